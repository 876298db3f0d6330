"""A model as passes: a step of MMCA, a step of a simulation, or its rates in continuous time."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import sympy

from epicore.notation import Model
from epicore.notation.checks import readable
from epicore.notation.continuous import links
from epicore.notation.independence import for_mmca
from epicore.notation.limits import always_a_probability
from epicore.notation.symbols import LIVE, Contact, Theirs, with_inner
from epicore.solvers.lowering.inputs import as_table
from epicore.solvers.passes.meaning import Meaning, Setting
from epicore.solvers.passes.table import Check, Draws, Program, Slot, is_local

Shares = dict[str, sympy.Expr]  # by state


def meaning_of(model: Model, setting: Setting, n_more: int) -> Meaning:
    independent = not (setting.populations or setting.simulated or setting.continuous)
    return Meaning(for_mmca(model, setting.weighted) if independent else model, setting, n_more)


@lru_cache(maxsize=64)
def step(model: Model, setting: Setting, arrivals: tuple[str, ...] = ()) -> Program:
    """Of MMCA or a simulation. The rows after the variables add up the `arrivals`."""
    meaning = meaning_of(model, setting, len(arrivals))
    if setting.simulated and setting.populations:
        return _step_of_populations(meaning, arrivals)
    after = after_a_step(meaning, model.states)
    results = [(meaning.rows[state], after[state]) for state in model.states]
    for row, inside in zip(meaning.more, map(model.select, arrivals), strict=True):
        arrived = after_a_step(meaning, [state for state in model.states if state not in inside])
        results.append((row, row + sum(arrived[state] for state in inside)))
    _end_step(meaning, results)
    return meaning.table.program()


def _step_of_populations(meaning: Meaning, arrivals: tuple[str, ...]) -> Program:
    model = meaning.model
    table, states = meaning.table, model.states + model.transient
    slots: dict[sympy.Expr, Slot] = {}
    first_move, moves, chances = [0], [], []
    for phase in model.phases:
        for state in states:
            for target, p in model.exits(phase).get(state, {}).items():
                if (chance := meaning.value(p, None)) not in slots:
                    slots[chance] = table.spare(is_local(chance))
                check = _move_check(model, phase, state, target, with_rivals=True)
                moves.append((states.index(target), 0, table.check(check)))
                chances.append(slots[chance])
            first_move.append(len(moves))
    _end_step(meaning, [(slot, chance) for chance, slot in slots.items()])
    inside = np.array([[s in model.select(name) for name in arrivals] for s in model.states], bool)
    enters = np.ascontiguousarray(inside[None] > inside[:, None])
    sizes = len(model.phases), len(states)
    draws = Draws(np.array(first_move, np.int32), as_table(moves, 3), enters, *sizes)
    return table.program(draws, chances)


@lru_cache(maxsize=64)
def rates(model: Model, setting: Setting) -> Program:
    """The rows after the variables receive the rate of each link, and then of each variable."""
    meaning = meaning_of(model, setting, len(links(model)) + len(model.updates))
    results = [meaning.exits([move.probability], move.source)[0] for move in links(model)]
    for x, update in model.updates.items():
        results.append(meaning.update(update if model.continuous else update - x))
    meaning.table.store(zip(meaning.more, results, strict=True))
    return meaning.table.program()


def after_a_step(meaning: Meaning, occupied: Iterable[str]) -> Shares:
    """Where the people in some states are at the end of the step."""
    moves = [move for phase in meaning.model.phases.values() for move in phase]
    after: Shares = defaultdict(lambda: sympy.S.Zero)
    for alike in meaning.classes(move.probability for move in moves):
        before = {state: meaning.rows[state] for state in occupied if state in alike}
        for state, share in through_phases(meaning, before).items():
            after[state] += share
    return after


def through_phases(meaning: Meaning, shares: Shares) -> Shares:
    """Follow some people, whom no `own` of the moves tells apart."""
    model, start = meaning.model, next(iter(shares), "")
    for phase in model.phases:
        moved: Shares = defaultdict(lambda: sympy.S.Zero)
        for state, share in shares.items():
            exits = model.exits(phase).get(state, {})
            chances = meaning.exits(list(exits.values()), start)
            checks = {
                chance: _move_check(model, phase, state, target)
                for (target, p), chance in zip(exits.items(), chances, strict=True)
                if _may_fail(p)
            }
            if chances[1:] and any(p.has(*LIVE) for p in with_inner(exits.values())):
                checks[sum(chances)] = _move_check(model, phase, state, next(iter(exits)), True)
            if meaning.setting.simulated:  # only the state that a node is in needs its chances
                checks = {
                    sympy.Piecewise((p, sympy.Ne(share, 0)), (0, True)): x
                    for p, x in checks.items()
                }
                chances = _drawn(meaning, phase, chances, certain=sum(exits.values()) == 1)
            meaning.checks |= checks
            for target, chance in zip(exits, chances, strict=True):
                moved[target] += share * chance
            if sum(exits.values()) != 1:
                moved[state] += share * (1 - sum(chances))
        shares = moved
    return shares


def _drawn(
    meaning: Meaning, phase: str, chances: list[sympy.Expr], certain: bool
) -> list[sympy.Expr]:
    """1 for the move that a random number picks, and 0 for the others."""
    below = [sympy.S.Zero]
    for k, so_far in enumerate(itertools.accumulate(chances), 1):
        sure = certain and k == len(chances)
        below.append(
            sympy.S.One if sure else sympy.Piecewise((1, so_far >= meaning.draw(phase)), (0, True))
        )
    return [high - low for low, high in itertools.pairwise(below)]


def _may_fail(p: sympy.Expr) -> bool:
    """Whether the checks before a run leave it open. A contact has a check of its own."""
    if isinstance(p, Contact) and not any(each.has(Theirs) for each in p.probabilities):
        return False
    return any(part.has(*LIVE) for part in with_inner([p])) and not always_a_probability(p)


def _move_check(
    model: Model, phase: str, state: str, target: str, with_rivals: bool = False
) -> Check:
    rivals = with_rivals and len(model.exits(phase)[state]) > 1
    others = f", and its sum with the other exits from {state}," * rivals
    return Check(readable(f"The probability of {state} → {target} in {phase!r}{others}"))


def _end_step(meaning: Meaning, results: list[tuple[Slot, sympy.Expr]]) -> None:
    updates = {x.name: meaning.update(update) for x, update in meaning.model.updates.items()}
    checks = [(check, e) for e, check in meaning.checks.items()]
    checks += [(Check(name, variable=True), update) for name, update in updates.items()]
    results = [*results, *((meaning.rows[name], update) for name, update in updates.items())]
    meaning.table.store(results, checks)
