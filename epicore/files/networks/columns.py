"""Which column is which: by an option, a name, or one rule on values. Otherwise it is asked."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from epicore.errors import unknown
from epicore.files.networks.edges import DIRECTIONS, Options
from epicore.files.source import damaged
from epicore.files.table import HEAD, Rows, Table
from epicore.files.values import CLOCK, TRUTH, are_dates, is_number, to_numbers, unix_unit
from epicore.networks.columns import roles_by_name, simple

ROLES = ("source", "target", "weight", "time", "end", "duration", "layer", "direction")
SAMPLE = 200_000  # rows whose values are compared
MAX_UNNAMED = 20  # columns that are compared with each other
OTHER_LAYOUTS = " Other layouts need matrix=True, adjacency_list=True or groups=True."


def is_header(row: list[str]) -> bool:
    """Whether it names the two ends of an edge, or members and their groups."""
    roles = set(roles_by_name(row[:100]))
    return roles >= {"source", "target"} or roles >= {"member", "group"}


def find_header(rows: Rows, header: bool | None, lone_nodes: bool = False) -> tuple[Rows, bool]:
    """The rows below any title, and whether the first of them names the columns.

    Where a row may hold one node, as in a list of groups, a title cannot be told by its shape.
    """
    if header is False:
        return rows, False
    head, uses = rows.head(), np.bincount(rows.cells)
    once = set(rows.words[[k for k in rows.cells[: sum(map(len, head))] if uses[k] == 1]])
    filled = [[word for word in row if word] for row in head]
    for n, row in enumerate(head):
        if is_header(row) and not _like_nodes(row, head[n + 1 if n + 1 < len(head) else 0]):
            if any(len(x) == len(filled[n]) and not once.issuperset(x) for x in filled[:n]):
                choice = f"Pass skip={rows.lines[n] - 1} if they are a title, or else header=False."
                raise damaged(rows.lines[n], f"the lines above this header may be edges. {choice}")
            return rows.below(n), True
    n = 0
    while n + 1 < len(head) and len(filled[n]) == 1 and filled[n][0] in once:
        if " " not in filled[n][0] and (lone_nodes or len(head[n]) > 1 or rows.separator == " "):
            break  # a node, and no title
        if lone_nodes and not header:
            choice = f"Pass skip={rows.lines[n]} for a title, or header=False for a node."
            raise damaged(rows.lines[n], f"{filled[n][0][:80]!r} stands alone. {choice}")
        n += 1
    rows, top = rows.below(n), head[n]
    if header or n + 1 == len(head):
        return rows, bool(header)
    if top == ["", *map(str, range(len(top) - 1))] and head[n + 1][0] == "0":
        return rows, True  # of pandas, whose columns had no names
    new = [k for k, word in enumerate(top) if word in once and word and not is_number(word)]
    below = list(itertools.zip_longest(*head[n + 1 :], fillvalue=""))
    above_numbers = any(k < len(below) and all(map(is_number, below[k])) for k in new)
    all_new = len(new) == len(filled[n])
    known = {"time", "weight"} & {*roles_by_name([word for word in top if len(word) > 1])}
    if all_new and (above_numbers or known):
        return rows, True
    if (all_new or above_numbers) and len(top) >= rows.sizes.max():
        raise ValueError(
            f"line {rows.lines[0]} ({', '.join(top)[:80]}) may name the columns or hold nodes. "
            "Pass header=True or header=False."
        )
    return rows, False


def _like_nodes(row: list[str], other: list[str]) -> bool:
    """Whether "u v" stands among other letters, or "user1 user2" among other users."""

    def shape(word: str) -> str:
        return "a" if len(word) == 1 and word.isalpha() else re.sub(r"\d+", "0", word)

    ends = [n for n, role in enumerate(roles_by_name(row)) if role in ("source", "target")]
    if other == row or any(is_number(b) > is_number(a) for a, b in zip(row, other, strict=False)):
        return False
    return any(shape(row[n]) == shape(other[n]) for n in ends if n < len(other))


def with_names(rows: Rows, options: Options) -> Table:
    rows, header = find_header(rows, options.header)
    table = rows.table(header, OTHER_LAYOUTS)
    if header or options.header is False:
        return table
    return replace(table, names=rows.names_in_comment(table.width, is_header))


def given_roles(table: Table, roles: list[str], allowed: tuple[str, ...]) -> list[str]:
    for role in set(roles) - {*allowed, "-"}:
        raise ValueError(unknown("role in columns=", role, [*allowed, "-"]))
    if len(roles) > table.width:
        raise ValueError(f"columns= has {len(roles)} roles, for {table.width} columns.")
    return [*roles, *["-"] * (table.width - len(roles))]


def roles_of(table: Table, options: Options, konect: bool) -> list[str]:
    """The role of each column of an edge list; "-" if it has none."""
    if options.columns is not None:
        roles = given_roles(table, options.columns, ROLES)
    elif table.names:
        roles = _named(table)
    else:
        roles = _unnamed(table, options, konect)
    if isinstance(options.weight, str) and table.names:
        names = [name.casefold() for name in table.names]
        if options.weight.casefold() not in names:
            raise ValueError(unknown("column", options.weight, table.names))
        roles = ["-" if role == "weight" else role for role in roles]
        roles[names.index(options.weight.casefold())] = "weight"
    if options.columns is None and not {"source", "target"} <= set(roles):
        first = _nodes(table, roles)
        roles[first : first + 2] = "source", "target"
        if first == 1 and not table.names and options.layer is not None:
            roles[0] = "layer"
    if options.weight is False:
        roles = ["-" if role == "weight" else role for role in roles]
    for role in ("source", "target", "weight"):
        if roles.count(role) > 1 or (role != "weight" and role not in roles):
            raise ask(table, f"{roles.count(role)} columns have the role {role!r}, not one")
    return _the_rest(table, roles, options)


def ask(table: Table, problem: str, more: str = "") -> ValueError:
    row = ", ".join(table.names or table.words[table.cells[0]])[:80]
    example = " ".join(["source", "target", *["-"] * (min(table.width, 12) - 2)])
    return ValueError(
        f"{problem} ({row}). Give each column's role, as in columns={example!r}. The roles are "
        f"{', '.join(ROLES)}, and - for none.{more}"
    )


def _named(table: Table) -> list[str]:
    roles = roles_by_name(table.names)
    if {"member", "group"} <= set(roles) and "source" not in roles:
        more = " Pass groups=True to join the members of each group."
        raise ask(table, "it lists members and their groups", more)
    for n, name in enumerate(map(simple, table.names)):
        if name == "type":  # as Gephi writes it, or else some other kind
            words = {word.lower() for word in table.column(n)[0]}
            roles[n] = "direction" if words <= DIRECTIONS.keys() - {"0", "1"} else "-"
        elif (not n and not name and table.width > 2) or name in (
            "index",
            "key",
            "row",
            "unnamed0",
        ):
            roles[n] = "-"
        elif roles[n] in ("member", "group"):
            roles[n] = "-" if "source" in roles else ""
    return roles


def _unnamed(table: Table, options: Options, konect: bool) -> list[str]:
    """Columns without names: in KONECT's or muxViz's order, or else just the dates among them."""
    order = ""
    if konect:
        order = "source target weight time"
    elif _is_extended(table):
        order = "source layer target layer"
    elif "_multiplex.edges" in options.path.name:
        order = "layer source target weight"
    first = table.words[table.cells[0, :MAX_UNNAMED]]
    dated = are_dates(first) & [not is_number(word) for word in first]
    times = [
        "time" * bool(x or CLOCK.fullmatch(word)) for word, x in zip(first, dated, strict=True)
    ]
    return ((order.split() or times) + [""] * table.width)[: table.width]


def _is_extended(table: Table) -> bool:
    """Whether each node is followed by its layer, which the two ends mostly share."""
    cells = table.cells[:SAMPLE].T
    if table.width not in (4, 5) or (table.width == 4 and is_number(table.words[cells[1, 0]])):
        return False
    return bool((cells[1] == cells[3]).mean() > 0.5 and _shared(cells[0], cells[2])[0])


def _shared(one: np.ndarray, other: np.ndarray) -> tuple[float, int, float]:
    """The share and the number of labels that two columns have in common, and how often they agree.

    Columns that mostly agree within a row are the classes of the nodes, and are said to share none.
    """
    a, b = (set(pd.unique(column).tolist()) - {0} for column in (one, other))
    agree = (one == other).mean()
    return (len(a & b) / max(len(a), len(b), 1), len(a & b), agree) if agree <= 0.5 else (0, 0, 1)


def _nodes(table: Table, roles: list[str]) -> int:
    """The first of the two neighbouring columns that hold the nodes."""
    free = [n for n, role in enumerate(roles) if role in ("", "source", "target")]
    of_nodes = re.fullmatch(r"(.*)id \1(label|name)", " ".join(map(simple, table.names)))
    if len(free) == 2 == table.width - roles.count("-") and free[1] == free[0] + 1 and not of_nodes:
        return free[0]
    cells = table.cells[:: len(table) // SAMPLE + 1]
    pairs = list(itertools.combinations(free, 2)) if len(free) <= MAX_UNNAMED else []
    ranked = sorted(((*_shared(cells[:, a], cells[:, b]), a, b) for a, b in pairs), reverse=True)
    # Two columns of a few towns or classes share all their labels, but fewer than the nodes do.
    most = max((each[1] for each in ranked), default=0)
    ranked = [each for each in ranked if 20 * each[1] >= most]
    (share, count, agree, a, b), *rivals = ranked or [(0, 0, 1, 0, 0)]
    best = all(2 * rival[0] <= share and rival[1] < 1.5 * count for rival in rivals)
    alone = sum(n < a for n in free) < 2 and not {"source", "target"} & {
        *roles[:a],
        *roles[b + 1 :],
    }
    if not (share >= 0.2 and agree < 0.15 and b == a + 1 and best and alone):
        raise ask(table, "no two neighbouring columns clearly hold the same nodes", OTHER_LAYOUTS)
    return a


def _the_rest(table: Table, roles: list[str], options: Options) -> list[str]:
    """The other columns matter only as times, or if they may be weights: by a 0 or a fraction."""
    numbers = {}
    for n in (n for n, role in enumerate(roles) if not role):
        distinct, positions = table.column(n)
        words = [TRUTH.get(word.lower(), word) for word in map(str, distinct)]
        values = to_numbers(words) if any(map(is_number, words[:HEAD])) else np.array([np.nan])
        if not table.names and _is_time(table, roles, values, positions):
            roles[n] = "time"
        elif {word.lower() for word in words[:3]} <= {"directed", "undirected"}:
            roles[n] = "direction"
        elif not np.isnan(values).all():
            numbers[n] = values[~np.isnan(values)]
    if options.window is not None and "time" in roles and not {"end", "duration"} & set(roles):
        for n in (n for n, role in enumerate(roles) if not role):
            if n in numbers or are_dates(table.column(n)[0][:1]).all():
                raise ask(table, f"{table.title(n)} may say how long each contact lasts")
    if options.weight is None and "weight" not in roles:
        for n, values in numbers.items():
            in_place = not table.names and len(numbers) == 1 and n > roles.index("target")
            if in_place and (values.all() or np.isin(values, (0, 1)).all()):
                roles[n] = "weight"
            elif not values.all() or (values % 1).any():
                problem = f"{table.title(n)} may hold weights, of which 0 means no edge"
                named = f"weight={table.names[n]!r} to use it, or " if table.names else ""
                raise ask(table, problem, f" Or pass {named}weight=False to keep every row.")
    return [role or "-" for role in roles]


def _is_time(table: Table, roles: list[str], values: np.ndarray, positions: np.ndarray) -> bool:
    """Unix times, or numbers that never fall while the same pairs meet again."""
    if np.isnan(values).any():
        return False
    if unix_unit(values):
        return True
    if "time" in roles or len(values) < 3 or (np.diff(values[positions]) < 0).any():
        return False
    ends = table.cells[:SAMPLE, [roles.index("source"), roles.index("target")]]
    return bool(pd.DataFrame(ends).duplicated().any())
