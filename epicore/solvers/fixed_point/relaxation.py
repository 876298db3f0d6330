"""What a declaration says about how its iteration nears a limit."""

from functools import cached_property, lru_cache

import numpy as np
import sympy

from epicore.notation import Model
from epicore.notation.evaluation import evaluator
from epicore.notation.symbols import LIVE, Chance, Contact, Hazard, symbols_in, with_inner
from epicore.sweeps.sweep import Values

_evaluator = lru_cache(maxsize=64)(evaluator)


class Relaxation:
    """Judged at some points from a node left alone, where no contact succeeds."""

    def __init__(self, model: Model, values: Values, n_points: int) -> None:
        self.model, self.n_points = model, n_points
        alone = symbols_in(_probabilities(model), Contact, *LIVE)
        self.values = values | {symbol.name: np.float64(0) for symbol in alone}

    @cached_property
    def slowest(self) -> np.ndarray:
        """The least probability above 0 of a move."""
        written = tuple(p for moves in self.model.declared.values() for _, _, p in moves)
        least = [p.min(axis=1, initial=1, where=p > 0) for p in self._evaluate(written)]
        return np.min([np.ones(self.n_points), *least], axis=0)

    @cached_property
    def forgetful(self) -> np.ndarray:
        """Whether small errors on the way to a limit leave no trace in it.

        They do leave one where a node left alone can end in several states, as in SIR: every
        state without infection is then a limit. So they do where a probability jumps, and may
        in a variable.
        """
        if self.model.variables or any(map(_jumps, with_inner(_probabilities(self.model)))):
            return np.zeros(self.n_points, bool)
        states, transitions = self.model.states, self.model.transitions
        reach = np.tile(np.eye(len(states)), (self.n_points, 1, 1))
        for ends, chance in zip(
            transitions, self._evaluate(tuple(transitions.values())), strict=True
        ):
            reach[:, states.index(ends[0]), states.index(ends[1])] += chance.min(axis=1) > 1e-15
        for _ in range(len(states).bit_length()):
            reach = np.sign(reach @ reach)
        return reach.min(axis=1).max(axis=1) > 0

    def _evaluate(self, expressions: tuple[sympy.Expr, ...]) -> list[np.ndarray]:
        """Each as (n_points, n_nodes or 1)."""
        with np.errstate(all="ignore"):
            chances = _evaluator(expressions)(self.values)
        return [chance + np.zeros((self.n_points, 1)) for chance in chances]


def _probabilities(model: Model) -> list[sympy.Expr]:
    return [move.probability for moves in model.phases.values() for move in moves]


def _jumps(expression: sympy.Expr) -> bool:
    """Whether it may be discontinuous in a mean. Averaging over a count smooths a jump."""
    return any(
        getattr(symbol, "mean", True)
        for part in expression.atoms(sympy.Function)
        if not isinstance(part, sympy.exp | sympy.log | sympy.tanh | sympy.Abs | Hazard | Chance)
        for symbol in part.atoms(*LIVE)
    )
