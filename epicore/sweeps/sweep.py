"""Parameter values, checked, and laid out as a numbered list of points."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from epicore.errors import unknown
from epicore.networks import Multiplex
from epicore.notation import Model, Parameter
from epicore.notation.limits import limits
from epicore.notation.model import RESERVED

Values = dict[str, Any]  # by name: a number, or an array of shape (points or 1, nodes or 1)

AS_LIST = "A Series or a DataArray along `node` is by node: if you meant a sequence, give a list."


class Given(NamedTuple):
    """One quantity as the user gave it."""

    array: np.ndarray
    dims: tuple[str, ...]
    labels: dict[str, np.ndarray]  # along those of `dims` that have any

    def digest(self) -> dict[str, Any]:
        """What a result records in place of a long array."""
        digest = hashlib.sha256(repr(self.array.shape).encode())
        digest.update(self.array.astype("<f8").tobytes())
        for dim, labels in sorted(self.labels.items()):
            whole = labels.dtype.kind in "iu"
            digest.update(repr((dim, whole or list(map(str, labels.tolist())))).encode())
            digest.update(labels.astype("<i8").tobytes() if whole else b"")
        return {"dims": self.dims, "digest": digest.hexdigest()}


def by_index(values: pd.Series) -> xr.DataArray:
    """A Series as a value by node, or in time if its index has that name."""
    dim = "time" if values.index.name == "time" else "node"
    return xr.DataArray(values.to_numpy(), {dim: values.index.to_numpy()})


def read(name: str, value: Any, upper: float, subject: str = "", lower: float = 0) -> Given:
    """A number, a sequence (an axis called `name`) or a DataArray, from `lower` to `upper`."""
    subject = subject or f"The parameter {name}"
    array = _as_numbers(value)
    if array is None or (array.ndim > 1 and not isinstance(value, xr.DataArray)):
        raise ValueError(
            f"{subject} must be a number, a flat sequence of numbers or an xarray DataArray, "
            f"not {value!r:.80}."
        )
    if array.size == 0:
        raise ValueError(f"{subject} has no values.")
    if not (valid := (array >= lower) & (array <= upper) & np.isfinite(array)).all():
        allowed = (
            f"in [0, {upper:g}]"
            if math.isfinite(upper)
            else "finite" + " and at least 0" * (not lower)
        )
        raise ValueError(f"{subject} must be {allowed}, not {array[~valid][0]:g}.")
    if isinstance(value, xr.DataArray):
        dims = tuple(map(str, value.dims))
        return Given(array, dims, {dim: value[dim].values for dim in dims if dim in value.coords})
    return Given(array, (name,), {name: array}) if array.ndim else Given(array, (), {})


def read_times(times: Any) -> np.ndarray:
    """The times at which an engine in continuous time is to report."""
    array = read("times", times, math.inf, "times").array
    if array.ndim != 1 or (array[1:] <= array[:-1]).any():
        raise ValueError(f"times must be a rising sequence, such as range(100), not {times!r:.80}.")
    return np.array(times) if np.asarray(times).dtype.kind in "iu" else array


def _as_numbers(value: Any) -> np.ndarray | None:
    try:
        array = np.asarray(value)
        return array.astype(float) if array.dtype.kind in "iufO" and value is not None else None
    except (TypeError, ValueError):
        return None


class Sweep:
    """The grid of points that `params` spans, with the fractions of the start among them.

    Points are numbered as the cells of an array whose axes are `sizes`. The dimensions `node` and
    `time` are no axes: along them a value varies within a point. Nor is a start's `network`.
    """

    def __init__(
        self, model: Model, params: Mapping[str, Any], fractions: Mapping[str, Given]
    ) -> None:
        if not isinstance(params, Mapping):
            raise ValueError(
                f"params must map the names of parameters to values, not {params!r:.80}."
            )
        self.model = model
        self.given: dict[str, Given] = {}
        for name, value in params.items():
            if name not in model.parameters:
                raise ValueError(unknown("parameter", name, model.parameters))
            value = by_index(value) if isinstance(value, pd.Series) else value
            self.given[name] = read(name, value, model.parameters[name].upper)
        self.supplier = {parameter.name: self._supplier(parameter) for parameter in model.needed}
        if missing := [
            name for name in dict.fromkeys(self.supplier.values()) if name not in self.given
        ]:
            described = [f"{name} ({model.parameters[name].meaning})" for name in missing]
            raise ValueError(f"Missing parameter: {', '.join(described)}.".replace(" ()", ""))
        self.given |= fractions
        self.supplier |= {name: name for name in fractions}

        self.sizes: dict[str, int] = {}
        self.labels: dict[str, np.ndarray] = {}
        for name, given in self.given.items():
            self._add_axes(name, given, within=("node", "network" if name in fractions else "time"))
        self.n_points = math.prod(self.sizes.values())
        self.by_node, self.by_time = self._varying("node"), self._varying("time")
        self.by_node |= {degree.name for degree in model.degrees}
        self.free: set[str] = set()
        self._matched: dict[str, tuple[str, np.ndarray]] = {}  # to the last network, by its digest
        self.digests_text = False  # as some stores do, which takes a microsecond a number

    def release(self, name: str) -> None:
        """Leave a parameter, and those that default to it, for the solver to choose."""
        self.free = {each for each, supplier in self.supplier.items() if supplier == name}
        self.supplier = {each: s for each, s in self.supplier.items() if each not in self.free}
        del self.given[name]

    def values(self, points: range, net: Multiplex | None = None, time: float = 0) -> Values:
        """Every value at some points and one time, with nodes in the order of `net.nodes`."""
        cells = np.unravel_index(np.arange(points.start, points.stop), [*self.sizes.values(), 1])
        along: dict[str, Any] = {
            axis: index[:, None] for axis, index in zip(self.sizes, cells, strict=False)
        }
        values = {}
        for name in dict.fromkeys(self.supplier.values()):
            given = self.given[name]
            if "node" in given.dims:
                along["node"] = self._by_node(name, net)[None, :]
            if "network" in given.dims:
                along["network"] = _network_index(given, net)
            if "time" in given.dims:
                along["time"] = np.searchsorted(_times(name, given), time, "right") - 1
            values[name] = given.array[tuple(along[dim] for dim in given.dims)]
        values = {name: values[supplier] for name, supplier in self.supplier.items()}
        if net is not None:
            for degree in self.model.degrees:
                reached = net.adjacency(degree.layer).indices
                values[degree.name] = np.bincount(reached, minlength=len(net))[None].astype(float)
        return values

    def changes(self, end: float) -> list[float]:
        """The times between 0 and `end` at which some value changes."""
        changes: set[float] = set()
        for name in {self.supplier[name] for name in self.by_time}:
            given = self.given[name]
            times = _times(name, given)
            if "time" not in given.labels and len(times) < end < math.inf:
                raise ValueError(
                    f"{name} has {len(times)} values in time, for {end:g} steps. Give one for each "
                    "step, or a time coordinate that says when each begins."
                )
            rows = np.moveaxis(given.array, given.dims.index("time"), 0).reshape(len(times), -1)
            changes.update(times[1:][(rows[1:] != rows[:-1]).any(axis=1)].tolist())
        return sorted(time for time in changes if 0 < time < end)

    def epochs(self, steps: int) -> list[range]:
        """The stretches of steps within which no value changes. A value at t leads to t + 1."""
        edges = [0, *sorted({math.ceil(time) for time in self.changes(steps)} - {steps}), steps]
        return list(map(range, edges, edges[1:]))

    def check(self, net: Multiplex | None, steps: int = 0) -> None:
        """Refuse values that do not suit the network, or each other, anywhere in the grid."""
        epochs = self.epochs(steps)
        if self.by_node or self.by_time:
            self.values(range(1), net)
        size = max(1, 2**20 // (len(net) if net is not None and self.by_node else 1))
        pending = self.free | {degree.name for degree in self.model.degrees if net is None}
        binding = [limit for limit in limits(self.model) if pending.isdisjoint(limit.names)]
        for start in range(0, self.n_points if binding else 0, size):
            for epoch in epochs:
                values = self.values(range(self.n_points)[start : start + size], net, epoch.start)
                for limit in binding:
                    limit.check(values)

    def require_constant(self, solver: str) -> None:
        """Refuse values that vary in time, for a solver that has no use for them."""
        if self.by_time:
            name = self.supplier[min(self.by_time)]
            raise ValueError(
                f"{solver} needs values that stay as they are, but {name} varies in time."
            )

    def coords(self) -> dict[str, Any]:
        """The labels of the axes, and beside them the parameters that move along a shared axis."""
        beside = {
            name: (given.dims, given.array)
            for name, given in self.given.items()
            if len(given.dims) == 1 and given.dims[0] in self.sizes and name not in self.sizes
        }
        return self.labels | beside

    def record(self, name: str) -> Any:
        """A value as results record it in JSON; by its digest where it is long."""
        array, dims, labels = self.given[name]
        if dims in ((), (name,)) and array.size <= 1000 and labels.get(name, array) is array:
            return array.tolist()
        if array.size > 1000 and not self.digests_text:
            return self.given[name].digest()
        content = {
            "values": array.tolist(),
            "labels": {d: list(map(str, v)) for d, v in labels.items()},
        }
        if array.size > 1000:
            content = {"sha256": hashlib.sha256(repr(content).encode()).hexdigest()}
        return {"dims": dims, **content}

    def _by_node(self, name: str, net: Multiplex | None) -> np.ndarray:
        """`_node_index`, remembered: matching labels takes as long as several steps."""
        digest = "" if net is None else net.digest
        if (matched := self._matched.get(name)) is None or matched[0] != digest:
            matched = self._matched[name] = digest, _node_index(name, self.given[name], net)
        return matched[1]

    def _supplier(self, parameter: Parameter) -> str:
        """The name under which a parameter's value is found, following its defaults."""
        if parameter.name not in self.given and isinstance(parameter.default, Parameter):
            return self._supplier(parameter.default)
        if parameter.name not in self.given and parameter.default is not None:
            self.given[parameter.name] = read(parameter.name, parameter.default, parameter.upper)
        return parameter.name

    def _add_axes(self, name: str, given: Given, within: tuple[str, ...]) -> None:
        for dim, size in zip(given.dims, given.array.shape, strict=True):
            if dim in within:
                continue
            if dim in (*RESERVED, *self.model.groups, *self.model.variables):
                raise ValueError(f"{name} has the dimension {dim!r}, a name that results need.")
            labels = given.labels.get(dim)
            if self.sizes.setdefault(dim, size) != size or (
                labels is not None
                and not np.array_equal(self.labels.setdefault(dim, labels), labels)
            ):
                raise ValueError(f"{name} and another value disagree about the dimension {dim!r}.")

    def _varying(self, dim: str) -> frozenset[str]:
        return frozenset(
            n for n, supplier in self.supplier.items() if dim in self.given[supplier].dims
        )


def _node_index(name: str, given: Given, net: Multiplex | None) -> np.ndarray:
    """Where each node of the network finds its value."""
    if net is None:
        raise ValueError(
            f"{name} varies by node, but a well-mixed population has no nodes. {AS_LIST}"
        )
    size = given.array.shape[given.dims.index("node")]
    if "node" not in given.labels:
        if size != len(net):
            raise ValueError(
                f"{name} has {size} values by node, but the network has {len(net)} nodes."
            )
        return np.arange(size)
    if (labels := given.labels["node"].tolist()) == net.nodes:
        return np.arange(size)
    index = np.full(len(net), -1)
    try:
        index[net.positions(labels)] = np.arange(size)
    except ValueError as error:
        raise ValueError(f"{name} is a value by node. {error} {AS_LIST}") from None
    if (index < 0).any():
        missing = net.nodes[index.argmin()]
        raise ValueError(f"{name} has no value for the node {missing!r}. {AS_LIST}")
    if size > len(net):
        raise ValueError(f"{name} has more than one value for some node.")
    return index


def _network_index(given: Given, net: Multiplex | None) -> int:
    """Where a network finds its own part of an earlier result, which is labelled by digests."""
    digests = list(given.labels.get("network", ()))
    if net is None or net.digest not in digests:
        raise ValueError(
            "The start differs by network, and has nothing for this one. Go on from a result of "
            "the same networks, or from one `.sel(network=k)` of it."
        )
    return digests.index(net.digest)


def _times(name: str, given: Given) -> np.ndarray:
    """When each value begins to hold."""
    times = given.labels.get("time", np.arange(given.array.shape[given.dims.index("time")]))
    if times.dtype.kind not in "iuf" or not (times[0] <= 0 and (times[1:] > times[:-1]).all()):
        raise ValueError(f"The times of {name} must be numbers of steps that rise from 0.")
    return times
