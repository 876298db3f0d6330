"""Finding the rows of a table of counts: under a title, above the notes, with the dates down."""

import numpy as np
import pandas as pd

from epicore.files.counts import asides, doubts
from epicore.files.counts.names import DATE, calendar_of
from epicore.files.counts.options import Options
from epicore.files.counts.times import (
    YEAR_AND_MORE,
    bare,
    dated_names,
    find_dates,
    find_numbers,
    join_calendar,
    spelt_out,
    unfold_dates_across,
)
from epicore.files.tables import dates
from epicore.files.tables.cells import HEAD, TOTALS, Table, simple
from epicore.files.tables.numbers import is_missing, is_number, to_numbers
from epicore.files.tables.text import doubt

SKIP = " (skip=[…] leaves lines out)"


def dated_rows(whole: Table, options: Options) -> pd.DataFrame:
    """The table's text under its header, indexed by time (missing where it is blank) and line."""
    table, column_name, weeks = whole, options.dates, options.weeks
    for index in range(min(len(table) - 1, HEAD)):
        top = table[index:]
        turned = join_calendar(top, column_name, bool(weeks))
        if turned := turned or unfold_dates_across(top, column_name, options.named):
            table, column_name = turned, None
            break
    dated = find_dates(table, column_name)
    column, start, headed = dated or find_numbers(table, column_name)
    asides.doubt_title(whole, table.lines[start - headed])
    body = table[start - 1 :].under_header() if headed else table[start:]
    body = _without_notes(body, column, bool(dated), options.line_list)
    names, body = _named(body, table.row(start - 1) if headed else [], column)
    if options.dates is None and len(across := dated_names(names)) > 1:
        what = f"Dated by {names[column]!r}, though the dates may run across"
        remedy = "Pass dates='across', or name their column in dates= to confirm that."
        doubt(what, len(across), "column", repr(names[across[0]]), remedy)
    cells = pd.DataFrame(body.words[body.cells], dtype=object)
    written = unmerged(cells.pop(column)) if table.delimiter == "" else cells.pop(column)
    given = written[~written.isin(list(filter(is_missing, written.unique())))]
    rows = body[given.index]
    if dated:
        weeks = weeks or calendar_of(names[column])
        spelt = spelt_out(given, names[column])
        days = dates.settle(spelt, rows.lines, options.dayfirst, weeks, SKIP)
        # Not by pd.to_datetime, which in pandas 2 knows only the years from 1678 to 2261.
        ordinals = np.array([day.toordinal() for day in days], "timedelta64[D]")
        times = pd.Series(np.datetime64("0000-12-31", "us") + ordinals, given.index, name="date")
        doubts.lone_dates(times, rows)
        if not options.line_list:
            doubts.stray_dates(times, rows)
    else:
        times = _steps(given, rows).rename(names[column] if headed else "day")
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
    if column and len(names) > 2 and not names[0] and all(map(is_number, body.column(0)[0])):
        names = ["Unnamed: 0", *names[1:]]  # pandas' index, which need not count up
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


def _steps(words: pd.Series, rows: Table) -> pd.Series:
    numbers = to_numbers(list(map(bare, words)))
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
    timed = [bool(dates.readings(x, serial=True) if by_date else is_number(bare(x))) for x in words]
    dated = np.array(timed)[positions]
    keep, (first, last) = np.ones(len(body), bool), np.flatnonzero(dated)[[0, -1]]
    totals = np.zeros(len(body), bool)
    usual = set(body.words[body.cells[dated][:HEAD]].flat)  # an undated case has such words too
    for index in np.flatnonzero(~dated).tolist():
        row = [word for word in body.row(index) if word]
        is_note = not row[0][0].isdigit() and not any(is_number(x) or x in usual for x in row)
        is_note &= not (line_list and len(row) > 1 and is_missing(words[positions[index]]))
        totals[index] = bool(TOTALS.match(min(row, key=is_number)))
        keep[index] = not (is_note and not first < index < last)
    counted = [n for n in range(body.width) if n != column]
    remedy = "List its line in skip=[…] to confirm that."
    asides.doubt_totals(body, totals, counted, remedy, line_list)
    asides.doubt_text(body, ~keep & ~totals, remedy)
    return body[keep & ~totals]
