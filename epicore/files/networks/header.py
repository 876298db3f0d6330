"""What stands above the edges of a table: a title, and a header that may name the columns."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from epicore.files.tables import dates
from epicore.files.tables.cells import HEAD, Table, simple
from epicore.files.tables.numbers import is_missing, is_number

_NOUN = (
    "(node|vertex|person|user|actor|agent|individual|ind|student|participant|name|label|character"
    "|patient|animal|member|author|contact|employee|id|n|v)"
)
_FROM = "source|src|from|sender|ego|origin|infector|respondent|caller|von|quelle"
_TO = "target|tgt|trg|dst|dest|destination|to|receiver|recipient|alter|infectee|callee|nach|ziel"
ROLES = {
    "source": f"{_NOUN}*({_FROM}){_NOUN}*|{_NOUN}+(1|a|i|u)(id|name)?|(first|start){_NOUN}|i|u",
    "target": f"{_NOUN}*({_TO}){_NOUN}*|{_NOUN}+(2|b|j|v)(id|name)?|(second|end){_NOUN}|j|v",
    "weight": "(edge|link|tie)?(weights?|strength|value)|w|wt|gewicht|poids|peso|prob(ability)?"
    "|counts?|freq(uency)?|(n|num|numberof)?contacts|duration|tie|linked|connected|friendship",
    "time": "t|ts|(unix|contact|start)?(date|time|datetime|timestamp|timestep)(s|utc)?|day|step",
    "layer": f"({_FROM}|{_TO})?layer(id|name|label)?({_FROM}|{_TO}|[12abij])?",
    "direction": "type|directed",
}
# Words that head a column of nodes without saying which end it is.
HEADING = re.compile(
    rf"({_NOUN}+|(friend|partner|neighbou?r)\d*)s?|case|start|end|head|tail|whom?|[abxy]"
    "|followe[rde](id)?"
)
PROSE = {"of", "the", "our", "in", "for", "and", "at", "among", "between", "with"}


def role_of(name: str) -> str:
    """What a column of that name holds; "-" if the name does not say."""
    key = simple(name)[:40]
    return next((role for role, words in ROLES.items() if re.fullmatch(words, key)), "-")


def heads_nodes(name: str) -> bool:
    return bool(HEADING.fullmatch(simple(name)[:40]))


def are_twins(one: str, other: str) -> bool:
    """Whether names differ only by their end, as from_farm and to_farm do, and a and b."""
    before, *after = re.split(f"{_FROM}|^a$", simple(one[:100]), maxsplit=1)
    return bool(after and re.fullmatch(f"{before}(?:{_TO}|b){after[0]}", simple(other)))


def is_heading(name: str) -> bool:
    return role_of(name) != "-" or heads_nodes(name)


def is_serial(names: list[str]) -> bool:
    """Whether names only count their columns, as V1, V2, V3 do."""
    parts = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in names if name]
    steps = {(part[1], int(part[2]) - n) if part else None for n, part in enumerate(parts)}
    return len(parts) > 2 and len(steps) == 1 and None not in steps


def usual_width(table: Table) -> int:
    """How many cells most rows have; of equals, the later."""
    counts = [min(count, table.width) for count in table.fields[:1000].tolist() if count > 1]
    return Counter(reversed(counts)).most_common(1)[0][0] if counts else 2


def named_header(table: Table) -> int | None:
    """The first row that names both ends of an edge."""
    width = usual_width(table)
    for index in range(min(len(table), HEAD)):
        row = table.row(index)[:HEAD]
        # id1 and id2 are an edge's ends, but beside id3 they are a matrix's nodes, as are h, i, j.
        counted = any(name.endswith("3") and role_of(name[:-1] + "1") == "source" for name in row)
        letters = {name.lower() for name in row if len(name) == 1}
        lettered = letters >= {*"hij"} or len(letters) > 5
        if counted or lettered or (len(row) > 1 and all(map(is_number, row))):
            break
        ends = {name: role for name in row if (role := role_of(name)) in ("source", "target")}
        origins = [name for name in row if re.search(f"(?i)({_FROM})[_.]|[_.]({_FROM})", name)]
        twins = [(a, b) for a in origins for b in row if are_twins(a, b)]
        if twins and len(set(ends.values())) < 2:
            ends = dict(zip(twins[0], ("source", "target"), strict=True))
        sentence = {"from", "to"} <= set(row) and role_of(row[0]) == "-"  # "Ties from May to June"
        prose = table.delimiter == " " and (sentence or width - len(row) not in (0, 1))
        rows = table[index:] if index + 1 < len(table) else table[::-1]
        if len(set(ends.values())) == 2 and not prose and not _like_nodes([*ends], rows):
            return index
    return None


def _like_nodes(names: list[str], table: Table) -> bool:
    """Whether names in the first row are spelt like the labels below: n1 over n7, or a over c."""

    def shape(word: str) -> str:
        return re.sub(r"\d+$", "0", re.sub(r"(?<![a-z])[A-Za-z]$", "@", word))

    below = table.cells[1:1000]
    words = table.words[np.unique(below[(below != table.cells[0]).any(axis=1)])]
    return set(map(shape, names)) <= set(map(shape, words[:5000]))


def _is_value(word: str) -> bool:
    return is_number(word) or is_missing(word) or bool(dates.readings(word))


@dataclass
class Top:
    """A table's first row, with the rows below it and their usual width. Is it an edge?"""

    table: Table
    width: int

    def __post_init__(self) -> None:
        self.row, self.below = self.table.row(0), self.table[1:100_000]
        self.words = [word for word in self.row if word]
        first_two = self.table.cells[0][self.table.cells[0] > 0][:2]
        self.recurs = np.isin(first_two, self.below.cells)
        self.worded = bool(re.search(r"[^\W\d]", "".join(self.words)))

    def lacks_a_corner(self) -> bool:
        """pandas and R leave the cell over the rows' names empty, or out."""
        empty = not self.row[0] and self.below.cells[:, 0].all() and len(self.row) == self.width
        out = len(self.below) == len(self.row) == self.table.fields[0] == self.width - 1
        return len(self.words) > 1 and bool(empty or (out and (self.worded or self.recurs.all())))

    def names_columns(self) -> bool:
        """Words that stand over numbers, or that often head a column."""
        if self.is_misshapen() or self.recurs.any() or any(map(_is_value, self.words)):
            return False
        lower = self.below[:199][-max(len(self.table[:200]) // 2, 3) :]  # clear of further titles
        for column, name in enumerate(self.row):
            words = [word for word in lower.column(column)[0] if word]
            coded = len(lower) > 2 and all(re.search(r"\d", word) for word in words)
            if words and (all(map(is_number, words)) or (coded and not re.search(r"\d", name))):
                return True
        further = any(is_heading(name) and name not in "abxy" for name in self.words[2:])
        known = further or all(map(is_heading, self.words[:2])) or self.numbers_two_columns()
        return known and not _like_nodes(self.words[:2], self.table)

    def numbers_two_columns(self) -> bool:
        """As sex1 and sex2 do in a wide table. Over other digits they could be nodes."""
        pairs = itertools.pairwise(self.words[:HEAD])
        numbered = any((a, b) == (f"{a[:-1]}1", f"{a[:-1]}2") for a, b in pairs)
        below = self.below.words[self.below.cells[:HEAD, :HEAD]]
        return numbered and len(self.words) > 3 and not re.search(r"\d", "".join(below.flat))

    def is_a_sentence(self) -> bool:
        """Split at its spaces, a title may have just as many words as there are columns."""
        spaced = self.table.delimiter == " " and self.row[0].istitle()
        return spaced and len(self.row) > 2 and bool(PROSE & {*self.row}) and not self.recurs.any()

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


TITLES = (Top.is_misshapen, Top.is_over_numbered_nodes, Top.is_set_apart)


def unnamed_header(table: Table, titled: bool) -> tuple[int, bool]:
    """How many rows are a title, and whether the next is a header in unfamiliar words."""
    width, found = usual_width(table), (0, False)
    for index in range(min(len(table) - 1, HEAD if titled else 1)):
        top = Top(table[index:], width)
        if titled and top.is_a_sentence():
            found = index + 1, False
            continue
        if top.lacks_a_corner():
            return index, True
        if titled and top.gives_the_sizes():
            return index + 1, False
        if not top.worded or top.recurs[0]:  # it begins with a node, and the edges begin with it
            break
        if top.names_columns():
            found = index, True
        elif titled and any(sign(top) for sign in TITLES):
            found = index + 1, False
        elif top.recurs.any():
            break
    return found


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
    title.doubt(doubtful, "Left out as a title", remedy)
    return body, found if headed is None else headed
