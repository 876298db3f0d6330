"""Warnings about what a table of counts leaves open. None changes what is read."""

import re

import numpy as np
import pandas as pd

from epicore.files.counts.asides import is_a_ratio
from epicore.files.counts.falls import DERIVED
from epicore.files.counts.names import CODE, COUNT, PERSON, PLACE, STEP, TALLY, WEEK, YEAR
from epicore.files.tables import dates
from epicore.files.tables.cells import Table, simple
from epicore.files.tables.numbers import WITHHELD, is_missing, is_number
from epicore.files.tables.text import doubt

LINE_LIST = "Pass rows='count' to count its rows by date."
MEASURE = re.compile(r"[-+]?[\d.,]+ ?(%|[kKM]|(?!years|days|weeks|months|doses)[a-z]{3,})")


def line_list(names: list[str], counts: pd.DataFrame, series: pd.DataFrame) -> None:
    """Rows may be cases if each is a series of its own, or has an id while nothing is a count."""
    personal = sum(bool(PERSON.fullmatch(x)) or x in ("sex", "gender") for x in names) > 1
    personal &= any(re.search("id$|no$|patient", name) for name in names)
    alone = series.size and len(series.index.unique(0)) > 2 and not series.duplicated().any()
    if alone or (personal and not any(COUNT.search(simple(name)) for name in counts)):
        what, example = "Read as counts, though it may be a line list", f"line {counts.index[0][1]}"
        doubt(what, len(counts), "row", example, LINE_LIST)


def tallies(counts: pd.DataFrame) -> None:
    """A table whose rows are counted may have said how many cases each stands for."""
    for name, words in counts.items():
        if TALLY.fullmatch(simple(name)) and len(others := words[words != "1"]):
            example, remedy = f"{others.iloc[0]!r} in {name!r}", "Pass rows='add' to add those up."
            doubt("Counted as one case each", len(others), "row", f"that with {example}", remedy)


def unused_text(keys: pd.DataFrame, others: pd.DataFrame, told_apart: bool) -> None:
    """Warn of a column of text that may hold counts, or places that report on different days."""
    for name, column in keys.items():
        words = [word for word in column.unique() if word]
        counts = any(map(is_number, words)) and all(word[0].isdigit() for word in words)
        counts |= all(WITHHELD.fullmatch(x) and x not in "cC" for x in column.unique())
        measures = [word for word in words if not is_missing(word)]
        counts |= len(measures) > 1 and all(map(MEASURE.fullmatch, measures))
        counts &= not (CODE.fullmatch(name) or PLACE.fullmatch(simple(name)))
        places = 1 < len(words) <= len(column) / 2 and not any(map(is_missing, column.unique()))
        places &= name.startswith("column ") or not told_apart
        if counts and any(word.endswith("%") for word in words):
            if not is_a_ratio(column, others):
                what, remedy = f"{name!r} is left out as percentages", f"series={name!r} reads it."
                doubt(what, len(column), "cell", repr(measures[0]), remedy)
        elif counts or (places and not dates.FILLER.fullmatch(words[0].lower())):
            example = repr(min(words, key=is_number))
            remedy = "Counts must be plain numbers, and country= chooses a place."
            doubt(f"The text in {name!r} is ignored", len(column), "cell", example, remedy)


def descriptions(records: pd.DataFrame) -> None:
    """Warn of numbers that may count nothing, such as ages or the codes of districts."""
    named = re.compile("|".join([PERSON.pattern, PLACE.pattern, STEP.pattern, YEAR + WEEK]))
    odd = [x for x in records["column"].unique() if named.fullmatch(simple(x)) or CODE.fullmatch(x)]
    if records["column"].nunique() > 1:  # each place has its own number, which never changes
        each = records.groupby(["column", "series"])["text"].agg(["nunique", "size", "first"])
        for name, own in each.groupby(level=0):
            fixed = (own["nunique"] == 1).all() and (own["size"] > 4).all()
            odd += [name] if fixed and len(own) > 2 and own["first"].is_unique else []
    what = "Read as counts, though they may describe a person, a place or a time"
    remedy = "Pass series= to choose the counts, or rows='count' for a line list."
    cells(records[records["column"].isin(odd)], what, remedy)


def stray_dates(times: pd.Series, rows: Table) -> None:
    """Sorting would hide a wrong year, or a swapped day and month, in a table that is in order."""
    if len(times) < 4 or not times.is_unique:
        return
    steps = np.diff(times.to_numpy()) / np.timedelta64(1, "D")
    usual = np.median(steps)
    back = steps * usual < 0
    if back.sum() <= max(1, len(steps) / 20):
        what, remedy = "Sorted far from the row above", "Correct the date, or sort the file."
        rows[1:].doubt(back & (abs(steps) > max(27, 10 * abs(usual))), what, remedy)


def lone_dates(times: pd.Series, rows: Table) -> None:
    """A database may write 1900-01-01 or 9999-12-31 for no date, and a typist 2002 for 2020."""
    days = np.unique(times.to_numpy())
    if len(days) > 3:
        gaps = np.diff(days) / np.timedelta64(1, "D")
        far = gaps[[0, -1]] > max(1000, 30 * np.median(gaps))
        what, remedy = "Dated years away from all others", "Correct it, or list its line in skip=."
        rows.doubt(np.isin(times.to_numpy(), days[[0, -1]][far]), what, remedy)


def negative_codes(records: pd.DataFrame, values: np.ndarray) -> None:
    """A count may be negative as a correction, so a code shows by being the only such value."""
    negative = records[values < 0].assign(value=values[values < 0])
    sole = negative.groupby("column")["value"].transform("nunique") == 1
    coded = negative[sole & negative["value"].isin((-1, -9, -99))]
    coded = coded.loc[[not DERIVED.search(name) for name in coded["called"]]]
    remedy = "If it does, cases.mask(cases < 0) leaves it out of the result."
    cells(coded, "Kept, though it may stand for no value", remedy)


def cells(records: pd.DataFrame, what: str, remedy: str) -> None:
    for first in records.nsmallest(1, "line").itertuples():
        example = f"{first.text!r} in {first.series!r} on line {first.line}"
        doubt(what, len(records), "cell", example, remedy)
