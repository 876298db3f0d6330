"""A model's time step as random events and the rules that they fire, for the Monte Carlo kernel.

In each phase a node first learns which of its contacts succeed, by one draw for each, and then
picks among its exits by one more. A node is in one state only, so all states share these draws.
"""

from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from epicore.kernels.constants import ROUNDING
from epicore.notation.model import Model
from epicore.notation.symbols import Contact, Observed, Outcome, Share, given, outcomes, symbols_in
from epicore.solvers.lowering.inputs import as_table
from epicore.solvers.monte_carlo.terms import N_BYTE_VALUES, Setting, Terms

# A draw, and what it must fall under: a probability, or that of any of a tuple of contacts.
Event = tuple[int, sympy.Basic]


class Rule(NamedTuple):
    source: str
    target: str
    wanted: list[tuple[Event, int]]  # how each event must turn out
    bounded: list[tuple[str, sympy.Expr]]  # what must be in [0, 1], with its name for a message


class Rules:
    """Tables for `kernels.monte_carlo`, which describes their columns."""

    def __init__(self, model: Model, setting: Setting) -> None:
        states = model.states + model.transient
        self.n_states, self.listed = len(model.states), list[Rule]()
        events: list[Event] = []
        rules: list[tuple[int, ...]] = []
        phases = []
        conditions: list[int] = []
        for phase in model.phases:
            first_event, first_rule = len(events), len(rules)
            # A draw under one running sum is under all later ones, and the last rule wins.
            first_draw = events[-1][0] + 1 if events else 0
            listed = list(_rules_of(model, phase, first_draw, setting.grouped))[::-1]
            needed = dict.fromkeys(event for rule in listed for event, _ in rule.wanted)
            events += sorted(needed, key=lambda event: event[0])
            for source, target, wanted, _ in listed:
                first = len(conditions)
                conditions += [events.index(e) if met else ~events.index(e) for e, met in wanted]
                rules.append((states.index(source), states.index(target), first, len(conditions)))
            phases.append((first_event, len(events), first_rule, len(rules)))
            self.listed += listed
        self.rules, self.phases = as_table(rules, 4), as_table(phases, 4)
        self.conditions = np.array(conditions, np.int32)
        self.terms = Terms(model, setting, [chance for _, chance in events])
        spans = zip(events, self.terms.spans, strict=True)
        self.events = as_table([(draw, *span) for (draw, _), span in spans], 3)

        chances = list(_spontaneous_moves(model))
        self.spontaneous = tuple(chance for _, chance in chances)
        self.spontaneous_sources = [model.states.index(state) for state, _ in chances]
        self.movable, self.ever_spontaneous = np.zeros((2, N_BYTE_VALUES), bool)
        self.movable[self.rules[:, 0]] = self.ever_spontaneous[self.spontaneous_sources] = True


lower = lru_cache(maxsize=64)(Rules)


def _rules_of(model: Model, phase: str, first_draw: int, grouped: frozenset[str]) -> Iterator[Rule]:
    for source, targets in model.exits(phase).items():
        for outcome, draws in _draws(targets.values(), grouped):
            met = [((first_draw + k, c), result) for k, (c, result) in enumerate(draws)]
            so_far, moves = sympy.S.Zero, []
            for target, probability in targets.items():
                if (chance := given(outcome, probability)) == 0:
                    continue
                so_far += chance
                moves.append(f"{source} → {target}")
                under = so_far
                if len(moves) > 1 and chance.has(Observed):  # a sum would hide a negative part
                    under = sympy.Piecewise((so_far, chance >= -ROUNDING), (sympy.nan, True))
                picked = [] if so_far == 1 else [((first_draw + len(met), under), 1)]
                bounded = [
                    *_inside_contacts(source, targets),
                    (f"The probability of {moves[-1]} in {phase!r} must be", chance),
                    (f"The exits {', '.join(moves)} in {phase!r} must sum to a number", so_far),
                ]
                yield Rule(source, target, met + picked, bounded)


def _draws(
    exits: Collection[sympy.Expr], grouped: frozenset[str]
) -> list[tuple[Outcome, list[tuple[sympy.Tuple, int]]]]:
    """The outcomes of the contacts, each with the draws that give it and how they turn out.

    If all that matters is whether any contact succeeds, one draw is enough. It is used only with
    groups, since on graphs it would change the runs that a seed gives.
    """
    none, *some = every = outcomes(exits)
    contacts = [contact for contact, _ in none]
    alike = len({tuple(given(outcome, each) for each in exits) for outcome in some}) == 1
    if alike and any(contact.layer in grouped for contact in contacts):
        return [(each, [(sympy.Tuple(*contacts), k)]) for k, each in enumerate([none, some[0]])]
    return [(each, [(sympy.Tuple(c), result) for c, result in each]) for each in every]


def _inside_contacts(
    source: str, targets: dict[str, sympy.Expr]
) -> Iterator[tuple[str, sympy.Expr]]:
    for target, probability in targets.items():
        for contact in symbols_in([probability], Contact):
            subject = f"The probability in {contact}, of the move {source} → {target}, must be"
            yield from ((subject, each) for each in contact.probabilities)


def _spontaneous_moves(model: Model) -> Iterator[tuple[str, sympy.Expr]]:
    """The probabilities with which states are left when no contact succeeds.

    A share of everybody could be anything, so what holds one counts as certain.
    """
    no_contact = tuple((contact, 0) for contact in model.contacts)
    for phase in model.phases:
        for source, targets in model.exits(phase).items():
            for probability in targets.values() if source in model.states else ():
                if (chance := given(no_contact, probability)) != 0:
                    yield source, sympy.S.One if chance.has(Share) else chance
