"""Vectors of doubles, whose lanes hold the points of a sweep."""

cdef extern from "vectors.h" nogil:
    ctypedef long double doubles  # a vector in C; Cython need only know that it has arithmetic
    enum: WIDE "(VECTOR_BYTES / 8)"
    void prefetch "__builtin_prefetch"(const void* address)
    doubles exponential(doubles x)
    void uniforms(void* streams, doubles* out, Py_ssize_t n)
    unsigned flush_denormals()
    void restore_denormals(unsigned mode)

# The same code on plain doubles serves a lone point, and gives the same bits.
ctypedef fused lanes:
    double
    doubles

cdef enum:
    SLAB = 8  # vectors that move together: 8 nodes at many points, or many nodes at one
