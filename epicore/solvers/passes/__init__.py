"""A step as a list of passes over nodes and edges, for models with variables, sums or residents.

`table` writes passes, `meaning` says which ones a declaration's symbols need, `programs` joins
them into a step, and `stepper` has the kernel run it. Every engine that takes such models uses
these, and so does the page of `explore`.
"""

from typing import Any

from epicore.notation import Model


def needs_passes(model: Model, net: Any) -> bool:
    return bool(model.quantities) or getattr(net, "residents", None) is not None
