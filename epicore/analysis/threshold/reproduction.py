"""The reproduction number R₀, and the value of a parameter at which it passes 1."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from os import PathLike
from typing import Any, Literal

import numpy as np
import xarray as xr

from epicore.analysis.threshold.crossings import PROBABILITIES, RATES, crossings, only_transmits
from epicore.analysis.threshold.disease_free import MAX_STEPS, disease_free_key, settled_state
from epicore.analysis.threshold.linearised import NoMatrix
from epicore.analysis.threshold.next_generation import NextGeneration, State
from epicore.analysis.threshold.pair_growth import N_COPIES, Growth
from epicore.analysis.threshold.periodic import PeriodicGrowth
from epicore.analysis.threshold.tangent import Tangent
from epicore.errors import ConvergenceWarning, unknown, warn
from epicore.networks import Multiplex
from epicore.networks.multiplex import Networks
from epicore.notation import Model
from epicore.notation.disease import leaves_for_good, without_disease
from epicore.notation.limits import limits
from epicore.solvers.closure import Closure
from epicore.solvers.mmca.iteration import check_period
from epicore.solvers.pairs.iteration import PairClosure
from epicore.solvers.passes import needs_passes
from epicore.solvers.stepped_problems import Closed
from epicore.sweeps.execute import execute
from epicore.sweeps.problem import CHUNK_BYTES, Arrays
from epicore.sweeps.progress import Progress, part_of
from epicore.sweeps.sweep import Values

R0At = Callable[[Values], tuple[float, bool]]  # R₀, and whether the state behind it had settled


def r0(
    model: Model,
    net: Networks | None,
    params: Mapping[str, Any],
    at: Mapping[str, Any] | Literal["settled"] | None = None,
    *,
    continuous: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
    store: str | PathLike[str] | None = None,
) -> xr.DataArray:
    """The spectral radius of the next-generation matrix: a small outbreak grows if it is past 1.

    Parameters
    ----------
    model, params
        As for `mmca`. The model needs a group `infected`.
    net
        A network or a list of them; None for a well-mixed model.
    at
        The state that the outbreak meets, written like the `initial` of `mmca`; or "settled", for
        the disease-free state in which all else has settled, awareness included. That is the
        default, unless the declaration lets people leave the first state for good without the
        disease, as by vaccination. Then it is the first days, with everybody in the first state.
    continuous
        Take each probability as a rate, as `mean_field` and `gillespie` do. By default it is for
        steps, as in `mmca` and `monte_carlo`.
    threads, progress, client, store
        As for `mmca`.

    Returns
    -------
    A DataArray by swept axes.

    Examples
    --------
    >>> params = dict(beta=0.8, gamma=0.2, eta=0.5, kappa=0)
    >>> round(ec.r0(ec.models.sir_ua(), None, params).item(), 6)
    4.0
    """
    problem = Reproduction(model, params, at, "nodes", continuous)
    return _as_array(execute(problem, net, threads, progress, client, store), "r0")


def threshold(
    model: Model,
    net: Networks | None,
    params: Mapping[str, Any],
    parameter: str,
    at: Mapping[str, Any] | Literal["settled"] | None = None,
    *,
    closure: str = "nodes",
    continuous: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
    store: str | PathLike[str] | None = None,
) -> xr.DataArray:
    """The value of `parameter` at which `r0` is 1, or NaN where no allowed value gives that.

    This is where a small outbreak can invade. A large one may persist on the other side of it. If
    R₀ passes 1 more than once, this is the least such value. Where layers change in time it is
    where a small outbreak neither grows nor shrinks over their period.

    Parameters
    ----------
    model, net
        What spreads, which needs a group `infected`, and on which network or networks. A
        well-mixed model has None.
    params
        The other parameters' values. A sequence becomes an axis of the result.
    parameter
        The name of the one to solve for. Any value that `params` has for it is ignored.
    at
        The state that the outbreak meets: a start, or "settled" for the disease-free state in which
        awareness has settled. The default is that of `r0`.
    closure
        With "pairs", where a small outbreak neither grows nor shrinks under that closure.
    continuous
        True for the threshold of `mean_field` and `gillespie`, which take each probability as a
        rate. By default it is that of `mmca` and `monte_carlo`, which take steps.
    threads, progress
        How many cores to use, and whether to show a progress bar.
    client, store
        A Dask client that does the work, and a folder that keeps the points as they are finished.

    Returns
    -------
    A DataArray by swept axes.

    Examples
    --------
    >>> ring = ec.Multiplex(contact=nx.cycle_graph(9), information=nx.cycle_graph(9))
    >>> params = dict(lam=0, delta=0.6, mu=0.4, gamma=0)
    >>> round(ec.threshold(ec.models.uau_sis(), ring, params, "beta").item(), 6)
    0.2
    """
    problem = Threshold(model, params, parameter, at, closure, continuous)
    return _as_array(execute(problem, net, threads, progress, client, store), "threshold")


def _as_array(result: xr.Dataset, name: str) -> xr.DataArray:
    if not result["converged"].values.all():
        warn(
            "At some points the disease-free state did not settle; `converged` says at which. "
            "Pass at= to choose the state.",
            ConvergenceWarning,
        )
        result = result.set_coords("converged")
    return result[name].assign_attrs(result.attrs)


@dataclass
class _ByMatrix:
    """R₀ as a function of the values, at a given `start` or else at the settled state."""

    matrix: NextGeneration | PeriodicGrowth | Tangent
    closure: Closure
    net: Multiplex | None
    start: Callable[[Values], np.ndarray] | None
    threads: int
    continuous: bool
    n_kept: int  # of the settled states, which points with the same awareness share
    settled: dict[bytes, tuple[State, bool]] = field(default_factory=dict)

    def afresh(self, report: Progress) -> R0At:
        self.matrix.forget()
        return self

    def __call__(self, values: Values) -> tuple[float, bool]:
        model, by_node = self.closure.model, self.closure.by_node
        if self.start:
            state = dict(zip([*model.states, *model.variables], self.start(values)[0], strict=True))
            return self.matrix.r0(values, state), True
        if (key := disease_free_key(model, values)) not in self.settled:
            if len(self.settled) > self.n_kept:
                self.settled.clear()
            self.settled[key] = settled_state(
                model, self.net, values, by_node, self.threads, self.continuous
            )
        state, converged = self.settled[key]
        return self.matrix.r0(values, state), converged


class Reproduction(Closed):
    solver = "r0"
    lanes = 1
    n_copies = N_COPIES

    def __init__(
        self, model: Model, params: Mapping[str, Any], at: Any, closure: str, continuous: bool
    ) -> None:
        if (named := isinstance(at, str)) and at != "settled":
            raise ValueError(
                f'at is "settled" or a start, not {at!r}. For the first days, with everybody in '
                "the first state, write at={}."
            )
        super().__init__(model, params, {} if named or at is None else at, closure)
        for_good = leaves_for_good(model)
        self.sweep.require_constant(self.solver)
        self.settling = named or (at is None and not for_good)
        self.settings["at"] = "settled" if self.settling else "initial"
        self.continuous = bool(continuous) and not model.continuous
        if self.continuous:
            if closure != "nodes":
                raise ValueError("The pair closure takes steps: leave out closure= or continuous=.")
            self.settings["time"], self.takes_meetings = "continuous", False
        self.variables = {self.solver: (), "converged": ()}

    def check(self, net: Multiplex | None) -> None:
        if not self.model.continuous:
            self.check_network(net)
        elif net is not None or self.start.listed:
            raise ValueError(
                f"{self.model.name} is well mixed, with no nodes: pass None as the network."
            )
        self.sweep.check(net)

    def check_network(self, net: Any) -> None:
        super().check_network(net)
        if self.solver == "r0" and net.period(self.model.layers) > 1:
            raise ValueError(
                "There is no one R0 where a layer changes in time: how many a case infects depends "
                "on when it falls ill. Use threshold, which says whether an outbreak can grow."
            )
        advice = "Use longer windows, or periods that have a common multiple sooner."
        check_period(self.model, net, MAX_STEPS, advice)

    def chunk_size(self, net: Multiplex | None, threads: int) -> int:
        return max(
            1, CHUNK_BYTES // (8 * len(self.model.states) * max(self.sizes(net)["node"], 1000))
        )

    def solve(self, net: Any, points: range, threads: int, report: Progress) -> Arrays:
        def given(values: Values) -> np.ndarray:
            return self.start.rows(values, 1, net)

        start, closure = None if self.settling else given, self.closure
        if isinstance(closure, PairClosure):  # whose factor of growth passes 1 where R₀ would
            afresh: Callable[[Progress], R0At] = partial(Growth, closure, net, start, threads)
        else:
            matrix = self._matrix(net, threads)
            afresh = _ByMatrix(
                matrix, closure, net, start, threads, self.continuous, len(points)
            ).afresh
        results = []
        for done, point in enumerate(points):
            report(done / len(points))
            r0_at = afresh(part_of(report, range(done, done + 1), len(points)))
            results.append(self.answer(r0_at, self.sweep.values(range(point, point + 1), net)))
        return dict(zip(self.variables, map(np.array, zip(*results, strict=True)), strict=True))

    def _matrix(self, net: Any, threads: int) -> NextGeneration | PeriodicGrowth | Tangent:
        """Where there is no next-generation matrix, a threshold needs only the rate of growth."""
        if self.continuous or needs_passes(self.model, net):
            return Tangent(self.model, net, self.sweep.by_node, self.continuous)
        if net is None or net.period(self.model.layers) == 1:
            try:
                return NextGeneration(self.model, net)
            except NoMatrix:
                if self.solver == "r0":
                    raise
        held = not self.settling or net.period(without_disease(self.model).layers) == 1
        return PeriodicGrowth(self.model, net, self.sweep.by_node, held, threads)

    def answer(self, r0_at: R0At, values: Values) -> tuple[float, bool]:
        return r0_at(values)


class Threshold(Reproduction):
    solver = "threshold"

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        parameter: str,
        at: Any,
        closure: str,
        continuous: bool,
    ) -> None:
        if isinstance(model, Model) and isinstance(params, Mapping):
            if not isinstance(parameter, str) or parameter not in model.parameters:
                raise ValueError(unknown("parameter", parameter, model.parameters))
            params = {**params, parameter: 0}
        super().__init__(model, params, at, closure, continuous)
        self.settings["parameter"] = parameter
        self.sweep.release(parameter)
        self.grid = PROBABILITIES if model.parameters[parameter].upper == 1 else RATES
        self.rising = only_transmits(model, self.sweep.free)

    def answer(self, r0_at: R0At, values: Values) -> tuple[float, bool]:
        def with_value(x: float) -> Values:
            return values | dict.fromkeys(self.sweep.free, np.float64(x))

        unsettled = set()
        calm_parameters = [parameter.name for parameter in without_disease(self.model).needed]
        found = cache(lambda x: r0_at(with_value(x)))

        def excess(x: float) -> float:
            r0, converged = found(float(x))
            if not converged:
                unsettled.add(x)
                if len(unsettled) > 2 and not self.sweep.free.isdisjoint(calm_parameters):
                    return 0  # ends a search that would only go on to states that crawl even more
            return min(r0, 1e12) - 1

        grid = self._allowed_values(with_value)
        for root in crossings(excess, [grid[0], grid[-1]] if self.rising else grid):
            if abs(found(float(root))[0] - 1) < 1e-6:  # else R₀ jumps past 1 there
                return root, not unsettled
            if len(unsettled) > 2:
                break
        return math.nan, not unsettled

    def _allowed_values(self, with_value: Callable[[float], Values]) -> list[float]:
        """A coarse grid over the values that leave every probability within [0, 1]."""

        def allowed(x: float) -> bool:
            return all(limit.holds(with_value(x)).all() for limit in limits(self.model))

        grid = list(filter(allowed, self.grid))
        for pair in itertools.pairwise(self.grid):
            if (pair[0] in grid) != (pair[1] in grid):
                inside, outside = pair if pair[0] in grid else pair[::-1]
                for _ in range(50):
                    middle = (inside + outside) / 2
                    inside, outside = (middle, outside) if allowed(middle) else (inside, middle)
                grid.append(inside)
        for limit in () if grid else limits(self.model):
            limit.check(with_value(0))
        return sorted(set(grid))
