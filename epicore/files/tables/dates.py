"""Dates in their usual spellings. The order of day and month is settled for a whole column."""

import datetime
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from epicore.files.tables.text import damaged, doubt

# How each month's name begins in English, French, German, Spanish, Portuguese, Italian and Dutch.
_BEGINNINGS = (
    "jan|ene|gen feb|fev mar|mrz|maa|mrt apr|avr|abr may|mai|mag|mei jun|juin|giu "
    "jul|juil|lug aug|aou|ago sep|set oct|okt|out|ott nov dec|dez|dic"
)
MONTHS = [re.compile(f"(?:{names})[a-z]*") for names in _BEGINNINGS.split()]
MONTH = re.compile(r"\d{4}[-/]\d\d|\d\d?/\d{4}")
WEEK = re.compile(r"(\d{4})[- ]?(?:w|week |ew|kw)(\d\d?)(?:-?([1-7]))?")
WEEK_STARTS = {"iso": 0, "mmwr": 6}  # Monday and Sunday. In both, week 1 holds 4 January.
CLOCK = re.compile(
    r"(?i)(?:t|\b)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?"
    r"\s*(?:([-+])(\d\d):?(\d\d)?)?"
)
FILLER = re.compile(
    r"st|nd|rd|th|er|of|de|del|the|at|x|[ce][ed]s?t|"
    r"(?:mon|tue|wed|thu|fri|sat|sun|lun|mardi|marte|mer|mie|jeu|jue|ven|vie|sam|sab|dim|dom"
    r"|die|mit|don|fre|son)[a-z]*"
)
Readings = dict[str, datetime.date]


def readings(word: str, serial: bool = False) -> Readings:
    """The dates that a word can mean, by convention: dmy, mdy, ymd, iso, mmwr, or "" for any.

    With `serial`, a bare number may be a spreadsheet's day count or Unix time.
    """
    if len(word) > 60:
        return {}
    text = unicodedata.normalize("NFKD", word.lower().strip("'"))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = CLOCK.sub(" ", text).strip()
    if serial and re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", text):
        return {"": datetime.date(1899, 12, 30) + datetime.timedelta(int(text[:5]))}
    if serial and re.fullmatch(r"\d{10}(\d{3})?", text):
        return {"": datetime.datetime.fromtimestamp(int(text[:10]), datetime.UTC).date()}
    if week := WEEK.fullmatch(text):
        return _weeks(*map(int, week.groups("1")))
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        return _valid({"": compact.groups()})
    numbers = re.findall("[0-9]+", text)
    names = [name for name in re.findall("[a-z]+", text) if not FILLER.fullmatch(name)]
    if names:
        months = [str(n) for n, month in enumerate(MONTHS, 1) if month.fullmatch(names[0])]
        if len(names) > 1 or not months:
            return {}
        if len(numbers) == 1 and len(numbers[0]) == 4:
            return _valid({"": (numbers[0], months[0], "1")})
        if len(numbers) != 2:
            return {}
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return _valid({"": (year, months[0], day)})
    if MONTH.fullmatch(text):
        return _valid({"": (*sorted(numbers, key=len, reverse=True), "1")})
    if len(numbers) != 3:
        return {}
    a, b, c = numbers
    if len(a) == 4:
        return _valid({"": (a, b, c)})
    return _valid({"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)})


def _weeks(year: int, week: int, day: int) -> Readings:
    """A day of that week, in each calendar whose year has such a week."""
    found = {}
    for calendar, start in WEEK_STARTS.items() if 1000 < year < 9000 else ():
        fourth = datetime.date(year, 1, 4)
        first = fourth + datetime.timedelta(7 * (week - 1) - (fourth.weekday() - start) % 7)
        if (first + datetime.timedelta(3)).year == year:
            found[calendar] = first + datetime.timedelta(day - 1)
    return found


def _valid(candidates: dict[str, Sequence[str]]) -> Readings:
    found = {}
    for order, (year, month, day) in candidates.items():
        century = {2: 1900 if year >= "69" else 2000, 4: 0}.get(len(year))
        if century is None or max(len(month), len(day)) > 2 or century + int(year) < 1000:
            continue
        try:
            found[order] = datetime.date(century + int(year), int(month), int(day))
        except ValueError:
            continue
    return found


def settle(
    words: Sequence[str],
    lines: Sequence[int] | np.ndarray,
    dayfirst: bool | None,
    weeks: str | None = None,
    hint: str = "",
) -> list[datetime.date]:
    """One date for each word, all by the one convention that fits."""
    line_of = dict(zip(reversed(words), reversed(lines), strict=True))
    known = {word: readings(word, serial=True) for word in dict.fromkeys(words)}
    orders = ["dmy", "mdy"] if dayfirst is None else ["dmy" if dayfirst else "mdy"]
    subject, witness = "order of day and month", "what dayfirst= says"
    if weekly := any(WEEK_STARTS.keys() & each for each in known.values()):
        orders = [weeks] if weeks else list(WEEK_STARTS)
        subject, witness = "calendar of weeks", f"weeks={weeks!r}"
    all_months = all(map(MONTH.fullmatch, known))
    for word, line in ((word, line_of[word]) for word in known):
        if not known[word]:
            raise damaged(line, f"{word!r} is not a date with a day, month and year{hint}.")
        if MONTH.fullmatch(word) and not all_months:  # more likely a date that was cut short
            raise damaged(line, f"{word!r} has no day, as the other dates do.")
        fitting = [order for order in orders if {order, ""} & known[word].keys()]
        if not fitting:
            raise damaged(line, f"the {subject} in {word!r} contradicts {witness}.")
        if fitting != orders:
            orders, witness = fitting, f"that of {word!r} on line {line}"

    def dates(order: str) -> dict[str, datetime.date]:
        return {word: each.get(order) or each[""] for word, each in known.items()}

    chosen, other = dates(orders[0]), dates(orders[-1])
    unsure = [word for word in known if chosen[word] != other[word]]
    if unsure and not weekly:
        raise damaged(
            line_of[word := unsure[0]],
            f"day and month cannot be told apart, so {word!r} is ambiguous: {chosen[word]:%d %B %Y}"
            f" or {other[word]:%d %B %Y}. Pass dayfirst=True or dayfirst=False.",
        )
    if unsure and not re.match(r"(?i)\d{4}-?W\d", word := unsure[0]):  # ISO's own spelling
        remedy = "Pass weeks='iso' to confirm that, or weeks='mmwr' for the CDC's, from Sunday."
        doubt("Read as ISO weeks", len(unsure), "week", f"{word!r}, from {chosen[word]}", remedy)
    if dayfirst is None and all("ymd" in each for each in known.values()):
        year_first, year_last = dates("ymd").values(), chosen.values()
        if 5 * (max(year_first) - min(year_first)) < max(year_last) - min(year_last):
            raise damaged(
                lines[0],
                f"{words[0]!r} is ambiguous, since the year may come first. "
                "Write the years in full, or pass dayfirst= if the year comes last.",
            )
    _doubt_years(chosen)
    return [chosen[word] for word in words]


def _doubt_years(chosen: Readings) -> None:
    """Warn of spellings whose year rests on a convention that the file may not share."""
    seasons = len(chosen) > 1 and all(
        x == f"{d.year}-{d.year % 100 + 1:02}" for x, d in chosen.items()
    )
    suspects = {
        "Read as a spreadsheet's days since 1900, though R counts from 1970 and SAS from 1960": [
            word for word in chosen if re.fullmatch(r"[12]\d{4}([.,]\d+)?", word)
        ],
        "Read as this century": [
            x for x, d in chosen.items() if d.year > 2050 and str(d.year) not in x
        ],
        "Read as Gregorian, though the year may be Persian, Islamic or Thai": [
            x for x, d in chosen.items() if 1380 < d.year < 1500 or 2500 < d.year < 2600
        ],
        "Read as months, though they may be seasons": list(chosen) if seasons else [],
    }
    remedy = "Write them in full, as Gregorian dates such as 2020-03-31."
    for what, found in suspects.items():
        for word in found[:1]:
            doubt(what, len(found), "date", f"{word!r} for {chosen[word]}", remedy)
