"""What every solver hands to `execute`: checked input, and a way to solve any range of points."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from epicore.networks import Multiplex
from epicore.networks.meetings import describe_meetings
from epicore.notation import Model
from epicore.notation.independence import looks_twice
from epicore.sweeps.progress import Progress
from epicore.sweeps.start import Start
from epicore.sweeps.sweep import Sweep
from epicore.version import FORMAT_VERSION, VERSION

Arrays = dict[str, np.ndarray]  # by variable, each with the points along its first axis

CHUNK_BYTES = 64 * 2**20  # what the points solved together should fit in


def distinct_names(names: str | Iterable[str]) -> tuple[str, ...]:
    """An argument that takes one name or several."""
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


class Problem(ABC):
    """One call of a solver, less the network.

    It can be pickled. With `lanes`, no point's result depends on which others are solved with it.
    """

    solver: ClassVar[str]
    steps = 0  # for a solver that follows time step by step
    runs = 1
    # How many points, or runs, cost little more than one. None where points that are solved
    # together affect each other's rounding: `chunk_size` alone, whatever the threads, cuts those.
    lanes: int | None = None
    flags: tuple[str, ...] = ("converged",)  # the variables that are True or False
    takes_meetings = False  # whether its layers may have groups, or change in time
    independent_nodes = True  # whether it takes the states of different nodes to be independent

    def __init__(self, model: Model, params: Mapping[str, Any], initial: Mapping[str, Any]) -> None:
        if not isinstance(model, Model):
            raise ValueError(
                f"{self.solver} needs a model, such as models.uau_sis(), not {model!r:.80}."
            )
        if isinstance(params, Multiplex):
            raise ValueError(f"The network stands where params belong: see help(ec.{self.solver}).")
        self.model = model
        self.start = Start(model, initial, params)
        self.sweep = Sweep(model, params, self.start.fractions)
        self.settings: dict[str, Any] = {}  # whatever else decides the result
        if self.start.first_snapshot:
            self.settings["first_snapshot"] = self.start.first_snapshot
        if self.independent_nodes and looks_twice(model):  # some stores hold separate averages
            self.settings["neighbours"] = "averaged together"
        self.variables: dict[str, tuple[str, ...]] = {}  # the dimensions of each, at one point

    def on_network(self, position: int) -> Self:
        """The problem for one network of a list."""
        return self

    def check(self, net: Any) -> None:
        """Refuse a network, or values on it, that cannot be solved."""
        if self.model.continuous:
            raise ValueError(
                f"{self.model.name} is well mixed and in continuous time, while {self.solver} "
                "takes steps on a network. Use mean_field."
            )
        self.check_network(net)
        self.sweep.check(net, self.steps)

    def check_network(self, net: Any) -> None:
        if not isinstance(net, Multiplex):
            layers = ", ".join(f"{layer}=..." for layer in self.model.layers)
            raise ValueError(
                f"The network must be a Multiplex({layers}), not a {type(net).__name__}."
            )
        if missing := [layer for layer in self.model.layers if layer not in net.layers]:
            raise ValueError(
                f"{self.model.name} needs the layer {missing[0]!r}, "
                f"and the network has: {', '.join(net.layers)}."
            )
        for name in () if self.takes_meetings else self.model.layers:
            if name in net.meetings:
                raise ValueError(
                    f"Layer {name!r} has {describe_meetings(net.meetings[name])}, and this engine "
                    "needs a fixed graph. Use monte_carlo, or mmca with its default closure."
                )
        by_sender = [contact for contact in self.model.contacts if len(contact.senders) > 1]
        for symbol in (*self.model.counts, *by_sender):
            if symbol.layer in net.meetings and (net.meetings[symbol.layer].sizes > 2).any():
                raise ValueError(
                    f"{symbol} looks at neighbours one by one, but the layer {symbol.layer!r} has "
                    "groups. Its .aggregated() is a graph that links everyone who shares a group."
                )
        self.start.check(self.sweep, net)

    def sizes(self, net: Any) -> dict[str, int]:
        """The length of each dimension that `variables` may name."""
        n_nodes = len(net) if isinstance(net, Multiplex) else 0
        return {"state": len(self.model.states), "node": n_nodes, "time": self.steps + 1}

    def labels(self, dim: str, net: Any) -> np.ndarray:
        """The coordinate of one of those dimensions."""
        if dim == "state":
            return np.array(self.model.states)
        if dim == "node":
            kinds = set(map(type, net.nodes))
            plain = kinds in ({int}, {str}, {float})
            return np.array(net.nodes) if plain else np.fromiter(net.nodes, object)
        return np.arange(self.sizes(net)[dim])

    def beside(self, net: Any) -> dict[str, tuple[str, np.ndarray]]:
        """Further coordinates, each with the dimension that it lies along."""
        return {}

    @abstractmethod
    def chunk_size(self, net: Any, threads: int) -> int:
        """How many points to solve together."""

    @abstractmethod
    def solve(self, net: Any, points: range, threads: int, report: Progress) -> Arrays:
        """The `variables` at some points."""

    def attrs(self) -> dict[str, Any]:
        """What a result records of its making, in types that NetCDF can hold."""
        names = [name for name in self.sweep.given if name not in self.start.fractions]
        return {
            "solver": self.solver,
            "model": self.model.name,
            "model_digest": self.model.digest,
            "parameters": json.dumps({name: self.sweep.record(name) for name in names}),
            "initial": json.dumps(self.start.record(self.sweep), default=repr, sort_keys=True),
            **self.settings,
            "version": VERSION,
            "format_version": FORMAT_VERSION,
        }

    def resume(self, attrs: Mapping[str, Any]) -> None:
        """Take from the attributes of a store whatever the call left open."""
        recorded = f"{attrs.get('parameters')}{attrs.get('initial')}"
        self.sweep.digests_text = '"sha256": "' in recorded

    def with_groups(self, fraction: np.ndarray) -> Arrays:
        """`fraction`, whose last axis is the state, and the model's groups beside it."""
        arrays: dict[str, Any] = {"fraction": fraction}
        for group, states in self.model.groups.items():
            # Added one by one, because NumPy's order of summing depends on an array's shape.
            arrays[group] = sum(fraction[..., self.model.states.index(state)] for state in states)
        return arrays

    def declare(self, dims: tuple[str, ...], nodes: bool) -> None:
        """Name the usual variables: `fraction` and the groups along `dims`, and `probability`."""
        self.variables["fraction"] = (*dims, "state")
        self.variables |= dict.fromkeys(self.model.groups, dims)
        if nodes:
            self.variables["probability"] = ("node", "state")


class Repeated(Problem):
    """A problem whose points are made of `runs`, which can be counted apart and added exactly."""

    def solve(self, net: Any, points: range, threads: int, report: Progress) -> Arrays:
        return self.from_counts(net, self.count(net, points, range(self.runs), threads, report))

    @abstractmethod
    def count(self, net: Any, points: range, runs: range, threads: int, report: Progress) -> Arrays:
        """What some of the runs contribute to some points."""

    @abstractmethod
    def add(self, total: Arrays, runs: range, counts: Arrays) -> None:
        """Add the counts of some runs to those of all, which begin as an empty dict."""

    @abstractmethod
    def from_counts(self, net: Any, counts: Arrays) -> Arrays:
        """The `variables`, from the counts of all runs."""
