"""An edge list that comments divide into blocks, as "# layer 1" and "# layer 2" do."""

import re

import numpy as np
import pandas as pd

from epicore.files.networks.edges import Edges, Options, choose_layer
from epicore.files.tables.cells import Table
from epicore.files.tables.text import doubt

HEADING = re.compile(
    r"(?i)(layer|relation)(\b|_|\d)|(network|graph|snapshot|wave|t|time|step|day|week|year)\W*\d"
)
NODES = re.compile("(?i)nodes|vertices|(node|vertex) list")
EDGES = re.compile("(?i)(edge|link|arc)(s| list)")


def _headings(table: Table) -> dict[int, str]:
    """Each block's first row, and the last comment above it: one worded as a heading, if any is."""
    names = {n: x.strip("#%=-*:,; \t") for n, x in table.remarks.items() if n < table.lines[-1]}
    names = {n: name for n, name in names.items() if re.search(r"[^\W\d]", name)}
    names = {n: name for n, name in names.items() if HEADING.match(name)} or names
    return dict(
        zip(np.searchsorted(table.lines, list(names)).tolist(), names.values(), strict=True)
    )


def one_block(edges: Edges, table: Table, options: Options) -> Edges:
    """The edges under the heading that `layer=` names, or else all of them."""
    headings = _headings(table)
    layers = {re.sub(r"(?i)^layer[\W_]*(?=\w)", "", name): name for name in headings.values()}
    if len(layers) < 2:
        if (layer := options.layer) is not None:
            raise ValueError(f"it has no layer {layer!r}; columns= can name a column of them.")
        return edges
    nodes = [row for row, name in headings.items() if NODES.fullmatch(name)]
    if nodes and options.comments is None and any(map(EDGES.fullmatch, layers)):
        problem = "a list of nodes begins (delete it, or pass skip= if it stands above the edges)"
        table.refuse(np.arange(len(table)) == nodes[0], problem)
    names = ["", *headings.values()]
    block = np.searchsorted(list(headings), np.arange(len(table)), "right")
    if options.layer is not None:
        edges.layer = layers[choose_layer(options.layer, layers)]
        return edges[np.array([name == edges.layer for name in names])[block]]
    if options.comments is None and edges.times is None:
        # Any comment may stand among the edges, but the parts of one network share no edge,
        # and do not each have a name.
        listed = pd.DataFrame({"a": edges.sources, "b": edges.targets, "block": block})
        titled = HEADING.match(names[1]) or (0 in headings and all(map(str.isalnum, layers)))
        if titled or listed.drop_duplicates().duplicated(["a", "b"]).any():
            remedy = "Pass layer= to choose one, or comments=True to confirm that."
            doubt("Merged", len(layers), "block", f"the one under {names[1]!r}", remedy)
    return edges
