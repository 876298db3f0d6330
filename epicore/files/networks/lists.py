"""Tables that list edges, each node's neighbours, or the members of groups."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from epicore.files import source
from epicore.files.networks import columns, windows
from epicore.files.networks.edges import DIRECTIONS, Edges, Options, distinct_labels, in_layer
from epicore.files.table import Rows, Table
from epicore.files.values import FLOAT, TRUTH, as_whole, decimal_mark, to_numbers
from epicore.networks.columns import roles_by_name, simple

NO_NODE = {"NA", "N/A", "n/a", "#N/A", "<NA>", "nan", "NaN", "null", "NULL", "None", "none"}
NO_NODE |= {"unknown", "Unknown", "UNKNOWN", "-", "?", "-1", "-99", "-999", "inf", "Inf"}
NO_NODE |= {"Total", "TOTAL", "total", "Sum"}


def check_labels(labels: list[str], missing: list[str] | None) -> None:
    for word in sorted(NO_NODE.intersection(labels)) if missing is None else ():
        raise ValueError(
            f"{word!r} may be a node or stand for none. Pass missing={word!r} if it is none, or "
            "missing=[] if it is a node."
        )


def _nodes(
    words: np.ndarray, cells: np.ndarray, missing: list[str] | None
) -> tuple[list[str], np.ndarray]:
    """The labels in some cells, and each cell's position among them; -1 where there is no node."""
    used = np.flatnonzero(np.bincount(cells.ravel()))
    labels = list(words[used])
    odd = [label for label in labels if not label.isdecimal()]
    codes = np.arange(len(labels))
    if odd or missing:
        for word in (word for word in odd if "\n" in word):
            raise ValueError(f"the node {word[:60]!r} spans lines: is a quotation mark astray?")
        gaps = {"", *(missing or ())}
        if all(as_whole(word) != word for word in odd if word not in gaps):
            for word in (x for x in odd if x not in gaps and float(x) > 10 ** max(10, len(x))):
                raise ValueError(f"the label {word!r} has lost digits: save the nodes as text.")
            labels = list(map(as_whole, labels))
        check_labels(labels, missing)
        codes, distinct = pd.factorize(np.array([None if x in gaps else x for x in labels], object))
        labels = list(distinct)
    position = np.zeros(len(words), np.int32)
    position[used] = codes
    return labels, position[cells]


def read_edges(rows: Rows, options: Options) -> Edges:
    """An edge on each row."""
    above = "\n".join(x for line, x in rows.comments.items() if line < rows.lines[0])
    konect = found[1] if (found := re.match(r"%\s*(sym|asym|bip)\b", above)) else None
    table = columns.with_names(rows, options)
    roles = columns.roles_of(table, options, bool(konect))
    edges, table = _ends(table, roles, options, two_sides=konect == "bip")
    named = [f"{name} as {role}" for name, role in zip(table.names, roles, strict=False)]
    edges.notes.append(f"edge list ({', '.join(named or roles)})".replace(" as -", " ignored"))
    if "direction" in roles:
        words, positions = table.column(roles.index("direction"))
        said = np.array([DIRECTIONS.get(word.lower(), -1) for word in words])[positions]
        table.refuse(said < 0, "its direction is neither 'directed' nor 'undirected'.")
        edges.directed = said == 1
    elif konect or (found := re.search(r"(?im)^[#%]\s*(un)?directed\b", above)):
        edges.directed = konect == "asym" if konect else not (found and found[1])
    chosen = in_layer(edges, *_layers(table, roles, rows.comments, edges, options), options.layer)
    edges, table = edges[chosen], table[chosen]
    if "weight" in roles:
        edges.weights = weights_of(table, [roles.index("weight")])[:, 0]
        edges.honoured |= {"weight"} if table.names else set()
    edges.timed = "time" in roles
    if options.window is not None:
        repeats, steps = windows.cut(table, roles, options.window, options.dayfirst)
        edges = replace(edges[repeats], steps=steps, period=int(steps.max()) + 1)
    return edges


def _ends(table: Table, roles: list[str], options: Options, two_sides: bool) -> tuple[Edges, Table]:
    """The edges, and the rows that have one. A row with only one end just names its node."""
    places = [roles.index("source"), roles.index("target")]
    cells = table.cells[:, places]
    labels, ends = _nodes(table.words, cells, options.missing)
    if table.names and re.match("infect|sourcecase", simple(table.names[places[0]])):
        if options.missing is None and "0" in labels:
            unlisted = (ends[:, 0] == labels.index("0")) & (labels.index("0") not in ends[:, 1])
            table.refuse(unlisted, "no case is 0. Pass missing='0' if that is none, or missing=[].")
    elif "" not in (options.missing or ()):
        choice = "Pass skip=[{line}] to leave it out, or missing='' to read just its one node."
        table.refuse(np.minimum(*cells.T) == 0, f"an edge needs two nodes. {choice}")
    if options.columns is None:
        for n in places if any(map(FLOAT.fullmatch, labels[:1000])) else ():
            if (to_numbers(table.column(n)[0]) % 1 > 0).any():
                raise columns.ask(table, f"{table.title(n)} holds fractions, and not nodes")
        if options.header is None and not table.names and table.width < 4:
            nodes, count = table.words[cells[0]]
            counts = count == str(len(table) - 1) and nodes.isdecimal()
            if counts and int(nodes) >= len(np.unique(ends[1:])):
                choice = "Pass skip=[{line}] if so, or else header=False."
                table.refuse(np.ones(1, bool), f"it may count the nodes and edges. {choice}")
    if two_sides:  # KONECT numbers each side from 1
        codes, distinct = pd.factorize((2 * ends + [0, 1]).ravel())
        labels = [f"{('left', 'right')[k % 2]} {labels[k // 2]}" for k in distinct]
        ends = codes.reshape(-1, 2)
    whole = slice(None) if ends.min() >= 0 else (ends >= 0).all(axis=1)
    return Edges(labels, ends[whole, 0], ends[whole, 1]), table[whole]


def weights_of(table: Table, places: list[int], gaps: tuple[str, ...] = ()) -> np.ndarray:
    """The numbers in some columns, with 0 for the `gaps`."""
    positions, distinct = pd.factorize(table.cells[:, places].ravel())
    words = [
        "0" if gaps and as_whole(x) in gaps else TRUTH.get(x.lower(), x)
        for x in table.words[distinct]
    ]
    decimal = None
    if table.separator == ";" and not (decimal := decimal_mark(words)):
        decimal, dotted = ",", np.array(["." in word for word in words])[positions]
        problem = "the weight may be thousands or a fraction. Save it without thousands separators."
        table.refuse(dotted.reshape(-1, len(places)).any(axis=1), problem)
    values = to_numbers(words, decimal)
    values = values[positions].reshape(-1, len(places))
    wrong = np.isnan(values)
    if wrong.any():
        word = words[positions[wrong.argmax()]]
        way = f"missing={word!r} if that is no edge" if gaps else "weight=False to use no weights"
        table.refuse(wrong.any(axis=1), f"the weight {word!r} is no plain number. Pass {way}.")
    return values


def _layers(
    table: Table, roles: list[str], comments: dict[int, str], edges: Edges, options: Options
) -> tuple[np.ndarray | None, dict[str, str]]:
    """Each row's layer, "" if it joins two, and the layers' names. muxViz keeps those beside it."""
    places = [n for n, role in enumerate(roles) if role == "layer"]
    for line, comment in comments.items():
        if line > table.lines[0] and re.fullmatch(
            r"(?i)\W+(edges?|links?|arcs?)( list)?\W*", comment
        ):
            raise source.damaged(
                line, f"what is above may list nodes. Pass skip={line} if it does."
            )
    if not places:
        blocks = {n: re.fullmatch(r"(?i)[#%]\s*layer[\s:=]+(\S+)", x) for n, x in comments.items()}
        starts = {line: found[1] for line, found in blocks.items() if found}
        if not starts:
            return None, {}
        names = np.array(["", *starts.values()], dtype=object)
        return names[np.searchsorted(list(starts), table.lines)], {x: x for x in starts.values()}
    one, other = table.cells[:, places[0]], table.cells[:, places[-1]]
    stem = options.path.name.partition("_multiplex.edges")[0]
    layers, nodes = (_listed(options.path.parent / f"{stem}_{x}.txt") for x in ("layers", "nodes"))
    if nodes:
        edges.labels = distinct_labels(dict.fromkeys(edges.labels, "") | nodes)
    found = {key: key for key in table.words[pd.unique(np.r_[one, other])] if key}
    return table.words[np.where(one == other, one, 0)], found | layers


def _listed(path: Path) -> dict[str, str]:
    """The names by id, in a file such as X_nodes.txt if there is one."""
    if not path.is_file():
        return {}
    rows = [line.split() for line in source.lines(source.decode(source.read_bytes(path), None))]
    rows = [row for row in rows if len(row) > 1]
    end = 2 if rows and not rows[0][0].isdecimal() and len(rows[0]) > 2 else None  # more columns
    return {row[0]: " ".join(row[1:end]) for row in rows if row[0].isdecimal()}


def read_neighbours(rows: Rows, options: Options) -> Edges:
    """A node and its neighbours on each row."""
    rows, header = columns.find_header(rows, options.header, lone_nodes=True)
    rows = rows.below(header).without(None)
    labels, nodes = _nodes(rows.words, rows.cells, options.missing)
    if (nameless := nodes[rows.starts] < 0).any():
        raise source.damaged(rows.lines[nameless.argmax()], "the row does not begin with a node.")
    sources = np.repeat(nodes[rows.starts], rows.sizes)
    nodes[rows.starts] = -1
    return Edges(labels, sources[nodes >= 0], nodes[nodes >= 0], notes=["adjacency list"])


def read_groups(rows: Rows, options: Options) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The labels, the members of each group in turn, and the groups' sizes."""
    rows, header = columns.find_header(rows, options.header, lone_nodes=True)
    names = rows.head(1)[0] if header else []
    roles = options.columns or roles_by_name(names)
    if options.columns or "group" in roles:
        table = rows.table(header)
        if options.columns:
            roles = columns.given_roles(table, roles, ("member", "group"))
        else:
            roles = roles_by_name(table.names)
        if "group" in roles:
            return _by_membership(table, roles, options)
        cells = table.cells[:, np.array(roles) == "member"]
        sizes = np.full(len(cells), cells.shape[1])
        rows = replace(rows, cells=cells.ravel(), sizes=sizes, lines=table.lines)
    else:
        rows = rows.below(header).without(None)
    labels, members = _nodes(rows.words, rows.cells, options.missing)
    row = np.repeat(np.arange(len(rows)), rows.sizes)[members >= 0]
    members, sizes = members[members >= 0], np.bincount(row, minlength=len(rows))
    if (twice := pd.Series(row * len(labels) + members).duplicated().to_numpy()).any():
        problem = f"a group cannot hold a member twice, as it does {labels[members[twice][0]]!r}."
        raise source.damaged(rows.lines[row[twice][0]], f"{problem} Is this a matrix?")
    if sizes.max() < 2:
        raise ValueError("no line has two members: part them by spaces, commas or tabs.")
    if not options.columns and _may_be_attributes(names, members, sizes):
        rest = " -" * min(sizes.max() - 2, 10)
        raise ValueError(
            f"each line may be about one member. Pass columns='member group{rest}', in their "
            f"order, or columns='member member{rest.replace('-', 'member')}' if each is a group."
        )
    return labels, members, sizes


def _may_be_attributes(names: list[str], members: np.ndarray, sizes: np.ndarray) -> bool:
    """Rows of one length may be a table about people, unless its columns are all of one kind."""
    if sizes.max() == 2 or sizes.min() < sizes.max():
        return sizes.max() == 2
    if names:
        return len({re.sub(r"\d", "", simple(name)) for name in names}) > 1
    in_columns = sum(len(set(column)) for column in members.reshape(len(sizes), -1).T)
    return len(set(members)) == in_columns < len(members)


def _by_membership(
    table: Table, roles: list[str], options: Options
) -> tuple[list[str], np.ndarray, np.ndarray]:
    if roles.count("member") != 1 or roles.count("group") != 1:
        raise ValueError(
            "name one column of members and one of groups, as in columns='member group -', with - "
            "for each of the others."
        )
    labels, members = _nodes(table.words, table.cells[:, roles.index("member")], options.missing)
    _, groups = _nodes(table.words, table.cells[:, roles.index("group")], options.missing)
    if not (listed := (members >= 0) & (groups >= 0)).any():
        raise ValueError("no row has both a member and a group.")
    return labels, members[listed][np.argsort(groups[listed])], np.bincount(groups[listed])
