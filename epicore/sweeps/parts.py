"""Means over people: of everybody, or of each class or community that `by=` names."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from epicore.networks import Multiplex

# From values by node, along the last axis, to their means: without that axis, or by part along it.
Means = Callable[[np.ndarray], np.ndarray]


class Parts:
    """A label for each node: a dict or a Series by node, or a sequence like `net.nodes`."""

    def __init__(self, by: Any) -> None:
        by = by.to_series() if hasattr(by, "to_series") and hasattr(by, "dims") else by
        self.given = dict(by.items()) if hasattr(by, "items") else by
        values: Any = list(self.given.values()) if isinstance(self.given, dict) else by
        if isinstance(by, str) or np.ndim(values := np.array(values, object)) != 1:
            raise ValueError(f"by needs one plain label for each node, not {by!r:.80}.")
        if pd.isna(values).any() or len({isinstance(label, str) for label in values}) != 1:
            raise ValueError("The labels in by must be all text or all numbers, with none missing.")
        self.labels, self._numbers = np.unique(values.tolist(), return_inverse=True)
        nodes = list(map(str, self.given)) if isinstance(self.given, dict) else []
        self.digest = hashlib.sha256(ascii((nodes, self._numbers.tolist())).encode()).hexdigest()

    def of_nodes(self, net: Multiplex | None) -> np.ndarray:
        """The number of each node's part."""
        if net is None:
            raise ValueError("A well-mixed population has no nodes to part: leave out by=.")
        numbers: Any = self._numbers
        if isinstance(self.given, dict):
            numbers = dict(zip(self.given, numbers, strict=True))
        return net.in_order(numbers, "by").astype(np.int32)


def membership(net: Multiplex, parts: Parts | None) -> sparse.csr_array:
    """How many people of each part, or of the whole, live at each node."""
    people = np.ones(len(net)) if net.residents is None else net.residents
    rows = parts.of_nodes(net) if parts else np.zeros(len(net), int)
    return sparse.csr_array((people, (rows, np.arange(len(net)))))


def means_over(
    net: Multiplex | None, parts: Parts | None, slots: np.ndarray | None = None
) -> Means:
    """With `slots`, that is where each of `net.nodes` stands along the axis."""
    if net is None or (net.residents is None and not parts):
        return lambda x: x.mean(axis=-1)
    people = membership(net, parts)
    people = people if slots is None else people[:, slots.argsort()]
    sizes, shape = people.sum(axis=1), people.shape[:1] if parts else ()

    def means(x: np.ndarray) -> np.ndarray:
        return ((people @ x.reshape(-1, x.shape[-1]).T).T / sizes).reshape(*x.shape[:-1], *shape)

    return means
