"""The microscopic Markov chain approach: the time course, and where it ends."""

import numbers
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from epicore.errors import whole_number
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.notation.independence import for_mmca
from epicore.solvers.mmca.closure import check_meetings
from epicore.solvers.mmca.iteration import Iteration, check_period, points_at_once
from epicore.solvers.settling import FIRST_WINDOW
from epicore.solvers.underflow import VANISHED, revive
from epicore.sweeps.problem import Arrays, Problem, Report, distinct_names
from epicore.sweeps.progress import part_of


class Stepped(Problem):
    """What the time course and the steady state share, and what another closure replaces."""

    lanes = 8
    takes_meetings = True
    arrivals: tuple[str, ...] = ()

    def check_network(self, net: Any) -> None:
        super().check_network(net)
        check_meetings(self.model, net, self.sweep.by_node)
        if self.independent_nodes:
            for_mmca(self.model, net.weighted)  # which may refuse

    def begin(self, net: Multiplex, start: np.ndarray, threads: int) -> Iteration:
        iteration = Iteration(self.model, net, start, self.sweep.by_node, threads, self.arrivals)
        iteration.time = self.start.first_snapshot
        return iteration

    def last_state(self, iteration: Iteration) -> Arrays:
        return {"probability": iteration.probabilities()} if "probability" in self.variables else {}


class TimeCourse(Stepped):
    solver = "mmca"

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        initial: Mapping[str, Any],
        steps: int,
        nodes: bool,
        arrivals: str | Sequence[str],
    ) -> None:
        super().__init__(model, params, initial)
        self.steps = self.settings["steps"] = whole_number("steps", steps)
        self.arrivals = distinct_names(arrivals)
        self.declare(("time",), nodes)
        for name in self.arrivals:
            model.select([name], "arrivals")
            self.variables[f"arrivals_{name}"] = ("time",)

    def chunk_size(self, net: Multiplex, threads: int) -> int:
        n_values = len(net) * (4 if self.sweep.by_node or self.model.counts else 1) + self.steps
        return points_at_once(8 * len(self.model.states) * n_values, threads)

    def solve(self, net: Multiplex, points: range, threads: int, report: Report) -> Arrays:
        values = self.sweep.values(points, net)
        start = self.start.probabilities(values, len(points), net)
        iteration = self.begin(net, start, threads)
        pieces: list[np.ndarray] = []
        for epoch in self.sweep.epochs(self.steps):
            iteration.set_values(self.sweep.values(points, net, epoch.start) if pieces else values)
            piece = iteration.course(len(epoch), part_of(report, epoch, self.steps))
            pieces.append(piece[:, 1:] if pieces else piece)
        means, n_states = np.concatenate(pieces, axis=1), len(self.model.states)
        self._refuse_lost_waves(net, iteration, start, means[..., :n_states], threads)
        arrays = self.with_groups(np.minimum(means[..., :n_states], 1))
        for k, name in enumerate(self.arrivals, start=n_states):
            arrays[f"arrivals_{name}"] = means[..., k]
        return arrays | self.last_state(iteration)

    def _refuse_lost_waves(
        self,
        net: Multiplex,
        iteration: Iteration,
        start: np.ndarray,
        means: np.ndarray,
        threads: int,
    ) -> None:
        """A state that has underflowed to 0 stays there, even where it should have grown again."""
        fading = (means > 0) & (means < VANISHED) & (means[:, -1:] == 0)
        if not fading.any():
            return
        points, steps, states = np.nonzero(fading)
        now, early = iteration.entries, self.begin(net, start, threads).entries
        advance = partial(iteration.advance, report=lambda done: None)
        window = FIRST_WINDOW * net.period(self.model.layers)
        left = (self.steps - steps.min()) // 5  # as the trial asks for a fifth of the way back up
        for point in revive(now, early, np.unique(points), advance, window, left)[0]:
            k = points.searchsorted(point)
            raise ValueError(
                f"{self.model.states[states[k]]} falls under {VANISHED:g} at step {steps[k]:,}, "
                "and may grow again before the end. Floats cannot follow so deep a trough, and no "
                "population would survive it. Ask for fewer steps, or add a small chance of "
                "catching it from outside."
            )


class SteadyState(Stepped):
    solver = "steady_state"

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        initial: Mapping[str, Any],
        tol: float,
        max_steps: int,
        nodes: bool,
    ) -> None:
        super().__init__(model, params, initial)
        self.sweep.require_constant(self.solver)
        if not (isinstance(tol, numbers.Real) and 0 < float(tol) < 1):
            raise ValueError(f"tol must be a number between 0 and 1, not {tol!r}.")
        self.settings |= {"tol": float(tol), "max_steps": whole_number("max_steps", max_steps, 1)}
        self.declare((), nodes)
        self.variables["converged"] = ()

    def check(self, net: Any) -> None:
        super().check(net)
        advice = "Raise max_steps, or follow the course with mmca."
        check_period(self.model, net, self.settings["max_steps"], advice)

    def chunk_size(self, net: Multiplex, threads: int) -> int:
        n_values = len(net) * (6 if self.sweep.by_node or self.model.counts else 3)
        return points_at_once(8 * len(self.model.states) * n_values, threads)

    def solve(self, net: Multiplex, points: range, threads: int, report: Report) -> Arrays:
        values = self.sweep.values(points, net)
        start = self.start.probabilities(values, len(points), net)
        iteration = self.begin(net, start, threads)
        iteration.set_values(values)
        converged = iteration.settle(self.settings["tol"], self.settings["max_steps"], report)
        if net.period(self.model.layers) > 1:
            iteration.average_over_a_period()
        arrays = self.with_groups(iteration.state.mean(axis=2).clip(0, 1)) | {
            "converged": converged
        }
        return arrays | self.last_state(iteration)
