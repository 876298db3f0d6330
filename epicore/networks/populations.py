"""Nodes that stand for many people: towns, or age groups."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from epicore.networks.labels import plain
from epicore.networks.layer import Layer, from_matrix
from epicore.networks.meetings import Meetings, describe_meetings


def contact_matrix(matrix: Any) -> Layer:
    """A layer between groups of people, for a `Multiplex` that has `residents`.

    Parameters
    ----------
    matrix
        Entry [i, j] is how many contacts one person of group i has with people of group j in a
        step. A DataFrame with the same names above and beside it gives the groups those names.

    Returns
    -------
    A layer in which j reaches i with that weight.

    Examples
    --------
    >>> ages = ec.networks.contact_matrix([[8, 2], [3, 6]])
    >>> ec.Multiplex(contact=ages, residents=[3000, 2000]).adjacency("contact").toarray()
    array([[8., 3.],
           [2., 6.]])
    """
    labels = None
    if hasattr(matrix, "columns"):
        if list(map(str, matrix.columns)) == list(map(str, matrix.index)):  # as read_csv leaves it
            matrix = matrix.set_axis(matrix.index, axis=1)
        if set(matrix.columns) != set(matrix.index) or matrix.index.has_duplicates:
            raise ValueError(
                "A contact matrix needs the same groups above and beside it, each once. Give "
                "frame.to_numpy() to number them instead."
            )
        labels, matrix = list(map(plain, matrix.index)), matrix[list(matrix.index)]
    matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
    return replace(from_matrix(matrix.T, labels, "The contact matrix"), needs_residents=True)


def check_amounts(name: str, layer: Layer | Meetings, weighted: bool) -> None:
    """Refuse a layer that cannot join populations."""
    if isinstance(layer, Meetings):
        raise ValueError(
            f"Layer {name!r} has {describe_meetings(layer)}, and populations need a fixed graph."
        )
    if not weighted:
        return
    amounts = np.r_[tuple(x for x in (layer.weights, layer.diagonal, [1]) if x is not None)]
    if len(wrong := amounts[~((amounts >= 0) & np.isfinite(amounts))]):
        raise ValueError(f"The weights of layer {name!r} must be amounts, but one is {wrong[0]:g}.")
    if layer.lost_weights:
        raise ValueError(
            f"Layer {name!r} lists some pair twice, and only the larger weight was kept. If the "
            "rows are the two directions, use read_layer(..., directed=True). Add up other repeats."
        )
