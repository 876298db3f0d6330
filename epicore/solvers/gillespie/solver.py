"""Exact simulation in continuous time: one event after another, at the rates of `mean_field`."""

import math
import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from epicore.errors import whole_number
from epicore.machine import require_memory
from epicore.networks import Multiplex
from epicore.networks.multiplex import Networks
from epicore.notation import Model
from epicore.solvers.gillespie.job import Job, adjacency_of, evaluate
from epicore.solvers.gillespie.terms import lower
from epicore.sweeps.execute import execute
from epicore.sweeps.problem import CHUNK_BYTES, Arrays
from epicore.sweeps.progress import Progress
from epicore.sweeps.seeded import Seeded
from epicore.sweeps.start import UNLISTED
from epicore.sweeps.sweep import read_times

MAX_EVENTS = 1e10  # in one run, which is many minutes of work
MOST_STATES, MOST_PEOPLE = 256, 10**12


def gillespie(
    model: Model,
    params: Mapping[str, Any],
    initial: Mapping[str, Any],
    times: ArrayLike,
    runs: int = 1,
    seed: int | None = None,
    *,
    net: Networks | None = None,
    population: int | None = None,
    average: str | Sequence[str] = (),
    burn_in: float = 0,
    quasi_stationary: str | None = None,
    nodes: bool = False,
    arrivals: str | Sequence[str] = (),
    by: Any = None,
    max_events: float = MAX_EVENTS,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
    store: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """Independent, exact runs in continuous time of the process whose rates `mean_field` uses.

    Parameters
    ----------
    model, params, initial
        As for `monte_carlo`. In a model of `phases` each probability is taken as a rate.
    times
        The rising times at which to report. The start is at time 0.
    runs
        How many runs at each point.
    seed
        Fixes the result. Run k is the same whatever `runs`, `times`, threads or other points are
        asked for. None draws a seed, which the result records.
    net
        The network, or a list of them.
    population
        Instead of `net`, how many people there are in a well-mixed model.
    average
        "run", "time" or both: dimensions to average over as the simulation goes.
    burn_in
        Leave out the `times` before this one.
    quasi_stationary
        A group that must not die out, as for `monte_carlo`. Its averages are over `times`.
    nodes
        Add `probability`: the share of runs in which each node is in each state at the last time.
    arrivals, by
        As for `mmca`. Every event that enters a group is an arrival.
    max_events
        A run is stopped with an error when, at its pace, it would need more events than this.
    threads, progress, client, store
        As for `mmca`.

    Returns
    -------
    A Dataset with `fraction` by swept axes, `run`, `time` and `state`, and the groups beside it.

    Examples
    --------
    >>> flows = [ec.Move("S", "I", 2 * ec.share("I")), ec.Move("I", "R", 1)]
    >>> sir = ec.Model("SIR", states="S I R", groups={"recovered": "R"}, flows=flows)
    >>> runs = ec.gillespie(sir, {}, {"I": 0.001}, [0, 100], runs=4000, seed=1, population=1000)
    >>> round(float((runs.recovered.sel(time=100) < 0.2).mean()), 1)  # 1/R₀ die out early
    0.5
    """
    options = population, average, nodes, max_events, arrivals, by, quasi_stationary, burn_in
    problem = Events(model, params, initial, times, runs, seed, *options)
    return execute(problem, net, threads, progress, client, store)


class Events(Seeded):
    solver = "gillespie"
    lanes = 1
    takes_quantities = False

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        initial: Mapping[str, Any],
        times: ArrayLike,
        runs: int,
        seed: int | None,
        population: int | None,
        average: str | Sequence[str],
        nodes: bool,
        max_events: float,
        arrivals: str | Sequence[str] = (),
        by: Any = None,
        quasi_stationary: str | None = None,
        burn_in: float = 0,
    ) -> None:
        super().__init__(model, params, initial, runs, seed, average)
        self.times, self.population, self.max_events = read_times(times), population, max_events
        if not (isinstance(burn_in, numbers.Real) and 0 <= float(burn_in) <= self.times[-1]):
            raise ValueError(f"burn_in must be from 0 to {self.times[-1]:g}, not {burn_in!r}.")
        self.times = self.times[self.times >= burn_in]
        if not (isinstance(max_events, numbers.Real) and max_events >= 1):
            raise ValueError(f"max_events must be a number of at least 1, not {max_events!r}.")
        if len(model.states) > MOST_STATES:
            raise ValueError(f"gillespie holds a state in one byte, so at most {MOST_STATES}.")
        if population is not None:
            self.population = self.settings["population"] = whole_number(
                "population", population, 1
            )
            if self.population > MOST_PEOPLE:
                raise ValueError(f"A population past {MOST_PEOPLE:.0e} needs mean_field.")
        if "time" in self.average:  # else its coordinate says which they were
            self.settings["times"] = repr(self.times.astype(float).tolist())
        dims = tuple(dim for dim in ("run", "time") if dim not in self.average)
        self.declare(dims, nodes, by, arrivals)
        self.declare_survival(quasi_stationary)
        lower(model, self.sweep.by_node)

    def check(self, net: Multiplex | None) -> None:
        name, layers = self.model.name, self.model.layers
        if layers and (net is None or self.population):
            raise ValueError(
                f"{name} spreads along the layers {', '.join(layers)}: give net=, no population."
            )
        if (net is None) != bool(self.population) or (self.model.continuous and net is not None):
            raise ValueError(f"{name} is well mixed: give population=, and no net.")
        if net is not None:
            self.check_network(net)
        else:
            self.check_well_mixed()
        self.sweep.check(net, math.ceil(self.times[-1]))
        otherwise = "more people" if net is None else "a list of nodes"
        self.check_fractions(self._n_free(self._placed(net)), otherwise)
        self.check_survival(net, self.population or len(net or ()))
        require_memory(self._bytes_of_values(net), "Holding each node's values at each time")

    def sizes(self, net: Multiplex | None) -> dict[str, int]:
        return super().sizes(net) | {"run": self.runs, "time": len(self.times)}

    def labels(self, dim: str, net: Multiplex | None) -> np.ndarray:
        return self.times if dim == "time" else super().labels(dim, net)

    def chunk_size(self, net: Multiplex | None, threads: int) -> int:
        n_totals = (threads if "run" in self.average else self.runs) * self._n_times
        by_node = len(net or ()) * (("probability" in self.variables) + 3 * self.start.by_node)
        n_bytes = 8 * (2 * self.n_columns * n_totals + len(self.model.states) * by_node)
        return max(1, CHUNK_BYTES // (n_bytes + self._bytes_of_values(net)))

    def job(self, net: Multiplex | None, points: range, runs: range, threads: int) -> Job:
        terms, n_points = lower(self.model, self.sweep.by_node), len(points)
        n_nodes, n_states, placed = len(net or ()), len(self.model.states), self._placed(net)
        values = [self.sweep.values(points, net, time) for time in self._edges[:-1]]
        quotas = self.start.quotas(values[0], n_points, self._n_free(placed))
        chances = np.empty((n_points, 0, 0))
        if self.start.by_node:
            chances = np.ascontiguousarray(self.start.probabilities(values[0], n_points, net))
        by_run = "run" not in self.average
        n_rows = len(runs) if by_run else threads
        return Job(
            terms,
            adjacency_of(net, self.model.layers),
            evaluate(terms, values, n_points, n_nodes),
            (placed, quotas, chances),
            self.population or n_nodes,
            self.times.astype(float),
            self._edges,
            runs,
            self.key,
            float(self.max_events),
            by_run,
            self.census(net),
            np.zeros((n_points, n_rows, self._n_times, self.n_columns), np.int64),
            np.zeros((n_points, n_nodes * ("probability" in self.variables), n_states), np.int64),
        )

    def count(
        self, net: Multiplex | None, points: range, runs: range, threads: int, report: Progress
    ) -> Arrays:
        job = self.job(net, points, runs, threads)
        job.do(threads, report)
        totals = job.course if job.by_run else job.course.sum(axis=1, keepdims=True)
        return {"totals": totals, "n_ends": job.ends}

    def from_counts(self, net: Multiplex | None, counts: Arrays) -> Arrays:
        return self.from_totals(net, counts, self.population or len(net or ()))

    @cached_property
    def _edges(self) -> np.ndarray:
        return np.array([0, *self.sweep.changes(self.times[-1]), self.times[-1]], float)

    @property
    def _n_times(self) -> int:
        return 1 if "time" in self.average else len(self.times)

    def _placed(self, net: Multiplex | None) -> np.ndarray:
        return np.empty(0, np.int16) if net is None else self.start.placed(net)

    def _n_free(self, placed: np.ndarray) -> int:
        return self.population or int(np.count_nonzero(placed == UNLISTED))

    def _bytes_of_values(self, net: Multiplex | None) -> int:
        terms = lower(self.model, self.sweep.by_node)
        by_node = (len(terms.inputs.fields) + len(self.sweep.by_node)) * len(net or ())
        return 8 * len(self._edges) * (terms.n_registers + by_node)
