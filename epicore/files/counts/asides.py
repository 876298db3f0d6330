"""What may be left out of a table of counts without a warning.

Numbers must fit one of the descriptions here, which show that no count is lost with them. All of
a list are tried, so their order means nothing.
"""

import csv
import itertools
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from epicore.files.counts.names import WEEK, YEAR
from epicore.files.tables import dates
from epicore.files.tables.cells import HEAD, Rows, Table, simple
from epicore.files.tables.numbers import is_number, to_numbers
from epicore.files.tables.text import doubt

SAMPLE = 1000  # rows that show what a column is
MEAN = re.compile("(?i)average|mean")
NOTE = re.compile(r"(?i)[*†‡]|\W*(sources?|notes?)\b|\D*:")
UNIT = re.compile(r"(?i)\W*(n|no|counts?|numbers?|persons|people|cases|date|[dmy/.-]{6,10})?\W*")


def _count_the_rows(column: pd.Series) -> bool:
    numbers = np.sort(column)
    return bool((np.diff(numbers) == 1).all() and (len(numbers) > 5 or (numbers[:1] < 2).all()))


def _follow_the_date(column: pd.Series) -> bool:
    """Give or take one, and wherever the numbering starts."""
    times, parts = column.index[:SAMPLE], []
    if isinstance(times, pd.DatetimeIndex):
        parts = [times.month, times.day, times.day_of_year, times.day_of_year / 7]
        parts += [times.day_of_week, (times.day_of_week + 1) % 7, times.isocalendar().week]
        times = (times - times[0]).days
    parts += [times / days for days in (1, 7, 30.44, 365.25)]
    gaps = column.to_numpy()[:SAMPLE] - np.array(parts, float)
    return bool(((abs(gaps - np.median(gaps, axis=1)[:, None]) <= 1).mean(axis=1) > 0.7).any())


def _give_the_year(column: pd.Series) -> bool:
    """Years that are written in full cannot start where they like."""
    if isinstance(column.index, pd.DatetimeIndex) and column.between(1800, 2100).all():
        return bool((abs(column.to_numpy() - column.index.year)[:SAMPLE] <= 1).mean() > 0.7)
    return _follow_the_date(column)


def _lie_on_a_map(column: pd.Series) -> bool:
    return bool((column % 1).any() or 2 * column.nunique() <= max(len(column), 2))


# The names that such a column has, and what its numbers must do.
COLUMNS: dict[str, tuple[str, Callable[[pd.Series], bool]]] = {
    "ids": ("id|uid|fips|unnamed01?", lambda column: True),
    "row numbers": (r"|unnamed\d+|index|row|no|nr", _count_the_rows),
    "the year of the date": (YEAR, _give_the_year),
    "a part of the date": (f"month|day|{WEEK}(day)?", _follow_the_date),
    "coordinates": ("lat(itude)?|long?(itude)?", _lie_on_a_map),
    "notes": ("(foot)?notes?|comments?|remarks?|sources?|url|link", lambda x: x.nunique() < 2),
}


def is_set_aside(name: str, column: pd.Series, numeric: bool, names: pd.Index, quiet: bool) -> bool:
    """Whether the column is named as one that neither counts nor names anything."""
    kinds = {kind: fit for kind, (said, fit) in COLUMNS.items() if re.fullmatch(said, simple(name))}
    if not kinds or not (name or (numeric and len(names) > 1)):
        return False
    positions, words = pd.factorize(column.to_numpy(object))
    numbers = pd.Series(to_numbers(words)[positions], column.index.get_level_values(0))
    numbers = numbers[np.isfinite(numbers) & numbers.index.notna()]
    codes = [x for x in names if len(x) == 2 and x.isalpha() and x.isupper() == name.isupper()]
    if name.lower() in ("id", "no") and len(codes) > 1:  # among other codes, ID may be Idaho
        if name.isupper() and len(codes) > 2:
            return _count_the_rows(numbers)
        kinds = dict.fromkeys(kinds, _count_the_rows)
    if numeric and len(numbers) and not quiet and not any(fit(numbers) for fit in kinds.values()):
        what, remedy = f"{name!r} is left out as {[*kinds][-1]}", f"series={name!r} reads it."
        doubt(what, len(numbers), "cell", repr(next(filter(is_number, words))), remedy)
    return True


def is_a_ratio(percentages: pd.Series, counts: pd.DataFrame) -> bool:
    """Whether they only say what part one column is of another."""
    shares = to_numbers([word.rstrip("% ") for word in percentages[:HEAD]])
    columns = [to_numbers(list(words[:HEAD])) for _, words in counts.iloc[:, :HEAD].items()]
    pairs = itertools.permutations(columns, 2)
    return any(not (abs(100 * part - shares * whole) > whole / 2).any() for part, whole in pairs)


def doubt_totals(
    table: Table, totals: np.ndarray, counted: list[int], remedy: str, line_list: bool = False
) -> None:
    """A total must follow from all the other rows, or from those since the total before it."""
    if not len(ends := np.flatnonzero(totals)):
        return
    values = np.fmax(*(to_numbers(table.words, mark) for mark in ".,"))  # 1.200 is 1200
    values, rows = values[table.cells[:, counted]], np.arange(len(table))
    rest = pd.DataFrame(np.where(totals[:, None], np.nan, values))
    said, means = values[ends], [[bool(MEAN.search(table.quote(n)))] for n in ends.tolist()]
    fits = said % 1 != 0  # the cell is empty, or a rate, whose total is no sum
    if line_list:
        fits |= said == len(table) - len(ends)
    for groups in (rest.groupby(np.searchsorted(ends, rows)), rest.groupby(0 * rows)):
        mean, total, last = (groups.agg(x).to_numpy()[: len(ends)] for x in ("mean", "sum", "last"))
        fits |= np.where(
            means, abs(said - mean) <= 0.5, (abs(said - total) <= 0.5) | (said == last)
        )
    what = "Left out as a total, though the other rows do not add up to it"
    table.doubt(np.isin(rows, ends[~fits.all(axis=1)]), what, remedy)


def doubt_text(table: Table, left_out: np.ndarray, remedy: str) -> None:
    """A row without a date or a number must be a note or plain units, and not "Pending,12*"."""
    width = np.median(table.fields[:SAMPLE])

    def is_harmless(n: int) -> bool:
        row = table.row(n)
        prose = table.delimiter == " " and len(row) != width
        return bool(prose or len(row) == 1 or NOTE.match(row[0]) or all(map(UNIT.fullmatch, row)))

    doubtful = left_out.copy()
    doubtful[left_out] = [not is_harmless(n) for n in np.flatnonzero(left_out).tolist()]
    table.doubt(doubtful, "Left out as a note", remedy)


def _shape(row: list[str]) -> tuple[int, int]:
    return sum(map(bool, row)), sum(map(is_number, row))


def doubt_title(table: Table, line: int) -> None:
    """No row above `line` may look like the counts, or be the header that such a row displaced."""
    if not (start := int(np.searchsorted(table.lines, line))):
        return
    rows = [table.row(n) for n in range(min(start + HEAD, len(table)))]
    usual = {_shape(row) for row in rows[start + 1 :]}

    def is_a_record(row: list[str]) -> bool:
        values = sum(is_number(word) or bool(dates.readings(word)) for word in row)
        return _shape(row) in usual and _shape(row)[1] > 0 and values > 1

    displaced = is_a_record(rows[start]) and not any(map(dates.readings, rows[start]))
    like = [is_a_record(x) or (displaced and len(x) == len(rows[start])) for x in rows[:start]]
    remedy = f"Pass skip={line - 1} to confirm that, or list other lines, as in skip=[{line}]."
    table.doubt(np.array(like), "Left out as a title", remedy)


def doubt_comments(rows: Rows) -> None:
    """No comment may look like a row of counts, as "% positive,3,4" does."""

    def is_a_record(text: str) -> bool:
        if rows.delimiter == " ":
            cells = text.lstrip("#% ").split()
            return len(cells) > 1 and all(is_number(x) or dates.readings(x) for x in cells)
        cells = next(csv.reader(text[:100_000].splitlines()[:1], delimiter=rows.delimiter or ","))
        return len(cells) in widths and any(is_number(x.strip(" %")) for x in cells[1:])

    widths = set(rows.fields[:SAMPLE])
    if like := [n for n, text in rows.remarks.items() if text[0] in "#%" and is_a_record(text)]:
        example = f"{rows.remarks[like[0]][:80]!r} on line {like[0]}"
        remedy = "Pass comments=False to read them as rows, or comments=True to confirm that."
        doubt("Left out as comments", len(like), "line", example, remedy)
