"""What stands above the edges of a table: a title, and a header that may name the columns.

Each kind of line is a description in `LINES`. All are tried on a row, so their order means nothing.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epicore.files.networks.names import is_heading, names_of_ends, role_of
from epicore.files.tables import dates
from epicore.files.tables.cells import HEAD, Table
from epicore.files.tables.numbers import is_missing, is_number

SENTENCE = re.compile(
    r"[A-Z][a-z]+( \S+)* (of|the|our|in|for|and|at|among|between|with|from \S+ to)( |$)"
)


def usual_width(table: Table) -> int:
    """How many cells most rows have; of equals, the later."""
    counts = [min(count, table.width) for count in table.fields[:1000].tolist() if count > 1]
    return Counter(reversed(counts)).most_common(1)[0][0] if counts else 2


def _is_value(word: str) -> bool:
    return is_number(word) or is_missing(word) or bool(dates.readings(word))


@dataclass
class Top:
    """A table's first row, with the rows below it and their usual width."""

    table: Table
    width: int

    def __post_init__(self) -> None:
        self.row, self.below = self.table.row(0), self.table[1:100_000]
        self.words = [word for word in self.row if word]
        self.worded = bool(re.search(r"[^\W\d]", "".join(self.words)))

    @cached_property
    def recurs(self) -> np.ndarray:
        """Whether each of its first two words is found below."""
        return np.isin(self.table.cells[0][self.table.cells[0] > 0][:2], self.below.cells)

    def is_foreign(self) -> bool:
        return self.worded and not self.recurs[0]

    def could_be_names(self) -> bool:
        shaped = self.is_foreign() and not (self.is_misshapen() or self.is_a_sentence())
        return shaped and not self.recurs.any() and not any(map(_is_value, self.words))

    def are_like_nodes(self, names: list[str]) -> bool:
        """Whether they are spelt like the labels below: n1 over n7, or a over c."""

        def shape(word: str) -> str:
            return re.sub(r"\d+$", "0", re.sub(r"(?<![a-z])[A-Za-z]$", "@", word))

        below = self.below.cells[:999]
        words = self.table.words[np.unique(below[(below != self.table.cells[0]).any(axis=1)])]
        return set(map(shape, names)) <= set(map(shape, words[:5000]))

    def lists_nodes(self) -> bool:
        """id1 and id2 are an edge's ends, but beside id3 they are nodes, as are h, i and j."""
        row = self.row[:HEAD]
        letters = {name.lower() for name in row if len(name) == 1}
        counted = any(name.endswith("3") and role_of(name[:-1] + "1") == "source" for name in row)
        numbers = len(row) > 1 and all(map(is_number, row))
        return counted or numbers or letters >= {*"hij"} or len(letters) > 5

    def names_both_ends(self) -> bool:
        lined_up = self.table.delimiter != " " or self.width - len(self.row[:HEAD]) in (0, 1)
        ends = names_of_ends(self.row[:HEAD])
        return bool(ends) and lined_up and not (self.is_a_sentence() or self.are_like_nodes(ends))

    def lacks_a_corner(self) -> bool:
        """pandas and R leave the cell over the rows' names empty, or out."""
        empty = not self.row[0] and self.below.cells[:, 0].all() and len(self.row) == self.width
        out = len(self.below) == len(self.row) == self.table.fields[0] == self.width - 1
        named = empty or (out and (self.worded or self.recurs.all()))
        return bool(named) and len(self.words) > 1 and not self.is_a_sentence()

    def lacks_a_value(self) -> bool:
        """As a contact without its time does: its words recur below, but not as the rows' names."""
        own, below = self.table.cells[0][self.table.cells[0] > 0], self.below.cells
        if self.row[0] or np.isin(own, below[:, 0]).all():
            return False
        return bool(np.isin(own, below[:, 1:]).any())

    def stands_over_numbers(self) -> bool:
        """Or over codes such as P17, in a column whose name has no digit."""
        lower = self.below[:199][-max(len(self.table[:200]) // 2, 3) :]  # clear of further titles
        for column, name in enumerate(self.row):
            words = [word for word in lower.column(column)[0] if word]
            coded = len(lower) > 2 and all(re.search(r"\d", word) for word in words)
            if words and (all(map(is_number, words)) or (coded and not re.search(r"\d", name))):
                return True
        return False

    def uses_headings(self) -> bool:
        """As in "name,friend" and "giver,taker,weight"."""
        further = any(is_heading(name) and name not in "abxy" for name in self.words[2:])
        known = further or all(map(is_heading, self.words[:2]))
        return known and not self.are_like_nodes(self.words[:2])

    def numbers_two_columns(self) -> bool:
        """As sex1 and sex2 do in a wide table. Over other digits they could be nodes."""
        pairs = itertools.pairwise(self.words[:HEAD])
        numbered = any((a, b) == (f"{a[:-1]}1", f"{a[:-1]}2") for a, b in pairs)
        below = self.below.words[self.below.cells[:HEAD, :HEAD]]
        return numbered and len(self.words) > 3 and not re.search(r"\d", "".join(below.flat))

    def is_a_sentence(self) -> bool:
        """Split at its spaces, a title may have just as many words as there are columns."""
        spaced = self.table.delimiter == " " and len(self.row) > 2
        return bool(spaced and SENTENCE.match(" ".join(self.row[:HEAD])) and not self.recurs.any())

    def is_misshapen(self) -> bool:
        fields = min(self.table.fields[0], self.table.width)
        return len(self.words) == 1 or 2 * len(self.words) < self.width or fields != self.width

    def is_over_numbered_nodes(self) -> bool:
        """As in "Contacts 2020"."""
        ends = self.below.words[np.unique(self.below.cells[-100:, :2])]
        return not (self.recurs.any() or _is_value(self.row[0])) and all(map(is_number, ends))

    def is_set_apart(self) -> bool:
        """By the only empty line."""
        first, last = self.below.lines[[0, -1]]
        apart = self.table.lines[0] + 1 < first == last - len(self.below) + 1
        return bool(apart and len(self.below) > 2 and not self.recurs.any())

    def gives_the_sizes(self) -> bool:
        """The numbers of nodes and of edges, as many programs begin a list."""
        edges = len(self.table) - 1
        if edges < 5 or len(self.words) > 3 or self.words[-1] != str(edges):
            return False
        ends = self.table.words[np.unique(self.table.cells[1:, :2])]
        most = max((int(word) for word in ends if word.isdecimal()), default=0)
        return set(self.words[:-1]) in ({str(len(ends))}, {str(most)}, {str(most + 1)})


class Line(NamedTuple):
    """A kind of line above the edges. A header gives the columns their names, and a title not."""

    is_header: bool
    signs: list[Callable[[Top], bool]]  # all must hold
    is_last: bool = False  # only edges follow it


LINES = {
    "names without a corner": Line(True, [Top.lacks_a_corner], is_last=True),
    "words over numbers": Line(True, [Top.could_be_names, Top.stands_over_numbers]),
    "familiar headings": Line(True, [Top.could_be_names, Top.uses_headings]),
    "numbered attributes": Line(True, [Top.could_be_names, Top.numbers_two_columns]),
    "the sizes": Line(False, [Top.gives_the_sizes], is_last=True),
    "a sentence": Line(False, [Top.is_a_sentence]),
    "a line of another length": Line(False, [Top.is_foreign, Top.is_misshapen]),
    "a caption": Line(False, [Top.is_foreign, Top.is_over_numbered_nodes]),
    "a line set apart": Line(False, [Top.is_foreign, Top.is_set_apart]),
}


def _tops(table: Table, rows: int) -> Iterator[Top]:
    width = usual_width(table)
    return (Top(table[index:], width) for index in range(min(rows, HEAD)))


def named_header(table: Table) -> int | None:
    """The first row that names both ends of an edge, whatever stands above it."""
    for index, top in enumerate(_tops(table, len(table))):
        if top.lists_nodes():
            break
        if (top if len(top.below) else Top(table[::-1], top.width)).names_both_ends():
            return index
    return None


def unnamed_header(table: Table, titled: bool) -> tuple[int, bool]:
    """How many rows are a title, and whether the next is a header in unfamiliar words."""
    start, headed = 0, False
    kinds = [line for line in LINES.values() if titled or line.is_header]
    for index, top in enumerate(_tops(table, min(len(table) - 1, HEAD if titled else 1))):
        if headed and top.lacks_a_value():
            break
        if fits := [line for line in kinds if all(sign(top) for sign in line.signs)]:
            headed = any(line.is_header for line in fits)
            start = index if headed else index + 1
        is_an_edge = not fits and (not top.worded or top.recurs.any())
        if is_an_edge or any(line.is_last for line in fits):
            break
    return start, headed


def without_title(table: Table, headed: bool | None, titled: bool) -> tuple[Table, bool]:
    """The table below its title, and whether it begins with a header."""
    named = None if headed is False else named_header(table)
    sure = named is not None and (titled or named == 0)
    start, found = (named or 0, True) if sure else unnamed_header(table, titled)
    title, body = table[:start], table[start:]
    doubtful = (title.cells > 0).sum(axis=1) > 1
    if sure:  # over such a header, only a row with nodes in it may be an edge
        nodes = np.isin(title.cells[:, :2], body.cells[1:100_000, :2]) & (title.cells[:, :2] > 0)
        doubtful &= nodes.any(axis=1) & (title.fields == body.fields[0])
    remedy = f"Pass skip={body.lines[0] - 1} to confirm that, or skip=0 to read every line."
    title.doubt(np.logical_or.accumulate(doubtful), "Left out as a title", remedy)
    return body, found if headed is None else headed
