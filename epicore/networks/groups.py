"""Layers of groups: given as a list, found in a graph, or drawn at random."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np
from scipy import sparse

from epicore.machine import within_memory
from epicore.networks.generators import Seed, add_links, generator, size
from epicore.networks.labels import plain
from epicore.networks.layer import Layer, as_layer, as_weight
from epicore.networks.meetings import Meetings, meetings_of, require_meeting_room

LOOKED_AT_ONCE = 2**22  # neighbours, in the search for triangles


@within_memory("The layer")
def hyperedges(groups: Any, nodes: Iterable[Hashable] = ()) -> Meetings:
    """A layer of groups. A `contact` on it succeeds only where all the other members are sources.

    Parameters
    ----------
    groups
        Tuples, lists or sets of labels, of any size; or an XGI hypergraph, whose groups may have a
        `weight`. Repeats merge, and a group of one adds only its node.
    nodes
        More nodes, which need be in no group.

    Returns
    -------
    A layer for `Multiplex`.

    Examples
    --------
    >>> ec.networks.hyperedges([("ann", "bo", "cy"), ("cy", "di")], nodes=["ed"])
    <Meetings: 5 nodes, 2 groups of 2 to 3>
    """
    if isinstance(groups, Meetings):
        return groups
    weights = None
    if is_hypergraph(groups):
        if hasattr(groups.edges, "dimembers"):
            raise ValueError("A group has no direction: give xgi.Hypergraph(H), if that is meant.")
        weights = [as_weight(groups.edges[key].get("weight", 1)) for key in groups.edges]
        groups, nodes = groups.edges.members(), [*groups.nodes, *nodes]
    if isinstance(groups, Mapping) and not isinstance(groups, Set):  # graph.edges is both
        groups = groups.values()
    if isinstance(groups, str) or not isinstance(groups, Iterable) or hasattr(groups, "columns"):
        raise ValueError(
            f"groups must be a list of tuples of nodes, not a {type(groups).__name__}. "
            "To read a file with one group a line, use read_layer(path, groups=True)."
        )
    position = {label: k for k, label in enumerate(dict.fromkeys(map(plain, nodes)))}
    members: list[int] = []
    sizes = []
    for group in groups:
        if not isinstance(group, tuple | list | Set | range | np.ndarray):
            raise ValueError(
                f"Each group must be a tuple, list or set of nodes, not {group!r:.60}."
            )
        try:
            members += [position.setdefault(plain(label), len(position)) for label in group]
        except TypeError:
            raise ValueError(f"The group {group!r:.60} holds what cannot label a node.") from None
        sizes.append(len(group))
    return meetings_of(list(position), members, sizes, weights=weights)


def is_hypergraph(network: Any) -> bool:
    return any(kind.__module__.startswith("xgi.core.") for kind in type(network).__mro__)


@within_memory("The layer")
def triangles(layer: Any) -> Meetings:
    """Every three nodes that are all linked to each other, as a layer of groups.

    Parameters
    ----------
    layer
        An undirected layer, graph or matrix. Its weights are ignored.

    Returns
    -------
    A layer over the same nodes, with the triangles alone and not the edges.

    Examples
    --------
    >>> ec.networks.triangles(nx.karate_club_graph())
    <Meetings: 34 nodes, 45 groups of 3>
    """
    layer = as_layer(layer)
    if layer.directed:
        raise ValueError("Triangles need an undirected layer, such as graph.to_undirected().")
    # Each edge points to its better linked end, so that even a hub has few to look through.
    rank = np.argsort(np.argsort(np.diff(layer.indptr), kind="stable"))
    sources, targets = layer.arcs()
    upward = rank[sources] < rank[targets]
    edges = np.transpose([sources[upward], targets[upward]])
    above = sparse.csr_array((np.ones(len(edges), bool), tuple(edges.T)), (len(layer),) * 2)
    at_once = max(1, LOOKED_AT_ONCE // np.diff(above.indptr).max(initial=1))
    found, n_found = [np.empty((0, 3), np.int32)], 0
    for some in np.split(edges, range(at_once, len(edges), at_once)):
        both = above[some[:, 0]].multiply(above[some[:, 1]]).tocoo()
        require_meeting_room(3 * (n_found := n_found + both.nnz))
        found.append(np.column_stack([some[both.row], both.col]))
    return meetings_of(layer.labels, np.concatenate(found), 3)


@within_memory("The layer")
def simplicial_complex(
    n: int, mean_degree: float, mean_triangles: float, *, seed: Seed = None
) -> tuple[Layer, Meetings]:
    """Random triangles, and a random graph that has all their sides.

    After Iacopini, Petri, Barrat and Latora, Nat. Commun. 10, 2485 (2019). The numbers of edges
    and of triangles are as near as can be to those that the means ask for.

    Parameters
    ----------
    n
        The number of nodes.
    mean_degree
        How many neighbours a node has on average, those in its triangles included.
    mean_triangles
        How many triangles a node is in on average.
    seed
        Fixes the result.

    Returns
    -------
    The layer of edges, and that of triangles.

    Examples
    --------
    >>> ec.networks.simplicial_complex(300, 20, 6, seed=1)
    (<Layer: 300 nodes, 3,000 undirected edges>, <Meetings: 300 nodes, 600 groups of 3>)
    """
    n, random = size(n), generator(seed)
    limits = {"mean_degree": n - 1, "mean_triangles": math.comb(n - 1, 2)}
    for (name, most), mean in zip(limits.items(), (mean_degree, mean_triangles), strict=True):
        if not (isinstance(mean, numbers.Real) and 0 <= float(mean) <= most):
            raise ValueError(f"{name} must be between 0 and {most:,} on {n:,} nodes, not {mean!r}.")
    count, members = round(n * mean_triangles / 3), np.empty((0, 3), np.int32)
    require_meeting_room(3 * count)
    while len(members) < count:  # repeats are drawn again
        drawn = np.sort(distinct_picks(random, n, 3, count - len(members)))
        members = np.unique(np.concatenate([members, drawn]), axis=0)
    groups = meetings_of(range(n), members, 3)
    sides = groups.aggregated()
    if (missing := round(n * mean_degree / 2) - sides.edges) < 0:
        raise ValueError(
            f"The triangles alone give a mean degree of {2 * sides.edges / n:.3g}, which is more "
            f"than mean_degree = {mean_degree}."
        )
    return add_links(sides, missing, seed=random), groups


def distinct_picks(random: np.random.Generator, n: int, m: int, n_rows: int) -> np.ndarray:
    """Rows of `m` different numbers under `n`, each set as likely as any other (Floyd's method)."""
    picks = np.empty((n_rows, m), np.int32)
    for k, most in enumerate(range(n - m, n)):
        pick = random.integers(most + 1, size=n_rows)
        picks[:, k] = np.where((picks[:, :k] == pick[:, None]).any(axis=1), most, pick)
    return picks
