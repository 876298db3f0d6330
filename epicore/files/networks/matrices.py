"""An adjacency matrix in a table, with its nodes' names above, beside, both or neither."""

from collections.abc import Sequence
from functools import cached_property
from itertools import zip_longest

import numpy as np
from scipy import sparse

from epicore.files.networks.arrays import edges_of
from epicore.files.networks.edges import Edges, Options
from epicore.files.networks.header import named_header, unnamed_header, usual_width
from epicore.files.networks.layouts import only_fit
from epicore.files.networks.names import is_serial
from epicore.files.tables.cells import TOTALS, Rows, Table, simple
from epicore.files.tables.numbers import TRUTH, is_blank, is_missing, to_numbers
from epicore.files.tables.text import damaged


class Grid:
    """A table that may be a matrix. Each of its layouts gives the edges, or `None`."""

    def __init__(self, table: Table, options: Options) -> None:
        spelt = [TRUTH.get(x.lower(), "0" if options.is_gap(x) else x) for x in table.words]
        self.table, self.values, self.missing = table, to_numbers(spelt), options.missing
        self.insist, self.keeps_totals = bool(options.matrix), options.skip == 0
        self.values[np.isin(table.words, ("inf", "Inf", "Infinity", "∞"))] = np.inf
        self.numbers, self.rest, self.n = self.values[table.cells], table[1:], len(table) - 1
        self.top, self.left = table.row(0), list(table.words[table.cells[:, 0]])
        self.worded = bool(np.isnan(self.numbers[0]).any())
        named = not self.top[0] or (self.n > 2 and np.isnan(self.numbers[0, 1:]).any())
        self.framed = self.has_the_same_names_twice or (
            self.n > 1 and named and self._is_matrix(self.numbers[1:, 1:])
        )

    @cached_property
    def has_the_same_names_twice(self) -> bool:
        """In any order, and with or without the corner cell, which R leaves out."""
        top, n = self.top, self.n
        counted = is_serial(top[1:]) and (self.numbers[1:, 1:] <= 1).all()
        plausible = self.worded or not top[0] or len(top) == n or counted
        shaped = len(top) in (n, n + 1) and self.table.width > n > 1
        return bool(plausible and shaped and len(set(self.left[1:]) & set(top[-n:])) == n)

    def names_above_and_beside(self) -> Edges | None:
        if not self.framed:
            return None
        top, left = self.top[-self.n :], self.left[1:]
        if not self.has_the_same_names_twice:
            return self._edges(self.rest, range(1, self.n + 1), _reconcile(left, top, self.rest))
        order = {name: column + 1 for column, name in enumerate(top)}
        return self._edges(self.rest, [order[name] for name in left], left)

    @cached_property
    def is_topped_by_names(self) -> bool:
        n = self.n
        named = len(set(self.top)) == len(self.top) == n >= self.table.width - 1
        return named and (self.worded or n > 2) and self._is_matrix(self.numbers[1:, :n])

    def names_above(self) -> Edges | None:
        if self.framed or not self.is_topped_by_names:
            return None
        block = self.numbers[1:, : self.n]
        if not self.insist and block.max() > 1 and (block != block.T).any():
            what = "Read as a matrix with self-loops, though it may be edges with their attributes"
            self.rest.doubt(block.diagonal() != 0, what, "Pass matrix= to settle that.")
        return self._edges(self.rest, range(self.n), self.top)

    def names_beside(self) -> Edges | None:
        named = self.n > 1 and np.isnan(self.numbers[:, 0]).mean() > 0.5 and not self.framed
        fits = named and self._is_matrix(self.numbers[:, 1:])
        return self._edges(self.table, range(1, self.n + 2), self.left) if fits else None

    def no_names(self) -> Edges | None:
        n, bare = self.n + 1, not (self.worded or self.framed or self.is_topped_by_names)
        fits = usual_width(self.table) <= n and self._is_matrix(self.numbers[:, :n], least=3)
        return self._edges(self.table, range(n), None) if fits and bare else None

    def refuse_if_not_square(self) -> None:
        """Refuse what has the look of a matrix but not its shape, such as people by events."""
        table, inner = self.table, self.numbers[1:, 1:]
        alike = len(set(self.left[1:]) & set(self.top)) > max(1, self.n / 2)
        named = alike and np.isnan(self.numbers[0, 1:]).all()
        two_mode = not self.top[0] and np.isnan(self.numbers[1:, 0]).all()
        words = np.isnan(inner).mean() if self.n > 0 and table.width > 2 else 1
        mostly_zero = table.width > 5 and inner.size and (inner == 0).mean() > 0.3
        if self.insist or (named and words < 0.5) or (words < 0.2 and (two_mode or mostly_zero)):
            rest, usual = self.rest, usual_width(table)
            others = "if it is none, pass matrix=False, adjacency_list=True or groups=True"
            ragged = f"a row of the matrix has not {usual} cells ({others})"
            rest.refuse(rest.fields != usual, ragged)
            raise damaged(
                table.lines[-1],
                f"the matrix ends after {len(table)} rows of {table.width} cells, so it is not "
                "square. If this is an edge list, pass matrix=False.",
            )

    def _is_matrix(self, block: np.ndarray, least: int = 4) -> bool:
        """A small square of numbers is a matrix only if it would make an odd edge list."""
        if block.shape != (len(block), len(block)) or np.isnan(block).mean() > 0.2:
            return False
        odd = not block.diagonal().any() or ((block >= 0) & (block <= 1)).all()
        large = len(block) > 5 or (len(block) >= least and (block == block.T).all())
        return bool(self.insist or large or (len(block) > 1 and odd))

    def _edges(self, table: Table, columns: Sequence[int], names: list[str] | None) -> Edges:
        table = table.cut_to(max(columns) + 1)
        if names and not self.keeps_totals and TOTALS.fullmatch(names[-1]):
            last = np.arange(len(table)) == len(table) - 1
            table.doubt(
                last, "Left out as a total, with its column", "Pass skip=0 if it is a node."
            )
            table, columns, names = table[:-1], columns[:-1], names[:-1]
        cells = table.cells[:, list(columns)]
        block, filled = self.values[cells], cells != 0
        np.fill_diagonal(block, np.nan_to_num(block.diagonal(), posinf=0))
        table.refuse(~np.isfinite(block).all(axis=1), "a cell of the matrix is not a number")
        notes = ["adjacency matrix, from row to column"]
        lower, least = not np.triu(filled, 1).any(), np.max(columns) + 1
        if lower or not np.tril(filled, -1).any():
            block, notes = block + block.T, ["one triangle of an adjacency matrix"]
            least = np.sort(columns) * lower  # a row may end at the diagonal
        if table.delimiter:
            table.refuse(table.fields < least, "this row of the matrix is too short")
        if names is None:
            names = [str(n) for n in range(len(block))]
            notes.append("nodes numbered from 0")
        seen = np.unique(names, return_index=True)[1]
        table.refuse(~np.isin(np.arange(len(names)), seen), "this node's name is used twice")
        table.refuse(np.array(names) == "", "this node has no name")
        if self.missing is None:
            unknown = np.array([is_missing(x) and not is_blank(x) for x in table.words])
            gaps = (unknown[cells] & ~np.eye(len(cells), dtype=bool)).any(axis=1)
            remedy = "List such words in missing= to confirm that."
            table.doubt(gaps, "A missing value is read as no edge", remedy)
        return edges_of(sparse.coo_array(block), names, notes)


LAYOUTS = {
    "a matrix with names above and beside": Grid.names_above_and_beside,
    "a matrix with names above": Grid.names_above,
    "a matrix with names beside": Grid.names_beside,
    "a matrix without names": Grid.no_names,
}


def read_matrix(rows: Rows, options: Options) -> Edges | None:
    """The table as an adjacency matrix, or `None` if it looks like an edge list."""
    if options.matrix is False:
        return None
    table = rows.table[unnamed_header(rows.table, options.skip is None)[0] :]
    if not options.matrix and len(table) > 2 * table.width + 10:
        return None
    # "From" and "to" head an edge list, unless they stand beside the rows too, as nodes.
    named = options.header is not False and named_header(rows.table) is not None
    grid = Grid(table, options)
    if named and not (options.matrix or grid.has_the_same_names_twice):
        return None
    _, edges = only_fit(LAYOUTS, "skip=1 to leave its first row out", grid)
    if edges is None:
        grid.refuse_if_not_square()
    return edges


def _reconcile(rows: list[str], columns: list[str], table: Table) -> list[str]:
    """The nodes' names, where R or pandas numbered one side or respelt the columns."""
    numbered = [[str(n + start) for n in range(len(rows))] for start in (0, 1)]
    if [name.lstrip("VX") for name in columns] in numbered:
        return rows
    if rows in numbered:
        return columns
    differ = [
        simple(b) not in (simple(a), f"x{simple(a)}")
        for a, b in zip_longest(rows, columns, fillvalue="")
    ]
    table.refuse(np.array(differ), "this row of the matrix is not named like its column")
    return rows
