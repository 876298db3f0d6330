"""The layers of a network, laid out for the kernels."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from epicore.kernels.constants import AHEAD, STRIP, TILE


class Tiles:
    """Nodes sorted by degree and cut into tiles, each with its neighbour lists interleaved.

    Row r of a tile holds the r-th neighbour of each of its nodes, so the kernels follow several
    lists at once and the loops' lengths are easy to predict (the sliced ELLPACK format). Short
    lists are padded with the last slot, which is no node and never sends anything.

    Slot k holds node ``order[k]``, and node i is in ``slot[i]``. The lists are of those who reach
    a node. If some layer is directed, `reached` has those whom a slot reaches, from
    ``first_reached[layer, slot]`` on; otherwise both are empty.
    """

    def __init__(self, n_nodes: int, layers: Sequence[csr_array], weighted: bool) -> None:
        self.n_nodes = n_nodes
        self.n_slots = (n_nodes // STRIP + 1) * STRIP
        degrees = [np.bincount(layer.indices, minlength=n_nodes) for layer in layers]
        self.most_neighbours = max((int(degree.max()) for degree in degrees), default=0)
        self.order = np.lexsort([np.zeros(n_nodes, bool), *(-degree for degree in degrees)])
        self.slot = np.empty(n_nodes, np.int32)
        self.slot[self.order] = np.arange(n_nodes)
        self.degrees = np.array([degree[self.order] for degree in degrees], np.int32)  # by slot

        n_rows = 0
        self.first_row = np.zeros((len(layers), self.n_slots // TILE + 1), np.int64)
        for first_row, degree in zip(self.first_row, degrees, strict=True):
            by_tile = np.pad(degree[self.order], (0, self.n_slots - n_nodes)).reshape(-1, TILE)
            first_row[1:] = by_tile.max(axis=1).cumsum()
            first_row += n_rows
            n_rows = first_row[-1]

        self.neighbours = np.full((n_rows + AHEAD) * TILE, self.n_slots - 1, np.int32)
        self.weights = np.zeros(n_rows * TILE if weighted else 0)
        directed = False
        for first_row, degree, layer in zip(self.first_row, degrees, layers, strict=True):
            incoming = layer.tocsc()
            directed |= not np.array_equal(incoming.indptr, layer.indptr)
            directed |= not np.array_equal(incoming.indices, layer.indices)
            first_place = first_row[self.slot // TILE] * TILE + self.slot % TILE
            places = np.repeat(first_place - TILE * incoming.indptr[:-1].astype(np.int64), degree)
            places += np.arange(0, TILE * len(places), TILE)
            self.neighbours[places] = self.slot[incoming.indices]
            if weighted:
                self.weights[places] = incoming.data

        outgoing = [layer[self.order] for layer in layers if directed]
        self.reached = self.slot[np.concatenate([self.slot[:0], *(o.indices for o in outgoing)])]
        self.first_reached = np.array([each.indptr for each in outgoing], np.int64)
        for k in range(1, len(outgoing)):
            self.first_reached[k] += self.first_reached[k - 1, -1]
