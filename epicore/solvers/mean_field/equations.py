"""The mean-field equations of a model, at a chunk of points."""

import copy
from functools import lru_cache

import numpy as np
from scipy import sparse

from epicore.errors import OutOfRange
from epicore.notation import Model
from epicore.notation.continuous import links
from epicore.solvers.mean_field.rates import Rates
from epicore.sweeps.sweep import Values

Tallies = tuple[tuple[int, ...], ...]  # each the links whose flows it adds up over time

NEGATIVE = -1e-6  # a rate such as 1 − κA passes 0 by less than this through the integrator's error
RUNAWAY = 1e24  # a variable's rate of change, on its way to infinity within a finite time


class _Form:
    """What the equations need of a model, whatever the values."""

    def __init__(self, model: Model, tallies: Tallies) -> None:
        moves, index, n_states = links(model), model.states.index, len(model.states)
        self.variables = slice(n_states, n_states + len(model.variables))
        self.sources = np.array([index(move.source) for move in moves], int)
        self.targets = np.array([index(move.target) for move in moves], int)
        rows = np.arange(self.variables.stop)[:, None]
        change = (rows == self.targets) * 1.0 - (rows == self.sources)
        counted = [np.isin(range(len(moves)), tally) for tally in tallies]
        self.change = sparse.csr_array(np.vstack([change, *counted]))


_form = lru_cache(maxsize=64)(_Form)


class Equations:
    """The right-hand side at some points, for y of shape (n_rows, n_points, n_nodes or 1).

    The rows are the states, the variables and the tallies. `floor` is the part of y that never
    moves on.
    """

    floor: np.ndarray | None = None

    def __init__(self, rates: Rates, values: Values, tallies: Tallies = ()) -> None:
        self.model, self._rates, self.values = rates.model, rates, values
        self.form = _form(self.model, tallies)

    def only(self, points: np.ndarray) -> "Equations":
        """The same at some of the points."""
        some = copy.copy(self)
        some.floor = None if self.floor is None else self.floor[:, points]
        some.values = {
            name: value[points] if np.ndim(value) and len(value) > 1 else value
            for name, value in self.values.items()
        }
        return some

    def rates(self, y: np.ndarray) -> np.ndarray:
        """Per head of each link's source, and then of each variable: (some, n_points, n_nodes)."""
        return self._rates(self.values, y)

    def slopes(self, rates: np.ndarray, y: np.ndarray) -> np.ndarray:
        """How fast y changes at some `rates`."""
        n_links = len(self.form.sources)
        flows = rates[:n_links] * y[self.form.sources]
        slopes = (self.form.change @ flows.reshape(n_links, y[0].size)).reshape(y.shape)
        slopes[self.form.variables] = rates[n_links:]
        return slopes

    def __call__(self, y: np.ndarray) -> np.ndarray:
        self._last = y, self.rates(y)
        return self.slopes(self._last[1], y if self.floor is None else y - self.floor)

    @property
    def latest_rates(self) -> np.ndarray:
        """Those of the latest evaluation."""
        return self._last[1]

    def typical_rates(self, y: np.ndarray) -> np.ndarray:
        """A typical rate for each link and point, which sets the scale of time."""
        rates = self.rates(np.full(y.shape, 1 / len(self.model.states)))
        rates[len(self.form.sources) :] = 1  # that of a variable has no unit to judge it by
        return np.nan_to_num(np.abs(rates).mean(axis=2), posinf=0)

    def check(self, time: float) -> None:
        """Refuse a flow that ran backwards, or had no value, in the latest evaluation."""
        y, rates = self._last
        rates, of_variables = np.split(rates, [len(self.form.sources)])
        for k, _, node in np.argwhere(~(abs(of_variables) < RUNAWAY))[:1]:
            raise OutOfRange(
                f"The variable {list(self.model.variables)[k]} must stay finite, but it runs away "
                f"or has no value{self._rates.where(node)} at time {time:.3g}."
            )
        if rates.min(initial=0) >= NEGATIVE and rates.max(initial=0) < np.inf:
            return
        wrong = ~np.isfinite(rates) | ((rates < NEGATIVE) & (y[self.form.sources] > 0))
        for link, point, node in np.argwhere(wrong)[:1]:
            move = links(self.model)[link]
            at = "".join(
                f", {name} = {np.broadcast_to(value, y.shape[1:])[point, node]:g}"
                for name, value in self.values.items()
            )
            raise OutOfRange(
                f"The rate of {move} must be finite and never negative, but {move.probability} "
                f"is {rates[link, point, node]:.3g} at time {time:.3g}{at}."
            )
