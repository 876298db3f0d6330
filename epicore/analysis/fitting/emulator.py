"""Outbreaks at any values, made from those simulated at one, and as cheap to fit as a curve."""

import contextlib

import numpy as np

from epicore.analysis.fitting.objective import Objective
from epicore.analysis.fitting.outbreaks import Outbreaks, carry
from epicore.analysis.fitting.refits import MOST_BIAS, Refits
from epicore.analysis.fitting.search import Optimum
from epicore.errors import OutOfRange

FEW_RUNS, MOST_ROUNDS = 64, 6  # for finding where to simulate
PROBE = 1.5  # standard deviations of the draws


class Emulator:
    """Runs at `centre`, each of which keeps its ratio to its own best curve as the values change.

    Much of a run's chance, such as a late start, looks like other values. These are its `anchors`.
    If its curve must move from there to fit the counts, the run's own values must move as far.
    """

    def __init__(
        self, objective: Objective, optimum: Optimum, centre: np.ndarray, n_runs: int, seed: int
    ) -> None:
        self.objective, self.centre, self.seed = objective, centre, seed
        self.refit = refit = Refits(objective, optimum, centre)
        self.outbreaks = Outbreaks(objective, centre, n_runs, seed)
        here = np.tile(centre, (n_runs, 1))
        self.counts = objective.curves(here, lambda grid, _: self.outbreaks(grid))
        self.anchors = refit.roughly(self.counts)
        self._last = np.empty(0), np.empty(0)
        observed = objective.data.values[None]
        self.best = refit(self.typical, observed, here[:1], here[:1])[0]

    @classmethod
    def near(cls, objective: Objective, optimum: Optimum, n_runs: int, seed: int) -> "Emulator":
        """One whose runs resemble the counts, which a closure's bias keeps from the optimum."""
        centre = optimum.point
        for _ in range(0 if objective.unknowns.model.continuous else MOST_ROUNDS):
            trial = cls(objective, optimum, centre, FEW_RUNS, seed)
            centre = trial.values(trial.best[None], middle(trial.anchors)[None], probe=False)[0]
            if trial.distance() < 0.5:
                break
        return cls(objective, optimum, centre, n_runs, seed)

    def distance(self) -> float:
        """From a typical run to the counts, against how far chance and noise take one."""
        ends = self.refit.curves(np.array([self.best, middle(self.anchors)]))
        gap, chance = (
            np.mean(self.objective.weigh(each) ** 2)
            for each in (ends[0] - ends[1], self.counts - self.counts.mean(axis=0))
        )
        noise = self.refit.unit**2 * len(self.centre) / ends.shape[1]
        return float(np.sqrt(gap / (chance / self.outbreaks.shrink**2 + noise)))

    def runs(self, grid: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Turns a curve for each run into that run."""
        return self._carry(self._ratios(grid), shares)

    def typical(self, grid: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Turns the curves into a run with the mean ratio."""
        return self._carry(np.nanmean(self._ratios(grid), axis=0), shares)

    def _ratios(self, grid: np.ndarray) -> np.ndarray:
        if not np.array_equal(grid, self._last[0]):
            person, own = 1 / self.outbreaks.size, self.refit.curves.shares(self.anchors, grid)
            self._last = grid, (self._in_units(self.anchors, grid) + person) / (own + person)
        return self._last[1]

    def _in_units(self, points: np.ndarray, grid: np.ndarray) -> np.ndarray:
        """The runs, as shares of the population and scales that the curves have at `points`."""
        theirs = self.refit.curves.unknowns.units(points)[:, None]
        return self.outbreaks(grid) * (self.objective.unknowns.units(self.centre[None]) / theirs)

    def _carry(self, ratios: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return ratios * (shares + 1 / self.outbreaks.size) - 1 / self.outbreaks.size

    def values(self, fits: np.ndarray, anchors: np.ndarray, probe: bool = True) -> np.ndarray:
        """The points at which runs would have their curves at `fits`, and not at `anchors`."""
        # Moves are in proportion to a value, unless it is near 0 or on a logarithmic scale already.
        linear = ~self.objective.unknowns.logarithmic
        soft = np.hypot(fits.std(axis=0), self.anchors.std(axis=0)) + 1e-9

        def logs(points: np.ndarray) -> np.ndarray:
            return np.where(linear, np.log(points + soft), points)

        def moved(steps: np.ndarray) -> np.ndarray:
            ends = logs(self.centre) + steps
            points = np.where(linear, np.exp(ends.clip(max=9)) - soft, ends).clip(0, 1)
            return self.objective.region.pull(points, self.objective.anchor)

        steps = logs(fits) - logs(anchors)
        if not probe or self.objective.unknowns.model.continuous:
            return moved(steps)
        # The closure's bias changes with the values. Runs along the draws' axes show by how much.
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(steps.T)))
        axes, eye = axes * np.sqrt(variances.clip(1e-12)), np.eye(len(axes))
        probes, inverse = moved(PROBE * np.vstack([axes.T, -axes.T])), np.linalg.inv(axes).T
        asked, seen = (
            (logs(x) - logs(self.centre)) @ inverse for x in (probes, self._seen(probes))
        )
        excess = np.linalg.solve(asked.T @ asked + 0.1 * eye, asked.T @ (seen - asked))
        left, gains, right = np.linalg.svd(eye + excess)
        undo = right.T / gains.clip(1 / MOST_BIAS, MOST_BIAS) @ left.T
        return moved(steps @ inverse @ undo @ axes.T)

    def _seen(self, probes: np.ndarray) -> np.ndarray:
        """Where the mean run at the centre, carried along the curves, fits that at each probe."""
        curves, size = self.refit.curves, self.outbreaks.size
        grid = curves.grid(curves.data.times)
        mean = self._in_units(self.centre[None], grid).mean(axis=0)
        old = curves.shares(self.centre[None], grid)
        means = np.full((len(probes), *mean.shape), np.nan)  # a fit to NaN stays where it starts
        for k, point in enumerate(probes):
            with contextlib.suppress(OutOfRange):
                runs = Outbreaks(self.objective, point, FEW_RUNS, self.seed, size)
                means[k] = runs(grid).mean(axis=0)
        counts = self.objective.curves(probes, lambda *_: means)
        return self.refit(lambda _, new: carry(mean, old, new, size), counts, probes, probes)


def middle(values: np.ndarray) -> np.ndarray:
    """The mean of the middle half along the first axis: a median without steps."""
    quarter = len(values) // 4
    return np.sort(values, axis=0)[quarter : len(values) - quarter].mean(axis=0)
