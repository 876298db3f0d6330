"""Tells an end from a trough so deep that a probability has underflowed to 0."""

from collections.abc import Callable

import numpy as np

VANISHED, TRACE, GROWN = 1e-280, 1e-100, 1e-50
RISE = 1 + 1e-9  # more than rounding


def revive(
    now: np.ndarray,
    early: np.ndarray,
    points: np.ndarray,
    advance: Callable[[np.ndarray, int], None],
    window: int,
    max_steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Put back, for a trial, a trace of what has vanished at some points since `early`.

    now, early : (n_points, n_entries). `advance` changes `now`, which is restored afterwards.

    Returns the points at which it grew by GROWN / TRACE, and those at which it still rose.
    """
    vanished = now < VANISHED
    tried = rising = points[(vanished & (early > VANISHED / TRACE))[points].any(axis=1)]
    ends, grown, taken = now[tried], np.zeros(len(now), bool), 0
    now[tried] += TRACE * early[tried]
    while len(rising) and taken < max_steps:
        before, steps = now[rising], window * (1 + taken // (8 * window))
        advance(rising, steps)
        trace, taken = now[rising] * vanished[rising], taken + steps
        grown[rising] = trace.max(axis=1) > GROWN
        rising = rising[(trace > RISE * before + VANISHED).any(axis=1) & ~grown[rising]]
    now[tried] = ends
    return np.flatnonzero(grown), rising
