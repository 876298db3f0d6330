"""A table of observed counts, checked, and set against a model's states and its clock."""

import datetime
import itertools
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicore.errors import unknown
from epicore.notation import Model

ARRIVALS, NEW = "arrivals_", "new_"
MOST_STEPS = 100_000  # more is a mistake in the unit


class Clock:
    """Turns dates, or numbers in the user's own unit, into steps since the start."""

    def __init__(self, index: pd.Index, step: Any, origin: Any) -> None:
        self.dated = isinstance(index, pd.DatetimeIndex)
        if self.dated and (step is None or isinstance(step, numbers.Real)):
            raise ValueError('With dates, say how long a step lasts, as in step="7D" or "1D".')
        try:
            if self.dated:
                self.step = pd.Timedelta(step)
            else:
                self.step = 1.0 if step is None else float(step)
            valid = 0 * self.step < self.step
        except (TypeError, ValueError):
            valid = False
        if not valid:
            kind = 'a length of time, such as "7D"' if self.dated else "a number, as the index is"
            raise ValueError(f"step must be {kind}, and above 0, not {step!r}.")
        if origin is None:
            self.origin = index.min() if self.dated else 0.0
        else:
            self.origin = as_times([origin], "origin")[0]

    def steps(self, times: pd.Index) -> np.ndarray:
        try:
            steps = np.asarray((times - self.origin) / self.step, float)
        except TypeError:
            raise ValueError(
                f"{times[0]} cannot be compared with the origin, {self.origin}: give dates "
                "throughout (all or none with a time zone), or numbers throughout."
            ) from None
        if steps.min() < 0:
            raise ValueError(f"{times.min()} is before the model starts, at origin={self.origin}.")
        if steps.max() > MOST_STEPS:
            raise ValueError(
                f"{times.max()} is {steps.max():,.0f} steps of {self.step} after the origin, "
                f"{self.origin}. Give a longer step=, or a later origin=."
            )
        return steps

    def times(self, steps: np.ndarray) -> pd.Index:
        return self.origin + pd.Index(steps * self.step)


def as_times(values: Any, subject: str) -> pd.Index:
    """Numbers or dates. Text must be in ISO order, which cannot be misread."""
    index = pd.Index(values if np.ndim(values) else [values])
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    if not len(index) or isinstance(index, pd.MultiIndex) or index.hasnans:
        raise ValueError(f"{subject} must be one or more dates or numbers, with none missing.")
    if index.dtype.kind == "M" or (index.dtype.kind in "iuf" and np.isfinite(index).all()):
        return index
    try:
        if all(isinstance(each, str | datetime.date) for each in index):
            return pd.to_datetime(index, format="ISO8601")
    except ValueError:
        pass
    raise ValueError(
        f"{subject} must be numbers or dates (as text: 2014-11-05), not {list(index[:3])}. "
        "read_cases reads the other spellings."
    )


class Observations:
    """The series to fit, and the flat vector in which they are compared with a model.

    The vector holds one series after another, without gaps. A cumulative series stands there as
    its increases, since each of its counts repeats all the errors before it. A series of new
    arrivals counts from the row before, whether or not that row has a count.
    """

    def __init__(
        self, model: Model, observed: Any, columns: Mapping[Any, str] | None, step: Any, origin: Any
    ) -> None:
        self.table = _read(observed, columns)
        names = [(columns or {}).get(column, column) for column in self.table]
        if not all(isinstance(name, str) for name in names):
            raise ValueError(f"Say what {list(self.table)} count, as in columns={{0: 'infected'}}.")
        self.cumulative = [name.startswith(ARRIVALS) for name in names]
        own = (*model.states, *model.groups)  # a group may itself be called new_cases
        self.new = [name.startswith(NEW) and name not in own for name in names]
        self.arriving = np.logical_or(self.cumulative, self.new)
        self.sources = [
            name.removeprefix(NEW if new else ARRIVALS)
            for name, new in zip(names, self.new, strict=True)
        ]
        self.entered = tuple(dict.fromkeys(itertools.compress(self.sources, self.arriving)))
        for column, sources in zip(self.table, self.sources, strict=True):
            try:
                model.select(sources, f"the column {column!r}")
            except ValueError as error:
                hint = f" columns={{{column!r}: ...}} says what it counts, and leaves out the rest."
                raise ValueError(f"{error}{'' if columns else hint}") from None

        self.clock = Clock(self.table.index, step, origin)
        self.times = self.clock.steps(self.table.index)
        self.interval = np.median(np.diff(self.times)) if len(self.times) > 1 else 1.0
        counts = self.table.to_numpy(copy=True)
        if not np.isclose(self.times[0], self.interval):  # else the origin is the row before
            counts[0, self.new] = np.nan
        self.used = ~np.isnan(counts)
        self.rows = [np.flatnonzero(used) for used in self.used.T]
        self.parts: list[slice] = []
        for column, rows, cumulative in zip(self.table, self.rows, self.cumulative, strict=True):
            if len(rows) <= cumulative:
                needs = "two counts, being cumulative" if cumulative else "a count"
                where = " after its first row" if self.table[column].count() > cumulative else ""
                raise ValueError(f"The column {column!r} needs at least {needs}{where}.")
            start = self.parts[-1].stop if self.parts else 0
            self.parts.append(slice(start, start + len(rows) - cumulative))
        self.values = self.flatten(counts)
        self.firsts = np.array([counts[rows[0], k] for k, rows in enumerate(self.rows)])
        if not self.values.any():
            raise ValueError("There is nothing to fit: every count, or increase in one, is 0.")
        # Added to each series' counts in judging their noise: never quite 0, in whatever unit.
        sizes = np.abs(self.values)
        self.floors = [0.01 * (sizes[part].mean() or sizes.mean()) for part in self.parts]
        for k in np.flatnonzero(self.new).tolist():
            self._refuse_absent_rows(k)

    def _refuse_absent_rows(self, k: int) -> None:
        """A count after a long interval may hold all of it, or follow a row that was left out."""
        rows, counts = self.rows[k], self.values[self.parts[k]]
        times = self.times[rows]
        lengths = (times - self.before(self.times)[rows]) / self.interval
        if (long := lengths > 1.5).any() and not long.all():
            usual = np.interp(times[long], times[~long], (counts / lengths)[~long])
            if counts[long].sum() ** 2 < usual.sum() * (usual * lengths[long]).sum():
                where = self.table.index[rows[long][0]]
                raise ValueError(
                    f"The counts of {self.table.columns[k]!r} after a gap, as at {where}, look "
                    "too small to hold all arrivals since the row before. If reports were lost "
                    "there, keep their rows with NaN, as asfreq('D') does. If those days had no "
                    "cases, as in a line list, use asfreq('D', fill_value=0). If the counts do "
                    "hold the gaps, fit their cumsum() as cumulative arrivals."
                )

    def before(self, times: np.ndarray) -> np.ndarray:
        """The time before each of `times`; for the first, a usual interval earlier."""
        rising, places = np.unique(times, return_inverse=True)
        return np.concatenate([[max(0, rising[0] - self.interval)], rising])[places]

    def continued(self, times: np.ndarray, end: float) -> np.ndarray:
        """Some times, and more at the usual interval until `end` is reached."""
        more = np.arange(1, np.ceil((end - times[-1]) / self.interval - 1e-9) + 1)
        return np.concatenate([times, times[-1] + self.interval * more])

    def check(self, model: Model, units: np.ndarray, people: float | None) -> None:
        """Refuse a series that cannot be what it is named, by more than noise could explain.

        `units` is the most that all the people can count for in each series.
        """
        among = f"{people:g} people" if people else "a population of 1, as for fractions"
        for k, (column, part) in enumerate(zip(self.table, self.parts, strict=True)):
            values, counts = self.values[part], self.table[column].dropna()
            scale = units[k] / (people or 1)
            where = among if np.isclose(scale, 1) else f"{among}, at a scale of {scale:g}"
            if values.max() > 2 * units[k] and not (self.arriving[k] and people):
                raise ValueError(
                    f"The column {column!r} has a count of {values.max():g} among {where}. "
                    "Give the right population= or scales=, or estimate them."
                )
            if self.cumulative[k] and counts.iloc[-1] < counts.max() / 2:
                raise ValueError(
                    f"The column {column!r} falls from {counts.max():g} to {counts.iloc[-1]:g}, so "
                    f"it is no running total. If it holds new cases, it counts "
                    f"'{NEW}{self.sources[k]}'."
                )
            once = self.arriving[k] and not _can_return(model, self.sources[k])
            if once and values.sum() > 1.5 * units[k]:
                raise ValueError(
                    f"The column {column!r} adds up to {values.sum():g} arrivals among {where}, "
                    f"but nobody can enter {self.sources[k]} twice. "
                    + f"If it is a running total, it counts '{ARRIVALS}{self.sources[k]}'. "
                    * self.new[k]
                    + "Give the right population= or scales=, or estimate them."
                )

    def flatten(self, curves: np.ndarray) -> np.ndarray:
        """From (..., n_times, n_series) to (..., n_values)."""
        series = [curves[..., rows, k] for k, rows in enumerate(self.rows)]
        pairs = zip(series, self.cumulative, strict=True)
        return np.concatenate([np.diff(each) if summed else each for each, summed in pairs], -1)

    def accumulate(self, values: np.ndarray) -> np.ndarray:
        """Increases summed to counts again, along the last axis."""
        values = values.copy()
        for part, cumulative in zip(self.parts, self.cumulative, strict=True):
            if cumulative:
                values[..., part] = values[..., part].cumsum(-1)
        return values

    def sizes(self, expected: np.ndarray) -> np.ndarray:
        """How large each count is, for judging its noise."""
        return np.abs(expected) + np.repeat(self.floors, [p.stop - p.start for p in self.parts])


def _can_return(model: Model, sources: str) -> bool:
    """Whether some moves lead out of these states and back in."""
    inside = set(model.select(sources))
    moves = [move for moves in model.phases.values() for move in moves]
    outside: set[str] = set()
    for _ in moves:
        outside |= {move.target for move in moves if move.source in inside | outside} - inside
    return any(move.source in outside and move.target in inside for move in moves)


def _read(observed: Any, columns: Mapping[Any, str] | None) -> pd.DataFrame:
    """The chosen columns as floats, in order of time."""
    if not isinstance(observed, pd.DataFrame | pd.Series):
        raise ValueError(
            "observed must be a pandas DataFrame with times as its index and a column for each "
            f"series, as from read_cases, not a {type(observed).__name__}."
        )
    table = pd.DataFrame(observed)
    if columns is not None:
        if not isinstance(columns, Mapping):
            raise ValueError(f"columns must map a column to what it counts, not {columns!r:.80}.")
        if missing := [column for column in columns if column not in table]:
            raise ValueError(unknown("column", missing[0], table))
        dated = [column for column in table if table[column].to_numpy().dtype.kind == "M"]
        if dated and isinstance(table.index, pd.RangeIndex):  # row numbers would pass for steps
            raise ValueError(f"The dates must be the index: use .set_index({dated[0]!r}).")
        table = table[list(columns)]
    if table.empty:
        raise ValueError("observed holds no counts.")
    table = table.set_axis(as_times(table.index, "The index of observed")).sort_index()
    for kind, labels in (("time", table.index), ("column", table.columns)):
        if labels.has_duplicates:
            raise ValueError(f"observed has the {kind} {labels[labels.duplicated()][0]} twice.")
    for column, series in table.items():
        if series.infer_objects().dtype.kind not in "iuf":
            raise ValueError(
                f"The column {column!r} must hold numbers, not {series.dtype}. "
                "Times belong in the index, and a gap is NaN."
            )
    table = table.astype(float)
    for row, k in np.argwhere((table < 0) | np.isinf(table))[:1]:
        raise ValueError(
            f"The column {table.columns[k]!r} has {table.iat[row, k]:g} at {table.index[row]}: "
            "a count is finite and at least 0, and a gap is NaN."
        )
    return table
