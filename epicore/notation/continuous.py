"""A model in continuous time: the links between its states, each with a rate."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import sympy

from epicore.notation.checks import readable
from epicore.notation.model import Model, Move
from epicore.notation.symbols import Contact, Theirs, symbols_in


@lru_cache(maxsize=64)
def links(model: Model) -> tuple[Move, ...]:
    """One move for each pair of states that a flow joins, with its rate per head.

    For a model on a network this is the limit of short steps, in which nothing happens twice in
    a step, and so the order of the phases no longer matters.
    """
    rates: dict[tuple[str, str], sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for k, moves in enumerate(model.phases.values()):
        for move in (move for move in moves if move.source in model.states):
            rate = _as_rate(move)
            for target, chance in _outlets(model, move.target, k + 1):
                if target != move.source:
                    rates[move.source, target] += rate * chance
    return tuple(Move(*link, rate) for link, rate in rates.items() if rate != 0)


def _as_rate(move: Move) -> sympy.Expr:
    """The probability to first order in its contacts, each a sum written as p·contact(…, 1)."""
    if isinstance(move.probability, sympy.Piecewise) and move.probability.has(Contact):
        cases = [(move._replace(probability=p), when) for p, when in move.probability.args]
        return sympy.Piecewise(*((_as_rate(case), when) for case, when in cases))
    none = dict.fromkeys(symbols_in([move.probability], Contact), sympy.S.Zero)
    rate = alone = move.probability.xreplace(none)
    slopes = {c: move.probability.diff(c).xreplace(none) for c in none}
    # A contact that only settles a tie, as b does in a·(1 − b/2), has no time to act.
    for c, slope in ({c: slope for c, slope in slopes.items() if slope != 0} or slopes).items():
        if slope.free_symbols & alone.free_symbols:  # as in m + (1 − m)·c, where either will do
            slope = sympy.cancel(slope / (1 - alone))
        if slope == 0 or slope.is_negative or slope.free_symbols & alone.free_symbols:
            raise ValueError(
                f"The move {move} has no rate in continuous time: {move.probability} depends on "
                "two events falling in one step. Declare each cause as a move of its own, or use "
                "mmca."
            )
        if alone.is_number and alone != 0:
            raise ValueError(
                f"The move {move} has no one rate in continuous time: with a number beside the "
                f"contact, {readable(str(move.probability))} may be the sum of two causes, or "
                "the chance of either. Write that number as a parameter, such as "
                "Probability('spark', default=0.01), or declare each cause as a move of its own."
            )
        for sources, probability in c.senders:
            inside = probability if probability.has(Theirs) else sympy.S.One
            rate += slope * (1 if inside != 1 else probability) * Contact(c.layer, sources, inside)
    return rate


def _outlets(model: Model, state: str, k: int) -> Iterator[tuple[str, sympy.Expr]]:
    """The lasting states, with their chances, of a node that is in `state` before phase k."""
    if state in model.states:
        yield state, sympy.S.One
        return
    phase = list(model.phases)[k]
    exits = model.exits(phase).get(state, {})
    if sum(exits.values()) != 1:
        # A move that lasting states make too is a rate, and has no time to act here.
        rates = {move.probability for move in model.phases[phase] if move.source in model.states}
        for source, target, chance in model.declared[phase]:
            if source == state and chance.is_number and chance != 0 and chance in rates:
                raise ValueError(
                    f"The move {source} → {target} has the number {float(chance):g}, as a move of "
                    "a lasting state has. In continuous time it matters whether they are the same "
                    "event: write them with one parameter if so, and with two if not."
                )
        exits = {target: chance for target, chance in exits.items() if chance not in rates}
    for target, chance in {state: sympy.S.One - sum(exits.values()), **exits}.items():
        if chance.has(Contact):
            raise ValueError(
                f"{model.name} has no form in continuous time: the transient state {state} is "
                "left at once, which leaves no time for the contact that decides how. Use mmca."
            )
        if chance != 0:
            yield from ((end, chance * rest) for end, rest in _outlets(model, target, k + 1))
