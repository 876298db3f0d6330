"""A result on disk that fills as its points come in: a Zarr group, which xarray opens.

Zarr replaces a chunk's file in one step, so a crash leaves the old one or the new. Beyond that,
a point counts as finished only if its values match their checksum.
"""

import io
import json
import math
import os
import sys
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import xarray as xr
import zarr

from epicore.machine import require_memory
from epicore.sweeps.layout import Layout
from epicore.sweeps.problem import Arrays
from epicore.sweeps.results import ResultSink, check_format, store_attrs

OWN = "_epicore"  # a folder in the store for what is no part of the result
CHECKSUM = f"{OWN}/checksum"
CHUNK_BYTES = 4 * 2**20  # of all variables together; a chunk is rewritten as it fills
CHUNK_CELLS = 2**14
COMPRESSOR: dict[str, Any] = {"id": "zstd", "level": 1, "checksum": True}
LOADED_UP_TO = 64 * 2**20  # bytes of a result that is returned in memory

Box = tuple[slice, ...]


@contextmanager
def open_store(path: Any, layout: Layout) -> Iterator["Store"]:
    """The store at `path`, made if need be, and ours alone until the block ends."""
    if not isinstance(path, str | os.PathLike) or path == "" or "://" in str(path):
        raise ValueError(f"store must be the path of a folder, not {path!r:.80}.")
    path = Path(path).expanduser().resolve()
    if _holds_store(path, layout) and not os.access(path, os.W_OK):
        yield Store(path, layout)  # an archived store can still be read
        return
    with _writing(path):
        (path / OWN).mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path / OWN / "lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        print(f"Waiting for another process to finish with the store {path}.", file=sys.stderr)
        lock.acquire()
    try:
        with _writing(path):
            if not _holds_store(path, layout):  # asked again, now that nobody else can write
                _replace(path, path / ".zattrs", json.dumps(_attrs(layout), indent=2).encode())
            if not _has_arrays(path):
                _create_arrays(path, layout)
        yield Store(path, layout)
    finally:
        lock.release()


def check_room(layout: Layout) -> None:
    """Refuse a sweep for which even a store leaves too much in memory."""
    require_memory(
        2 * layout.bytes_in_hand + 4 * layout.n_cells,
        f"A sweep of {layout.n_cells:,} points, even with a store,",
        "Ask for fewer points, steps or runs, or let Monte Carlo average as it goes.",
    )


class Store(ResultSink):
    """The points in a store. Any range of cells may be written, whatever the chunks."""

    def __init__(self, path: Path, layout: Layout) -> None:
        super().__init__(layout)
        self.path = path
        self.arrays = {
            name: zarr.open_array(path / name, mode="r+", zarr_format=2)
            for name in (*layout.shapes, CHECKSUM, "finished")
        }
        for box, cells in self._chunks(range(layout.n_cells)):
            if (claimed := self._read("finished", box)).any():
                sums = _checksums({name: self._read(name, box) for name in layout.shapes})
                whole = claimed & (sums == self._read(CHECKSUM, box))
                self.finished[cells.start : cells.stop] = whole
                if (whole != claimed).any():
                    self._write("finished", box, whole)
        if layout.streams == "shared" and not self.finished.all():
            raise ValueError(
                f"The store {path} was begun when the networks of a list shared their random "
                "numbers, and cannot go on now that each has its own. open_result reads what it "
                "holds. Give another path."
            )

    def write(self, cells: range, arrays: Arrays) -> None:
        arrays = {
            name: np.asarray(arrays[name], self.arrays[name].dtype) for name in self.layout.shapes
        }
        arrays[CHECKSUM] = _checksums(arrays)
        self.finished[cells.start : cells.stop] = True
        for box, held in self._chunks(cells):
            start, stop = max(cells.start, held.start), min(cells.stop, held.stop)
            for name, array in arrays.items():
                values = array[start - cells.start : stop - cells.start]
                if len(values) < len(held):
                    new, values = values, self._read(name, box)
                    values[start - held.start : stop - held.start] = new
                self._write(name, box, values)
            self._write("finished", box, self.finished[held.start : held.stop])
        for file in (self.path / OWN).glob(f"{cells.start}-*.npz"):
            file.unlink()

    def write_runs(self, cell: int, runs: range, counts: Arrays) -> None:
        np.savez(content := io.BytesIO(), **counts)  # type: ignore[arg-type]
        with _writing(self.path):
            file = self.path / OWN / f"{cell}-{runs.start}-{runs.stop}.npz"
            _replace(self.path, file, content.getvalue())

    def read_runs(self) -> Iterator[tuple[int, range, Arrays]]:
        """Less the files that are damaged, or that repeat a run."""
        files = (self.path / OWN).glob("*-*-*.npz")
        reached = (0, 0)
        for (cell, start, stop), file in sorted(
            ([*map(int, f.stem.split("-"))], f) for f in files if f.stem.replace("-", "").isdigit()
        ):
            if self.finished[cell] or (cell, start) < reached:
                continue
            try:
                with file.open("rb") as stream:
                    counts = dict(np.load(stream))
            except (zipfile.BadZipFile, EOFError, ValueError):
                continue
            reached = (cell, stop)
            yield cell, range(start, stop), counts

    def result(self) -> xr.Dataset:
        layout = self.layout
        if layout.n_cells * layout.bytes_a_cell <= LOADED_UP_TO:
            return layout.dataset({name: np.array(self.arrays[name]) for name in layout.shapes})
        stored = xr.open_dataset(self.path, engine="zarr", decode_cf=False)
        variables = {name: stored.variables[name] for name in layout.shapes}
        for name, variable in variables.items():
            variable.attrs, variable.encoding = layout.attrs_of(name), {}
        return xr.Dataset(variables, layout.coords(), layout.attrs())

    def _chunks(self, cells: range) -> Iterator[tuple[Box, range]]:
        """The chunks that these cells fall in, each as a box and as the cells that it holds."""
        shape, chunks = self.arrays["finished"].shape, self.arrays["finished"].chunks
        cell = cells.start
        while cell < cells.stop:
            index = np.unravel_index(cell, (*shape, 1))
            corner = [int(i - i % size) for i, size in zip(index, chunks, strict=False)]
            box = tuple(
                slice(i, min(i + size, n)) for i, size, n in zip(corner, chunks, shape, strict=True)
            )
            first = int(np.ravel_multi_index((*corner, 0), (*shape, 1)))
            cell = first + math.prod(_shape_of(box))
            yield box, range(first, cell)

    def _read(self, name: str, box: Box) -> np.ndarray:
        """A chunk by cell; blank if it is damaged, so that its points fail their checksums."""
        array = self.arrays[name]
        shape = (math.prod(_shape_of(box)), *array.shape[len(box) :])
        try:
            return np.array(array[box]).reshape(shape)
        except (RuntimeError, ValueError):
            return np.full(shape, array.fill_value or 0, array.dtype)

    def _write(self, name: str, box: Box, values: np.ndarray) -> None:
        with _writing(self.path):
            self.arrays[name][box] = values.reshape(_shape_of(box) + values.shape[1:])


def _holds_store(path: Path, layout: Layout) -> bool:
    """True for a store of this very sweep, False for a free place. All else is refused."""
    if not path.exists() or (path.is_dir() and set(os.listdir(path)) <= {OWN}):
        return False
    attrs = store_attrs(path)
    if "format_version" in attrs:
        check_format(path, attrs)
    if not {"format_version", "layout"} <= attrs.keys():
        raise ValueError(f"{path} holds something that is not a store. Give a new or empty folder.")

    layout.problem.resume(attrs)
    if layout.streams:  # a store that does not say is from when networks shared one stream
        layout.streams = attrs.setdefault("streams", "shared")
    there, here = _facts(attrs), _facts(_attrs(layout))
    for what in here | there:
        if there.get(what) != here.get(what):
            raise ValueError(
                f"The store {path} holds another sweep. Its {what}: {there.get(what)!s:.200}. "
                f"This call's: {here.get(what)!s:.200}. Repeat its call, or give another path."
            )
    return True


def _attrs(layout: Layout) -> dict[str, Any]:
    """The attributes of the result, and as `layout` what else decides its content."""
    problem = layout.problem
    description: dict[str, Any] = {
        "axes": list(layout.axes.items()),
        "variables": problem.variables,
        "defaults": {name: to for name, to in problem.sweep.supplier.items() if name != to},
    }
    if "time" in layout.inner:
        times = problem.labels("time", layout.nets[0]).astype("<f8")
        description["times"] = f"{times[0]:g} to {times[-1]:g}, CRC {zlib.crc32(times.data)}"
    return layout.attrs() | {"layout": json.dumps(description)}


def _facts(attrs: dict[str, Any]) -> dict[str, Any]:
    """All that two calls must agree on to share a store, by a name for the message."""
    facts: dict[str, Any] = {}
    for key, value in attrs.items():
        if key in ("parameters", "initial"):
            kind = key.removesuffix("s")
            facts |= {f"{kind} {name}": given for name, given in json.loads(value).items()}
        elif key == "layout":
            facts |= json.loads(value)
        elif key not in ("model", "version", "format_version"):
            facts[key] = value
    return facts


def _has_arrays(path: Path) -> bool:
    """Whether the summary of the arrays, which is written last, and all that it names are whole."""
    try:
        summary = json.loads((path / ".zmetadata").read_bytes())["metadata"]
        arrays = [file for file in summary if file.endswith(".zarray")]
        return all(json.loads((path / file).read_bytes()) for file in arrays)
    except (FileNotFoundError, ValueError):
        return False


def _create_arrays(path: Path, layout: Layout) -> None:
    """Lay out the store. It leaves the chunks alone, so it is safe to repeat."""

    def create(name: str, dims: Sequence[Any], attrs: dict[str, Any], **options: Any) -> Any:
        (path / name / ".zattrs").unlink(missing_ok=True)
        (path / name / ".zarray").unlink(missing_ok=True)
        return zarr.create_array(
            path / name,
            zarr_format=2,  # whose text arrays, unlike those of 3, every reader knows
            compressors=COMPRESSOR,
            attributes={"_ARRAY_DIMENSIONS": list(dims), **attrs},
            **options,
        )

    (path / ".zmetadata").unlink(missing_ok=True)
    for group in (path, path / OWN):
        _replace(path, group / ".zgroup", b'{"zarr_format": 2}')
    coords = xr.Dataset(coords=layout.coords()).coords
    for name, coord in coords.items():
        labels, attrs = _encoded(coord.variable)
        options = {"shape": labels.shape, "dtype": labels.dtype, "fill_value": None}
        create(str(name), coord.dims, attrs, **options)[...] = labels

    axes = tuple(layout.axes.values())
    chunks = _chunk_shape(axes, min(CHUNK_CELLS, CHUNK_BYTES // layout.bytes_a_cell))
    for name, dtype in {"finished": "bool", CHECKSUM: "<u4"}.items():
        create(name, [*layout.axes], {}, shape=axes, chunks=chunks, dtype=dtype, fill_value=None)
    beside = " ".join(["finished", *(str(name) for name in coords if name not in coords.dims)])
    for name, shape in layout.shapes.items():
        create(
            name,
            layout.dims(name),
            {"coordinates": beside} | layout.attrs_of(name),
            shape=axes + shape,
            chunks=chunks + _chunk_shape(shape, CHUNK_BYTES // 8),
            dtype=layout.dtype(name),
            fill_value=math.nan if layout.dtype(name) is float else None,
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # the lock
        zarr.consolidate_metadata(str(path), zarr_format=2)


def _encoded(coord: xr.Variable) -> tuple[np.ndarray, dict[str, Any]]:
    """Labels as numbers or text, with the attributes by which xarray gives dates back."""
    if coord.dtype.kind in "mM":
        coord = xr.conventions.encode_cf_variable(coord.to_base_variable())
    elif coord.dtype.kind not in "biufU":
        return np.array([str(label) for label in coord.values]), {}
    return coord.values, dict(coord.attrs)


def _chunk_shape(shape: tuple[int, ...], most: int) -> tuple[int, ...]:
    """A box of up to `most` items that are consecutive in an array of this shape."""
    return tuple(min(n, max(1, most // math.prod(shape[k + 1 :]))) for k, n in enumerate(shape))


def _shape_of(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


def _checksums(arrays: Arrays) -> np.ndarray:
    """For each cell, the CRC-32 of its values, variable after variable by name."""
    sums = [0] * len(next(iter(arrays.values())))
    for name in sorted(arrays):
        rows = np.ascontiguousarray(arrays[name]).reshape(len(sums), -1)
        sums = list(map(zlib.crc32, rows, sums))  # type: ignore[arg-type]
    return np.array(sums, "<u4")


def _replace(store: Path, file: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    draft = store / OWN / "draft"
    draft.write_bytes(content)
    draft.replace(file)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        error.add_note(
            f"Could not write to the store {path}. What it held is safe, and the same call will "
            "go on from there."
        )
        raise
