"""A model's rates as terms for `kernels.gillespie`.

A term is a part of a link's rate: factor × value, and for a contact × the weighted number of
sending neighbours. The factor holds the shares of everybody, which change with every event. Terms
with one factor form a pool, whose nodes need not be weighed again when it changes.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from epicore.kernels.constants import COUNT, NONE, OPERAND, SHARE
from epicore.notation import Model, Move
from epicore.notation.continuous import links
from epicore.notation.limits import always_a_probability
from epicore.notation.symbols import LIVE, Contact, Neighbours, Share, symbols_in
from epicore.solvers.lowering.formulas import Formulas
from epicore.solvers.lowering.inputs import Inputs, as_table, varies

Signal = tuple[str, tuple[str, ...]]  # a layer, and the states that send along it


class Term(NamedTuple):
    link: Move
    factor: sympy.Expr
    value: sympy.Expr
    signal: Signal | None

    @property
    def route(self) -> tuple[Signal, sympy.Expr] | None:
        """For rejection sampling, which needs a ceiling that a changing value does not have."""
        return (self.signal, self.factor) if self.signal and not self.value.has(*LIVE) else None


class Terms:
    """The terms by source state, with those that have a route last, and the kernel's tables."""

    def __init__(self, model: Model, by_node: frozenset[str]) -> None:
        state = model.states.index
        self.inputs = inputs = Inputs(model, by_node)
        self.terms = sorted(
            _terms(model, by_node), key=lambda t: (state(t.link.source), t.route is not None)
        )
        routes = list(dict.fromkeys(t.route for t in self.terms if t.route))
        pools = list(dict.fromkeys([sympy.S.One, *(t.factor for t in self.terms)]))
        formulas = Formulas()
        self.factors = np.array([formulas.register(factor) for factor in pools], np.int32)
        self.n_global = len(formulas)
        registers = [formulas.register(t.value) for t in self.terms]
        self.code, self.n_registers = formulas.code, formulas.n_registers
        self.shares_in_values = any(t.value.has(Share) for t in self.terms)

        # The order of the signals is that in which neighbours are updated, and so decides a run.
        signals = inputs.counts
        direct = [inputs.count(n.layer, n.sources) for n in symbols_in(formulas.inputs, Neighbours)]
        direct += [signals[t.signal] for t in self.terms if t.signal and not t.route]
        self.routes = as_table(
            [(signals[s], model.layers.index(s[0]), pools.index(f)) for s, f in routes], 3
        )
        self.always_direct = np.isin(np.arange(len(signals)), direct).astype(np.uint8)
        self.layer_of = np.array([model.layers.index(layer) for layer, _ in signals], np.int32)
        self.sends = inputs.members(states for _, states in signals).view(np.uint8)

        bound = inputs.bind(formulas.inputs)
        kind, index = bound[:, 1], bound[:, 2]
        self.shares, self.counts = bound[kind == SHARE], bound[kind == COUNT]
        self.constants, self.fields = bound[index < 0], bound[(kind == OPERAND) & (index >= 0)]
        self.shared = inputs.members(inputs.shares).view(np.uint8)

        rows = [
            (
                *(state(t.link.source), state(t.link.target), pools.index(t.factor), register),
                signals[t.signal] if t.signal else NONE,
                routes.index(t.route) if t.route else NONE,
            )
            for t, register in zip(self.terms, registers, strict=True)
        ]
        self.table = as_table(rows, 6)
        order = 2 * self.table[:, 0] + (self.table[:, 5] != NONE)
        firsts = 2 * np.arange(len(model.states) + 1)
        self.first_term = np.searchsorted(order, firsts).astype(np.int32)
        self.first_routed = np.searchsorted(order, firsts[:-1] + 1).astype(np.int32)


lower = lru_cache(maxsize=64)(Terms)


def _terms(model: Model, by_node: frozenset[str]) -> Iterator[Term]:
    for link in links(model):
        none = dict.fromkeys(symbols_in([link.probability], Contact), sympy.S.Zero)
        rates = [(None, link.probability)] + [
            ((c.layer, model.select(c.sources)), link.probability.diff(c)) for c in none
        ]
        for signal, rate in rates:
            for factor, value in _factored(rate.xreplace(none), by_node):
                if factor * value != 0:
                    yield Term(link, factor, value, signal)


def _factored(rate: sympy.Expr, by_node: frozenset[str]) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    """A rate as a sum of factor × value, with as little of the shares in the values as may be."""
    parts = sympy.Mul.make_args(rate)
    common = [p for p in parts if p.has(Share) and not (p.has(Neighbours) or varies(p, by_node))]
    factor, value = sympy.Mul(*common), sympy.Mul(*(p for p in parts if p not in common))
    if value.is_Add and value.has(Share) and all(map(always_a_probability, value.args)):
        for part in value.args:
            yield from _factored(factor * part, by_node)
    else:
        yield factor, value
