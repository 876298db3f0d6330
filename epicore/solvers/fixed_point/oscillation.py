"""Finds the points of an iteration that oscillate, and would not stop in time."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

WATCHED_FROM = 6000  # steps; before that, a slow decay of the amplitude would not show
# Parts of a window, spread by the golden ratio so that they keep time with no cycle.
MOMENTS = np.r_[np.sort(np.arange(64) * (5**0.5 - 1) / 2 % 1), 1]


class Oscillation:
    """Compares the way that a point travels in each window with how far that takes it."""

    def __init__(self, now: np.ndarray, advance: Callable[[np.ndarray, int], None]) -> None:
        self.now, self.advance = now, advance
        self.seen: dict[int, list[tuple[float, float]]] = defaultdict(list)

    def follow(self, points: np.ndarray, steps: int) -> None:
        """Take a window of steps, and look at the points now and then."""
        first = last = self.now[points]
        travelled = np.zeros(len(points))
        for piece in np.diff(np.rint(steps * MOMENTS).astype(int)).tolist():
            self.advance(points, piece)
            last, before = self.now[points], last
            travelled += abs(last - before).sum(axis=1)
        for point, way, gone in zip(points, travelled, abs(last - first).sum(axis=1), strict=True):
            self.seen[point].append((way, gone))

    def endless(self, points: np.ndarray, tol: float, taken: int, max_steps: int) -> np.ndarray:
        """Judge what was followed, which is the later half of the steps taken, and begin anew."""
        seen, self.seen = self.seen, defaultdict(list)
        left = 4 * (max_steps / taken - 1)
        return np.array([p in seen and _endless(seen[p], tol, left) for p in points], bool)


def _endless(windows: list[tuple[float, float]], tol: float, halves_left: float) -> bool:
    """Whether both halves oscillate, and neither widen nor narrow enough to matter."""
    way, gone = np.reshape(windows, (2, -1, 2)).mean(axis=1).T
    earlier, later = widths = way / len(MOMENTS)
    if not ((widths > tol) & (way > 6 * gone)).all() or later > 1.1 * earlier:
        return False
    return halves_left * np.log(later / earlier) > np.log(tol / later)
