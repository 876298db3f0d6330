"""Errors with advice, for those who hand our symbols to Python's `if` or to NumPy or `math`.

These classes are bases of our own symbols. An expression such as `2 * beta` has one of SymPy's
types, and raises SymPy's or NumPy's own TypeError.
"""

import sys
from typing import NoReturn


class NoNumber:
    """A symbol that tells NumPy's and `math`'s callers to use SymPy's functions."""

    def __float__(self) -> NoReturn:
        raise TypeError(
            f"{self} has no value until the model runs, so the functions of NumPy and math cannot "
            "take it. Use SymPy's: sympy.exp, sympy.log, sympy.sqrt and so on."
        )

    # np.exp(x) calls x.exp(), and so on.
    exp = expm1 = log = log1p = log2 = log10 = sqrt = sin = cos = tanh = arctan = __float__


class NoTruth:
    """A symbol that `if` refuses. Others are true, so `p if count else 0` would silently be p."""

    def __bool__(self) -> bool:
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if caller.partition(".")[0] in ("sympy", "mpmath"):  # `if x:` is how they test for zero
            return True
        raise TypeError(
            f"{self} has no value until the model runs, so Python's `if`, `and` and `or` cannot "
            "decide it. Write ec.where(condition, a, b), and join conditions with & and |."
        )
