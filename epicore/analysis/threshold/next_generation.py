"""The next-generation matrix of any model (Diekmann, Heesterbeek and Roberts, 2010).

While infection is rare, the infected x move as x ← (T + F)·x, where F holds new infections and T
all else, and R₀ is the spectral radius of F·(1 − T)⁻¹. T acts within each node and F passes along
a layer, so that radius is also the radius of diag(gain)·Aᵀ: a node's gain is how much it will
transmit in all, for each unit of infection among its neighbours. Where the disease has several
routes (a layer and its sources), there is one such block for each pair of them.
"""

from typing import Any

import numpy as np
from scipy import sparse

from epicore.analysis.threshold.in_groups import chance_in, pairs_of
from epicore.analysis.threshold.linearised import TRACE, TRACE_VALUE, Route, linearised
from epicore.analysis.threshold.spectrum import spectral_radius
from epicore.networks import Multiplex
from epicore.notation import Contact, Degree, Model
from epicore.notation.symbols import symbols_in
from epicore.solvers.lowering.layouts import tiles_of
from epicore.solvers.state_dependent import averages_at
from epicore.sweeps.sweep import Values

State = dict[str, np.ndarray]  # each state's probability, by node
ENDLESS = 1e12  # an R₀ past this comes from an infection that never ends


def leaving_rates(model: Model, moves: dict[tuple[str, str], Any]) -> np.ndarray:
    """1 − T by node, from the chances of the moves out of infected states."""
    infected = model.groups["infected"]
    leaving = np.zeros((max(map(np.size, [1, *moves.values()])), len(infected), len(infected)))
    for (source, target), chance in moves.items():
        row = infected.index(source)
        leaving[:, row, row] += chance * (1 + 2e-15)  # a leak, so that it is never singular
        if target in infected:
            leaving[:, row, infected.index(target)] -= chance
    return leaving + 1e-100 * np.eye(len(infected))


class NextGeneration:
    """R₀ of one model on one network; without a network, in a well-mixed population."""

    def __init__(self, model: Model, net: Multiplex | None) -> None:
        self.model, self.net = model, net
        self.parts = linearised(model, frozenset() if net is None else net.weighted)
        for c in symbols_in((average.expression for average in self.parts.averages), Contact):
            if net is not None and c.layer in net.meetings:
                raise ValueError(
                    f"R0 can average {c} together with shares, counts or kinds of sender only on "
                    "a fixed graph. Follow a small outbreak with mmca."
                )
        self.n_nodes = 1 if net is None else len(net)
        layers = [self._along(route) for route in self.parts.routes]
        self.one_layer = len(layers) == 1 and layers[0].shape[1] == self.n_nodes
        self.symmetric = self.one_layer and not (layers[0] != layers[0].T).nnz
        self.layers = [layers[0].T] if self.symmetric else layers  # by rows, which is faster
        self.known = {TRACE.name: np.array([TRACE_VALUE])}
        for layer in {count.layer for count in model.counts}:
            self.known[Degree(layer).name] = self._along(Route(layer, ())).sum(axis=1)
        self.forget()

    def forget(self) -> None:
        """Let no later result depend, even in its last digit, on those before."""
        self._last: tuple[np.ndarray, float] | None = None

    def r0(self, values: Values, state: State) -> float:
        flat = {name: np.reshape(value, -1) for name, value in values.items()} | self.known
        with np.errstate(all="ignore"):
            gains = self._gains(flat, state)
            if self.parts.indirect:
                self._refuse_indirect(flat, state)
        if np.isnan(gains).any():
            raise ValueError(
                f"There is no R0: a probability of {self.model.name} has no value, as 0/0 has "
                "none, where nobody or one neighbour is infected."
            )
        if self.parts.traced:  # what is left of a slope of 0, or stands for an infinite one
            gains = np.where(gains < TRACE_VALUE**0.25, 0, gains.clip(max=ENDLESS**2))
        if not gains.any():
            return 0.0
        # A parameter such as β only scales the gains, and so needs no new eigenvalue.
        scale = gains.max()
        gains /= scale
        if self._last is None or not np.allclose(gains, self._last[0], rtol=1e-13, atol=0):
            self._last = gains, self._radius(gains)
        r0 = scale * self._last[1]
        return r0 if r0 < ENDLESS else np.inf

    def _radius(self, gains: np.ndarray) -> float:
        if self.one_layer:
            return spectral_radius(sparse.csr_array(self.layers[0]), gains[0, 0], self.symmetric)
        blocks = [
            [sparse.diags_array(gain) @ layer for gain, layer in zip(row, self.layers, strict=True)]
            for row in gains
        ]
        for route, row in zip(self.parts.routes, blocks, strict=True):
            if route.layer is None:  # what everybody feels is one number, the mean over nodes
                row[:] = [sparse.csr_array(block.mean(axis=0)[None]) for block in row]
        matrix = sparse.block_array(blocks, format="csr")
        return spectral_radius(matrix, np.ones(matrix.shape[0]), symmetric=False)

    def _gains(self, values: Values, state: State) -> np.ndarray:
        """(route out, route in, node)."""
        parts, n_routes, n_infected = self.parts, len(self.parts.routes), len(self.parts.infected)
        values = values | self._observed(values, state)
        sends = np.array(
            [[s in route.sources for route in parts.routes] for s in parts.infected], float
        )
        gains = np.zeros((n_routes, n_routes, self.n_nodes))
        size = max(1, 2**21 // n_infected**2)
        for first in range(0, self.n_nodes, size):
            nodes = slice(first, first + size)
            here = {
                name: value[nodes] if len(value) > 1 else value for name, value in values.items()
            }
            entries = iter(parts.evaluate(here))
            leaving = leaving_rates(self.model, {move: next(entries) for move in parts.moves})
            # How long a node will send, by node, infected state that it is in, and route.
            time_sending = np.linalg.solve(leaving, sends[None]).clip(0)
            for (route, source, target), slope in zip(parts.arrivals, entries, strict=False):
                caught = np.broadcast_to(state[source], self.n_nodes)[nodes] * slope
                gains[:, parts.routes.index(route), nodes] += (
                    time_sending[:, parts.infected.index(target)].T * caught
                )
            for (source, target), chance in zip(parts.spontaneous, entries, strict=True):
                if np.any(chance):
                    raise ValueError(
                        f"There is no R0: {source} → {target} happens with nobody infected."
                    )
        return gains

    def _observed(self, values: Values, state: State) -> Values:
        """By name, the symbols that are left when nobody is infected."""
        parts, observed = self.parts, {}

        def sending(sources: str) -> np.ndarray:
            return sum(state.get(s, 0) for s in self.model.select(sources)) + np.zeros(self.n_nodes)

        for c, chance in zip(parts.contacts, parts.chances(values), strict=True):
            observed[c.name] = self._contact(c.layer, chance, sending(c.sources))
        observed |= {s.name: sending(s.sources).mean(keepdims=True) for s in parts.shares}
        if parts.averages and self.net is not None:
            tiles, rows = (
                tiles_of(self.net, self.model.layers),
                {k: v[None] for k, v in values.items()},
            )
            read = averages_at(self.model, parts.averages, rows, state, 1, tiles, self.net.weighted)
            observed |= {name: value[0] for name, value in read.items()}
        return observed

    def _refuse_indirect(self, values: Values, state: State) -> None:
        """With some nodes in every state, a move that the infected do not drive is still 0."""
        states = self.model.states
        stirred = {s: 0.9 * state.get(s, np.zeros(1)) + 0.1 / len(states) for s in states}
        entries = self.parts.evaluate(values | self._observed(values, stirred))
        for (source, target), chance in zip(
            self.parts.spontaneous[::-1], entries[::-1], strict=False
        ):
            if np.any(chance):
                raise ValueError(
                    f"R0 needs {source} → {target} to be written in terms of the infected alone: "
                    "as share('infected'), for instance, and not as 1 - share('S')."
                )

    def _contact(self, layer: str, chance: Any, sending: np.ndarray) -> np.ndarray:
        if self.net is not None and layer in self.net.meetings:
            return chance_in(self.net.meetings[layer], chance + np.zeros(self.n_nodes), sending)
        edges = self._along(Route(layer, (), weighted=True))  # by columns, which are the senders
        tries = np.repeat(sending, np.diff(edges.indptr)) * edges.data
        tries *= np.broadcast_to(chance, self.n_nodes)[edges.indices]
        with np.errstate(divide="ignore"):
            np.log1p(-tries.clip(max=1, out=tries), out=tries)
        return -np.expm1(np.bincount(edges.indices, tries, self.n_nodes))

    def _along(self, route: Route) -> sparse.csc_array:
        """Entry [i, j] says that j reaches i. What reaches everybody has one column."""
        if self.net is None or route.layer is None:
            return sparse.csc_array(np.ones((self.n_nodes, 1)))
        groups = self.net.meetings.get(route.layer)
        edges = (self.net.adjacency(route.layer) if groups is None else pairs_of(groups)).T
        if not route.weighted:
            edges.data = np.ones(edges.nnz)
        return edges
