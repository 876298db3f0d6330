"""Where a table of counts has its times: in a column, in a calendar's columns, or across."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epicore.errors import unknown
from epicore.files.counts.asides import doubt_totals
from epicore.files.counts.names import DATE, STEP, WEEK, YEAR
from epicore.files.tables import dates
from epicore.files.tables.cells import HEAD, TOTALS, Table, simple
from epicore.files.tables.numbers import is_missing, is_number, to_numbers
from epicore.files.tables.text import damaged, doubt

# Columns that make a date together, from the finest: their names, and how to spell that date.
CALENDARS = {
    ("year", "month", "day"): "{}-{}-{}",
    (YEAR, WEEK): "{} week {}",
    (f"(?:{YEAR})?{WEEK}(?!ly).*",): "{}",
    (YEAR, "month"): "{}-{}-1",
    (f"(?:{YEAR})?month",): "{}",
}
YEAR_AND_MORE = r"^((?:19|20)\d\d)(0[1-9]|[1-4]\d|5[0-3])$"
Place = tuple[int, int, bool]  # the column of times, the first row, and whether it has a header


def spelt_out(words: pd.Series, name: str) -> list[str]:
    """Under a name that says so, 202005, 2020-05 and 5/2020 are weeks, or 202005 is a month."""
    if not re.search(WEEK, name.lower()):
        monthly = "month" in name.lower()
        return list(words.str.replace(YEAR_AND_MORE, r"\1-\2", regex=True) if monthly else words)
    words = words.str.replace(r"^(\d\d?)[-/ ](\d{4})$", r"\2-\1", regex=True)
    if "epi" in name.lower():  # epi weeks are often the CDC's, even in ISO's spelling
        words = words.str.replace(r"^(\d{4})-?W(\d\d?)$", r"\1-\2", regex=True)
    return list(words.str.replace(r"^((?:19|20)\d\d)[-/_ ]?(\d\d?)$", r"\1 week \2", regex=True))


def join_calendar(table: Table, asked: str | None, weekly: bool) -> Table | None:
    """The table with one column in place of a calendar's, unless other dates are there or asked."""
    row = table.row(0)
    if weekly and asked and simple(asked) in (keys := list(map(simple, row))):
        unfamiliar = not re.search(f"{WEEK}|{YEAR}", simple(asked))  # as Brazil's SE
        row[keys.index(simple(asked))] = asked = "week" if unfamiliar else asked
    for parts, spelling in CALENDARS.items():
        found = [[n for n, x in enumerate(row) if re.fullmatch(part, simple(x))] for part in parts]
        if not all(found):
            continue
        used = [each[0] for each in found]
        rest, name = np.delete(table.cells, used, axis=1), " ".join(row[n] for n in used)
        if asked is not None and simple(asked) not in (simple(row[n]) for n in used):
            continue
        written = table.words[table.cells[1:, used]]
        days = _joined(written[:HEAD], spelling, name)
        if asked is None and _yields_to_dates(replace(table, cells=rest), days, row, used):
            return None
        as_written = map(bare, written[:HEAD].flat)  # such dates need no calendar
        if any(map(dates.readings, set(days).difference(as_written))):
            days = _joined(written, spelling, name)
            grid = np.c_[np.array([f"date ({name})", *days], dtype=object), table.words[rest]]
            return _regrid(table, grid, table.lines, table.fields - len(used) + 1)
    return None


def _yields_to_dates(rest: Table, days: list[str], names: list[str], used: list[int]) -> bool:
    """Whether another column dates the rows. If the calendar disagrees, a warning says so."""
    called, finest = any("date" in simple(name) for name in names), names[used[-1]]
    span = 31 if "month" in finest.lower() else 7
    for rank, n, *_ in _date_columns(rest, None) if called or len(used) < 3 else ():
        agree = _lie_within(rest.words[rest.cells[1:HEAD, -n]], days, span)
        # Bare numbers such as 20210102 may be a key for sorting.
        if called or all(agree) or any(rank):
            if 2 * sum(agree) < len(agree):  # around New Year, the year may not be the week's
                what = f"Dated by {rest.words[rest.cells[0, -n]]!r}, and left out"
                doubt(what, len(used), "column", repr(finest), "Pass dates= to choose one.")
            return True
    return called


def _joined(written: np.ndarray, spelling: str, name: str) -> list[str]:
    rows = (list(map(bare, each)) for each in written)
    days = [spelling.format(*each) if all(each) else "".join(each) for each in rows]
    return spelt_out(pd.Series(days, dtype=object), name)


def _lie_within(words: np.ndarray, periods: list[str], days: int) -> list[bool]:
    pairs = zip(map(dates.readings, words), map(dates.readings, periods), strict=False)
    gaps = [[(a - b).days for a in one.values() for b in other.values()] for one, other in pairs]
    return [any(0 <= gap < days for gap in each) for each in gaps if each]


def bare(word: str) -> str:
    """The number in "Day 3", "W05", "2020.0" or "2.020E+03"."""
    if re.fullmatch(r"(?i)\d+(\.\d+)?e\+0\d", word):
        word = str(float(word))
    return re.sub(r"(?i)^(?:day|week|d|w|kw)? ?(\d+)(?:\.0+)?$", r"\1", word)


def dated_names(row: list[str]) -> list[int]:
    return [n for n, word in enumerate(row) if not is_number(word) and dates.readings(word)]


def _is_header(row: list[str]) -> bool:
    return any(STEP.fullmatch(simple(x)) for x in row) and not any(map(is_number, row))


def unfold_dates_across(table: Table, asked: str | None, named: set[str]) -> Table | None:
    """A long table from one whose first row holds the dates."""
    row, body = table.row(0), table[1:]
    if asked not in (None, "across") or len(across := dated_names(row)) < 2:
        return None
    # Two dates over a header or more dates are a period in a title, or a row of an ordinary table.
    below = body.cells[:HEAD, across[0] if asked else 0 : across[1] + 1]
    if _is_header(body.row(0)) or any(map(dates.readings, body.words[np.unique(below)])):
        return None
    body = body[body.cells[:, across].any(axis=1)].cut_to(len(row))
    if across[0]:
        names = body.words[body.cells[:, 0]]
        totals = np.array([bool(TOTALS.fullmatch(x)) and x not in named for x in names], bool)
        doubt_totals(body, totals, across, "Name it in series= to read it.")
        body = body[~totals]
    last = across[-1]
    days = [n for n in range(across[0], len(row)) if row[n] and (n <= last or row[n][0].isdigit())]
    after = range(days[-1] + 1, len(row))
    kept = [*range(across[0]), *(n for n in after if row[n] in named)]
    kept = [n for n in kept if body.cells[:, n].any()]
    rest = [n for n in after if n not in kept and not TOTALS.match(row[n])]
    if lost := [row[n] for n in rest if any(map(is_number, body.column(n)[0]))]:
        remedy = f"series={lost[0]!r} reads it."
        doubt("Left out after the dates", len(lost), "column", repr(lost[0]), remedy)
    header = ["date", *(row[n] or "series" for n in kept), "value"]
    keys = body.words[body.cells[:, kept]].repeat(len(days), axis=0)
    written = np.array([row[n] for n in days] * len(body), dtype=object)
    grid = np.c_[written, keys, body.words[body.cells[:, days]].ravel()]
    lines = np.r_[table.lines[0], body.lines.repeat(len(days))]
    return _regrid(table, np.vstack([np.array(header, dtype=object), grid]), lines, len(header))


def _regrid(table: Table, grid: np.ndarray, lines: np.ndarray, fields: np.ndarray | int) -> Table:
    codes, words = pd.factorize(np.insert(grid.ravel(), 0, ""))
    cells, fields = codes[1:].reshape(grid.shape), np.broadcast_to(fields, len(grid))
    return replace(table, words=words, cells=cells, lines=lines, fields=fields)


def _date_columns(table: Table, name: str | None) -> list[tuple[Any, int, int, bool]]:
    """The columns of dates, the likeliest first: rank, negated number, first row, and if headed."""
    head = table.words[table.cells[: 4 * HEAD]]
    wide = (head != "").sum(axis=1) > min(1, table.width - 1)
    is_name = DATE.fullmatch if name is None else simple(name).__eq__
    found = []
    for column, words in enumerate(head.T):
        named = [n for n, word in enumerate(words[:HEAD]) if is_name(simple(word))]
        dated = np.array([bool(dates.readings(word, serial=bool(named))) for word in words])
        # The header is the last wide row over the dates, and one that says "date" if any does.
        named = [n for n in named if wide[n] and not dated[n] and dated[n:].any()]
        if not dated.any() or (name and not named):
            continue
        below = dated & (np.arange(len(head)) > min(named, default=-1))
        first = int(np.argmax(below & wide if (below & wide).any() else below))
        above = [n for n in named if n < first] or [
            n for n in range(first) if not dated[n] and (wide[n] or not words[n])
        ]
        if full := [n for n in above if head[n].all() and not is_missing(words[n])]:
            above = [n for n in above if n <= full[-1] or not _is_undated(head[n:], column)]
        start = above[-1] + 1 if above else int(dated.argmax())
        if 2 * dated[start:].sum() >= sum(not is_missing(word) for word in words[start:]):
            exact = bool(above) and simple(words[above[-1]]) == "date"
            rank = exact, not is_number(words[first]), bool(named)
            found.append((rank, -column, start, bool(above)))
    return sorted(found, reverse=True)


def _is_undated(rows: np.ndarray, column: int) -> bool:
    """Whether the first row is a record without a date, and no header without a corner."""
    row = rows[0]
    like_the_rest = any(map(is_number, row)) or ((rows[1:] == row) & (row != "")).any()
    return bool(like_the_rest and is_missing(row[column]) and (column or row[column]))


def find_dates(table: Table, name: str | None) -> Place | None:
    """The column of dates: the one called `name`, or else the likeliest."""
    if not (found := _date_columns(table, name)):
        return None
    best, column, start, headed = found[0]
    above, rows = table.words[table.cells[start - 1]], table.cells[start:]
    if start and above[-column][:1].isdigit():
        raise damaged(table.lines[start - 1], f"{above[-column]!r} is not a date.")
    rivals = [-n for rank, n, *_ in found if rank == best and any(rows[:, -n] != rows[:, -column])]
    if rivals and headed:
        what, remedy = f"Dated by {above[-column]!r}, and left out", "Pass dates= to choose one."
        doubt(what, len(rivals), "column", repr(above[rivals[0]]), remedy)
    return -column, start, headed


def find_numbers(table: Table, name: str | None) -> Place:
    """A column that numbers the days or weeks: by its name, or by counting up from the top."""
    is_name = STEP.fullmatch if name is None else simple(name).__eq__
    for index in range(min(len(table) - 1, HEAD)):
        named = [n for n, word in enumerate(table.row(index)) if is_name(simple(word))]
        below = table.words[table.cells[index + 1 : index + 3, named]]
        titles = len(dated_names(table.row(index))) > 1 and _is_header(table.row(index + 1))
        if len(named) == 1 and not titles and any(is_number(bare(word)) for word in below.flat):
            return named[0], index + 1, True
        if len(named) > 1:  # such as a month and a day, which need a year
            break
    if name == "across":
        raise ValueError(f"no row of dates was found (line {table.lines[0]} is {table.quote(0)}).")
    if name is not None:
        raise ValueError(unknown("column of dates", name, table.row(0)))
    if len(table) == 1:
        raise ValueError(f"there is nothing under {table.quote(0)}.")
    first = to_numbers(table.words[table.cells[:, 0]])
    if len(table) > 2 and (first[1:] == first[:-1] + 1).all():
        return 0, 0, False
    raise ValueError(
        f"no column or row of dates was found (line {table.lines[0]} is {table.quote(0)}). Dates "
        "need a year, as in 2014-11-05 or 5 Nov 2014. dates= names a column that numbers the days."
    )
