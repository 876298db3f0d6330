"""Runs a program of passes on a network."""

from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epicore import kernels
from epicore.errors import OutOfRange
from epicore.kernels.tiles import Tiles
from epicore.networks import Multiplex
from epicore.notation.symbols import Residents
from epicore.solvers.lowering.layouts import kept_with_network
from epicore.solvers.passes.meaning import Setting
from epicore.solvers.passes.table import Program
from epicore.sweeps.progress import Progress
from epicore.sweeps.sweep import Values

Degrees = tuple[tuple[str, float], ...]  # by layer, in a well-mixed population
NO_VALUE = (
    " It has no value there, as 0/0 has none, or a probability in it leaves [0, 1] along some link "
    "or at some count."
)


def setting_of(net: Multiplex | None, by_node: frozenset[str], **kind: bool) -> Setting:
    if net is None:
        return Setting(by_node, frozenset(), **kind)
    return Setting(by_node, net.weighted, net.residents is not None, **kind)


class Sites(NamedTuple):
    """The nodes, as the kernel takes them."""

    tiles: Tiles
    residents: np.ndarray  # by slot, and 0 in the padding


@kept_with_network
def sites_of(
    net: Multiplex | None,
    layers: tuple[tuple[str, bool], ...],
    degrees: Degrees,
) -> Sites:
    """Without a network there is one node, which is each of its own neighbours."""
    if net is None:
        whole = [int(dict(degrees)[name]) for name, _ in layers]
        matrices = [sparse.csr_array((np.ones(k), np.zeros(k, int), [0, k]), (1, 1)) for k in whole]
    else:
        matrices = [net.adjacency(name) for name, _ in layers]
        matrices = [m.T.tocsr() if out else m for m, (_, out) in zip(matrices, layers, strict=True)]
    tiles = Tiles(len(net or [0]), matrices, weighted=True)
    residents = np.zeros(tiles.n_slots)
    residents[tiles.slot] = 1 if net is None or net.residents is None else net.residents
    return Sites(tiles, residents)


class Stepper:
    """The `state` of some cases, each a point or a run of one: (n_cases, n_stored, n_nodes).

    Nodes are in the order of `tiles`.
    """

    def __init__(
        self,
        program: Program,
        net: Multiplex | None,
        n_cases: int,
        threads: int = 1,
        degrees: Degrees = (),
    ) -> None:
        self.program, self.net, self.threads = program, net, threads
        self.kernel = kernels.load("passes")
        self.tiles, self.residents = sites_of(net, tuple(program.layers), degrees)
        self.state = np.zeros((n_cases, program.n_stored, self.tiles.n_nodes))
        self.streams = np.zeros((n_cases, 4), np.uint64)
        self.times = np.zeros(n_cases, np.int64)
        self.runs: np.ndarray | None = None  # of each case, if they are random

    def fill(self, rows: np.ndarray) -> None:
        """The first stored rows, from (n_cases or 1, some, n_nodes or 1) in the network's order."""
        self.state[:, : rows.shape[1]] = rows[..., self.tiles.order] if rows.shape[2] > 1 else rows

    def seed(self, key: int, runs: np.ndarray) -> None:
        self.runs = runs
        self.kernel.start_streams(key, runs, self.streams)

    def set_values(self, values: Values) -> None:
        """Each value is by case, or the same for all."""
        program, (n_cases, _, n_nodes) = self.program, self.state.shape
        self.values = values
        self.constants = np.empty((n_cases, len(program.constants)))
        for k, what in enumerate(program.constants):
            self.constants[:, k : k + 1] = values[what] if isinstance(what, str) else what
        self.fields = np.empty((n_cases, len(program.fields), n_nodes))
        for k, name in enumerate(program.fields):
            is_people = name == Residents().name
            self.fields[:, k] = (
                self.residents[:n_nodes] if is_people else values[name][:, self.tiles.order]
            )

    def advance(
        self, cases: np.ndarray, steps: int, report: Progress, totals: np.ndarray | None = None
    ) -> None:
        """`totals` is filled with the sums over people: (n_cases, steps + 1, n_stored)."""
        if not len(cases):
            return
        lanes = self.kernel.LANES
        width = lanes if len(cases) >= max(2, lanes // 2) else 1
        n_batches = -(-len(cases) // width)
        worth_threads = 4 * n_batches * self.tiles.n_nodes * steps >= kernels.THREADED_FROM
        plan = kernels.Plan(width, min(self.threads, n_batches) if worth_threads else 1, 1)
        with ExitStack() as stack:
            callbacks = [
                stack.enter_context(each.callback(self.tiles, plan, {}, self.net)).address
                for each in self.program.averages
            ]
            faults = self.kernel.advance(
                self.tiles, self.program, self.state, self.constants, self.fields, self.residents,
                self.streams, np.array(callbacks, np.uintp), cases, steps, totals, plan, report,
            )  # fmt: skip
        for check, value, *place in faults:
            raise self._error(int(check - 1) // 2, value, *map(int, place))
        self.times[cases] += steps

    def _error(self, number: int, value: float, case: int, slot: int, step: int) -> ValueError:
        subject, variable = self.program.checks[number]
        node, time = self.tiles.order[slot], self.times[case] + step + variable
        where = "" if self.net is None else f" for the node {self.net.nodes[node]!r}"
        where += f" at time {time}" + ("" if self.runs is None else f" of run {self.runs[case]}")
        named = (name for name in self.program.constants if isinstance(name, str))
        where += "".join(f", {name} = {self.constants[case, k]:g}" for k, name in enumerate(named))
        if variable:
            return OutOfRange(f"The variable {subject} must stay finite, but is {value:g}{where}.")
        advice = NO_VALUE * bool(np.isnan(value))
        return OutOfRange(f"{subject} must be in [0, 1], but is {value:g}{where}.{advice}")
