"""Which columns of a table hold counts, and which say what they count: a place, a kind, a code."""

import re

import numpy as np
import pandas as pd

from epicore.errors import unknown
from epicore.files.counts import asides, doubts
from epicore.files.counts.dated_rows import SKIP, unmerged
from epicore.files.counts.names import CODE, COUNT, PERSON, PLACE, SERIES
from epicore.files.counts.options import Options
from epicore.files.tables import dates as calendar
from epicore.files.tables import text
from epicore.files.tables.cells import simple
from epicore.files.tables.numbers import WITHHELD, is_missing, is_number


def records_of(cells: pd.DataFrame, options: Options) -> pd.DataFrame:
    """One record for each count: its date, line, text, series, column, and name in the file."""
    counts, keys = _counts_and_keys(cells, options)
    titles, line_list = list(map(simple, cells.columns)), options.line_list
    # Numbers may be what tells the rows apart, as the codes of districts do.
    if (repeats := _repeats(keys).sum()) and repeats > _repeats(cells).sum():
        codes = [name for name in cells if _is_code(name, cells)]
        counts, keys = counts.drop(columns=codes, errors="ignore"), keys.assign(**cells[codes])
    if line_list:
        doubts.tallies(counts)
        counts = pd.DataFrame({"cases": "1"}, cells.index)
    elif _is_line_list(titles, counts):
        why = "there is no column of counts, as in a line list of cases."
        raise ValueError(f"{why} {doubts.LINE_LIST}")
    if options.country is not None:
        counts, keys = _one_country(counts, keys, str(options.country))
    parts = [] if line_list else _telling_apart(keys)
    if not parts and len(counts.columns) == 1 and simple(counts.columns[0]) in ("value", "count"):
        parts = [key for key in keys if SERIES.fullmatch(simple(key))]
    named = _with_every_place(keys, parts)
    if not line_list:
        doubts.unused_text(keys[keys.columns.difference(parts)], counts, bool(parts))
        doubts.line_list(titles, counts, named)
    records = []
    for name, words in counts.items():
        suffix = [name] if len(counts.columns) > 1 else []
        names = [" / ".join(filter(None, [*row, *suffix])) or name for row in named.to_numpy()]
        records.append(pd.DataFrame({"text": words, "series": names, "column": name}))
    found = pd.concat(records).rename_axis(["date", "line"]).reset_index()
    found["called"] = found["series"] + " / " + found["column"]
    if len(undated := found["line"][found["date"].isna()]):
        if not line_list:
            raise text.damaged(undated.iloc[0], f"an empty cell is not a date{SKIP}.")
        example, remedy = f"line {undated.iloc[0]}", "dates= names another column of dates."
        text.doubt("Left out for want of a date", len(undated), "row", example, remedy)
    # A wide table's series keep their order. A long one's rows have none that means anything.
    return (found.sort_values("series", kind="stable") if parts else found).dropna(subset="date")


def _repeats(columns: pd.DataFrame) -> pd.Series:
    """Which rows agree with an earlier one of their date."""
    return pd.DataFrame(np.c_[columns.index.codes[0], columns.to_numpy(object)]).duplicated()


def _is_code(name: str, cells: pd.DataFrame) -> bool:
    """Whether the column is named as one, and its codes recur as those of patients do not."""
    if not (CODE.fullmatch(name) or PLACE.fullmatch(simple(name))) or list(cells).count(name) > 1:
        return False
    codes, days = cells[name].unique(), cells.index.get_level_values(0).nunique()
    return all(map(str.isdecimal, codes)) and len(cells) / len(codes) > min(days / 2, 2)


def _with_every_place(keys: pd.DataFrame, parts: list[str]) -> pd.DataFrame:
    """The parts of the series' names. A row without a province has its country's name."""
    named, places = keys[parts].copy(), [key for key in keys if PLACE.fullmatch(simple(key))]
    if own := [key for key in parts if key in places]:
        for name in [*(keys[key] for key in places), f"no {own[0]}"]:
            named[own[0]] = named[own[0]].mask((named[own] == "").all(axis=1), name)
    return named


def _is_line_list(names: list[str], counts: pd.DataFrame) -> bool:
    """Whether the numbers all describe a person."""
    numeric = list(map(simple, counts.columns))
    if len(names) > 1 and numeric and re.fullmatch("case(num(ber)?|nr)?", numeric[0]):
        serial = list(counts.iloc[:, 0]) == [str(n + 1) for n in range(len(counts))]
        numeric = numeric[serial:]  # cases that are numbered, not counted
    return all(map(PERSON.fullmatch, numeric))


def _counts_and_keys(cells: pd.DataFrame, options: Options) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns of numbers, and the columns of text that may say what they count."""
    counts: dict[str, pd.Series] = {}
    keys, named = {}, options.named
    chosen = options.line_list or bool(named - {str(options.country)})  # the rest is not missed
    if named:  # a column of percentages is a series on request
        cells = cells.apply(lambda x: x.str.rstrip("% ") if x.name in named else x)
    filled = [[x for x in column.unique() if not is_missing(x)] for _, column in cells.items()]
    # By themselves, X and * may be flags or places. Among counts they stand for some.
    marks = {x for each in filled if any(map(is_number, each)) for x in each}
    for n, (name, column) in enumerate(cells.items()):
        words, place = filled[n], PLACE.fullmatch(simple(name))
        shown = [x for x in words if not WITHHELD.fullmatch(x)]
        flag = not all(column) or "flag" in simple(name) or {"c", "C"} & {*words}
        hidden = (counts and not flag) or marks >= {*words} or COUNT.search(simple(name))
        if shown or (hidden and not place):
            words = shown
        numeric = 2 * sum(is_number(word.strip("<≤=>*~ ")) for word in words) >= len(words)
        asked = numeric and name in named
        if not asked and asides.is_set_aside(name, column, numeric, cells.columns, chosen):
            continue
        if numeric and not (place and (not words or re.search("(?i)code|id$", name))):
            if name in counts:
                raise ValueError(f"two columns are named {name!r}: give each a name of its own.")
            counts[name or "cases"] = column
        elif not all(map(calendar.readings, words)):
            # "GUINEA" among many of "Guinea" is the same place.
            usual = {text.folded(word): word for word in column.value_counts().index[::-1]}
            spelling = {word: usual[text.folded(word)] for word in column.unique()}
            keys[name or f"column {n + 1}"] = column.map(spelling)
    return pd.DataFrame(counts), _in_order(pd.DataFrame(keys, index=cells.index))


def _in_order(keys: pd.DataFrame) -> pd.DataFrame:
    """The columns that best name a series first, with merged cells filled in."""

    def rank(key: str) -> tuple[bool, ...]:
        place, series = (bool(pattern.fullmatch(simple(key))) for pattern in (PLACE, SERIES))
        code = bool(re.search("code|id$", simple(key)))
        lacking = code and keys[key].isin(["", "N/A", "-"]).any()  # it cannot name every place
        return lacking, "country" not in simple(key), "code" in simple(key), not place, not series

    ordered = keys[sorted(keys, key=rank)]
    if not (ordered.to_numpy(object) == "").any():
        return ordered
    # Blanks may be merged cells, but not where a country's own row stands among its provinces.
    provinces = PLACE.fullmatch(simple(ordered.columns[0])) and all(ordered.iloc[:, 0])
    if provinces and not _repeats(ordered).any():
        return ordered
    merged = ordered.apply(unmerged)
    return merged if _repeats(merged).sum() <= _repeats(ordered).sum() else ordered


def _one_country(
    counts: pd.DataFrame, keys: pd.DataFrame, country: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of that country in a long table, or its columns in a wide one."""
    wanted = text.folded(country)
    for _, words in keys.items():
        if (rows := words.isin([x for x in words.unique() if text.folded(x) == wanted])).any():
            return counts[rows], keys[rows]
    within = re.compile(rf"(^|[\s_]){re.escape(wanted)}($|[\s_:])")
    for matches in (wanted.__eq__, within.search):
        if names := [name for name in counts if matches(text.folded(name))]:
            return counts[names], keys
    known = keys.iloc[:, 0] if len(keys.columns) else counts.columns
    raise ValueError(unknown("country", country, sorted(set(known) - {""})))


def _telling_apart(keys: pd.DataFrame) -> list[str]:
    """The text columns that say which series a row belongs to, as a weekday or a code does not."""
    chosen: list[str] = []
    strange: list[str] = []
    days, everything = keys.index.get_level_values(0), np.zeros(len(keys))
    for key in keys:
        # An unfamiliar column must be needed on most dates, or it would hide a conflict on a few.
        familiar = PLACE.fullmatch(simple(key)) or SERIES.fullmatch(simple(key))
        unnamed = re.fullmatch(r"column \d+", key) and all(keys[key])
        groups = keys[key].groupby([everything if familiar else days, *(keys[x] for x in chosen)])
        rows = groups.transform("nunique") > 1
        needed = max(rows.mean(), rows.groupby(level=0, dropna=False).any().mean())
        if needed > (0 if familiar or unnamed else 0.5):
            chosen.append(key)
            strange += [] if familiar or unnamed else [key]
    for key in strange:  # a flag that comes and goes would cut a series to pieces
        rest = [other for other in chosen if other != key]
        idle = rest and _repeats(keys[rest]).sum() == _repeats(keys[chosen]).sum()
        if idle and (keys.groupby(rest)[key].nunique() > 1).any():
            chosen = rest
    return chosen
