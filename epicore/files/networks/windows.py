"""Contacts in time, cut into windows."""

import contextlib
import datetime
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from epicore.files.networks.columns import ask
from epicore.files.table import HEAD, Table
from epicore.files.values import CLOCK, are_dates, time_of_day, to_dates, to_numbers, unix_unit
from epicore.networks.meetings import require_meeting_room

SECONDS = {"ms": 1e-3, "s|secs?|seconds": 1, "mins?|minutes": 60, "h|hours": 3600, "d|days": 86400}


def cut(table: Table, roles: list[str], window: Any, dayfirst: bool | None) -> tuple[Any, Any]:
    """Each row, once for every window that it touches, and those windows from the first time."""
    length, in_seconds = _length(window)
    if "time" not in roles:
        raise ask(table, "window= needs a column of times")
    if not len(table):
        raise ValueError("it holds no contacts to cut into windows.")
    start, unit = _times(table, roles, "time", dayfirst)
    if in_seconds and not unit:
        raise ValueError(
            f"its times have no known unit, so window={window!r} cannot be applied. Give a number "
            "in the file's own unit, as in window=1200."
        )
    length *= unit if in_seconds and unit else 1
    end = start
    if "end" in roles:
        end = _times(table, roles, "end", dayfirst)[0]
    elif "duration" in roles:
        end = start + _durations(table, roles, unit)
    table.refuse(~(end >= start), "this contact has no end after its start. See skip=[{line}].")
    # Times are rounded as they are read: 0.3 is in the fourth window of 0.1.
    slack = 4 * np.spacing(max(np.abs(start).max(), np.abs(end).max()))
    first = np.floor((start - start.min() + slack) / length)
    last = np.maximum(first, np.ceil((end - start.min() - slack) / length) - 1)
    try:
        require_meeting_room(2 * (last - first + 1).sum(), int(min(last.max(), 2**62)) + 1)
    except ValueError as error:
        raise ValueError(f"window={window!r} is too short. {error}") from None
    counts = (last - first + 1).astype(np.int64)
    rows = np.repeat(np.arange(len(table)), counts)
    return rows, (first.astype(np.int64) - counts.cumsum() + counts)[rows] + np.arange(len(rows))


def _length(window: Any) -> tuple[float, bool]:
    """The window as a number, and whether that is in seconds and not in the file's own unit."""
    with contextlib.suppress(ValueError):
        length = float(window) if re.fullmatch(r"[\d.]+", str(window)) else window
        if timed := isinstance(length, str | datetime.timedelta | np.timedelta64):
            length = re.sub("d$", "D", length) if isinstance(length, str) else length
            length = pd.Timedelta(length).total_seconds()
        if isinstance(length, numbers.Real) and length is not True and 0 < float(length) < np.inf:
            return float(length), timed
    raise ValueError(f'window must be a positive number or a time such as "20min", not {window!r}.')


def _times(
    table: Table, roles: list[str], role: str, dayfirst: bool | None
) -> tuple[np.ndarray, float | None]:
    """Each row's time, and how many of its units make a second, if that is known."""
    days, clocks = [], []
    plain: list[np.ndarray] = []
    unix: list[np.ndarray] = []
    for words, positions in (table.column(n) for n, each in enumerate(roles) if each == role):
        if are_dates(words[:HEAD]).all() or are_dates(words[:1])[0] > words[0].isdecimal():
            days.append((words, positions))
        elif CLOCK.fullmatch(words[0]):
            valid = [bool(CLOCK.fullmatch(word)) for word in words]
            clocks.append(np.where(valid, time_of_day(words), np.nan)[positions])
        else:
            values = to_numbers(words)[positions]
            (unix if unix_unit(values) else plain).append(values)
    unit: float | None = 1
    if len(unix) == 1:  # it says all that a date beside it could
        values, unit = unix[0], unix_unit(unix[0])
    elif len(days) + len(plain) + len(unix) > 1 or len(clocks) > 1 or (clocks and plain):
        raise ask(table, f"several columns may hold the {role}")
    elif plain:
        values, unit = plain[0], None
    else:
        values = sum(clocks)
        for words, positions in days:
            seconds = (to_dates(words, dayfirst) - pd.Timestamp(0)).total_seconds().to_numpy()
            values = values + (seconds + (0 if clocks else time_of_day(words)))[positions]
    table.refuse(~np.isfinite(values), f"its {role} is not spelt like the others.")
    return values, unit


def _durations(table: Table, roles: list[str], unit: float | None) -> np.ndarray:
    """In the unit of the times. Beside dates the name must give theirs, as in "duration (min)"."""
    place, names = roles.index("duration"), table.names or roles
    words, positions = table.column(place)

    def seconds(name: str) -> float | None:
        units = (x for each, x in SECONDS.items() if re.search(rf"(?i)[\W_]({each})\W*$", name))
        return next(units, None)

    if unit and ":" in words[0]:  # 01:30:00
        return pd.to_timedelta(words, errors="coerce").total_seconds().to_numpy()[positions] * unit
    own, start = seconds(names[place]), roles.index("time")
    if own and not unit and (of_times := seconds(f" {names[start]}")):
        unit = 1 / of_times
    dated = not table.words[table.cells[0, start]].replace(".", "", 1).lstrip("-").isdecimal()
    if (own and not unit) or (not own and dated) or roles.count("duration") > 1:
        raise ValueError(
            "the durations and the times may differ in their unit. Name it in the header, as in "
            "'duration (min)' and 'time (s)', or give each contact's end in a column 'end'."
        )
    return to_numbers(words)[positions] * (own * unit if own and unit else 1)
