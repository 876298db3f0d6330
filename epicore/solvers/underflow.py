"""Tells a limit from a trough so deep that a probability has underflowed to 0."""

from collections.abc import Callable

import numpy as np

VANISHED, TRACE, GROWN = 1e-280, 1e-100, 1e-50
RISE = 1 + 1e-9  # more than rounding


def would_return(
    now: np.ndarray,
    early: np.ndarray,
    converged: np.ndarray,
    advance: Callable[[np.ndarray, int], None],
    window: int,
    max_steps: int,
) -> np.ndarray:
    """The converged points at which a trace of what has vanished since `early` would grow again.

    now, early : (n_points, n_entries). `advance` changes `now`, which is put back afterwards.
    """
    lost = ((now < VANISHED) & (early > VANISHED / TRACE)).any(axis=1)
    tried = rising = np.flatnonzero(converged & lost)
    ends, returning = now[tried], np.zeros(len(now), bool)
    vanished = now < VANISHED
    now[tried] += TRACE * early[tried]
    taken = 0
    while len(rising) and taken < max_steps:
        before, steps = now[rising], window * (1 + taken // (8 * window))
        advance(rising, steps)
        trace, taken = now[rising] * vanished[rising], taken + steps
        returning[rising] = trace.max(axis=1) > GROWN
        rising = rising[(trace > RISE * before + VANISHED).any(axis=1) & ~returning[rising]]
    now[tried], returning[rising] = ends, True
    return np.flatnonzero(returning)
