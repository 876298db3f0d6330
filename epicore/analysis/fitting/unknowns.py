"""What a fit estimates: its bounds, the unit cube that is searched, and what the model allows."""

import copy
import itertools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import qmc

from epicore.errors import unknown
from epicore.notation import Model
from epicore.notation.limits import limits
from epicore.sweeps.restart import as_start, is_result
from epicore.sweeps.start import Start
from epicore.sweeps.sweep import Sweep

INITIAL, SCALE, POPULATION, POINT = "initial_", "scale_", "population", "trial point"


class Unknowns:
    """The estimated quantities among the fixed ones.

    A point is a row of numbers from 0 to 1, one for each of `names`. They run between the bounds:
    in equal ratios where the lower is above 0, and otherwise in equal steps.
    """

    def __init__(
        self,
        model: Model,
        estimate: Any,
        params: Any,
        initial: Any,
        population: Any,
        scales: Any,
        columns: Sequence[Any],
    ) -> None:
        if not isinstance(estimate, Mapping) or not estimate:
            raise ValueError(
                f"estimate must give bounds, as in {{'beta': (0, 1)}}, not {estimate!r:.80}."
            )
        if is_result(initial):  # an estimated fraction replaces its own, and the first has the rest
            initial = {
                state: fraction
                for state, fraction in as_start(initial, params).items()
                if state != model.states[0] and INITIAL + state not in estimate
            }
        for name, given in (("params", params), ("initial", initial), ("scales", scales)):
            if not isinstance(given, Mapping):
                raise ValueError(f"{name} must map names to values, not {given!r:.80}.")
        if strangers := [column for column in scales if column not in columns]:
            raise ValueError(unknown("column to scale", strangers[0], columns))
        sizes = {f"{SCALE}{column}": scales.get(column, 1.0) for column in columns}
        for name, size in {POPULATION: 1 if population is None else population, **sizes}.items():
            if not (isinstance(size, numbers.Real) and 0 < float(size) < math.inf):
                raise ValueError(f"{name} must be a number above 0, not {size!r}.")
        self.model, self.params, self.initial = model, dict(params), dict(initial)
        self.population, self.names = float(population or 1), list(estimate)
        self.scales, self.scaled = sizes, bool(scales) or not sizes.keys().isdisjoint(estimate)
        uppers = dict.fromkeys([POPULATION, *sizes], math.inf)
        uppers |= {INITIAL + state: 1.0 for state in model.states[1:]}
        uppers |= {INITIAL + name: math.inf for name in model.variables}
        uppers |= {name: parameter.upper for name, parameter in model.parameters.items()}
        self.low, self.high = np.array([_bounds(*each, uppers) for each in estimate.items()]).T
        self.logarithmic = self.low > 0
        self.uppers, self.factors = np.array([uppers[name] for name in self.names]), np.ones(1)
        self.most_people = dict(zip(self.names, self.high, strict=True)).get(POPULATION, population)

        given = {
            POPULATION: population,
            **{f"{SCALE}{column}": scale for column, scale in scales.items()},
            **{f"{INITIAL}{s}": v for s, v in initial.items()},
            **params,
        }
        self.guess = np.array([_guess(name, given.get(name)) for name in self.names])

    def values(self, points: np.ndarray) -> np.ndarray:
        ratio = self.high / np.where(self.logarithmic, self.low, self.high)
        values = np.where(self.logarithmic, self.low * ratio**points, self.high * points)
        return np.minimum(values.clip(self.low, self.high) * self.factors, self.uppers)

    def times(self, factors: np.ndarray) -> "Unknowns":
        """The same cube, with its values multiplied."""
        other = copy.copy(self)
        other.factors = factors
        return other

    def candidates(self, count: int, seed: int) -> np.ndarray:
        """Points spread over the cube, with any guesses within the bounds in the first."""
        points = qmc.Halton(len(self.names), seed=seed).random(count)
        # A probability between 0 and 1 is as likely to be 0.01 as 0.5.
        points[1::2] = np.where(self.logarithmic, points[1::2], points[1::2] ** 4)
        with np.errstate(all="ignore"):
            ratios = np.log(self.guess / self.low) / np.log(self.high / self.low)
        guess = np.where(self.logarithmic, ratios, self.guess / self.high)
        points[0] = np.where((guess >= 0) & (guess <= 1), guess, points[0])
        return points

    def scales_at(self, points: np.ndarray) -> np.ndarray:
        """What one person counts for in each series: (n_points, n_series)."""
        columns = self.scales | dict(zip(self.names, self.values(points).T, strict=True))
        return np.transpose([np.broadcast_to(columns[name], len(points)) for name in self.scales])

    def units(self, points: np.ndarray) -> np.ndarray:
        """The same for the whole population."""
        columns = dict(zip(self.names, self.values(points).T, strict=True))
        return np.reshape(columns.get(POPULATION, self.population), (-1, 1)) * self.scales_at(
            points
        )

    def arguments(self, points: np.ndarray) -> tuple[dict[str, Any], dict[str, Any], Any]:
        """`params`, `initial` and the population, at one point or along a list of them."""
        params, initial, population = dict(self.params), dict(self.initial), self.population
        for name, column in zip(self.names, self.values(points).T, strict=True):
            value: Any = xr.DataArray(column, dims=POINT) if column.ndim else float(column)
            if name in self.model.parameters:
                params[name] = value
            elif name == POPULATION:
                population = column if column.ndim else value
            elif name not in self.scales:
                initial[name.removeprefix(INITIAL)] = value
        return params, initial, population


class Region:
    """The part of the cube where the model's exits, and the initial fractions, sum to at most 1."""

    def __init__(self, unknowns: Unknowns, net: Any, steps: int) -> None:
        self.readings, model = [unknowns], unknowns.model
        params, initial, _ = unknowns.arguments(np.zeros(len(unknowns.names)))
        start = Start(model, initial)
        self.fractions, self.sweep = start.fractions, Sweep(model, params, start.numbers)
        if self.sweep.sizes:
            name = next(n for n, g in self.sweep.given.items() if {*g.dims} & {*self.sweep.sizes})
            raise ValueError(f"A fit takes one value of {name}, not a sweep. Fit once for each.")
        epochs = self.sweep.epochs(steps)
        self.fixed = [self.sweep.values(range(1), net, epoch.start) for epoch in epochs]

    def shared_with(self, unknowns: Unknowns) -> "Region":
        """The part that is also allowed where the points stand for other values."""
        other = copy.copy(self)
        other.readings = [*self.readings, unknowns]
        return other

    def holds(self, points: np.ndarray) -> np.ndarray:
        holds = np.asarray(((points >= 0) & (points <= 1)).all(axis=1))
        for unknowns, fixed in itertools.product(self.readings, self.fixed):
            columns = dict(zip(unknowns.names, unknowns.values(points).T, strict=True))
            trial = {n: columns[s][:, None] for n, s in self.sweep.supplier.items() if s in columns}
            values = fixed | trial
            seeded = sum(values[name] for name in self.fractions)
            tests = [limit.holds(values) for limit in limits(unknowns.model)]
            for test in (*tests, np.asarray(seeded <= 1 + 1e-13)):
                holds &= np.atleast_2d(test).all(axis=1)
        return holds

    def pull(self, points: np.ndarray, anchor: np.ndarray) -> np.ndarray:
        """Each point, or if it is outside, where the line to it from `anchor` leaves the region."""
        if not (outside := ~self.holds(points)).any():
            return points
        inner, outer = np.tile(anchor, (outside.sum(), 1)), points[outside]
        for _ in range(44):
            middle = (inner + outer) / 2
            holds = self.holds(middle)[:, None]
            inner, outer = np.where(holds, middle, inner), np.where(holds, outer, middle)
        points = points.copy()
        points[outside] = inner
        return points


def _bounds(name: str, bounds: Any, uppers: Mapping[str, float]) -> tuple[float, float]:
    if name not in uppers:
        raise ValueError(unknown("quantity to estimate", name, uppers))
    try:
        low, high = map(float, None if isinstance(bounds, str) else bounds)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high <= uppers[name] or high == math.inf:
        most = "high finite" if uppers[name] == math.inf else f"high at most {uppers[name]:g}"
        raise ValueError(
            f"The bounds of {name} must be (low, high) with 0 ≤ low < high and {most}, "
            f"not {bounds!r:.80}."
        )
    return low, high


def _guess(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real | None):
        raise ValueError(f"{name} is estimated, as one number, so it cannot also be {value!r:.80}.")
    return math.nan if value is None else float(value)
