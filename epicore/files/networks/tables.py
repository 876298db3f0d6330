"""A network in a table: a matrix, an adjacency list, or else an edge list."""

from epicore.files.networks.arrays import could_be_edges
from epicore.files.networks.edge_list import read_edge_list
from epicore.files.networks.edges import Edges, Options
from epicore.files.networks.layouts import only_fit
from epicore.files.networks.matrices import read_matrix
from epicore.files.networks.neighbours import read_adjacency_list
from epicore.files.networks.programs import konect_kind
from epicore.files.tables.cells import Rows
from epicore.files.tables.numbers import to_numbers


def _few_edges(rows: Rows, options: Options) -> bool:
    if len(rows.fields) > 3 or (rows.fields != len(rows.fields)).any():
        return False
    return could_be_edges(to_numbers(rows.words[rows.cells]).reshape(len(rows.fields), -1))


LAYOUTS = {
    "a matrix": read_matrix,
    "an adjacency list": read_adjacency_list,
    "an edge list": _few_edges,
}


def read_table(rows: Rows, options: Options) -> Edges:
    """The edges, by the layout that is asked for, or else the one that accounts for every row."""
    found = None
    if options.matrix or options.adjacency_list:
        found = (read_matrix if options.matrix else read_adjacency_list)(rows, options)
    elif options.columns is None and not konect_kind(rows.comments):
        _, found = only_fit(LAYOUTS, "matrix=, adjacency_list= or columns=", rows, options)
    return found if isinstance(found, Edges) else read_edge_list(rows.table, options)
