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
from epicore.notation.symbols import Residents
from epicore.sweeps.parts import Parts
from epicore.sweeps.progress import Progress
from epicore.sweeps.start import Start
from epicore.sweeps.sweep import Sweep
from epicore.version import FORMAT_VERSION, VERSION

Arrays = dict[str, np.ndarray]  # by variable, each with the points along its first axis

CHUNK_BYTES = 64 * 2**20  # what the points solved together should fit in
ONLY_STATES = "this engine cannot follow. Use monte_carlo, mean_field, or mmca's default closure."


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
    takes_quantities = True  # whether it takes variables, sums over neighbours and residents
    parts: Parts | None = None
    arrivals: tuple[str, ...] = ()
    independent_nodes = True  # whether it takes the states of different nodes to be independent

    def __init__(self, model: Model, params: Mapping[str, Any], initial: Mapping[str, Any]) -> None:
        if not isinstance(model, Model):
            raise ValueError(
                f"{self.solver} needs a model, such as models.uau_sis(), not {model!r:.80}."
            )
        if isinstance(params, Multiplex):
            raise ValueError(f"The network stands where params belong: see help(ec.{self.solver}).")
        for symbol in () if self.takes_quantities else model.quantities:
            raise ValueError(f"{model.name} has {symbol}, which {ONLY_STATES}")
        self.model = model
        self.start = Start(model, initial, params)
        self.sweep = Sweep(model, params, self.start.numbers)
        self.settings: dict[str, Any] = {}  # whatever else decides the result
        if model.variables:
            self.settings["variables"] = " ".join(model.variables)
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
        self._check_quantities(net)
        self.start.check(self.sweep, net)
        if self.parts:
            self.parts.of_nodes(net)

    def _check_quantities(self, net: Multiplex) -> None:
        model = self.model
        for name in filter(net.meetings.__contains__, model.layers if model.quantities else ()):
            raise ValueError(
                f"A model with {model.quantities[0]} needs fixed graphs, but the layer {name!r} "
                f"has {describe_meetings(net.meetings[name])}. Its .aggregated() is one."
            )
        if net.residents is None:
            if Residents() in model.quantities:
                raise ValueError(f"{model.name} needs the nodes' sizes: give Multiplex residents=.")
            return
        if not self.takes_quantities:
            raise ValueError(f"The network's nodes have residents, whom {ONLY_STATES}")
        for count in (count for count in model.counts if not count.mean):
            raise ValueError(
                f"Where nodes are populations, {count} has no whole number to count. With "
                "mean=True it adds up the neighbours' shares."
            )

    def check_well_mixed(self) -> None:
        if self.start.listed or "probability" in self.variables or self.parts:
            raise ValueError(
                "A well-mixed population has no nodes: start it with fractions, not lists, and "
                "leave out nodes=True and by=."
            )

    def sizes(self, net: Any) -> dict[str, int]:
        """The length of each dimension that `variables` may name."""
        n_nodes = len(net) if isinstance(net, Multiplex) else 0
        parts = {"part": len(self.parts.labels)} if self.parts else {}
        return {"state": len(self.model.states), "node": n_nodes, "time": self.steps + 1} | parts

    def labels(self, dim: str, net: Any) -> np.ndarray:
        """The coordinate of one of those dimensions."""
        if dim == "state":
            return np.array(self.model.states)
        if dim == "part" and self.parts:
            return self.parts.labels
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
        names = [name for name in self.sweep.given if name not in self.start.numbers]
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

    @property
    def n_rows(self) -> int:
        return len(self.model.states) + len(self.model.variables) + len(self.arrivals)

    def named(self, rows: np.ndarray) -> Arrays:
        """The usual results, from means by state, variable and arrival along the last axis."""
        states = self.model.states
        fraction = rows[..., : len(states)].clip(0, 1)
        arrays: dict[str, Any] = {"fraction": fraction}
        for group, members in self.model.groups.items():
            # Added one by one, because NumPy's order of summing depends on an array's shape.
            arrays[group] = sum(fraction[..., states.index(state)] for state in members)
        for k, name in enumerate(self.model.variables, len(states)):
            arrays[name] = rows[..., k]
        for k, name in enumerate(self.arrivals, self.n_rows - len(self.arrivals)):
            arrays[f"arrivals_{name}"] = rows[..., k].clip(0)
        return arrays

    def at_nodes(self, rows: np.ndarray) -> Arrays:
        """What nodes=True adds, from (n_points, n_nodes, n_rows)."""
        n_states, variables = len(self.model.states), self.model.variables
        by_node = {f"{name}_by_node": rows[..., k] for k, name in enumerate(variables, n_states)}
        return {"probability": rows[..., :n_states].clip(0, 1)} | by_node

    def declare(
        self, dims: tuple[str, ...], nodes: bool, by: Any = None, arrivals: str | Iterable[str] = ()
    ) -> None:
        """Say what `named` gives along `dims`, and with `nodes` what `at_nodes` does."""
        if by is not None:
            self.parts, dims = Parts(by), (*dims, "part")
            self.settings["by"] = self.parts.digest
            self.require_free("part", "by")
        self.variables["fraction"] = (*dims, "state")
        self.variables |= dict.fromkeys([*self.model.groups, *self.model.variables], dims)
        if nodes:
            self.variables["probability"] = ("node", "state")
        for name in self.model.variables if nodes else ():
            self.require_free(f"{name}_by_node", "nodes=True")
            self.variables[f"{name}_by_node"] = ("node",)
        self.arrivals = distinct_names(arrivals)
        for name in self.arrivals:
            self.model.select([name], "arrivals")
            self.variables[f"arrivals_{name}"] = dims

    def require_free(self, name: str, option: str) -> None:
        model = self.model
        if name in (*model.groups, *model.variables, *self.sweep.given, *self.sweep.sizes):
            raise ValueError(f"With {option}, results use the name {name!r}; choose another.")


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
