"""Adjacency lists: each row is a node and its neighbours."""

import numpy as np

from epicore.files.networks.edges import Edges, Options
from epicore.files.networks.header import is_heading, is_serial, role_of
from epicore.files.tables.cells import HEAD, Rows
from epicore.files.tables.numbers import is_number

ADJACENCY = "# adjacency list"


def read_adjacency_list(rows: Rows, options: Options) -> Edges | None:
    """The edges, or `None` unless the caller, the file or its rows show that it is one."""
    said = ADJACENCY in rows.comments or ".adjlist" in options.path.name.lower()
    even = np.ptp(rows.fields) == 0 and rows.cells.all()
    repeats = len(rows.fields) > len(rows.words)  # so that some node would head two rows
    top = rows.cells[: min(rows.fields[0], HEAD)]
    top = set(map(role_of, rows.words[top[~np.isin(top, rows.cells[len(top) : 100_000])]]))
    named = {"source", "target"} <= top and rows.fields[0] >= rows.fields.max()
    unlikely = named or repeats or (even and not said and rows.fields[0] < 3)
    if options.adjacency_list is False or (unlikely and not options.adjacency_list):
        return None
    labels, cells, sizes = lists_of_nodes(rows, options.header)
    first = sizes.cumsum() - sizes
    sources, targets = np.repeat(cells[first], sizes - 1), np.delete(cells, first)
    edges = Edges(labels, sources, targets, notes=["adjacency list"])
    possible = len(set(cells[first].tolist())) == len(sizes) and len(targets) > 0
    mutual = possible and sizes.max() > 2 and _is_mutual(edges) and not _has_zero_diagonal(rows)
    shown = mutual or (possible and (said or _is_ragged(edges, cells[first], sizes)))
    return edges if options.adjacency_list or shown else None


def _is_mutual(edges: Edges) -> bool:
    """Whether each link is listed once from either end."""
    a, b, n = edges.sources, edges.targets, len(edges.labels)
    return np.array_equal(np.unique((a * n + b)[a != b]), np.sort(b * n + a))


def _has_zero_diagonal(rows: Rows) -> bool:
    """As a matrix, such a square links the same pairs, and its numbers are their weights."""
    n = len(rows.fields)
    return bool((rows.fields == n).all()) and set(rows.words[rows.cells[:: n + 1]]) == {"0"}


def _is_ragged(edges: Edges, heads: np.ndarray, sizes: np.ndarray) -> bool:
    """Whether rows vary by their neighbours, and not by a title, some weights or damage."""
    sources, targets = edges.sources, edges.targets
    repeated = len(np.unique(sources * len(edges.labels) + targets)) < len(targets)
    if sizes.max() < 3 or repeated or (sources == targets).mean() > 0.1:
        return False
    if sizes.min() == 1 and np.isin(targets, heads).all():  # every node has its row
        return True
    second = np.diff(sources, prepend=-1) != 0
    further, odd = targets[~second], len(sizes) - np.bincount(sizes).max()
    weights = sizes.max() == 3 and all(is_number(edges.labels[n]) for n in further)
    nodes = np.isin(further, np.r_[heads, targets[second]]).mean() >= 0.5
    return bool(nodes and not weights and odd >= max(2, len(sizes) / 5))


def _is_headed(rows: Rows) -> bool:
    """Whether the first row's words occur nowhere else, and head columns or stand over numbers."""
    top, rest = (cells[cells > 0] for cells in np.split(rows.cells, rows.fields[:1]))
    names = list(rows.words[top])
    if not len(rest) or np.isin(top, rest).any() or any(map(is_number, names)):
        return False
    counted = is_serial(names[1:]) and is_heading(names[0])  # id, nomination1, nomination2, …
    known = all(len(name) > 1 and is_heading(name) for name in names)
    return known or counted or (len(names) > 1 and all(map(is_number, rows.words[rest[:1000]])))


def lists_of_nodes(rows: Rows, headed: bool | None) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The labels, every row's nodes in one line, and how many each row has."""
    if _is_headed(rows) if headed is None else headed:
        rows = rows.below(rows.lines[0])
    used, cells = np.unique(rows.cells[rows.cells > 0], return_inverse=True)
    sizes = np.add.reduceat(rows.cells > 0, rows.fields.cumsum() - rows.fields)
    return rows.words[used].tolist(), cells, sizes[sizes > 0]
