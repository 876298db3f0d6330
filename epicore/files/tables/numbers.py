"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import contextlib
import re
from collections.abc import Iterable, Sequence

import numpy as np

MISSING = re.compile(
    r"(?i)|[-–—.?…]+|#?n[./]?[ad]\.?|<na>|nan|null|none|missing|unknown|no data|not reported"
)
WITHHELD = re.compile(r"(?i)\[?[xc]\]?|\*+|[<≤]=? ?\d+|suppressed|withheld")
AS_FLOAT = re.compile(r"\d+\.0+|\d\.\d+e\+\d\d")
TRUTH = {"true": "1", "yes": "1", "x": "1", "false": "0", "no": "0"}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    fraction = rf"(?:[{decimal}]\d*)?"
    plain = rf"\d*{fraction}(?:[eE][-+]?\d+)?"  # thousands are never grouped before an exponent
    return re.compile(rf"[-+−]?(?=[.,]?\d)(?:{plain}|(?:{grouped}){fraction})")


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", r"\.")}
PLAIN = {
    mark: str.maketrans({other: None, mark: ".", "−": "-"} | dict.fromkeys("'’ "))
    for mark, other in (".,", ",.")
}


def is_number(word: str) -> bool:
    return word.isdecimal() or any(pattern.fullmatch(word) for pattern in PATTERNS.values())


def is_missing(word: str) -> bool:
    return bool(MISSING.fullmatch(word))


def is_blank(word: str) -> bool:
    """Whether a cell is empty or struck out, which leaves no doubt as NA does."""
    return not word.strip("-–—.")


def as_whole(word: str) -> str:
    """7 for 7.0 and 7.000e+00, as NumPy and pandas save whole numbers; any other word as it is."""
    whole = AS_FLOAT.fullmatch(word.removeprefix("-")) and float(word) % 1 == 0
    return f"{float(word):.0f}" if whole else word


def decimal_mark(words: Iterable[str]) -> str | None:
    """The decimal mark that most of the words call for; `None` if either would do."""
    point, comma = PATTERNS["."].fullmatch, PATTERNS[","].fullmatch
    votes = [bool(point(word)) - bool(comma(word)) for word in words if "." in word or "," in word]
    return None if not any(votes) else "." if sum(votes) >= 0 else ","


def to_numbers(words: Sequence[str] | np.ndarray, decimal: str | None = None) -> np.ndarray:
    """Each word's value, or NaN. Unless told or shown otherwise, a point is the decimal mark."""
    decimal = decimal or decimal_mark(words[:10_000]) or "."
    if decimal == "." and not "".join(words).strip("0123456789.eE+-"):
        with contextlib.suppress(ValueError):  # NumPy is quicker, where all are plain numbers
            return np.array(words, dtype=object).astype(np.float64)
    fits, plain = PATTERNS[decimal].fullmatch, PLAIN[decimal]
    values = (
        float(word) if word.isdecimal() else float(word.translate(plain)) if fits(word) else np.nan
        for word in words
    )
    return np.fromiter(values, np.float64, len(words))
