"""Where a table of counts has its times: in a column, in a calendar's columns, or across."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epicore.errors import unknown
from epicore.files.table import HEAD, Rows, Table
from epicore.files.values import (
    MISSING,
    TOTAL,
    WEEK_STARTS,
    are_dates,
    as_whole,
    is_number,
    to_dates,
    to_numbers,
    unix_unit,
    week_starts,
)
from epicore.networks.columns import simple

_KIND = "(iso|mmwr|cdc|epi(demiological)?|report(ing)?|calendar|kalender|melde)*"
YEAR = f"{_KIND}(year|yr|jahr|annee|an+o)"
WEEK = f"({YEAR})?{_KIND}(week|wk|woche|kw|semaine|semana|settimana)(no|num(ber)?|ofyear)?"
DATE = r".*((?<!up)date|datum|fecha).*|data|timestamp|week(end|start).*|onset"
STEP = rf"(day|tag|jour|dia|step|t|time|(year)?month|period|{WEEK}|{YEAR})s?(no|number|since.*)?"
NOTE = re.compile(r"(?i)(sources?|notes?)\b|\*")
SPELT_WEEK = r"(?i)^(\d{4})[-/_ ]?(?:w|week |kw)?(\d\d?)(?:\.0)?$"


def is_header(row: list[str]) -> bool:
    """Whether it names a column of times."""
    names = [simple(word) for word in row[:100] if word.strip()]
    timed = any(re.fullmatch(f"{DATE}|{STEP}", name) for name in names)
    return timed and not any(name.isdecimal() for name in names)


def dated_cells(rows: Rows, dates: str | None, dayfirst: bool | None, weeks: str | None) -> Any:
    """The other columns' text, indexed by time and line, and which of them were dates across."""
    head = rows.head()
    filled = [sum(map(bool, row)) for row in head]
    for n, row in enumerate(head if dates != "across" else ()):
        named = is_header(row) if dates is None else simple(dates) in map(simple, row)
        below = min(filled[n + 1 : n + 3], default=0)
        if named and filled[n] >= max(below - 1, min(below, 2)):
            return _down(rows.below(n).table(True), dates, dayfirst, weeks)
    if dates not in (None, "across"):
        raise ValueError(unknown("column", dates, head[filled.index(max(filled))]))
    dated = [_times_in(row) for row in head]
    n = next((n for n, each in enumerate(dated) if each.any() and filled[n] >= min(filled[n:])), -1)
    if n < 0:
        raise ValueError(
            "no column holds dates, and none is named like 'date', 'week' or 'day'. Name it, as in "
            f"dates={next(filter(None, head[0]))[:40]!r}."
        )
    if dates == "across" or (dated[n].sum() > 1 and n + 1 < len(head) and not dated[n + 1].any()):
        return _across(rows.below(n).table(True), dayfirst, weeks)
    top = next(k for k in range(n + 1) if filled[k] >= max(filled[n] - 1, min(filled[n], 2)))
    table = rows.below(top).table(header=top < n)
    names = table.names or rows.names_in_comment(table.width, is_header)
    if not names and table.width == 2:
        names = ["date" if is_date else "cases" for is_date in dated[n][:2]]
    names = names or [f"column {k + 1}" for k in range(table.width)]
    return _down(replace(table, names=names), dates, dayfirst, weeks)


def _times_in(words: Any) -> np.ndarray:
    return are_dates(words) | [bool(re.fullmatch(r"(?i)\d{4}-?w\d\d?", word)) for word in words]


def _down(table: Table, dates: str | None, dayfirst: bool | None, weeks: str | None) -> Any:
    table = _without_notes(table)
    places = _time_columns(table, dates, weeks)
    totals = np.array([bool(TOTAL.fullmatch(word)) for word in table.words])
    table = table[~totals[table.cells[:, places]].any(axis=1)]
    words, positions = table.column(places[0])
    if len(places) > 1:
        parts = [map(_bare, table.words[table.cells[:, n]]) for n in places]
        positions, words = pd.factorize(
            np.array(list(map("-".join, zip(*parts, strict=True))), object)
        )
    name = " ".join(table.names[n] for n in places)
    times = _parsed(words, name, dayfirst, weeks)[positions]
    table.refuse(
        times.isna(),
        f"{name!r} holds no date spelt like the others. Leave the line out with skip=[{{line}}], "
        "or name another column with dates=. To drop many such rows, pass a DataFrame.",
    )
    others = [n for n in range(table.width) if n not in places]
    return _frame(table, others, times), False


def _without_notes(table: Table) -> Table:
    """The table without the lines of prose under it."""
    end = len(table)
    while end > 1:
        row = [word for word in table.words[table.cells[end - 1]] if word]
        prose = len(row) == 1 < table.width and " " in row[0] and not _times_in(row)[0]
        if not (prose or NOTE.match(row[0])):
            break
        end -= 1
    return table[:end]


def _time_columns(table: Table, dates: str | None, weeks: str | None) -> list[int]:
    """One column of times, or those that make a date together."""
    names = [simple(name) for name in table.names]

    def named(pattern: str) -> list[int]:
        return [n for n, name in enumerate(names) if re.fullmatch(pattern, name)]

    years = [n for n in named(YEAR) if table.words[table.cells[0, n]][:2] in ("18", "19", "20")][:1]
    calendars = [years + named("month") + named("day"), years + named(WEEK), years + named("month")]
    whole = [x for x, size in zip(calendars, (3, 2, 2), strict=True) if years and len(x) == size]
    samples = [
        [x for x in table.column(n)[0][:HEAD] if not MISSING.fullmatch(x)]
        for n in range(table.width)
    ]
    spelt = [n for n, words in enumerate(samples) if words and _times_in(words).mean() >= 0.5]
    whole = [x for x in whole if len(table.words[table.cells[0, x[-1]]]) < 6 or x[-1] not in spelt]
    if dates is not None:
        if simple(dates) not in names:
            raise ValueError(unknown("column", dates, table.names))
        n = table.names.index(dates) if dates in table.names else names.index(simple(dates))
        short = weeks and len(table.words[table.cells[0, n]]) <= 2 and years != [n]
        return next((x for x in whole if n in x), [*years, n] if short else [n])
    found = named("date") or [n for n in named(DATE) if n in spelt]
    if (
        not found
        and whole
        and not any(n not in whole[0] and not is_number(samples[n][0]) for n in spelt)
    ):
        return whole[0]
    found = found or named(DATE) or sorted({*named(STEP), *spelt})
    if len(found) != 1:
        listed = [table.names[n] for n in found] or table.names
        raise ValueError(
            f"{len(found) or 'no'} columns may hold the dates. Choose one, as in "
            f"dates={listed[0]!r}: {', '.join(listed[:30])}."
        )
    return found


def _bare(word: str) -> str:
    """The number in "Day 3", "W05" or "2020.0"."""
    return re.sub(r"(?i)^(?:day|week|d|w|kw)? ?(\d+)$", r"\1", as_whole(word))


def _parsed(words: np.ndarray, name: str, dayfirst: bool | None, weeks: str | None) -> pd.Index:
    """Dates, or the numbers of days or weeks. What is neither is missing."""
    spelt, key = pd.Series(words, dtype=object), simple(name)
    lettered = spelt.str.fullmatch(r"(?i)\d{4}[- ]?(w|week |kw)\d\d?").any()
    if lettered or weeks or re.search(f"{WEEK}$", key):
        parts = spelt.str.replace(r"^(\d\d?)[-/](\d{4})$", r"\2-\1", regex=True).str.extract(
            SPELT_WEEK
        )
        if parts[0].notna().mean() > 0.5:
            return _weeks(parts, name, weeks, lettered)
    if "month" in key:
        words = spelt.str.replace(r"^(\d{4})(\d\d)$", r"\1-\2", regex=True).to_numpy()
    numbers = to_numbers(list(map(_bare, words)), ".")
    known = numbers[~np.isnan(numbers)]
    if 2 * len(known) > len(words) and not are_dates(words[:HEAD]).all():
        if unit := unix_unit(known):
            return pd.to_datetime(numbers / unit, unit="s").normalize().as_unit("us").rename("date")
        # Spreadsheets count days from 1900. Smaller numbers may be R's, from 1970, or SAS's.
        if re.fullmatch(f"{DATE}|day", key) and 30_000 <= known.min() <= known.max() < 70_000:
            days = pd.to_datetime(numbers // 1, unit="D", origin="1899-12-30")
            return days.as_unit("us").rename("date")
        steps = np.diff(known)
        if re.search(f"{WEEK}$|month", key) and (steps > 0).any() and steps.min() < -10:
            raise ValueError(f"{name!r} starts again, as in a new year. Add a column 'year'.")
        if not re.fullmatch(DATE, key) and known.max() < 100_000:
            whole = (numbers % 1 == 0).all()
            return pd.Index(numbers.astype(np.int64) if whole else numbers, name=name)
    return to_dates(words, dayfirst).rename("date")


def _weeks(parts: pd.DataFrame, name: str, weeks: str | None, lettered: bool) -> pd.Index:
    """Weeks are ISO's, unless they may be the CDC's by their name or by the turn of a year."""
    if said := re.search("mmwr|cdc|iso(?=y|w|$)", simple(name)):
        weeks = weeks or said[0].replace("cdc", "mmwr")
    iso, mmwr = (week_starts(parts[0], parts[1], each).rename("date") for each in WEEK_STARTS)
    if weeks or iso.isna().sum() != mmwr.isna().sum():
        return (
            mmwr if weeks == "mmwr" or (not weeks and mmwr.isna().sum() < iso.isna().sum()) else iso
        )
    if re.search("(?i)epi(?!sod)", name) or (not lettered and (iso - mmwr).nunique() > 1):
        raise ValueError(
            "its weeks may be ISO's, from Monday, or the CDC's, from Sunday. Pass weeks='iso' or "
            "weeks='mmwr'."
        )
    return iso


def _across(table: Table, dayfirst: bool | None, weeks: str | None) -> Any:
    """A long table from one whose header holds the dates."""
    table, dated = _without_notes(table), _times_in(table.names)
    first, last = np.flatnonzero(dated)[[0, -1]]
    table = table[[not TOTAL.fullmatch(word) for word in table.words[table.cells[:, 0]]]]
    places = [n for n in range(first, table.width) if n <= last or re.search(r"\d", table.names[n])]
    places = [n for n in places if not TOTAL.fullmatch(table.names[n])]
    times = _parsed(np.array(table.names, dtype=object)[places], "date", dayfirst, weeks)
    if times.hasnans:
        name = table.names[places[times.isna().argmax()]]
        raise ValueError(f"{name!r} in the header is no date spelt like the others.")
    rows = np.repeat(np.arange(len(table)), len(places))
    cells = np.c_[table.cells[rows, :first], table.cells[:, places].ravel()]
    long = Table([*table.names[:first], "value"], table.words, cells, table.lines[rows], "")
    return _frame(
        long, list(range(first + 1)), times[np.tile(range(len(places)), len(table))]
    ), True


def _frame(table: Table, places: list[int], times: pd.Index) -> pd.DataFrame:
    index = pd.MultiIndex.from_arrays([times, table.lines], names=[times.name, "line"])
    names = [table.names[n] or ("" if n == 0 else f"column {n + 1}") for n in places]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"two columns are named {twice!r}: rename one.")
    return pd.DataFrame(table.words[table.cells[:, places]], index, names, dtype=object)
