"""Keeps a result in memory as its points come in, and opens one that was saved."""

import json
import numbers
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from epicore.sweeps.layout import Layout
from epicore.sweeps.problem import Arrays
from epicore.version import FORMAT_VERSION, VERSION


class ResultSink(ABC):
    """Where the points of a result go as they are finished."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.finished = np.zeros(layout.n_cells, bool)

    @abstractmethod
    def write(self, cells: range, arrays: Arrays) -> None:
        """Keep the variables at some cells."""

    def write_runs(self, cell: int, runs: range, counts: Arrays) -> None:  # noqa: B027
        """Keep the counts of some runs of an unfinished point, if a later call could use them."""

    def read_runs(self) -> Iterator[tuple[int, range, Arrays]]:
        """What earlier calls gave to `write_runs`."""
        return iter(())

    @abstractmethod
    def result(self) -> xr.Dataset:
        """The result, once every cell is finished."""


class InMemory(ResultSink):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.arrays: Arrays = {
            name: np.empty((layout.n_cells, *shape), layout.dtype(name))
            for name, shape in layout.shapes.items()
        }

    def write(self, cells: range, arrays: Arrays) -> None:
        for name, array in self.arrays.items():
            array[cells.start : cells.stop] = arrays[name]
        self.finished[cells.start : cells.stop] = True

    def result(self) -> xr.Dataset:
        return self.layout.dataset(self.arrays)


def open_result(path: str | os.PathLike[str]) -> xr.Dataset | xr.DataArray:
    """A store, or a result saved with `to_netcdf` or `to_zarr`.

    A format newer than this version's is refused. A file is read whole, and a folder as it is
    needed. A store has the coordinate `finished`, which is False, with NaN for values, at the
    points still to do.

    Parameters
    ----------
    path
        The file, or the store's folder.

    Returns
    -------
    The Dataset or DataArray that the solver returned.

    Examples
    --------
    >>> net = ec.Multiplex(contact=nx.path_graph(5), information=nx.path_graph(5))
    >>> params = dict(beta=0.3, lam=0.15, delta=0.6, mu=0.4, gamma=0)
    >>> ec.mmca(ec.models.uau_sis(), net, params, {"AI": 0.2}, steps=9).to_netcdf("course.nc")
    >>> ec.open_result("course.nc").infected.shape
    (10,)
    """
    path = Path(path).expanduser().resolve()
    if not path.exists():
        raise ValueError(f"There is no result at {path}.")
    if "format_version" in (attrs := store_attrs(path)):
        check_format(path, attrs)  # first, as a newer one may not open
    result: xr.Dataset | xr.DataArray
    try:
        result = xr.open_dataset(path, engine="zarr") if path.is_dir() else xr.load_dataset(path)
    except (OSError, ValueError, KeyError) as error:
        raise ValueError(f"{path} cannot be read as NetCDF or Zarr.") from error
    if not result.attrs and len(result.data_vars) == 1:  # saved from r0 or threshold
        (result,) = result.data_vars.values()
    check_format(path, result.attrs)
    return result


def store_attrs(path: Path) -> dict[str, Any]:
    """The attributes of the store at `path`; none if it is something else."""
    try:
        return dict(json.loads((path / ".zattrs").read_bytes()))
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return {}


def check_format(path: Path, attrs: Mapping[Any, Any]) -> None:
    found = attrs.get("format_version")
    if not isinstance(found, numbers.Integral):
        raise ValueError(f"{path} is not a result of epicore: it has no format_version.")
    if int(found) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {found}, from epicore {attrs.get('version')}, and epicore "
            f"{VERSION} reads up to format version {FORMAT_VERSION}. Install a newer epicore."
        )
