# Binomial random numbers, at a cost that does not grow with the number of trials.

cdef double binomial(Stream* stream, double n, double p) noexcept nogil:
    if p <= 0 or n == 0:
        return 0
    if p > 0.5:
        return n - binomial(stream, n, 1 - p)
    return by_inversion(stream, n, p) if n * p < 10 else by_rejection(stream, n, p)


cdef inline double by_inversion(Stream* stream, double n, double p) noexcept nogil:
    cdef double mass = exp(n * log1p(-p)), u = uniform(stream), odds = p / (1 - p), k = 0
    while u > mass and mass > 0 and k < n:
        u -= mass
        mass *= odds * (n - k) / (k + 1)
        k += 1
    return k if mass > 0 else 0  # rounding can leave u past the whole distribution


cdef inline double by_rejection(Stream* stream, double n, double p) noexcept nogil:
    """Transformed rejection with a squeeze (Hörmann, J. Stat. Comput. Simul. 46, 101)."""
    cdef double deviation = sqrt(n * p * (1 - p)), b = 1.15 + 2.53 * deviation
    cdef double a = -0.0873 + 0.0248 * b + 0.01 * p, mode = floor((n + 1) * p), u, v, edge, k, bound
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - fabs(u)
        k = floor((2 * a / edge + b) * u + n * p + 0.5)
        if not 0 <= k <= n:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        bound = lgamma(mode + 1) - lgamma(k + 1) + (lgamma(n - mode + 1) - lgamma(n - k + 1))
        v *= (2.83 + 5.1 / b) * deviation / (a / (edge * edge) + b)
        if log(v) <= bound + (k - mode) * log(p / (1 - p)):
            return k
