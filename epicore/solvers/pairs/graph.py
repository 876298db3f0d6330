"""The pairs of nodes that are adjacent in any of some layers, laid out for the kernel."""

from typing import NamedTuple

import numpy as np

from epicore.machine import require_memory
from epicore.networks import Multiplex
from epicore.solvers.lowering.layouts import kept_with_network

BYTES_AN_ARC = 100  # while the pairs are found and sorted


class Sites(NamedTuple):
    """What has a state of its own: the nodes, each with one end, or the pairs, with two.

    Sites of one kind are linked in the same layers and directions, and so share their constants.
    """

    ends: np.ndarray  # (n_ends, n_sites), as positions in `net.nodes`
    slots: np.ndarray  # (n_ends, n_sites), where each end keeps its message
    first_of_kind: np.ndarray  # (n_kinds + 1,)

    def slabs(self, size: int) -> np.ndarray:
        """Runs of up to `size` sites of one kind, as rows of the first, how many, and the kind."""
        starts, stops = self.first_of_kind[:-1], self.first_of_kind[1:]
        counts = -((starts - stops) // size)
        kind = np.repeat(np.arange(len(counts)), counts)
        first = starts[kind] + size * (np.arange(len(kind)) - (counts.cumsum() - counts)[kind])
        return np.column_stack([first, np.minimum(size, stops[kind] - first), kind])


class Graph:
    """The nodes and pairs of a network.

    weights : by layer and end, how strongly the other end of a pair reaches that one. It has a
        value for each pair in a layer of `weighted`, and else a 0 or 1 for each kind of pair.
    first_slot : a node has a slot for each neighbour and then its own. Nodes follow by degree,
        which makes the lengths of the kernel's loops easy to predict.
    listed : the pairs' places, in the order of their ends
    """

    def __init__(self, net: Multiplex, layers: tuple[str, ...]) -> None:
        self.n_nodes = n = len(net)
        self.weighted = net.weighted.intersection(layers)
        ends, weights = _pairs(net, layers)
        self.n_pairs = ends.shape[1]

        linked = [weight > 0 for (layer, _), weight in weights.items() if layer not in net.weighted]
        order = np.lexsort([np.zeros(self.n_pairs, bool), *linked])
        is_first = np.arange(self.n_pairs) == 0
        for bits in linked:
            is_first[1:] |= np.diff(bits[order])
        self.weights = {
            (layer, end): weight[order if layer in self.weighted else order[is_first]]
            for (layer, end), weight in weights.items()
        }
        self.listed, ends = np.argsort(order), np.ascontiguousarray(ends[:, order])

        degree = np.bincount(ends.ravel(), minlength=n)
        self.most_neighbours = int(degree.max())
        by_degree = np.argsort(degree, kind="stable")
        rank = np.argsort(by_degree)
        self.first_slot = np.concatenate([[0], np.cumsum(degree[by_degree] + 1)])
        owners = rank[ends.ravel()]
        slots = np.argsort(np.argsort(owners, kind="stable")) + owners
        self.nodes = Sites(np.arange(n)[None], self.first_slot[rank + 1][None] - 1, np.r_[0, n])
        self.pairs = Sites(ends, slots.reshape(2, -1), np.flatnonzero(np.append(is_first, True)))


graph_of = kept_with_network(Graph)


def _pairs(
    net: Multiplex, layers: tuple[str, ...]
) -> tuple[np.ndarray, dict[tuple[str, int], np.ndarray]]:
    """The ends of each pair, the earlier node first, and the weights towards either end."""
    arcs = {layer: net.adjacency(layer).tocoo() for layer in layers}
    n_arcs = sum(each.nnz for each in arcs.values())
    require_memory(BYTES_AN_ARC * n_arcs, "The list of this network's pairs", "Use MMCA.")
    keys = {
        layer: np.minimum(*each.coords).astype(np.int64) * len(net) + np.maximum(*each.coords)
        for layer, each in arcs.items()
    }
    pairs = np.unique(np.concatenate([np.zeros(0, np.int64), *keys.values()]))
    weights = {}
    for layer, each in arcs.items():
        towards = np.zeros((2, len(pairs)))
        towards[(each.col > each.row).astype(int), np.searchsorted(pairs, keys[layer])] = each.data
        weights[layer, 0], weights[layer, 1] = towards
    return np.stack(np.divmod(pairs, len(net))), weights
