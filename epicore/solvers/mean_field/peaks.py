"""The true maxima of some sums of states, found inside the integrator's steps."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from epicore.solvers.mean_field.equations import Equations
from epicore.sweeps.parts import Means

NODES = chebyshev.chebpts2(8)  # where a step is sampled, from −1 at its start to 1 at its end
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))


class Peaks:
    """For each of some sets of states and each point, the highest that its total has been.

    members : (n_peaks, n_states), 1 where a state counts
    y : the start, (n_rows, n_points, n_nodes or 1)
    """

    def __init__(self, members: np.ndarray, y: np.ndarray, means: Means) -> None:
        self.members, self.n_states, self.means = members, members.shape[1], means
        self.height = self._totals(y)
        self.time = np.zeros(self.height.shape)
        self.fraction = np.tile(means(y[: self.n_states]).T, (len(members), 1, 1))
        self.turns: list[tuple[np.ndarray, ...]] = []

    def begin(self, points: np.ndarray, y: np.ndarray, equations: Equations) -> None:
        """The next steps will be those of `points`, from y."""
        self.points, self.slope = points, self._totals(equations(y))

    def watch(
        self,
        start: float,
        end: float,
        y: np.ndarray,
        equations: Equations,
        between: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """Note a step's end, and keep samples of the step wherever a total turned down in it."""
        totals, slope, best = self._totals(y), self._totals(equations(y)), self.height
        turned = (self.slope > 0) & (slope <= 0)
        turned &= totals + (self.slope - slope) * (end - start) > best[:, self.points]
        self.slope = slope
        if turned.any():
            peak, local = np.nonzero(turned)
            samples = between(start + (NODES + 1) / 2 * (end - start))[: self.n_states, local]
            span = np.full((len(peak), 2), (start, end))
            self.turns.append((peak, self.points[local], span, samples.swapaxes(0, 1)))
        peak, local = np.nonzero(totals > best[:, self.points])
        where = peak, self.points[local]
        self.height[where], self.time[where] = totals[peak, local], end
        self.fraction[where] = self.means(y[: self.n_states, local]).T

    def finish(self) -> None:
        """Find the top of every turn that was kept, by bisection on the slope."""
        if not self.turns:
            return
        peak, point, span, samples = map(np.concatenate, zip(*self.turns, strict=True))
        series = np.einsum("kn,tsn->kst", TO_SERIES, samples)
        total = np.einsum("kst,ts->kt", series, self.members[peak])
        slope, x = chebyshev.chebder(total), np.zeros(len(peak))
        for half in 0.5 ** np.arange(1, 40):
            x += half * np.sign(chebyshev.chebval(x, slope, tensor=False))
        height = chebyshev.chebval(x, total, tensor=False)
        np.maximum.at(self.height, (peak, point), height)
        top = height == self.height[peak, point]
        where = peak[top], point[top]
        self.time[where] = (span[:, 0] + (x + 1) / 2 * (span[:, 1] - span[:, 0]))[top]
        self.fraction[where] = chebyshev.chebval(x, series, tensor=False).T[top]

    def _totals(self, y: np.ndarray) -> np.ndarray:
        return np.einsum("ks,sp->kp", self.members, self.means(y[: self.n_states]))
