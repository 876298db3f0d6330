"""`read_cases`: case counts from a long or wide table, as people save it."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from epicore.errors import unknown
from epicore.files import source, table
from epicore.files.counts.series import LINE_LIST, WITHHELD, records_of
from epicore.files.counts.times import dated_cells, is_header
from epicore.files.values import MISSING, decimal_mark, is_number, to_numbers

CUMULATIVE = re.compile(r"(?i)[ck]umul|(\b|_)cum")


def read_cases(
    path: source.Source,
    *,
    country: str | None = None,
    series: str | Iterable[str] | Mapping[str, str] | None = None,
    rows: str | None = None,
    dates: str | None = None,
    dayfirst: bool | None = None,
    weeks: str | None = None,
    decimal: str | None = None,
    withheld: float | None = None,
    skip: int | Iterable[int] | None = None,
    comments: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read case counts. Where a file leaves something open, the error names the option to pass.

    Parameters
    ----------
    path
        A CSV file, a workbook or a DataFrame: wide, long, with its dates across, or a line list.
    country, series
        The place and the series to keep. A mapping {new name: name in the file} renames them too.
    rows
        What to do with the rows of one date: "add" their counts, "count" them as one case each, or
        "merge" those that agree.
    dates, dayfirst, weeks
        The name of the column of dates, or "across" if they are in the header; whether 01/02/2020
        is in February; and "iso" or "mmwr".
    decimal, withheld
        The decimal mark, and the value that stands for the likes of X, <5 and -999.
    skip, comments
        How many lines stand above the table, or a list of lines to leave out, counted from 1; and
        whether a line such as "#3,4" is a comment.
    sheet, encoding
        A workbook's sheet, and the text's encoding.

    Returns
    -------
    A row for each date or day number, in order, and a column for each series. An empty cell is NaN.
    `attrs["falls"]` lists the dates on which cumulative counts fall.

    Examples
    --------
    >>> patients = pd.DataFrame({"onset": ["1 May 2020"] * 2, "age": [30, 41]})
    >>> ec.read_cases(patients, rows="count")["cases"].tolist()
    [2.0]
    """
    choices = {
        "decimal": (decimal, (".", ",")),
        "weeks": (weeks, ("iso", "mmwr")),
        "rows": (rows, ("add", "count", "merge")),
        "comments": (comments, (True, False)),
        "dayfirst": (dayfirst, (True, False)),
    }
    for name, (value, allowed) in choices.items():
        if value not in (None, *allowed):
            raise ValueError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}.")
    if series is not None and not isinstance(series, Mapping):
        series = {name: name for name in ([series] if isinstance(series, str) else series)}
    if series == {}:
        raise ValueError("series= names no series.")
    with source.reading(path) as file:
        if isinstance(file, pd.DataFrame):
            found = table.from_frame(file, header=True)
        elif table.is_workbook(data := source.read_bytes(file)):
            found = table.from_workbook(data, sheet)
        else:
            found = table.from_text(source.decode(data, encoding), is_header, comments)
        cells, across = dated_cells(found.without(skip), dates, dayfirst, weeks)
        records = records_of(cells, country, set((series or {}).values()), rows, across)
        records["total"] = _is_cumulative(records["series"]) | _is_cumulative(records["column"])
        records = _choose(records, series) if series else records
        records["value"] = _values(records, decimal, withheld, found.separator)
        cases = _pivot(records, rows).rename_axis(cells.index.names[0])
    cases.attrs["falls"] = _falls(cases, set(records["series"][records["total"]]))
    return cases


def _is_cumulative(names: pd.Series) -> pd.Series:
    return names.isin(list(filter(CUMULATIVE.search, names.unique())))


def _choose(records: pd.DataFrame, series: Mapping[str, str]) -> pd.DataFrame:
    parts = []
    for new, old in series.items():
        part = records[records["series"] == old].assign(series=new)
        if part.empty:  # that series of every place
            places = records["series"].str.removesuffix(f" / {old}")
            own = (places != records["series"]) | (records["column"] == old)
            suffix = f" / {new}" if len(series) > 1 or new != old else ""
            part = records.assign(series=places + suffix)[own]
        if part.empty:
            raise ValueError(unknown("series", old, records["series"].unique()))
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _values(
    records: pd.DataFrame, decimal: str | None, withheld: float | None, separator: str
) -> np.ndarray:
    positions, words = pd.factorize(records["text"].to_numpy(object))

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            first = records[wrong].sort_values("line").iloc[0]
            raise source.damaged(
                first["line"], f"{first['text']!r} in {first['series']!r} {problem}"
            )

    decimal = decimal or decimal_mark(words)
    if decimal is None:  # only the likes of 1,234 are left, which go with their separator
        decimal = "," if separator == ";" else "."
        marks = {";": ",", ",": "."}.get(separator, ".,")
        open_ = np.array([is_number(x) and any(mark in x for mark in marks) for x in words], bool)
        refuse(open_[positions], "may be thousands or a fraction. Pass decimal='.' or decimal=','.")
    values = to_numbers(words, decimal)[positions]
    hidden = np.array([bool(WITHHELD.fullmatch(word)) for word in words], bool)[positions]
    gaps = np.array([bool(MISSING.fullmatch(word)) for word in words], bool)[positions]
    refuse(
        ~(np.isfinite(values) | hidden | gaps), "is no number. Mend it, or choose other series=."
    )
    # Other negative counts are corrections, and so is -99 among them.
    hidden |= np.isin(values, (-999, -9999, -99999, -999999))
    corrected = records["series"][(values < 0) & (values != -99) & ~hidden].unique()
    hidden |= (values == -99) & ~records["series"].isin(corrected).to_numpy()
    if withheld is None:
        refuse(hidden, "stands for no count. Pass withheld=float('nan'), or a value for it.")
        return values
    return np.where(hidden, float(withheld), values)


def _pivot(records: pd.DataFrame, rows: str | None) -> pd.DataFrame:
    given = records.dropna(subset="value")
    if given.empty:
        raise ValueError("every count is empty.")
    if rows not in ("add", "count"):
        # Adding would not change a 0, and makes no sense of a running total.
        harmless = given["total"] | (given["value"] == 0) | (rows == "merge")
        given = given[~(given.duplicated(["time", "series", "value"]) & harmless)]
        if len(twice := given[given.duplicated(["time", "series"], keep=False)]):
            one, two = twice.sort_values(["time", "series", "line"]).iloc[:2].itertuples()
            merge = ", or rows='merge' to keep one" if one.value == two.value else ""
            raise ValueError(
                f"{one.series!r} on {table.as_text(one.time)} is {one.text} on line {one.line} and "
                f"{two.text} on line {two.line}. Pass rows='add' to add them{merge}. {LINE_LIST}"
            )
    cases = given.groupby(["time", "series"])["value"].sum().unstack()
    times = pd.Index(records["time"].unique()).sort_values()
    return cases.reindex(times, columns=list(records["series"].unique())).rename_axis(columns=None)


def _falls(cases: pd.DataFrame, cumulative: set[str]) -> dict[str, list[str]]:
    """Where running totals fall: those named so, and those that rise five times as much."""
    falls = {}
    for name, counts in cases.items():
        steps = counts.dropna().diff()
        down, up = -steps[steps < 0].sum(), steps[steps > 0].sum()
        if down and (name in cumulative or 5 * down <= up):
            falls[name] = list(map(table.as_text, steps.index[steps < 0]))
    return falls
