"""The mean-field equations of a model, at a chunk of points."""

import copy
from functools import lru_cache

import numpy as np
from scipy import sparse

from epicore.errors import OutOfRange
from epicore.notation import Contact, Model, Neighbours, Share
from epicore.notation.continuous import links
from epicore.notation.evaluation import evaluator
from epicore.notation.symbols import symbols_in
from epicore.solvers.mean_field.counts import Neighbourhood, Reach, averaged, is_direct
from epicore.solvers.state_dependent import Average, averages_at
from epicore.sweeps.sweep import Values

Tallies = tuple[tuple[int, ...], ...]  # each the links whose flows it adds up over time

NEGATIVE = -1e-6  # a rate such as 1 − κA passes 0 by less than this through the integrator's error


class _Form:
    """What the equations need of a model, whatever the values."""

    def __init__(self, model: Model, tallies: Tallies) -> None:
        moves, index = links(model), model.states.index
        rates = [move.probability for move in moves]
        closed = list(map(averaged, rates))
        self.rates, self.averages = evaluator(closed), tuple(symbols_in(closed, Average))
        self.sources = np.array([index(move.source) for move in moves], int)
        self.targets = np.array([index(move.target) for move in moves], int)
        self.signals = [
            (symbol, [index(state) for state in model.select(symbol.sources)])
            for kind in (Contact, Share, Neighbours)
            for symbol in symbols_in(rates, kind)
        ]
        states = np.arange(len(model.states))[:, None]
        change = (states == self.targets) * 1.0 - (states == self.sources)
        counted = [np.isin(range(len(moves)), tally) for tally in tallies]
        self.change = sparse.csr_array(np.vstack([change, *counted]))


_form = lru_cache(maxsize=64)(_Form)


class Equations:
    """The right-hand side at some points, for y of shape (n_rows, n_points, n_nodes or 1).

    The rows are the states and then the tallies. `floor` is the part of y that never moves on.
    """

    floor: np.ndarray | None = None

    def __init__(self, model: Model, values: Values, reach: Reach, tallies: Tallies) -> None:
        self.model, self.reach, self.tallies = model, reach, tallies
        self.form, self.around = _form(model, tallies), Neighbourhood(model, reach)
        degrees = {d.name: self.around.degrees[d.layer] for d in model.degrees}
        self.values: Values = values | degrees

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
        """Per head of each link's source: (n_links, n_points, n_nodes or 1)."""
        known = dict(self.values)
        for symbol, (first, *others) in self.form.signals:
            if is_direct(symbol):
                sending = sum((y[k] for k in others), y[first])
                known[symbol.name] = self.around.value(symbol, sending)
        if averages := self.form.averages:
            state, around = dict(zip(self.model.states, y, strict=False)), self.around
            known |= averages_at(
                self.model, averages, known, state, y.shape[1], around.tiles, around.weighted
            )
        rates = np.empty((len(self.form.sources), *y.shape[1:]))
        for row, rate in zip(rates, self.form.rates(known), strict=True):
            row[...] = rate
        return rates

    def __call__(self, y: np.ndarray) -> np.ndarray:
        self._last = y, self.rates(y)
        flows = self._last[1] * (y if self.floor is None else y - self.floor)[self.form.sources]
        return (self.form.change @ flows.reshape(len(flows), y[0].size)).reshape(y.shape)

    @property
    def latest_rates(self) -> np.ndarray:
        """Those of the latest evaluation."""
        return self._last[1]

    def typical_rates(self, y: np.ndarray) -> np.ndarray:
        """A typical rate for each link and point, which sets the scale of time."""
        rates = self.rates(np.full(y.shape, 1 / len(self.model.states)))
        return np.nan_to_num(np.abs(rates).mean(axis=2), posinf=0)

    def check(self, time: float) -> None:
        """Refuse a flow that ran backwards, or had no value, in the latest evaluation."""
        y, rates = self._last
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
