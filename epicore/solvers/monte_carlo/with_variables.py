"""Runs of a model with variables or sums, or on nodes that are populations."""

from collections.abc import Iterator

import numpy as np

from epicore import kernels
from epicore.networks import Multiplex
from epicore.solvers.passes import programs
from epicore.solvers.passes.stepper import Stepper, setting_of
from epicore.sweeps.exact_sums import as_integers
from epicore.sweeps.parts import membership
from epicore.sweeps.problem import CHUNK_BYTES, Arrays
from epicore.sweeps.progress import Progress, part_of
from epicore.sweeps.seeded import Seeded
from epicore.sweeps.start import UNLISTED
from epicore.sweeps.sweep import Values

WINDOW = 256  # steps in one call of the kernel


class Runs:
    """Some runs of some points. A case is one run of one point."""

    def __init__(
        self,
        problem: Seeded,
        net: Multiplex,
        points: range,
        runs: range,
        burn_in: int,
        until: tuple[str, ...],
    ) -> None:
        self.problem, self.net, self.points, self.runs = problem, net, points, runs
        model, self.burn_in = problem.model, burn_in
        setting = setting_of(net, problem.sweep.by_node, simulated=True)
        self.program = programs.step(model, setting, problem.arrivals)
        self.until = np.flatnonzero(np.isin(model.states, until))
        self.n_states = len(model.states)
        self.variables = np.arange(len(model.variables)) + self.n_states
        self.members = membership(net, problem.parts)
        self.people = self.members.sum(axis=0)

    def count(self, threads: int, report: Progress) -> Arrays:
        """As `Seeded.from_totals` takes them."""
        n_cases, total = len(self.points) * len(self.runs), dict[str, np.ndarray]()
        n_values = self.problem.n_rows * (4 * len(self.net) + min(self.problem.steps, WINDOW))
        lanes = kernels.load("passes").LANES * threads
        size = lanes * max(1, CHUNK_BYTES // (8 * n_values * lanes))
        for first in range(0, n_cases, size):
            cases = range(n_cases)[first : first + size]
            point, run = np.divmod(np.array(cases), len(self.runs))
            stepper = Stepper(self.program, self.net, len(cases), threads)
            stepper.seed(self.problem.key, self.runs.start + run)
            for name, array in self._count(stepper, point, part_of(report, cases, n_cases)).items():
                by_run = not name.endswith("_ends") and "run" not in self.problem.average
                if name not in total:
                    runs = () if name.endswith("_ends") else (len(self.runs) if by_run else 1,)
                    total[name] = np.zeros((len(self.points), *runs, *array.shape[1:]), np.int64)
                place = (point,) if name.endswith("_ends") else (point, run * by_run)
                np.add.at(total[name], place, array)
        return total

    def _count(self, stepper: Stepper, point: np.ndarray, report: Progress) -> Arrays:
        problem, slots = self.problem, stepper.tiles.slot
        stepper.fill(self._start(self._values(point, 0), np.asarray(stepper.runs)))
        durations, kept = np.full(len(point), -1), list[np.ndarray]()
        for time, totals in self._course(stepper, point, durations, report):
            if len(self.until):
                kept = [totals[:, -1:]]
                continue
            kept.append(totals[:, max(0, self.burn_in - time) :])
            if "time" in problem.average:
                kept = [np.hstack(kept).cumsum(axis=1)[:, -1:]]
        totals = np.hstack(kept)
        counts = {"totals": np.delete(totals, self.variables, -1).astype(np.int64)}
        counts["totals"] = counts["totals"].reshape(*totals.shape[:2], -1)
        ends = stepper.state[..., slots[: len(slots) * ("probability" in problem.variables)]]
        ends = ends.swapaxes(1, 2)
        people = self.people[: ends.shape[1], None]
        counts["n_ends"] = np.rint(ends[..., : self.n_states] * people).astype(np.int64)
        if len(self.variables):
            counts["sums"] = as_integers(totals[..., self.variables], "run" in problem.average)
            counts["sum_ends"] = as_integers(ends[..., self.variables], problem.runs > 1)
        if len(self.until):
            counts |= {"durations": durations, "n_ended": (durations >= 0).astype(np.int64)}
        return counts

    def _course(
        self, stepper: Stepper, point: np.ndarray, durations: np.ndarray, report: Progress
    ) -> Iterator[tuple[int, np.ndarray]]:
        """From each time on, some totals: (n_cases, n_times, n_parts, n_rows)."""
        problem, state = self.problem, stepper.state
        members, going = self.members[:, stepper.tiles.order], np.arange(len(state))
        window = 1 if problem.parts or len(self.until) else WINDOW

        def whole(totals: np.ndarray) -> np.ndarray:
            rounded = np.rint(totals)
            rounded[..., self.variables] = totals[..., self.variables]
            return rounded

        def by_part() -> np.ndarray:
            totals = members @ state.reshape(-1, state.shape[2]).T
            return whole(totals.T.reshape(len(state), 1, state.shape[1], -1).swapaxes(2, 3))

        yield 0, (latest := by_part())
        for epoch in problem.sweep.epochs(problem.steps):
            stepper.set_values(self._values(point, epoch.start))
            for time in epoch[::window]:
                if not len(going := self._still_going(going, latest, durations, time)):
                    return
                steps = range(time, min(time + window, epoch.stop))
                totals = np.empty((len(state), len(steps) + 1, state.shape[1]))
                stepper.advance(going, len(steps), part_of(report, steps, problem.steps), totals)
                report(steps.stop / problem.steps)
                yield time + 1, (latest := by_part() if window == 1 else whole(totals[:, 1:, None]))
        self._still_going(going, latest, durations, problem.steps)

    def _still_going(
        self, going: np.ndarray, totals: np.ndarray, durations: np.ndarray, time: int
    ) -> np.ndarray:
        if not len(self.until):
            return going
        left = totals[going][..., self.until].any(axis=(1, 2, 3))
        durations[going[~left]] = time
        return going[left]

    def _values(self, point: np.ndarray, time: int) -> Values:
        """By case."""
        values = self.problem.sweep.values(self.points[point[0] : point[-1] + 1], self.net, time)
        return {k: x[point - point[0]] if np.shape(x)[:1] > (1,) else x for k, x in values.items()}

    def _start(self, values: Values, runs: np.ndarray) -> np.ndarray:
        """Whole people, dealt out at even intervals along a line of all who are left."""
        start, people, n_cases = self.problem.start, self.people, len(runs)
        rows = np.array(
            np.broadcast_to(x := start.rows(values, n_cases, self.net), (*x.shape[:2], len(people)))
        )
        if not start.fractions:
            return rows
        distinct, which = np.unique(runs, return_inverse=True)
        streams = [np.random.default_rng([self.problem.key, run]) for run in distinct.tolist()]
        shares = rows[:, : self.n_states]
        if start.by_node:  # each node has a line of its own
            offsets = np.array([stream.random(len(people)) for stream in streams])[which, None]
            wanted = shares[:, :0:-1].cumsum(axis=1) * people
            wanted = np.where(
                abs(wanted - np.rint(wanted)) < 1e-13 * people, np.rint(wanted), wanted
            )
            edges = np.minimum(np.floor(wanted + offsets), people)
            shares[:, :0:-1] = np.diff(edges, axis=1, prepend=0) / people
            shares[:, 0] = (people - edges[:, -1]) / people
            return rows
        free = np.flatnonzero(start.placed(self.net) == UNLISTED)
        left, cases = np.tile(people[free], (n_cases, 1)), np.arange(n_cases)[:, None]
        for state, quota in enumerate(start.quotas(values, n_cases, int(left[0].sum())).T[1:], 1):
            if f"initial_{start.states[state]}" not in start.fractions:
                continue
            order = np.array([stream.permutation(len(free)) for stream in streams])[which]
            offsets = np.array([stream.random(1) for stream in streams])[which]
            line = left[cases, order].cumsum(axis=1)
            edges = np.floor(line / line[:, -1:].clip(1) * quota[:, None] + offsets)
            taken = np.minimum(np.diff(edges, axis=1, prepend=0), left[cases, order])
            shares[cases, state, free[order]] = taken / people[free[order]]
            left[cases, order] -= taken
        shares[:, 0, free] = left / people[free]
        return rows
