"""What the engines that step probabilities share, whichever closure they use."""

from abc import ABC, abstractmethod
from types import ModuleType
from typing import ClassVar

import numpy as np

from epicore import kernels
from epicore.machine import free_memory
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.solvers.fixed_point.iteration import iterate_to_limit
from epicore.solvers.fixed_point.relaxation import Relaxation
from epicore.sweeps.parts import Means
from epicore.sweeps.problem import CHUNK_BYTES
from epicore.sweeps.progress import Progress, silent
from epicore.sweeps.sweep import Values

MOST_BYTES = 2**28  # of the points that are stepped together; past this they go one at a time


class Iteration(ABC):
    """The probabilities that a closure follows, at some points."""

    model: Model
    threads: int
    entries: np.ndarray  # all of them: (n_points, n_entries)
    state: np.ndarray  # a view of the nodes' part: (n_points, n_rows, n_nodes)
    slots: np.ndarray  # where each of `net.nodes` is along the last axis of `state`
    values: Values
    population: float
    time = 0
    period = 1  # of the layers
    rounding = 1.0  # how many roundings a step may add to an entry, over the usual few

    @abstractmethod
    def set_values(self, values: Values) -> None:
        """The parameters of the steps to come."""

    @abstractmethod
    def advance(
        self, points: np.ndarray, steps: int, report: Progress, totals: np.ndarray | None = None
    ) -> None:
        """Step some of the points from `time` on. `totals` is filled with the sums over nodes."""

    def normalise(self, points: np.ndarray) -> None:
        for point in points:
            self.state[point] /= sum(self.state[point])

    def step(self, steps: int) -> None:
        self.advance(np.arange(len(self.state)), steps, silent)
        self.time += steps

    def course(self, steps: int, report: Progress, means: Means | None = None) -> np.ndarray:
        """Take steps, and return the means over people: (n_points, steps + 1, n_rows).

        With other `means`, those by part stand before the last axis.
        """
        if means:
            course = [means(self.state)]
            for step in range(steps):
                self.step(1)
                course.append(means(self.state))
                report(step / steps)
            return np.stack(course, axis=1).swapaxes(2, 3)
        n_points, n_rows, _ = self.state.shape
        totals = np.empty((n_points, steps + 1, n_rows))
        self.advance(np.arange(n_points), steps, report, totals)
        self.time += steps
        return np.divide(totals, self.population, out=totals)

    def converge(self, tol: float, max_steps: int, report: Progress) -> np.ndarray:
        """Step each point until it is within `tol` of its limit, and say which got there.

        Where layers change in time, whole periods take the place of steps.
        """
        period, relaxation = self.period, Relaxation(self.model, self.values, len(self.state))
        relaxation.slowest = np.minimum(period * relaxation.slowest, 1)

        def advance(points: np.ndarray, n_periods: int, report: Progress) -> None:
            self.advance(points, n_periods * period, report)

        limits, rounding = (tol, max_steps // period), period * self.rounding
        return iterate_to_limit(
            self.entries,
            advance,
            self.normalise,
            relaxation,
            *limits,
            self.threads,
            report,
            rounding,
        )

    def average_over_a_period(self) -> None:
        total = self.entries.copy()
        for _ in range(self.period - 1):
            self.step(1)
            total += self.entries
        np.divide(total, self.period, out=self.entries)

    def at_nodes(self) -> np.ndarray:
        """(n_points, n_nodes, n_rows), with nodes in the order of `net.nodes`."""
        return self.state[..., self.slots].swapaxes(1, 2)

    def plan(self, kernel: ModuleType, n_points: int, effort: int, steps: int) -> kernels.Plan:
        """Points go in vectors once they fill half of one."""
        width = kernel.LANES if n_points >= max(2, kernel.LANES // 2) else 1
        return kernels.Plan.of(width, -(-n_points // width), effort, steps, self.threads)


class Closure(ABC):
    """One way to close a model's equations on a network.

    by_node : the parameters whose values differ by node
    arrivals : groups whose cumulative arrivals the nodes carry after their states and variables
    """

    independent_nodes: ClassVar[bool]
    takes_quantities: ClassVar[bool]
    takes_meetings: ClassVar[bool]  # whether layers may have groups, or change in time

    def __init__(
        self, model: Model, by_node: frozenset[str], arrivals: tuple[str, ...] = ()
    ) -> None:
        self.model, self.by_node, self.arrivals = model, by_node, arrivals

    @abstractmethod
    def check(self, net: Multiplex, n_copies: int) -> None:
        """Refuse a network on which it cannot follow the model, with `n_copies` of a state kept."""

    @abstractmethod
    def bytes_a_point(self, net: Multiplex, n_copies: int) -> int:
        """About what an iteration takes, with that many copies of its state beside it."""

    @abstractmethod
    def begin(self, net: Multiplex, start: np.ndarray, threads: int) -> Iteration:
        """start : (n_points, n_states and variables, n_nodes or 1), for independent nodes."""

    def points_at_once(self, net: Multiplex, n_copies: int, steps: int, threads: int) -> int:
        """Whole vectors for every thread where memory allows, or one vector, or single points."""
        n_bytes = self.bytes_a_point(net, n_copies) + 16 * len(self.model.states) * steps
        lanes, room = kernels.load("mmca").LANES, MOST_BYTES
        if lanes * threads * n_bytes > CHUNK_BYTES // 64:  # asking takes as long as a small call
            room = min(room, free_memory() // 2)
        for unit in (lanes * threads, max(lanes, threads), min(lanes, threads)):
            if unit * n_bytes <= room:
                return unit * max(1, min(CHUNK_BYTES, room) // (unit * n_bytes))
        return 1
