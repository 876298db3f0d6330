"""What a declaration's symbols mean, as expressions of a `Table`'s slots."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import sympy
from sympy.codegen.cfunctions import expm1, log1p

from epicore.kernels.constants import ANY, ROUNDING, SUM
from epicore.notation import Contact, Degree, Model, Neighbours, Share, Variable
from epicore.notation.limits import always_a_probability, checked, in_range
from epicore.notation.symbols import (
    LIVE,
    Chance,
    Hazard,
    Observed,
    Over,
    Own,
    Residents,
    Theirs,
    exact_counts,
    given,
    outcomes,
    substituted,
    symbols_in,
    with_inner,
)
from epicore.solvers.lowering.inputs import Inputs
from epicore.solvers.passes.table import Check, Slot, Table, across, is_fixed, is_local
from epicore.solvers.state_dependent import Average, StateDependent, Summed, tied_contacts

LEAST_LOG = -1e200  # in place of ln 0, since 0 times it must be 0
States = tuple[str, ...]


class Setting(NamedTuple):
    by_node: frozenset[str]  # the names of the values that differ by node
    weighted: frozenset[str] = frozenset()
    populations: bool = False
    simulated: bool = False
    continuous: bool = False


class Meaning:
    """The stored rows are the states, the variables, and then `n_more`.

    A simulation knows each node's state, and a population its shares. For one person MMCA knows
    only probabilities, so that `own` and counts have to be averaged over.
    """

    def __init__(self, model: Model, setting: Setting, n_more: int) -> None:
        self.model, self.setting = model, setting
        self.uncertain = not (setting.simulated or setting.populations)
        names = [*model.states, *model.variables]
        self.table = Table(len(names) + n_more, model.layers)
        self.rows: dict[str, Slot] = dict(zip(names, self.table.stored, strict=False))
        self.more = self.table.stored[len(names) :]
        self.checks: dict[sympy.Expr, Check] = {}
        self.averaged: set[Slot] = set()
        self._draws: dict[str, Slot] = {}
        self._shared = _shared_variables(model, setting.by_node)
        self._known: dict[tuple[sympy.Expr, str | None], sympy.Expr] = {}

    def share(self, states: Iterable[str]) -> sympy.Expr:
        return sympy.Add(*(self.rows[state] for state in states))

    def draw(self, phase: str) -> Slot:
        """A node is in one state only, so all of them share a phase's random number."""
        if phase not in self._draws:
            self._draws[phase] = self.table.random()
        return self._draws[phase]

    def classes(self, expressions: Iterable[sympy.Expr]) -> list[States]:
        """The sets of states within which no `own` of the expressions changes."""
        parts = with_inner(expressions, (Contact, Over)) if self.uncertain else []
        sets, alike = (
            [self.model.select(s.sources) for s in symbols_in(parts, Own)],
            dict[tuple[bool, ...], States](),
        )
        for state in self.model.states:
            key = tuple(state in each for each in sets)
            alike[key] = (*alike.get(key, ()), state)
        return list(alike.values())

    def exits(self, chances: Sequence[sympy.Expr], state: str) -> list[sympy.Expr]:
        """The probabilities of rival moves, or their rates, for a node that began in `state`."""
        chances = [self._in_state(p, state) for p in chances]
        if not (self.uncertain and any(map(exact_counts, chances))):
            return [self.value(p, state) for p in chances]
        if self.setting.continuous:
            return [self._over_counts(p, state) for p in chances]
        ranges = [
            in_range(given(outcome, p))
            for outcome in outcomes(chances)
            for p in [*chances, sympy.Add(*chances)]
        ]
        inner = [p for contact in symbols_in(chances, Contact) for p in contact.probabilities]
        ranges += [in_range(p) for p in inner if not p.has(Theirs)]
        return self._averages(list(map(_by_outcome, chances)), sympy.And(*ranges), state)

    def update(self, e: sympy.Expr) -> sympy.Expr:
        """Its mean over the node's own states, and over its counts."""
        if not self.uncertain:
            return self.value(e, None)

        def over_states(part: sympy.Expr) -> sympy.Expr:
            classes = self.classes([part])
            return sympy.Add(
                *(
                    (self.share(each) if classes[1:] else 1)
                    * self._over_counts(self._in_state(part, each[0]), each[0])
                    for each in classes
                )
            )

        return _by_linearity(e, lambda x: self.classes([x])[1:] or exact_counts(x), over_states)

    def value(self, e: sympy.Expr, state: str | None, their_state: str | None = None) -> sympy.Expr:
        """With every count at its mean. The states matter only where they are uncertain."""
        e = self._in_kernel_terms(self._in_state(e, state))
        slots = {
            s: across(self.value(s.expression, their_state))
            if isinstance(s, Theirs)
            else self._symbol(s, state if self.classes([s])[1:] else None)
            for s in symbols_in([e], sympy.Symbol)
        }
        return substituted(e, slots)

    def _in_state(self, e: sympy.Expr, state: str | None) -> sympy.Expr:
        if not self.uncertain or state is None:
            return e
        select = self.model.select
        return e.xreplace({s: sympy.Integer(state in select(s.sources)) for s in e.atoms(Own)})

    def _symbol(self, s: Any, state: str | None) -> sympy.Expr:
        if (s, state) not in self._known:
            self._known[s, state] = self._work_out(s, state)
        return self._known[s, state]

    def _work_out(self, s: Any, state: str | None) -> sympy.Expr:
        table = self.table
        if isinstance(s, Variable):
            return table.number(self.rows[s.name]) if s in self._shared else self.rows[s.name]
        if isinstance(s, Own | Share):
            share = self.share(self.model.select(s.sources))
            return share if isinstance(s, Own) else table.mean(share)
        if isinstance(s, Neighbours):
            count = self._along(SUM, s.layer, Theirs(Own(s.sources)), None, weighted=False)
            return (
                count / sympy.Max(self._symbol(Degree(s.layer), None), 1) if s.relative else count
            )
        if isinstance(s, Degree):
            return table.along(SUM, (s.layer, False), False, sympy.S.One)
        if isinstance(s, Over):
            return self._along(SUM, s.layer, s.expression, state, outgoing=s.outgoing)
        if isinstance(s, Contact):
            return self._contact(s, state)
        return table.given(s.name, isinstance(s, Residents) or s.name in self.setting.by_node)

    def _contact(self, c: Contact, state: str | None) -> sympy.Expr:
        trial = sympy.S.Zero
        for sources, p in c.senders:
            if p.has(*LIVE) and not (self.setting.continuous or always_a_probability(p)):
                if not p.has(Theirs):
                    self.checks[self.value(p, state)] = Check(f"The probability in {c}")
                p = checked(p) if p.has(Theirs) else p
            trial += Theirs(Own(sources)) * p
        if self.setting.continuous:
            return self._along(SUM, c.layer, trial, state)
        if self.setting.populations:
            return -expm1(-self._along(SUM, c.layer, Hazard(trial), state))
        return self._along(ANY, c.layer, trial, state)

    def _along(
        self,
        kind: int,
        layer: str,
        summand: sympy.Expr,
        state: str | None,
        weighted: bool = True,
        outgoing: bool = False,
    ) -> sympy.Expr:
        def their_classes(part: sympy.Expr) -> list[States]:
            return self.classes(s.expression for s in symbols_in([part], Theirs))

        def over_states(part: sympy.Expr) -> sympy.Expr:
            if len(classes := their_classes(part)) == 1:
                return self.value(part, state)
            return sympy.Add(
                *(across(self.share(c)) * self.value(part, state, c[0]) for c in classes)
            )

        weighted &= layer in self.setting.weighted
        mean = _by_linearity(summand, lambda part: their_classes(part)[1:], over_states)
        return self.table.along(kind, (layer, outgoing), weighted, mean)

    def _in_kernel_terms(self, e: sympy.Expr) -> sympy.Expr:
        def is_power(x: sympy.Basic) -> bool:  # the kernel's exponential takes whole vectors
            return bool(x.is_Pow and x.exp.has(*LIVE) and always_a_probability(x.base))

        def hazard(p: sympy.Expr) -> sympy.Expr:
            finite = -sympy.Max(log1p(-sympy.Min(p, 1)), LEAST_LOG)
            return sympy.Piecewise((finite, in_range(p)), (sympy.nan, True))

        e = e.replace(
            is_power, lambda x: sympy.exp(x.exp * sympy.Max(sympy.log(x.base), LEAST_LOG))
        )
        if self.setting.continuous:
            return e.replace(Hazard, lambda p: p).replace(Chance, lambda h: h)
        return e.replace(Hazard, hazard).replace(Chance, lambda h: -expm1(-h))

    def _over_counts(self, e: sympy.Expr, state: str) -> sympy.Expr:
        def average(part: sympy.Expr) -> sympy.Expr:
            if isinstance(part, Neighbours) or not exact_counts(part):
                return self.value(part, state)
            return self._averages([part], sympy.true, state)[0]

        layers = {count.layer for count in exact_counts(e)}
        return _by_linearity(
            e,
            lambda x: exact_counts(x) or any(c.layer in layers for c in x.atoms(Contact)),
            average,
        )

    def _averages(self, parts: list[sympy.Expr], valid: Any, state: str) -> list[sympy.Expr]:
        """Their means over their counts, which are NaN unless `valid` at all that can occur."""
        table, failing = self.table, sympy.Piecewise((0, valid), (1, True))
        parts = [self._in_kernel_terms(part) for part in [*parts, failing]]
        values: dict[sympy.Symbol, sympy.Expr] = {}
        averages = {
            k: Average(self._opaque(p, state, values))
            for k, p in enumerate(parts)
            if exact_counts(p)
        }
        changing = (s.name for s, value in values.items() if is_local(value) or not is_fixed(value))
        inputs = Inputs(self.model, frozenset(changing))
        for coefficient in (*averages.values(), sympy.S.One):
            inputs.operand(coefficient)
        lowered = StateDependent(inputs, (), self.setting.weighted)

        signals = {table.spare(): self.share(states) for states in inputs.signals}
        fields = {e: table.spare() for e in inputs.fields}
        constants = {e: table.spare(local=False) for e in inputs.constants}
        known = (fields | constants).items()
        table.store(
            [
                *signals.items(),
                *((slot, e.xreplace(values)) for e, slot in known if not e.has(Observed)),
            ]
        )
        table.average(
            lowered, *(next(iter(x)) for x in (signals, fields.values(), constants.values()))
        )
        self.averaged.update(map(fields.__getitem__, averages.values()))
        *means, failed = (
            fields[averages[k]] if k in averages else self.value(p, state)
            for k, p in enumerate(parts)
        )
        return [mean + sympy.Piecewise((sympy.nan, failed > ROUNDING), (0, True)) for mean in means]

    def _opaque(self, e: sympy.Expr, state: str, values: dict[Any, sympy.Expr]) -> sympy.Expr:
        """With a plain symbol, noted in `values`, for all but the counts and their contacts."""
        inside = [c for c in symbols_in([e], Contact) if c in tied_contacts(e) or exact_counts(c)]
        replaced: dict[sympy.Expr, sympy.Expr] = {}
        for s in symbols_in([e, *(p for c in inside for p in c.probabilities)], sympy.Symbol):
            if isinstance(s, Theirs):
                raise ValueError(
                    f"A contact that holds {s} cannot be averaged together with "
                    f"{exact_counts(e)[0]}. Give that count mean=True, or use monte_carlo."
                )
            if s not in inside and not (isinstance(s, Neighbours) and not s.mean):
                replaced[s] = s if isinstance(s, Degree) else sympy.Symbol(s.name)
                values[replaced[s]] = self.value(s, state)
        if self.setting.continuous:
            replaced |= {c: Summed(c.layer, c.sources) for c in inside}
        return substituted(e, replaced)


def _by_linearity(
    e: sympy.Expr, is_random: Callable[[sympy.Expr], Any], mean: Callable[[sympy.Expr], sympy.Expr]
) -> sympy.Expr:
    """The mean of a sum term by term, and of a product with its certain factors taken out."""
    if is_random(e) and e.is_Add:
        return sympy.Add(*(_by_linearity(term, is_random, mean) for term in sympy.ordered(e.args)))
    random = [part for part in e.args if is_random(part)] if e.is_Mul else []
    if 0 < len(random) < len(e.args):
        certain = sympy.Mul(*(part for part in e.args if part not in random))
        return mean(certain) * _by_linearity(sympy.Mul(*random), is_random, mean)
    return mean(e)


def _by_outcome(p: sympy.Expr) -> sympy.Expr:
    """The same with no small chance subtracted from 1, where its digits would be lost."""
    return sympy.Add(
        *(
            given(outcome, p) * sympy.Mul(*(c if succeeds else 1 - c for c, succeeds in outcome))
            for outcome in outcomes([p])
        )
    )


def _shared_variables(model: Model, by_node: frozenset[str]) -> set[Variable]:
    """Those that are the same at every node, and so are worked out once."""
    shared = {x for x in model.updates if f"initial_{x.name}" not in by_node}
    for _ in model.updates:
        shared -= {
            x
            for x in shared
            for s in model.updates[x].free_symbols - shared
            if s.name in by_node or getattr(s, "local", False)
        }
    return shared
