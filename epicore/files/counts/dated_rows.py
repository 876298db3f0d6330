"""Finding the rows of a table of counts: under a title, above the notes, with the dates down."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epicore.errors import unknown
from epicore.files.tables import dates
from epicore.files.tables.cells import HEAD, TOTALS, Table, simple
from epicore.files.tables.numbers import is_missing, is_number, to_numbers
from epicore.files.tables.text import damaged, doubt

DATE = re.compile(
    r".*(?<!up)(date|datum|fecha).*|data|day|time(stamp)?|week(end|start).*|jour|tag|onset"
)
_EPI = "(?:iso|mmwr|cdc|epi(?:demiological)?|report(?:ing)?|calendar|kalender|melde)*"
YEAR = f"(?:current)?{_EPI}(?:year|yr|jahr|annee|an+o)"
WEEK = f"{_EPI}(?:week|wk|woche|kw|semaine|semana|settimana)(?:no|num(?:ber)?|ofyear)?"
# Columns that make a date together, from the finest: their names, and how to spell that date.
CALENDARS = {
    ("year", "month", "day"): "{}-{}-{}",
    (YEAR, WEEK): "{} week {}",
    (f"(?:{YEAR})?{WEEK}(?!ly).*",): "{}",
    (YEAR, "month"): "{}-{}-1",
    (f"(?:{YEAR})?month",): "{}",
}
STEP = re.compile(
    rf"(day|tag|jour|dia|step|t|time|month|period|{WEEK}|{YEAR})s?(no|number|since.*)?"
)
YEAR_AND_MORE = r"^((?:19|20)\d\d)(0[1-9]|[1-4]\d|5[0-3])$"
Place = tuple[int, int, bool]  # the column of times, the first row, and whether it has a header


def dated_rows(
    table: Table, column_name: str | None, dayfirst: bool | None, weeks: str | None, line_list: bool
) -> pd.DataFrame:
    """The table's text under its header, indexed by time (missing where it is blank) and line."""
    for index in range(min(len(table) - 1, HEAD)):
        top = table[index:]
        if turned := _join_calendar(top, column_name, bool(weeks)) or _unfold_dates_across(top):
            table, column_name = turned, None
            break
    dated = _find_dates(table, column_name)
    column, start, headed = dated or _find_numbers(table, column_name)
    body = table[start - 1 :].under_header() if headed else table[start:]
    body = _without_notes(body, column, bool(dated), line_list)
    names, body = _named(body, table.row(start - 1) if headed else [], column)
    cells = pd.DataFrame(body.words[body.cells], dtype=object)
    written = unmerged(cells.pop(column)) if table.delimiter == "" else cells.pop(column)
    given = written[[not is_missing(word) for word in written]]
    if dated:
        said = re.search("mmwr|cdc|iso", names[column].lower())
        weeks = weeks or (said and said[0].replace("cdc", "mmwr"))
        spelt = _spelt_out(given, names[column])
        days = dates.settle(spelt, body.lines[given.index], dayfirst, weeks)
        times = pd.Series(pd.to_datetime(days).as_unit("us"), given.index, name="date")
    else:
        times = _steps(given, body[given.index]).rename(names[column] if headed else "day")
    cells.columns = pd.Index([" ".join(names[each].split()) for each in cells.columns])
    return cells.set_index([times.reindex(cells.index), pd.Index(body.lines, name="line")])


def _named(body: Table, names: list[str], column: int) -> tuple[list[str], Table]:
    """A name for each column, and the rows cut to as many."""
    width = int(np.flatnonzero(body.cells.any(axis=0))[-1]) + 1
    if not names:
        numbered = ["cases" if width == 2 else f"column {n + 1}" for n in range(width)]
        headers = [x for x in body.commented_headers(width) if DATE.fullmatch(simple(x[column]))]
        names = [*headers, numbered][0]
    elif width == len(names) + 1:  # R leaves its rows' names, which may be dates, out of the header
        dated = DATE.fullmatch(simple(names[max(column - 1, 0)]))
        dates_are_names = not column and not dated and body.delimiter == " "
        if (column and dated) or dates_are_names:
            names = ["", *names]
    # Remarks may stand beside the table, but a number there was split at its comma.
    beside = body.words[np.unique(body.cells[:, len(names) :])]
    remarks = body.delimiter != " " and not any(word[:1].isdigit() for word in beside)
    body = body.cut_to(max(len(names), column + 1, width if remarks else 0))
    return names + [""] * (body.width - len(names)), body


def unmerged(words: pd.Series) -> pd.Series:
    """Fill in a column of merged cells, which names each thing once, in its first row."""
    filled = words[words != ""]
    merged = words.iloc[0] and filled.is_unique and 2 * len(filled) <= len(words)
    return words.mask(words == "").ffill() if merged else words


def _spelt_out(words: pd.Series, name: str) -> list[str]:
    """Under a name that says so, 202005, 2020-05 and 5/2020 are weeks, or 202005 is a month."""
    if not re.search(WEEK, name.lower()):
        monthly = "month" in name.lower()
        return list(words.str.replace(YEAR_AND_MORE, r"\1-\2", regex=True) if monthly else words)
    words = words.str.replace(r"^(\d\d?)[-/ ](\d{4})$", r"\2-\1", regex=True)
    if "epi" in name.lower():  # epi weeks are often the CDC's, even in ISO's spelling
        words = words.str.replace(r"^(\d{4})-?W(\d\d?)$", r"\1-\2", regex=True)
    return list(words.str.replace(r"^((?:19|20)\d\d)[-/_ ]?(\d\d?)$", r"\1 week \2", regex=True))


def _join_calendar(table: Table, asked: str | None, weekly: bool) -> Table | None:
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
        if asked is None and any("date" in simple(x) for x in row):
            return None
        rows = [list(map(_bare, each)) for each in table.words[table.cells[1:, used]]]
        days = [spelling.format(*each) if all(each) else "".join(each) for each in rows]
        days = _spelt_out(pd.Series(days, dtype=object), name)
        if asked is None and len(parts) < 3:
            # Other dates will do, but bare numbers such as 20210102 may be a key for sorting.
            span = 31 if "month" in name.lower() else 7
            for rank, n, *_ in _date_columns(replace(table, cells=rest), None):
                if any(rank) or _lie_within(table.words[rest[1:HEAD, -n]], days, span):
                    return None
        if any(map(dates.readings, days[:HEAD])):
            grid = np.c_[np.array([f"date ({name})", *days], dtype=object), table.words[rest]]
            return _regrid(table, grid, table.lines, table.fields - len(used) + 1)
    return None


def _lie_within(words: np.ndarray, periods: list[str], days: int) -> bool:
    pairs = zip(map(dates.readings, words), map(dates.readings, periods), strict=False)
    gaps = [[(a - b).days for a in one.values() for b in other.values()] for one, other in pairs]
    return all(any(0 <= gap < days for gap in each) for each in gaps if each)


def _bare(word: str) -> str:
    """The number in "Day 3", "W05" or "2020.0"."""
    return re.sub(r"(?i)^(?:day|week|d|w|kw)? ?(\d+)(?:\.0+)?$", r"\1", word)


def _unfold_dates_across(table: Table) -> Table | None:
    """A long table from one whose first row holds the dates."""
    row, body = table.row(0), table[1:]
    across = [n for n, word in enumerate(row) if not is_number(word) and dates.readings(word)]
    if len(across) < 2:
        return None
    # Two dates over more dates are a period in a title, or a row of an ordinary table.
    if any(map(dates.readings, body.words[np.unique(body.cells[:HEAD, : across[1] + 1])])):
        return None
    body = body[body.cells[:, across].any(axis=1)].cut_to(len(row))
    if across[0]:
        body = body[np.array([not TOTALS.fullmatch(x) for x in body.words[body.cells[:, 0]]], bool)]
    last = across[-1]
    days = [n for n in range(across[0], len(row)) if row[n] and (n <= last or row[n][0].isdigit())]
    header = ["date", *(name or "series" for name in row[: across[0]]), "value"]
    keys = body.words[body.cells[:, : across[0]]].repeat(len(days), axis=0)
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


def _find_dates(table: Table, name: str | None) -> Place | None:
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


def _find_numbers(table: Table, name: str | None) -> Place:
    """A column that numbers the days or weeks: by its name, or by counting up from the top."""
    is_name = STEP.fullmatch if name is None else simple(name).__eq__
    for index in range(min(len(table) - 1, HEAD)):
        named = [n for n, word in enumerate(table.row(index)) if is_name(simple(word))]
        below = table.words[table.cells[index + 1 : index + 3, named]]
        if len(named) == 1 and any(is_number(_bare(word)) for word in below.flat):
            return named[0], index + 1, True
        if len(named) > 1:  # such as a month and a day, which need a year
            break
    if name is not None:
        raise ValueError(unknown("column of dates", name, table.row(0)))
    if len(table) > 2 and (np.diff(to_numbers(table.words[table.cells[:, 0]])) == 1).all():
        return 0, 0, False
    raise ValueError(
        f"no column or row of dates was found (line {table.lines[0]} is {table.quote(0)}). Dates "
        "need a year, as in 2014-11-05 or 5 Nov 2014. dates= names a column that numbers the days."
    )


def _steps(words: pd.Series, rows: Table) -> pd.Series:
    numbers = to_numbers(list(map(_bare, words)))
    rows.refuse(~np.isfinite(numbers), "its time is not a number")
    if words.str.match(YEAR_AND_MORE).all():
        raise ValueError(
            f"{words.iloc[0]!r} is ambiguous. Pass dates= and weeks= if it is a year and a week, "
            "or name its column 'month'."
        )
    # Weeks 51, 52, 1, 2 would be sorted into the wrong order.
    again = (numbers[1:] == 1) & np.isin(numbers[:-1], (12, 28, 29, 30, 31, 52, 53))
    rows[1:].refuse(again & (numbers[0] > 1), "the numbers start again, so they need a year")
    return pd.Series(numbers if (numbers % 1).any() else numbers.astype(np.int64), words.index)


def _without_notes(body: Table, column: int, by_date: bool, line_list: bool) -> Table:
    """Drop totals, a row of units above the dates, and the notes below them."""
    words, positions = body.column(column)
    timed = [
        bool(dates.readings(x, serial=True) if by_date else is_number(_bare(x))) for x in words
    ]
    dated = np.array(timed)[positions]
    keep, (first, last) = np.ones(len(body), bool), np.flatnonzero(dated)[[0, -1]]
    usual = set(body.words[body.cells[dated][:HEAD]].flat)  # an undated case has such words too
    for index in np.flatnonzero(~dated).tolist():
        row = [word for word in body.row(index) if word]
        is_note = not row[0][0].isdigit() and not any(is_number(x) or x in usual for x in row)
        is_note &= not (line_list and len(row) > 1 and is_missing(words[positions[index]]))
        is_total = TOTALS.match(min(row, key=is_number))
        keep[index] = not (is_total or (is_note and not first < index < last))
    return body[keep]
