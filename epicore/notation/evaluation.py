"""Expressions as NumPy functions, in which comparisons forgive rounding."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from epicore.kernels.constants import ROUNDING
from epicore.notation.symbols import symbols_in

_EXCESS = sympy.Function("excess")
_IN_NUMPY = (sympy.Piecewise, sympy.exp, sympy.log, sympy.Abs, sympy.tanh, sympy.Min, sympy.Max)


def evaluator(expressions: Sequence[sympy.Expr]) -> Callable[[Mapping[str, Any]], list[Any]]:
    """A NumPy function from the symbols' values, by name, to the values of `expressions`."""
    symbols = symbols_in(expressions, sympy.Symbol)
    # Generated code never holds a user's names, and numbered ones fix the order of its arithmetic.
    numbered = {symbol: sympy.Symbol(f"v{k}") for k, symbol in enumerate(symbols)}
    renamed = [rejoined(expression.xreplace(numbered)) for expression in expressions]
    special = any(not isinstance(f, _IN_NUMPY) for f in symbols_in(renamed, sympy.Function))
    function = sympy.lambdify(
        list(numbered.values()),
        [_forgiving(expression) for expression in renamed],
        [{"excess": _excess}, *["scipy"] * special, "numpy"],
        docstring_limit=0,
    )
    if any(expression.has(sympy.Piecewise, sympy.exp) for expression in renamed):
        # The branch not taken may divide by 0, and a steep switch may divide by infinity.
        function = np.errstate(all="ignore")(function)
    return lambda values: function(*(values[symbol.name] for symbol in symbols))


def rejoined(expression: sympy.Expr) -> sympy.Expr:
    """Undo SymPy's splitting of exp(x − 1000.0) into 5e-435·exp(x), which no double can hold."""

    def is_split(e: sympy.Basic) -> bool:
        extreme = e.is_Mul and e.args[0].is_Float and abs(sympy.log(abs(e.args[0]))) > 200
        return bool(extreme) and any(isinstance(factor, sympy.exp) for factor in e.args)

    def join(e: sympy.Expr) -> sympy.Expr:
        size = abs(e.args[0])
        power = next(factor for factor in e.args if isinstance(factor, sympy.exp))
        joined = sympy.exp(power.exp + sympy.Rational(sympy.log(size)))
        return sympy.Mul(sympy.sign(e.args[0]), joined, *(f for f in e.args[1:] if f != power))

    return expression.replace(is_split, join) if expression.has(sympy.exp) else expression


def sides(comparison: sympy.Rel) -> tuple[sympy.Expr, sympy.Expr]:
    """Its two sides with nothing subtracted on either, so that they show the size of rounding."""
    terms = sympy.Add.make_args(comparison.lhs - comparison.rhs)
    right = [term for term in terms if term.could_extract_minus_sign()]
    return sympy.Add(*(term for term in terms if term not in right)), -sympy.Add(*right)


def _forgiving(expression: sympy.Expr) -> sympy.Expr:
    return expression.replace(lambda e: e.is_Relational, lambda e: e.func(_EXCESS(*sides(e)), 0))


def _excess(left: Any, right: Any) -> np.ndarray:
    """As in formulas.pxd: 3 of 10 is no less than 0.1 + 0.2."""
    gap = np.subtract(left, right)
    return np.where(np.abs(gap) <= ROUNDING * np.minimum(np.abs(left), np.abs(right)), 0, gap)
