"""What values must satisfy together for a model's probabilities to be probabilities."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from epicore.errors import OutOfRange
from epicore.kernels.constants import ROUNDING
from epicore.notation.checks import advice_on_sum, readable
from epicore.notation.evaluation import evaluator
from epicore.notation.model import Model
from epicore.notation.symbols import (
    LIVE,
    Neighbours,
    Own,
    Probability,
    Share,
    given,
    outcomes,
)


class Limit(NamedTuple):
    subject: str
    expression: sympy.Expr
    evaluate: Callable[[Mapping[str, Any]], list[Any]]
    advice: str

    @property
    def names(self) -> list[str]:
        return sorted(symbol.name for symbol in self.expression.free_symbols)

    def holds(self, values: Mapping[str, Any]) -> np.ndarray:
        with np.errstate(all="ignore"):
            (value,) = self.evaluate(values)
        return np.asarray((value >= -ROUNDING) & (value <= 1 + ROUNDING))

    def check(self, values: Mapping[str, Any]) -> None:
        if (holds := self.holds(values)).all():
            return
        worst = {name: np.broadcast_to(values[name], holds.shape)[~holds][0] for name in self.names}
        with np.errstate(all="ignore"):
            (value,) = self.evaluate(worst)
        raise self.error(value, worst)

    def error(self, value: float, values: Mapping[str, Any], when: str = "") -> ValueError:
        """What to raise where the expression is `value`, given the `values` of its symbols."""
        at = ", ".join(f"{name} = {values[name]:g}" for name in self.names if name in values)
        found = f"{self.expression} is {value:g}{at and ' at '}{at}{when}"
        return OutOfRange(readable(f"{self.subject} in [0, 1], but {found}.{self.advice}"))


def limits(model: Model) -> list[Limit]:
    """Those that can be checked before a run. Rates in `flows` have none."""
    return [limit for limit in _limits(model) if not limit.expression.has(*LIVE)]


def running_limits(model: Model) -> list[Limit]:
    """Those that hold a share or a count, and so must be checked as the model runs."""
    return [limit for limit in _limits(model) if limit.expression.has(*LIVE)]


@lru_cache(maxsize=64)
def _limits(model: Model) -> list[Limit]:
    """All that the symbols' own ranges do not already ensure."""
    found: dict[sympy.Expr, Limit] = {}
    for expression, subject, advice in () if model.continuous else _probabilities(model):
        if expression not in found and not always_a_probability(expression):
            found[expression] = Limit(subject, expression, evaluator([expression]), advice)
    return list(found.values())


def _probabilities(model: Model) -> Iterator[tuple[sympy.Expr, str, str]]:
    for contact in model.contacts:
        moves = (
            m for moves in model.declared.values() for m in moves if m.probability.has(contact)
        )
        subject = f"The probability in {contact}, of the move {next(moves)}, must be"
        yield from ((probability, subject, "") for probability in contact.probabilities)
    for phase in model.phases:
        for state, targets in model.exits(phase).items():
            for outcome in outcomes(targets.values()):
                advice = advice_on_sum(contact for contact, succeeds in outcome if succeeds)
                chances = {target: given(outcome, p) for target, p in targets.items()}
                for target, chance in chances.items():
                    subject = f"The probability of {state} → {target} in {phase!r} must be"
                    yield chance, subject, advice
                subject = f"The exits from state {state} in {phase!r} must sum to a number"
                yield sympy.Add(*chances.values()), subject, advice


def checked(probability: sympy.Expr) -> sympy.Expr:
    """Itself, or outside [0, 1] NaN, which fails the check of whatever it goes into."""
    return sympy.Piecewise((probability, in_range(probability)), (sympy.nan, True))


def in_range(probability: sympy.Expr) -> sympy.Basic:
    return sympy.Abs(2 * probability - 1) <= 1


def always_a_probability(expression: sympy.Expr) -> bool:
    """Whether the ranges of its symbols plainly keep it in [0, 1]."""

    def is_fraction(x: sympy.Expr) -> bool:
        return isinstance(x, Probability | Share | Own) or (
            isinstance(x, Neighbours) and x.relative
        )

    if isinstance(expression, sympy.Piecewise):
        values, conditions = zip(*expression.args, strict=True)
        return conditions[-1] is sympy.true and all(map(always_a_probability, values))
    if expression.is_Mul:
        return all(map(always_a_probability, expression.args))
    if expression.is_number:
        return bool(0 <= expression <= 1)
    return is_fraction(expression) or is_fraction(1 - expression)
