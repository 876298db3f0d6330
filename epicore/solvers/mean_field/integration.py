"""Integrates a chunk of points as one system, and finds where each ends.

Time is cut into legs, each as long as all before it. Between legs the points that have settled
leave the system, so that only the slow ones pay for a long run. Steps are explicit until their
stability is what keeps them short, and implicit for as long as that pays.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from epicore.errors import ConvergenceWarning, warn
from epicore.machine import one_blas_thread
from epicore.notation import Model
from epicore.solvers.mean_field.equations import Equations
from epicore.solvers.mean_field.peaks import Peaks
from epicore.solvers.mean_field.steppers import Explicit, Implicit
from epicore.solvers.mean_field.traces import DEEPEST, USUAL, Regrowth, Traces
from epicore.sweeps.problem import CHUNK_BYTES, Report

UNKNOWNS = 2**16  # solved together: enough to outweigh Python's cost, also in the slow tail
RTOL = 2e-7  # of the worst entry in an explicit step; a typical one is held √UNKNOWNS times closer
SETTLED = 1e-7  # the relative change, over a whole leg, of an entry at its limit
MAX_STEPS = 100_000

# The error allowed in any entry, relative to it, in an implicit step. Errors add up along a course,
# but mostly as a shift in time, which an end forgives; its peaks and tallies less so.
COURSE_RTOL, TALLY_RTOL, END_RTOL = 1e-9, 1e-8, 2e-7

# Lengths times the fastest rate: of the first leg, of an explicit step that stability begins to
# limit, and of a stretch that is worth the change to implicit steps.
FIRST, STIFF, WORTH = 8, 2, 100
CALM = 0.2  # a relative change in a step, under which implicit steps could be as long
PATIENCE = 500  # explicit steps after which implicit ones are tried, whatever the rates
STALL = 1000  # steps that must cover a thousandth of the fastest move's time
MOMENT = 1e-6  # of the time so far: how far to look ahead for a switch
TRIAL = 100  # implicit steps between comparisons with the explicit ones, which cost 3 times more

HOPELESS = 1000  # times max_steps, past which a course is given up and not just warned about
WHY_SLOW = (
    "The model changes far faster than the times asked for, as in a cycle. Ask for less time."
)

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
        self, model: Model, y: np.ndarray, rough: bool, peaks: Peaks | None = None
    ) -> None:
        self.y, self.peaks, self.time, self.steps = y, peaks, 0.0, 0
        self.traces = Traces(model, y, rough)
        self.atol: np.ndarray  # of the next step

    def course(
        self, equations: Equations, end: float, times: np.ndarray, max_steps: int, report: Report
    ) -> Iterator[np.ndarray]:
        """Go on to `end`, yielding the means over nodes at `times`: (n_rows, n_points, some)."""
        start, first, points = self.time, self.steps, np.arange(self.y.shape[1])
        length = FIRST / equations.paces(self.y).max(initial=1e-100)
        at_once = max(1, CHUNK_BYTES // (8 * self.y.nbytes))  # each time is sampled at every node
        # A deep trough takes thousands of steps, and all their errors go into the next wave.
        self._begin(
            equations, COURSE_RTOL / (1 if self.traces.rough else 4), end, first + max_steps
        )
        while self.time < end:
            for before in self._leg(equations, points, start + length):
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
                if self.steps - first == max(max_steps // 10, 1000):
                    _warn_if_slow(self.time, start, end, max_steps)
            if self.time < end and self.steps >= self.last_step:
                if (self.steps - first) * (end - start) > HOPELESS * max_steps * (
                    self.time - start
                ):
                    raise ValueError(
                        f"After {self.steps - first:,} steps the integration is only at time "
                        f"{self.time:g} of {end:g}. {WHY_SLOW} Or raise max_steps."
                    )
                self.last_step += max_steps
            length = 2 * (self.time - start)

    def settle(self, equations: Equations, max_steps: int, report: Report) -> np.ndarray:
        """Take each point to its limit, and say which got there. A tally that never ends is inf."""
        n_states, n_points = len(equations.model.states), self.y.shape[1]
        paces = equations.paces(self.y)
        slowest = paces.min(axis=0, where=paces > 0, initial=np.inf)
        start, length = self.time, FIRST / paces.max(initial=1e-100)
        moving, some, converged = np.arange(n_points), equations, np.zeros(n_points, bool)
        passed = np.zeros(self.y[n_states:].shape[:2])  # each tally's slope, times the time taken
        rtol = TALLY_RTOL if self.peaks or len(passed) else END_RTOL
        self._begin(equations, rtol, math.inf, self.steps + max_steps)
        while len(moving) and length < 1e200:
            before = self.y[:, moving]
            for _ in self._leg(some, moving, start + length):
                report(1 - len(moving) / n_points)
            if self.time < start + length:
                break
            now, length = self.y[:, moving], self.time - start
            # What is left to come: the last leg bounds it near a limit, the slope in a fast decay.
            ahead = np.abs(some(now)) * length
            change = np.minimum(np.abs(now - before), ahead)
            # The test is relative, so that a growing seed fails it however small it is.
            still = (change <= SETTLED * now) | (now <= np.minimum(SETTLED, 0.75 * before))
            # Under the usual tolerance there is only noise, or a trace that must not be rising.
            usual = USUAL * self.traces.seed
            noise = self.atol >= usual
            still |= (np.abs(now) <= 100 * usual) & (noise | (now <= 1.2 * before + self.atol))
            passing, ended = (
                ahead[n_states:].mean(axis=2),
                change[n_states:].mean(axis=2) <= SETTLED,
            )
            endless = ~ended & (passing > 0.99 * passed[:, moving])
            done = still[:n_states].all(axis=(0, 2)) & (length * slowest[moving] >= 1)
            done &= (endless | ended).all(axis=0)
            converged[moving] = done & ~self.traces.lost
            now[n_states:][endless & done] = np.inf
            self.y[:, moving], passed[:, moving] = now, passing
            moving, some, length = moving[~done], some.only(~done), 2 * length
            self.traces.keep(~done)
            if isinstance(self.stepper, Implicit):
                self.stepper.keep(some, ~done)
                # The steps' own noise must stay well under the change that is to be seen.
                largest = (change / np.abs(now))[:n_states].max(where=~still[:n_states], initial=0)
                self.stepper.rtol = np.clip(largest / 100, COURSE_RTOL, self.rtol)
        return converged

    def _begin(self, equations: Equations, rtol: float, end: float, last_step: int) -> None:
        """Start afresh, as the values may have changed."""
        self.traces.sow(equations, self.y)
        self.rtol, self.end, self.last_step = rtol, end, last_step
        self.stepper: Explicit | Implicit | None = None
        self.since = self.mark = self.steps, self.time  # of the last comparison, and of `_check`
        self.patience, self.explicit_step = 0, 0.0

    def _leg(self, equations: Equations, points: np.ndarray, until: float) -> Iterator[float]:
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
                self.stepper = stepper = self._better(stepper, equations)
        self.y[:, points] = stepper.y

    def _better(self, stepper: Explicit | Implicit, equations: Equations) -> Explicit | Implicit:
        """The stepper to go on with. Each needless trial of implicit steps puts off the next."""
        steps, left = self.steps - self.since[0], self.end - self.time
        typical = (self.time - self.since[1]) / steps
        if isinstance(stepper, Implicit):
            if steps < TRIAL:
                return stepper
            self.since = self.steps, self.time
            if 3 * max(typical, stepper.taken) > self.explicit_step:
                return stepper
            self.patience = 2 * self.patience + TRIAL
            return self._explicit(equations, stepper.y, stepper.taken)
        if steps <= self.patience:
            return stepper
        fastest = equations.latest_rates.max(initial=0)
        stiff = stepper.taken * fastest > STIFF and left * fastest > WORTH
        stiff = (
            stiff
            and (np.abs(stepper.y - stepper.old) < CALM * (stepper.y + 1000 * self.atol)).all()
        )
        if not stiff and steps < self.patience + PATIENCE:
            return stepper
        self.since, self.explicit_step = (
            (self.steps, self.time),
            stepper.taken if stiff else typical,
        )
        return Implicit(equations, stepper, self.rtol)

    def _explicit(self, equations: Equations, y: np.ndarray, first: float) -> Explicit:
        # DOP853 bounds the root mean square of the errors, and the worst can be √n times that.
        # Only one node's timing can be so hidden among a network's, and an end forgives it.
        forgiven = min(y.shape[2] ** 0.5, 10) if self.rtol == END_RTOL else 1
        rtol = forgiven * RTOL / math.sqrt(max(y.size, UNKNOWNS))
        return Explicit(equations, y.copy(), self.atol, rtol, self.end - self.time, first)

    def _check(self, equations: Equations, y: np.ndarray) -> None:
        self.atol = self.traces.follow(equations, y)
        equations.check(self.time)
        if self.steps >= self.mark[0] + STALL:
            if (self.time - self.mark[1]) * equations.paces(y).max() < 1 / STALL:
                raise ValueError(
                    f"The integration stands still at time {self.time:g}. A rate has no value just "
                    "ahead, or it switches at a threshold and so drives the state back to it, "
                    "without end. Smooth the switch, as in Min(1, Max(0, (x - level) / 0.001))."
                )
            self.mark = self.steps, self.time

    def _means(self, times: np.ndarray) -> np.ndarray:
        """Over the nodes, at some times within the last step."""
        assert self.stepper
        return self.stepper.back(self.time - times).mean(axis=2)


def _warn_if_slow(time: float, start: float, end: float, max_steps: int) -> None:
    if 10 * (time - start) < end - start:
        warn(
            f"The integration is only at time {time:g} of {end:g}, and at this pace needs more "
            f"than max_steps = {max_steps:,}. {WHY_SLOW}",
            ConvergenceWarning,
        )
