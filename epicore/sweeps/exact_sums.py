"""Floats as whole numbers, which add up to the same sum in whatever order the runs come in."""

import numpy as np

PLACES = 2.0 ** np.arange(90, -121, -30)  # of a number's digits, each of 30 bits


def as_integers(x: np.ndarray, to_be_added: bool) -> np.ndarray:
    """Along a new last axis: its digits, or just its bits if only 0 will be added to them."""
    if not to_be_added:
        return np.ascontiguousarray(x[..., None]).view(np.int64)
    if np.abs(x).max(initial=0) >= PLACES[0] * 2**30:
        raise ValueError("A variable is past 1e36, too large to average over runs as they go.")
    digits = np.empty((*x.shape, len(PLACES)), np.int64)
    for k, place in enumerate(PLACES):
        digits[..., k] = np.trunc(x / place)
        x = x - digits[..., k] * place
    return digits


def as_floats(integers: np.ndarray) -> np.ndarray:
    if integers.shape[-1] == 1:
        return integers[..., 0].view(float)
    return sum((integers[..., k] * PLACES[k] for k in reversed(range(len(PLACES)))), np.zeros(()))
