"""Mistakes that a probability shows as soon as it is written, whatever the values."""

import re
from collections.abc import Iterable

import sympy

from epicore.notation.symbols import (
    Contact,
    Degree,
    Neighbours,
    Over,
    Theirs,
    given,
    outcomes,
    symbols_in,
)


def check_update(update: sympy.Expr, continuous: bool, where: str) -> None:
    _check_neighbours(update, continuous, where)
    if update.has(Contact):
        raise ValueError(f"In {where}: a contact can only move a node. Use neighbours, or over.")


def _check_neighbours(expression: sympy.Expr, continuous: bool, where: str) -> None:
    if continuous and expression.atoms(Contact, Neighbours, Degree, Over):
        raise ValueError(f"In {where}: well-mixed flows have no layers; use share(sources).")
    for symbol in symbols_in([expression], Theirs):
        raise ValueError(f"In {where}: {symbol} needs an `over` or a `contact` around it.")


def check_probability(probability: sympy.Expr, continuous: bool, where: str) -> None:
    """Refuse what cannot be a probability, or if `continuous` a rate."""
    _check_neighbours(probability, continuous, where)
    contacts = symbols_in([probability], Contact)
    for contact in contacts:
        if not is_linear(probability, contact):
            raise ValueError(f"In {where}: the probability must be linear in {contact}.")
    values = [(given(outcome, probability), outcome) for outcome in outcomes([probability])]
    for value, outcome in values + [(p, ()) for c in contacts for p in c.probabilities]:
        if value.is_number and (value < 0 or (value > 1 and not continuous)):
            advice = advice_on_sum(c for c, succeeds in outcome if succeeds and value > 1)
            raise ValueError(f"In {where}: {float(value):g} is out of range.{advice}")


def advice_on_sum(succeeding: Iterable[Contact]) -> str:
    """What to say where a probability passes 1 once these contacts have all succeeded."""
    layers = [contact.layer for contact in succeeding]
    if len(layers) < 2:
        return ""
    advice = " Contacts can succeed together, so their chances do not add. "
    if len(set(layers)) > 1:
        return advice + "For either of two, write 1 - (1 - a) * (1 - b)."
    return advice + (
        f"For senders of several kinds, write contact({layers[0]!r}, {{sources: p, others: q}}). "
        "For rival moves, say who wins a tie: a * (1 - b / 2) and b * (1 - a / 2)."
    )


def readable(text: str) -> str:
    """A message with 0.3 where SymPy prints 0.29999999999999999."""
    return re.sub(r"\d\.\d{15,}", lambda digits: f"{float(digits[0]):.12g}", text)


def is_linear(expression: sympy.Expr, contact: Contact) -> bool:
    """Whether it is linear in a contact as it is written, with no power or function of it."""
    if expression == contact or not expression.has(contact):
        return True
    if isinstance(expression, sympy.Piecewise):
        return all(is_linear(v, contact) and not when.has(contact) for v, when in expression.args)
    holding = [part for part in expression.args if part.has(contact)]
    joined = expression.is_Add or (expression.is_Mul and len(holding) == 1)
    return joined and all(is_linear(part, contact) for part in holding)
