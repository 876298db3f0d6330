"""Which column of an edge list is which: as the caller says, by its name, or by its cells."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicore.errors import unknown
from epicore.files.networks import programs
from epicore.files.networks.edges import Options
from epicore.files.networks.ends import SAMPLE, find_ends, kind_of, line_list
from epicore.files.networks.names import (
    ENDS,
    ROLES,
    is_serial,
    roles_by_name,
    split_roles,
    stem,
)
from epicore.files.tables.cells import Table, simple
from epicore.files.tables.numbers import to_numbers


@dataclass
class Column:
    """A column without a name, in a table whose nodes are known."""

    table: Table
    index: int
    roles: list[str]  # as far as they are known

    def __post_init__(self) -> None:
        self.words, positions = self.table.column(self.index)
        self.kind = kind_of(self.words)
        numeric, before = self.kind in ("whole", "measure"), self.index < self.roles.index("source")
        self.leads, self.follows = numeric and before, numeric and not before
        if numeric:
            distinct = to_numbers(self.words)
            self.values, distinct = distinct[positions], distinct[~np.isnan(distinct)]
            self.least, self.most, self.n = distinct.min(), distinct.max(), len(distinct)
            self.sorted = bool((np.diff(self.values) >= 0).all())
            self.rising = self.sorted and self.n > 2
            unbroken = self.kind == "whole" and self.most - self.least == self.n - 1
            self.counts_up = unbroken and self.least in (0, 1)

    @cached_property
    def pairs_repeat(self) -> bool:
        source, target = (self.table.cells[:, self.roles.index(end)] for end in ENDS)
        pairs = np.sort(source * np.int64(len(self.table.words)) + target)
        return bool((np.diff(pairs) == 0).sum() > 0.1 * len(pairs))

    def gives_directions(self) -> bool:
        return self.kind == "text" and {x.lower() for x in self.words} <= {"directed", "undirected"}

    def numbers_the_rows(self) -> bool:
        return self.leads and self.counts_up and self.n == len(self.table) > 2

    def numbers_the_layers(self) -> bool:
        like_muxviz = self.leads and self.counts_up and self.least == 1 and self.table.width == 4
        return like_muxviz and not self.numbers_the_rows()

    def gives_the_times(self) -> bool:
        """Numbers before the nodes, unless they are so few that they may be layers or weights."""
        if not self.leads or self.numbers_the_rows() or self.numbers_the_layers():
            return False
        many = self.n > 10 or not self.counts_up
        return many and (self.rising or self.pairs_repeat or self.most > 10)

    def could_be_nodes(self) -> bool:
        """Times are in order, or else seldom the same numbers as the nodes."""
        own, nodes = (
            self.table.cells[:SAMPLE, n] for n in (self.index, self.roles.index("source"))
        )
        return not self.sorted and np.isin(own, nodes).mean() > 0.1

    def rises_as_pairs_repeat(self) -> bool:
        return self.follows and self.rising and "time" not in self.roles and self.pairs_repeat

    def gives_the_weights(self) -> bool:
        """Without a 0, a weight and a time give the same edges, so little hangs on it."""
        if not self.follows or self.rises_as_pairs_repeat():
            return False
        harmless = self.values.all() or 0 <= self.least <= self.most <= 1
        small = not self.rising and (self.most <= 10 or (self.values == 0).mean() > 0.1)
        return bool(
            harmless or {"time", "layer"} & {*self.roles} or (small and not self.pairs_repeat)
        )


# What an unnamed column may hold: its role, and the description that must fit all of its cells.
CONTENTS: dict[str, tuple[str, Callable[[Column], bool]]] = {
    "text": ("-", lambda x: x.kind == "text" and not x.gives_directions()),
    "directions": ("direction", Column.gives_directions),
    "dates": ("time", lambda x: x.kind in ("date", "unix")),
    "rows": ("-", lambda x: x.numbers_the_rows() and not x.pairs_repeat),
    "steps": ("time", lambda x: x.numbers_the_rows() and x.pairs_repeat),
    "layers": ("layer", Column.numbers_the_layers),
    "times": ("time", lambda x: x.gives_the_times() and not x.could_be_nodes()),
    "times or nodes": ("time", lambda x: x.gives_the_times() and x.could_be_nodes()),
    "later times": ("time", Column.rises_as_pairs_repeat),
    "weights": ("weight", Column.gives_the_weights),
}
# What stands before the second node in the lists that people write. Any other is read as a guess.
LAYOUTS = {
    "pairs": "source",
    "statements, such as Ann knows Bob": "source (text|layers|weights)",
    "labelled pairs": "(text|rows|layers) source",
    "contacts": "((rows|steps) )?(steps|times|dates|dates dates) source",
}


def roles_of(table: Table, names: list[str], options: Options, listed: bool) -> list[str]:
    """The role of each column, or "-". With `listed`, a list of layers lies beside the file."""
    if options.columns is not None:
        return _as_given(split_roles(options.columns), table.width)
    # A header with an empty name has it over row numbers.
    present = [n for n in range(table.width) if not names or names[n]]
    named = bool(names) and not is_serial(names)
    if named:
        roles, sure = _by_names(table, names, present, options)
    else:
        roles, sure = _by_cells(table, present, options, listed)
    if not sure:
        ends = [repr(names[n]) if named else f"column {n + 1}" for n in map(roles.index, ENDS)]
        remedy = f"Pass columns={' '.join(roles)!r} to confirm that, or other roles to change it."
        what = f"The nodes are taken from {' and '.join(ends)}, as a guess"
        table.doubt(table.fields > 0, what, remedy)
    return roles


def _as_given(roles: list[str], width: int) -> list[str]:
    if strange := set(roles) - {*ROLES, "-"}:
        raise ValueError(unknown("kind of column", strange.pop(), [*ROLES, "-"]))
    if len(roles) > width or any(roles.count(end) != 1 for end in ENDS):
        raise ValueError(f"columns= needs a source and a target among {width} columns.")
    return roles + ["-"] * (width - len(roles))


def _by_names(
    table: Table, names: list[str], present: list[int], options: Options
) -> tuple[list[str], bool]:
    roles = roles_by_name(names)
    if options.weight:
        roles = ["-" if role == "weight" else role for role in roles]
        for n in [n for n in present if options.is_weight(names[n])][:1]:
            roles[n] = "weight"
    sure = _mark_ends(table, roles, present, names)
    _mark_layer(table, roles, present, options.layer)
    weights = [n for n in present if roles[n] == "weight"]
    for n in sorted(weights, key=lambda n: "weight" not in simple(names[n]))[1:]:
        roles[n] = "-"
    if options.window is not None and "time" not in roles:  # under a name that we do not know
        dated = [n for n in present if roles[n] == "-" and kind_of(table.column(n)[0]) == "date"]
        if len(dated) == 1:
            roles[dated[0]] = "time"
    return roles, sure


def _by_cells(
    table: Table, present: list[int], options: Options, listed: bool
) -> tuple[list[str], bool]:
    if table.width > 1000:
        raise _unclear(table, f"which of {table.width:,} columns are the nodes")
    known = programs.layout_of(table, options, listed) if len(present) == table.width else []
    roles = (known + ["-"] * table.width)[: table.width]
    sure = _mark_ends(table, roles, present, [])
    _mark_layer(table, roles, present, options.layer)
    contents = {n: "layers" if roles[n] == "layer" else roles[n] for n in present}
    for n in [n for n in present[len(known) :] if roles[n] == "-" and "time" not in known]:
        column = Column(table, n, roles)
        fits = [name for name, (_, describes) in CONTENTS.items() if describes(column)]
        if len({CONTENTS[name][0] for name in fits}) != 1:
            others = "a layer or a weight" if column.leads else "or a weight whose 0 is no edge"
            raise _unclear(table, f"whether column {n + 1} is a time, {others}")
        contents[n], roles[n] = fits[0], CONTENTS[fits[0]][0]
    if roles.count("weight") > 1 or roles.count("time") > 2:
        raise _unclear(table, "what its further columns of numbers are")
    start = " ".join(contents[n] for n in present if n < roles.index("target"))
    return roles, sure and (bool(known) or any(re.fullmatch(x, start) for x in LAYOUTS.values()))


def _mark_ends(table: Table, roles: list[str], present: list[int], names: list[str]) -> bool:
    """Leave one source and one target among the roles, and say whether they are beyond doubt."""
    named = list(itertools.product(*([n for n in present if roles[n] == end] for end in ENDS)))
    # Of source, source_id, target and target_id, the two in the middle do not belong together.
    alike = [(a, b) for a, b in named if len(named) == 1 or stem(names[a]) == stem(names[b])]
    ends: tuple[int, ...] = min(alike or named, key=lambda x: abs(x[1] - x[0]), default=())
    sure = bool(alike)
    if not ends and (ends := line_list(table, names)):
        sure = True
    if not ends:
        free = [n for n in present if roles[n] in ("-", *ENDS)]
        ends, sure = find_ends(table, free if len(free) > 1 else list(range(table.width)), names)
    if not ends:
        raise _unclear(table, "which two of them are the nodes")
    source, target = ends
    backwards = roles[target] == "source" or roles[source] == "target"  # as in "case, infector"
    if backwards and all(len(names[n]) > 1 for n in ends):
        source, target = target, source
    roles[:] = ["-" if role in ENDS else role for role in roles]
    roles[source], roles[target] = ENDS
    return sure


def _mark_layer(table: Table, roles: list[str], present: list[int], layer: object) -> None:
    """The layer that is asked for shows which column holds the layers."""
    if layer is not None and "layer" not in roles:
        spare = [n for n in present if roles[n] in ("-", "direction")]
        for n in [n for n in spare if str(layer) in table.column(n)[0]][:1]:
            roles[n] = "layer"


def _unclear(table: Table, what: str) -> ValueError:
    return ValueError(
        f"the columns are ambiguous: nothing shows {what} (line {table.lines[0]} is "
        f"{table.quote(0)}). Name them in a header line, or pass their roles in order, such as "
        "columns='source target weight' or columns='time source target'. If each line is a node "
        "and its neighbours, pass adjacency_list=True."
    )
