"""Several layers over one set of nodes."""

import hashlib
import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from epicore.errors import unknown
from epicore.networks.display import html_table
from epicore.networks.groups import hyperedges, is_hypergraph
from epicore.networks.labels import ReadOnlyList, examples, in_order, plain, sort_key
from epicore.networks.layer import Layer, as_layer, describe, describe_edges
from epicore.networks.meetings import Meetings, describe_meetings, facts_of
from epicore.networks.populations import check_amounts

AnyLayer = Layer | Meetings


class Multiplex:
    """Named layers over the union of their nodes: `Multiplex(contact=G, information=H)`.

    Parameters
    ----------
    **layers
        Each is a NetworkX graph, a SciPy sparse matrix, a NumPy array, a DataFrame of edges or of
        a matrix, an XGI hypergraph, or a layer from `read_layer` or `epicore.networks`. Direction
        is kept, repeats merge and self-loops drop.
    weighted
        The layers whose weights are contact probabilities in [0, 1], True for all, or False for
        none. In the others weights are ignored. It must be given if a weight is not a whole number.
    residents
        How many people each node stands for: a number, or a dict or Series by node. The layers
        then keep their diagonals, and their weights are any amounts, which count by default.

    Examples
    --------
    >>> ec.Multiplex(contact=nx.path_graph(3), information=nx.complete_graph(4))
    <Multiplex: 4 nodes; contact: 2 undirected edges; information: 6 undirected edges>
    """

    def __init__(
        self,
        *,
        weighted: bool | str | Iterable[str] | None = None,
        residents: Any = None,
        **layers: Any,
    ) -> None:
        if not layers:
            raise ValueError("A Multiplex needs a layer, as in Multiplex(contact=graph).")
        # Keyed by identity, so that a network given for two layers is stored once.
        distinct: dict[int, AnyLayer] = {}
        for name, network in layers.items():
            if id(network) not in distinct:
                distinct[id(network)] = _as_any_layer(network, f"Layer {name!r}")
        self._given = {name: distinct[id(network)] for name, network in layers.items()}
        self._weighted = _weighted_layers(weighted, self._given, residents is not None)
        self._labels = _union(self._given)
        _refuse_strangers(self._given)
        self._residents = None if residents is None else self._read_residents(residents)

    @property
    def layers(self) -> tuple[str, ...]:
        """The layers' names."""
        return tuple(self._given)

    @property
    def weighted(self) -> frozenset[str]:
        """The names of the layers whose weights count."""
        return self._weighted

    @property
    def nodes(self) -> list[Any]:
        """The labels, in the order of every adjacency's rows."""
        return self._nodes

    @property
    def residents(self) -> np.ndarray | None:
        """The people at each of `nodes`, or None where each node is one person."""
        return self._residents

    @property
    def population(self) -> float:
        """How many people there are in all."""
        return len(self) if self._residents is None else float(self._residents.sum())

    def __len__(self) -> int:
        return len(self._labels)

    def adjacency(self, name: str) -> sparse.csr_array:
        """One layer as a matrix, which groups and layers that change in time do not have.

        Parameters
        ----------
        name
            The layer's name.

        Returns
        -------
        A new sparse matrix over all the nodes, whose entry [j, i] means that j reaches i.

        Examples
        --------
        >>> ec.Multiplex(contact=nx.path_graph(3)).adjacency("contact").sum(axis=0)
        array([1., 2., 1.])
        """
        layer = self._aligned(name)
        if isinstance(layer, Meetings):
            raise ValueError(
                f"Layer {name!r} has {describe_meetings(layer)}, and this needs a fixed graph. "
                "Its .aggregated() is one, which forgets groups and time."
            )
        matrix = layer.adjacency(weighted := name in self._weighted)
        if self._residents is None or layer.diagonal is None:
            return matrix
        return matrix + sparse.diags_array(
            layer.diagonal if weighted else 1.0 * (layer.diagonal != 0)
        )

    @cached_property
    def meetings(self) -> dict[str, Meetings]:
        """The layers of groups or in time, over all the nodes and with the weights that count."""
        return {
            name: replace(
                layer if len(layer) == len(self) else layer.among(*self._places(layer)),
                weights=layer.weights if name in self._weighted else None,
            )
            for name, layer in self._given.items()
            if isinstance(layer, Meetings)
        }

    def period(self, layers: Iterable[str] | None = None) -> int:
        """After how many steps the layers repeat together.

        Parameters
        ----------
        layers
            The names of some of them; by default all.

        Returns
        -------
        The least common multiple of their periods, which is 1 if none changes in time.

        Examples
        --------
        >>> pair = [("a", "b")]
        >>> two, three = ec.networks.temporal([pair, []]), ec.networks.temporal([pair, [], []])
        >>> ec.Multiplex(contact=two, information=three).period()
        6
        """
        names = self.layers if layers is None else layers
        return math.lcm(*(self.meetings[name].period for name in names if name in self.meetings))

    def positions(self, labels: Iterable[Hashable]) -> np.ndarray:
        """Where some nodes stand in `nodes`.

        Parameters
        ----------
        labels
            The nodes' labels.

        Returns
        -------
        An array with the position of each.

        Examples
        --------
        >>> ec.Multiplex(contact=nx.path_graph("abc")).positions(["c", "a"])
        array([2, 0])
        """
        found = []
        for label in map(plain, labels):
            position = self._position(label)
            if position is None:
                raise ValueError(self._no_such_node(label))
            found.append(position)
        return np.array(found, dtype=np.int64)

    def in_order(self, values: Any, subject: str) -> np.ndarray:
        """A dict or a Series by label, or a sequence as it is, with a value for each of `nodes`.

        :meta private:
        """
        values = values.to_series() if getattr(values, "dims", ()) == ("node",) else values
        if hasattr(values, "items"):
            labels, given = zip(*values.items(), strict=True) if len(values) else ((), ())
            try:
                positions = self.positions(labels)
            except ValueError as error:
                raise ValueError(f"In {subject}: {error}") from None
            if (times := np.bincount(positions, minlength=len(self))).min() != 1 or times.max() > 1:
                k = np.argmax(times != 1)
                raise ValueError(f"{subject} has {times[k]} values for the node {self.nodes[k]!r}.")
            values = [given[k] for k in positions.argsort()]
        if np.shape(values) != (len(self),):
            raise ValueError(f"{subject} needs one value for each of the {len(self):,} nodes.")
        return np.array(values)

    def _read_residents(self, given: Any) -> np.ndarray:
        labelled = hasattr(given, "items") or "node" in getattr(given, "coords", ())
        if isinstance(given, numbers.Real):
            given = [given] * len(self)
        elif not labelled and self.nodes != list(range(len(self))):
            raise ValueError(
                f"The nodes have names ({examples(self._labels)}), so give residents as a dict "
                "or a Series by name."
            )
        people = self.in_order(given, "residents")
        if people.dtype.kind not in "iuf":
            raise ValueError(
                f"residents must be numbers of people, not {people.tolist()[0]!r:.40}."
            )
        if not (valid := (people > 0) & np.isfinite(people)).all():
            k = valid.argmin()
            raise ValueError(f"A node needs residents, but {self.nodes[k]!r} has {people[k]:g}.")
        people = people.astype(float)
        people.flags.writeable = False
        return people

    @cached_property
    def digest(self) -> str:
        """A fingerprint of the labels, the layers, the weights that count and the residents."""
        numbered = isinstance(self._labels, range) or self._labels == tuple(range(len(self)))
        names = [] if numbered else [x if type(x) is str else sort_key(x) for x in self._labels]
        digest = hashlib.sha256(ascii((len(self), names)).encode())
        for name in sorted(self._given):
            layer = self._aligned(name)
            digest.update(ascii(name).encode())
            if isinstance(layer, Meetings):
                digest.update(f"meetings {layer.period} {layer.directed}".encode())
                starts, ends = np.r_[layer.first_meeting, layer.first_member], layer.members
            else:
                starts, ends = layer.indptr, layer.indices
            digest.update(starts.astype("<i8").data)
            digest.update(ends.astype("<i4", copy=False).data)
            if name in self._weighted and layer.weights is not None:
                digest.update(layer.weights.astype("<f8", copy=False).data)
            if self._residents is not None:
                digest.update(
                    np.r_[self._residents, self.adjacency(name).diagonal()].astype("<f8").data
                )
        return digest.hexdigest()

    @cached_property
    def _nodes(self) -> list[Any]:
        return ReadOnlyList(self._labels)

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self._labels)}

    def _position(self, label: Any) -> int | None:
        if isinstance(self._labels, range):
            known = isinstance(label, int | float) and 0 <= label < len(self) and label % 1 == 0
            return int(label) if known else None
        try:
            return self._index.get(label)
        except TypeError:  # a list, say, which can label nothing
            return None

    def _no_such_node(self, label: Hashable) -> str:
        text = str(label)
        twin = int(text) if label is text and text.removeprefix("-").isdecimal() else text
        if self._position(twin) is not None:
            kind = "text" if twin is text else "a number"
            return f"Unknown node {label!r}, but there is a node {twin!r}: its label is {kind}."
        # Searching millions of labels for a near miss would not be a quick error.
        message = unknown("node", label, self._labels if len(self) <= 20_000 else ())
        return message if len(self) <= 30 else f"{message} The nodes are {examples(self._labels)}"

    def _aligned(self, name: str) -> AnyLayer:
        """That layer over all the nodes."""
        if name not in self._given:
            raise ValueError(unknown("layer", name, self._given))
        layer = self.meetings.get(name, self._given[name])
        return layer if len(layer) == len(self) else layer.among(*self._places(layer))

    def _places(self, layer: AnyLayer) -> tuple[Sequence[Hashable], np.ndarray]:
        return self._labels, self.positions(layer.labels)

    def __getstate__(self) -> dict[str, Any]:
        remade = ("_nodes", "_index", "meetings")
        return {key: value for key, value in vars(self).items() if key not in remade}

    def __repr__(self) -> str:
        layers = "; ".join(f"{name}: {_summary(each)}" for name, each in self._given.items())
        return f"<Multiplex: {self._size()}; {layers}>"

    def _size(self) -> str:
        people = "" if self._residents is None else f" with {self.population:,.0f} residents"
        return f"{len(self):,} nodes{people}"

    def _repr_html_(self) -> str:
        matrices = {name: self.adjacency(name) for name in self._given if name not in self.meetings}
        facts = [
            describe(layer, matrices[name], name in self._weighted)
            if isinstance(layer, Layer)
            else facts_of(layer, name in self._weighted)
            for name, layer in self._given.items()
        ]
        keys = sorted({key: None for each in facts for key in each}, key=lambda key: key == "notes")
        rows = [(key, *(each.get(key, "") for each in facts)) for key in keys]
        page = html_table(f"Multiplex of {self._size()}", [("layer", *self._given), *rows])
        overlap = [("layers", "shared nodes", "shared pairs")]
        for one, two in itertools.combinations(self._given, 2):
            a, b = self._given[one].labels, self._given[two].labels
            nodes = len(a) if a == b else len(set(a).intersection(b))
            pairs = ""
            if one in matrices and two in matrices:
                both = (matrices[one] + matrices[one].T).multiply(matrices[two] + matrices[two].T)
                pairs = f"{both.nnz // 2:,}"
            overlap.append((f"{one} and {two}", f"{nodes:,}", pairs))
        return page + (html_table("Overlap", overlap) if len(overlap) > 1 else "")


Networks = Multiplex | Sequence[Any] | Mapping[Any, Any]  # one, or several as axes of a result


def _as_any_layer(network: Any, name: str) -> AnyLayer:
    if isinstance(network, Meetings) or is_hypergraph(network):
        return hyperedges(network)
    return as_layer(network, name)


def _summary(layer: AnyLayer) -> str:
    return describe_edges(layer) if isinstance(layer, Layer) else describe_meetings(layer)


def _weighted_layers(
    asked: bool | str | Iterable[str] | None, layers: dict[str, AnyLayer], populations: bool
) -> frozenset[str]:
    if isinstance(asked, Iterable):
        names = [asked] if isinstance(asked, str) else list(asked)
    else:
        names = list(layers) if asked or (asked is None and populations) else []
    for name in names:
        if name not in layers:
            raise ValueError(unknown("layer", name, layers))
    for name, layer in layers.items():
        if populations:
            check_amounts(name, layer, name in names)
        elif isinstance(layer, Layer) and layer.needs_residents:
            raise ValueError(
                f"Layer {name!r} joins groups of people: give their sizes as residents=."
            )
        if populations or layer.weights is None:
            continue
        # Whole numbers count meetings or the like, and cannot be probabilities.
        if asked is None and (fractions := layer.weights % 1 != 0).any():
            raise ValueError(
                f"Layer {name!r} has weights that are not whole numbers: "
                f"{_first(layer, fractions)}. Pass weighted=[{name!r}] to use them as contact "
                "probabilities, or weighted=False to ignore them."
            )
        if name in names and (wrong := ~(layer.weights <= 1)).any():
            raise ValueError(
                f"The weights of layer {name!r} must be contact probabilities in [0, 1], but "
                f"{_first(layer, wrong)}."
            )
    return frozenset(names)


def _first(layer: AnyLayer, chosen: np.ndarray) -> str:
    """The first of the chosen edges and its weight, for a message."""
    k = chosen.argmax()
    if isinstance(layer, Meetings):
        ends = layer.members[layer.first_member[k] : layer.first_member[k + 1]]
    else:
        ends = np.transpose(layer.arcs())[k]
    a, b, *more = (layer.labels[end] for end in ends)
    edge = f"group of {examples([a, b, *more])}" if more else f"edge from {a!r} to {b!r}"
    return f"the {edge} has {np.asarray(layer.weights)[k]:g}"


def _union(layers: dict[str, AnyLayer]) -> Sequence[Hashable]:
    """All the labels in order. A layer that is only numbered must cover every node."""
    largest = max(layers.values(), key=len)
    if not len(largest):
        raise ValueError("The network has no nodes.")
    for name, numbered in layers.items():
        if isinstance(numbered.labels, range):
            for other, layer in layers.items():
                _check_fit(name, numbered.labels, other, layer.labels)
            return numbered.labels
    if all(layer.labels == largest.labels for layer in layers.values()):
        return largest.labels
    labels = list(dict.fromkeys(label for layer in layers.values() for label in layer.labels))
    return in_order(labels)[0]


def _check_fit(name: str, numbered: range, other: str, labels: Sequence[Hashable]) -> None:
    if isinstance(labels, range):
        if labels != numbered:
            raise ValueError(
                f"The layers' sizes differ: {name!r} has {len(numbered):,} nodes and {other!r} has "
                f"{len(labels):,}, and there are no labels to match them by."
            )
    elif extra := [x for x in labels if not (type(x) is int and x in numbered)]:
        raise ValueError(
            f"Layer {name!r} has no labels, so its size makes its nodes 0 to {len(numbered) - 1}, "
            f"but {other!r} has the nodes {examples(extra)}. Give both layers the same labels."
        )


def _refuse_strangers(layers: dict[str, AnyLayer]) -> None:
    """Refuse two layers that have nobody in common, or that spell the same people differently."""
    for (name, one), (other, two) in itertools.combinations(layers.items(), 2):
        if one.labels == two.labels or range in (type(one.labels), type(two.labels)):
            continue
        shared = set(one.labels).intersection(two.labels)
        if 2 * len(shared) >= min(len(one), len(two)):
            continue
        alone = [[x for x in each.labels if x not in shared] for each in (one, two)]
        spelt = [{str(x).strip().casefold().lstrip("0") for x in each} for each in alone]
        if not shared or len(spelt[0] & spelt[1]) > len(shared):
            raise ValueError(
                f"Layers {name!r} and {other!r} share "
                f"{f'only {len(shared):,}' if shared else 'no'} nodes. Only in {name!r}: "
                f"{examples(alone[0])}; only in {other!r}: {examples(alone[1])}. Label people "
                "alike in both, as networkx.relabel_nodes(graph, str) does beside a file's layer. "
                "If they are different people, add one layer's nodes to the other."
            )
