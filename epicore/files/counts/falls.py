"""Which series are running totals, and where they fall."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from epicore.errors import warn

CUMULATIVE = re.compile(r"(?i)[ck]umul|(\b|_)cum")
# Names of counts that may fall: of a period's new cases, or of those who are in some state now.
FLOW = re.compile(
    r"(?i)(\b|_)new(?! [a-z]+ /)|daily|weekly|last|rate|(\b|_)now|current|active|in.?hosp|icu"
    r"|hospitali[sz]ed|patient(s|en)|oxygen|intensiv|ventilat|occup|prevalen|quarantin|isola"
    r"|ospedal|ricover|hosp(ital)?$|hospitalcases|totale_positivi"
    r"|beds?\b|census|(\b|_)wards?\b|total_in\b"
    r"|(?<!total.)hospitali[sz]ation|inpatient|in.care|station[aä]|(\b|_)(rea|uci|uti)(\b|_)"
)
TOTAL = re.compile(r"(?i)(\b|_)total")
DERIVED = re.compile(r"(?i)percent|%|increase|change|av(era)?ge?(\b|_)|smooth")  # from any count


def day_of(time: object) -> str:
    return str(time).removesuffix(" 00:00:00")


def report_falls(cases: pd.DataFrame, called: Mapping[str, str]) -> None:
    """Warn of falls in running totals. `called` has each series' names in the file."""
    falls = {}
    for name, names in called.items():
        counts = cases[name].dropna()
        steps = np.diff(counts)
        if (steps < 0).any() and _is_running_total(names, steps):
            falls[name] = [day_of(day) for day in counts.index[1:][steps < 0]]
    cases.attrs["falls"] = falls
    if falls:
        each = [f"{name!r} on {len(days)} (first {days[0]})" for name, days in falls.items()]
        warn(
            f"Cumulative counts fall on some dates, and are kept as they are: {', '.join(each[:5])}"
            f"{', …' if len(each) > 5 else ''}. The dates are in attrs['falls']."
        )


def _is_running_total(name: str, steps: np.ndarray) -> bool:
    if DERIVED.search(name):
        return False
    if CUMULATIVE.search(name):
        return True
    down, up = -steps[steps < 0].sum(), steps[steps > 0].sum()
    seldom = (steps < 0).sum() <= max(2, len(steps) / 10)  # "total" also means "of all kinds"
    rising = down <= up / 5 or (seldom and (down <= up / 3 or bool(TOTAL.search(name))))
    return rising and not FLOW.search(name)
