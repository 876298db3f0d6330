"""A step rewritten so that MMCA never takes one neighbour for two.

MMCA averages each move by itself, and takes its contacts to be independent. Where two symbols look
at the same neighbours that would be wrong, even between independent nodes. Simulations, the pair
closure and rates in continuous time need none of this.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import sympy

from epicore.notation.checks import is_linear, readable
from epicore.notation.model import Model, Move
from epicore.notation.symbols import Contact, exact_counts, given, symbols_in

Exits = dict[str, sympy.Expr]  # of one state in one phase, by target
INSTEAD = "monte_carlo takes it as it is."


@lru_cache(maxsize=64)
def for_mmca(model: Model, weighted: frozenset[str] = frozenset()) -> Model:
    """The same process, or the model itself if its symbols are independent as they stand.

    Phases that look at the same neighbours become one, and "either of two contacts" in one layer
    becomes one contact by the sender's state. Rival contacts stay apart, as in the papers.
    """
    if model.continuous:
        return model
    declared = {phase: model.exits(phase) for phase in model.phases}
    fused = _counts_again(model) or _tries_again(model)
    phases = {
        phase: {state: _joined(model, state, exits, weighted) for state, exits in moves.items()}
        for phase, moves in ({"step": _whole_step(model)} if fused else declared).items()
    }
    if phases == declared:
        return model
    rewritten = Model(
        model.name,
        states=model.states,
        groups={group: " ".join(states) for group, states in model.groups.items()},
        phases={
            phase: [Move(state, *exit) for state, exits in moves.items() for exit in exits.items()]
            for phase, moves in phases.items()
        },
        transient=() if fused else model.transient,
        updates=model.updates,
        parameters=list(model.parameters.values()),
    )
    rewritten.layers = model.layers  # in the order in which the network is laid out
    return rewritten


@lru_cache(maxsize=64)
def looks_twice(model: Model) -> bool:
    """Whether several symbols of a step look at the same neighbours, rival contacts aside."""
    if model.continuous:
        return False
    for exits in (each for phase in model.phases for each in model.exits(phase).values()):
        if _alternatives(exits):
            return True
        for chance in exits.values():
            for count in exact_counts(chance):
                symbols = [*exact_counts(chance), *symbols_in([chance], Contact)]
                symbols = [symbol for symbol in symbols if symbol.layer == count.layer]
                beside = any(
                    isinstance(symbol, Contact) and not exact_counts(symbol) for symbol in symbols
                )
                if beside or len({model.select(symbol.sources) for symbol in symbols}) > 1:
                    return True
    return _counts_again(model) or _tries_again(model)


def follows_from_count(
    model: Model, contact: Contact, expression: sympy.Expr, weighted: frozenset[str]
) -> bool:
    """Whether a contact's senders are all alike, and `expression` counts just them."""
    own = contact.layer, model.select(contact.sources)
    counted = any((n.layer, model.select(n.sources)) == own for n in exact_counts(expression))
    return counted and len(contact.senders) == 1 and contact.layer not in weighted


def _counts_again(model: Model) -> bool:
    """Whether a node can look at a layer in two phases, and count its neighbours in one of them."""
    before: dict[str, set[tuple[str, bool]]] = {state: set() for state in model.states}
    for phase in model.phases:
        after = defaultdict[str, set[tuple[str, bool]]](set)
        transitions = model.fates(phase)
        for state, earlier in before.items():
            chances = transitions[state].values()
            now = {(c.layer, False) for c in symbols_in(chances, Contact)}
            now |= {(n.layer, True) for chance in chances for n in exact_counts(chance)}
            if any(a == b and (one or other) for a, one in earlier for b, other in now):
                return True
            for target in transitions[state]:
                after[target] |= earlier | now
        before = after
    return False


def _tries_again(model: Model) -> bool:
    """Whether contacts in one layer make the same move in two phases."""
    tried = [
        (state, target, layer)
        for phase in model.phases
        for state, exits in model.exits(phase).items()
        for target, chance in exits.items()
        for layer in {contact.layer for contact in symbols_in([chance], Contact)}
    ]
    return len(set(tried)) < len(tried)


def _whole_step(model: Model) -> dict[str, Exits]:
    step = defaultdict[str, Exits](dict)
    for (state, target), chance in model.transitions.items():
        for contact in symbols_in([chance], Contact):
            if not is_linear(chance, contact):
                raise ValueError(
                    readable(
                        f"MMCA would take one neighbour for two: a node in {state} tries {contact} "
                        "in two phases of a step. Write one contact, with the probability that "
                        f"either trial succeeds, or give each its own parameter. {INSTEAD}"
                    )
                )
        if target != state:
            step[state][target] = chance
    return dict(step)


def _joined(model: Model, state: str, exits: Exits, weighted: frozenset[str]) -> Exits:
    """With one contact in place of any two alternatives."""
    while pair := _alternatives(exits):
        either = {pair[0]: _either(model, *pair, weighted), pair[1]: sympy.S.Zero}
        exits = {target: chance.xreplace(either) for target, chance in exits.items()}
    for target, chance in exits.items():
        _refuse_dependent(model, f"{state} → {target}", chance, weighted)
    return exits


def _alternatives(exits: Exits) -> tuple[Contact, Contact] | None:
    """Two contacts in one layer, of which the exits ask only whether either succeeds."""
    for a, b in _in_one_layer(exits.values()):
        values = [_at_outcomes(chance, a, b) for chance in exits.values()]
        if all(_same(first, both) and _same(second, both) for _, first, second, both in values):
            return a, b
    return None


def _either(model: Model, a: Contact, b: Contact, weighted: frozenset[str]) -> Contact:
    chances: dict[str, sympy.Expr] = {}
    for sources, p in a.senders + b.senders:
        for state in model.select(sources):
            if state in chances and a.layer in weighted:
                raise ValueError(
                    readable(
                        f"MMCA would take one neighbour for two: {state} tries both {a} and {b}, "
                        "and on a weighted layer those do not make one contact. Give each sender "
                        f"one probability, as in contact({a.layer!r}, {{{state!r}: p}}). {INSTEAD}"
                    )
                )
            chances[state] = 1 - (1 - chances[state]) * (1 - p) if state in chances else p
    alike = defaultdict(list)
    for state, p in chances.items():
        alike[p].append(state)
    first, *others = [(" ".join(states), p) for p, states in alike.items()]
    return Contact(a.layer, *first, *others)


def _refuse_dependent(
    model: Model, link: str, chance: sympy.Expr, weighted: frozenset[str]
) -> None:
    """Refuse a product of two contacts in one layer, unless they are rivals as in the papers."""
    counted = {count.layer for count in exact_counts(chance)}
    for a, b in _in_one_layer([chance]):
        neither, first, second, both = _at_outcomes(chance, a, b)
        if _same(both - first, second - neither):  # a sum, or a choice by `where`
            continue
        if a.layer in counted:
            if any(follows_from_count(model, c, chance, weighted) for c in (a, b)):
                continue
            advice = "Give the counts of that layer mean=True."
        elif any(_same(alone, 0) or _same(alone, neither) for alone in (first, second)):
            continue
        else:
            advice = f"Write one by the sender's state: contact({a.layer!r}, {{sources: p, ...}})."
        raise ValueError(
            readable(
                f"MMCA would take one neighbour for two: the move {link} joins {a} and {b}, which "
                f"look at the same neighbours. {advice} {INSTEAD}"
            )
        )


def _in_one_layer(chances: Iterable[sympy.Expr]) -> list[tuple[Contact, Contact]]:
    pairs = itertools.combinations(symbols_in(chances, Contact), 2)
    return [(a, b) for a, b in pairs if a.layer == b.layer]


def _at_outcomes(chance: sympy.Expr, a: Contact, b: Contact) -> list[sympy.Expr]:
    """Its value if neither succeeds, the first, the second, and both."""
    return [given(((a, x), (b, y)), chance) for y in (0, 1) for x in (0, 1)]


def _same(x: sympy.Expr, y: sympy.Expr | int) -> bool:
    return x == y or sympy.piecewise_fold(x - y).expand() == 0
