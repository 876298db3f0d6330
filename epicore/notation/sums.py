"""Sums over neighbours, what they are written with, and commuting as one use of them."""

import sympy

from epicore.notation.limits import always_a_probability, checked
from epicore.notation.observables import as_text, check_layer, where
from epicore.notation.symbols import (
    Chance,
    Contact,
    Hazard,
    Over,
    Own,
    Residents,
    Theirs,
    as_expression,
    exact_counts,
)


def own(sources: str) -> Own:
    """1 if this node is in `sources` at the start of the step, and else 0.

    Where a node is a population, it is the share of its residents who are.

    Parameters
    ----------
    sources
        A group, or states and patterns parted by spaces.

    Returns
    -------
    A symbol for use in any function, in a probability or an update.

    Examples
    --------
    >>> ec.over("contact", ec.theirs(ec.own("infected")))
    over(contact, theirs(own(infected)))
    """
    return Own(as_text(sources))


def over(layer: str, expression: sympy.Expr | float, *, outgoing: bool = False) -> Over:
    """The sum of an expression over those who reach a node, each times the link's weight.

    Parameters
    ----------
    layer
        The name of the layer to sum in. Its weights are 1 unless it is `weighted`.
    expression
        Its symbols are those of the node itself, but for what stands inside `theirs`. It may hold
        other sums, and counts that have ``mean=True``.
    outgoing
        Sum over those whom the node reaches instead.

    Returns
    -------
    A symbol for use in any function. MMCA takes the sum at its mean.

    Examples
    --------
    >>> opinion = ec.Variable("opinion")
    >>> ec.over("information", ec.theirs(opinion) - opinion)
    over(information, theirs(opinion) - opinion)
    """
    call = f"over({layer!r}, {expression})"
    check_layer(layer, call)
    return Over(layer, _summand(expression, call), bool(outgoing))


def theirs(expression: sympy.Expr | float) -> Theirs:
    """Inside `over`, or a contact's probability: the value that the neighbour has.

    Parameters
    ----------
    expression
        Anything that could stand in `over`, with every symbol now the neighbour's.

    Returns
    -------
    A symbol for use in any function.

    Examples
    --------
    >>> ec.over("contact", ec.theirs(ec.own("S") / ec.degree("contact")))
    over(contact, theirs(own(S)/degree(contact)))
    """
    inner = _summand(expression, call := f"theirs({expression})")
    if inner.has(Theirs):
        raise ValueError(f"In {call}: the neighbour's neighbours need an `over` of their own.")
    return Theirs(inner)


def residents() -> Residents:
    """How many people a node stands for, in a `Multiplex` that has `residents`.

    Returns
    -------
    A symbol for use in any function.

    Examples
    --------
    >>> ec.residents() * ec.own("infected")
    own(infected)*residents()
    """
    return Residents()


def commuting(
    layer: str, sources: str, probability: sympy.Expr | float, *, mobility: sympy.Expr | float
) -> sympy.Expr:
    """The chance of being infected by somebody who spends the day in the same town.

    This is the model of Gómez-Gardeñes, Soriano-Paños and Arenas (Nat. Phys. 14, 391, 2018).
    People stay at home or make one trip, meet everybody who is in that place, and come back.

    Parameters
    ----------
    layer
        The trips, from row to column. Only a row's proportions matter, and the people of a town
        without trips all stay at home.
    sources
        Who infects: a group, or states and patterns parted by spaces.
    probability
        That of one meeting. Whatever in it differs by town is that of the place of meeting.
    mobility
        The share of a town's residents who travel. It may differ by town, or depend on its state.

    Returns
    -------
    An expression of `over`, for use as a move's probability.

    Examples
    --------
    >>> beta, p = ec.Probability("beta"), ec.Probability("p", "mobility")
    >>> infection = ec.Move("S", "I", ec.commuting("travel", "I", beta, mobility=p))
    """
    call = f"commuting({layer!r}, {sources!r}, {probability}, mobility={mobility})"
    beta, p = as_expression(probability, call), as_expression(mobility, call)
    if p.is_number and not 0 <= p <= 1:
        raise ValueError(f"In {call}: mobility is a share of the residents, from 0 to 1.")
    p = p if always_a_probability(p) else checked(p)
    trips = over(layer, 1, outgoing=True)
    away, a_trip = where(trips > 0, p, 0), where(trips > 0, p / trips, 0)
    at_home = (1 - away) * residents() * Hazard(beta * own(sources))
    visitors = over(layer, theirs(a_trip * residents()) * Hazard(beta * theirs(own(sources))))
    there = Chance(at_home + visitors)
    return (1 - away) * there + a_trip * over(layer, theirs(there), outgoing=True)


def _summand(value: object, call: str) -> sympy.Expr:
    expression = as_expression(value, call)
    if expression.has(Contact):
        raise ValueError(f"In {call}: a contact is a random event, and cannot be summed.")
    for count in exact_counts(expression):
        raise ValueError(f"In {call}: MMCA takes a sum at its mean, so give {count} mean=True.")
    return expression
