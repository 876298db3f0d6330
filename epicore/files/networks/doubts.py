"""Warnings about what the evidence leaves open in an edge list. None changes what is read."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from epicore.files.networks.edges import DIRECTIONS, Edges
from epicore.files.networks.names import ENDS, heads_nodes, is_heading, is_infector, role_of, stem
from epicore.files.tables.cells import HEAD, Table, simple
from epicore.files.tables.numbers import TRUTH, as_whole, is_missing, is_number, to_numbers
from epicore.files.tables.text import doubt

TIE = re.compile(r"(?i)(?<![a-z])(tie|link|edge|friend|weight|contact)s?$")
KIND_OF_TIE = re.compile(
    "(edge|tie|link|contact|interaction)?(relation(ship)?|type|kind|mode|channel)+"
    "|network|setting|context|medium|platform|interaction|.*layer.*"
)
BACKWARDS = re.compile("<[-=]+>?|[←↔]")
FRACTION = re.compile(r"-?\d*[.,]\d+")
DITTO = re.compile(r"""(?i)[-–]?(["”“„〃″]|''|,,)[-–]?|ditto|idem|ibid\.?|do\.|same as above""")
END_MARK = re.compile(r"(?i)(0|-1|-9+|9{3,})(\.0+)?|end|eof")  # as in a last line "0 0"
ENTRY = re.compile(r"\(\d+, ?\d+\)")
BETWEEN_NAMES = re.compile(r":[\d.]+\b| and |[,;|/& '{}\[\]]")
COUNT = re.compile("(new|total|daily|cum|cumulative)?(cases|deaths|confirmed|recovered)")
GATHERING = re.compile(
    "(household|group|event|meeting|place|location|venue|club|project|paper|item|movie"
    "|product)(id|no|name)?"
)


def either(roles: list[str], column: int, *choices: str) -> str:
    """The values of `columns=` that give one column each of the roles."""
    spelt = (" ".join([*roles[:column], role, *roles[column + 1 :]]) for role in choices)
    return f"Pass {' or '.join(f'columns={each!r}' for each in spelt)} to settle that."


def ignored_column(table: Table, roles: list[str], names: list[str], unweighted: bool) -> None:
    """An ignored column may say which pairs are linked, or hold more nodes, or layers."""
    spare = [n for n, role in enumerate(roles) if role in ("-", "direction")]
    spare = [n for n in spare if names[n].lower() != "id" and (names[n] or not any(names))]
    sample, source, target = table[:100_000], roles.index("source"), roles.index("target")
    nodes = {*sample.column(source)[0], *sample.column(target)[0]} if spare else set()
    all_pairs = len(nodes) > 3 and math.comb(len(nodes), 2) <= len(table) <= len(nodes) ** 2
    numbered = names[source].lower() == "id" and len(sample.column(source)[0]) == len(table) < 20
    held = {n: sample.column(n)[0] for n in spare}
    ticks = [{TRUTH.get(x.lower(), as_whole(x)) for x in held[n][:9]} for n in spare]
    of_the_ends = len({stem(names[n]) for n in spare}) < len(spare)  # as sex1 and sex2 are
    ticked = not of_the_ends and all(x == {"0", "1"} for x in ticks)
    again = {simple(names[source]), simple(names[target])} - {""}  # as target2 names it again
    settled = unweighted or "weight" in roles  # which of the rows are edges
    for n in spare:
        words, name, alone = set(held[n]), simple(names[n]), len(spare) == 1
        texts = {x for x in words if x and not is_number(x) and x.lower() not in DIRECTIONS}
        flags = ticked and name not in ("", "directed", "duration")
        unnumbered = name.rstrip("0123456789")
        weighs = name != "duration" and role_of(unnumbered) == "weight"
        if (weighs or all_pairs or TIE.search(names[n])) and all(map(is_missing, texts)):
            flags |= 0 in to_numbers(held[n])
        kinds = KIND_OF_TIE.fullmatch(name) if name else alone
        sorts = {x for x in words if x.isdecimal()} if name and not texts else texts
        layers = kinds and 1 < len(sorts) < min(len(table), 30)
        varied = len(texts) > max(2, len(nodes) / 2) or len(texts) == len(table)
        more = unnumbered in again if name else texts & nodes
        turns = texts and (name == "direction" or any(map(BACKWARDS.fullmatch, texts)))
        next_to_ids = numbered and n == target + 1
        suspicions: list[tuple[object, str, list[str]]] = [  # with the roles that it may have
            (flags and not settled, "its 0 may mean no edge", ["weight"]),
            (turns, "it may turn edges around, as a swapped source and target would", []),
            (more, "it holds nodes (see adjacency_list= and groups=)", []),
            (layers and "layer" not in roles, "it may tell layers apart (see layer=)", ["layer"]),
            (not name and varied, "it may hold nodes, or parts of names that have spaces", []),
            (next_to_ids, "it may hold nodes, if the ids only number the rows", []),
        ]
        for holds, why, choices in suspicions:
            if holds:
                what = f"Column {names[n] or n + 1!r} is ignored, though {why}"
                return table.doubt(table.cells[:, n] > 0, what, either(roles, n, "-", *choices))


def rival_weights(edges: Edges, table: Table, roles: list[str], names: list[str]) -> None:
    """A second column of weights matters if it has the first's name, or would keep more edges."""
    if (ours := edges.weights) is None:
        return
    used = roles.index("weight")
    kin = [simple(name).rstrip("0123456789") for name in names]  # pandas writes weight, weight.1
    for n in [n for n, role in enumerate(roles) if role == "-" and role_of(kin[n]) == "weight"]:
        words, positions = table.column(n)
        theirs = to_numbers(words)[positions]
        matters = kin[n] == kin[used] or (ours == 0) & ("weight" not in kin[used])
        remedy = either(["-" if x == "weight" else x for x in roles], n, "weight")
        what = f"Column {used + 1} gives the weights, though {names[n]!r} in column {n + 1} differs"
        table.doubt(matters & (ours != theirs) & ~np.isnan(theirs), what, remedy)


def misnamed_end(table: Table, roles: list[str], names: list[str]) -> None:
    """A table that is no network, such as one of cases by date, still has two columns."""
    for role, name in zip(roles, names, strict=True):
        if role not in ENDS or len(name) < 2 or heads_nodes(name):  # "s,t" and "v,w" name ends
            continue
        said = "count" if COUNT.fullmatch(simple(name)) else role_of(name)
        if said in ("weight", "time", "count"):
            what = f"Column {name!r} is read as nodes, though it is named as a {said}"
            return table.doubt(table.cells[:, 0] > 0, what, either(roles, 0, roles[0]))


def two_kinds(edges: Edges, table: Table, roles: list[str], names: list[str]) -> None:
    """People and their households may each be numbered from 1, or be ticked off in a grid."""
    ends = [names[roles.index(end)] for end in ENDS]
    remedy = f"Give each node a label of its own, or pass columns={' '.join(roles)!r} to confirm."
    if sum(bool(GATHERING.fullmatch(simple(name))) for name in ends) == 1:
        what = f"A {ends[0]!r} and a {ends[1]!r} with the same label are read as one node"
        table.doubt(np.isin(edges.targets, edges.sources), what, remedy)
    elif {*map(simple, ends)} in ({"id", "label"}, {"id", "name"}):
        table.doubt(table.fields > 0, "Read as edges, though it may be a list of nodes", remedy)
    elif len(table) > 2 and len(edges.labels) < 3 and set(edges.labels) <= {"0", "1"}:
        what = "The only nodes are 0 and 1, which may be the cells of a matrix that is not square"
        table.doubt(table.fields > 0, what, remedy)


def values_as_nodes(edges: Edges, table: Table, roles: list[str]) -> None:
    """A number for each node has two columns too, as has a printed sparse matrix: "(2,1) 0.5"."""
    one, other = ([edges.labels[n] for n in end[:HEAD]] for end in (edges.sources, edges.targets))
    by_node = all(map(FRACTION.fullmatch, other)) and not any(map(FRACTION.fullmatch, one))
    if by_node or (all(map(ENTRY.fullmatch, one)) and all(map(is_number, other))):
        what = "Read as edges, though their second nodes may be values"
        table.doubt(table.fields > 0, what, either(roles, 0, roles[0]))


def longer_header(table: Table) -> None:
    """If no row reaches the last name, then any of the names may be the one too many."""
    if table.delimiter and table.fields.max() < table.width:
        what = f"The header has {table.width} names, which are more than the cells under it"
        table.doubt(table.fields > 0, what, "Pass columns= to say which cells are the nodes.")


def lost_first_row(edges: Edges, roles: list[str], names: list[str]) -> None:
    """pandas leaves a header's first cell empty, but so may a contact that has no time."""
    ends = [names[n] for n in map(roles.index, ENDS) if names[n] != str(n - 1)]  # not pandas' 0, 1
    if not names[0] and any(not is_heading(name) and name in edges.labels for name in ends):
        remedy = "Pass header=False if it is an edge, or header=True if it is not."
        doubt("Read as a header, though it names a node", 1, "row", repr(",".join(names)), remedy)


def second_header(edges: Edges, table: Table) -> None:
    """Tables that were joined end to end need not have the same header."""
    a, b, n = edges.sources, edges.targets, len(edges.labels)
    one_sided = (np.bincount(a, minlength=n) == 0) | (np.bincount(b, minlength=n) == 0)
    rows = one_sided[a] & one_sided[b]
    rows[0] = False  # it has its own checks
    for end in (a, b):
        names = {k: edges.labels[k] for k in pd.unique(end[rows])[:10_000].tolist()}
        heads = [k for k, x in names.items() if x[1:] and x[-1].isalpha() and is_heading(x)]
        rows[rows] = np.isin(end[rows], heads)
    table.doubt(rows, "Read as an edge, though it may be a header", "Delete it if it is one.")


def missing_end(edges: Edges, table: Table, names: list[str]) -> None:
    """NA is a name, but not if it stands for everyone's unknown infector, or ends the list."""
    traced, labels = any(map(is_infector, names)), enumerate(edges.labels[:10_000])
    codes = ("-1", "-1.0", "0") if traced else ("-1", "-1.0")
    suspects = {}  # and their rows
    for n in [n for n, x in labels if x in codes or (not x.isdigit() and is_missing(x))]:
        fewer, more = sorted([edges.sources == n, edges.targets == n], key=np.sum)
        if (traced or more.sum() > 1) and not fewer.any():
            suspects[n] = more
    last = edges.sources[-1]
    if last == edges.targets[-1] and END_MARK.fullmatch(edges.labels[last]):
        rows = (edges.sources == last) | (edges.targets == last)
        if len(rows) > 1 and not rows[:-1].any():
            suspects[last] = rows
    for n, rows in suspects.items():
        what = f"{edges.labels[n]!r} is read as a node, though it may stand for none"
        remedy = f"Pass missing={edges.labels[n]!r} if it does, or missing=[] if not."
        table.doubt(rows, what, remedy)


def ditto_marks(edges: Edges, table: Table) -> None:
    """A list that was typed by hand may say "the same again" in place of a name."""
    for n in [n for n, x in enumerate(edges.labels[:10_000]) if DITTO.fullmatch(x)]:
        rows = (edges.sources == n) | (edges.targets == n)
        if not rows[0]:  # the first row has none to repeat
            what = f"{edges.labels[n]!r} is read as a node, though it may repeat the one above"
            table.doubt(rows, what, "Write the name out if it does, or pass missing=[] if not.")


def _as_ids(words: Iterable[str]) -> np.ndarray:
    return np.array([float(word) if word.isdecimal() else np.nan for word in words])


def only_nodes(table: Table, roles: list[str]) -> None:
    """Rows of one length may each be a node and its neighbours, if all columns look like ids."""
    ids = table.cells
    if table.width < 3 or len(table) >= len(table.words) or np.bincount(ids[:, 0]).max() > 1:
        return
    numbers = _as_ids(table.words)[ids]
    if not (np.diff(np.sort(numbers)) > 0).all():  # no node is twice in its row
        return
    is_end, span = np.isin(roles, ENDS), np.ptp(numbers) + 1
    ends, others = np.unique(numbers[:, is_end]), np.unique(numbers[:, ~is_end])
    fill_gaps = len(ends) <= np.ptp(ends) and len(np.unique(numbers)) == span
    rare_ids = np.ptp(ends) > 10 * len(ends) and np.isin(others, ends).mean() > 0.3
    varied = len(others) > len(table) / 5 and 3 * np.ptp(others) > np.ptp(ends)
    alike = len(table) > 5 and varied and np.median(others) < 1.5 * ends.max()
    if len(table) > 2 and (fill_gaps or rare_ids or alike):
        what = f"Read as {' '.join(roles)!r}, though each line may be a node and its neighbours"
        table.doubt(ids[:, 0] > 0, what, "Pass adjacency_list=True or False to settle that.")


def odd_labels(labels: Sequence[str], words: Sequence[str] | np.ndarray) -> None:
    """A label may be a piece of one that was split at the delimiter, or a whole list of nodes."""
    known = set(labels)
    marked = [x for x in labels if not x.isalnum() and re.search(r"[,;:|/& (){}\[\]]", x)]
    surplus = {x: sum(map(x.count, "([{")) - sum(map(x.count, ")]}")) for x in marked}
    surplus |= {x: odd for x in words if "'" in x and (odd := (x[0] == "'") - (x[-1] == "'"))}
    if max(surplus.values(), default=0) > 0 > min(surplus.values()):
        cut, remedy = list(filter(surplus.get, surplus)), 'Put each label in "double quotes".'
        doubt("Split within brackets or quotes", len(cut), "label", repr(cut[0]), remedy)
    parts = {x: set(BETWEEN_NAMES.split(x)) - {""} for x in marked}
    if lists := [x for x, each in parts.items() if each and x not in each and known >= each]:
        remedy = "Give each node a cell of its own, and pass adjacency_list=True."
        what = "Read as one node, though it names others"
        doubt(what, len(lists), "label", repr(lists[0]), remedy)


def first_row(edges: Edges, table: Table) -> None:
    """A first row may be a header, or the sizes, if it is unlike the rest as no other is."""
    ends = np.c_[edges.sources, edges.targets]
    once, ids = np.bincount(ends.ravel())[ends] == 1, _as_ids(edges.labels)[ends]
    alone, most, row = once.all(axis=1), ids[1:].max(initial=0), table.row(0)[:HEAD]
    first, *others = (edges.labels[n] for n in ends[:100, 0])
    cased = others and all(first.istitle() != other.istitle() for other in others)
    tops = [n for n in range(1, 5) if 3 * n < len(ends) and not alone[n:].any()]
    titles = (not np.isin(ends[:n], ends[n:]).any() for n in tops)  # in one line or several
    cut_off = not is_number(first) and (any(titles) or (alone[0] and cased))
    larger = once[0].any() and ids[0].max() - 1 > most and (alone[0] or ids[0].min() >= most)
    counted = row[-1] == str(len(table) - 1) and all(map(str.isdecimal, row)) and once[0].any()
    numbered = ~np.isnan(ids).all(axis=1)
    worded = [n for n, word in enumerate(row) if not (is_number(word) or is_missing(word))]
    below = table.words[table.cells[:200][-len(table[:200]) // 2 :, worded]].T
    lettered = [edges.labels[n].lower() for n in ends[0]] in (["i", "j"], ["u", "v"])
    suspicions = {
        "such letters often name the columns": lettered and first != min(edges.labels),
        "its nodes occur nowhere else": cut_off,
        "it may give the numbers of nodes and edges": len(ends) > 5 and (larger or counted),
        "it has a number over words": len(ends) > 2 and numbered[0] and not numbered[1:].any(),
        "it has a word over numbers": len(ends) > 5 and any(all(map(is_number, x)) for x in below),
    }
    for why in filter(suspicions.get, suspicions):
        remedy = "Pass header=True if it is no edge, or header=False if it is."
        return table.doubt(np.arange(len(table)) == 0, f"Read as an edge, though {why}", remedy)
