"""`read_layer`: tell a network file's format from its content, and make a layer of it."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from epicore.errors import whole_number
from epicore.files.networks import arrays, dialects, markup, meetings, node_link, sections, tables
from epicore.files.networks.edges import Edges, Options
from epicore.files.networks.neighbours import ARROWS
from epicore.files.tables import text
from epicore.files.tables.cells import Rows, from_workbook
from epicore.files.tables.numbers import as_whole
from epicore.networks.labels import examples
from epicore.networks.layer import Layer
from epicore.networks.meetings import meetings_of

_START = r"\A(?:\s|(?:[#%]|/[/*]|```).*)*+"  # past any comments
# What shows each format in a text's head, and its reader. Any other text is a table.
FORMATS: dict[str, Callable[[str, Options], Edges]] = {
    r"\A\s*%+ ?MatrixMarket": arrays.read_matrix_market,
    _START + r"<(\?xml|!|(\w+:)?(graphml|gexf)|html)": markup.read_xml,
    _START + r'[{\[]\s*["{\[]': node_link.read_json,
    r"\n[ \t]*\*(vertices|network)\b": sections.read_pajek,
    r'\n(?![ \t]*[#%])(.*"[ \t]+|[ \t]*(version \S+ +)?)graph\s*\[': markup.read_gml,
    r"\n[ \t]*#[ \t]*(actors|layers|type( multi\w+)?|actor attributes)[ \t,]*$": sections.read_mpx,
}
_RESPELT = re.compile(r"\d+(,\d{3})*|\d\.\d+[eE]\+\d+")  # in other digits, or by a spreadsheet
UNREAD = {
    "DOT": r"(strict )?(di)?graph\b[^\n,;]*\{",
    "UCINET's DL": r"dl[\s,]+(n[rcm]?\s*=|n \d|format\b)",
    "GDF": "nodedef>",
    "LEDA": r"LEDA\.GRAPH",
    "TGF": r"(\d+ [^\W\d].*\n)++#\n",
}


def read_layer(
    path: str | os.PathLike[str],
    *,
    layer: str | int | None = None,
    directed: bool | None = None,
    weight: str | bool | None = None,
    min_contacts: int = 1,
    window: Any = None,
    groups: bool = False,
    columns: str | Sequence[str] | None = None,
    header: bool | None = None,
    skip: int | None = None,
    comments: bool | None = None,
    missing: str | Iterable[str] | None = None,
    matrix: bool | None = None,
    adjacency_list: bool | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Any:
    """Read a network from a list of edges or neighbours, a matrix, or another program's format.

    Whatever is left out or guessed gets a warning. The options from `columns` on settle what a file
    leaves open, and a warning or an error says when one is needed.

    Parameters
    ----------
    path
        The file. Its format is told from its content, and its text is the nodes' labels.
    layer
        One layer of a multiplex, or one of several matrices.
    directed
        Overrules the file. A list that does not say is undirected.
    weight
        The attribute or the column that holds the weights. With False, every listed edge counts.
    min_contacts
        Keep the pairs that are listed at least so often (in a window, if there are windows).
    window
        Cut a time-stamped list into snapshots this long: 1200, in the file's unit, or "20min".
    groups
        Read each line as the members of one group.
    columns
        Each column's role in order, as in "time source target", with "-" to skip one.
    header, skip, comments
        Whether the first row names the columns; how many lines stand above the table; and whether
        a line such as "#flu #cold" is a comment.
    missing
        The cells that stand for no node or no edge, such as "NA" for an unknown infector.
    matrix, adjacency_list
        Whether a table is a matrix, and whether each line is a node and its neighbours.
    dayfirst, sheet, encoding
        Whether 01/02/2020 is in February; a workbook's sheet, or a network of a Pajek project; and
        the text's encoding.

    Returns
    -------
    A Layer or, with `window` or `groups`, Meetings.

    Examples
    --------
    >>> pd.DataFrame({"t": [0, 50], "from": ["Ann", "Bo"], "to": ["Bo", "Cy"]}).to_csv("met.csv")
    >>> ec.read_layer("met.csv"), ec.read_layer("met.csv", window=20).period
    (<Layer: 3 nodes, 2 undirected edges>, 3)
    """
    min_contacts = whole_number("min_contacts", min_contacts, 1)
    skip = None if skip is None else whole_number("skip", skip)
    flags = dict(directed=directed, groups=groups, header=header, comments=comments, matrix=matrix)
    for name, flag in (flags | dict(adjacency_list=adjacency_list, dayfirst=dayfirst)).items():
        if flag not in (None, True, False):
            raise ValueError(f"{name} must be True or False, not {flag!r}.")
    if not (weight is None or weight is False or (weight and isinstance(weight, str))):
        raise ValueError(f"weight must be the name of an attribute or False, not {weight!r}.")
    gaps = None if missing is None else _spellings(missing)
    with text.Reading(path) as file:
        layout = columns, header, skip, comments, matrix, adjacency_list
        options = Options(file, layer, *layout, window, weight, gaps, sheet)
        found = _parse(options, encoding)
        found = found.without(skip) if skip and isinstance(found, Rows) else found
        if groups:
            of_edges = layer, directed, window, columns, matrix, adjacency_list, weight, gaps
            if not isinstance(found, Rows) or any(of_edges) or min_contacts > 1:
                raise ValueError("groups=True reads a plain list, with no options about edges.")
            return meetings.read_groups(found, options)
        arrows = isinstance(found, Rows) and not set(ARROWS).isdisjoint(found.words[:100])
        found = tables.read_table(found, options) if isinstance(found, Rows) else found
        _honour(found, options)
        _doubt_labels(found.labels)
        if directed is None and found.directed is None and (found.times is None or arrows):
            _doubt_direction(found, arrows)
        edges = _with_direction(found, directed)
        if window is not None:
            edges.steps, period = meetings.snapshots_of(edges.times, window, dayfirst)
        if edges.times is not None or min_contacts > 1:
            edges = _count_contacts(edges, min_contacts)
        ends = edges.sources, edges.targets
        kind = dict(directed=edges.directed, notes=edges.notes + text.DOUBTS.get())
        if window is None:
            return Layer.from_edges(edges.labels, *ends, edges.weights, **kind)
        return meetings_of(edges.labels, np.c_[ends], 2, edges.steps, period, edges.weights, **kind)


def _spellings(missing: object) -> list[str]:
    """The cells that `missing=` means. A notebook's parameters give None for "" and for null."""
    if missing is None:
        return ["", "None", "none", "null", "NULL"]
    if isinstance(missing, Iterable) and not isinstance(missing, str):
        return [word for each in missing for word in _spellings(each)]
    return [as_whole(str(missing))]


def _parse(options: Options, encoding: str | None) -> Edges | Rows:
    """The edges of a format that names itself, or else the rows of a table."""
    data = text.read_bytes(options.path)
    found = from_workbook(data, options.sheet) or arrays.read_arrays(data, options)
    if isinstance(found, Edges | Rows):
        return found
    if found:  # layer= has chosen this list of edges among the arrays
        options.layer = None
    content = found or text.decode(data, encoding)
    del data  # a large file is held once at a time
    head = "\n" + content[:100_000]  # a line's start is found sooner as \n than as ^
    for mark, read in FORMATS.items():
        if re.search(mark, head, re.IGNORECASE | re.MULTILINE):
            return read(content, options)
    if ".mpx" in options.path.name.lower():
        return sections.read_mpx(content, options)
    if options.path.suffix.lower() == ".lgl":  # its nodes would pass for comments
        raise ValueError("LGL is not read: save it as GraphML or an edge list.")
    for name, mark in UNREAD.items():
        if re.match(_START + mark, head, re.IGNORECASE):
            raise ValueError(f"{name} is not read: save it as GraphML or an edge list.")
    return dialects.split(content, options)


def _honour(edges: Edges, options: Options) -> None:
    """Refuse a `layer=` or a `weight=` that found nothing in the file, and note those that did."""
    if edges.layer is not None:
        edges.notes.append(f"layer {edges.layer} of a multiplex")
    elif options.layer is not None:
        raise ValueError(f"it holds a single network, so there is no layer {options.layer!r}.")
    if options.weight is False:
        edges.weights = None
    elif edges.weighed_by_name:
        edges.notes.append(f"weights from {options.weight!r}")
    elif options.weight:
        raise ValueError(f"its edges have no numbers under the name {options.weight!r}.")


def _with_direction(edges: Edges, directed: bool | None) -> Edges:
    """The edges, all directed or all undirected."""
    said = np.asarray(False if edges.directed is None else edges.directed)
    directed = bool(said.any()) if directed is None else directed
    if directed and edges.directed is not None and not said.all():  # an edge is then two arcs
        n = len(edges.sources)
        edges = edges[np.r_[:n, np.flatnonzero(np.broadcast_to(~said, n))]]
        edges.sources[n:], edges.targets[n:] = edges.targets[n:].copy(), edges.sources[n:].copy()
    edges.directed = directed
    return edges


def _count_contacts(edges: Edges, least: int) -> Edges:
    """The pairs that are listed often enough, weighted by how often unless they have weights."""
    weights = np.ones(len(edges.sources)) if edges.weights is None else edges.weights
    real, ends = weights != 0, (edges.sources, edges.targets)
    low, high = ends if edges.directed else np.sort(ends, axis=0)
    _, pair = np.unique(low * np.int64(len(edges.labels)) + high, return_inverse=True)
    if edges.steps is not None:
        _, pair = np.unique(edges.steps * np.int64(len(pair)) + pair, return_inverse=True)
    contacts = np.bincount(pair, real)
    if least > max(contacts.max(initial=0), 1):
        raise ValueError(f"no pair is listed min_contacts={least} times.")
    if few := int(((contacts > 0) & (contacts < least)).sum()):
        edges.notes.append(f"pairs with under {least} contacts dropped: {few:,}")
    if (weights[real] == 1).all():
        edges.weights = contacts[pair] * real
        edges.notes.append("weights are numbers of contacts")
    return edges[(contacts[pair] >= least) | ~real]


def _doubt_labels(labels: Sequence[str]) -> None:
    """Labels are kept as they are written, but some are more likely slips than nodes."""
    if not labels:
        raise ValueError("it holds no nodes.")
    words = [label for label in labels if not (label.isascii() and label.isdigit())]
    if 0 < len(words) <= min(len(labels) / 5, 10) and len(labels) >= 10:
        what = "The nodes are numbered, except for"
        text.doubt(what, len(words), "node", examples(words), "Is a line damaged?")
    elif len(words) < len(labels) and (respelt := list(filter(_RESPELT.fullmatch, words))):
        what = "A number in another spelling is a node of its own"
        text.doubt(what, len(respelt), "node", examples(respelt), "Save the ids as plain digits.")
    seen: dict[str, str] = {}
    alike = [x for x in words[:100_000] if len(x) > 2 and seen.setdefault(text.folded(x), x) != x]
    if alike:
        pair = f"{seen[text.folded(alike[0])]!r} and {alike[0]!r}"
        text.doubt("Labels look alike", len(alike), "pair", pair, "They stay apart.")


def _doubt_direction(edges: Edges, arrows: bool) -> None:
    """Say that no direction was given, and warn if the list looks like one of arcs."""
    edges.notes.append("no direction given: read as undirected (see directed=)")
    # Pairs among a sample of the nodes show as much as all would.
    step = len(edges.sources) // 10**6 + 1
    some = edges[(edges.sources % step == 0) & (edges.targets % step == 0)]
    some = some[(some.sources != some.targets) & (some.weights is None or some.weights != 0)]
    a, b, n = some.sources, some.targets, np.int64(len(edges.labels))
    pairs = np.sort(np.minimum(a, b) * n + np.maximum(a, b))
    mutual = pairs[1:][np.diff(pairs) == 0]
    remedy = "Pass directed=True to keep their direction, or directed=False to confirm that."
    if arrows and (one_way := np.flatnonzero(~np.isin(b * n + a, a * n + b))).size:
        arc = " -> ".join(edges.labels[ends[one_way[0]]] for ends in (a, b))
        what = "Read as undirected, though it has arrows"
        text.doubt(what, len(one_way) * step**2, "edge", repr(arc), remedy)
    elif max(20, 0.1 * len(a)) <= 2 * len(mutual) < len(a) and np.diff(np.sort(a * n + b)).all():
        what = "Read as undirected, though only some edges are listed both ways"
        pair = " and ".join(repr(edges.labels[end]) for end in divmod(mutual[0], n))
        text.doubt(what, len(mutual) * step**2, "pair", pair, remedy)
