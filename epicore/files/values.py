"""Numbers and dates as people write them. A spelling is settled for a whole column at once."""

import contextlib
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

Words = Sequence[str] | np.ndarray
MISSING = re.compile(
    r"(?i)|[-–—.?…]+|#?n[./]?[ad]\.?|<na>|nan|null|none|missing|unknown|no data|not reported"
)
TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|(ins)?gesamt|average|mean)\W*")
FLOAT = re.compile(r"-?\d+(\.\d+|(\.\d+)?[eE]\+\d+)")
TRUTH = {"true": "1", "yes": "1", "false": "0", "no": "0"}
UNIX = 3e8, 3e9  # seconds from 1970 to the years 1979 and 2065


def _number(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    fraction = rf"(?:[{decimal}]\d*)?"
    return re.compile(
        rf"[-+−]?(?=[.,]?\d)(?:\d*{fraction}(?:[eE][-+]?\d+)?|(?:{grouped}){fraction})"
    )


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}  # by the decimal mark


def is_number(word: str) -> bool:
    return word.isdecimal() or any(pattern.fullmatch(word) for pattern in NUMBER.values())


def as_whole(word: str) -> str:
    """7 for 7.0 and 7.000e+00, as NumPy and pandas save whole numbers; any other word as it is."""
    return f"{float(word):.0f}" if FLOAT.fullmatch(word) and float(word) % 1 == 0 else word


def decimal_mark(words: Iterable[str]) -> str | None:
    """The decimal mark that the first telling word shows: 1.5 does, and 1.500 does not."""
    for word in words:
        if len(marks := [x for x, fits in NUMBER.items() if fits.fullmatch(word)]) == 1:
            return marks[0]
    return None


def to_numbers(words: Words, decimal: str | None = None) -> np.ndarray:
    """Each word's value, or NaN. Unless told or shown otherwise, 1.500 has a decimal point."""
    if decimal != "," and not "".join(words).strip("0123456789.eE+-"):
        with contextlib.suppress(ValueError):  # NumPy is quicker, where all are plain numbers
            return _finite(np.array(words, dtype=object).astype(np.float64))
    decimal = decimal or decimal_mark(words)
    if decimal is None:  # 1,500 may be either
        words, decimal = ["" if "," in word else word for word in words], "."
    plain = str.maketrans(dict.fromkeys(".,'’ ") | {decimal: ".", "−": "-"})
    fits = NUMBER[decimal].fullmatch
    return _finite([float(word.translate(plain)) if fits(word) else np.nan for word in words])


def _finite(values: Sequence[float] | np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)


def unix_unit(values: np.ndarray) -> float | None:
    """How many of these make a second, if they are Unix times."""
    low, high = values.min(), values.max()
    return next((x for x in (1, 1e3, 1e6, 1e9) if UNIX[0] * x < low <= high < UNIX[1] * x), None)


CLOCK = re.compile(
    r"(?i)(?:t|\b)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?"
    r"\s*(?:([-+])(\d\d):?(\d\d)?)?"
)
# How each month's name begins in English, French, German, Spanish, Portuguese, Italian and Dutch.
MONTHS = (
    "jan|ene|gen feb|fev mar|mrz|maa|mrt apr|avr|abr may|mai|mag|mei jun|juin|giu "
    "jul|juil|lug aug|aou|ago sep|set oct|okt|out|ott nov dec|dez|dic"
)
_MONTH = re.compile("|".join(f"({names})" for names in MONTHS.split()))
FILLER = re.compile("st|nd|rd|th|er|of|del?|at|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
# Of a date's parts, with a month's name turned into M and its number.
FORMATS = (
    *("%Y %m %d", "%Y %m", "%m %Y", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d M%m %Y", "%d M%m %y", "M%m %d %Y", "M%m %d %y", "%Y M%m %d", "M%m %Y", "%Y M%m"),
)
WEEK_STARTS = {"iso": 0, "mmwr": 6}  # Monday and Sunday. In both, week 1 holds 4 January.


def _parts(word: str) -> str:
    """A date without its time of day, its punctuation or its language: "5 M11 2014"."""
    text = CLOCK.sub(" ", unicodedata.normalize("NFKD", word[:60].lower())).strip()
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", re.sub("[\u0300-\u036f]", "", text))
    parts = [part for part in re.findall("[0-9]+|[a-z]+", text) if not FILLER.fullmatch(part)]
    return " ".join(f"M{m.lastindex}" if (m := _MONTH.match(x)) else x for x in parts)


def _readings(words: Words, formats: Iterable[str]) -> dict[str, pd.DatetimeIndex]:
    codes, parts = pd.factorize(np.array([_parts(word) for word in words], dtype=object))
    found = {}
    for form in formats:
        days = pd.to_datetime(parts, format=form, errors="coerce").as_unit("us")
        # Other years are of another calendar, or of the century before.
        found[form] = days.where(
            (days.year > 1500) & (days.year <= (2050 if "y" in form else 2400))
        )
    return {form: days[codes] for form, days in found.items()}


def are_dates(words: Words) -> np.ndarray:
    """Which words could be dates. A number is one only if it is like 20200301."""
    found = np.array([len(word) == 8 or not is_number(word) for word in words], bool)
    found &= np.array([re.search(r"\d\d", word) is not None for word in words], bool)
    found &= np.array([not re.fullmatch(r"\d+[.,]\d+", word) for word in words], bool)
    if found.any():
        readings = _readings(np.array(words, dtype=object)[found], FORMATS).values()
        found[found] = np.any([days.notna() for days in readings], axis=0)
    return found


def to_dates(words: Words, dayfirst: bool | None) -> pd.DatetimeIndex:
    """The days, by the format that fits most words; NaT for the rest. A time of day is dropped."""
    ruled_out = {None: "?", True: "%m %d", False: "%d %m"}[dayfirst]
    readings = _readings(words, [form for form in FORMATS if not form.startswith(ruled_out)])
    most = max(days.notna().sum() for days in readings.values())
    (form, days), *others = [x for x in readings.items() if x[1].notna().sum() == most]
    if most < len(words):
        return days
    for _, other in others:
        if (differ := days != other).any():
            n = differ.argmax()
            raise ValueError(
                f"{words[n]!r} may be {days[n]:%d %B %Y} or {other[n]:%d %B %Y}. Pass "
                "dayfirst=True or dayfirst=False."
            )
    if dayfirst is None and form in ("%d %m %y", "%m %d %y"):
        (other,) = _readings(words, ["%y %m %d"]).values()
        if other.notna().all() and other.max() - other.min() < days.max() - days.min():
            raise ValueError(
                f"the year may come first in {words[0]!r}. Write it in full, or pass "
                f"dayfirst={form.startswith('%d')} if it comes last."
            )
    return days


def time_of_day(words: Words) -> np.ndarray:
    """Seconds from midnight, in UTC where a zone is given; 0 for a bare date."""

    def seconds(word: str) -> float:
        if not (clock := CLOCK.search(word)):
            return 0
        hour, minute, second, half, sign, zone_hour, zone_minute = clock.groups("")
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
        zone = int(f"{sign}1") * (60 * int(zone_hour or 0) + int(zone_minute or 0))
        return 60 * (60 * hours + int(minute) - zone) + float(second.replace(",", ".") or 0)

    return np.array([seconds(word) for word in words], float)


def week_starts(years: pd.Series, weeks: pd.Series, calendar: str) -> pd.DatetimeIndex:
    """The first day of each week; NaT where the calendar's year has no such week."""
    fourth = pd.to_datetime(years + "-01-04", format="%Y-%m-%d", errors="coerce")
    back = (fourth.dt.day_of_week - WEEK_STARTS[calendar]) % 7
    first = fourth + pd.to_timedelta(7 * (weeks.astype(float) - 1) - back, "D")
    middle = first + pd.Timedelta(days=3)
    return pd.DatetimeIndex(first.where(middle.dt.year == fourth.dt.year)).as_unit("us")
