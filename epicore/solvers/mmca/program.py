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
from epicore.solvers.lowering.inputs import Inputs, Numbering, as_table
from epicore.solvers.lowering.rows import Register, Rows, Table, Term, Value
from epicore.solvers.mmca.contacts import Signal, as_plain, averaged
from epicore.solvers.state_dependent import Average, StateDependent

UNIT = sympy.S.One
Sum = dict[tuple[Value, ...], sympy.Expr]  # {the one or two values multiplied: their coefficient}


class Program(NamedTuple):
    """For `kernels.mmca`."""

    table: Table  # whose last rows give the signals
    contacts: np.ndarray  # layer, signal, operand of the probability
    inputs: Inputs
    state_dependent: StateDependent


@lru_cache(maxsize=64)
def lower(
    model: Model,
    arrivals: tuple[str, ...] = (),
    by_node: frozenset[str] = frozenset(),
    weighted: frozenset[str] = frozenset(),
    held: tuple[str, ...] = (),
) -> Program:
    """Lower a model. Each of `arrivals` is carried as one more state, which only ever gains.

    The states that are `held` keep their probabilities, as the population does that a vanishing
    outbreak meets.
    """
    model, limits = for_mmca(model, weighted), running_limits(model)
    inputs = Inputs(model, by_node)
    rows = Rows(inputs, len(model.states) + len(arrivals))
    step = _Step(model, rows)
    now, after = step.now, step.from_states(model.states)
    results: dict[Register, Sum] = {
        now[s]: {(now[s],): UNIT} if s in held else after[s] for s in model.states
    }
    for group, total in zip(arrivals, rows.states[len(now) :], strict=True):
        inside = model.select(group)
        arrived = step.from_states(tuple(state for state in model.states if state not in inside))
        results[total] = _add({(total,): UNIT}, *(arrived[state] for state in inside))
    step.store(results)

    plain = [as_plain(model, contact, by_node) or ((), UNIT) for contact in step.contacts]
    for strength in (each for signal, _ in plain for _, each in signal):
        inputs.operand(strength)
    operands = [inputs.operand(probability) for _, probability in plain]
    inputs.operand(UNIT)  # the kernel reads a first constant even where it uses none
    state_dependent = StateDependent(inputs, limits, weighted)

    signals = Numbering[Signal]()
    for states in inputs.signals:  # these come first, under the numbers that they have
        signals[tuple((state, UNIT) for state in states)] = len(signals)
    contacts = [
        (model.layers.index(c.layer), signals[signal], k + len(rows.states) * (k >= 0))
        for c, (signal, _), k in zip(step.contacts, plain, operands, strict=True)
    ]
    for signal, k in signals.items():
        rows.store(Register("signal", k), [(now[state], strength) for state, strength in signal])
    successes, failures = ([step.outcome(c, result) for c in step.contacts] for result in (1, 0))
    return Program(rows.table(successes, failures), as_table(contacts, 3), inputs, state_dependent)


class _Step:
    """Follows probability through the phases, and writes the rows that this takes."""

    def __init__(self, model: Model, rows: Rows) -> None:
        self.rows, self.now = rows, dict(zip(model.states, rows.states, strict=False))
        by_node = rows.inputs.by_node
        self.phases = [model.fates(k, lambda p: averaged(model, p, by_node)) for k in model.phases]
        chances = [p for phase in self.phases for each in phase.values() for p in each.values()]
        self.contacts = symbols_in(chances, Contact)  # but for those inside an average

    def outcome(self, contact: Contact, succeeds: int) -> Register:
        """The register of the chance that a contact succeeds, or that it fails."""
        return Register("success" if succeeds else "failure", self.contacts.index(contact))

    def from_states(self, occupied: tuple[str, ...]) -> dict[str, Sum]:
        """Where the probability in the `occupied` states is after all phases."""
        mass: dict[str, Sum] = {state: {(self.now[state],): UNIT} for state in occupied}
        for phase in self.phases:
            moved = defaultdict[str, Sum](dict)
            for state, present in mass.items():
                for target, probability in phase[state].items():
                    moved[target] = _add(moved[target], self._times(present, probability))
            mass = moved
        return defaultdict(dict, mass)

    def store(self, results: dict[Register, Sum]) -> None:
        """Overwrite the states, in an order in which few must first be copied for later rows."""
        pending = {state: self._terms(total) for state, total in results.items()}
        readers: dict[Value, set[Register]] = defaultdict(set)
        for state, row in pending.items():
            for left, _ in row:
                readers[left].add(state)
        while pending:
            state = min(pending, key=lambda s: sum(r in pending for r in readers[s] - {s}))
            row = pending.pop(state)
            for reader in readers[state] & pending.keys():
                copy = self.rows.sum([(state, UNIT)], copy=True)
                pending[reader] = [(copy if a == state else a, b) for a, b in pending[reader]]
            self.rows.store(state, row)

    def _terms(self, total: Sum) -> list[Term]:
        return [
            (factors[0], factors[1])
            if len(factors) == 2 and coefficient == 1
            else (self._product(factors), self.rows.value(coefficient))
            for factors, coefficient in total.items()
        ]

    def _times(self, mass: Sum, probability: sympy.Expr) -> Sum:
        if not probability.has(Contact):
            if probability.has(Neighbours, Average):  # else each product would be one more field
                return {(self._value(mass), self.rows.value(probability)): UNIT}
            return {factors: coefficient * probability for factors, coefficient in mass.items()}
        chance: Sum = {}
        for outcome in outcomes([probability]):
            if (coefficient := given(outcome, probability)) != 0:
                first, *others = (self.outcome(*each) for each in outcome)
                factors: tuple[Value, ...] = (first,)
                for other in others:
                    factors = (self._product(factors), other)
                chance[factors] = coefficient
        return {(self._value(mass), self._value(chance)): UNIT}

    def _value(self, total: Sum) -> Value:
        return self.rows.sum(self._terms(total))

    def _product(self, factors: tuple[Value, ...]) -> Value:
        return factors[0] if len(factors) == 1 else self.rows.sum([(factors[0], factors[1])])


def _add(*sums: Sum) -> Sum:
    total: Sum = {}
    for each in sums:
        for factors, coefficient in each.items():
            total[factors] = total.get(factors, 0) + coefficient
    return total
