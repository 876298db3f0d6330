"""Case counts from a long or wide table, as people save it."""

import os
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from epicore.errors import unknown, whole_number
from epicore.files.counts import asides, doubts
from epicore.files.counts.dated_rows import dated_rows
from epicore.files.counts.falls import day_of, report_falls
from epicore.files.counts.options import Options
from epicore.files.counts.series import records_of
from epicore.files.tables import text
from epicore.files.tables.cells import COMMENT, from_text, from_workbook
from epicore.files.tables.numbers import WITHHELD, decimal_mark, is_missing, is_number, to_numbers

RULES = re.compile(f"(?![#%])(?:{COMMENT.pattern})")  # what is skipped even with comments=False


def read_cases(
    path: str | os.PathLike[str],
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
    """Read case counts from CSV or xlsx. Whatever is left out, merged or guessed gets a warning.

    Parameters
    ----------
    path
        The file: a wide or a long table, one with its dates across, or a line list.
    country, series
        The place and the series to keep. A mapping {new name: name in the file} renames them too.
    rows
        What to do with the rows of one date: "add" their counts, "count" them as one case each, or
        "merge" those that agree.
    dates, dayfirst, weeks
        The name of the column of dates, or "across" if they are in the header; whether 01/02/2020
        is in February; and "iso" or "mmwr".
    decimal, withheld
        The decimal mark, and the value that stands for the likes of X and <5.
    skip, comments
        How many lines stand above the table, or a list of lines to leave out, counted from 1; and
        whether a line such as "% positive,3,4" is a comment.
    sheet, encoding
        A workbook's sheet, and the text's encoding.

    Returns
    -------
    A row for each date or day number, in order, and a column for each series. An empty cell is NaN.
    `attrs["falls"]` lists the dates on which cumulative counts fall, as a warning does.

    Examples
    --------
    >>> pd.DataFrame({"onset": ["1 May 2020"] * 2, "age": [30, 41]}).to_csv("patients.csv")
    >>> ec.read_cases("patients.csv", rows="count")["cases"].tolist()
    [2.0]
    """
    choices = {
        "decimal": (decimal, (".", ",")),
        "weeks": (weeks, ("iso", "mmwr")),
        "rows": (rows, ("add", "count", "merge")),
        "comments": (comments, (True, False)),
    }
    for name, (value, allowed) in choices.items():
        if value not in (None, *allowed):
            raise ValueError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}.")
    if isinstance(skip, Iterable):
        skip = [whole_number("each line in skip", line, 1) for line in skip]
    elif skip is not None:
        skip = whole_number("skip", skip)
    chosen = {} if series is None else _renaming(series)
    named = {*chosen.values(), *([] if country is None else [str(country)])}
    options = Options(country, named, rows == "count", dates, dayfirst, weeks)
    with text.Reading(path) as file:
        data, comment = text.read_bytes(file), RULES if comments is False else COMMENT
        found = from_workbook(data, sheet, comment) or from_text(
            text.decode(data, encoding), comment
        )
        if comments is None:
            asides.doubt_comments(found)
        table = (found.without(skip) if skip else found).table
        cells = dated_rows(table, options)
        records = _choose(records_of(cells, options), chosen)
        if series is None:
            doubts.descriptions(records)
        records["value"] = _values(records, decimal, withheld, table.delimiter)
        cases = _pivot(records, rows).rename_axis(cells.index.names[0])
    called = records.drop_duplicates("series").set_index("series")["called"]
    report_falls(cases, {} if rows == "count" else called.to_dict())
    return cases


def _renaming(series: str | Iterable[str] | Mapping[str, str]) -> Mapping[str, str]:
    if not isinstance(series, Mapping):
        series = {name: name for name in ([series] if isinstance(series, str) else series)}
    if not series:
        raise ValueError("series= names no series.")
    return series


def _choose(records: pd.DataFrame, series: Mapping[str, str]) -> pd.DataFrame:
    if not series:
        return records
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
    records: pd.DataFrame, decimal: str | None, withheld: float | None, delimiter: str
) -> np.ndarray:
    positions, words = pd.factorize(records["text"].to_numpy(object))
    decimal = decimal or decimal_mark(words)
    marked = [word for word in words if is_number(word) and re.search("[.,]", word)]
    if decimal is None and marked:
        # Only the likes of 1,234 or 1.234 are left. Counts are whole, so these are thousands if
        # the mark is the usual one for the delimiter, or if the other counts are in the hundreds.
        mark = "," if "," in marked[0] else "."
        plain = max((len(word) for word in words if word.isdecimal()), default=0)
        if (mark == ".") != (delimiter == ";") and plain != 3:
            line = records["line"][records["text"] == marked[0]].iloc[0]
            raise text.damaged(
                line,
                f"{marked[0]!r} is ambiguous: is {mark!r} a thousands separator or the decimal "
                "mark? Pass decimal='.' or decimal=','.",
            )
        decimal = "." if mark == "," else ","
    values = to_numbers(words, decimal)
    hidden = np.array([bool(WITHHELD.fullmatch(word)) for word in words], bool)
    wrong = (~np.isfinite(values) & ~hidden & [not is_missing(word) for word in words])[positions]
    if wrong.any():
        first = records[wrong].sort_values("line").iloc[0]
        raise text.damaged(first["line"], f"{first['text']!r} in {first['series']!r} is no number.")
    nines = np.isin(values, (-999, -9999, -99999, -999999))
    doubts.negative_codes(records, np.where(nines, np.nan, values)[positions])
    if withheld is None:
        remedy = "Pass withheld=float('nan') to leave them out."
        doubts.cells(records[nines[positions]], "Kept, though it may stand for no value", remedy)
        remedy = "Pass withheld=0, or any other value, to put that in their place."
        doubts.cells(records[hidden[positions]], "Withheld, and read as NaN", remedy)
        return values[positions]
    return np.where(hidden | nines, float(withheld), values)[positions]


def _pivot(records: pd.DataFrame, rows: str | None) -> pd.DataFrame:
    given = records.dropna(subset="value")
    if given.empty:
        raise ValueError("every count is empty.")
    if rows in ("add", "count"):
        cases = given.groupby(["date", "series"])["value"].sum().unstack()
    else:
        again = given.duplicated(["date", "series", "value"])
        clashes = given[~again][given[~again].duplicated(["date", "series"], keep=False)]
        if len(clashes):
            one, two = clashes.sort_values(["date", "series", "line"]).iloc[:2].itertuples()
            raise ValueError(
                f"conflicting duplicates: {one.series!r} on {day_of(one.date)} is {one.text} on "
                f"line {one.line} but {two.text} on line {two.line}. Pass rows='add' to add them. "
                f"Or is this a line list, with a row for each case? {doubts.LINE_LIST}"
            )
        # Adding would not change a 0, and makes no sense of a running total.
        merged = given[again & (given["value"] != 0)]
        merged = merged[~merged["called"].str.contains("(?i)cumul")]
        if rows is None:
            remedy = "Pass rows='add' to add them up, or rows='merge' to confirm that."
            doubts.cells(merged, "Merged with an equal count of the same date", remedy)
        cases = given[~again].pivot(index="date", columns="series", values="value")
    days = pd.Index(records["date"].unique()).sort_values()
    return cases.reindex(days, columns=list(records["series"].unique())).rename_axis(columns=None)
