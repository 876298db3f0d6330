"""A model's curves against the observations, and the search for the best point."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from epicore.analysis.fitting.curves import Curves
from epicore.analysis.fitting.reach import require_reach
from epicore.analysis.fitting.search import Optimum, descend
from epicore.analysis.fitting.unknowns import Region
from epicore.sweeps.progress import Progress

CANDIDATES = 32  # tried for each start
# The tolerance and the most steps: for each start, and for the best under all its weights together.
ROUGH, FINE = (1e-5, 60), (1e-10, 600)


class Objective:
    """The weighted residuals of some curves, under one of the losses."""

    def __init__(self, curves: Curves, loss: str) -> None:
        self.curves, self.data, self.unknowns = curves, curves.data, curves.unknowns
        self.region = Region(self.unknowns, curves.net, math.ceil(self.data.times.max()))
        self.poisson = loss == "poisson"
        # Until there are fitted counts, a running mean of the observed ones stands in for them.
        values = np.abs(self.data.values)
        self.expect(np.concatenate([uniform_filter1d(values[p], 5) for p in self.data.parts]))

    def expect(self, counts: np.ndarray) -> None:
        """Weigh the errors for counts of these sizes, and so that no unit matters."""
        sizes = self.sizes = self.data.sizes(counts)
        typical = sizes.mean()
        variances = typical * (sizes if self.poisson else np.full_like(sizes, typical))
        # Series with scales of their own are in units of their own: each is weighed by its errors.
        for part in self.data.parts if self.poisson and self.unknowns.scaled else ():
            dispersion = np.mean((counts - self.data.values)[part] ** 2 / sizes[part])
            variances[part] = sizes[part] * (dispersion + 1e-5 * sizes[part].mean())
        self.weights = 1 / np.sqrt(variances)

    def weigh(self, errors: np.ndarray) -> np.ndarray:
        return self.weights * (errors if self.poisson else self.data.accumulate(errors))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.weigh(self.curves(points) - self.data.values)

    def search(self, starts: int, seed: int, exactly: bool, show: Progress) -> list[Optimum]:
        """The best point, and after it the ends of the other searches that fit about as well."""
        points = self.unknowns.candidates(CANDIDATES * starts, seed)
        anchor = self.anchor = self._anchor(seed)
        points = self.region.pull(points, anchor)
        expected = self.curves(points)
        if not (valid := np.isfinite(expected).all(axis=1)).any():
            self._refuse(anchor)
        points, expected = points[valid], expected[valid]
        require_reach(self.curves, points, expected)
        costs = (self.weigh(expected - self.data.values) ** 2).sum(axis=1)
        order = np.argsort(costs, kind="stable")
        if valid[0] and not np.isnan(self.unknowns.guess).any():  # a whole guess is followed up
            order = np.concatenate([[0], order[order != 0]])
        ends = []
        for start in points[order[:starts]]:
            ends.append(descend(self, self.region, start, anchor, *ROUGH))
            show(len(ends) / (starts + 1))
        best, *others = sorted(ends, key=lambda end: end.cost)
        # 4 is about the 95% point of χ² with one degree of freedom.
        close = best.cost * (1 + 4 / (len(self.data.values) - len(anchor))) + 1e-12
        others = [end for end in others if end.cost <= close]

        counts, n_left = self.data.values, FINE[1]
        tol, agreement = (FINE[0], 1e-3) if exactly else (ROUGH[0], 0.05)
        for turn in range(30):  # weights from the fit and the fit from them, until they agree
            before, fitted = self.weights, self.curves(best.point[None])[0]
            counts = fitted if turn < 4 else (counts + fitted) / 2  # which damps oscillation
            self.expect(counts)
            best = descend(self, self.region, best.point, anchor, tol, n_left)
            if not self.poisson or np.allclose(before, self.weights, rtol=agreement, atol=0):
                break
            if (n_left := n_left - best.n_steps) <= 0 or turn == 29:
                best = best._replace(converged=False)
                break
        show(1)
        return [best, *others]

    def _anchor(self, seed: int) -> np.ndarray:
        """A point well inside the region."""
        points = self.unknowns.candidates(256, seed)
        points = np.vstack([points, points / 100, np.zeros_like(points[0])])
        inside = points[self.region.holds(points)]
        if not len(inside):
            self._refuse(points[-1])
        return inside[np.linalg.norm(inside - inside.mean(axis=0), axis=1).argmin()]

    def _refuse(self, point: np.ndarray) -> None:
        """With the solver's own words for what is wrong at one point."""
        try:
            params, initial, _ = self.unknowns.arguments(point)
            self.curves.solve(params, initial, self.curves.grid(self.data.times))
        except ValueError as error:
            raise ValueError(f"No values within the bounds suit the model. {error}") from None
        raise ValueError("Hardly any values within the bounds suit the model: narrow them.")
