"""Going on from an earlier result: two legs equal one long call, or the second is refused."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epicore.networks import Multiplex

IN_ONE_CALL = "To change a value part-way, let it vary along `time` in one call."
AFRESH = 'To start afresh from these probabilities, give `result.probability.to_dataset("state")`.'


def is_result(initial: Any) -> bool:
    """Whether a start is a result, or its `probability`, rather than a mapping by state."""
    if isinstance(initial, xr.Dataset):
        return "state" in initial.dims
    return isinstance(initial, xr.DataArray)


def network_axes() -> list[str]:
    """The names of the axes that nested networks give."""
    return ["network", *(f"network_{level}" for level in range(2, 9))]


def snapshots_of(net: Any, layers: Iterable[str]) -> dict[str, int]:
    """The period of each layer that changes in time, by the layer's digest."""
    changing = [net.meetings[name] for name in layers if net is not None and net.period([name]) > 1]
    return {Multiplex(layer=layer, weighted=False).digest: layer.period for layer in changing}


class Restart:
    """Where a result ended: its last state, and how far it had come through its snapshots."""

    def __init__(self, result: xr.Dataset | xr.DataArray) -> None:
        by_node = result.get("probability") if isinstance(result, xr.Dataset) else result
        self.attrs = result.attrs | ({} if by_node is None else by_node.attrs)
        self.snapshots: dict[str, int] = json.loads(self.attrs.get("snapshots", "{}"))
        if by_node is result and "node" not in result.dims:
            raise ValueError("A start maps states to fractions or lists of nodes, or is a result.")
        last = self._well_mixed(result) if by_node is None else self._by_node(result, by_node)
        if "state" not in last.indexes or {"run", "time"} & {*last.dims}:
            raise ValueError("A start maps states to fractions or lists of nodes, or is a result.")
        if last.isnull().any():
            raise ValueError("The earlier result has points that are not finished.")
        self.networks = {axis: last[axis] for axis in network_axes() if axis in last.coords}
        self.last, self.variables = last.reset_coords(drop=True), {}
        for name in self.attrs.get("variables", "").split():
            if (kept := name if by_node is None else f"{name}_by_node") in getattr(
                result, "data_vars", ()
            ):
                end = result[kept].isel(time=-1, run=0, missing_dims="ignore")
                self.variables[name] = end.reset_coords(drop=True)
        self.next_snapshot = self._next_snapshot(result) if self.snapshots else 0

    def check(self, net: Multiplex, layers: Iterable[str]) -> None:
        """Refuse layers in time whose next snapshot the earlier result does not tell."""
        midway = self.next_snapshot or net.digest in self.attrs.get("network_digest", "")
        if midway and snapshots_of(net, layers).keys() - self.snapshots.keys():
            raise ValueError(
                "The earlier result did not stop within these snapshots, or does not record that "
                f"it did, so it cannot say which comes next. {AFRESH} That begins at snapshot 0, "
                "and the layer's `.reordered(...)` puts another there."
            )

    def require(self, unset: Iterable[str]) -> None:
        """Refuse to begin a variable afresh that the earlier result had too."""
        for name in sorted(set(self.attrs.get("variables", "").split()).intersection(unset)):
            raise ValueError(
                f"The earlier result had the variable {name}, and this start has lost it. Give the "
                f"whole result, or a value for {name} beside the states."
            )

    def _by_node(self, result: Any, probability: xr.DataArray) -> xr.DataArray:
        if self.attrs.get("runs", 1) > 1:
            raise ValueError(
                "A result of several runs keeps only their average by node, even after "
                f"`.sel(run=...)`, and no run can go on from that. {IN_ONE_CALL} Or make both "
                "calls with runs=1, once for each seed."
            )
        if self.attrs.get("closure") == "pairs":
            raise ValueError(
                "Going on from a result of the pair closure would lose how neighbours are "
                f"correlated. {IN_ONE_CALL} {AFRESH}"
            )
        if not self._reaches_its_end(result):
            raise ValueError(
                "A result keeps its nodes' probabilities at its last time only, and this one has "
                "been cut or averaged in time. Give it whole, and to go on from an earlier time, "
                "end the first call there."
            )
        return probability

    def _reaches_its_end(self, result: Any) -> bool:
        if "time" not in result.coords:
            return "last_time" not in self.attrs or "fraction" not in getattr(
                result, "data_vars", ()
            )
        times = result["time"].values
        if (end := self.attrs.get("last_time", self.attrs.get("steps"))) is None:
            return isinstance(result, xr.Dataset) and times.ndim == 1  # no record to hold it to
        return times.size > 0 and times.flat[-1] == end

    def _well_mixed(self, result: Any) -> xr.DataArray:
        if "fraction" not in result or "network_digest" in self.attrs:
            raise ValueError("To go on from a result on a network, make it with nodes=True.")
        if "time" not in result.coords and "converged" not in result.variables:
            raise ValueError(
                "An average over time is no state to go on from. Keep the axis `time`, or one "
                "`.sel(time=...)` of it."
            )
        if self.attrs.get("runs", 1) > 1 and ("run" not in result.coords or result["run"].size > 1):
            raise ValueError(
                f"Several runs cannot go on from their average. {IN_ONE_CALL} Or go on from each "
                "`.sel(run=...)`, with a seed of its own."
            )
        return result["fraction"].isel(time=-1, run=0, missing_dims="ignore")

    def _next_snapshot(self, result: Any) -> int:
        if "steps" not in self.attrs:
            raise ValueError(
                "Where layers change in time, a steady state is a mean over their cycle, and no "
                f"state to go on from. Go on from a long course of mmca. {AFRESH}"
            )
        period, steps = math.lcm(*self.snapshots.values()), {self.attrs["steps"]}
        if "until" in self.attrs:
            durations = result.get("duration") if isinstance(result, xr.Dataset) else None
            steps = set() if durations is None else set(durations.fillna(*steps).values.flat)
        if len(ends := {int(each) % period for each in steps}) != 1:
            raise ValueError(
                "The runs of the earlier result ended at snapshots of their own. Go on from one "
                "point of it at a time, with its `duration`."
            )
        return (int(self.attrs.get("first_snapshot", 0)) + ends.pop()) % period


def as_start(result: Any, params: Any) -> dict[str, xr.DataArray]:
    """The states and variables at the end of `result`, its axes matched to those of `params`.

    Each state has the attribute `restart`, so that a start made of some of them still goes on.
    """
    restart = Restart(result)

    def lined_up(last: xr.DataArray) -> xr.DataArray:
        last = _by_digest(restart, last) if {*network_axes()} & {*last.dims} else last
        for name, value in params.items() if isinstance(params, Mapping) else ():
            is_list = np.ndim(value) == 1 and not isinstance(value, xr.DataArray | pd.Series)
            if name in last.indexes and is_list:
                last = _matched(last, name, np.asarray(value))
        return last

    last = lined_up(restart.last)
    last = last / last.sum("state").clip(min=1)  # an integrator's error can pass 1
    last.attrs = {"restart": restart}
    states = {str(state): last.sel(state=state, drop=True) for state in last["state"].values}
    return states | {name: lined_up(end) for name, end in restart.variables.items()}


def _by_digest(restart: Restart, last: xr.DataArray) -> xr.DataArray:
    """The last state, labelled so that each network finds its own part."""
    digests = restart.attrs.get("network_digest", "").split()
    levels = json.loads(restart.attrs.get("network_labels", "0")) or [list(range(len(digests)))]
    axes = [axis for axis in network_axes() if axis in last.dims]
    try:
        known = list(zip(network_axes(), levels, strict=False))
        table = xr.DataArray(np.reshape(digests, list(map(len, levels))), known)
        digests = (
            table.sel({k: x.values for k, x in restart.networks.items()}).values.ravel().tolist()
        )
    except (KeyError, ValueError):
        digests = []
    if len(digests) != math.prod(last.sizes[axis] for axis in axes):
        raise ValueError("Start from the whole result, or from one `.sel(network=k)` of it.")
    last = last.drop_vars(axes).stack({"a network": axes}, create_index=False)
    if "seed" in restart.attrs and len(set(digests)) < len(digests):
        raise ValueError(
            "The earlier simulation lists one network twice, with a run on each. Go on from one "
            "`.sel(network=k)` at a time."
        )
    return last.rename({"a network": "network"}).assign_coords(network=digests)


def _matched(last: xr.DataArray, axis: str, wanted: np.ndarray) -> xr.DataArray:
    had = last[axis].values
    if np.array_equal(had, wanted) or wanted.dtype.kind not in "iuf":
        return last
    same = np.isclose(wanted[:, None], had, rtol=1e-12, atol=0)
    if not same.any(axis=1).all():
        raise ValueError(
            f"The earlier result has no point at {axis} = {wanted[~same.any(axis=1)][0]:g} to go "
            f"on from. Start every point from one of its own, with `.sel({axis}=...)`, or from "
            f"each of them, with `.rename({axis}='{axis}_before')`."
        )
    return last.isel({axis: same.argmax(axis=1)}).assign_coords({axis: wanted})
