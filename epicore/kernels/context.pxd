"""What the MMCA kernel shows at the start of a step, for state-dependent coefficients to be set."""

from libc.stdint cimport int64_t

cdef enum:
    BLOCK = 1024  # nodes that are summed together; fixed, so that threads change no rounding


cdef struct StepContext:
    bint first  # whether this is the first step of these points
    int team, team_size
    Py_ssize_t width  # lanes for each node: 1, or a whole vector
    Py_ssize_t n_used  # of those
    const int64_t* points  # in each used lane
    const double* signals  # (n_signals, n_slots, width)
    double* constants  # (n_constants, LANES)
    double* fields
    Py_ssize_t next_field, next_slab  # strides in `fields`


cdef struct Callback:
    # Returns whether every probability was in [0, 1]. `self` begins the callee's own struct.
    bint (*update)(Callback* self, const StepContext* context) noexcept nogil
