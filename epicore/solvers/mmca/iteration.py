"""The MMCA iteration of a chunk of points: stepping it, and running it to its limit."""

import numpy as np

from epicore import kernels
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.solvers.mmca.program import lower
from epicore.solvers.operands import tiles_of, timetable_of
from epicore.solvers.pace import Pace
from epicore.solvers.settling import settle
from epicore.sweeps.problem import CHUNK_BYTES, Report
from epicore.sweeps.sweep import Values

MOST_BYTES = 2**28  # of a vector of points; past this they go one at a time, to spare memory
FEWEST_PERIODS = 36  # three of the windows in which `settle` compares changes


class Iteration:
    """Every node's probabilities at some points.

    start : (n_points, n_states, n_nodes or 1), with nodes in the order of `net.nodes`
    by_node : the parameters whose values differ by node
    arrivals : groups whose cumulative arrivals are carried after the states
    held : states whose probabilities stay as they start
    """

    def __init__(
        self,
        model: Model,
        net: Multiplex,
        start: np.ndarray,
        by_node: frozenset[str],
        threads: int,
        arrivals: tuple[str, ...] = (),
        held: tuple[str, ...] = (),
    ) -> None:
        self.model, self.net, self.by_node, self.threads = model, net, by_node, threads
        self.kernel = kernels.load("mmca")
        self.tiles = tiles_of(net, model.layers)
        self.timetables = [
            timetable_of(net, name, model.layers) if name in net.meetings else None
            for name in model.layers
        ]
        self.period, self.time = net.period(model.layers), 0
        self.program = lower(model, arrivals, by_node, net.weighted, held)
        self.n_points = len(start)
        self.state = np.zeros((self.n_points, len(model.states) + len(arrivals), len(net)))
        self.entries = self.state.reshape(self.n_points, -1)
        if start.shape[2] == 1:
            self.state[:, : len(model.states)] = start
        else:
            self.state[:, : len(model.states)] = start[:, :, self.tiles.order]

    def set_values(self, values: Values) -> None:
        self.values = values
        self.constants, self.fields = self.program.survey.evaluate(
            values, self.n_points, self.tiles
        )

    def course(self, steps: int, report: Report) -> np.ndarray:
        """Take steps, and return the means over nodes: (n_points, steps + 1, n_states)."""
        totals = np.empty((self.n_points, steps + 1, self.state.shape[1]))
        self.advance(np.arange(self.n_points), steps, report, totals)
        self.time += steps
        totals /= self.tiles.n_nodes
        return np.maximum(totals, 0, out=totals)

    def step(self, steps: int) -> None:
        self.advance(np.arange(self.n_points), steps, lambda done: None)
        self.time += steps

    def settle(self, tol: float, max_steps: int, report: Report) -> np.ndarray:
        """Step each point until it is within `tol` of its limit, and say which got there.

        Where layers change in time, whole periods take the place of steps.
        """
        now, period = self.entries, self.period
        pace = Pace(self.model, self.values, self.n_points)
        pace.slowest = np.minimum(period * pace.slowest, 1)

        def advance(points: np.ndarray, n_periods: int, report: Report) -> None:
            self.advance(points, n_periods * period, report)

        limits = tol, max_steps // period
        return settle(now, advance, self._normalise, pace, *limits, self.threads, report, period)

    def average_over_a_period(self) -> None:
        total = self.state.copy()
        for _ in range(self.period - 1):
            self.step(1)
            total += self.state
        np.divide(total, self.period, out=self.state)

    def probabilities(self) -> np.ndarray:
        """(n_points, n_nodes, n_states), with nodes in the order of `net.nodes`."""
        states = self.state[:, : len(self.model.states), self.tiles.slot]
        return states.clip(0, 1, out=states).swapaxes(1, 2)

    def advance(
        self, points: np.ndarray, steps: int, report: Report, totals: np.ndarray | None = None
    ) -> None:
        if not len(points):
            return
        lanes, n_nodes = self.kernel.LANES, self.tiles.n_nodes
        width = lanes if len(points) >= max(2, lanes // 2) else 1
        plan = kernels.Plan.of(width, -(-len(points) // width), n_nodes, steps, self.threads)
        with self.program.survey.running(self.tiles, plan, self.values, self.net) as survey:
            self.kernel.advance(
                self.tiles, self.timetables, self.program, self.state, self.constants, self.fields,
                points, self.time, steps, totals, plan, report, survey,
            )  # fmt: skip

    def _normalise(self, points: np.ndarray) -> None:
        for point in points:
            self.state[point] /= sum(self.state[point])


def check_period(model: Model, net: Multiplex, max_steps: int, advice: str) -> None:
    """Refuse to look for a limit where the layers repeat too seldom for one to show."""
    if (period := net.period(model.layers)) > max(1, max_steps // FEWEST_PERIODS):
        raise ValueError(
            f"The layers repeat only every {period:,} steps, and it takes {FEWEST_PERIODS} periods "
            f"to tell a limit, which is past {max_steps:,} steps. {advice}"
        )


def points_at_once(bytes_a_point: int, threads: int) -> int:
    """Whole vectors for every thread where memory allows, or one vector, or one point."""
    lanes = kernels.load("mmca").LANES
    for unit in (lanes * threads, lanes):
        if unit * bytes_a_point <= MOST_BYTES:
            return unit * max(1, CHUNK_BYTES // (unit * bytes_a_point))
    return 1
