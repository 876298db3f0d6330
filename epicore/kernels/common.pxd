"""What the engines share: the layers of a network, and the calls back for progress and Ctrl-C."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t

from epicore.kernels.constants cimport TILE

cdef extern from "vectors.h" nogil:
    void clear(void* value)

cdef enum:
    WORK_A_CALLBACK = 1 << 21


cdef struct Network:
    Py_ssize_t n_nodes
    Py_ssize_t n_slots  # nodes and padding
    const int64_t* first_row  # (n_layers, n_slots / TILE + 1)
    const int32_t* neighbours  # (n_rows, TILE)
    const double* weights  # like neighbours, or NULL


cdef inline Network network_of(tiles):
    """Pointers into a `Tiles`, which the caller keeps alive."""
    cdef const int64_t[:, ::1] first_row = tiles.first_row
    cdef const int32_t[::1] neighbours = tiles.neighbours
    cdef const double[::1] weights = tiles.weights
    cdef const double* weighted = &weights[0] if weights.shape[0] else NULL
    return Network(tiles.n_nodes, tiles.n_slots, &first_row[0, 0], &neighbours[0], weighted)


cdef inline const int64_t* rows_of(const Network* net, int layer, Py_ssize_t tile) noexcept nogil:
    """A tile's first row of neighbours, followed by the row after its last."""
    return net.first_row + layer * (net.n_slots // TILE + 1) + tile


cdef struct Timetable:  # points into the class of timetable.py
    Py_ssize_t period, first_snapshot
    bint directed
    const int64_t* first_meeting
    const int64_t* first_member
    const int32_t* members
    const double* weights  # or NULL
    const int32_t* attendee
    const int64_t* attended
    const int64_t* first_row

cdef struct Span:
    Py_ssize_t first, last


cdef inline Timetable timetable_of(timetable):
    """Pointers into a Python `Timetable`, which the caller keeps alive."""
    cdef const int64_t[::1] first_meeting = timetable.first_meeting, first_row = timetable.first_row
    cdef const int64_t[::1] first_member = timetable.first_member, attended = timetable.attended
    cdef const int32_t[::1] members = timetable.members, attendee = timetable.attendee
    cdef const double[::1] weights = timetable.weights
    cdef const double* weighted = &weights[0] if weights.shape[0] else NULL
    return Timetable(
        timetable.period, timetable.first_snapshot, timetable.directed, &first_meeting[0],
        &first_member[0], &members[0], weighted, &attendee[0], &attended[0], &first_row[0],
    )


cdef inline Span meetings_at(const Timetable* timetable, Py_ssize_t time) noexcept nogil:
    """The meetings of the step that leads on from `time`."""
    cdef Py_ssize_t snapshot = (timetable.first_snapshot + time) % timetable.period
    return Span(timetable.first_meeting[snapshot], timetable.first_meeting[snapshot + 1])


cdef inline Span attendance(
    const Timetable* timetable, Py_ssize_t time, Py_ssize_t slot
) noexcept nogil:
    """The places in `attended` of one node's meetings in that step."""
    cdef Span meetings = meetings_at(timetable, time)
    cdef Py_ssize_t low = timetable.first_member[meetings.first], middle
    cdef Py_ssize_t end = timetable.first_member[meetings.last], high = end
    while low < high:
        middle = (low + high) // 2
        if timetable.attendee[middle] < slot:
            low = middle + 1
        else:
            high = middle
    while high < end and timetable.attendee[high] == slot:
        high += 1
    return Span(low, high)


cdef inline bint listens(
    const Timetable* timetable, Py_ssize_t meeting, Py_ssize_t slot
) noexcept nogil:
    """Whether a member can be reached at a meeting, as the first of a directed pair cannot."""
    return not timetable.directed or timetable.members[timetable.first_member[meeting]] != slot


cdef struct Progress:
    void* show  # a Python function of the fraction done
    void* errors  # a Python list, for what that function or a signal raises
    Py_ssize_t n_nodes
    Py_ssize_t n_steps  # that the first thread will take
    Py_ssize_t n_taken
    Py_ssize_t since_callback
    bint stopped


cdef inline Progress progress_of(show, list errors, n_nodes, n_steps, n_batches, n_teams):
    """Batches are dealt out in turn, so the first thread has as many as any, and ends last."""
    n_dealt = (n_batches - 1) // n_teams + 1
    return Progress(<void*>show, <void*>errors, n_nodes, n_steps * n_dealt, 0, 0, False)


cdef inline bint keep_going(Progress* progress, int thread) noexcept nogil:
    """Called before every step. Only the first thread, which is Python's own, calls back."""
    if thread == 0:
        progress.n_taken += 1
        progress.since_callback += progress.n_nodes
        if progress.since_callback > WORK_A_CALLBACK:
            progress.since_callback = 0
            call_back(progress)
    return not (<volatile bint*>&progress.stopped)[0]


cdef inline void call_back(Progress* progress) noexcept with gil:
    try:
        PyErr_CheckSignals()
        (<object>progress.show)(min(1.0, <double>(progress.n_taken - 1) / progress.n_steps))
    except BaseException as error:
        (<list>progress.errors).append(error)
        progress.stopped = True
