"""The verdict on a claim from its trials, and a sentence on why it is undecided."""

import math
from collections.abc import Mapping
from typing import Any

from epicore.text import listed

VERDICTS = {True: "reproduced", False: "differs", None: "undecided"}
OUTCOMES = {"holds": {True}, "fails": {False}, "cannot be tried": {None}}


def verdict(holds: Any) -> str:
    """The verdict of one trial, or of several, which must agree to decide."""
    found = outcomes(holds)
    return VERDICTS[found.pop() if len(found) == 1 else None]


def outcomes(holds: Any) -> set[bool | None]:
    """Which of True, False and None are among the trials."""
    if isinstance(holds, Mapping):
        holds = list(holds.values())
    elif hasattr(holds, "dims") and holds.dtype.kind == "f":  # truth values after `where`
        truths = {0: False, 1: True}
        holds = [None if math.isnan(x) else truths.get(x, x) for x in holds.values.flat]
    elif hasattr(holds, "tolist") or hasattr(holds, "values"):
        holds = getattr(holds, "values", holds).tolist()
    if isinstance(holds, bool | None):
        return {holds}
    if not isinstance(holds, list | tuple) or not holds:
        raise ValueError(f"holds must be True, False or None, or an array of them, not {holds!r}.")
    return set().union(*map(outcomes, holds))


def dependence(holds: Any) -> str:
    """Where trials that disagree hold and fail, if they have labels: a dict or a DataArray."""
    if len(outcomes(holds)) == 1:
        return ""
    if isinstance(holds, Mapping):
        return f"It {_by_outcome(holds)}."
    sentences = []
    for dim in getattr(holds, "dims", ()):
        marked, name = holds.fillna(2), str(dim).replace("_", " ")
        if (marked == marked.isel({dim: 0}, drop=True)).all():
            continue
        if dim in holds.coords:
            labels = [f"{x:.3g}" if isinstance(x, float) else x for x in holds[dim].values.tolist()]
            trials = {label: holds.isel({dim: k}) for k, label in enumerate(labels)}
            if any(not {True, False} <= outcomes(each) for each in trials.values()):
                sentences.append(f"It depends on the {name}: it {_by_outcome(trials)}.")
        else:
            sentences.append(f"It depends on the {name}.")
    # If every label has both outcomes, listing the labels would tell the reader nothing.
    return " ".join(sentences) or ("It holds only in part." if hasattr(holds, "dims") else "")


def _by_outcome(trials: Mapping[Any, Any]) -> str:
    """As in "holds for 10 and 20; fails for 3"."""
    labels: dict[str, list[Any]] = {words: [] for words in [*OUTCOMES, "holds only in part"]}
    for label, holds in trials.items():
        found = outcomes(holds) - {None} or {None}
        words = next((words for words, each in OUTCOMES.items() if each == found), None)
        labels[words or "holds only in part"].append(label)
    return "; ".join(f"{words} for {listed(some)}" for words, some in labels.items() if some)
