"""What every reader of networks is told, and what it hands back: edges as the file lists them."""

from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from epicore.errors import unknown
from epicore.files.source import damaged
from epicore.files.values import TRUTH, to_numbers
from epicore.networks.layer import require_room

MAX_UNLISTED = 2_000_000  # nodes that a header may claim, beyond those that the file could name
DIRECTIONS = dict.fromkeys(["directed", "true", "1"], True)
DIRECTIONS |= dict.fromkeys(["undirected", "false", "0", "mutual"], False)


@dataclass(frozen=True)
class Options:
    """What the caller of `read_layer` said."""

    path: Path
    layer: str | int | None
    directed: bool | None
    weight: str | bool | None
    window: Any
    columns: list[str] | None
    header: bool | None
    missing: list[str] | None
    matrix: bool | None
    dayfirst: bool | None
    sheet: str | None

    @property
    def weight_name(self) -> str:
        """The attribute that holds the weights, or "" for none."""
        return "weight" if self.weight is None else str(self.weight or "")


@dataclass
class Edges:
    labels: Sequence[Any]
    sources: np.ndarray  # positions in `labels`
    targets: np.ndarray
    weights: np.ndarray | None = None
    directed: Any = None  # for all edges or an array for each; None where the file does not say
    notes: list[str] = field(default_factory=list)
    timed: bool = False  # whether each is one contact
    steps: np.ndarray | None = None  # the snapshot of each, if they are cut into windows
    period: int = 1  # the number of windows
    honoured: set[str] = field(default_factory=set)  # which of layer= and weight= found their match

    def __getitem__(self, rows: Any) -> "Edges":
        arrays = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **arrays)


class Builder:
    """Collects the nodes and edges of a format that declares its nodes, by id."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.names: dict[str, str] = {}  # the label of each declared id, or ""
        self.layers: dict[str, str] = {}  # the name of each layer, by its id
        self._positions: dict[str, int] = {}
        self._first_use, self._ends = array("q"), array("i")
        self._weights, self._directed = array("d"), array("b")
        self._layer_of: list[str | None] = []
        self._honoured: set[str] = set()

    def _position(self, key: str | None, line: int) -> int:
        if key in self._positions:
            return self._positions[key]
        if not key or not (key := key.strip()):
            raise damaged(line, "a node has no id, or an edge lacks one of its ends.")
        if key not in self._positions:
            self._positions[key] = len(self._positions)
            self._first_use.append(line)
        return self._positions[key]

    def node(self, line: int, key: str | None, name: str | None = None, once: bool = False) -> None:
        self._position(key, line)
        key, name = str(key).strip(), (name or "").strip()
        if (once and key in self.names) or self.names.setdefault(key, name) != name:
            raise damaged(line, f"two nodes have the id {key!r}.")

    def edge(
        self, line: int, ends: Sequence[Any], weight: str | None, directed: bool, layer: str | None
    ) -> None:
        self._ends.append(self._position(ends[0], line))
        self._ends.append(self._position(ends[1], line))
        if weight is None or self.options.weight is False:
            self._weights.append(1)
        else:
            self._weights.append(parse_weight(weight, line))
            self._honoured.add("weight")
        self._directed.append(directed)
        self._layer_of.append(layer)

    def weight_in(self, values: Mapping[str, Any], line: int) -> str | None:
        """The weight among an edge's attributes. GML and D3 call it "value", as they do a kind."""
        weight = attribute(values, self.options.weight_name)
        if weight is None and self.options.weight is None and "value" in values:
            (value,) = to_numbers([str(values["value"])], ".")
            if value == 0:
                choice = "Pass weight='value' if that means no edge, or else weight=False."
                raise damaged(line, f"an edge has the value 0. {choice}")
            weight = None if np.isnan(value) else value
        return None if weight is None else str(weight)

    def finish(self, kind: str) -> Edges:
        for key, line in zip(self._positions, self._first_use, strict=True):
            if key not in self.names:
                raise damaged(line, f"an edge ends at {key!r}, which is not among the nodes.")
        ends, weights = np.asarray(self._ends), np.asarray(self._weights)
        labels = distinct_labels({key: self.names[key] for key in self._positions})
        edges = Edges(labels, ends[::2], ends[1::2], weights, np.asarray(self._directed, bool))
        edges.notes, edges.honoured = [kind], self._honoured
        layers = {key: key for key in dict.fromkeys(self._layer_of) if key} | self.layers
        return edges[in_layer(edges, self._layer_of, layers, self.options.layer)]


def attribute(values: Mapping[str, Any], name: str) -> Any:
    """The value under that name, in any case of letters."""
    if name in values or not name:
        return values.get(name)
    return next((x for key, x in values.items() if key.lower() == name.lower()), None)


def parse_weight(word: str, line: int) -> float:
    try:
        return float(word)
    except ValueError:
        (value,) = to_numbers([TRUTH.get(word.strip().lower(), word.strip())])
    if np.isnan(value):
        raise damaged(line, f"the weight {word[:40]!r} is no number. weight=False leaves all out.")
    return value


def distinct_labels(names: dict[str, str]) -> list[str]:
    """A label for each id: its name where it has one, and never the same for two nodes."""
    labels = [name or key for key, name in names.items()]
    uses = Counter(labels)
    labels = [f"{x} ({key})" if uses[x] > 1 else x for key, x in zip(names, labels, strict=True)]
    # Names that are mostly shared are kinds of node, not names.
    return labels if 2 * len(uses) > len(labels) == len(set(labels)) else list(names)


def check_size(nodes: int, could_name: int, line: int = 0) -> None:
    """Refuse a header's number of nodes before each of them is given a label."""
    if nodes > could_name + MAX_UNLISTED:
        limit = f"the limit of {MAX_UNLISTED:,} that it need not list"
        raise damaged(line, f"it claims {nodes:,} nodes, too many for its size and {limit}.")
    require_room(nodes, 0, named=True)


def choose_layer(layer: object, names: Mapping[str, str]) -> str:
    """The id of the layer that was asked for, by its name or its id, or else of the only one."""
    ids = {name: key for key, name in names.items()}
    if layer is None and len(ids) > 1:
        listed = ", ".join(list(ids)[:30]) + (", …" if len(ids) > 30 else "")
        example = f"layer={next(iter(ids))!r}"
        raise ValueError(f"it holds {len(ids)} layers. Choose one, as in {example}: {listed}.")
    if layer is not None and str(layer) not in ids | dict(names):
        raise ValueError(unknown("layer", layer, ids))
    return next(iter(names)) if layer is None else ids.get(str(layer), str(layer))


def in_layer(edges: Edges, layer_of: Any, names: Mapping[str, str], layer: object) -> Any:
    """Which edges are in the chosen layer; all of them for `layer=False`."""
    if not names or layer is False or (layer is None and len(names) == 1):
        return slice(None)
    key = choose_layer(layer, names)
    edges.honoured.add("layer")
    edges.notes.append(f"layer {names[key]} of a multiplex")
    return np.asarray(layer_of, dtype=object) == key
