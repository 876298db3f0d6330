"""Case counts from a long or wide table, as people save it."""

import os
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from epicore.errors import unknown, warn
from epicore.files.counts.dated_rows import WEEK, YEAR, dated_rows, unmerged
from epicore.files.tables import dates as calendar
from epicore.files.tables import text
from epicore.files.tables.cells import from_text, from_workbook, simple
from epicore.files.tables.numbers import decimal_mark, is_missing, is_number, to_numbers

PLACE = re.compile(
    r"((country|territory|region|state|province|area|district|county|location)(name|code|id)?)+"
    r"|countriesandterritories|entity|place|pays|pais|land"
)
SERIES = re.compile(r"indicator|series|variable|measure|metric|category|(case)?type|status|name")
ASIDE = re.compile(
    rf"|unnamed\d+|index|id|no|nr|row|{YEAR}|month|day|{WEEK}(day)?|lat(itude)?"
    r"|long?(itude)?|fips|uid|(foot)?notes?|comments?|remarks?|sources?|url|link"
)
PERSON = re.compile(r"age(in)?(years?|yrs?)?|(case|patient|person)?(id|no)|patient|zip")
COUNT = re.compile(r"cases|count|death|value|^n$|num|total|new|confirmed|infect|pop|rate")
WITHHELD = re.compile(r"(?i)\[?[xc]\]?|\*+|[<≤]=? ?\d+|suppressed|withheld")
# Names of counts that may fall: of a period's new cases, or of those who are in some state now.
FLOW = re.compile(
    r"(?i)(\b|_)new(?! [a-z]+ /)|daily|weekly|last|rate|(\b|_)now|current|active|in.?hosp|icu"
    r"|hospitali[sz]ed|patients|intensiv|ventilat|occup|prevalen|quarantin|isola|ospedal|ricover"
    r"|hosp(ital)?$|hospitalcases|totale_positivi|beds?\b|census|(\b|_)wards?\b|total_in\b"
    r"|(?<!total.)hospitali[sz]ation"
)
TOTAL = re.compile(r"(?i)(\b|_)total")
DERIVED = re.compile(r"(?i)percent|%|increase|change|av(era)?ge?(\b|_)|smooth")  # from any count
# Names of numbers that stand for a place or a group: region_id, IdLandkreis, but not COVID.
CODE = re.compile(
    r".*[a-z](Id|ID)|Id[A-Z].*|(?i:.*code|.+[\W_]id|(id|cod)[\W_].+|fips|dep|reg|sexe?|(cl_)?age(.?group|\d\d)?)"
)
LINE_LIST = "Pass rows='count' to count its rows by date."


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
        The name of the column of dates; whether 01/02/2020 is in February; and "iso" or "mmwr".
    decimal, withheld
        The decimal mark, and the value that stands for the likes of X and <5.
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
    choices = {"decimal": (".", ","), "weeks": ("iso", "mmwr"), "rows": ("add", "count", "merge")}
    for (name, allowed), value in zip(choices.items(), (decimal, weeks, rows), strict=True):
        if value not in (None, *allowed):
            raise ValueError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}.")
    with text.Reading(path) as file:
        data = text.read_bytes(file)
        table = (from_workbook(data, sheet) or from_text(text.decode(data, encoding))).table
        cells = dated_rows(table, dates, dayfirst, weeks)
        records = _choose(_records(cells, country, rows == "count"), series)
        if series is None:
            _doubt_descriptions(records)
        records["value"] = _values(records, decimal, withheld, table.delimiter)
        cases = _pivot(records, rows).rename_axis(cells.index.names[0])
    called = records.drop_duplicates("series").set_index("series")["called"]
    _report_falls(cases, {} if rows == "count" else called.to_dict())
    return cases


def _records(cells: pd.DataFrame, country: str | None, line_list: bool) -> pd.DataFrame:
    """One record for each count: its date, line, text, series, column, and name in the file."""
    counts, keys = _counts_and_keys(cells)
    if _dates_repeat(keys):  # numbers may tell the rows apart, as the codes of districts do
        codes = [name for name in cells if _is_code(name, cells)]
        counts, keys = counts.drop(columns=codes, errors="ignore"), keys.assign(**cells[codes])
    if line_list:
        counts = pd.DataFrame({"cases": "1"}, cells.index)
    elif _is_line_list(list(map(simple, cells.columns)), counts):
        raise ValueError(f"there is no column of counts, as in a line list of cases. {LINE_LIST}")
    if country is not None:
        counts, keys = _one_country(counts, keys, str(country))
    parts = [] if line_list else _telling_apart(keys)
    if not parts and len(counts.columns) == 1 and simple(counts.columns[0]) in ("value", "count"):
        parts = [key for key in keys if SERIES.fullmatch(simple(key))]
    _doubt_unused(keys[[] if line_list else keys.columns.difference(parts)], bool(parts))
    named = _with_every_place(keys, parts)
    records = []
    for name, words in counts.items():
        suffix = [name] if len(counts.columns) > 1 else []
        names = [" / ".join(filter(None, [*row, *suffix])) or name for row in named.to_numpy()]
        records.append(pd.DataFrame({"text": words, "series": names, "column": name}))
    found = pd.concat(records).rename_axis(["date", "line"]).reset_index()
    found["called"] = found["series"] + " / " + found["column"]
    if len(undated := found["line"][found["date"].isna()]):
        if not line_list:
            raise text.damaged(undated.iloc[0], "an empty cell is not a date.")
        example, remedy = f"line {undated.iloc[0]}", "dates= names another column of dates."
        text.doubt("Left out for want of a date", len(undated), "row", example, remedy)
    # A wide table's series keep their order. A long one's rows have none that means anything.
    return (found.sort_values("series", kind="stable") if parts else found).dropna(subset="date")


def _dates_repeat(keys: pd.DataFrame) -> bool:
    return bool(keys.droplevel(1).reset_index(allow_duplicates=True).duplicated().any())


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
    """Whether the numbers all describe a person, or each row has an id and nothing is a count."""
    numeric = list(map(simple, counts.columns))
    if len(names) > 1 and numeric and re.fullmatch("case(num(ber)?|nr)?", numeric[0]):
        serial = list(counts.iloc[:, 0]) == [str(n + 1) for n in range(len(counts))]
        numeric = numeric[serial:]  # cases that are numbered, not counted
    personal = sum(bool(PERSON.fullmatch(x)) or x in ("sex", "gender") for x in names) > 1
    personal &= any(re.search("id$|no$|patient", name) for name in names)
    return all(map(PERSON.fullmatch, numeric)) or (personal and not any(map(COUNT.search, numeric)))


def _doubt_unused(keys: pd.DataFrame, told_apart: bool) -> None:
    """Warn of a column of text that may hold counts, or places that report on different days."""
    for name, column in keys.items():
        words = [word for word in column.unique() if word]
        counts = any(map(is_number, words)) and all(word[0].isdigit() for word in words)
        counts &= not CODE.fullmatch(name)
        places = 1 < len(words) <= len(column) / 2 and not any(map(is_missing, column.unique()))
        places &= name.startswith("column ") or not told_apart
        if counts or (places and not calendar.FILLER.fullmatch(words[0].lower())):
            example = repr(min(words, key=is_number))
            remedy = "Counts must be plain numbers, and country= chooses a place."
            text.doubt(f"The text in {name!r} is ignored", len(column), "cell", example, remedy)


def _doubt_descriptions(records: pd.DataFrame) -> None:
    """Warn of numbers that may count nothing, such as ages or the codes of districts."""
    names = records["column"].unique()
    odd = [x for x in names if PERSON.fullmatch(simple(x)) or PLACE.fullmatch(simple(x))]
    what = "Read as counts, though they may describe a person or a place"
    remedy = "Pass series= to choose the counts, or rows='count' for a line list."
    _doubt(records[records["column"].isin(odd)], what, "cell", remedy)


def _counts_and_keys(cells: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns of numbers, and the columns of text that may say what they count."""
    counts, keys = {}, {}
    for n, (name, column) in enumerate(cells.items()):
        words = [x for x in column.unique() if not (is_missing(x) or WITHHELD.fullmatch(x))]
        place = PLACE.fullmatch(simple(name))
        numeric = 2 * sum(is_number(word.strip("<>*~ ")) for word in words) >= len(words)
        if ASIDE.fullmatch(simple(name)) and (name or (numeric and len(cells.columns) > 1)):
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

    def rank(key: str) -> tuple[bool, ...]:
        place, series = (bool(pattern.fullmatch(simple(key))) for pattern in (PLACE, SERIES))
        code = bool(re.search("code|id$", simple(key)))
        lacking = code and keys[key].isin(["", "N/A", "-"]).any()  # it cannot name every place
        return lacking, "country" not in simple(key), code, not place, not series

    ordered = pd.DataFrame({key: keys[key] for key in sorted(keys, key=rank)}, index=cells.index)
    # Blanks may be merged cells, but not where a country's own row stands among its provinces.
    provinces = keys and PLACE.fullmatch(simple(ordered.columns[0])) and all(ordered.iloc[:, 0])
    if keys and (not provinces or _dates_repeat(ordered)):
        ordered = ordered.apply(unmerged)
    return pd.DataFrame(counts), ordered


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
    days, everything = keys.index.get_level_values(0), np.zeros(len(keys))
    for key in keys:
        # An unfamiliar column must be needed on most dates, or it would hide a conflict on a few.
        familiar = PLACE.fullmatch(simple(key)) or SERIES.fullmatch(simple(key))
        unnamed = re.fullmatch(r"column \d+", key) and all(keys[key])
        groups = keys[key].groupby([everything if familiar else days, *(keys[x] for x in chosen)])
        needed = (groups.transform("nunique") > 1).groupby(level=0, dropna=False).any()
        if needed.mean() > (0 if familiar or unnamed else 0.5):
            chosen.append(key)
    return chosen


def _choose(
    records: pd.DataFrame, series: str | Iterable[str] | Mapping[str, str] | None
) -> pd.DataFrame:
    if series is None:
        return records
    if not isinstance(series, Mapping):
        series = {name: name for name in ([series] if isinstance(series, str) else series)}
    if not series:
        raise ValueError("series= names no series.")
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
    if withheld is None:
        remedy = "Pass withheld=0, or any other value, to put that in their place."
        _doubt(records[hidden[positions]], "Withheld, and read as NaN", "cell", remedy)
    return np.where(hidden, np.nan if withheld is None else float(withheld), values)[positions]


def _doubt(records: pd.DataFrame, what: str, noun: str, remedy: str) -> None:
    for first in records.nsmallest(1, "line").itertuples():
        example = f"{first.text!r} in {first.series!r} on line {first.line}"
        text.doubt(what, len(records), noun, example, remedy)


def _day(time: object) -> str:
    return str(time).removesuffix(" 00:00:00")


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
                f"conflicting duplicates: {one.series!r} on {_day(one.date)} is {one.text} on line "
                f"{one.line} but {two.text} on line {two.line}. Pass rows='add' to add them. Or is "
                f"this a line list, with a row for each case? {LINE_LIST}"
            )
        # Adding would not change a 0, and makes no sense of a running total.
        merged = given[again & (given["value"] != 0)]
        merged = merged[~merged["called"].str.contains("(?i)cumul")]
        if rows is None:
            remedy = "Pass rows='add' to add them up, or rows='merge' to confirm that."
            _doubt(merged, "Merged with an equal count of the same date", "cell", remedy)
        cases = given[~again].pivot(index="date", columns="series", values="value")
    days = pd.Index(records["date"].unique()).sort_values()
    return cases.reindex(days, columns=list(records["series"].unique())).rename_axis(columns=None)


def _report_falls(cases: pd.DataFrame, called: Mapping[str, str]) -> None:
    """Warn of falls in the series that are cumulative, by their name or their shape."""
    falls = {}
    for name, names in called.items():
        counts = cases[name].dropna()
        steps = np.diff(counts)
        down, up = -steps[steps < 0].sum(), steps[steps > 0].sum()
        seldom = (steps < 0).sum() <= max(2, len(steps) / 10)  # "total" also means "of all kinds"
        likely = down <= up / 5 or (seldom and (down <= up / 3 or TOTAL.search(names)))
        said = re.search(r"(?i)[ck]umul|(\b|_)cum", names)
        if down and (said or (likely and not FLOW.search(names))) and not DERIVED.search(names):
            falls[name] = [_day(day) for day in counts.index[1:][steps < 0]]
    cases.attrs["falls"] = falls
    if falls:
        each = [f"{name!r} on {len(days)} (first {days[0]})" for name, days in falls.items()]
        warn(
            f"Cumulative counts fall on some dates, and are kept as they are: {', '.join(each[:5])}"
            f"{', …' if len(each) > 5 else ''}. The dates are in attrs['falls']."
        )
