"""One layer of a network: labelled nodes, and who reaches whom."""

import numbers
import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from epicore.machine import require_memory
from epicore.networks.columns import roles_by_name
from epicore.networks.display import html_table, shape_of
from epicore.networks.labels import ReadOnlyList, examples, in_order, plain

TELLING = ("source", "target", "weight", "layer", "direction")  # roles that change a fixed graph
MAX_NODES = 500_000_000
BYTES_A_NODE, BYTES_A_NAME, BYTES_AN_EDGE = 40, 210, 80  # at the height of making a layer


def require_room(n_nodes: int, n_edges: float, named: bool = False) -> None:
    """Refuse to make a layer that would not fit. Nodes that are `named` take more than numbers."""
    if n_nodes > MAX_NODES:
        raise ValueError(f"{n_nodes:,} nodes are past the limit of {MAX_NODES:,} nodes.")
    n_bytes = n_nodes * (BYTES_A_NODE + named * BYTES_A_NAME) + n_edges * BYTES_AN_EDGE
    edges = f" and {n_edges:,.0f} edges" if n_edges else ""
    require_memory(n_bytes, f"A layer of {n_nodes:,} nodes{edges}")


def check_weights(weights: np.ndarray, nodes_of: Callable[[int], Sequence[Hashable]]) -> None:
    """Refuse weights that cannot measure a contact. `nodes_of` gives those of the k-th edge."""
    if len(wrong := np.flatnonzero((weights < 0) | np.isinf(weights))):
        raise ValueError(
            f"A weight cannot be negative or infinite, but that of {examples(nodes_of(wrong[0]))} "
            f"is {weights[wrong[0]]:g}. Write 0 where there is no contact, or leave the weights "
            "out, as read_layer(path, weight=False) does."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Layer:
    """A set of edges, as `read_layer` and the generators return it.

    The edges are compressed sparse rows over the sorted labels, an undirected edge in both
    directions. Labels that are a `range` mean that the nodes are only numbered, as in a matrix.

    Examples
    --------
    >>> layer = ec.networks.barabasi_albert(10, 2, seed=1)
    >>> len(layer), layer.edges, layer.directed
    (10, 16, False)
    """

    labels: Sequence[Hashable]
    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray | None = None
    directed: bool = False
    notes: tuple[str, ...] = ()  # how it was read, and what was merged or dropped
    # These matter only where nodes are populations.
    diagonal: np.ndarray | None = None  # the weight of each node's self-loop, if there are any
    lost_weights: bool = False  # whether repeats were merged, whose weights may have been amounts
    needs_residents: bool = False

    def __post_init__(self) -> None:
        for array in (self.indptr, self.indices, self.weights, self.diagonal):
            if array is not None:
                array.flags.writeable = False

    @classmethod
    def from_edges(
        cls,
        labels: Sequence[Hashable],
        sources: Any,
        targets: Any,
        weights: Any = None,
        *,
        directed: bool = False,
        notes: Iterable[str] = (),
    ) -> "Layer":
        """Join the nodes at positions `sources` of `labels` to those at `targets`.

        Edges of weight 0 drop, and so do self-loops unless the nodes come to have `residents`.
        Repeats merge, and keep their largest weight.

        Parameters
        ----------
        labels
            The nodes, in any order.
        sources, targets
            For each edge, the positions of its two ends in `labels`.
        weights
            A finite number for each edge, not below 0, if they differ.
        directed
            Whether only the source reaches the target.
        notes
            Remarks to keep with the layer.

        Returns
        -------
        A layer for `Multiplex`.

        Examples
        --------
        >>> ec.networks.Layer.from_edges(["a", "b", "c"], [0, 1], [1, 2])
        <Layer: 3 nodes, 2 undirected edges>
        """
        n = len(labels)
        sources, targets = np.asarray(sources, np.int32), np.asarray(targets, np.int32)
        labels, rank = in_order(labels)
        if rank is not None:
            sources, targets = rank[sources], rank[targets]
        keep = sources != targets
        dropped = {"self-loops dropped": len(keep) - keep.sum()}
        diagonal = None if keep.all() else np.zeros(n)
        if diagonal is not None:
            np.maximum.at(
                diagonal, sources[~keep], 1 if weights is None else np.asarray(weights)[~keep]
            )
        if weights is not None:
            weights = np.asarray(weights, np.float64)
            dropped["pairs of weight 0 dropped"] = (keep & (weights == 0)).sum()
            keep &= weights != 0
            weights = weights[keep]
        sources, targets = sources[keep], targets[keep]
        if weights is not None:
            check_weights(weights, lambda k: (labels[sources[k]], labels[targets[k]]))
        if not directed:
            sources, targets = np.r_[sources, targets], np.r_[targets, sources]
            weights = None if weights is None else np.r_[weights, weights]
        pairs, weights = _merge(sources * np.int64(n) + targets, weights)
        dropped["repeats merged"] = (len(sources) - len(pairs)) // (1 if directed else 2)
        index = np.int32 if len(pairs) < 2**31 else np.int64
        indptr = np.searchsorted(pairs, np.arange(n + 1) * n).astype(index)
        notes = (*notes, *(f"{what}: {count:,}" for what, count in dropped.items() if count))
        indices, lost = (pairs % n).astype(index), bool(dropped["repeats merged"])
        return cls(
            labels,
            indptr,
            indices,
            weights,
            directed,
            notes,
            diagonal,
            lost and weights is not None,
        )

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def nodes(self) -> list[Any]:
        """The labels, in the order of the adjacency's rows."""
        return ReadOnlyList(self.labels)

    @property
    def edges(self) -> int:
        """The number of edges, or of arcs in a directed layer."""
        return len(self.indices) // (1 if self.directed else 2)

    def adjacency(self, weighted: bool = False) -> sparse.csr_array:
        """A new matrix whose entry [j, i] means that j reaches i.

        Parameters
        ----------
        weighted
            Whether the entries are the weights, or all 1.

        Returns
        -------
        A sparse matrix, in the order of `nodes`.

        Examples
        --------
        >>> ec.networks.Layer.from_edges(["a", "b"], [0], [1], directed=True).adjacency().toarray()
        array([[0., 1.],
               [0., 0.]])
        """
        data = self.weights if weighted else None
        data = np.ones(len(self.indices)) if data is None else data.copy()
        shape = len(self), len(self)
        return sparse.csr_array((data, self.indices.copy(), self.indptr.copy()), shape=shape)

    def arcs(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of each arc's source and target.

        Returns
        -------
        Two arrays. An undirected edge is in them twice, once each way.

        Examples
        --------
        >>> np.array(ec.networks.Layer.from_edges(["a", "b"], [0], [1]).arcs()).tolist()
        [[0, 1], [1, 0]]
        """
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.indptr)), self.indices

    def to_networkx(self) -> Any:
        """The layer as a graph of NetworkX, with its labels, its direction and any weights.

        Returns
        -------
        A Graph, or a DiGraph.

        Examples
        --------
        >>> ec.networks.Layer.from_edges(["a", "b", "c"], [0], [1]).to_networkx().edges
        EdgeView([('a', 'b')])
        """
        import networkx as nx  # which is slow to import

        graph: Any = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from(self.labels)
        ends = [[self.labels[k] for k in end.tolist()] for end in self.arcs()]
        if self.weights is None:
            graph.add_edges_from(zip(*ends, strict=True))
        else:
            graph.add_weighted_edges_from(zip(*ends, self.weights.tolist(), strict=True))
        return graph

    def among(self, labels: Sequence[Hashable], positions: np.ndarray) -> "Layer":
        """The same edges among more nodes, ours being at the rising `positions` of `labels`.

        :meta private:
        """
        indptr = np.zeros(len(labels) + 1, self.indptr.dtype)
        indptr[positions + 1] = np.diff(self.indptr)
        indices = positions.astype(self.indices.dtype)[self.indices]
        diagonal = (
            None if self.diagonal is None else np.bincount(positions, self.diagonal, len(labels))
        )
        indptr = np.cumsum(indptr, out=indptr)
        return replace(self, labels=labels, indptr=indptr, indices=indices, diagonal=diagonal)

    def __repr__(self) -> str:
        return f"<Layer: {len(self):,} nodes, {describe_edges(self)}>"

    def _repr_html_(self) -> str:
        return html_table("Layer", describe(self, self.adjacency()).items())


def describe_edges(layer: Layer) -> str:
    return f"{layer.edges:,} {'directed' if layer.directed else 'undirected'} edges"


def describe_weights(weights: np.ndarray | None, weighted: bool) -> str:
    if weights is None or not len(weights):
        return "none"
    use = "which count" if weighted else "ignored unless asked for"
    return f"{weights.min():g} to {weights.max():g}, {use}"


def describe(layer: Layer, matrix: sparse.csr_array, weighted: bool = False) -> dict[str, str]:
    """The facts to show of a layer, whose `matrix` may be over a multiplex's nodes."""
    return {
        "nodes": f"{len(layer):,} ({examples(layer.labels)})",
        "edges": describe_edges(layer),
        "weights": describe_weights(layer.weights, weighted),
        **shape_of(matrix),
        "notes": "; ".join(layer.notes) or "nothing merged or dropped",
    }


def _merge(pairs: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
    """The distinct pairs in order, each with its largest weight; `None` where all weigh 1."""
    if weights is None or (weights == 1).all():
        weights = None
        pairs.sort()
    else:
        order = np.argsort(pairs)
        pairs, weights = pairs[order], weights[order]
    first = np.ones(len(pairs), bool)
    first[1:] = pairs[1:] != pairs[:-1]
    if weights is not None:
        weights = np.maximum.reduceat(weights, np.flatnonzero(first))
    return pairs[first], weights


def as_layer(network: Any, name: str = "The layer") -> Layer:
    """A Layer from a NetworkX graph, a sparse matrix, an array or a DataFrame."""
    if isinstance(network, Layer):
        return network
    networkx = sys.modules.get("networkx")  # whoever holds a graph has imported it
    if networkx and isinstance(network, networkx.Graph):
        return _from_graph(network)
    if sparse.issparse(network) or isinstance(network, np.ndarray):
        layer = from_matrix(network, name=name)
        refuse_a_triangle(*layer.arcs(), name)
        return layer
    if (pandas := sys.modules.get("pandas")) and isinstance(network, pandas.DataFrame):
        return _from_frame(network, name)
    if hasattr(network, "aggregated"):
        raise ValueError(f"{name} must be a fixed graph here, such as layer.aggregated().")
    raise ValueError(
        f"{name} must be a NetworkX graph, a SciPy sparse matrix, a NumPy array, a DataFrame or "
        f"a Layer, not {type(network).__name__}. To read a file, use read_layer(path)."
    )


def is_one_triangle(rows: np.ndarray, columns: np.ndarray) -> bool:
    """Whether a matrix has entries on just one side of its diagonal."""
    return bool((rows < columns).any() != (rows > columns).any())


def refuse_a_triangle(rows: np.ndarray, columns: np.ndarray, name: str) -> None:
    if is_one_triangle(rows, columns):
        raise ValueError(
            f"{name} is a matrix with one filled triangle, which may be half of an undirected "
            "network or all of a directed one. Give matrix + matrix.T for the first, or "
            "networkx.DiGraph(matrix) for the second."
        )


def as_weight(value: Any) -> float:
    """A weight that is no number is NaN, which `Multiplex` can only be told to ignore."""
    return float(value) if isinstance(value, float | int | numbers.Real | Decimal) else np.nan


def _from_graph(graph: Any) -> Layer:
    position = {node: index for index, node in enumerate(graph)}
    edges = np.fromiter(
        (
            (position[a], position[b], as_weight(w))
            for a, b, w in graph.edges(data="weight", default=1)
        ),
        dtype=(np.float64, 3),
    )
    return Layer.from_edges(list(map(plain, graph)), *edges.T, directed=graph.is_directed())


def _from_frame(frame: Any, name: str) -> Layer:
    """A matrix with its labels, or a plain list of edges. Other tables need a reader's options."""
    if frame.shape[0] == frame.shape[1] and set(frame.columns) == set(frame.index):
        if frame.columns.has_duplicates:
            raise ValueError(f"{name} is a matrix in which a label is used twice.")
        matrix = frame[list(frame.index)].infer_objects().to_numpy()
        # Two edges in unnamed columns are a square too.
        if (
            len(frame) > 2
            or list(frame.index) != [0, 1]
            or (matrix.dtype.kind in "biuf" and not matrix.diagonal().any())
        ):
            layer = from_matrix(matrix, list(map(plain, frame.index)), name)
            rows, columns = matrix.nonzero()
            refuse_a_triangle(rows, columns, name)
            return layer
    roles = roles_by_name(frame.columns)
    roles = ["source", "target"] if roles == ["", ""] else roles
    unnamed = frame.iloc[:, [not role and "weight" not in roles for role in roles]]
    others = unnamed.select_dtypes(["number", "bool"]).astype(float)
    may_be_weights = ((others == 0) | (others % 1 > 0)).any(axis=None)
    telling = sorted(role for role in roles if role in TELLING)
    if may_be_weights or telling not in (["source", "target"], ["source", "target", "weight"]):
        raise ValueError(
            f"{name} has the columns {examples(list(frame.columns))}, which are not plainly a "
            "source, a target and perhaps a weight. Give read_layer(frame), which has options."
        )
    ends = frame.iloc[:, [roles.index("source"), roles.index("target")]]
    if ends.isna().any(axis=None):
        raise ValueError(f"{name} has an edge without an end: see read_layer(frame, missing='').")
    position: dict[Hashable, int] = {}
    places = [position.setdefault(x, len(position)) for x in ends.to_numpy(object).ravel()]
    weights = [*map(as_weight, frame.iloc[:, roles.index("weight")])] if "weight" in roles else None
    return Layer.from_edges(list(map(plain, position)), places[::2], places[1::2], weights)


def from_matrix(
    matrix: Any, labels: Sequence[Hashable] | None = None, name: str = "The layer"
) -> Layer:
    """A Layer from an adjacency matrix, undirected if the matrix is symmetric."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square adjacency matrix, not of shape {matrix.shape}.")
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {matrix.dtype}.")
    n_entries = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    require_room(matrix.shape[0], n_entries / 2)
    matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    if np.isnan(matrix.data).any():
        raise ValueError(f"{name} holds NaN: write 0 where there is no edge.")
    directed = bool((matrix != matrix.T).nnz)
    edges = matrix.tocoo() if directed else sparse.triu(matrix, format="coo")
    labels = range(matrix.shape[0]) if labels is None else labels
    return Layer.from_edges(labels, edges.row, edges.col, edges.data, directed=directed)
