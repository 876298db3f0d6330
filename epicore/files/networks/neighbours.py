"""Adjacency lists: each row is a node and its neighbours."""

from dataclasses import replace

import numpy as np

from epicore.files.networks.doubts import odd_labels
from epicore.files.networks.edges import Edges, Options
from epicore.files.networks.names import is_heading, role_of
from epicore.files.tables.cells import HEAD, Rows
from epicore.files.tables.numbers import is_number
from epicore.files.tables.text import doubt

ADJACENCY = "# adjacency list"
ARROWS = ("->", "-->", "=>", "→")


def read_adjacency_list(rows: Rows, options: Options) -> Edges | None:
    """The edges, or `None` unless the caller, the file or its rows show that it is one."""
    said = ADJACENCY in rows.comments or ".adjlist" in options.path.name.lower()
    if options.adjacency_list is False or not (options.adjacency_list or _is_possible(rows, said)):
        return None
    gaps = _are_gaps(rows, options)[rows.cells]
    nodes = replace(rows, cells=np.where(gaps, 0, rows.cells))
    headed = True if options.header is None and _stands_over_numbers(nodes) else options.header
    labels, cells, sizes = lists_of_nodes(nodes, headed)
    first = sizes.cumsum() - sizes
    sources, targets = np.repeat(cells[first], sizes - 1), np.delete(cells, first)
    edges = Edges(labels, sources, targets, notes=["adjacency list"])
    own = np.add.reduceat(np.bincount(cells)[cells] == 1, first) / sizes  # found in no other row
    if not (options.adjacency_list or _is_shown(rows, edges, cells[first], sizes, own, said)):
        return None
    if not said and options.header is None and options.skip is None:
        _doubt_top(labels[cells[0]], own == 1)
    worded = [word for word in rows.words[rows.cells[gaps]] if word[:1].isalpha()]
    if worded and options.missing is None:
        remedy = f"Pass missing=[] if it is a node, or missing={worded[0]!r} to confirm that."
        doubt("Read as no neighbour", len(worded), "cell", repr(worded[0]), remedy)
    odd_labels(labels[:10_000], labels[:10_000])
    return edges


def _doubt_top(top: str, alone: np.ndarray) -> None:
    """Rows of words that only the top of the list has may be a title or a header."""
    if alone[0] and not is_number(top) and not alone[len(alone) // 2 :].any():
        remedy = "Pass skip= if it is a title, header=True if a header, or header=False if neither."
        doubt("Read as nodes that occur nowhere else", alone.sum(), "row", repr(top), remedy)


def _is_shown(
    rows: Rows, edges: Edges, heads: np.ndarray, sizes: np.ndarray, own: np.ndarray, said: bool
) -> bool:
    if len(set(heads.tolist())) < len(sizes) or not len(edges.targets):
        return False
    mutual = sizes.max() > 2 and _is_mutual(edges) and not _has_zero_diagonal(rows)
    body = sizes[np.argmin((sizes == 1) | (own >= 0.5)) :]  # below what may be a title
    even = len(body) > 2 and body.min() == body.max() > 1
    return said or mutual or (not even and _is_ragged(edges, heads, sizes))


def _is_possible(rows: Rows, said: bool) -> bool:
    """Not if some node would head two rows, all are pairs, or each column has a name of its own."""
    pairs = (rows.fields == rows.fields[0]).all() and rows.fields[0] < 3 and rows.cells.all()
    heads = np.bincount(rows.cells[rows.starts[1:]])[1:]  # below a header, and not blank
    if (heads > 1).any() or (pairs and not said):
        return False
    top = rows.cells[: min(rows.fields[0], HEAD)]
    names = list(rows.words[top[~np.isin(top, rows.cells[len(top) : 100_000])]])
    attributes = len(names) > max(2, len(top) - 2) and not (said or _are_counted(names))
    named = attributes or {"source", "target"} <= set(map(role_of, names))
    return not (named and rows.fields[0] >= rows.fields.max())


def _are_gaps(rows: Rows, options: Options) -> np.ndarray:
    """An arrow after the node, or NA for a place left open, is no node unless it has a row too."""
    gaps = np.array([options.is_gap(word) or word in (*ARROWS, ":") for word in rows.words])
    gaps[rows.cells[rows.starts]] = False
    return gaps


def _are_counted(names: list[str]) -> bool:
    """As in id, pick1, pick2."""
    return len(names) > 2 and len({name.rstrip("0123456789 ") for name in names[1:]}) == 1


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


def _own_words(rows: Rows) -> tuple[list[str], np.ndarray]:
    """The first row, if it is all words that occur nowhere else, and the cells below it."""
    top, rest = (cells[cells > 0] for cells in np.split(rows.cells, rows.fields[:1]))
    names = list(rows.words[top])
    own = len(rest) and not np.isin(top, rest).any() and not any(map(is_number, names))
    return (names if own else []), rest


def _stands_over_numbers(rows: Rows) -> bool:
    names, rest = _own_words(rows)
    return len(names) > 1 and all(map(is_number, rows.words[rest[:1000]]))


def _is_headed(rows: Rows) -> bool:
    """Whether the first row is a header: id, pick1, pick2 is one, but n1, n5, n9 are nodes."""
    names, _ = _own_words(rows)
    counted = _are_counted(names) and is_heading(names[0]) and not names[0][-1].isdigit()
    return counted or (bool(names) and all(len(name) > 1 and is_heading(name) for name in names))


def lists_of_nodes(rows: Rows, headed: bool | None) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The labels, every row's nodes in one line, and how many each row has."""
    if _is_headed(rows) if headed is None else headed:
        rows = rows.without(rows.lines[0])
    if not rows.cells.any():
        raise ValueError("it holds no nodes.")
    used, cells = np.unique(rows.cells[rows.cells > 0], return_inverse=True)
    sizes = np.add.reduceat(rows.cells > 0, rows.starts)
    return rows.words[used].tolist(), cells, sizes[sizes > 0]
