"""The choice among layouts: all are tried, and no more than one may fit."""

from collections.abc import Callable, Mapping
from typing import Any

from epicore.files.tables.text import DOUBTS


def only_fit(
    layouts: Mapping[str, Callable[..., Any]], option: str, *evidence: Any
) -> tuple[str, Any]:
    """The name of the one layout that fits, and what it makes of the evidence; else "" and `None`.

    A layout gives `None` if it does not apply. If it seems to, but cannot account for a line, it
    raises, and that error stands unless another layout fits.
    """
    fits, complaints, doubts = {}, [], DOUBTS.get()
    for name, fit in layouts.items():
        before = len(doubts)
        try:
            if found := fit(*evidence):
                fits[name] = found
                continue
        except ValueError as complaint:
            complaints.append(complaint)
        del doubts[before:]  # they were about a reading that is not used
    if len(fits) > 1:
        raise ValueError(f"it can be read as {' or as '.join(fits)}: pass {option}.")
    if complaints and not fits:
        raise complaints[0]
    return next(iter(fits.items()), ("", None))
