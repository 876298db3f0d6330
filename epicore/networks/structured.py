"""Layers that papers compare: small worlds, blocks, and second layers related to a first."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from epicore.errors import whole_number
from epicore.networks.generators import Seed, generator, size
from epicore.networks.layer import Layer, as_layer, require_room

SWAPS_AN_EDGE = 200  # tries, after which an overlap is taken to be out of reach


def small_world(n: int, degree: int, rewiring: float, *, seed: Seed = None) -> Layer:
    """Watts and Strogatz's ring of near neighbours, with some edges moved at random.

    Parameters
    ----------
    n, degree
        The number of nodes, and the even number of neighbours that each has on the ring.
    rewiring
        The probability that an edge is moved.
    seed
        Fixes the result.

    Returns
    -------
    A layer for `Multiplex`.

    Examples
    --------
    >>> ec.networks.small_world(100, 4, 0.1, seed=1)
    <Layer: 100 nodes, 200 undirected edges>
    """
    import networkx as nx  # which is slow to import

    n, degree = size(n), whole_number("degree", degree, 2)
    if degree % 2 or degree >= n:
        raise ValueError(f"degree must be even and less than n = {n}, not {degree}.")
    require_room(n, 5 * n * degree)
    rewiring = _within("rewiring", rewiring, 0)
    return as_layer(nx.watts_strogatz_graph(n, degree, rewiring, _as_int(seed)))


def block_model(sizes: Sequence[int], probabilities: Any, *, seed: Seed = None) -> Layer:
    """Communities, whose nodes are numbered one block after another.

    Parameters
    ----------
    sizes
        The number of nodes in each block. ``np.repeat(names, sizes)`` labels them for `by=`.
    probabilities
        A symmetric matrix: the chance that a node of one block is linked to a node of another.
    seed
        Fixes the result.

    Returns
    -------
    A layer for `Multiplex`.

    Examples
    --------
    >>> ec.networks.block_model([3, 4], [[1, 0], [0, 1]], seed=1)
    <Layer: 7 nodes, 9 undirected edges>
    """
    import networkx as nx

    sizes, p = (
        [whole_number("A block's size", n, 1) for n in sizes],
        np.asarray(probabilities, float),
    )
    if p.shape != (len(sizes),) * 2 or not ((p == p.T) & (p >= 0) & (p <= 1)).all():
        raise ValueError(
            f"probabilities must be a symmetric matrix of {len(sizes)} rows, within [0, 1]."
        )
    require_room(size(sum(sizes)), 5 * float(sizes @ p @ sizes))
    return as_layer(nx.stochastic_block_model(sizes, p.tolist(), seed=_as_int(seed)))


def with_overlap(layer: Any, overlap: float, *, seed: Seed = None) -> Layer:
    """A second layer in which everybody has the same degree, and only some edges are the same.

    Parameters
    ----------
    layer
        An undirected layer, NetworkX graph or matrix. Its weights are left behind.
    overlap
        The share of its edges to keep. None of the others is in the new layer.
    seed
        Fixes the result.

    Returns
    -------
    A layer for `Multiplex`.

    Examples
    --------
    >>> first = ec.networks.barabasi_albert(100, 2, seed=1)
    >>> second = ec.networks.with_overlap(first, 0.25, seed=1)
    >>> first.edges, (first.adjacency() * second.adjacency()).nnz // 2
    (196, 49)
    """
    layer, random = _undirected(layer), generator(seed)
    arcs = np.transpose(layer.arcs())
    edges = [(a, b) for a, b in random.permutation(arcs[arcs[:, 0] < arcs[:, 1]]).tolist()]
    n_moved = len(edges) - round(_within("overlap", overlap, 0) * len(edges))
    taken, tries = set(edges), SWAPS_AN_EDGE * n_moved + 10_000
    old = frozenset(taken)
    for k in range(n_moved):  # swap ends with another edge that is to move, or has
        while edges[k] in old:
            other, flip = divmod(int(random.integers(2 * n_moved)), 2)
            (a, b), (c, d) = edges[k], edges[other][:: 1 - 2 * flip]
            new = (min(a, c), max(a, c)), (min(b, d), max(b, d))
            if a != c and b != d and new[0] != new[1] and taken.isdisjoint(new):
                taken -= {edges[other]} - old
                taken.update(new)
                edges[k], edges[other] = new
            if (tries := tries - 1) < 0:
                raise ValueError(
                    f"No layer with these degrees and an overlap of {overlap:g} was found: a hub "
                    "has too few strangers, or too few edges are to move. Try another overlap."
                )
    return Layer.from_edges(layer.labels, *np.reshape(edges, (-1, 2)).T)


def with_correlation(first: Any, second: Any, correlation: float, *, seed: Seed = None) -> Layer:
    """The layer `second`, with its nodes dealt out anew so that its degrees go with `first`'s.

    Parameters
    ----------
    first, second
        Undirected layers, NetworkX graphs or matrices of one size. The result has the labels of
        the first, and the shape of the second.
    correlation
        Spearman's, between a person's two degrees. At 1 the hubs of one layer are those of the
        other, and at −1 they are its least connected; ties may then leave it short of ±1. Any
        value between is met to 0.02, or refused.
    seed
        Fixes the result.

    Returns
    -------
    A layer for `Multiplex`.

    Examples
    --------
    >>> first, second = (ec.networks.barabasi_albert(500, 3, seed=k) for k in (1, 2))
    >>> ec.networks.with_correlation(first, second, -0.5, seed=3)
    <Layer: 500 nodes, 1,491 undirected edges>
    """
    from scipy.stats import rankdata

    first, second, random = _undirected(first), _undirected(second), generator(seed)
    correlation = _within("correlation", correlation, -1)
    ours, theirs = (rankdata(np.diff(layer.indptr)) / len(layer) for layer in (first, second))
    if len(first) != len(second) or not (ours.std() and theirs.std()):
        raise ValueError("A correlation needs layers of one size, in each of which degrees differ.")
    noise, by_degree = (
        random.standard_normal(len(first)),
        np.lexsort([random.random(len(first)), theirs]),
    )

    def dealt(angle: float) -> tuple[float, np.ndarray]:
        """The correlation, and the person who takes the place of each node of `second`."""
        person = np.empty(len(first), int)
        person[by_degree] = np.argsort(np.sin(angle) * ours + (np.cos(angle) + 1e-12) * noise)
        return np.corrcoef(ours[person], theirs)[0, 1], person

    angles = [-np.pi / 2, np.pi / 2]
    for _ in range(40 if abs(correlation) < 1 else 0):
        middle = sum(angles) / 2
        angles[int(dealt(middle)[0] > correlation)] = middle
    found, person = min(map(dealt, angles), key=lambda each: abs(each[0] - correlation))
    if abs(correlation) < 1 and abs(found - correlation) > 0.02:
        raise ValueError(
            f"With these degrees the nearest correlation to {correlation:g} is {found:.2f}. "
            "Ask for that, or for 1 or -1 to have the most that ties allow."
        )
    sources, targets = second.arcs()
    once = sources < targets
    weights = None if second.weights is None else second.weights[once]
    return Layer.from_edges(first.labels, person[sources[once]], person[targets[once]], weights)


def _undirected(network: Any) -> Layer:
    if (layer := as_layer(network)).directed:
        raise ValueError("This needs undirected layers, in which a node has one degree.")
    return layer


def _within(name: str, value: Any, low: float) -> float:
    if not (isinstance(value, numbers.Real) and low <= float(value) <= 1):
        raise ValueError(f"{name} must be a number from {low} to 1, not {value!r}.")
    return float(value)


def _as_int(seed: Seed) -> int:
    return int(generator(seed).integers(2**63))
