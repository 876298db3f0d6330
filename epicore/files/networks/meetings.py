"""Files as layers of meetings: a time-stamped list cut into windows, and one group a line."""

import datetime
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from epicore.files.networks.edges import Options
from epicore.files.networks.neighbours import lists_of_nodes
from epicore.files.tables import dates
from epicore.files.tables.cells import Rows, Table
from epicore.files.tables.dates import CLOCK
from epicore.files.tables.numbers import is_number, to_numbers
from epicore.files.tables.text import doubt
from epicore.networks.meetings import Meetings, meetings_of, require_meeting_room

UNIX = 3e8, 3e9  # seconds from 1970 to the years 1979 and 2065


def read_groups(rows: Rows, options: Options) -> Meetings:
    """Each row is the members of one group."""
    labels, members, sizes = lists_of_nodes(rows, options.header)
    if sizes.max() < 2:
        raise ValueError("no line has two members: part them by spaces, commas or tabs.")
    named = [label for label in labels if not is_number(label)]
    first = {labels[n] for n in members[: sizes[0]]}
    if options.header is None and named and first >= set(named) and len(labels) > 2 * len(first):
        remedy = "Pass header=True if it is no group, or header=False if it is."
        doubt("Read as a group, though the rest are numbers", 1, "row", repr(named[0]), remedy)
    return meetings_of(labels, members, sizes, notes=["one group a line"])


def window_length(window: Any) -> tuple[float, bool]:
    """The window as a number, and whether that is in seconds and not in the file's own unit."""
    try:
        if isinstance(window, str) and is_number(window):
            window = float(window)
        timed = isinstance(window, str | datetime.timedelta | np.timedelta64)
        if timed:
            window = pd.Timedelta(re.sub("d$", "D", window) if isinstance(window, str) else window)
            window = window.total_seconds()
        if isinstance(window, numbers.Real) and window is not True and 0 < float(window) < np.inf:
            return float(window), timed
    except ValueError:
        pass
    raise ValueError(f'window must be a positive number or a time such as "20min", not {window!r}.')


def snapshots_of(times: Table | None, window: Any, dayfirst: bool | None) -> tuple[Any, int]:
    """The window of each row, counted from the first time, and the number of windows."""
    if times is None:
        raise ValueError(
            "window= needs a time for each edge, and it has none. If a column holds times, name "
            "the columns, as in columns='source target time'."
        )
    length, in_seconds = window_length(window)
    values = _values(times, in_seconds, dayfirst)
    steps = (values - values.min()) / length
    # Times are rounded as they are read: 0.3 is in the fourth window of 0.1.
    steps += 4 * np.spacing(np.abs(values).max()) / length
    if not steps.max() < 2**53:
        raise ValueError(f"window={window!r} is far too short for its times.")
    try:
        require_meeting_room(2 * len(steps), period := int(steps.max()) + 1)
    except ValueError as error:
        raise ValueError(f"window={window!r} is too short. {error}") from None
    return steps.astype(np.int64), period


def _values(times: Table, in_seconds: bool, dayfirst: bool | None) -> np.ndarray:
    """Each row's time: the number in the file, or seconds if it is a date or the window a time."""
    columns = [times.column(n) for n in range(times.width)]
    numeric = [2 * sum(map(is_number, words[:99])) > len(words[:99]) for words, _ in columns]
    clocks = [n for n, (words, _) in enumerate(columns) if CLOCK.fullmatch(words[0])]
    main = next((n for n in range(times.width) if n not in clocks), 0)
    words, positions = columns[main]
    times.refuse(times.cells[:, main] == 0, "the time is missing")
    if times.width - len(clocks) > 1:
        remedy = "Pass columns= with one time to choose another."
        times.doubt(times.cells[:, main] > 0, "Of several times, the first is used", remedy)
    compact = all(len(word) == 8 and dates.readings(word) for word in words[:99])  # 20200301
    if numeric[main] and not compact:
        values = to_numbers(words)
        times.refuse(~np.isfinite(values)[positions], "the time is not a number")
        unit = next((x for x in (1, 1e3, 1e6, 1e9) if UNIX[0] < values.min() / x < UNIX[1]), None)
        if in_seconds and unit is None:
            remedy = "Give window= as a number, in the file's own unit, to settle that."
            times.doubt(times.cells[:, main] > 0, "Times are taken to be seconds", remedy)
        if clocks:  # a day's number, and a time of day
            return 86400 * values[positions] + _time_of_day(*columns[clocks[0]])
        return values[positions] / (unit if in_seconds and unit else 1)
    if compact and not in_seconds:
        raise ValueError('its times are dates such as 20200301: give window= a unit, as in "1D".')
    seconds = _time_of_day(*columns[clocks[0] if clocks else main])
    if main in clocks:
        times.refuse(~np.array([bool(CLOCK.fullmatch(x)) for x in words])[positions], "no time")
        return seconds
    # Far fewer days than moments are read, since the clock is taken off first.
    day_of, days = pd.factorize(np.array([CLOCK.sub("", word) for word in words], dtype=object))
    first_rows = np.unique(day_of[positions], return_index=True)[1]
    days = dates.settle(list(days), list(times.lines[first_rows]), dayfirst)
    return 86400.0 * np.array([(day - days[0]).days for day in days])[day_of[positions]] + seconds


def _time_of_day(words: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Seconds from midnight, in UTC where a zone is given; 0 for a bare date."""

    def seconds(word: str) -> float:
        if not (clock := CLOCK.search(word)):
            return 0
        hour, minute, second, half, sign, zone_hour, zone_minute = clock.groups("")
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
        zone = int(f"{sign}1") * (60 * int(zone_hour or 0) + int(zone_minute or 0))
        return 60 * (60 * hours + int(minute) - zone) + float(second.replace(",", ".") or 0)

    return np.array([seconds(word) for word in words], float)[positions]
