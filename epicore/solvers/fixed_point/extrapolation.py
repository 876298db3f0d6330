"""Skips the slow end of an iteration, by reduced-rank extrapolation of its last few states.

Near a limit a step is nearly linear, so a few states at equal intervals tell where the steps lead
and whether they will stay there. A jump goes only where plain steps would: to a stable limit close
by, or on along the one direction in which a seed grows. Anything else ends the attempt.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epicore.kernels.extrapolation import N_STATES, extrapolate, products

LONGEST = 0.05  # change of any probability in a jump; a longer one might reach another basin
FAIR, CLOSE, EXACT = 0.3, 0.01, 1e-5  # the part of the last change that a fit leaves unexplained
NOISE = 1e-12  # a change along a history so small that rounding may have made it look wrong
PATIENCE = 6  # histories in a row that allow no jump
PUSH = 0.1  # the most, relative to its size, that an entry is moved to test a limit
MOST_STEPS = 2000  # of an attempt, in units of its first interval
AT_ONCE = 64  # points a thread, so that their histories stay in the cache


@dataclass
class Extrapolation:
    """An attempt to take some points to their limits. It spoils the states of those where it fails.

    now : (n_points, n_entries), changed in place by `advance` and `normalise`
    at_limit : takes the last three states of some points, their interval, and the slowest rates
    """

    now: np.ndarray
    advance: Callable[[np.ndarray, int], None]
    normalise: Callable[[np.ndarray], None]
    at_limit: Callable[[np.ndarray, int, np.ndarray], np.ndarray]
    slowest: np.ndarray
    tol: float
    threads: int

    def attempt(self, points: np.ndarray, interval: int, steps_left: int) -> tuple[np.ndarray, ...]:
        """Which points have settled, and which stall on a crawl that would outlast `steps_left`.

        Where limits form a line, as for two strains of equal R₀, the error of a jump stays in the
        result. So a limit counts only if it is isolated: pushed aside, the point must come back.
        """
        starts = self.now[points]
        settled, crawling = self._follow(points, interval, steps_left, patience=1)
        ends = self.now[points]
        # That error is of second order in the way, and so a short way needs no check.
        unsure = settled & ((starts - ends) ** 2 > self.tol * (starts + ends)).any(axis=1)
        again, ends = points[unsure], ends[unsure]
        self.now[again] *= np.linspace(1, 1 + PUSH, self.now.shape[1])  # each state differently
        self.normalise(again)
        self._follow(again, interval, steps_left, PATIENCE)
        settled[unsure] = abs(self.now[again] - ends).max(axis=1) <= self.tol
        self.now[again] = ends
        return settled, crawling

    def _follow(
        self, points: np.ndarray, interval: int, steps_left: int, patience: int
    ) -> tuple[np.ndarray, ...]:
        n_points = len(self.now)
        self.settled, self.failed = np.zeros((2, n_points), bool)
        self.intervals, self.idle = (
            np.full(n_points, interval),
            np.full(n_points, PATIENCE - patience),
        )
        self.allowance = np.full(n_points, np.inf)  # how far steps may still go after a jump
        self.moved, self.rates = np.zeros(n_points), self.slowest.copy()
        budget, going = np.full(n_points, min(steps_left, MOST_STEPS * interval)), points
        while True:
            budget -= (N_STATES - 1) * self.intervals
            hopeful = (self.idle < PATIENCE) & (budget >= 0) & ~self.failed & ~self.settled
            if not len(going := going[hopeful[going]]):
                break
            intervals, at_once = self.intervals[going], AT_ONCE * self.threads
            for each in np.unique(intervals).tolist():
                alike = going[intervals == each]
                for some in np.split(alike, range(at_once, len(alike), at_once)):
                    self._step_and_extrapolate(some, each)
        crawling = (self.rates < self.slowest) & (self.rates * steps_left < 1)
        crawling &= steps_left > MOST_STEPS * interval  # else the steps left may as well be taken
        crawling &= ~self.settled & (~self.failed | (self.moved < NOISE))
        return self.settled[points], crawling[points]

    def _step_and_extrapolate(self, points: np.ndarray, interval: int) -> None:
        history = np.empty((N_STATES, len(points), self.now.shape[1]))
        settled, landed = np.zeros(len(points), bool), np.isfinite(self.allowance[points])
        for k, state in enumerate(history):
            if k:
                self.advance(points[~settled], interval)
            self.now.take(points, axis=0, out=state, mode="clip")
            if k == 2 and landed.any():  # a good jump needs no whole history to prove it
                settled = landed & self.at_limit(history[:3], interval, self.rates[points])
        settled |= self.at_limit(history[-3:], interval, self.rates[points])
        # After a jump towards a limit, steps that go further than the jump show it wrong.
        self.moved[points] = abs(history[-1] - history[0]).max(axis=1)
        self.allowance[points] -= self.moved[points]
        self.failed[points] = failed = self.allowance[points] < 0
        self.settled[points] = settled & ~failed
        if len(rows := np.flatnonzero(~settled & ~failed)):
            self._extrapolate(points[rows], history, rows, interval)

    def _extrapolate(
        self, points: np.ndarray, history: np.ndarray, rows: np.ndarray, interval: int
    ) -> None:
        inner = products(history, rows, self.tol, self.threads)
        weights, growing = _fit(inner)
        part, length = extrapolate(history, rows, weights, self.tol, self.threads)
        self.failed[points] = failed = growing & np.isfinite(
            self.allowance[points]
        )  # so does growth
        nearing = ~growing & (part > 0.5) & (length > 0)
        jumping = ~failed & (nearing | (length > self.moved[points])) & (length <= LONGEST)
        jumped, idle = points[jumping], points[~jumping]
        self.now[jumped] = history[0, rows[jumping]]
        self.normalise(jumped)
        self.idle[jumped] = 0
        self.idle[idle] += 1
        self.intervals[idle] *= 1 + (self.idle[idle] > 1)  # once may be the last jump's doing
        nearing &= jumping
        self.allowance[points[nearing]] = np.maximum(length[nearing], self.tol)

        # A jump excites fast modes, which would hide what is left of the slow one: keep its rate.
        a, g = weights[jumping], inner[jumping]
        span = np.sqrt(abs(np.einsum("pj,pjk,pk->p", a, g[:, :-1, :-1], a)) / g[:, 0, 0])
        self.rates[jumped] = np.minimum(
            self.rates[jumped], 1 / (1 + interval * part[jumping] * span)
        )


def _fit(inner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights of each point's jump, 0 for none, and whether it follows a growing mode.

    With ∇ the backward difference, x + Σ aₖ∇ᵏx would next change by ∇x + Σ aₖ∇ᵏ⁺¹x. Least squares
    makes that small with one more term at a time. It is done by hand, as LAPACK's rounding differs
    between processors.
    """
    n_points, depth = inner.shape[:2]
    swept, usable = inner.copy(), inner[:, 0, 0] > 0
    weights = np.zeros((n_points, depth - 1))
    stable_error, unstable_error = np.full((2, n_points), np.inf)
    with np.errstate(all="ignore"):
        for order in range(1, depth):
            usable &= swept[:, order, order] > 1e-12 * inner[:, order, order]
            row = swept[:, order] / swept[:, order, order, None]
            swept -= swept[:, :, order, None] * row[:, None]
            swept[:, order] = row
            usable &= np.isfinite(swept).all(axis=(1, 2))
            a = np.where(usable[:, None], -swept[:, 1 : order + 1, 0], 0)
            error = np.where(usable, np.sqrt(abs(swept[:, 0, 0]) / inner[:, 0, 0]), np.inf)
            if order == 1:
                growing = (a[:, 0] < -1) & (error < CLOSE)
            stable = _shrinks(a)
            better = stable & (error < np.minimum(FAIR, stable_error / 2))
            weights[better, :order], stable_error[better] = a[better], error[better]
            unstable_error[~stable] = np.minimum(unstable_error, error)[~stable]
    weights[growing | (10 * unstable_error + EXACT < stable_error)] = 0
    weights[growing, 0] = 1e12  # until an entry has doubled
    return weights, growing


def _shrinks(a: np.ndarray) -> np.ndarray:
    """Whether each mode of a fit shrinks, as z = v / (v − 1) does for a root v of vᵐ + Σ aₖvᵐ⁻ᵏ."""
    companion = np.tile(np.eye(a.shape[1], k=-1), (len(a), 1, 1))
    companion[:, 0] = -a
    return np.linalg.eigvals(companion).real.max(axis=1) < 0.5
