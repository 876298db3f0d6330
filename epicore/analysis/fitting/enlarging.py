"""A network enlarged, so that an outbreak can be simulated among more people than it has."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from epicore.networks import Layer, Multiplex
from epicore.sweeps.sweep import by_index

PRIME = 2**31 - 1


@lru_cache(maxsize=1)
def lift(net: Multiplex, copies: int) -> Multiplex:
    """Copies of a network whose edges cross between them at random, alike on every layer.

    Each node keeps its degrees, and its neighbours theirs. So `mmca` gives the same curves.
    """
    n, layers = len(net), {}
    left, right = np.random.default_rng(0).integers(1, PRIME, (2, n))
    copy = np.arange(copies)[:, None]
    for name in net.layers:
        arcs = net.adjacency(name).tocoo()
        low, high = np.minimum(arcs.row, arcs.col), np.maximum(arcs.row, arcs.col)
        shift = np.sign(arcs.col - arcs.row) * (left[low] * right[high] % PRIME)
        sources, targets = n * copy + arcs.row, n * ((copy + shift) % copies) + arcs.col
        layers[name] = Layer.from_edges(
            range(n * copies), sources.ravel(), targets.ravel(), np.tile(arcs.data, copies),
            directed=bool((arcs != arcs.T).nnz),
        )  # fmt: skip
    return Multiplex(weighted=net.weighted, **layers)


def on_lift(given: Mapping[str, Any], net: Multiplex, copies: int) -> dict[str, Any]:
    """`params` or `initial`, with what they say of a node said of each copy of it."""
    lifted = dict(given)
    for name, value in given.items():
        if isinstance(value, list):
            lifted[name] = (len(net) * np.arange(copies)[:, None] + net.positions(value)).ravel()
            continue
        value = by_index(value.astype(float)) if isinstance(value, pd.Series) else value
        if "node" in getattr(value, "dims", ()):
            if "node" in value.coords:
                value = value.sel(node=list(net.nodes)).drop_vars("node")
            lifted[name] = value.isel(node=np.tile(np.arange(len(net)), copies))
    return lifted
