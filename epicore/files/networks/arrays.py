"""Matrices as programs save them: Matrix Market, NumPy's .npy, SciPy's .npz and MATLAB's .mat."""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from epicore.files.networks.edges import Edges, Options, check_size, choose_layer
from epicore.files.networks.names import split_roles
from epicore.files.tables.text import damaged, doubt
from epicore.machine import require_memory

Arrays = Iterator[tuple[str, Any]]


def edges_of(matrix: sparse.coo_array, labels: list[str], notes: list[str]) -> Edges:
    """The edges of an adjacency matrix, which are undirected if it is symmetric."""
    if matrix.dtype.kind == "c" or np.isnan(matrix.data).any():
        raise ValueError("some entries are complex or NaN, so they cannot be weights.")
    directed = bool((matrix != matrix.T).nnz)
    matrix = matrix if directed else sparse.triu(matrix, format="coo")
    return Edges(labels, matrix.row, matrix.col, matrix.data, directed, notes=notes)


def could_be_edges(square: np.ndarray) -> bool:
    """Whether a small square of numbers is a sound edge list: no loop, repeat or weight of 0."""
    pairs = {frozenset(row[:2]) for row in square if len(set(row[:2])) == 2}
    return len(pairs) == len(square) and bool((square >= 0).all() and square[:, 2:].all())


def read_matrix_market(text: str, options: Options) -> Edges:
    """A Matrix Market file, whose nodes are named 1 to n as it numbers them."""
    text = "%%MatrixMarket" + text[text.lower().index("matrixmarket") + 12 :].rstrip() + "\n"
    size = re.search(r"(?m)^[ \t]*[^%\s].*", text)
    line = text.count("\n", 0, size.start() if size else None) + 1
    if not size or not re.fullmatch(r"\s*\d{1,18}(\s+\d{1,18}){1,2}\s*", size[0]):
        raise damaged(line, "expected the numbers of rows, columns and entries.")
    rows, columns, entries = (*map(int, size[0].split()), 0, 0)[:3]
    check_size(max(rows, columns), len(text), line)
    if rows != columns:
        raise damaged(line, f"an adjacency matrix is square, not {rows:,} by {columns:,}.")
    banner = text[: text.index("\n")].lower()
    if (entries if "coordinate" in banner else rows * (rows - 1) // 2) > len(text):
        raise damaged(line, "it claims more entries than the file can hold: is it cut short?")
    # SciPy reads a number only as far as it understands it: 0,5 as 0, and Fortran's 1D-3 as 1.
    head = re.sub(r"(?i)\b(unsigned-)?integer\b", "real", text[: size.end()])
    body = re.sub(r"%.*", "", text[size.end() :]).translate(str.maketrans(",dD", ".ee"))
    body = body.replace(" +", " ").replace("\n+", "\n").replace("\t+", "\t")
    stray = body.encode().translate(None, b"-+.0123456789eE \t\n")
    wrong = (r"-(?<=[\d.]-)", r"\+(?<=[\d.]\+)", r"\.\d*+\.", *[r"[^-+.\deE\s]"] * bool(stray))
    if odd := next(filter(None, (re.search(each, body) for each in wrong)), None):
        raise damaged(line + body.count("\n", 0, odd.start()), "an entry is not a number.")
    width = 2 * ("coordinate" in banner) + ("pattern" not in banner) + ("complex" in banner)
    roomy = body.count(" ") + body.count("\t") > (width - 1) * entries  # else none can be long
    if roomy and (long := re.findall(rf"\n[ \t]*+((?:\S++[ \t]++){{{width}}}\S.*)", body)):
        if options.columns is None or width < 2:
            what = f"Left out after the first {width} numbers"
            remedy = "Name them all, as in columns='source target weight -', to settle that."
            doubt(what, len(long), "row", repr(long[0]), remedy)
        else:
            head, body = _by_roles(head, body, split_roles(options.columns))
    try:
        matrix = sparse.coo_array(scipy.io.mmread(io.BytesIO((head + body).encode())))
    except (ValueError, OverflowError) as error:
        where = re.match(r"Line (\d+): (.*)", str(error))
        raise damaged(*(where.groups() if where else (text.count("\n"), error))) from None
    return edges_of(matrix, [str(n + 1) for n in range(rows)], ["Matrix Market"])


def _by_roles(head: str, body: str, roles: list[str]) -> tuple[str, str]:
    """The file with no more in an entry than its ends and, if a column is one, its weight."""
    if roles[:2] != ["source", "target"] or set(roles[2:]) - {"weight", "time", "-"}:
        raise ValueError("columns= must be 'source target', and then 'weight' or '-' for the rest.")
    if "weight" not in roles:
        return re.sub(r"(?i)\breal\b", "pattern", head, count=1), body
    others = rf"(?m)^([ \t]*+\S++[ \t]++\S++)(?:[ \t]++\S++){{{roles.index('weight') - 2}}}"
    return re.sub(r"(?i)\bpattern\b", "real", head, count=1), re.sub(others, r"\1", body)


def read_arrays(data: bytes, options: Options) -> Edges | str | None:
    """The square matrix that is chosen; failing one, a list of edges, as the text of a table."""
    if not (fits := [name for name, (mark, *_) in FORMATS.items() if re.match(mark, data)]):
        return None
    _, load, first = FORMATS[fits[0]]
    try:
        arrays = {name: each for found in load(data) for name, each in _matrices(*found)}
    except MemoryError:
        raise
    except Exception as error:  # these readers have no error type of their own
        raise ValueError(f"this {fits[0]} file cannot be read: {error}") from None
    squares = {name: name for name, x in arrays.items() if x.shape[0] == x.shape[1] > 1}
    if options.matrix is False:
        squares = {name: name for name in squares if not _is_list(arrays[name])}
    lists = {name: name for name, x in arrays.items() if name not in squares and _is_list(x)}
    if not squares | lists:
        shapes = ", ".join(" by ".join(map(str, x.shape)) for x in arrays.values()) or "no matrix"
        raise ValueError(f"it holds no square matrix and no list of edges, but {shapes}.")
    layer = options.layer
    name = choose_layer(layer, squares if squares and layer is None else squares | lists)
    array = arrays[name]
    if name in lists:
        rows = array if array.shape[0] >= array.shape[1] else array.T
        return "\n".join("\t".join(map(str, row)) for row in rows.tolist())
    # A list with a row for each node is about the nodes.
    if layer is None and (others := [x for x in lists if array.shape[0] != max(arrays[x].shape)]):
        doubt(f"Left out beside {name!r}", len(others), "list", repr(others[0]), "See layer=.")
    if options.matrix is None and _is_list(array) and could_be_edges(array):
        what = "Read as a matrix, though each row may be an edge"
        doubt(what, len(array), "row", str(array[0].tolist()), "Pass matrix= to settle that.")
    check_size(array.shape[0], len(data))
    labels = [str(n + first) for n in range(array.shape[0])]
    notes = [f"{fits[0]} matrix {name}".strip() + f", with nodes numbered from {first}"]
    matrix = sparse.coo_array(array if sparse.issparse(array) else array.astype(np.float64))
    matrix.sum_duplicates()  # as SciPy means them
    return replace(edges_of(matrix, labels, notes), layer=None if layer is None else name or None)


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
FORMATS = {
    ".npy": (rb"\x93NUMPY", _npy, 0),
    ".npz": (rb"(?s)PK\x03\x04.{26}[^\0]{1,200}?\.npy", _npz, 0),
    ".mat": (rb"(?s)MATLAB 5|[\0-\x34]\0\0\0.{8}\0\0\0\0[\x02-\x40]\0\0\0[A-Za-z]", _mat, 1),
}
