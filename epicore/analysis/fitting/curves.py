"""What a model expects in each observed series."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from epicore.analysis.fitting.observations import ARRIVALS, Observations
from epicore.analysis.fitting.unknowns import Unknowns
from epicore.errors import OutOfRange
from epicore.solvers.mean_field.solver import mean_field
from epicore.solvers.stepped import mmca

# From a grid of times and the `shares` on it to other shares, such as those of random outbreaks.
Adjust = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Curves:
    """The counts at any points of the cube, all from one call of the solver."""

    net: Any
    data: Observations
    unknowns: Unknowns
    threads: int | None
    closure: str

    def __call__(self, points: np.ndarray, adjust: Adjust | None = None) -> np.ndarray:
        """(n_points, n_values), to compare with `data.values`."""
        return self.data.flatten(self.reports(points, self.data.times, adjust))

    def reports(
        self, points: np.ndarray, times: np.ndarray, adjust: Adjust | None = None
    ) -> np.ndarray:
        """(n_points, n_times, n_series). A cumulative series passes through its first count."""
        data, grid = self.data, self.grid(times)
        distinct, copies = np.unique(points, axis=0, return_inverse=True)
        shares = self.shares(distinct, grid)[copies]
        shares = adjust(grid, shares) if adjust else shares
        totals = np.where(data.arriving, shares.cumsum(axis=1), shares)
        totals *= self.unknowns.units(points)[:, None]
        counts, earlier, first = (
            interpolate(totals, grid, at)
            for at in (times, data.before(times), data.times[[rows[0] for rows in data.rows]])
        )
        offsets = data.firsts - first.diagonal(axis1=1, axis2=2)
        return counts - earlier * data.new + (offsets * data.cumulative)[:, None]

    def grid(self, times: np.ndarray) -> np.ndarray:
        """The times at which the model is solved, from 0 to the last report or beyond."""
        data = self.data
        needed = [np.zeros(1), times, data.before(times), data.times, data.before(data.times)]
        grid = np.unique(np.concatenate(needed))
        return grid if self.unknowns.model.continuous else np.arange(math.ceil(grid[-1]) + 1)

    def shares(self, points: np.ndarray, grid: np.ndarray) -> np.ndarray:
        """The share of people in each series' states, or who arrived since the time before.

        It is (n_points, n_grid, n_series), and NaN where a run leaves the model's range.
        """
        try:
            shares = self.read(self.solve(*self.unknowns.arguments(points)[:2], grid))
            return np.broadcast_to(shares, (len(points), *shares.shape[1:]))
        except OutOfRange:
            if len(points) == 1:
                return np.full((1, len(grid), len(self.data.sources)), np.nan)
        return np.vstack([self.shares(half, grid) for half in np.array_split(points, 2)])

    def solve(self, params: dict[str, Any], initial: dict[str, Any], grid: Any) -> xr.Dataset:
        model = self.unknowns.model
        options: dict[str, Any] = dict(
            arrivals=self.data.entered, threads=self.threads, progress=False
        )
        if model.continuous:
            return mean_field(model, params, initial, grid, **options)
        steps = len(grid) - 1
        return mmca(model, self.net, params, initial, steps, closure=self.closure, **options)

    def read(self, result: xr.Dataset) -> np.ndarray:
        """The `shares` in a solver's result."""
        model = self.unknowns.model

        def share(sources: str, arriving: bool) -> np.ndarray:
            if arriving:
                return np.diff(result[ARRIVALS + sources].values, prepend=0)
            inside = np.isin(model.states, model.select(sources))
            return result["fraction"].values[..., inside].sum(axis=-1)

        shares = np.stack(list(map(share, self.data.sources, self.data.arriving)), axis=-1)
        return shares.reshape(-1, *shares.shape[-2:])


def interpolate(values: np.ndarray, grid: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Linearly, along the second of three axes."""
    place = np.interp(times, grid, np.arange(len(grid)))
    before, after = (values[:, k(place).astype(int)] for k in (np.floor, np.ceil))
    return before + place[:, None] % 1 * (after - before)
