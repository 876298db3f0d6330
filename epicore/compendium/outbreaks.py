"""Reported counts as the lesson on Ebola takes them: a column for each stage, a row for a step."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import epicore
from epicore.compendium.checks import reading, require
from epicore.files.datasets import fetch

CLASSES = ["suspected", "probable", "confirmed"]
WHO = {name: f"Cumulative number of {name} Ebola cases" for name in CLASSES}
PERIOD = ("2014-11-01", "2015-11-30")  # the paper's
LEAST_REPORTS = 18  # half of them must still outnumber the unknowns of a fit


def read_outbreak(
    path: str | None,
    place: str | None,
    series: Sequence[str],
    period: Sequence[str],
    step_days: int,
    options: Mapping[str, Any],
) -> pd.DataFrame:
    """One place's counts, from the file at `path` or else from WHO's."""
    dates = pd.to_datetime(pd.Series(period, dtype=str), format="ISO8601", errors="coerce")
    require(
        len(dates) in (0, 2) and dates.is_monotonic_increasing and dates.notna().all(),
        f"period must be [first date, last date], as in [2014-11-01, 2015-11-30], not {period}.",
    )
    file, wanted = path or fetch("ebola_2014_2016_raw.csv"), series or (None if path else WHO)
    with reading("cases"):
        cases = epicore.read_cases(file, country=place, series=wanted, **options)
    require(isinstance(cases.index, pd.DatetimeIndex), "This lesson needs dates, not day numbers.")
    if not series and len(cases.columns) > 1:
        cases = _in_stages(cases)
    first, last = map(str, period) if period else (None, None) if path else PERIOD
    cases = cases[first:last].dropna(how="all")
    if len(cases):
        cases = cases.groupby((cases.index - cases.index.min()).days // step_days).head(1)
    total = cases.dropna().sum(axis=1)
    require(
        len(total) >= LEAST_REPORTS,
        f"The fits need full reports in {LEAST_REPORTS} steps of {step_days} days, and there are "
        f"{len(total)}. Lower step_days, or lengthen the period.",
    )
    rise = np.max(total[: len(total) // 2]) - total.iloc[0]
    require(rise > 0, "The total never changes in the first half: choose another period.")
    return cases


def _in_stages(cases: pd.DataFrame) -> pd.DataFrame:
    """The columns that name WHO's three classes, in the order of the stages."""
    named = [cases.filter(regex=re.compile(name, re.I)).columns for name in CLASSES]
    require(
        all(len(columns) == 1 for columns in named),
        "Set series to the stages of a case, in order, or to one series of all cases. "
        f"The file has: {', '.join(cases.columns)}.",
    )
    return cases[[columns[0] for columns in named]].set_axis(CLASSES, axis=1)


def credit(path: str | None) -> str:
    """For a caption, unless the counts are the reader's own."""
    return "" if path else "Data: WHO Ebola situation reports, via the Humanitarian Data Exchange."


def with_total(counts: pd.DataFrame) -> pd.DataFrame:
    total = counts.sum(axis=1, skipna=False)
    return counts.assign(**{"all cases": total}) if counts.shape[1] > 1 else counts


def dots(
    ax: Axes, counts: Any, color: str = "0.25", marker: str = "o", label: str = "reported"
) -> Axes:
    """Draw reported counts against their dates."""
    ax.plot(counts, marker, color=color, markerfacecolor="white", markersize=4.2, label=label)
    ticks = mdates.AutoDateLocator(minticks=3, maxticks=6)
    ax.xaxis.set_major_locator(ticks)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(ticks, show_offset=False))
    return ax
