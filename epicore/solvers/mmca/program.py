"""A model's time step as sums of products, for the MMCA kernel.

Each state's probability is followed through the phases as a sum of terms with symbolic
coefficients. Phases without contacts only change those coefficients, and so cost nothing at run
time. No term is ever subtracted, so that no probability loses digits or turns negative.
"""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from epicore.notation.independence import for_mmca
from epicore.notation.limits import running_limits
from epicore.notation.model import Model
from epicore.notation.symbols import Contact, Neighbours, given, outcomes, symbols_in
from epicore.solvers.mmca.closure import as_plain, averaged
from epicore.solvers.operands import as_table
from epicore.solvers.survey import Average, Survey

# A register holds one value for each node. It is named by what it holds: a state, a contact's
# (symbol, 1 if it succeeds or 0 if not), or ("row", the index of a row that was summed earlier).
Register = str | tuple[Contact | str, int]
# A sum of terms, as {the one or two registers multiplied: their coefficient}.
Sum = dict[tuple[Register, ...], sympy.Expr]
# The same as the kernel takes it: each term a register times a register or a coefficient.
Row = list[tuple[Register, Register | sympy.Expr]]


class Program(NamedTuple):
    """Tables for `kernels.mmca`. An operand is a register's index, or ~k for coefficient k."""

    contacts: np.ndarray  # layer, signal, operand of the probability
    terms: np.ndarray  # register, operand
    rows: np.ndarray  # first term, last, register: intermediate values, then states, then signals
    n_signals: int
    survey: Survey  # has the coefficients, and fills in those that hang on shares and counts


@lru_cache(maxsize=64)
def lower(
    model: Model,
    arrivals: tuple[str, ...] = (),
    by_node: frozenset[str] = frozenset(),
    weighted: frozenset[str] = frozenset(),
    held: tuple[str, ...] = (),
) -> Program:
    """Lower a model. Each of `arrivals` is carried as one more state, which only ever gains.

    The coefficients that differ by node are registers, following the states. The states that are
    `held` keep their probabilities, as the population does that a vanishing outbreak meets.
    """
    model, limits = for_mmca(model, weighted), running_limits(model)
    rows = _Rows(model, by_node)
    after = rows.step(model.states)
    results: dict[str, Sum] = {
        s: {(s,): sympy.S.One} if s in held else after[s] for s in model.states
    }
    for k, group in enumerate(arrivals):
        inside, tally = model.select(group), f"arrivals {k}"
        arrived = rows.step(tuple(state for state in model.states if state not in inside))
        results[tally] = _add({(tally,): sympy.S.One}, *(arrived[state] for state in inside))
    updates = rows.in_place(results)
    between: list[Register] = [("row", k) for k in range(len(rows.summed))]
    plain = {c: form for c in rows.contacts if (form := as_plain(model, c, by_node))}
    signals = [signal for signal, _ in plain.values()]
    table = [*rows.summed, *updates.values()]

    used = [right for row in table + signals for _, right in row if isinstance(right, sympy.Expr)]
    wanted = [*used, *(probability for _, probability in plain.values()), sympy.S.One]
    survey = Survey(model, wanted, limits, by_node, weighted)
    surveyed = [tuple((state, sympy.S.One) for state in states) for states in survey.signals]
    sent = list(dict.fromkeys([*surveyed, *signals]))
    table += map(list, sent)

    registers = [
        *results,
        *survey.fields,
        *((contact, result) for result in (1, 0) for contact in plain),
        *between,
    ]
    operand = {coefficient: ~k for k, coefficient in enumerate(survey.coefficients)}
    operand |= {register: k for k, register in enumerate(registers)}
    contacts = [
        (model.layers.index(c.layer), sent.index(signal), operand[probability])
        for c, (signal, probability) in plain.items()
    ]
    terms = [(operand[left], operand[right]) for row in table for left, right in row]
    edges = np.cumsum([0, *map(len, table)])
    targets = [operand[register] for register in [*between, *updates]] + [-1] * len(sent)
    return Program(
        contacts=as_table(contacts, 3),
        terms=as_table(terms, 2),
        rows=as_table(list(zip(edges, edges[1:], targets, strict=False)), 3),
        n_signals=len(sent),
        survey=survey,
    )


class _Rows:
    """The intermediate values of a step, each summed once however often it is used."""

    def __init__(self, model: Model, by_node: frozenset[str]) -> None:
        self.phases = [model.fates(k, lambda p: averaged(model, p, by_node)) for k in model.phases]
        chances = [p for phase in self.phases for fates in phase.values() for p in fates.values()]
        self.contacts = symbols_in(chances, Contact)  # but for those inside an average
        self.summed: list[Row] = []

    def step(self, occupied: tuple[str, ...]) -> dict[str, Sum]:
        """Where the probability in the `occupied` states is after all phases."""
        mass: dict[str, Sum] = {state: {(state,): sympy.S.One} for state in occupied}
        for phase in self.phases:
            moved = defaultdict[str, Sum](dict)
            for state, present in mass.items():
                for target, probability in phase[state].items():
                    moved[target] = _add(moved[target], self._times(present, probability))
            mass = moved
        return defaultdict(dict, mass)

    def in_place(self, results: dict[str, Sum]) -> dict[str, Row]:
        """The states' rows in an order in which each may overwrite its state.

        A state that a later row still needs is first copied, which this order seldom requires.
        """
        pending = {state: self._terms(total) for state, total in results.items()}
        readers: dict[Register, set[str]] = defaultdict(set)
        for state, row in pending.items():
            for left, _ in row:
                readers[left].add(state)
        ordered = {}
        while pending:
            state = min(pending, key=lambda s: sum(r in pending for r in readers[s] - {s}))
            ordered[state] = pending.pop(state)
            for reader in readers[state] & pending.keys():
                copy = self._row([(state, sympy.S.One)])
                pending[reader] = [(copy if a == state else a, b) for a, b in pending[reader]]
        return ordered

    def _terms(self, total: Sum) -> Row:
        return [
            (factors[0], factors[1])
            if len(factors) == 2 and coefficient == 1
            else (self._register({factors: sympy.S.One}), coefficient)
            for factors, coefficient in total.items()
        ]

    def _times(self, mass: Sum, probability: sympy.Expr) -> Sum:
        if not probability.has(Contact):
            if probability.has(Neighbours, Average):  # each product would be a field to survey
                return {(self._register(mass), probability): sympy.S.One}
            return {factors: coefficient * probability for factors, coefficient in mass.items()}
        chance: Sum = {}
        for outcome in outcomes([probability]):
            if (coefficient := given(outcome, probability)) != 0:
                factors: tuple[Register, ...] = outcome[:1]
                for result in outcome[1:]:
                    factors = (self._register({factors: sympy.S.One}), result)
                chance[factors] = coefficient
        return {(self._register(mass), self._register(chance)): sympy.S.One}

    def _register(self, total: Sum) -> Register:
        factors = next(iter(total), ())
        if len(factors) == 1 and total == {factors: 1}:
            return factors[0]
        return self._row(self._terms(total))

    def _row(self, terms: Row) -> Register:
        if terms not in self.summed:
            self.summed.append(terms)
        return "row", self.summed.index(terms)


def _add(*sums: Sum) -> Sum:
    total: Sum = {}
    for each in sums:
        for factors, coefficient in each.items():
            total[factors] = total.get(factors, 0) + coefficient
    return total
