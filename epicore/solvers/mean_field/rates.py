"""The rates of a model's links at any state, on a network or in a well-mixed population."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from epicore.networks import Multiplex
from epicore.notation import Contact, Model, Neighbours, Share
from epicore.notation.continuous import links
from epicore.notation.evaluation import evaluator
from epicore.notation.symbols import symbols_in
from epicore.solvers.mean_field.counts import MOST_NEIGHBOURS, Neighbourhood, averaged, is_direct
from epicore.solvers.passes import needs_passes, programs
from epicore.solvers.passes.stepper import Stepper, setting_of
from epicore.solvers.state_dependent import Average, averages_at
from epicore.sweeps.progress import silent
from epicore.sweeps.sweep import Values

Degrees = Mapping[str, float]


def rates_of(
    model: Model, net: Multiplex | None, by_node: frozenset[str], degrees: Degrees | None = None
) -> "Rates":
    kind = _ByPasses if needs_passes(model, net) else _ByArrays
    return kind(model, net, by_node, degrees or {})


class Rates(ABC):
    def __init__(
        self, model: Model, net: Multiplex | None, by_node: frozenset[str], degrees: Degrees
    ) -> None:
        self.model, self.net, self.by_node, self.degrees = model, net, by_node, degrees

    @abstractmethod
    def __call__(self, values: Values, y: np.ndarray) -> np.ndarray:
        """(n_links and variables, n_points, n_nodes or 1), where y begins with those rows."""

    def where(self, node: int) -> str:
        return "" if self.net is None else f" for the node {self.net.nodes[node]!r}"


class _ByArrays(Rates):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        model, net = self.model, self.net
        reach = {layer: net.adjacency(layer).T.tocsr() for layer in model.layers if net}
        self.around = Neighbourhood(model, reach or self.degrees)
        self.known = {d.name: self.around.degrees[d.layer] for d in model.degrees}
        self.evaluate, self.averages, self.signals = _lowered(model)

    def __call__(self, values: Values, y: np.ndarray) -> np.ndarray:
        known, around = values | self.known, self.around
        for symbol, (first, *others) in self.signals:
            known[symbol.name] = around.value(symbol, sum((y[k] for k in others), y[first]))
        if self.averages:
            state = dict(zip(self.model.states, y, strict=False))
            known |= averages_at(
                self.model, self.averages, known, state, y.shape[1], around.tiles, around.weighted
            )
        found = self.evaluate(known)
        rates = np.empty((len(found), *y.shape[1:]))
        for row, rate in zip(rates, found, strict=True):
            row[...] = rate
        return rates


@lru_cache(maxsize=64)
def _lowered(model: Model) -> tuple[Any, tuple[Average, ...], list[tuple[Any, list[int]]]]:
    rates = [move.probability for move in links(model)]
    closed = list(map(averaged, rates))
    signals = [
        (symbol, list(map(model.states.index, model.select(symbol.sources))))
        for symbol in filter(is_direct, symbols_in(rates, Contact, Share, Neighbours))
    ]
    return evaluator(closed), tuple(symbols_in(closed, Average)), signals


class _ByPasses(Rates):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        for degree in self.degrees.values():
            if degree % 1 or degree > MOST_NEIGHBOURS:
                raise ValueError(
                    f"With {self.model.quantities[0]}, mean_degree must be a whole number up to "
                    f"{MOST_NEIGHBOURS:,}, not {degree:g}. Round it, or give net=."
                )
        setting = setting_of(self.net, self.by_node, continuous=True)
        self.program, self.values = programs.rates(self.model, setting), Values()
        self.n_rows, self.stepper = len(self.model.states) + len(self.model.variables), self._for(0)

    def __call__(self, values: Values, y: np.ndarray) -> np.ndarray:
        if values is not self.values or y.shape[1] != len(self.stepper.state):
            self.values, self.stepper = values, self._for(y.shape[1])
            self.stepper.set_values(values)
        self.stepper.fill(y[: self.n_rows].swapaxes(0, 1))
        self.stepper.advance(np.arange(y.shape[1]), 1, silent)
        return self.stepper.state[:, self.n_rows :].swapaxes(0, 1).take(self.stepper.tiles.slot, 2)

    def _for(self, n_points: int) -> Stepper:
        return Stepper(self.program, self.net, n_points, degrees=tuple(self.degrees.items()))
