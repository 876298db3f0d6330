"""Simulated outbreaks, of the size of the one that was observed."""

import math
import numbers
from typing import Any

import numpy as np

from epicore.analysis.fitting.enlarging import lift, on_lift
from epicore.analysis.fitting.objective import Objective
from epicore.analysis.fitting.reach import carriers
from epicore.analysis.fitting.tau_leaping import tau_leap
from epicore.solvers.monte_carlo.solver import monte_carlo
from epicore.sweeps.start import Start

# A population larger than its network is simulated on enough copies for this many nodes and seeds,
ENOUGH_NODES, ENOUGH_SEEDS = 2000, 30
# or on as many as this many nodes times steps allow, if they hold these few seeds.
MOST_WORK, FEWEST_SEEDS = 2e7, 5
FIZZLE = 0.1  # of a large run's size, under which a run has died out
MOST_TRIES = 8  # for each run that is wanted
BITS = 10  # of each value at which runs are simulated


class Outbreaks:
    """Runs at one point. Called with a grid of times, it gives their `Curves.shares`.

    `size` fixes how many nodes are simulated, so that two of these can share their random numbers.
    """

    def __init__(
        self,
        objective: Objective,
        point: np.ndarray,
        n_runs: int,
        seed: int,
        size: int | None = None,
    ) -> None:
        self.curves = curves = objective.curves
        self.model, self.seed = curves.unknowns.model, seed
        # A fitted point's last digits differ between processors, and could turn a run another way.
        mantissa, exponent = np.frexp(point[None])
        rounded = np.ldexp(np.round(mantissa * 2**BITS), exponent - BITS)
        rounded = objective.region.pull(rounded, objective.anchor)[0]
        self.params, initial, population = curves.unknowns.arguments(rounded)
        self.point, grid = point, curves.grid(curves.data.times)
        if self.model.continuous:
            self.size = max(1, round(population))
            initial = {state: float(share) for state, share in initial.items()}
        else:
            self.size = size or round(curves.net.population) * self._copies(
                initial, population, grid
            )
        # Chance falls as the root of the people, down to the error of the runs' own mean.
        self.shrink = 1.0
        if population > 1.01 * self.size:
            self.shrink = min(1, math.sqrt(self.size / population + 1 / n_runs))
        self.initial = initial | _in_whole_people(initial, self.model.states, self.size)

        # The outbreak that was observed did not die out at once, so neither may those compared.
        self.n_tried = n_runs
        runs, curve = self._simulate(grid)
        if (share := self._took_off(runs).mean()) < 0.8:
            self.n_tried = math.ceil(n_runs * min(1.1 / share, MOST_TRIES))
            runs, curve = self._simulate(grid)
        self.kept = np.resize(np.flatnonzero(self._took_off(runs)), n_runs)
        self._last = grid, self._corrected(runs, curve, grid)

    def __call__(self, grid: np.ndarray) -> np.ndarray:
        if not np.array_equal(grid, self._last[0]):
            self._last = grid, self._corrected(*self._simulate(grid), grid)
        return self._last[1]

    def _corrected(self, runs: np.ndarray, curve: np.ndarray, grid: np.ndarray) -> np.ndarray:
        """For the real number of people, and for what rounding the values did to `curve`."""
        runs, exact = runs[self.kept], self.curves.shares(self.point[None], grid)
        runs = runs.mean(axis=0) + self.shrink * (runs - runs.mean(axis=0))
        return carry(runs, curve, exact, self.size)

    def _took_off(self, runs: np.ndarray) -> np.ndarray:
        sizes = np.abs(runs - runs[:, :1]).sum(axis=1)
        large = np.quantile(sizes, 0.95, axis=0)
        # Series that only ever count a few people say nothing about it.
        return ((sizes >= FIZZLE * large) | (large * self.size < 1 / FIZZLE)).all(axis=1)

    def _copies(self, initial: dict[str, Any], population: float, grid: np.ndarray) -> int:
        net, model = self.curves.net, self.model
        if population <= len(net) or net.residents is not None:
            return 1
        start = self.curves.solve(self.params, initial, grid[:1])["fraction"].values[0]
        seeds = start[np.isin(model.states, carriers(model))].sum() or start[1:].sum() or 1
        wanted = min(population, max(ENOUGH_NODES, ENOUGH_SEEDS / seeds))
        most = len(net) if net.meetings else max(len(net), MOST_WORK / len(grid))
        if most < min(population, FEWEST_SEEDS / seeds) - len(net) / 2:
            raise ValueError(
                f"An outbreak that starts from a share of {seeds:.2g} among {population:,.0f} "
                f"people cannot be simulated on {most:,.0f} nodes, the most for this network and "
                "these steps. Let the model start later, when more are infected, or fit the "
                'curve alone with method="curve".'
            )
        return max(1, round(min(wanted, most) / len(net)))

    def _simulate(self, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `shares` of all the runs tried, and those of the curve."""
        curves, model, entered = self.curves, self.model, self.curves.data.entered
        if model.continuous:
            start = np.array([round(self.size * self.initial.get(s, 0)) for s in model.states])
            start[0] = self.size - start[1:].sum()
            levels = [self.initial.get(name, x.start) for name, x in model.variables.items()]
            span, runs = curves.data.times[-1], self.n_tried
            both = tau_leap(
                model, self.params, np.r_[start, levels], grid, span, entered, runs, self.seed
            )
            curve, random = np.split(curves.read(both), [1])
            return random, curve

        net, params, initial = curves.net, self.params, self.initial
        if (copies := round(self.size / net.population)) > 1:
            initial = initial | Start(model, initial).listed
            params, initial = on_lift(params, net, copies), on_lift(initial, net, copies)
            net = lift(net, copies)
        result = monte_carlo(
            model, net, params, initial, len(grid) - 1, self.n_tried, self.seed,
            arrivals=entered, threads=curves.threads, progress=False,
        )  # fmt: skip
        return curves.read(result), curves.read(curves.solve(self.params, self.initial, grid))


def carry(runs: np.ndarray, old: np.ndarray, new: np.ndarray, size: int) -> np.ndarray:
    """Runs in the ratio to a new curve that they had to an old. One person more keeps off 0 / 0."""
    return (runs + 1 / size) * (new + 1 / size) / (old + 1 / size) - 1 / size


def _in_whole_people(initial: dict[str, Any], states: tuple[str, ...], size: int) -> dict[str, Any]:
    """A start's fractions as whole people among `size`, and nobody only where they were 0."""
    people = {
        state: max(round(float(share) * size), int(share != 0))
        for state, share in initial.items()
        if isinstance(share, numbers.Real) and state in states
    }
    if (excess := sum(people.values()) - size) > 0:
        people[max(people, key=people.__getitem__)] -= excess
    return {state: count / size for state, count in people.items()}
