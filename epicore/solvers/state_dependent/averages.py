"""The average of an expression over the counts in it."""

from typing import Any, Self

import sympy
from sympy.codegen.cfunctions import expm1, log1p

from epicore.notation import Contact, Model, Neighbours
from epicore.notation.independence import follows_from_count
from epicore.notation.symbols import Observed, exact_counts, symbols_in

Counted = tuple[str, tuple[str, ...]]  # a layer and states: one count, however it is written


class Average(Observed):
    """The expectation of an expression at each node, whose neighbours are independent.

    The counts of a layer have a joint distribution, and its contacts are taken given those counts.
    """

    expression: sympy.Expr

    def __new__(cls, expression: sympy.Expr) -> Self:
        symbol = cls._make(f"⟨{expression}⟩", expression)
        symbol.expression = expression
        return symbol

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, self.expression


class Summed(Contact):
    """contact(…, 1) as a rate in continuous time: the weighted number of its senders."""

    def __new__(cls, layer: str, sources: str) -> Self:
        symbol = cls._make(f"senders({layer}, {sources})", layer, sources)
        symbol.layer, symbol.sources, symbol.senders = layer, sources, ((sources, sympy.S.One),)
        return symbol


def counted(model: Model, count: Neighbours) -> Counted:
    return count.layer, model.select(count.sources)


def counts_of(model: Model, expression: sympy.Expr) -> tuple[Counted, ...]:
    return tuple(sorted({counted(model, count) for count in exact_counts(expression)}))


def tied_contacts(expression: sympy.Expr) -> list[Contact]:
    """Those that look at neighbours whom `expression` counts, and so go into its average."""
    layers = {count.layer for count in exact_counts(expression)}
    return [contact for contact in symbols_in([expression], Contact) if contact.layer in layers]


def untied(model: Model, expression: sympy.Expr, weighted: frozenset[str]) -> sympy.Expr:
    """Where a contact's senders are all alike and counted, it is a function of their number."""
    plain = {}
    for c in tied_contacts(expression):
        if follows_from_count(model, c, expression, weighted):
            n = Neighbours(c.layer, c.sources, False, False)
            chance = -expm1(n * log1p(-sympy.Min(c.probability, 1)))
            plain[c] = n if isinstance(c, Summed) else sympy.Piecewise((chance, n > 0), (0, True))
    return expression.xreplace(plain)
