"""Expressions that change as a model runs, as instructions for `kernels/formulas.pxd`."""

from functools import reduce

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from epicore.kernels.constants import (
    ABOVE,
    ADD,
    AT_LEAST,
    CALL,
    CHOOSE,
    DIVIDE,
    FUNCTIONS,
    LEAST,
    MOST,
    MULTIPLY,
    POWER,
    SUBTRACT,
)
from epicore.notation.evaluation import rejoined, sides
from epicore.notation.symbols import Observed
from epicore.solvers.lowering.inputs import as_table

IN_SYMPY = {"fabs": "Abs", "ceil": "ceiling", "tgamma": "gamma", "lgamma": "loggamma"}
CALLABLE = tuple(IN_SYMPY.get(name, name) for name in FUNCTIONS)
JOINS = {sympy.Min: LEAST, sympy.And: LEAST, sympy.Max: MOST, sympy.Or: MOST}
ZERO, ONE = sympy.S.Zero, sympy.S.One


class Formulas:
    """Instructions that work out expressions in numbered registers, each part of them once.

    `inputs` says which register the kernel must fill with what: a symbol that is observed as the
    model runs, or a part that holds none, which is a coefficient. No instruction writes to an
    input. A condition is 1 or 0.
    """

    def __init__(self) -> None:
        self.inputs: dict[sympy.Expr, int] = {}
        self._made: dict[tuple[int, ...], int] = {}

    def __len__(self) -> int:
        """The instructions so far. The kernel may stop there, and go on with more inputs."""
        return len(self._made)

    @property
    def n_registers(self) -> int:
        return len(self.inputs) + len(self._made)

    @property
    def code(self) -> np.ndarray:
        """A row for each instruction: operation, three operands, and the register it writes."""
        return as_table([(*instruction, out) for instruction, out in self._made.items()], 5)

    def register(self, e: sympy.Basic) -> int:
        """Add what `e` needs to the instructions, and say where its value will be."""
        if e.is_Symbol or not e.has(Observed):
            is_condition = isinstance(e, Boolean) and not e.is_Symbol
            known = sympy.Piecewise((ONE, e), (ZERO, True)) if is_condition else e
            return self.inputs.setdefault(known, self.n_registers)
        if e.is_Add or e.is_Mul:
            return self._sum_or_product(e) if rejoined(e) == e else self.register(rejoined(e))
        if e.is_Pow:
            return self._power(e.base, e.exp)
        if e.is_Relational:
            return self._comparison(e)
        if type(e) in JOINS:
            return reduce(lambda a, b: self._do(JOINS[type(e)], a, b), map(self.register, e.args))
        if isinstance(e, sympy.Not):
            return self._do(SUBTRACT, self.register(ONE), self.register(e.args[0]))
        if isinstance(e, sympy.ITE):
            return self._do(CHOOSE, *map(self.register, e.args))
        if isinstance(e, sympy.Piecewise):
            return self._cases(e.args)
        if (name := type(e).__name__) in CALLABLE:
            return self._do(CALL, self.register(e.args[0]), CALLABLE.index(name))
        return self.register(_in_simpler_terms(e))

    def _do(self, operation: int, a: int, b: int, c: int = 0) -> int:
        return self._made.setdefault((operation, a, b, c), self.n_registers)

    def _sum_or_product(self, e: sympy.Expr) -> int:
        if e.is_Add and len(e.args) == 2 and e.args[0] == 1 and e.args[1].as_coeff_Mul()[0] == -1:
            return self._do(SUBTRACT, self.register(ONE), self.register(-e.args[1]))
        fixed = e.func(*(part for part in e.args if not part.has(Observed)))
        parts = [part for part in sympy.ordered(e.args) if part.has(Observed)]
        below = [part.base for part in parts if e.is_Mul and part.is_Pow and part.exp == -1]
        above = [part for part in parts if 1 / part not in below]
        if fixed != e.identity or not above:
            above.append(fixed)
        operation = ADD if e.is_Add else MULTIPLY
        total = reduce(lambda a, b: self._do(operation, a, b), map(self.register, above))
        return reduce(lambda a, b: self._do(DIVIDE, a, b), map(self.register, below), total)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> int:
        x = self.register(base)
        if exponent == sympy.S.Half:
            return self._do(CALL, x, CALLABLE.index("sqrt"))
        if exponent.is_Integer and abs(exponent) <= 4:
            product = reduce(lambda a, b: self._do(MULTIPLY, a, b), [x] * abs(int(exponent)))
            return product if exponent > 0 else self._do(DIVIDE, self.register(ONE), product)
        return self._do(POWER, x, self.register(exponent))

    def _comparison(self, e: sympy.Rel) -> int:
        a, b = map(self.register, sides(e))
        if e.rel_op in ("==", "!="):
            equal = self._do(LEAST, self._do(AT_LEAST, a, b), self._do(AT_LEAST, b, a))
            return equal if e.rel_op == "==" else self._do(SUBTRACT, self.register(ONE), equal)
        operation = AT_LEAST if "=" in e.rel_op else ABOVE
        return self._do(operation, a, b) if ">" in e.rel_op else self._do(operation, b, a)

    def _cases(self, cases: tuple[sympy.Basic, ...]) -> int:
        (value, condition), *others = cases or [(sympy.nan, sympy.true)]
        if condition is sympy.true:
            return self.register(value)
        if value == 1 and others == [(0, True)]:
            return self.register(condition)
        if isinstance(condition, sympy.Ne) and condition.rhs == 0:  # which is what CHOOSE asks
            condition = condition.lhs
        operands = self.register(condition), self.register(value), self._cases(tuple(others))
        return self._do(CHOOSE, *operands)


def _in_simpler_terms(e: sympy.Basic) -> sympy.Basic:
    if isinstance(e, sympy.sign):
        return sympy.Piecewise((1, e.args[0] > 0), (-1, e.args[0] < 0), (0, True))
    if isinstance(e, Boolean):
        return e.to_nnf()
    for form in (sympy.Piecewise, sympy.floor, sympy.exp, sympy.log):
        if not (other := e.rewrite(form, deep=False)).has(type(e), sympy.I, sympy.Product):
            return other
    if isinstance(e, sympy.factorial | sympy.binomial):
        return e.rewrite(sympy.gamma, deep=False)
    raise ValueError(
        f"The kernels cannot work out {e} as a model runs. They know arithmetic, powers, where, "
        f"Min, Max and {', '.join(CALLABLE)}."
    )
