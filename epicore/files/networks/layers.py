"""`read_layer`: tell a network file's format, and make a layer of it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epicore.errors import whole_number
from epicore.files import source, table
from epicore.files.networks import lists, markup, matrices, sections
from epicore.files.networks.columns import is_header
from epicore.files.networks.edges import Edges, Options
from epicore.files.table import Rows
from epicore.files.values import as_whole
from epicore.networks.labels import plain
from epicore.networks.layer import Layer
from epicore.networks.meetings import meetings_of

HEAD = 100_000  # characters that show a format
_START = r"\A(?:\s|(?:[#%]|/[/*]|```).*)*+"  # past any comments
# What shows each format, and its reader. Any other text is a table.
FORMATS: dict[str, Callable[[str, Options], Edges]] = {
    r"\A\s*%+ ?MatrixMarket": matrices.read_matrix_market,
    _START + r"<(\?xml|!|(\w+:)?(graphml|gexf)|html)": markup.read_xml,
    _START + r'[{\[]\s*["{\[]': markup.read_json,
    r"\n[ \t]*\*(vertices|network)\b": sections.read_pajek,
    r'\n(?![ \t]*[#%])(.*"[ \t]+|[ \t]*(version \S+ +)?)graph\s*\[': markup.read_gml,
    r"\n[ \t]*#[ \t]*(actors|layers|type( multi\w+)?|actor attributes)[ \t,]*$": sections.read_mpx,
}
UNREAD = {
    "DOT": r"(strict )?(di)?graph\b[^\n,;]*\{",
    "UCINET's DL": r"dl[\s,]+(n[rcm]?\s*=|n \d|format\b)",
    "GDF": "nodedef>",
    "LEDA": r"LEDA\.GRAPH",
    "TGF": r"(\d+ [^\W\d].*\n)++#\n",
}


def read_layer(
    path: source.Source,
    *,
    layer: str | int | None = None,
    directed: bool | None = None,
    weight: str | bool | None = None,
    min_contacts: int = 1,
    window: Any = None,
    groups: bool = False,
    columns: str | Sequence[str] | None = None,
    header: bool | None = None,
    skip: int | Iterable[int] | None = None,
    comments: bool | None = None,
    missing: str | Iterable[str] | None = None,
    matrix: bool | None = None,
    adjacency_list: bool | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Any:
    """Read a network from a list of edges or neighbours, a matrix, or another program's format.

    Nothing is guessed. Where a file leaves something open, the error names the option to pass.

    Parameters
    ----------
    path
        A file, whose text is the nodes' labels, or a DataFrame, whose values are.
    layer
        One layer of a multiplex, or one of several matrices. False merges a multiplex's layers.
    directed
        Overrules the file. A list that does not say is undirected.
    weight
        The attribute or the column that holds the weights. With False, every listed edge counts.
    min_contacts
        Keep the pairs that are listed at least so often (in a window, if there are windows).
    window
        Cut a time-stamped list into snapshots this long: 1200, in the file's unit, or "20min". A
        contact with an end or a duration is in every window that it touches.
    groups
        Read each line as the members of one group, or as a member and its group.
    columns
        Each column's role in order, as in "time source target", with "-" to skip one.
    header, skip, comments
        Whether the first row names the columns; how many lines stand above the table, or a list of
        lines to leave out; and whether a line such as "#flu #cold" is a comment.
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
    flags = dict(directed=directed, groups=groups, header=header, comments=comments, matrix=matrix)
    for name, flag in (flags | dict(adjacency_list=adjacency_list, dayfirst=dayfirst)).items():
        if flag not in (None, True, False):
            raise ValueError(f"{name} must be True or False, not {flag!r}.")
    if not (weight is None or weight is False or (weight and isinstance(weight, str))):
        raise ValueError(f"weight must be the name of an attribute or False, not {weight!r}.")
    if groups and any([layer, directed, window, matrix, adjacency_list, weight, min_contacts > 1]):
        raise ValueError("groups=True reads a plain list, with no options about edges.")
    roles = columns.replace(",", " ").split() if isinstance(columns, str) else columns
    with source.reading(path) as file:
        options = Options(
            file if isinstance(file, Path) else Path(),
            *(layer, directed, weight, window, None if roles is None else list(roles), header),
            *(None if missing is None else _spellings(missing), matrix, dayfirst, sheet),
        )
        if adjacency_list is None and ".adjlist" in options.path.name.lower():
            adjacency_list = not groups
        found, options, adjacency_list = _parse(file, options, adjacency_list, comments, encoding)
        if isinstance(found, Rows):
            found = found.without(skip)
            if groups:
                labels, members, sizes = lists.read_groups(found, options)
                return meetings_of(_as_given(labels, file), members, sizes)
            found = _of_table(found, options, adjacency_list)
        elif groups:
            raise ValueError("groups=True reads a plain list, and this is another format.")
        found.labels = _as_given(found.labels, file)
        return _layer(found, options, min_contacts)


def _spellings(missing: object) -> list[str]:
    """The cells that `missing=` means. A notebook's parameters give None for "" and for null."""
    if missing is None:
        return ["", "None", "none", "null", "NULL"]
    if isinstance(missing, Iterable) and not isinstance(missing, str):
        return [word for each in missing for word in _spellings(each)]
    return [as_whole(table.as_text(missing))]


def _as_given(labels: Sequence[str], file: Path | pd.DataFrame) -> Sequence[Any]:
    """A DataFrame's nodes are its values, as a graph's are, and not their text."""
    if isinstance(file, Path):
        return labels
    columns = [file.columns, *map(file.index.get_level_values, range(file.index.nlevels))]
    columns = [*(column for _, column in file.items()), *columns]
    given = {table.as_text(x): x for column in columns[::-1] for x in column.unique()}
    found = [given.get(label, label) for label in labels]
    whole = (int(x) if isinstance(x, float) and x % 1 == 0 else x for x in map(plain, found))
    return [label if isinstance(x, str) else x for label, x in zip(labels, whole, strict=True)]


def _parse(
    file: Path | pd.DataFrame,
    options: Options,
    neighbours: bool | None,
    comments: bool | None,
    encoding: str | None,
) -> tuple[Edges | Rows, Options, bool | None]:
    """The edges of a format that names itself, or else rows, and what the file says of them."""
    if isinstance(file, pd.DataFrame):
        named = not isinstance(file.columns, pd.RangeIndex) and options.header is not False
        named &= list(file.columns) != list(range(file.shape[1])) or file.shape[0] == file.shape[1]
        return table.from_frame(file, named), replace(options, header=named), neighbours
    data = source.read_bytes(file)
    if isinstance(array := matrices.read_arrays(data, options), pd.DataFrame):
        roles = options.columns or (["source", "target"] if array.shape[1] == 2 else None)
        options = replace(options, layer=None, matrix=False, header=False, columns=roles)
        return table.from_frame(array, False), options, False
    if array is not None:
        return array, options, False
    if table.is_workbook(data):
        return table.from_workbook(data, options.sheet), options, neighbours
    text = source.decode(data, encoding)
    del data  # a large file is held once at a time
    head = "\n" + text[:HEAD]  # a line's start is found sooner as \n than as ^
    for mark, read in FORMATS.items():
        if re.search(mark, head, re.IGNORECASE | re.MULTILINE):
            return read(text, options), options, False
    if ".mpx" in file.name.lower():
        return sections.read_mpx(text, options), options, False
    unread = [name for name, mark in UNREAD.items() if re.match(_START + mark, head, re.IGNORECASE)]
    for name in unread + ["LGL"] * (file.suffix.lower() == ".lgl"):
        raise ValueError(f"{name} is not read: save it as GraphML or an edge list.")
    if re.match(r"#.*\n# GMT .*\n#", text):  # as NetworkX begins an adjacency list
        comments, options = comments is not False, replace(options, header=False)
        neighbours = neighbours is not False
    text, with_attributes = _of_networkx(text, options.weight_name)
    if with_attributes:
        roles, weight = ["source", "target", "weight"], options.weight is not False and None
        options, neighbours = replace(options, columns=roles, header=False, weight=weight), False
    if neighbours and re.search(r"\n[^\s,#%]+ ?(:| ->) ", head):  # "ann: bo, cy"
        text = re.sub(r"(?m)(:| ->)(?= |$)|,", " ", text)
    if comments is not False and "#" in text:
        text = _without_remarks(text, comments)
    return table.from_text(text, is_header, comments), options, neighbours


def _without_remarks(text: str, comments: bool | None) -> str:
    """What follows " # " on a line is a remark, unless it may be in a cell, as in "Room # 5"."""
    remark = re.compile(r'(?m)(?<=[^\s#%])[ \t]++# [^"\n]*+$')
    for found in remark.finditer(text) if comments is None else ():
        line = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
        if not table.COMMENT.match(line) and re.search("[,;|]", line + found[0]):
            choice = "Pass comments=True if it is, or comments=False if it is part of a cell."
            raise ValueError(f"{found[0].strip()[:80]!r} may be a comment. {choice}")
    return remark.sub("", text)


def _of_networkx(text: str, weight: str) -> tuple[str, bool]:
    """A plain table from NetworkX's lists, and whether its last column is their {attributes}."""
    if re.search(r"(?m)^ *\([^()\n]*,[^()\n]*\)", text[:HEAD]):  # a grid's (0, 1) is one node
        text = re.sub(r"(?m)(?<![^\s,;])\([^(){}\n]*\)", r'"\g<0>"', text)
    if not re.search(r"(?m)[ ,;\t]\{('.*)?\}[ \t]*$", text[:HEAD]):
        return text, False
    if re.search(r'(?m)^("[^"\n]*"|[^\s#]+) \d+\n("[^"\n]*"|\S+) \{', text[:HEAD]):  # multiline
        lines, node = text.split("\n"), ""
        for n, line in enumerate(lines):
            if line.endswith("}"):
                lines[n] = f"{node} {line}"
            elif line and not line.startswith("#"):
                node, _, count = line.rpartition(" ")
                lines[n] = f"{node} {node} {{}}" if count == "0" else ""
        text = "\n".join(lines)
    if weight not in ("", "weight") and f"{weight!r}: " not in text:
        raise ValueError(f"its edges have no numbers under the name {weight!r}.")
    # Other values are matched too, so that nothing inside them is taken for the weight.
    value = r""": (?:np\.\w+\()?'?([^,}')]+)|"[^"]*"|'[^']*'|\{[^{}]*\}"""
    values = re.compile(re.escape(repr(weight)) + value).findall
    return re.sub(r"\{('.*)?\}", lambda x: next(filter(None, values(x[0], 1)), "1"), text), True


def _of_table(rows: Rows, options: Options, neighbours: bool | None) -> Edges:
    if neighbours:
        return lists.read_neighbours(rows, options)
    square = None if options.columns else matrices.read_square(rows, options)
    return square or lists.read_edges(rows, options)


def _layer(edges: Edges, options: Options, min_contacts: int) -> Any:
    if not edges.labels:
        raise ValueError("it holds no nodes.")
    if not (options.layer is None or options.layer is False or "layer" in edges.honoured):
        raise ValueError(
            f"it shows no layers, so there is no layer {options.layer!r}. See columns=."
        )
    if options.weight and "weight" not in edges.honoured:
        raise ValueError(f"its edges have no numbers under the name {options.weight!r}.")
    if options.window is not None and edges.steps is None:
        raise ValueError("window= needs a list of edges with a column of times.")
    if options.weight is False:
        edges.weights = None
    edges = _with_direction(edges, options.directed)
    if edges.timed or min_contacts > 1:
        edges = _count_contacts(edges, min_contacts)
    ends, kind = (edges.sources, edges.targets), dict(directed=edges.directed, notes=edges.notes)
    if edges.steps is None:
        return Layer.from_edges(edges.labels, *ends, edges.weights, **kind)
    return meetings_of(
        edges.labels, np.c_[ends], 2, edges.steps, edges.period, edges.weights, **kind
    )


def _with_direction(edges: Edges, directed: bool | None) -> Edges:
    """The edges, all directed or all undirected."""
    if directed is None and edges.directed is None:
        edges.notes.append("no direction given: read as undirected (see directed=)")
    said = np.asarray(False if edges.directed is None else edges.directed)
    directed = bool(said.any()) if directed is None else directed
    if directed and edges.directed is not None and not said.all():  # an edge is then two arcs
        n = len(edges.sources)
        edges = edges[np.r_[:n, np.flatnonzero(np.broadcast_to(~said, n))]]
        edges.sources[n:], edges.targets[n:] = edges.targets[n:].copy(), edges.sources[n:].copy()
    return replace(edges, directed=directed)


def _count_contacts(edges: Edges, least: int) -> Edges:
    """The pairs that are listed often enough, weighted by how often unless they have weights."""
    weights = np.ones(len(edges.sources)) if edges.weights is None else edges.weights
    real, ends = weights != 0, (edges.sources, edges.targets)
    low, high = ends if edges.directed else np.sort(ends, axis=0)
    pair, _ = pd.factorize(low * np.int64(len(edges.labels)) + high)
    if edges.steps is not None:
        pair, _ = pd.factorize(edges.steps * np.int64(len(pair)) + pair)
    contacts = np.bincount(pair, real)
    if least > max(contacts.max(initial=0), 1):
        raise ValueError(f"no pair is listed min_contacts={least} times.")
    if few := int(((contacts > 0) & (contacts < least)).sum()):
        edges.notes.append(f"pairs with under {least} contacts dropped: {few:,}")
    if (weights[real] == 1).all():
        edges.weights = contacts[pair] * real
        edges.notes.append("weights are numbers of contacts")
    return edges[(contacts[pair] >= least) | ~real]
