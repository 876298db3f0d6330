"""The symbols with which a probability speaks of other nodes.

All of them see the states at the start of the step, whichever phase their move is in.
"""

from collections.abc import Mapping
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from epicore.notation.symbols import (
    Contact,
    Degree,
    Neighbours,
    Share,
    as_expression,
    symbols_in,
)


def contact(
    layer: str,
    sources: str | Mapping[str, sympy.Expr | float],
    probability: sympy.Expr | float | None = None,
) -> Contact:
    """The chance that at least one neighbour succeeds, when each makes one trial.

    Parameters
    ----------
    layer
        The name of the layer whose neighbours try.
    sources
        Who tries: a group, or states and patterns parted by spaces. A dict gives each kind of
        sender a probability of its own.
    probability
        That of one trial, unless `sources` is a dict. It may hold parameters, `share`,
        `neighbours`, `degree` and variables, which are those of the node that is tried, and
        `theirs` for those of the neighbour that tries.

    Returns
    -------
    A symbol for use in a move's probability, which must be linear in it.

    Examples
    --------
    >>> beta = ec.Probability("beta")
    >>> ec.contact("contact", "infected", beta)
    contact(contact, infected, beta)
    >>> ec.contact("contact", {"UI": beta, "AI": beta / 2})
    contact(contact, {UI: beta, AI: beta/2})
    """
    call = f"contact({layer!r}, {sources!r}{'' if probability is None else f', {probability}'})"
    check_layer(layer, call)
    if isinstance(sources, Mapping) == (probability is not None) or not sources:
        raise ValueError(
            f"In {call}: give sources and a probability, or one dict of probabilities by source."
        )
    written = sources.items() if isinstance(sources, Mapping) else [(sources, probability)]
    senders = []
    for names, value in written:
        chance = as_expression(value, call)
        if chance.has(Contact):
            raise ValueError(f"In {call}: a contact's probability cannot hold another contact.")
        senders.append((as_text(names) if len(written) > 1 else names, chance))
    everyone = " ".join(as_text(names) for names, _ in senders)
    senders = [(names, _if_tried(chance, layer, everyone)) for names, chance in senders]
    return Contact(layer, *senders[0], *senders[1:])


def share(sources: str, *, layer: str | None = None, mean: bool = False) -> Share | Neighbours:
    """The fraction of everybody, or of a node's neighbours, that is in `sources`.

    Parameters
    ----------
    sources
        A group, or states and patterns parted by spaces.
    layer
        Look only at the node's neighbours in this layer. The share is 0 where it has none.
    mean
        As for `neighbours`.

    Returns
    -------
    A symbol for use in any function, in a move's probability or inside a contact's.

    Examples
    --------
    >>> ec.contact("contact", "infected", 0.25 * (1 - ec.share("infected")))
    contact(contact, infected, 0.25 - 0.25*share(infected))
    >>> ec.share("aware", layer="information")
    share(aware, layer=information)
    """
    if layer is None:
        return Share(sources)
    check_layer(layer, f"share({sources!r}, layer={layer!r})")
    return Neighbours(layer, as_text(sources), True, bool(mean))


def neighbours(layer: str, sources: str, *, mean: bool = False) -> Neighbours:
    """How many of the nodes that reach a node are in `sources`. Weights are ignored.

    Parameters
    ----------
    layer
        The name of the layer to look in.
    sources
        A group, or states and patterns parted by spaces.
    mean
        Simulations use the actual count. MMCA and the mean field average the move's whole
        probability over the count's distribution; with `mean` they take it at the expected count.

    Returns
    -------
    A symbol for use in any function, in a move's probability or inside a contact's.

    Examples
    --------
    >>> ec.where(ec.neighbours("contact", "infected") >= 2, 1, 0)
    Piecewise((1, neighbours(contact, infected) >= 2), (0, True))
    """
    check_layer(layer, f"neighbours({layer!r}, {sources!r})")
    return Neighbours(layer, as_text(sources), False, bool(mean))


def degree(layer: str) -> Degree:
    """How many nodes reach a node. Weights are ignored.

    Parameters
    ----------
    layer
        The name of the layer to look in.

    Returns
    -------
    A symbol for use in any function, in a move's probability or inside a contact's.

    Examples
    --------
    >>> ec.Probability("mu") / (1 + ec.degree("contact"))
    mu/(degree(contact) + 1)
    """
    check_layer(layer, f"degree({layer!r})")
    return Degree(layer)


def where(
    condition: Boolean, if_true: sympy.Expr | float, if_false: sympy.Expr | float
) -> sympy.Expr:
    """One value where a condition holds, and another where it does not.

    Parameters
    ----------
    condition
        A comparison, or several joined by ``&``, ``|`` and ``~``, each in brackets. Equality is
        ``sympy.Eq(a, b)``. Rounding is forgiven, so 3 of 10 reaches a threshold of 0.1 + 0.2.
    if_true, if_false
        Numbers or expressions, which may hold contacts.

    Returns
    -------
    A SymPy expression.

    Examples
    --------
    >>> alpha = ec.Probability("alpha", "threshold")
    >>> convinced = ec.where(ec.share("aware", layer="information") >= alpha, 1, 0)
    >>> move = ec.Move("U", "A", convinced)
    """
    call = f"where({condition}, {if_true}, {if_false})"
    if not isinstance(condition, Boolean) or isinstance(condition, sympy.Symbol):
        raise ValueError(
            f"In {call}: the condition must be a comparison, such as neighbours(...) >= 2. "
            "Python answers == and != at once, so write sympy.Eq(a, b) or sympy.Ne(a, b) for those."
        )
    if condition.has(Contact):
        raise ValueError(f"In {call}: a contact is a chance, not a count. Compare neighbours(...).")
    cases = (as_expression(if_true, call), condition), (as_expression(if_false, call), True)
    return as_expression(sympy.Piecewise(*cases), call)


def check_layer(layer: object, call: str) -> None:
    if not isinstance(layer, str):
        raise ValueError(f"In {call}: a layer is given by its name.")


def as_text(sources: object) -> str:
    names: Any = sources if isinstance(sources, list | tuple) else [sources]
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"States are named by strings, not by {sources!r}.")
    return " ".join(names)


def _if_tried(probability: sympy.Expr, layer: str, sources: str) -> sympy.Expr:
    """β / degree has no value at a node that nobody tries, and needs none."""
    for count in symbols_in([probability], Degree, Neighbours):
        if count.layer == layer and getattr(count, "sources", sources) == sources:
            try:
                undefined = probability.xreplace({count: sympy.S.Zero}).has(sympy.zoo, sympy.nan)
            except (TypeError, ValueError):  # as SymPy says of Min(1, 1/0)
                undefined = True
            if undefined:
                probability = sympy.Piecewise((probability, count > 0), (0, True))
    return probability
