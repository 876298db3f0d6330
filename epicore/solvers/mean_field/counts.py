"""Counts of neighbours in the mean-field equations, on a network or at a mean degree."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy
from scipy import sparse

from epicore.kernels.tiles import Tiles
from epicore.notation import Contact, Model, Neighbours, Share
from epicore.notation.symbols import exact_counts, symbols_in
from epicore.solvers.state_dependent import Average, Summed, tied_contacts

# By layer: the matrix whose entry [i, j] says that j reaches i, or a mean degree.
Reach = Mapping[str, sparse.csr_array | float]

MOST_NEIGHBOURS = 10**6  # in a well-mixed population, for a count's distribution


def is_direct(symbol: sympy.Symbol) -> bool:
    """Whether its value is a plain sum over nodes, with no distribution to average over."""
    return symbol.mean if isinstance(symbol, Neighbours) else isinstance(symbol, Contact | Share)


def averaged(rate: sympy.Expr) -> sympy.Expr:
    """A rate over the distribution of its counts. Its other symbols are passed as parameters."""
    if not exact_counts(rate):
        return rate
    known = {s: sympy.Symbol(s.name) for s in symbols_in([rate], sympy.Symbol) if is_direct(s)}
    return Average(
        rate.xreplace(known | {c: Summed(c.layer, c.sources) for c in tied_contacts(rate)})
    )


class Neighbourhood:
    """Whom each node hears and counts."""

    def __init__(self, model: Model, reach: Reach) -> None:
        self.model, self.reach = model, reach
        self.counted = {count.layer: _unweighted(reach[count.layer]) for count in model.counts}
        self.degrees = {
            layer: np.float64(r) if isinstance(r, float) else np.diff(r.indptr)[None] * 1.0
            for layer, r in reach.items()
        }

    def value(self, symbol: Contact | Share | Neighbours, sending: np.ndarray) -> np.ndarray:
        """A plain sum's value, from (n_points, n_nodes or 1) chances of being in its sources."""
        if isinstance(symbol, Share):
            return sending if sending.shape[1] == 1 else sending.mean(axis=1, keepdims=True)
        reach = (self.reach if isinstance(symbol, Contact) else self.counted)[symbol.layer]
        total = reach * sending if isinstance(reach, float) else (reach @ sending.T).T
        if isinstance(symbol, Neighbours) and symbol.relative:
            return total / np.where(self.degrees[symbol.layer] > 0, self.degrees[symbol.layer], 1)
        return total

    @cached_property
    def weighted(self) -> frozenset[str]:
        matrices = {layer: r for layer, r in self.reach.items() if not isinstance(r, float)}
        return frozenset(layer for layer, r in matrices.items() if (r.data != 1).any())

    @cached_property
    def tiles(self) -> Tiles:
        """A well-mixed population is one node, which is each of its own neighbours."""
        exact = {count.layer: count for count in self.model.counts if not count.mean}
        layers = []
        for layer in self.model.layers:
            if not isinstance(reach := self.reach[layer], float):
                layers.append(reach.T.tocsr())
                continue
            if layer in exact and not (reach.is_integer() and reach <= MOST_NEIGHBOURS):
                raise ValueError(
                    f"{exact[layer]} is averaged over a whole number of neighbours, up to "
                    f"{MOST_NEIGHBOURS:,}, and mean_degree is {reach:g}. Round that, give net=, "
                    "or declare the count with mean=True."
                )
            k = int(reach) * (layer in exact)
            layers.append(sparse.csr_array((np.ones(k), np.zeros(k, int), [0, k]), shape=(1, 1)))
        return Tiles(layers[0].shape[0], layers, bool(self.weighted))


def _unweighted(reach: sparse.csr_array | float) -> sparse.csr_array | float:
    if isinstance(reach, float):
        return reach
    return sparse.csr_array((np.ones(reach.nnz), reach.indices, reach.indptr), reach.shape)
