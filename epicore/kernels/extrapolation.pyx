"""The two passes over a point's last states that extrapolation needs, in a fixed order.

A history is (N_STATES, n_points, n_entries): states at equal intervals, the latest last. Both
passes work on some of its `points`.
"""

from cython.parallel cimport prange
from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memset

import numpy as np

cdef enum:
    DEPTH = 5  # differences that a history has
    BLOCK = 64  # entries that are worked on side by side

cdef double NOTHING = 1e-290  # the reciprocal of less would overflow
cdef double DEEPEST = 1e-4  # of its size, to which an entry may fall in one jump

N_STATES = DEPTH + 1


def products(
    const double[:, :, ::1] history, const int64_t[::1] points, double small, int n_threads
):
    """The inner products of each point's differences, (n_points, DEPTH, DEPTH).

    An entry counts relative to its size, so that a seed is seen, unless it is `small` and falls.
    """
    result = np.empty((points.shape[0], DEPTH, DEPTH))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t k, n = history.shape[2], stride = history.strides[0] // sizeof(double)
    for k in prange(points.shape[0], nogil=True, num_threads=n_threads):
        add_products(&history[0, points[k], 0], n, stride, small, &out[k, 0, 0])
    return result


def extrapolate(
    double[:, :, ::1] history,
    const int64_t[::1] points,
    const double[:, ::1] weights,
    double small,
    int n_threads,
):
    """Overwrite each history's first state by its last plus a weighted sum of its differences.

    The jump is cut short where an entry would more than double, or nearly vanish. For each point
    it returns the part of the jump that was taken, and the largest change that this made.
    """
    result = np.empty((points.shape[0], 2))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t k, n = history.shape[2], stride = history.strides[0] // sizeof(double)
    for k in prange(points.shape[0], nogil=True, num_threads=n_threads):
        extrapolate_one(&history[0, points[k], 0], n, stride, &weights[k, 0], small, &out[k, 0])
    return result.T


cdef void differences(
    const double* first, Py_ssize_t n, Py_ssize_t stride, double[BLOCK]* out
) noexcept nogil:
    """The backward differences of n entries at the end of their history, from the first on."""
    cdef Py_ssize_t i, j, k
    for k in range(DEPTH):
        for i in range(n):
            out[k][i] = first[(DEPTH - k) * stride + i] - first[(DEPTH - k - 1) * stride + i]
    for j in range(1, DEPTH):
        for k in range(DEPTH - 1, j - 1, -1):
            for i in range(n):
                out[k][i] = out[k - 1][i] - out[k][i]


cdef void add_products(
    const double* first, Py_ssize_t n_entries, Py_ssize_t stride, double small, double* out
) noexcept nogil:
    cdef double[DEPTH][BLOCK] change
    cdef double[DEPTH][DEPTH][BLOCK] total
    cdef double[BLOCK] weight
    cdef double then, now
    cdef Py_ssize_t block, n, i, j, k
    memset(total, 0, sizeof(total))
    for block in range((n_entries + BLOCK - 1) // BLOCK):
        n = min(BLOCK, n_entries - block * BLOCK)
        differences(first + block * BLOCK, n, stride, change)
        for i in range(n):
            then, now = first[block * BLOCK + i], first[block * BLOCK + DEPTH * stride + i]
            weight[i] = (now > NOTHING) / (max(now, then) + (now <= then) * small + NOTHING)
            weight[i] *= now > min(then, 1e-20 * small)  # its products would underflow, slowly
        for j in range(DEPTH):
            for i in range(n):
                change[j][i] *= weight[i]
            for k in range(j + 1):
                for i in range(n):
                    total[j][k][i] += change[j][i] * change[k][i]
    for j in range(DEPTH):
        for k in range(j + 1):
            for i in range(1, BLOCK):
                total[j][k][0] += total[j][k][i]
            out[j * DEPTH + k] = out[k * DEPTH + j] = total[j][k][0]


cdef void extrapolate_one(
    double* first,
    Py_ssize_t n_entries,
    Py_ssize_t stride,
    const double* weights,
    double small,
    double* out,
) noexcept nogil:
    cdef const double* last = first + DEPTH * stride
    cdef double[DEPTH][BLOCK] change
    cdef double part = 1, longest = 0, step, room
    cdef Py_ssize_t block, n, i, j, k
    for block in range((n_entries + BLOCK - 1) // BLOCK):
        n = min(BLOCK, n_entries - block * BLOCK)
        differences(first + block * BLOCK, n, stride, change)
        for j in range(n):
            i, step = block * BLOCK + j, 0
            for k in range(DEPTH - 1):
                step = step + weights[k] * change[k][j]
            if part * fabs(step) > last[i] * (1 - DEEPEST):
                if last[i] > small or last[i] > max(first[i], NOTHING):
                    room = last[i] if step > 0 else last[i] * (1 - DEEPEST)
                    part = min(part, room / fabs(step))
            longest = max(longest, fabs(step))
            first[i] = step
    for i in range(n_entries):
        first[i] = min(max(last[i] + part * first[i], DEEPEST * last[i]), 2 * last[i])
    out[0], out[1] = part, part * longest
