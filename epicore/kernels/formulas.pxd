"""Runs the instructions of `solvers.lowering.formulas`, for every kernel.

A register is a row of n doubles, so that one instruction serves many points, runs or nodes. Each
is worked out by itself, so no result depends on n or on the instruction set.
"""

from libc cimport math
from libc.stdint cimport int32_t

from epicore.kernels.constants cimport (
    ABOVE, ADD, AT_LEAST, CALLABLE, CHOOSE, DIVIDE, LEAST, MOST, MULTIPLY, POWER, SUBTRACT,
    TOLERANCE,
)


cdef struct Instruction:
    int32_t operation, a, b, c, out

# What a register must be filled with: an operand, a count or a share, by its index.
cdef struct Input:
    int32_t register, kind, index
    int32_t relative  # whether a count is divided by the degree


cdef inline bint is_probability(double x) noexcept nogil:
    """Whether it is in [0, 1] but for rounding, as NaN is not."""
    return (x >= -TOLERANCE) & (x <= 1 + TOLERANCE)


cdef inline double slack(double a, double b) noexcept nogil:
    """How far apart two numbers may be and still count as equal."""
    return TOLERANCE * min(math.fabs(a), math.fabs(b))


cdef inline void run(
    const Instruction* code, Py_ssize_t n_instructions, double* registers, Py_ssize_t n
) noexcept nogil:
    """registers : (n_registers, n), with the inputs filled in. A constant n is fastest."""
    cdef Py_ssize_t k
    for k in range(n_instructions):
        perform(
            code[k],
            registers + code[k].a * n,
            registers + code[k].b * n,
            registers + code[k].c * n,
            registers + code[k].out * n,
            n,
        )


cdef extern from *:
    ctypedef double* unshared "double *__restrict__"


cdef inline void perform(
    Instruction instruction, unshared a, unshared b, unshared c, unshared out, Py_ssize_t n
) noexcept nogil:
    cdef int operation = instruction.operation
    cdef double x, y
    cdef Py_ssize_t j
    if operation == ADD:
        for j in range(n):
            out[j] = a[j] + b[j]
    elif operation == SUBTRACT:
        for j in range(n):
            out[j] = a[j] - b[j]
    elif operation == MULTIPLY:
        for j in range(n):
            out[j] = a[j] * b[j]
    elif operation == DIVIDE:
        for j in range(n):
            out[j] = a[j] / b[j]
    elif operation == POWER:
        for j in range(n):
            out[j] = math.pow(a[j], b[j])
    elif operation == LEAST:  # this and the next pass NaN on, as NumPy does
        for j in range(n):
            x, y = a[j], b[j]
            out[j] = x if (x < y) | (x != x) else y
    elif operation == MOST:
        for j in range(n):
            x, y = a[j], b[j]
            out[j] = x if (x > y) | (x != x) else y
    elif operation == ABOVE:
        for j in range(n):
            out[j] = 1.0 if a[j] - b[j] > slack(a[j], b[j]) else 0.0
    elif operation == AT_LEAST:
        for j in range(n):
            out[j] = 1.0 if a[j] - b[j] >= -slack(a[j], b[j]) else 0.0
    elif operation == CHOOSE:
        for j in range(n):
            x, y = b[j], c[j]
            out[j] = x if a[j] != 0 else y
    else:
        for j in range(n):
            out[j] = CALLABLE[instruction.b](a[j])
