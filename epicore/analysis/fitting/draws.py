"""Many sets of values that fit the counts, from which come all intervals and bands.

Each draw fits the curve anew, to the counts less a sample of reporting noise. It then takes one
simulated outbreak, and corrects the fit by the error that the same fit makes on that outbreak.
"""

from functools import cached_property

import numpy as np

from epicore.analysis.fitting.curves import interpolate
from epicore.analysis.fitting.emulator import Emulator, middle
from epicore.analysis.fitting.noise import Noise
from epicore.analysis.fitting.objective import Objective
from epicore.analysis.fitting.refits import PULL, Refits
from epicore.analysis.fitting.ridge import Ridge
from epicore.analysis.fitting.search import Optimum, slopes_at
from epicore.sweeps.progress import progress_bar

N_DRAWS = 256


class Draws:
    """Around the first of `optima`; the others fit about as well.

    Unless it is to `simulate`, every outbreak is the curve itself. The estimate is then the best
    optimum, and nothing is drawn until it is needed.
    """

    def __init__(
        self,
        objective: Objective,
        optima: list[Optimum],
        simulate: bool,
        seed: int,
        progress: bool | None,
    ) -> None:
        self.objective, self.data, self.optima, self.seed = objective, objective.data, optima, seed
        self.progress, optimum = progress, optima[0]
        self.best, self.converged = optimum.point, optimum.converged
        self.emulator = Emulator.near(objective, optimum, N_DRAWS, seed) if simulate else None
        if self.emulator:
            self.refit, self.best = self.emulator.refit, self.emulator.best
            self.converged &= self.emulator.distance() < 2
        else:
            self.refit = Refits(objective, optimum, self.best)
        self.typical = self.emulator.typical if self.emulator else None
        self.curves, self._last = self.refit.curves, (np.empty(0), np.empty(0))

    @cached_property
    def linearised(self) -> tuple[np.ndarray, np.ndarray]:
        """The counts of the best fit, and their slopes: (n_values, n_unknowns)."""
        counts, slopes = slopes_at(
            lambda points, _: self.curves(points, self.typical),
            self.refit.region, self.best[None], self.objective.anchor,
        )  # fmt: skip
        return counts[0], slopes[0]

    @cached_property
    def information(self) -> np.ndarray:
        """How sharply the loss rises around the estimate: (n_unknowns, n_unknowns)."""
        weighted = self.objective.weigh(self.linearised[1].T) / self.refit.unit
        return weighted @ weighted.T

    @cached_property
    def noises(self) -> list[Noise]:
        """That of each series."""
        data, rng = self.data, np.random.default_rng([self.seed, 1])
        counts, slopes = self.linearised
        residuals, sizes = data.values - counts, data.sizes(counts)
        chance = np.empty((len(counts), 0))
        if self.emulator:
            runs = self.curves(np.tile(self.best, (N_DRAWS, 1)), self.emulator.runs)
            chance = (runs - counts).T / np.sqrt(N_DRAWS)
        white = slopes.copy()
        for part in data.parts:
            dispersion = max(np.mean(residuals[part] ** 2 / sizes[part]), 1e-12 * sizes.mean())
            white[part] /= np.sqrt(dispersion * sizes[part, None])
        noises = []
        for part in data.parts:  # the estimates follow its noise as far as the other series allow
            known = np.vstack([np.delete(white, part, axis=0), PULL * np.eye(len(self.best))])
            others = np.hstack([chance[part], slopes[part] @ np.linalg.pinv(known)])
            noises.append(Noise(residuals[part], sizes[part], others, N_DRAWS, rng))
        return noises

    @cached_property
    def origins(self) -> np.ndarray:
        """The optimum from which each draw sets out. Every other one takes the best."""
        return np.resize(np.ravel([[0, k] for k in range(len(self.optima))]), N_DRAWS)

    def _noise(self, rng: np.random.Generator) -> np.ndarray:
        """A sample for each draw: (N_DRAWS, n_values)."""
        sizes, pairs = (
            self.data.sizes(self.linearised[0]),
            zip(self.noises, self.data.parts, strict=True),
        )
        return np.hstack([each.sample(sizes[part], rng) for each, part in pairs])

    @cached_property
    def fits(self) -> np.ndarray:
        """Where the curve fits the counts, less each draw's noise: (N_DRAWS, n_unknowns)."""
        noise = self._noise(rng := np.random.default_rng([self.seed, 2]))
        ends = np.array([optimum.point for optimum in self.optima])
        starts = (ends - ends[0] + self.best).clip(0, 1)[self.origins]
        targets = rng.random(starts.shape)
        with progress_bar("draws", self.progress) as show:
            return self.refit(self.typical, self.data.values - noise, starts, targets, show)

    @cached_property
    def points(self) -> np.ndarray:
        """The estimate, and after it the draws."""
        fits = np.vstack([self.best, self.fits])
        if not self.emulator:
            return fits
        anchors = self.emulator.anchors
        points = self.emulator.values(fits, np.vstack([middle(anchors), anchors]))
        if self.objective.unknowns.model.continuous:  # its curve has no closure to mislead it
            return points
        noise = self._noise(np.random.default_rng([self.seed, 4]))
        return Ridge(self.emulator, points, *self.linearised, noise).stretched()

    @property
    def estimate(self) -> np.ndarray:
        return self.points[0] if self.emulator else self.best

    def courses(self, times: np.ndarray) -> np.ndarray:
        """Each draw's counts without reporting noise: (N_DRAWS, n_times, n_series)."""
        if not np.array_equal(times, self._last[0]):
            runs = self.emulator.runs if self.emulator else None
            self._last = times, self.curves.reports(self.fits, times, runs).clip(0)
        return self._last[1]

    def course(self, times: np.ndarray) -> np.ndarray:
        """The best guess at them: (n_times, n_series)."""
        if self.emulator:
            course = middle(self.courses(times))
        else:
            course = self.curves.reports(self.best[None], times)[0]
        if np.isnan(course).any():  # for the solver's own account of what left its range
            params, initial, _ = self.curves.unknowns.arguments(self.best)
            self.curves.solve(params, initial, self.curves.grid(times))
        return course

    def reports(self, times: np.ndarray, repeats: int = 8) -> np.ndarray:
        """The `courses`, each with several samples of noise."""
        data, rng = self.data, np.random.default_rng([self.seed, 3])
        reports = np.tile(self.courses(times), (repeats, 1, 1))

        def errors(k: int, counts: np.ndarray) -> np.ndarray:
            sizes = np.abs(counts) + data.floors[k]
            return np.vstack([self.noises[k].sample(sizes, rng) for _ in range(repeats)])

        for k, rows in enumerate(data.rows):
            if not data.cumulative[k]:
                reports[..., k] += errors(k, reports[:N_DRAWS, :, k])
                continue
            # A running total carries the errors of its increases, and goes on from its last count.
            grid, last = data.continued(data.times[rows], times.max()), len(rows) - 1
            totals = self.courses(grid)[..., k]
            sums = np.pad(errors(k, np.diff(totals)), [(0, 0), (1, 0)]).cumsum(axis=1)
            excess = np.tile(totals[:, last], repeats) + sums[:, last] - data.table.iat[rows[-1], k]
            reports[..., k] += interpolate(sums[..., None], grid, times)[..., 0]
            reports[:, times >= grid[last], k] -= excess[:, None]
        return reports.clip(0)
