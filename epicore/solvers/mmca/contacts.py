"""A model's contacts as the MMCA kernel takes them: plain, or inside an average."""

import sympy

from epicore.networks import Multiplex
from epicore.networks.meetings import describe_meetings
from epicore.notation import Contact, Model
from epicore.notation.limits import always_a_probability
from epicore.notation.symbols import LIVE, exact_counts, given, symbols_in
from epicore.solvers.lowering.inputs import varies
from epicore.solvers.state_dependent import Average, tied_contacts

Signal = tuple[tuple[str, sympy.Expr], ...]  # states, each with the strength at which it sends


def as_plain(model: Model, c: Contact, by_node: frozenset[str]) -> tuple[Signal, sympy.Expr] | None:
    """The signal and the one probability that a contact comes to, or None if there are none.

    Senders that differ only by a factor which is the same for every receiver are one signal.
    """
    if exact_counts(c):
        return None
    if len(c.senders) == 1:
        return tuple((state, sympy.S.One) for state in model.select(c.sources)), c.probability
    signal, shared, sound = [], set(), True
    for sources, p in c.senders:
        factors = sympy.Mul.make_args(p)
        own = [f for f in factors if not (f.has(*LIVE) or varies(f, by_node))]
        shared.add(sympy.Mul(*(f for f in factors if f not in own)))
        signal += [(state, sympy.Mul(*own)) for state in model.select(sources)]
        sound &= own == list(factors) or all(map(always_a_probability, own))
    return (tuple(signal), shared.pop()) if len(shared) == 1 and sound else None


def averaged(model: Model, p: sympy.Expr, by_node: frozenset[str]) -> sympy.Expr:
    """A probability averaged over its counts. Plain contacts in other layers stay outside."""
    contacts, tied = symbols_in([p], Contact), tied_contacts(p)
    plain = [c for c in contacts if c not in tied and as_plain(model, c, by_node)]
    if plain == contacts and not exact_counts(p):
        return p
    if not plain:
        return Average(p)
    c = plain[0]
    failing, succeeding = (averaged(model, given(((c, k),), p), by_node) for k in (0, 1))
    return (1 - c) * failing + c * succeeding


def check_meetings(model: Model, rewritten: Model, net: Multiplex, by_node: frozenset[str]) -> None:
    """Refuse what can be averaged only on a fixed graph. `rewritten` is the model `for_mmca`."""
    contacts = [c for c in rewritten.contacts if c.layer in net.meetings]
    for c in contacts:
        if c not in model.contacts and (net.meetings[c.layer].sizes > 2).any():
            raise ValueError(
                f"MMCA would take one group for two: either of two contacts in the layer "
                f"{c.layer!r} makes a move of {model.name}. Write one contact, or use monte_carlo."
            )
    averaged_over = [c for c in contacts if not as_plain(model, c, by_node)]
    for symbol in (
        symbol for symbol in (*model.counts, *averaged_over) if symbol.layer in net.meetings
    ):
        cheaper = isinstance(symbol, Contact) and exact_counts(symbol)
        raise ValueError(
            f"MMCA can work out {symbol} only on a fixed graph, and the layer {symbol.layer!r} has "
            f"{describe_meetings(net.meetings[symbol.layer])}. Use monte_carlo"
            + (", or mean=True for its counts." if cheaper else ".")
        )
