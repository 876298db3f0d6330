"""Where the points of a problem, on one network or several, stand in the result."""

import itertools
import json
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from epicore.networks.labels import plain
from epicore.sweeps.problem import Problem
from epicore.sweeps.restart import network_axes, snapshots_of
from epicore.sweeps.seeded import Seeded


class Layout:
    """The axes and variables of a result. Its cells are the points, network after network."""

    def __init__(self, problem: Problem, net: Any) -> None:
        self.problem, (levels, self.nets) = problem, _flattened(net)
        self.networks = dict(zip(network_axes(), levels, strict=False))  # the labels of each axis
        for axis in self.networks:
            problem.require_free(axis, "several networks")
        self.streams = "by network" if isinstance(problem, Seeded) and self.nets[1:] else None
        self.axes = {
            axis: len(labels) for axis, labels in self.networks.items()
        } | problem.sweep.sizes
        self.n_cells = math.prod(self.axes.values())
        sizes = problem.sizes(self.nets[0])
        self.inner = {dim: sizes[dim] for dims in problem.variables.values() for dim in dims}
        self.shapes = {
            name: tuple(sizes[dim] for dim in dims) for name, dims in problem.variables.items()
        }
        self.bytes_a_cell = 8 * sum(map(math.prod, self.shapes.values()))
        self.bytes_in_hand = 2 * self.bytes_a_cell  # the copies of a point while it is worked out

    def check(self) -> None:
        """Refuse networks that do not suit the problem, or each other."""
        for k, net in enumerate(self.nets):
            try:
                self.problem.check(net)
            except ValueError as error:
                if self.networks:
                    raise ValueError(f"Network {self._name(k)}: {error}") from None
                raise
            if k and "node" in self.inner and net.nodes != self.nets[0].nodes:
                raise ValueError(
                    f"nodes=True needs the same nodes in every network, but those of network {k} "
                    "differ from those of network 0. Make one call for each network."
                )
            if k and not all(map(np.array_equal, self._beside(net), self._beside(self.nets[0]))):
                raise ValueError(
                    f"edges=True needs the same edges in every network, but those of network {k} "
                    "differ from those of network 0. Make one call for each network."
                )

    def _name(self, k: int) -> str:
        labels = list(itertools.product(*self.networks.values()))[k]
        return ", ".join(map(repr, labels)) + " of the list" * self._numbered

    @property
    def _numbered(self) -> bool:
        return list(self.networks.values()) == [list(range(len(self.nets)))]

    def _beside(self, net: Any) -> list[np.ndarray]:
        return [labels for _, labels in self.problem.beside(net).values()]

    def cells(self, network: int, points: range) -> range:
        first = network * self.problem.sweep.n_points
        return range(first + points.start, first + points.stop)

    def dims(self, variable: str) -> tuple[str, ...]:
        return (*self.axes, *self.problem.variables[variable])

    def dtype(self, variable: str) -> type:
        return bool if variable in self.problem.flags else float

    def coords(self) -> dict[str, Any]:
        networks = {axis: np.array(labels) for axis, labels in self.networks.items()}
        inner = {dim: self.problem.labels(dim, self.nets[0]) for dim in self.inner}
        return networks | self.problem.sweep.coords() | inner | self.problem.beside(self.nets[0])

    def attrs(self) -> dict[str, Any]:
        digests = " ".join(net.digest for net in self.nets if net is not None)
        attrs = self.problem.attrs() | ({"network_digest": digests} if digests else {})
        if self.networks and not self._numbered:
            attrs["network_labels"] = json.dumps(list(self.networks.values()))
        return attrs | ({"streams": self.streams} if self.streams else {})

    def attrs_of(self, variable: str) -> dict[str, Any]:
        """Another call can go on from `probability`, so that says what it is the end of."""
        if variable != "probability":
            return {}
        attrs, snapshots = self.attrs(), dict[str, int]()
        for net in self.nets:
            snapshots |= snapshots_of(net, self.problem.model.layers)
        if "time" in self.inner:
            attrs["last_time"] = self.problem.labels("time", self.nets[0])[-1].item()
        return attrs | ({"snapshots": json.dumps(snapshots)} if snapshots else {})

    def dataset(self, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
        """The result, from each variable's values at all cells."""
        variables = {
            name: xr.Variable(
                self.dims(name),
                arrays[name].reshape((*self.axes.values(), *shape)),
                self.attrs_of(name),
            )
            for name, shape in self.shapes.items()
        }
        return xr.Dataset(variables, _indexed(self.coords()), self.attrs())


def _flattened(net: Any) -> tuple[list[list[Any]], list[Any]]:
    """The labels at each level of nested lists and dicts, and the networks in their order."""
    if not isinstance(net, list | tuple | dict):
        return [], [net]
    if not net:
        raise ValueError("The list of networks is empty.")
    labels = [plain(key) for key in net] if isinstance(net, dict) else list(range(len(net)))
    if not any(all(isinstance(x, kind) for x in labels) for kind in (str, int | float)):
        raise ValueError(f"Name networks all by text or all by numbers, not by {labels!r:.80}.")
    inner = list(map(_flattened, net.values() if isinstance(net, dict) else net))
    if any(levels != inner[0][0] for levels, _ in inner):
        raise ValueError("Nested networks need the same names, in the same order, in every part.")
    return [labels, *inner[0][0]], [each for _, nets in inner for each in nets]


def _indexed(coords: dict[str, Any]) -> Any:
    """Making indexes is a third of a small call, and a loop of calls makes the same ones."""
    if all(
        isinstance(x, np.ndarray) and x.size < 1000 and x.dtype != object for x in coords.values()
    ):
        return _coordinates(*((name, x.dtype.str, x.tobytes()) for name, x in coords.items()))
    return coords


@lru_cache(maxsize=16)
def _coordinates(*axes: tuple[str, str, bytes]) -> xr.Coordinates:
    return xr.Coordinates({name: np.frombuffer(data, dtype) for name, dtype, data in axes})
