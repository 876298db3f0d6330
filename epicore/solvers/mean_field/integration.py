"""Integrates a chunk of points as one system, step by step."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from epicore.machine import one_blas_thread
from epicore.notation import Model
from epicore.solvers.mean_field.equations import Equations
from epicore.solvers.mean_field.peaks import Peaks
from epicore.solvers.mean_field.steppers import Implicit
from epicore.solvers.mean_field.stiffness import COURSE_RTOL, Stepper, Switching
from epicore.solvers.mean_field.traces import DEEPEST, Regrowth, Traces
from epicore.sweeps.parts import Means
from epicore.sweeps.problem import CHUNK_BYTES
from epicore.sweeps.progress import Progress

FIRST = 8  # the length of the first leg, times the fastest rate
STALL = 1000  # steps that must cover a thousandth of the fastest move's time
MOMENT = 1e-6  # of the time so far: how far to look ahead for a switch

T = TypeVar("T")


def carefully(solve: Callable[[bool], T]) -> T:
    """Solve with faint traces followed roughly; and, only if one grows again, far more slowly."""
    with one_blas_thread(), np.errstate(all="ignore"):
        try:
            return solve(True)
        except Regrowth:
            return solve(False)


class Integration:
    """The state `y` (n_rows, n_points, n_nodes or 1) of some points at one `time`."""

    def __init__(
        self, model: Model, y: np.ndarray, rough: bool, means: Means, peaks: Peaks | None = None
    ) -> None:
        self.means = means
        self.y, self.peaks, self.time, self.steps = y, peaks, 0.0, 0
        self.traces = Traces(model, y, rough)
        self.atol: np.ndarray  # of the next step

    def course(
        self, equations: Equations, end: float, times: np.ndarray, max_steps: int, report: Progress
    ) -> Iterator[np.ndarray]:
        """Go on to `end`, yielding the `means` at `times`: (n_rows, n_points, some, any parts)."""
        start, points = self.time, np.arange(self.y.shape[1])
        length = FIRST / equations.typical_rates(self.y).max(initial=1e-100)
        at_once = max(1, CHUNK_BYTES // (8 * self.y.nbytes))  # each time is sampled at every node
        # A deep trough takes thousands of steps, and all their errors go into the next wave.
        self.begin(equations, COURSE_RTOL / (1 if self.traces.rough else 4), end, max_steps)
        while self.time < end:
            for before in self.leg(equations, points, start + length):
                due = times[slice(*times.searchsorted([before, self.time], "right"))]
                yield from (self._means(due[k : k + at_once]) for k in range(0, len(due), at_once))
                report(self.time)
                if self.traces.lost.any():
                    raise ValueError(
                        f"Before time {self.time:g}, something that spreads falls under "
                        f"{DEEPEST:g} and grows again. Floats cannot follow so deep a trough, and "
                        "no population would survive it. Ask for earlier times, or add a small "
                        "flow that brings it in from outside."
                    )
            if self.time < end and self.steps >= self.last_step:
                raise ValueError(
                    f"After max_steps = {max_steps:,} steps the integration is only at time "
                    f"{self.time:g} of {end:g}. The model changes far faster than the times asked "
                    "for, as in a cycle. Ask for less time, or raise max_steps."
                )
            length = 2 * (self.time - start)

    def begin(self, equations: Equations, rtol: float, end: float, max_steps: int) -> None:
        """Start afresh, as the values may have changed."""
        self.traces.lower_seed(equations, self.y)
        self.end, self.last_step = end, self.steps + max_steps
        self.switching = Switching(rtol, self.time, end)
        self.stepper: Stepper | None = None
        self.mark = self.steps, self.time  # of the last test for a stall

    def leg(self, equations: Equations, points: np.ndarray, until: float) -> Iterator[float]:
        """Step some points to `until` or a little past it, yielding the start of each step."""
        y = self.y[:, points]
        equations(y)
        self._check(equations, y)
        if not isinstance(stepper := self.stepper, Implicit):
            stepper = self._explicit(equations, y, stepper.taken if stepper else 0)
        if self.peaks:
            self.peaks.begin(points, y, equations)
        while self.time < min(until, self.end) and self.steps < self.last_step:
            before, left = self.time, self.end - self.time
            if not stepper.step(left, self.atol):
                # A jump in a rate can need a step too short to add to the stepper's own clock.
                self.atol = self.traces.release(equations, stepper.y, MOMENT * before)
                stepper = self._explicit(equations, stepper.y, 0)
                if not stepper.step(left, self.atol):
                    raise ValueError(f"No step from time {before:g} is short enough to be taken.")
            self.time = self.end if stepper.taken >= left else before + stepper.taken
            self.steps, self.stepper = self.steps + 1, stepper
            self._check(equations, stepper.y)
            if stepper.taken < MOMENT * before / 100:
                self.atol = self.traces.release(equations, stepper.y, MOMENT * before)
            if self.peaks:
                self.peaks.watch(before, self.time, stepper.y, equations, self._means)
            yield before
            if self.time < self.end:
                stepper = self.switching.after(stepper, equations, self.atol, self.time)
                self.stepper = stepper
        self.y[:, points] = stepper.y

    def _explicit(self, equations: Equations, y: np.ndarray, first_step: float) -> Stepper:
        return self.switching.explicit(equations, y, self.atol, self.time, first_step)

    def _check(self, equations: Equations, y: np.ndarray) -> None:
        self.atol = self.traces.follow(equations, y)
        equations.check(self.time)
        if self.steps >= self.mark[0] + STALL:
            if (self.time - self.mark[1]) * equations.typical_rates(y).max() < 1 / STALL:
                raise ValueError(
                    f"The integration stands still at time {self.time:g}. A rate has no value just "
                    "ahead, or it switches at a threshold and so drives the state back to it, "
                    "without end. Smooth the switch, as in Min(1, Max(0, (x - level) / 0.001))."
                )
            self.mark = self.steps, self.time

    def _means(self, times: np.ndarray) -> np.ndarray:
        """Over the nodes, at some times within the last step."""
        assert self.stepper
        return self.means(self.stepper.back(self.time - times).swapaxes(2, 3))
