"""The mean-field equations in continuous time: the course, the end, peaks and fluxes."""

import json
import math
import numbers
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from epicore.errors import unknown, warn_unless_converged, whole_number
from epicore.networks import Multiplex
from epicore.networks.multiplex import Networks
from epicore.notation import Model
from epicore.notation.continuous import links
from epicore.solvers.mean_field.convergence import SETTLED, integrate_to_limit
from epicore.solvers.mean_field.equations import Equations, Tallies
from epicore.solvers.mean_field.integration import Integration, carefully
from epicore.solvers.mean_field.peaks import Peaks
from epicore.solvers.mean_field.rates import rates_of
from epicore.solvers.mean_field.stiffness import UNKNOWNS
from epicore.sweeps.execute import execute
from epicore.sweeps.parts import means_over
from epicore.sweeps.problem import CHUNK_BYTES, Arrays, Problem, distinct_names
from epicore.sweeps.progress import Progress
from epicore.sweeps.sweep import read, read_times


def mean_field(
    model: Model,
    params: Mapping[str, Any],
    initial: Mapping[str, Any],
    times: ArrayLike | None = None,
    *,
    net: Networks | None = None,
    mean_degree: float | Mapping[str, float] | None = None,
    peaks: str | Sequence[str] = (),
    flux: bool = False,
    arrivals: str | Sequence[str] = (),
    nodes: bool = False,
    by: Any = None,
    max_steps: int = 100_000,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
    store: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """The model in continuous time, to 1e-6 at every point of a sweep.

    A model of `flows` is solved as written. A model of `phases` is taken to the limit of short
    steps, in which each probability is a rate; it needs `net` or `mean_degree`.

    Parameters
    ----------
    model, params, initial
        As for `mmca`. The start is at time 0.
    times
        The rising times at which to report. Without them the result is the end state, with
        `converged`.
    net
        Solve node by node on this network, or on each of a list.
    mean_degree
        Solve for a well-mixed population in which each has this many neighbours: a number, or
        one for each layer by name.
    peaks
        States or groups. For each, add its true maximum `peak_<name>`, the moment
        `peak_<name>_time`, and every state's value then, `peak_<name>_fraction`.
    flux
        Add `flux`: the cumulative fraction that has passed along each `link`, such as "SU → SA".
    arrivals
        States or groups. For each, add `arrivals_<name>`: the cumulative flux into it.
    nodes
        With `net`, add `probability`, by node and state, at the last time.
    by
        With `net`, a label for each node, as for `mmca`.
    max_steps
        The integrator's steps after which the search for an end state is given up, and a course
        along `times` is refused. They count anew wherever a value changes in time.
    threads, progress, client, store
        As for `mmca`. SciPy's integrators use one thread; a `client` spreads a large sweep.

    Returns
    -------
    A Dataset with `fraction` by swept axes, `time` if given and `state`, and the groups beside it.

    Examples
    --------
    >>> beta, gamma = ec.Rate("beta"), ec.Rate("gamma")
    >>> flows = [ec.Move("S", "I", beta * ec.share("I")), ec.Move("I", "S", gamma)]
    >>> sis = ec.Model("SIS", states="S I", groups={"infected": "I"}, flows=flows)
    >>> end = ec.mean_field(sis, {"beta": [0.5, 2, 4], "gamma": 1}, {"I": 0.01})
    >>> end.infected.values.round(6).tolist()
    [0.0, 0.5, 0.75]
    """
    problem = MeanField(
        model, params, initial, times, mean_degree, peaks, flux, arrivals, nodes, by, max_steps
    )
    result = execute(problem, net, threads, progress, client, store)
    if times is None:
        warn_unless_converged(result["converged"].values, max_steps)
    return result


class MeanField(Problem):
    """Points that are solved together share their steps, so the chunks are fixed by the problem."""

    solver = "mean_field"

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        initial: Mapping[str, Any],
        times: ArrayLike | None,
        mean_degree: float | Mapping[str, float] | None,
        peaks: str | Sequence[str],
        flux: bool,
        arrivals: str | Sequence[str],
        nodes: bool,
        by: Any,
        max_steps: int,
    ) -> None:
        super().__init__(model, params, initial)
        self.links = [str(move) for move in links(model)]
        self.times = None if times is None else read_times(times)
        self.degrees = None if mean_degree is None else _read_degrees(model, mean_degree)
        self.peaks = distinct_names(peaks)
        self.declare(() if self.times is None else ("time",), nodes, by, arrivals)
        if self.peaks and self.parts:
            raise ValueError("peaks are those of everybody: leave out by=, or take `.max('time')`.")
        self.tallies: Tallies = ()
        for inside in map(model.select, self.arrivals):
            entering = [m.target in inside and m.source not in inside for m in links(model)]
            self.tallies += (tuple(np.flatnonzero(entering).tolist()),)
        if flux:
            self.tallies += tuple((k,) for k in range(len(self.links)))
            self.variables["flux"] = (*self.variables["fraction"][:-1], "link")
        for name in self.peaks:
            model.select([name], "peaks")
            self.variables |= {f"peak_{name}": (), f"peak_{name}_time": ()}
            self.variables[f"peak_{name}_fraction"] = ("state",)
        self.max_steps = whole_number("max_steps", max_steps, 1)
        if self.times is None:
            self.variables["converged"] = ()
            self.settings["max_steps"] = self.max_steps
        if self.degrees is not None:
            self.settings["mean_degree"] = json.dumps(self.degrees)

    def check(self, net: Multiplex | None) -> None:
        name = self.model.name
        if self.model.continuous and (net is not None or self.degrees is not None):
            raise ValueError(f"{name} is well mixed as declared: it takes no net or mean_degree.")
        if self.model.layers and (net is None) == (self.degrees is None):
            raise ValueError(
                f"{name} spreads along the layers {', '.join(self.model.layers)}. Give either "
                "net=, to solve it node by node, or mean_degree=, for a well-mixed population."
            )
        if net is not None:
            self.check_network(net)
        else:
            self.check_well_mixed()
        last = self._edges()[-1]
        self.sweep.check(net, math.ceil(last) + (self.times is None))

    def sizes(self, net: Multiplex | None) -> dict[str, int]:
        n_times = 0 if self.times is None else len(self.times)
        return super().sizes(net) | {"time": n_times, "link": len(self.links)}

    def labels(self, dim: str, net: Multiplex | None) -> np.ndarray:
        if dim == "time" and self.times is not None:
            return self.times
        return np.array(self.links, str) if dim == "link" else super().labels(dim, net)

    def chunk_size(self, net: Multiplex | None, threads: int) -> int:
        sizes = self.sizes(net)
        n_rows = sizes["state"] + len(self.model.variables) + len(self.tallies)
        fitting = CHUNK_BYTES // (8 * n_rows * max(sizes["time"], 1))
        return max(1, min(UNKNOWNS // (n_rows * max(sizes["node"], 1)), fitting))

    def solve(self, net: Multiplex | None, points: range, threads: int, report: Progress) -> Arrays:
        return carefully(lambda rough: self._solve(net, points, rough, report))

    def _solve(self, net: Multiplex | None, points: range, rough: bool, report: Progress) -> Arrays:
        model, over_people = self.model, means_over(net, self.parts)
        start = self.start.rows(self.sweep.values(points, net), len(points), net)
        y = np.zeros((start.shape[1] + len(self.tallies), len(points), len(net or [0])))
        y[: start.shape[1]] = start.swapaxes(0, 1)
        members = [np.isin(model.states, model.select([name])) for name in self.peaks]
        peaks = Peaks(np.array(members, float), y, over_people) if members else None
        rates = rates_of(model, net, self.sweep.by_node, self.degrees)

        def equations_at(time: float) -> Equations:
            return Equations(rates, self.sweep.values(points, net, time), self.tallies)

        integration = Integration(model, y, rough, over_people, peaks)
        edges, arrays = self._edges(), {}
        times = np.empty(0) if self.times is None else self.times
        pieces = [over_people(y[:, :, None])] if 0 in times else []
        for edge in edges[1:]:
            pieces += integration.course(
                equations_at(integration.time),
                edge,
                times,
                self.max_steps,
                lambda time: report(time / edges[-1]),
            )
        if self.times is None:
            last = equations_at(edges[-1])
            arrays["converged"] = integrate_to_limit(integration, last, self.max_steps, report)
        means = over_people(y) if self.times is None else np.concatenate(pieces, axis=2)
        arrays |= self.named(means := np.moveaxis(means, 0, -1))
        if "flux" in self.variables:
            arrays["flux"] = means[..., self.n_rows :].clip(0)
        if "probability" in self.variables:
            arrays |= self.at_nodes(y.transpose(1, 2, 0))
        return arrays | (self._peak_arrays(peaks, arrays) if peaks else {})

    def _peak_arrays(self, peaks: Peaks, ends: Arrays) -> Arrays:
        peaks.finish()
        arrays = {}
        for k, name in enumerate(self.peaks):
            height, time, fraction = peaks.height[k], peaks.time[k], peaks.fraction[k]
            if self.times is None:  # a height that is only ever approached has no moment
                last = (ends["fraction"] * peaks.members[k]).sum(axis=1)
                limit = ends["converged"] & (time > 0) & (last >= height * (1 - SETTLED))
                time[limit], fraction[limit] = np.inf, ends["fraction"][limit]
            arrays[f"peak_{name}"], arrays[f"peak_{name}_time"] = height.clip(0, 1), time
            arrays[f"peak_{name}_fraction"] = fraction.clip(0, 1)
        return arrays

    def _edges(self) -> list[float]:
        """0, the times at which a value changes, and the last of `times`."""
        end = math.inf if self.times is None else float(self.times[-1])
        return sorted({0.0, *map(float, self.sweep.changes(end)), end} - {math.inf})


def _read_degrees(model: Model, mean_degree: Any) -> dict[str, float]:
    by_layer = isinstance(mean_degree, Mapping)
    given = mean_degree if by_layer else dict.fromkeys(model.layers, mean_degree)
    for layer, degree in given.items():
        if layer not in model.layers:
            raise ValueError(f"In mean_degree: {unknown('layer', layer, model.layers)}")
        if isinstance(degree, bool) or not isinstance(degree, numbers.Real):
            raise ValueError(
                f"mean_degree is a number, or one for each layer by name, not {degree!r:.80}."
            )
        read(layer, degree, math.inf, f"The mean degree of {layer!r}")
    if missing := [layer for layer in model.layers if layer not in given]:
        raise ValueError(f"mean_degree has no value for the layer {missing[0]!r}.")
    return {layer: float(given[layer]) for layer in model.layers}
