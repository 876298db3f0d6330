"""Some runs of some points: what the kernel reads, where it writes, and the threads that do it."""

from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epicore.errors import OutOfRange
from epicore.kernels.gillespie import Runner, Stop
from epicore.networks import Multiplex
from epicore.solvers.gillespie.terms import Terms
from epicore.solvers.lowering.layouts import kept_with_network
from epicore.sweeps.progress import Progress
from epicore.sweeps.seeded import Census
from epicore.sweeps.sweep import Values

HUGE = 1e250  # a rate that the kernel can still multiply by a degree


class Adjacency(NamedTuple):
    """The arcs of some layers, by sender."""

    first_arc: np.ndarray  # (n_layers, n_nodes + 1)
    neighbours: np.ndarray
    weights: np.ndarray  # of each arc; empty if all are 1
    heaviest: np.ndarray  # (n_layers, n_nodes): the largest weight that a node sends with
    degrees: np.ndarray  # (n_layers, n_nodes): how many reach it


@kept_with_network
def adjacency_of(net: Multiplex | None, layers: tuple[str, ...]) -> Adjacency:
    n_nodes, matrices = len(net or ()), [net.adjacency(name) for name in layers if net]
    offsets = np.cumsum([0, *(matrix.nnz for matrix in matrices)])
    first_arc = [matrix.indptr + offset for matrix, offset in zip(matrices, offsets, strict=False)]
    weights = np.concatenate([np.empty(0), *(matrix.data for matrix in matrices)])
    weighted = (weights != 1).any()
    heaviest = [matrix.max(axis=1).toarray() for matrix in matrices if weighted]
    degrees = [np.bincount(matrix.indices, minlength=n_nodes) for matrix in matrices]
    return Adjacency(
        np.array(first_arc, np.int64).reshape(len(layers), n_nodes + 1),
        np.concatenate([np.empty(0, int), *(m.indices for m in matrices)], dtype=np.int32),
        weights if weighted else np.empty(0),
        np.array(heaviest, float).reshape(len(heaviest), n_nodes),
        np.array(degrees, np.int32).reshape(len(layers), n_nodes),
    )


def evaluate(
    terms: Terms, by_epoch: list[Values], n_points: int, n_nodes: int
) -> tuple[np.ndarray, ...]:
    """By point and epoch: the constants, the fields by node, and each route's highest rate."""
    inputs, shape = terms.inputs, (n_points, len(by_epoch))
    constants = np.empty((*shape, len(inputs.constants)))
    fields = np.empty((*shape, n_nodes, len(inputs.fields)))
    ceilings = np.zeros((*shape, len(terms.routes)))
    for epoch, values in enumerate(by_epoch):
        constants[:, epoch], by_field = inputs.evaluate(values, n_points, np.arange(n_nodes))
        fields[:, epoch] = by_field.swapaxes(1, 2)
        accepted: dict[tuple[int, str], np.ndarray] = {}
        for term, route in zip(terms.terms, terms.table[:, 5].tolist(), strict=True):
            if not term.route:
                continue
            k = inputs.operand(term.value, is_probability=False)
            value = by_field[:, k] if k >= 0 else constants[:, epoch, ~k, None]
            if len(wrong := value[~(abs(value) < HUGE)]):
                raise OutOfRange(
                    f"The rate of {term.link} must be finite, but {term.value} is {wrong[0]}."
                )
            key = route, term.link.source
            accepted[key] = accepted.get(key, 0) + abs(value)
        for (route, _), rate in accepted.items():
            ceilings[:, epoch, route] = np.maximum(ceilings[:, epoch, route], rate.max(axis=1))
    return constants, fields, ceilings


@dataclass
class Job:
    """The argument of `kernels.gillespie.Runner`."""

    terms: Terms
    adjacency: Adjacency
    values: tuple[np.ndarray, ...]  # from `evaluate`
    # The state of each node that is listed; how many others start in each, by point; and if they
    # draw their own instead, their chances as (n_points, n_states, n_nodes).
    initial_state: tuple[np.ndarray, np.ndarray, np.ndarray]
    population: int
    times: np.ndarray
    edges: np.ndarray  # 0, the times at which a value changes, and the last time
    runs: range
    seed: int
    max_events: float
    by_run: bool
    census: Census
    course: np.ndarray  # of the numbers: (n_points, runs or threads, times or 1, n_columns)
    ends: np.ndarray  # the runs that end so: (n_points, n_nodes or 0, n_states)
    log: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))  # time, term, node, sender
    queue: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))  # the next run

    @property
    def few_events(self) -> int:
        """As many as a passing burst may have, before a run's pace is held against it."""
        burst = 10 * self.population * self.ends.shape[2]
        return max(10**7, burst if burst < 10 * self.max_events else 0)

    def do(self, threads: int, report: Progress) -> list[Runner]:
        """Python's own thread only watches, so that progress and Ctrl-C come even mid-run."""
        n_runs, last = len(self.runs) * len(self.course), self.edges[-1] or 1
        self.queue[0] = 0
        runners = [Runner(self, thread) for thread in range(min(threads, n_runs))]
        with ThreadPoolExecutor(len(runners)) as pool:
            try:
                working = {pool.submit(runner.work) for runner in runners}
                while working and not any(runner.stop for runner in runners):
                    working = wait(working, 0.1, FIRST_COMPLETED).not_done
                    report(sum(r.n_done + min(r.now / last, 1) for r in runners) / n_runs)
            finally:
                for runner in runners:
                    runner.halt()
        for runner in runners:
            self._refuse(runner)
        return runners

    def _refuse(self, runner: Runner) -> None:
        if runner.stop == Stop.BAD_RATE:
            term = self.terms.terms[runner.bad_term]
            raise OutOfRange(
                f"The rate of {term.link} must be finite and never negative, but "
                f"{term.factor * term.value} is {runner.bad_value:.3g} at time {runner.now:.3g}."
            )
        if runner.stop == Stop.ENDLESS:
            raise ValueError(
                f"A run took {runner.n_events:,} events to reach time {runner.now:.3g} of "
                f"{self.edges[-1]:g}, and at its pace would need more than max_events = "
                f"{self.max_events:.3g}. Lower the fastest rates or the last time, raise "
                "max_events, or use mean_field."
            )
        if runner.stop == Stop.NO_MEMORY:
            raise MemoryError
