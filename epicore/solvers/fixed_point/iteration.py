"""Runs an iteration to its limit, at each of some points."""

from collections.abc import Callable

import numpy as np

from epicore import kernels
from epicore.kernels.convergence import settled
from epicore.solvers.fixed_point.extrapolation import Extrapolation
from epicore.solvers.fixed_point.oscillation import WATCHED_FROM, Oscillation
from epicore.solvers.fixed_point.relaxation import Relaxation
from epicore.solvers.fixed_point.underflow import revive
from epicore.sweeps.progress import Progress

FIRST_WINDOW = 12  # steps between checks; a cycle of 2, 3, 4 or 6 steps is then found at once
FIRST_ATTEMPT, INTERVAL = (
    48,
    8,
)  # steps before the first attempt, and between the states of a history

Advance = Callable[[np.ndarray, int, Progress], None]  # takes points, a number of steps, a report


def iterate_to_limit(
    now: np.ndarray,
    advance: Advance,
    normalise: Callable[[np.ndarray], None],
    relaxation: Relaxation,
    tol: float,
    max_steps: int,
    threads: int,
    report: Progress,
    rounding: float = 1,
) -> np.ndarray:
    """Step each point until it is within `tol` of its limit, and say which got there.

    now : (n_points, n_entries), the probabilities that `advance` changes in place
    normalise : makes them add up to 1 again at some points
    rounding : how many roundings a step may add to an entry, over the usual few

    After each window the points still moving are packed into lanes afresh. Windows grow with
    the time taken, so that even a crawl shows clearly against rounding. Each time that they grow,
    the points that can are extrapolated, and those that only oscillate are given up.
    """
    before, change = now.copy(), np.zeros(now.shape)
    converged = np.zeros(len(now), bool)
    moving = np.arange(len(now))
    taken, window = 0, FIRST_WINDOW
    n_threads = threads if now.size > kernels.THREADED_FROM else 1

    def show(_: float = 0) -> None:
        report(1 - len(moving) / len(now) * (1 - taken / max_steps))

    def step(points: np.ndarray, steps: int) -> None:
        advance(points, steps, show)

    def at_limit(last: np.ndarray, steps: int, slowest: np.ndarray) -> np.ndarray:
        arrays = last[2], last[1].copy(), last[1] - last[0], np.arange(last.shape[1]), slowest
        return settled(*arrays, steps, False, tol, rounding, n_threads)

    extrapolation = Extrapolation(
        now, step, normalise, at_limit, relaxation.slowest, tol, n_threads
    )
    oscillation = Oscillation(now, step)
    while len(moving) and taken + window <= max_steps:
        (oscillation.follow if taken >= WATCHED_FROM else step)(moving, window)
        if not taken:
            early = now.copy()
        taken += window
        doubling = taken >= 8 * window
        arrays = now, before, change, moving, relaxation.slowest
        still = settled(*arrays, window, doubling, tol, rounding, n_threads)
        converged[moving[still]] = True
        moving = moving[~still]
        window *= 1 + doubling
        if len(moving) and (doubling or taken == FIRST_ATTEMPT):
            tried = moving[relaxation.forgetful[moving]]
            arrived, stalled = extrapolation.attempt(
                tried, max(INTERVAL, taken // 64), max_steps - taken
            )
            converged[tried[arrived]] = True
            for point, kept in zip(tried, arrived | stalled, strict=True):
                now[point] = before[point] = now[point] if kept else before[point]
            moving = np.setdiff1d(moving, tried[arrived | stalled])
            moving = moving[~oscillation.endless(moving, tol, taken, max_steps)]
        show()
    step(moving, max_steps - taken)

    # A cycle whose period divides the window looks still, until one more step is taken.
    step(np.flatnonzero(converged), 1)
    before -= now
    converged &= np.maximum(before.max(axis=1), -before.min(axis=1)) <= max(tol, 1e-14)
    if converged.any():
        in_troughs = revive(now, early, np.flatnonzero(converged), step, FIRST_WINDOW, max_steps)
        converged[np.concatenate(in_troughs)] = False
    return converged
