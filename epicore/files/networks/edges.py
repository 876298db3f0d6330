"""What every network parser hands back: edges as the file lists them."""

from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from epicore.errors import unknown
from epicore.files.networks.names import as_word
from epicore.files.tables.cells import Table
from epicore.files.tables.numbers import as_whole, is_blank, is_missing, is_number, to_numbers
from epicore.files.tables.text import damaged, doubt
from epicore.networks.layer import require_room

MAX_UNLISTED = 2_000_000  # nodes that a header may claim, beyond those that the file could name
MAX_DEPTH = 100
DIRECTIONS = dict.fromkeys(["directed", "true", "1"], True)
DIRECTIONS |= dict.fromkeys(["undirected", "false", "0", "mutual"], False)


@dataclass
class Options:
    """What the caller of `read_layer` said about a file."""

    path: Path
    layer: object
    columns: str | Sequence[str] | None
    header: bool | None
    skip: int | None
    comments: bool | None
    matrix: bool | None
    adjacency_list: bool | None
    window: object
    weight: str | bool | None
    missing: list[str] | None
    sheet: str | None

    @property
    def weight_name(self) -> str:
        """The attribute that holds the weights, or "" for none."""
        return "weight" if self.weight is None else str(self.weight or "")

    def is_weight(self, name: str) -> bool:
        """Whether `weight=` asks for the column of that name."""
        return bool(self.weight) and as_word(name) == as_word(self.weight_name)

    def is_gap(self, word: str) -> bool:
        """Whether a cell of a matrix, or among neighbours, stands for nothing."""
        if self.missing is None:
            return is_missing(word)
        return as_whole(word) in self.missing or is_blank(word)


@dataclass
class Edges:
    labels: Sequence[str]
    sources: np.ndarray  # positions in `labels`
    targets: np.ndarray
    weights: np.ndarray | None = None
    directed: Any = None  # for all edges or an array for each; None where the file does not say
    times: Table | None = None  # the columns of time, where each row is one contact
    steps: np.ndarray | None = None  # the snapshot of each, once it is cut into windows
    notes: list[str] = field(default_factory=list)
    layer: str | None = None  # the one that was read, of a file that names its layers
    weighed_by_name: bool = False  # whether the name in `weight=` was found

    def __getitem__(self, rows: Any) -> "Edges":
        each = [name for name, value in vars(self).items() if isinstance(value, np.ndarray | Table)]
        return replace(self, **{name: getattr(self, name)[rows] for name in each})


class Builder:
    """Collects the nodes and edges of a file that declares its nodes, by id."""

    def __init__(self, options: Options) -> None:
        self.options, self._weighted = options, False
        self.names: dict[str, str] = {}  # the label of each declared id, or ""
        self.layers: list[str | None] = []  # of each edge, where its attributes may name one
        self._positions: dict[str, int] = {}
        self._first_use = array("q")
        self._zeros: list[str] = []
        self._ends, self._weights, self._directed = array("i"), array("d"), array("b")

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
        self, line: int, source: str | None, target: str | None, weight: str | None, directed: bool
    ) -> None:
        self._ends.append(self._position(source, line))
        self._ends.append(self._position(target, line))
        self._weighted |= weight is not None
        self._weights.append(1 if weight is None else parse_weight(weight.strip(), line))
        self._directed.append(directed)

    def valued(self, value: str, where: str) -> str:
        """An edge's "value" as its weight. It may be a kind of edge instead, and 0 one of them."""
        if not float(value):
            self._zeros.append(where)
        return value

    def finish(self, kind: str) -> Edges:
        for key, line in zip(self._positions, self._first_use, strict=True):
            if key not in self.names:
                raise damaged(line, f"an edge ends at {key!r}, which is not among the nodes.")
        if zeros := self._zeros:
            remedy = "Pass weight=False to keep them, or weight='value' to confirm that."
            doubt("Left out for a value of 0", len(zeros), "edge", f"the one {zeros[0]}", remedy)
        ends, notes = np.asarray(self._ends), [kind]
        labels = distinct_labels({key: self.names[key] for key in self._positions}, notes)
        weights, directed = np.asarray(self._weights), np.asarray(self._directed, bool)
        edges = Edges(labels, ends[::2], ends[1::2], weights, directed, notes=notes)
        layers, layer = {name: name for name in self.layers if name}, self.options.layer
        edges.weighed_by_name = bool(self.options.weight) and self._weighted
        if layers and layer is not None:
            edges.layer = choose_layer(layer, layers)
            return edges[np.array(self.layers) == str(layer)]
        if len(layers) > 1:
            doubt("Merged", len(layers), "layer", repr(min(layers)), "Pass layer= to choose one.")
        return edges


def attribute(values: Mapping[str, Any], name: str) -> Any:
    """The value under that name, or else under "Name" or "NAME"."""
    if not (values and name):
        return None
    if name in values:
        return values[name]
    return values.get(name.title(), values.get(name.upper()))


def parse_weight(word: str, line: int) -> float:
    try:
        return float(word)
    except ValueError:
        if word.lower() in ("true", "false"):
            return word.lower() == "true"
        if is_number(word) or is_missing(word):
            return float(to_numbers([word])[0])
        raise damaged(line, f"the weight {word[:40]!r} is not a number.") from None


def distinct_labels(names: dict[str, str], notes: list[str]) -> list[str]:
    """A label for each id: its name where it has one, and never the same for two nodes."""
    labels = [name or key for key, name in names.items()]
    uses = Counter(labels)
    if len(uses) == len(labels):
        return labels
    notes.append("some nodes share a name: their ids keep them apart")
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
        raise ValueError(f"it holds {len(ids)} layers; choose one with layer=: {listed}.")
    if layer is not None and str(layer) not in ids | dict(names):
        raise ValueError(unknown("layer", layer, ids))
    return next(iter(names), "") if layer is None else ids.get(str(layer), str(layer))
