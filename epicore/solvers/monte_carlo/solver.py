"""Stochastic simulation: every node is in one state, and all move at once."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from epicore import kernels
from epicore.errors import ConvergenceWarning, warn, whole_number
from epicore.networks import Multiplex
from epicore.networks.multiplex import Networks
from epicore.notation import Model
from epicore.solvers.lowering.layouts import tiles_of
from epicore.solvers.monte_carlo.dispatch import simulate
from epicore.solvers.monte_carlo.job import InitialState, Job, Output
from epicore.solvers.monte_carlo.rules import Rules, lower
from epicore.solvers.monte_carlo.terms import Setting
from epicore.solvers.monte_carlo.with_variables import Runs
from epicore.solvers.passes import needs_passes
from epicore.sweeps.execute import execute
from epicore.sweeps.problem import CHUNK_BYTES, Arrays
from epicore.sweeps.progress import Progress
from epicore.sweeps.seeded import Seeded
from epicore.sweeps.start import UNLISTED

STEPS, MAX_STEPS = 100, 10_000
MOST_PEOPLE = 10**12  # whose shares still tell one person from the next
BYTES_A_RUN = 64  # of the lists that deal runs out


def monte_carlo(
    model: Model,
    net: Networks,
    params: Mapping[str, Any],
    initial: Mapping[str, Any],
    steps: int = STEPS,
    runs: int = 1,
    seed: int | None = None,
    *,
    until: str | None = None,
    max_steps: int = MAX_STEPS,
    average: str | Sequence[str] = (),
    burn_in: int = 0,
    quasi_stationary: str | None = None,
    nodes: bool = False,
    arrivals: str | Sequence[str] = (),
    by: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
    store: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """Independent random runs of the model.

    Parameters
    ----------
    model, net, params, steps
        As for `mmca`.
    initial
        A fraction is rounded to a number of nodes, which each run draws afresh. With probabilities
        by node, or from an earlier result, each node draws its own state.
    runs
        How many runs at each point.
    seed
        Fixes the result. Run k is the same whatever `runs`, `steps`, threads or other points are
        asked for; so the points of a sweep share their random numbers. None draws a seed, which
        the result records, or goes on with the seed of a `store` that exists.
    until
        Instead of `steps`: a group, or states parted by spaces. Each run ends at the first time at
        which nobody is in it, and the result has that last state in place of a course in time.
    max_steps
        With `until`, the time at which a run is cut off.
    average
        "time", "run" or both: dimensions to average over as the simulation goes.
    burn_in
        Leave out the times before this one.
    quasi_stationary
        A group that must not die out. A run in which it does jumps to a state from its own past.
        It needs `average`, and adds `susceptibility`, which peaks at the epidemic threshold.
    nodes
        Add `probability`: the share of runs in which each node ends in each state.
    arrivals, by, threads, progress, client, store
        As for `mmca`.

    Returns
    -------
    A Dataset with `fraction` by swept axes, `run`, `time` and `state`, and the groups beside it.
    With `until` it has no `time`, and gains `duration`, in steps, and `ended`. A run that was cut
    off has `ended` False and a `duration` of NaN, and brings a `ConvergenceWarning`.

    Examples
    --------
    >>> net = ec.Multiplex(contact=nx.path_graph(4))
    >>> moves = [ec.Move("S", "I", ec.contact("contact", "I", 1)), ec.Move("I", "R", 1)]
    >>> sir = ec.Model("SIR", states="S I R", phases={"step": moves})
    >>> ec.monte_carlo(sir, net, {}, {"I": [0]}, steps=3).fraction.sel(run=0, state="R").values
    array([0.  , 0.25, 0.5 , 0.75])
    >>> ec.monte_carlo(sir, net, {}, {"I": [1]}, runs=2, until="I").duration.values
    array([3., 3.])
    """
    if until is None and max_steps != MAX_STEPS:
        raise ValueError("max_steps cuts off runs that go on `until` a group is empty. Use steps.")
    if until is not None and steps != STEPS:
        raise ValueError("With until, each run takes the steps that it needs. Use max_steps.")
    steps = steps if until is None else whole_number("max_steps", max_steps)
    options = average, burn_in, nodes, until, arrivals, by, quasi_stationary
    problem = Simulation(model, params, initial, steps, runs, seed, *options)
    result = execute(problem, net, threads, progress, client, store)
    if until is not None and (share := 1 - float(result["ended"].mean())):
        warn(
            f"In {100 * share:.3g}% of the runs {until!r} was not empty after max_steps = {steps}. "
            "They have `ended` False, and no `duration`.",
            ConvergenceWarning,
        )
    return result


class Simulation(Seeded):
    solver = "monte_carlo"
    takes_meetings = True

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        initial: Mapping[str, Any],
        steps: int,
        runs: int,
        seed: int | None,
        average: str | Sequence[str],
        burn_in: int,
        nodes: bool,
        until: str | None = None,
        arrivals: str | Sequence[str] = (),
        by: Any = None,
        quasi_stationary: str | None = None,
    ) -> None:
        super().__init__(model, params, initial, runs, seed, average)
        self.steps, self.burn_in = whole_number("steps", steps), whole_number("burn_in", burn_in)
        self.lanes = min(self.runs, 64) if self.runs >= 16 else 1
        if self.burn_in > self.steps:
            raise ValueError(f"burn_in = {burn_in} leaves nothing of {steps} steps.")
        if self.steps >= 2**32:
            raise ValueError("steps must be under 2**32.")
        if len(model.states + model.transient) > (most := kernels.load("monte_carlo").MOST_STATES):
            raise ValueError(
                f"monte_carlo holds a state in one byte, and so at most {most} states."
            )
        self.settings |= {"steps": self.steps, "burn_in": self.burn_in}
        self.until = () if until is None else model.select(until, "until")
        dims = ("run",) if self.until else ("run", "time")
        self.declare(tuple(dim for dim in dims if dim not in self.average), nodes, by, arrivals)
        self.declare_survival(quasi_stationary)
        if self.until:
            self._declare_ends()

    def _declare_ends(self) -> None:
        if self.burn_in or "time" in self.average or self.surviving:
            raise ValueError("With until there is no course in time, to average or to burn in.")
        for name in ("duration", "ended"):
            self.require_free(name, "until")
            self.variables[name] = self.kept_dims
        self.settings["until"] = " ".join(self.until)
        self.flags = () if "run" in self.average else ("ended",)

    def check(self, net: Multiplex) -> None:
        super().check(net)
        people = np.ones(len(net)) if net.residents is None else net.residents
        if (people % 1).any() or people.sum() > MOST_PEOPLE:
            raise ValueError(
                f"A simulation needs whole numbers of residents, at most {MOST_PEOPLE:.0e} in all."
            )
        if self.surviving and needs_passes(self.model, net):
            raise ValueError("Runs with variables, sums or residents cannot be quasi-stationary.")
        if self.start.fractions:
            self.check_fractions(int(people[self.start.placed(net) == UNLISTED].sum()))
        self.check_survival(net, len(net))

    def sizes(self, net: Multiplex) -> dict[str, int]:
        return super().sizes(net) | {"run": self.runs, "time": self.steps + 1 - self.burn_in}

    def labels(self, dim: str, net: Multiplex) -> np.ndarray:
        labels = super().labels(dim, net)
        return labels + self.burn_in if dim == "time" else labels

    def chunk_size(self, net: Multiplex, threads: int) -> int:
        by_node = ("probability" in self.variables) + 3 * self.start.by_node
        n_totals = 2 * (threads if "run" in self.average else self.runs) * self._n_times
        n_bytes = 8 * (self.n_columns * n_totals + len(self.model.states) * by_node * len(net))
        if needs_passes(self.model, net):
            n_bytes *= 1 + 8 * len(self.model.variables)
        else:
            n_bytes += (len(self._epochs) - 1) * self._rules(net).terms.n_bytes(len(net))
        return max(1, CHUNK_BYTES // (n_bytes + BYTES_A_RUN * self.runs))

    def count(
        self, net: Multiplex, points: range, runs: range, threads: int, report: Progress
    ) -> Arrays:
        if needs_passes(self.model, net):
            return Runs(self, net, points, runs, self.burn_in, self.until).count(threads, report)
        rules, n_points = self._rules(net), len(points)
        tiles = tiles_of(net, self.model.layers)
        values = self.sweep.values(points, net) if self.start.fractions else {}
        initial_state = InitialState.of(self.start, values, n_points, net, tiles)
        until = np.array([s in self.until for s in self.model.states if self.until], bool)
        output = self._output(len(net), n_points, len(runs), threads)
        when = self._epochs, until, self.start.first_snapshot
        census = self.census(net)
        census = census._replace(part_of=census.part_of[tiles.order[: len(census.part_of)]])
        job = Job(
            rules, self.sweep, net, points, runs, self.key, *when, initial_state, census, output
        )
        simulate(job, threads, report)

        counts = {"totals": output.changes}
        if self.until:
            counts["n_ended"] = (output.durations >= 0).astype(np.int64)
            counts["durations"] = output.durations
        if not output.by_run:
            counts = {name: array.sum(axis=1, keepdims=True) for name, array in counts.items()}
        counts["totals"].cumsum(axis=2, out=counts["totals"])
        return counts | {"n_ends": output.ends[:, tiles.slot] if output.ends.size else output.ends}

    def from_counts(self, net: Multiplex, counts: Arrays) -> Arrays:
        arrays = self.from_totals(net, counts, net.population)
        if self.until:
            n_runs, shape = (self.runs, -1) if "run" in self.average else (1, (-1, self.runs))
            ended, steps = (counts[k].reshape(shape) for k in ("n_ended", "durations"))
            arrays["ended"] = ended / n_runs
            arrays["duration"] = np.where(ended == n_runs, steps / n_runs, np.nan)
        return arrays

    @cached_property
    def _epochs(self) -> np.ndarray:
        return np.array([*(e.start for e in self.sweep.epochs(self.steps)), self.steps], np.int64)

    @property
    def _n_times(self) -> int:
        return 1 if self.until or "time" in self.average else self.steps + 1 - self.burn_in

    def _rules(self, net: Multiplex) -> Rules:
        timetabled = tuple(name for name in self.model.layers if name in net.meetings)
        plain = {name for name in timetabled if net.meetings[name].weights is None}
        grouped = frozenset(name for name in timetabled if (net.meetings[name].sizes > 2).any())
        setting = Setting(timetabled, grouped, net.weighted - plain, self.sweep.by_node)
        return lower(self.model, setting)

    def _output(self, n_nodes: int, n_points: int, n_runs: int, threads: int) -> Output:
        n_states, by_run = len(self.model.states), "run" not in self.average
        n_rows = n_runs if by_run else min(threads, n_points * n_runs)
        return Output(
            np.zeros((n_points, n_rows, self._n_times, self.n_columns), np.int64),
            np.full((n_points, n_runs * bool(self.until)), -1, np.int64),
            np.zeros((n_points, n_nodes * ("probability" in self.variables), n_states), np.int64),
            self.burn_in,
            by_run,
            "time" in self.average,
        )
