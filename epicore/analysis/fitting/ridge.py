"""Follows the draws' longest axis outwards, for as long as simulated outbreaks match the counts.

The draws take their spread from how the closure's curve changes with the values. Outbreaks can
change far less, as the new cases of SIS do when infection and recovery both speed up.
"""

import itertools

import numpy as np
from scipy.special import ndtri

from epicore.analysis.fitting.emulator import FEW_RUNS, Emulator
from epicore.analysis.fitting.outbreaks import Outbreaks
from epicore.analysis.fitting.search import slopes_at
from epicore.errors import OutOfRange

LEVEL = 0.95  # of an interval
TAIL = (1 - LEVEL) / 2
LIMIT = 2.45  # standard deviations, within which 95% lie in the two directions that are tested
FIRST = 1.5  # times the interval's reach, where outbreaks should plainly differ from the counts
SHORT = 0.3  # a stride, against the values
SMALL = 0.01  # of a value's range. Above this, lengths are in proportion to the value
MOST_STRIDES, MOST_CORRECTIONS = 8, 4


class Ridge:
    """Compares the counts with runs at any point.

    points : the estimate, and after it the draws
    fitted, slopes : the counts of the best fit, and their slopes (n_values, n_unknowns)
    noise : samples of reporting noise, (any, n_values)
    """

    def __init__(
        self,
        emulator: Emulator,
        points: np.ndarray,
        fitted: np.ndarray,
        slopes: np.ndarray,
        noise: np.ndarray,
    ) -> None:
        self.emulator, self.objective, self.points = emulator, emulator.objective, points
        axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))[1]
        self.along, self.across = axes[:, -1], axes[:, :-1]
        self.fitted, self.slopes, self.noise = map(self.objective.weigh, (fitted, slopes.T, noise))

    def stretched(self) -> np.ndarray:
        """The points; or, if the ridge goes on past the draws, draws spread evenly along it."""
        estimate, moves = self.points[0], self.points[1:] - self.points[0]
        halves, longer = [], False
        for direction in -self.along, self.along:
            offsets = moves @ direction
            reach = max(np.quantile(offsets, 1 - TAIL), 1e-9)
            path = self._follow(direction, reach)
            if (path[-1] - estimate) @ direction > reach:
                path, longer = self._filled(path), True
            else:
                outermost = moves[offsets >= np.quantile(offsets, 1 - 2 * TAIL)].mean(axis=0)
                path = estimate + np.outer([0, outermost @ direction > 0], outermost)
            halves.append(path)
        if not longer:
            return self.points

        path = np.vstack([halves[0][:0:-1], halves[1]])
        strides = np.linalg.norm(np.diff(np.log(path.clip(SMALL)), axis=0), axis=1)
        lengths = np.r_[0, strides.cumsum()]
        ranks = np.argsort(np.argsort(moves @ self.along))  # each draw keeps its place in the order
        places = np.linspace(0, lengths[-1], len(moves))[ranks]
        draws = np.transpose([np.interp(places, lengths, values) for values in path.T])
        # How thick the ridge is shows near the estimate, where it has not yet bent. It is widened
        # to all that `_match` accepts, since a value that is least at a bend has few draws there.
        nearest = moves[np.argsort(abs(moves @ self.along))[: len(moves) // 2]]
        scatter = (nearest - np.median(nearest, axis=0)) @ self.across @ self.across.T
        draws += LIMIT / ndtri(1 - TAIL) * np.resize(scatter, draws.shape)
        return np.vstack([estimate, self._allowed(draws)])

    def _follow(self, direction: np.ndarray, reach: float) -> np.ndarray:
        """Points whose outbreaks match, from the estimate on. Strides double, and then halve."""
        path, stride, n_misses = [self.points[0]], FIRST * reach * direction, 0
        for _ in range(MOST_STRIDES):
            # No value falls by over half at once, as outbreaks change fast when one nears 0.
            stride = stride / max(1, (-2 * stride / path[-1].clip(SMALL)).max())
            point = self._match(path[-1] + stride)
            if point is not None and (point - path[-1]) @ direction > 0.01 * reach:
                path.append(point)
                stride = stride / 2 if n_misses else point - path[0]
            elif len(path) > 1 and point is None and n_misses < 2:
                stride, n_misses = stride / 2, n_misses + 1
            else:
                break
        return np.array(path)

    def _filled(self, path: np.ndarray) -> np.ndarray:
        """With a point in the middle of each long stride, since a ridge may bend."""
        filled = [path[0]]
        for start, end in itertools.pairwise(path):
            long = (abs(end - start) > SHORT * np.minimum(start, end).clip(SMALL)).any()
            middle = self._match((start + end) / 2) if long else None
            filled += [end] if middle is None else [middle, end]
        return np.array(filled)

    def _match(self, point: np.ndarray) -> np.ndarray | None:
        """The nearest point across the ridge whose outbreaks match the counts, if there is one."""
        damping, before = 1.0, None
        for _ in range(MOST_CORRECTIONS):
            try:
                gap, slopes = self._compare(point := self._allowed(point[None])[0])
            except OutOfRange:
                break
            step = self.across @ np.linalg.lstsq(slopes @ self.across, gap, rcond=None)[0]
            if before is not None:  # the secant method, as the slopes are only the curve's
                damping /= np.clip(1 - step @ before / (before @ before), 0.5, 4)
            point, before, closed = point + damping * step, step, slopes @ step
            if np.linalg.norm(closed) < LIMIT:
                matches = np.linalg.norm(gap - closed) < LIMIT
                return self._allowed(point[None])[0] if matches else None
        return None

    def _compare(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts less the mean run, and the curve's slopes, in standard deviations.

        So few runs give the covariance of only a few directions. These are the ones to which the
        fit responds, and that in which the runs differ from it.
        """
        emulator, objective, weigh = self.emulator, self.objective, self.objective.weigh
        size, curves = emulator.outbreaks.size, emulator.refit.curves
        outbreaks = Outbreaks(objective, point, FEW_RUNS, emulator.seed, size)
        runs = weigh(objective.curves(np.tile(point, (FEW_RUNS, 1)), lambda t, _: outbreaks(t)))
        _, (slopes,) = slopes_at(
            lambda points, _: weigh(curves(points, emulator.typical)),
            emulator.refit.region, point[None], objective.anchor,
        )  # fmt: skip
        basis = np.linalg.qr(np.vstack([self.slopes, runs.mean(axis=0) - self.fitted]).T)[0]
        covariance = np.cov((runs @ basis).T) + np.cov((self.noise @ basis).T)
        variances, axes = np.linalg.eigh(covariance)
        whiten = (basis @ axes / np.sqrt(variances.clip(1e-18))).T
        return whiten @ (weigh(objective.data.values) - runs.mean(axis=0)), whiten @ slopes

    def _allowed(self, points: np.ndarray) -> np.ndarray:
        return self.objective.region.pull(points.clip(0, 1), self.objective.anchor)
