"""Adjacency matrices: in a table, or as Matrix Market, NumPy, SciPy and MATLAB save them."""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy.io
from scipy import sparse

from epicore.files.networks.columns import is_header
from epicore.files.networks.edges import Edges, Options, check_size, choose_layer
from epicore.files.networks.lists import weights_of
from epicore.files.source import lines
from epicore.files.table import Rows, Table
from epicore.files.values import TOTAL, is_number, to_numbers
from epicore.machine import require_memory
from epicore.networks.columns import simple
from epicore.networks.layer import is_one_triangle

Arrays = Iterator[tuple[str, Any]]
EITHER = "it may be an adjacency matrix or a list of edges. Pass matrix=True or matrix=False."


def edges_of(matrix: Any, labels: list[str], note: str, options: Options) -> Edges:
    """The edges from row to column, which are undirected if the matrix is symmetric."""
    matrix = sparse.coo_array(matrix, dtype=np.float64)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if np.isnan(matrix.data).any():
        raise ValueError("the matrix holds NaN: write 0 where there is no edge.")
    if options.directed is None and is_one_triangle(matrix.row, matrix.col):
        raise ValueError(
            "only one triangle of the matrix is filled. Pass directed=False if it is half of an "
            "undirected network, or directed=True if it is all of a directed one."
        )
    directed = bool((matrix != matrix.T).nnz)
    matrix = matrix if directed else sparse.triu(matrix, format="coo")
    return Edges(labels, matrix.row, matrix.col, matrix.data, directed, [note])


def read_square(rows: Rows, options: Options) -> Edges | None:
    """The table as a matrix, if it is said to be one or can be nothing else."""
    if options.matrix is False or (not options.matrix and len(rows) > rows.sizes.max() + 5):
        return None
    titles = [sum(map(bool, row)) == 1 and " " in "".join(row) for row in rows.head(5)[:-1]]
    rows = rows.below([*titles, False].index(False))
    table, places, labels, twice = _layout(rows.grid(), options)
    if not labels and options.matrix:
        raise ValueError(
            "it is no square of numbers, with the same names above and beside, if any."
        )
    cells, sizes = table.cells[:, places], rows.sizes[-len(table) :]
    ragged = rows.separator == " " and len(set(sizes)) > 1
    if not (options.matrix or (labels and not ragged and (twice or _is_plain(table, cells)))):
        return None
    if len(set(labels) - {""}) < len(labels):
        raise ValueError("a name in the matrix is empty, or is used twice.")
    if options.missing is None and TOTAL.fullmatch(labels[-1]):
        raise ValueError(f"take out the totals, or pass missing=[] if {labels[-1]!r} is a node.")
    values = weights_of(table, places, ("", "-", *(options.missing or ())))
    if is_one_triangle(*np.nonzero(cells)) and not options.directed:  # the other half is blank
        values = values + values.T
    else:
        table.refuse(sizes <= max(places), "this row of the matrix is too short.")
    return edges_of(values, labels, "adjacency matrix, from row to column", options)


def _layout(table: Table, options: Options) -> tuple[Table, list[int], list[str], bool]:
    """The rows and the columns of numbers, their names, and whether those stand on both sides."""
    top, left = list(table.words[table.cells[0]]), list(table.words[table.cells[:, 0]])
    n, every = len(table) - 1, list(range(table.width))
    worded = not all(is_number(word) for word in top if word)
    if table.width == n + 1 and n > 1 and (worded or not all(top)):
        above = {name: k for k, name in enumerate([word for word in top if word][-n:], 1)}
        if above.keys() == set(left[1:]):  # in any order, and R leaves the corner out
            return table[1:], [above[name] for name in left[1:]], left[1:], True
        numbers = all(map(is_number, table.words[table.cells[1, 2:]]))
        if not top[0] and worded and numbers and not is_header(top):
            return table[1:], every[1:], _reconciled(left[1:], top[1:]), False
    if table.width == n and options.header is not False and (worded or options.matrix):
        return table[1:], every, top, False
    if table.width == n + 2 and options.matrix:
        return table, every[1:], left, False
    bare = table.width == n + 1 and not options.header
    return table, every, list(map(str, every)) if bare else [], False


def _is_plain(table: Table, cells: np.ndarray) -> bool:
    """A square of chances with an empty diagonal is a matrix, since no column can hold nodes."""
    positions, distinct = pd.factorize(cells.ravel())
    values = to_numbers([word or "0" for word in table.words[distinct]])
    values = values[positions].reshape(cells.shape)
    hollow = not values.diagonal().any()
    if len(cells) < 3 or np.isnan(values).any() or not (hollow or (values == values.T).all()):
        return False
    if not hollow or values.max() > 1:
        raise ValueError(EITHER)
    return True


def _reconciled(rows: list[str], columns: list[str]) -> list[str]:
    """The nodes' names, where R or pandas numbered one side or respelt the columns."""
    numbered = [[str(n + start) for n in range(len(rows))] for start in (0, 1)]
    if rows in numbered and [name.lstrip("VX") for name in columns] not in numbered:
        return columns
    if [name.lstrip("VX") for name in columns] not in numbered:
        for row, column in zip(rows, columns, strict=True):
            if simple(column) not in (simple(row), f"x{simple(row)}"):
                raise ValueError(
                    f"the row {row!r} of the matrix is not named like its column, {column!r}. If "
                    "this is a list of edges, pass matrix=False."
                )
    return rows


def read_matrix_market(text: str, options: Options) -> Edges:
    """Its nodes are 1 to n. SciPy's reader is not used, since it takes 0,5 for 0 and 1D-3 for 1."""
    banner = text.lstrip().partition("\n")[0].lower()
    listed, half = "coordinate" in banner, "general" not in banner
    found = re.search(r"(?m)^[ \t]*[^%\s].*", text)
    if not found or not re.fullmatch(rf"\s*\d{{1,18}}(\s+\d{{1,18}}){{{1 + listed}}}\s*", found[0]):
        raise ValueError("its first line must give the numbers of rows, columns and entries.")
    n, n_columns, *entries = map(int, found[0].split())
    check_size(n, len(text))
    if n != n_columns or "complex" in banner or "skew" in banner:
        raise ValueError("an adjacency matrix is square, and holds real numbers from 0 up.")
    roles = (
        options.columns or ["source", "target", "weight"][: 2 * listed + ("pattern" not in banner)]
    )
    body, values = text[found.end() :], np.zeros((0, len(roles)))
    if re.search(r"(?m)^[ \t]*[^%\s]", body):
        values = np.loadtxt(lines(body.replace(",", ".")), comments="%", ndmin=2)
    count = entries[0] if listed else n * (n + 1) // 2 if half else n * n
    if count != len(values):
        raise ValueError(f"it claims {count:,} entries and has {len(values):,}.")
    if values.shape[1] != len(roles):
        choice = "Name them, as in columns='source target weight -'."
        raise ValueError(f"an entry has {values.shape[1]} numbers, not {len(roles)}. {choice}")
    if listed and ((values[:, :2] < 1) | (values[:, :2] > n) | (values[:, :2] % 1 != 0)).any():
        raise ValueError(f"an entry lies outside the rows and columns 1 to {n:,}.")
    weights = values[:, roles.index("weight")] if "weight" in roles else np.ones(count)
    if listed:
        ends = tuple(values[:, :2].T.astype(np.int32) - 1)
    else:  # column by column
        weights = values[:, 0]
        ends = (np.triu_indices(n) if half else np.divmod(np.arange(count), n))[::-1]
    labels = [str(k + 1) for k in range(n)]
    if half:
        return Edges(labels, ends[0], ends[1], weights, False, ["Matrix Market"])
    return edges_of(sparse.coo_array((weights, ends), (n, n)), labels, "Matrix Market", options)


def read_arrays(data: bytes, options: Options) -> Edges | pd.DataFrame | None:
    """The square matrix or the list of edges that is chosen; None for another kind of file."""
    kind = next((name for name, (mark, *_) in BINARY.items() if re.match(mark, data)), None)
    if kind is None:
        return None
    _, load, first = BINARY[kind]
    try:
        arrays = {name: each for found in load(data) for name, each in _matrices(*found)}
    except MemoryError:
        raise
    except Exception as error:  # these readers have no error type of their own
        raise ValueError(f"this {kind} file cannot be read: {error}") from None
    usable = {name: name for name, x in arrays.items() if _is_square(x) or _is_list(x)}
    if not usable:
        shapes = ", ".join(" by ".join(map(str, x.shape)) for x in arrays.values()) or "no matrix"
        raise ValueError(f"it holds no square matrix and no list of edges, but {shapes}.")
    array = arrays[name := choose_layer(options.layer, usable)]
    if _is_square(array) and _is_list(array) and options.matrix is None and array.diagonal().any():
        raise ValueError(EITHER)
    if not _is_square(array) or (_is_list(array) and options.matrix is False):
        return pd.DataFrame(array if array.shape[0] >= array.shape[1] else array.T)
    check_size(array.shape[0], len(data))
    labels = [str(n + first) for n in range(array.shape[0])]
    array = array if sparse.issparse(array) else array.astype(np.float64)
    edges = edges_of(array, labels, f"{kind} matrix {name}".strip(), options)
    edges.honoured.add("layer")
    return edges


def _is_square(array: Any) -> bool:
    return array.shape[0] == array.shape[1] > 1


def _is_list(array: Any) -> bool:
    """Whether it has two rows or columns of nodes' numbers, and perhaps a third."""
    if sparse.issparse(array) or min(array.shape) not in (2, 3) or array.dtype.kind == "b":
        return False
    ends = (array if np.less(*array.shape) else array.T)[:2]
    return bool(np.isfinite(ends).all() and not np.any(ends % 1))


def _matrices(name: str, value: Any) -> Arrays:
    """The matrices of real numbers in a value, which may be a stack, a cell array or a struct."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        for part in value.dtype.names:
            yield from _matrices(f"{name}.{part}", value[part])
    elif isinstance(value, np.ndarray) and (value.dtype == object or value.ndim == 3):
        last = value.ndim == 3 and value.shape[1] != value.shape[2]  # MATLAB stacks along the last
        parts = value.flat if value.dtype == object else np.moveaxis(value, -1 if last else 0, 0)
        for n, each in enumerate(parts, 1):
            yield from _matrices(f"{name} {n}".strip() if len(parts) > 1 else name, each)
    elif np.ndim(value) == 2 and value.dtype.kind in "biuf":
        if hasattr(value, "check_format"):
            value.check_format()  # indices out of range would be followed blindly
        yield name, value


def _npy(data: bytes) -> Arrays:
    stream, npy = io.BytesIO(data), np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which could run any code. Save plain numbers.")
    if math.prod(shape) * max(dtype.itemsize, 1) > len(data) or 0 in shape[1:]:
        raise ValueError(f"it claims an array of shape {shape}, which it does not hold.")
    yield "", np.load(io.BytesIO(data), allow_pickle=False)


def _npz(data: bytes) -> Arrays:
    archive = zipfile.ZipFile(io.BytesIO(data))
    arrays = {name[:-4]: next(_npy(archive.read(name)))[1] for name in archive.namelist()}
    is_sparse = {"format", "shape", "data"} <= arrays.keys()
    yield from [("", sparse.load_npz(io.BytesIO(data)))] if is_sparse else arrays.items()


def _mat(data: bytes) -> Arrays:
    for name, shape, kind in scipy.io.whosmat(io.BytesIO(data)):
        size = shape[-1] if kind in ("sparse", "logical") else math.prod(shape)
        if size > 1100 * len(data):  # the most that zlib can unpack to
            raise ValueError(f"it claims that {name} has shape {shape}, which it does not hold.")
        check_size(min(shape), len(data))
        require_memory(16 * size, f"its {name}")
    yield from scipy.io.loadmat(io.BytesIO(data)).items()


# For each format: how its files begin, its reader, and the number that it gives its first node.
BINARY = {
    ".npy": (rb"\x93NUMPY", _npy, 0),
    ".npz": (rb"(?s)PK\x03\x04.{26}[^\0]{1,200}?\.npy", _npz, 0),
    ".mat": (rb"(?s)MATLAB 5|[\0-\x34]\0\0\0.{8}\0\0\0\0[\x02-\x40]\0\0\0[A-Za-z]", _mat, 1),
}
