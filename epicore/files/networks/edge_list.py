"""Edge lists: plain, Gephi's, SNAP's, KONECT's, time-stamped, and with columns of layers."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from epicore.files.networks import columns, doubts, header
from epicore.files.networks.blocks import one_block
from epicore.files.networks.edges import DIRECTIONS, Edges, Options, choose_layer, distinct_labels
from epicore.files.networks.names import is_serial, role_of, split_roles
from epicore.files.networks.programs import konect_kind
from epicore.files.tables import text
from epicore.files.tables.cells import COMMENT, TOTALS, Table, simple
from epicore.files.tables.numbers import (
    AS_FLOAT,
    TRUTH,
    as_whole,
    is_missing,
    is_number,
    to_numbers,
)

FOOT = re.compile(TOTALS.pattern + r"|\W*(sources?|notes?)\b.*:|\W*\d+ (edges|links|rows)\W*$")
RAGGED = (
    " (an adjacency list needs adjacency_list=True, a list of groups groups=True, a title skip=,"
    " and weights on some lines only columns='source target weight')"
)


def read_edge_list(whole: Table, options: Options) -> Edges:
    """One edge for each row under the header."""
    table, headed = header.without_title(whole, options.header, options.skip is None)
    title = [f"a title above line {table.lines[0]} skipped"] if len(table) < len(whole) else []
    table = table if options.skip == 0 else _without_foot(table)
    names, table = _under_header(_with_blank_weights(table, options), headed)
    layers = _list_beside(options.path, "layers")
    roles = columns.roles_of(table, names, options, bool(layers))
    hint = "" if headed else " (a header needs header=True, and a title skip=)"  # for a first row
    edges = _ends(table, roles, hint, options.missing or [])
    if options.missing:
        edges, table = _with_both_ends(edges, table, options.missing)
    if "time" in roles:
        edges.times = replace(table, cells=table.cells[:, np.array(roles) == "time"])
    if "weight" in roles and options.weight is not False:
        edges.weights = _weights(table, roles, hint)
    if "weight" in roles and names:
        edges.weighed_by_name = options.is_weight(names[roles.index("weight")])
    if options.columns is None:
        titles = [""] * table.width if not names or is_serial(names) else names
        if options.weight is None:
            _settle_zeros(edges, table, roles, titles)
            doubts.rival_weights(edges, table, roles, titles)
        doubts.ignored_column(table, roles, titles, unweighted=options.weight is False)
        doubts.misnamed_end(table, roles, titles)
        doubts.two_kinds(edges, table, roles, titles)
        doubts.values_as_nodes(edges, table, roles)
        doubts.longer_header(table)
        doubts.second_header(edges, table)
        if options.missing is None:
            doubts.missing_end(edges, table, names)
            doubts.ditto_marks(edges, table)
        if not names and options.adjacency_list is None:
            doubts.only_nodes(table, roles)
    if headed and options.header is None:
        doubts.lost_first_row(edges, roles, names)
    elif options.header is None and options.skip is None:
        doubts.first_row(edges[:100_000], table)
    doubts.odd_labels(edges.labels[:10_000], table.words[:10_000])
    edges.directed = _direction(table, roles)
    roles = ["-" if role == "weight" and edges.weights is None else role for role in roles]
    uses = ["ignored" if role == "-" else f"as {role}" for role in roles]
    shown = [f"{name} {use}" for name, use in zip(names, uses, strict=False) if name]
    edges.notes[:0] = f"edge list ({', '.join(shown or roles)})", *title
    if konect_kind(table.comments) == "bip":
        positions, used = pd.factorize(np.r_[2 * edges.sources, 2 * edges.targets + 1])
        edges.labels = [f"{('left', 'right')[n % 2]} {edges.labels[n // 2]}" for n in used]
        edges.sources, edges.targets = np.split(positions, 2)  # each side numbers its own from 1
    if "layer" in roles:
        _name_nodes(edges, table, _list_beside(options.path, "nodes"))
        return _one_layer(edges, table, roles, options.layer, layers)
    return one_block(edges, table, options)


def _without_foot(table: Table) -> Table:
    """Leave out totals and footnotes: they lack an end or come last, and name no node."""
    ends = table.cells[:, :2]
    foot = (ends[:, 0] == 0) | (ends[:, -1] == 0)
    foot[-5:], foot[0] = True, False
    foot[foot] = [bool(FOOT.match(" ".join(table.row(int(n))))) for n in np.flatnonzero(foot)]
    if not foot.any():
        return table
    nodes = [n for n in np.intersect1d(ends[foot], ends[~foot]) if not is_number(table.words[n])]
    foot &= ~(np.isin(ends, nodes).any(axis=1) & ends.all(axis=1))
    table.doubt(foot, "Left out as a total or a note", "Pass skip=0 to read every line.")
    return table[~foot]


def _with_blank_weights(table: Table, options: Options) -> Table:
    """NetworkX leaves out the weight of an edge that has none, but so does a file cut short."""
    given = [] if options.columns is None else split_roles(options.columns)
    if given[table.width - 1 :] != ["weight"]:
        return table
    short = table.fields == table.width - 1
    table.doubt(short, "Read without a weight", "Write one on every line to confirm that.")
    return replace(table, fields=table.fields + short)


def _under_header(table: Table, headed: bool) -> tuple[list[str], Table]:
    """The columns' names, if they have any, and the rows of edges, all of one width."""
    if not headed:
        width = header.usual_width(table)
        if table.delimiter != " ":  # a delimiter may end every line
            width = max(int(np.flatnonzero(table.cells[:, :width].any(axis=0))[-1]) + 1, 2)
        for names in table.commented_headers(width):
            if {"source", "target"} <= set(map(role_of, names)):
                return names, table.cut_to(width, RAGGED)
        return [], table.cut_to(width, RAGGED)
    names, body = table.row(0), table.under_header()
    if not len(body):
        raise ValueError("it has a header but no edges.")
    names += [""] * (2 - len(names))
    return names, body.cut_to(len(names))


def _ends(table: Table, roles: list[str], hint: str, missing: list[str]) -> Edges:
    ends, notes = table.cells[:, [roles.index("source"), roles.index("target")]], []
    if "" not in missing:
        lacking, allow = (ends[:, 0] == 0) | (ends[:, 1] == 0), " (missing=[''] allows one)"
        table.refuse(lacking, "an edge needs two nodes" + (hint * bool(lacking[0]) or allow))
    used = np.zeros(len(table.words), bool)
    used[ends] = True
    labels, ends = table.words[used], (np.cumsum(used, dtype=np.int32) - 1)[ends]
    broken = np.array(["\n" in label for label in labels])
    if broken.any():
        table.refuse(broken[ends].any(axis=1), "a name runs over two lines: is a quote unclosed?")
    # NumPy and pandas may save a whole column of ids as 1.0 or 1.000e+00.
    sides = ((labels[n] for n in side) for side in ends.T)
    if any(all(AS_FLOAT.fullmatch(x) or as_whole(x) in missing for x in side) for side in sides):
        whole = [as_whole(x) if AS_FLOAT.fullmatch(x) else x for x in labels]
        positions, labels = pd.factorize(np.array(whole, dtype=object))
        ends = positions[ends]
        notes.append("ids such as 1.0 read as 1")
    return Edges(labels.tolist(), ends[:, 0], ends[:, 1], notes=notes)


def _with_both_ends(edges: Edges, table: Table, missing: list[str]) -> tuple[Edges, Table]:
    """A row that lacks one end, as a first case lacks its infector, only names a node."""
    real = np.array([as_whole(label) not in missing for label in edges.labels])
    if not (both := real[edges.sources] & real[edges.targets]).any():
        raise ValueError(f"with missing={missing}, no row has two nodes.")
    notes = [f"rows without a second node: {(~both).sum():,}"] * (not both.all())
    sources, targets = (np.cumsum(real) - 1)[np.c_[edges.sources, edges.targets][both].T]
    labels = list(itertools.compress(edges.labels, real))
    return Edges(labels, sources, targets, notes=edges.notes + notes), table[both]


def _weights(table: Table, roles: list[str], hint: str) -> np.ndarray | None:
    words, positions = table.column(column := roles.index("weight"))
    values = to_numbers(words)
    worded = np.isnan(values)
    values[worded] = [TRUTH.get(word.lower(), np.nan) for word in words[worded]]
    wrong = np.isnan(values)
    wrong[wrong] = [not is_missing(word) for word in words[wrong]]
    if np.isnan(values).all():  # "strong" and "weak", say
        roles[column] = "-"
        remedy = doubts.either(roles, column, "-")
        table.doubt(wrong[positions], "Weights left out, as none is a number", remedy)
        return None
    table.refuse(wrong[positions], "the weight is not a number" + hint * bool(wrong[0]))
    if table.delimiter:
        table.refuse(table.fields <= column, "the weight is missing")
    return values[positions]


def _settle_zeros(edges: Edges, table: Table, roles: list[str], names: list[str]) -> None:
    """A weight of 0 is no edge, but a call of 0 seconds took place, as did one at time 0."""
    if edges.weights is None or edges.weights.all():
        return
    zero, column, timed = edges.weights == 0, roles.index("weight"), "time" in roles
    name, counts = simple(names[column]), ((edges.weights < 0) | (edges.weights > 1)).any()
    rising = (np.diff(edges.weights) >= 0).all()
    remedy = doubts.either(roles, column, "-", "weight")
    if name == "duration" or (counts and timed and not name):
        roles[column], edges.weights = "-", None
        if not (name and timed):
            table.doubt(zero, f"Column {column + 1} is ignored, so 0 is still an edge", remedy)
    elif (not name and (counts or rising)) or (counts and timed and "weight" not in name):
        table.doubt(zero, "Left out for a weight of 0", remedy)


def _direction(table: Table, roles: list[str]) -> np.ndarray | bool | None:
    if "direction" in roles:
        words, positions = table.column(roles.index("direction"))
        said = [None if word.isdecimal() else DIRECTIONS.get(word.lower()) for word in words]
        if set(said) != {None}:
            wrong = np.array([x is None and bool(w) for x, w in zip(said, words, strict=True)])
            table.refuse(wrong[positions], "the edge is neither Directed nor Undirected")
            return np.array(said, bool)[positions]
        roles[roles.index("direction")] = "-"  # a type of another kind
    for comment in table.comments:
        if said_so := re.match(r"(?i)\W*(?:(asym|directed)|sym|bip|undirected)\b", comment):
            return bool(said_so[1])
    return None


def _list_beside(path: Path, kind: str) -> dict[str, str]:
    """The labels by id in X_layers.txt or X_nodes.txt, beside X_multiplex.edges."""
    stem = re.sub(r"(?i)([_.-]?(multiplex|edges))*(\.(txt|csv|edges))?(\.gz)?$", "", path.name)
    for ending in (f"_{kind}.txt", f".{kind}", f"_{kind}.csv", f"_{kind}.txt.gz"):
        if (file := path.with_name(stem + ending)).is_file() and file != path:
            with text.Reading(file):
                content = text.decode(text.read_bytes(file), None)
            rows = [re.split(r"[\s,;]+", x.strip(), maxsplit=1) for x in content.split("\n")]
            rows = [row for row in rows if len(row) == 2 and not COMMENT.match(row[0])]
            # Further columns, such as coordinates, show in the header.
            more = len(re.findall(r"[\s,;]+", rows[0][1])) if rows and rows[0][0].isalpha() else 0
            tail = re.compile(rf"([\s,;]+[^\s,;]+){{{more}}}$")
            return {key: tail.sub("", rest).strip('"') for key, rest in rows if key.isdecimal()}
    return {}


def _one_layer(
    edges: Edges, table: Table, roles: list[str], layer: object, listed: dict[str, str]
) -> Edges:
    layers = table.cells[:, np.array(roles) == "layer"]
    table.refuse(~layers.all(axis=1), "the layer is missing")
    codes = {table.words[code]: code for code in pd.unique(layers.ravel())}
    names = listed | {key: key for key in codes if key not in listed}
    try:
        chosen = choose_layer(layer, names)
    except ValueError as error:
        raise ValueError(f"{error} If {' '.join(roles)!r} is wrong, pass columns=.") from None
    inside = layers == codes.get(chosen, -1)
    between = inside.any(axis=1) & ~inside.all(axis=1) & (edges.sources != edges.targets)
    merged = " ".join(roles).replace("layer", "-")
    table.doubt(between, "Left out between two layers", f"columns={merged!r} merges all layers.")
    edges.layer = names[chosen]
    return edges[inside.all(axis=1)]


def _name_nodes(edges: Edges, table: Table, listed: dict[str, str]) -> None:
    if listed:
        unlisted = np.array([key not in listed for key in edges.labels])
        wrong = unlisted[edges.sources] | unlisted[edges.targets]
        table.refuse(wrong, "a node is not in the list of nodes beside this file")
        edges.labels = distinct_labels(dict.fromkeys(edges.labels, "") | listed, edges.notes)
