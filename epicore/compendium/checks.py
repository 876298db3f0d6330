"""Refusing a notebook's parameters before any work is done with them."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

from epicore.errors import whole_number


def require(condition: object, message: str) -> None:
    """Refuse to go on unless a condition holds.

    Parameters
    ----------
    condition
        What the notebook needs to be so.
    message
        Why it cannot go on otherwise, and what to change.

    Raises
    ------
    ValueError
        With `message`, if `condition` is false.

    Examples
    --------
    >>> ec.compendium.require(100 < 50, "burn_in must be less than steps.")
    Traceback (most recent call last):
    ValueError: burn_in must be less than steps.
    """
    if not condition:
        raise ValueError(message)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Where the file in `NAME_file` is refused, says how a notebook's user gives an option."""
    try:
        yield
    except ValueError as error:
        raise ValueError(
            f"{error}\nThe options for {name}_file go in {name}_options. Write option=value as\n"
            f"  --set '{name}_options={{option: value}}' on the command line,\n"
            f"  {name}_options: {{option: value}} in params.yaml, or\n"
            f'  {name}_options = {{"option": value}} in the parameter cell.'
        ) from error


def numbers_in(name: str, value: Any) -> list[Any]:
    """The entries of a value or of nested lists of values. None, for "not set", has none."""
    if isinstance(value, dict):
        return [number for each in value.values() for number in numbers_in(name, each)]
    if not isinstance(value, list | tuple):
        return [] if value is None else [value]
    require(value, f"{name} must list at least one value.")
    require(None not in value, f"{name} must list numbers, not {value!r}.")
    return [number for each in value for number in numbers_in(name, each)]


def check_range(name: str, value: Any, allows: Callable[[Any], bool], words: str) -> None:
    for each in numbers_in(name, value):
        is_number = isinstance(each, Real) and not isinstance(each, bool) and math.isfinite(each)
        require(is_number and allows(each), f"{name} must be {words}, not {each!r}.")


def check_count(name: str, value: Any, least: int) -> None:
    for each in numbers_in(name, value):
        whole_number(name, each, least)
