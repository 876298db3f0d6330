"""The numbers that the kernels and the lowering must agree on. Python imports them from here."""

cpdef enum:
    TILE = 8  # nodes whose lists of neighbours are interleaved
    AHEAD = 8  # rows of those lists that a kernel may prefetch, and that follow the last as padding
    STRIP = 64  # nodes that a simulation moves together
    MOST_TRIALS = 8  # in one distribution of the pair closure
    NONE = -1  # in a column of indices

cpdef enum:  # the operations of a formula
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, LEAST, MOST, ABOVE, AT_LEAST, CHOOSE, CALL

cpdef enum:  # what a formula reads
    OPERAND, COUNT, SHARE, MEETINGS

cpdef enum:  # what becomes of a sum of products
    KEEP
    DIVIDE_BY  # it is the divisor of the ratios that follow
    RATIO
    RATIO_OR_ONE  # the same, but 1 where the divisor is 0

cpdef enum:  # where a pass runs its formula, and what it makes of the results
    FOR_ALL, AT_NODES, MEAN, SUM, ANY, AVERAGE, RANDOM, DRAW

cpdef enum:  # how often Monte Carlo tries a probability
    ONCE, BY_COUNT, BY_EDGE

cpdef enum:  # where it keeps the results, by count
    NO_TABLE, ONE_TABLE, TABLE_BY_NODE, TABLE_BY_RUN

ctypedef double (*Function)(double) noexcept nogil

cdef extern from *:
    """
    #include <math.h>
    #define ROUNDING 1e-12 /* 0.7 + 0.2 + 0.1 is not past 1 */
    #define LISTED sqrt, exp, expm1, log, log1p, fabs, floor, ceil, sin, cos, tan, \
        asin, acos, atan, sinh, cosh, tanh, asinh, erf, erfc, tgamma, lgamma
    #define QUOTED(...) #__VA_ARGS__
    #define SPELLED(...) QUOTED(__VA_ARGS__)
    __attribute__((unused)) static double (*const FUNCTIONS[])(double) = {LISTED};
    """
    const double TOLERANCE "ROUNDING"
    const Function* CALLABLE "FUNCTIONS"
    const char* FUNCTION_NAMES "SPELLED(LISTED)"
