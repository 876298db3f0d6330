"""What the caller of `read_cases` said about a table."""

from dataclasses import dataclass


@dataclass
class Options:
    country: str | None
    named: set[str]  # the series and the country that were asked for, which are never set aside
    line_list: bool
    dates: str | None
    dayfirst: bool | None
    weeks: str | None
