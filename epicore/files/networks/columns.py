"""Which column of an edge list is which: by name, by a known layout, or else by the evidence."""

import itertools
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from epicore.errors import unknown
from epicore.files.networks.edges import Options
from epicore.files.networks.ends import SAMPLE, find_ends, kind_of
from epicore.files.networks.header import ROLES, is_serial, role_of
from epicore.files.tables.cells import Table, only_fit, simple
from epicore.files.tables.numbers import to_numbers

ENDS = ("source", "target")


def konect_kind(comments: list[str]) -> str | None:
    """What KONECT's first line says of its network: sym, asym or bip."""
    return found[1] if (found := re.match(r"%\s*(sym|asym|bip)\b", "".join(comments[:1]))) else None


def _konect(table: Table, options: Options, listed: bool) -> str | None:
    return "source target weight time" if konect_kind(table.comments) else None


def _layer_first(table: Table, options: Options, listed: bool) -> str | None:
    """muxViz's list, known by its name, a list of layers beside it, or the layer asked for."""
    named = table.width in (3, 4) and (listed or "_multiplex.edges" in options.path.name)
    layer = str(options.layer)
    asked = table.width == 4 and layer.isdecimal() and layer in table.column(0)[0]
    if not (named or asked) or _layer_of_each_end(EXTENDED, table, options, listed):
        return None
    return "layer source target weight" if named else "layer source target"


def _layer_of_each_end(roles: str, table: Table, options: Options, listed: bool) -> str | None:
    """muxViz's extended list, or its columns in another order. Most edges lie within a layer."""
    if table.width not in (4, 5):
        return None
    order = np.argsort([role == "layer" for role in roles.split()], kind="stable")
    source, target, one, other = table.cells[:: len(table) // SAMPLE + 1].T[order]
    regular = ((one == other) | (source == target)).mean() if (one == other).any() else 0
    same_layers = one.max() == other.max() and not np.setxor1d(one, other).size
    if regular < 0.5 and not same_layers:
        return None
    nodes, layers = np.r_[source, target], np.r_[one, other]
    n_nodes, n_layers = len(np.unique(nodes)), len(np.unique(layers))
    few = same_layers and n_layers < n_nodes
    named = kind_of(table.words[np.unique(layers)]) == "text"
    shared = len(np.unique(nodes * np.int64(len(table.words)) + layers)) > n_nodes  # in two layers
    if roles != EXTENDED:
        return roles if named and shared and regular > 0.5 and n_layers < n_nodes else None
    if table.width == 4 and not named:  # much like the plain list, with its weights of 1
        return roles if regular > 0.9 and n_layers > 1 and few else None
    if regular < 0.5 and not (few and regular and np.isin(source, target).any()):
        return None
    classes = not shared and regular < 1 and options.layer is None and not listed
    return "source - target -" if classes else roles


EXTENDED = "source layer target layer"
LAYOUTS: dict[str, Any] = {"KONECT's list": _konect, "'layer source target'": _layer_first} | {
    repr(roles): partial(_layer_of_each_end, roles)
    for roles in (EXTENDED, "source target layer layer", "layer source layer target")
}


def roles_of(table: Table, names: list[str], options: Options, listed: bool) -> list[str]:
    """The role of each column, or "-". With `listed`, a list of layers lies beside the file."""
    if options.columns is not None:
        return _as_given(options.columns, table.width)
    # A header with an empty name has it over row numbers.
    present = [n for n in range(table.width) if not names or names[n]]
    if names and not is_serial(names):
        return _by_names(table, names, present, options)
    return _by_evidence(table, present, options, listed)


def _as_given(given: str | Sequence[str], width: int) -> list[str]:
    roles = given.replace(",", " ").split() if isinstance(given, str) else list(given)
    if strange := set(roles) - {*ROLES, "-"}:
        raise ValueError(unknown("kind of column", strange.pop(), [*ROLES, "-"]))
    if len(roles) > width or any(roles.count(end) != 1 for end in ENDS):
        raise ValueError(f"columns= needs a source and a target among {width} columns.")
    return roles + ["-"] * (width - len(roles))


def _by_names(table: Table, names: list[str], present: list[int], options: Options) -> list[str]:
    roles = list(map(role_of, names))
    sure = _mark_ends(table, roles, present, names)
    _mark_layer(table, roles, present, options.layer)
    weights = [n for n in present if roles[n] == "weight"]
    for n in sorted(weights, key=lambda n: "weight" not in simple(names[n]))[1:]:
        roles[n] = "-"
    if options.window is not None and "time" not in roles:  # under a name that we do not know
        dated = [n for n in present if roles[n] == "-" and kind_of(table.column(n)[0]) == "date"]
        if len(dated) == 1:
            roles[dated[0]] = "time"
    if not sure:
        ends = " and ".join(repr(names[roles.index(end)]) for end in ENDS)
        remedy = f"Pass columns={' '.join(roles)!r} to confirm that, or other roles to change it."
        table.doubt(table.fields > 0, f"The nodes are taken from {ends}, as a guess", remedy)
    return roles


def _by_evidence(table: Table, present: list[int], options: Options, listed: bool) -> list[str]:
    if table.width > 1000:
        raise _unclear(table, f"which of {table.width:,} columns are the nodes")
    layouts = LAYOUTS if len(present) == table.width else {}
    known = (only_fit(layouts, "columns=", table, options, listed) or "").split()
    roles = (known + ["-"] * table.width)[: table.width]
    _mark_ends(table, roles, present, [])
    _mark_layer(table, roles, present, options.layer)
    if "time" not in known:
        for n in [n for n in present[len(known) :] if roles[n] == "-"]:
            roles[n] = _unnamed_role(table, n, roles)
        if roles.count("weight") > 1 or roles.count("time") > 2:
            raise _unclear(table, "what its further columns of numbers are")
    return roles


def _mark_ends(table: Table, roles: list[str], present: list[int], names: list[str]) -> bool:
    """Leave one source and one target among the roles, and say whether they are beyond doubt."""
    named = itertools.product(*([n for n in present if roles[n] == end] for end in ENDS))
    ends, sure = min(named, key=lambda pair: abs(pair[1] - pair[0]), default=None), True
    if ends is None:
        free = [n for n in present if roles[n] in ("-", *ENDS)]
        ends, sure = find_ends(table, free if len(free) > 1 else list(range(table.width)), names)
    if ends is None:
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


def _unnamed_role(table: Table, column: int, roles: list[str]) -> str:
    words, positions = table.column(column)
    kind = kind_of(words)
    if kind == "text":
        return "direction" if {x.lower() for x in words} <= {"directed", "undirected"} else "-"
    if kind in ("date", "unix"):
        return "time"
    distinct = to_numbers(words)
    values, distinct = distinct[positions], distinct[~np.isnan(distinct)]
    least, most = distinct.min(), distinct.max()
    source, target = map(roles.index, ENDS)
    pairs = np.sort(table.cells[:, source] * np.int64(len(table.words)) + table.cells[:, target])
    repeats = (np.diff(pairs) == 0).sum() > 0.1 * len(pairs)
    rising = len(distinct) > 2 and bool((np.diff(values) >= 0).all())
    if column < source:
        counting = kind == "whole" and least in (0, 1) and most - least == len(distinct) - 1
        if counting and len(distinct) == len(values) > 2:
            return "time" if repeats else "-"  # each row has a number of its own
        if counting and least == 1 and table.width == 4:
            return "layer"
        if (len(distinct) > 10 or not counting) and (rising or repeats or most > 10):
            return "time"
        raise _unclear(table, f"whether column {column + 1} is a time, a layer or a weight")
    if repeats and rising and "time" not in roles:
        return "time"
    # Without a 0, a weight and a time give the same edges, so little hangs on it.
    if distinct.all() or (least >= 0 and most <= 1) or {"time", "layer"} & set(roles):
        return "weight"
    if not (rising or repeats) and (most <= 10 or (values == 0).mean() > 0.1):
        return "weight"
    raise _unclear(table, f"whether column {column + 1} is a time, or a weight whose 0 is no edge")
