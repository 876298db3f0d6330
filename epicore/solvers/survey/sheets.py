"""Formulas that are worked out together, as tables for `kernels.survey`."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import sympy

from epicore.notation import Contact, Degree, Model, Neighbours, Share
from epicore.notation.symbols import LIVE, exact_counts, symbols_in
from epicore.solvers.formulas import Formulas
from epicore.solvers.operands import as_table, varies
from epicore.solvers.survey.averages import Average, Counted, Summed, counted

LARGEST_TABLE = 2**15  # entries; past this a node's formulas are worked out as they are needed
ALL_TABLES = 2**18  # entries of one sheet
LARGEST_LAW = 2**18  # values that the counts of one layer have together, at one node


class Places(NamedTuple):
    """How a sheet finds things in its survey, which makes room for whatever is asked for."""

    operand: Callable[[sympy.Expr], int]
    signal: Callable[[tuple[str, ...]], int]


class Sheet:
    """Some formulas over the same `counts`, or over none. The kernel describes the columns.

    stores : the expression that goes to each coefficient
    checks : those that must be probabilities, by the number of their limit
    """

    def __init__(
        self,
        model: Model,
        counts: tuple[Counted, ...],
        stores: Mapping[sympy.Expr, sympy.Expr],
        checks: Mapping[int, sympy.Expr],
        by_node: frozenset[str],
        places: Places,
    ) -> None:
        formulas, layer = Formulas(*LIVE, Average, Contact), model.layers.index
        self.model, self.digits = model, _digits(model, counts)
        laws, contacts, kinds = list(self.digits), [], list[tuple[int, int, int]]()

        def add_kinds(name: str, contact: Contact | None) -> tuple[int, int]:
            """Part a layer's states by the digits that they add to, and by how they try."""
            senders = contact.senders if contact else ()
            tries = {s: formulas.register(p) for who, p in senders for s in model.select(who)}
            alike = defaultdict(list)
            for state in model.states if name in laws else tries:
                bits = sum((state in each) << k for k, each in enumerate(self.digits.get(name, ())))
                alike[bits, tries.get(state, -1)].append(state)
            kinds.extend((places.signal(tuple(states)), *kind) for kind, states in alike.items())
            return len(kinds) - len(alike), len(kinds)

        for c in (tried := symbols_in(stores.values(), Contact)):
            tie = laws.index(c.layer) if c.layer in laws else -1
            kind = tie, isinstance(c, Summed), not exact_counts(c)
            contacts.append((formulas.register(c), layer(c.layer), *add_kinds(c.layer, c), *kind))
        rows = [
            (layer(name), len(digits), 0, *add_kinds(name, None))
            if len(digits) > 1 or any(c.layer == name for c in tried)
            else (layer(name), 1, places.signal(digits[0]), 0, 0)
            for name, digits in self.digits.items()
        ]
        self.counts = as_table(rows or [(-1, 1, 0, 0, 0)], 5)
        self.contacts, self.kinds = as_table(contacts, 7), as_table(kinds, 3)
        self.n_early = len(formulas)
        results = [(formulas.register(e), places.operand(to)) for to, e in stores.items()]
        self.stores = as_table(results, 2)
        self.checks = as_table([(formulas.register(e), k) for k, e in checks.items()], 2)
        self.code, self.n_registers = formulas.code, formulas.n_registers

        self.inputs = formulas.inputs
        exact = [n for n in self.inputs if isinstance(n, Neighbours) and not n.mean]
        loaded = [e for e in self.inputs if e not in exact and not isinstance(e, Contact)]
        self.loads = as_table([(self.inputs[e], places.operand(e)) for e in loaded], 2)
        readings = [
            (self.inputs[n], laws.index(n.layer), *self._digit_of(n), n.relative) for n in exact
        ]
        self.readings = as_table(readings, 5)

        self.live = any(isinstance(e, Share) for e in loaded)
        personal = by_node - {degree.name for degree in model.degrees}
        alike = not contacts and not any(e.has(Neighbours) or varies(e, personal) for e in loaded)
        # The layers whose degrees decide a node's formulas, if nothing else does.
        decisive = laws + [d.layer for d in symbols_in(loaded, Degree)]
        self.decisive = list(map(layer, decisive)) if alike and counts and stores else []

    def sizes(self, degrees: np.ndarray) -> np.ndarray:
        """How many values the counts of each layer have together: (n_layers or 1, n_nodes)."""
        sizes = [(degrees[layer] + 1.0) ** n for layer, n, *_ in self.counts if layer >= 0]
        return np.array(sizes or [[1.0]])

    def check_size(self, degrees: np.ndarray) -> None:
        for (layer, digits), sizes in zip(self.digits.items(), self.sizes(degrees), strict=False):
            if len(digits) > 1 and sizes.max() > LARGEST_LAW:
                most = int(LARGEST_LAW ** (1 / len(digits)) + 1e-9) - 1
                found = degrees[self.model.layers.index(layer)].max()
                raise ValueError(
                    f"A probability of {self.model.name} is averaged over {len(digits)} counts of "
                    f"the layer {layer!r} together, which can be done for up to {most} neighbours, "
                    f"and a node has {found}. Give some of those counts mean=True, or simulate."
                )

    def tables(self, degrees: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray, int]:
        """Where each node's table starts, a sample node for each, and the entry after the last."""
        if not self.decisive:
            return np.empty(0, np.int64), np.empty(0, np.int32), first
        _, samples, kind_of = np.unique(degrees[self.decisive], True, True, axis=1)
        sizes = len(self.stores) * self.sizes(degrees[:, samples]).prod(axis=0)
        sizes[sizes > LARGEST_TABLE] = 0
        sizes[sizes.cumsum() > ALL_TABLES] = 0
        starts = np.where(sizes > 0, first + sizes.cumsum() - sizes, -1).astype(np.int64)
        return (
            starts[kind_of.ravel()],
            samples[sizes > 0].astype(np.int32),
            first + int(sizes.sum()),
        )

    def effort(self, degrees: np.ndarray) -> float:
        """Roughly how many plain nodes would take as long to step."""
        sizes = self.sizes(degrees)
        each = sum(
            degrees[layer] ** (1.5 if tie >= 0 else 1.0)
            for _, layer, _, _, tie, *_ in self.contacts
        )
        return np.sum(sum(size**1.5 for size in sizes) + np.prod(sizes, axis=0) * (1 + each)) / 8

    def _digit_of(self, count: Neighbours) -> tuple[int, bool]:
        """Which digit gives a count, and whether as the neighbours that it leaves out."""
        layer, states = counted(self.model, count)
        others = states not in self.digits[layer]
        return self.digits[layer].index(_others(self.model, states) if others else states), others


def _digits(model: Model, counts: tuple[Counted, ...]) -> dict[str, list[tuple[str, ...]]]:
    """By layer, the states that each digit of its count is of.

    Of two counts that add up to the degree, the one with the first state needs no digit.
    """
    digits = defaultdict(list)
    for layer, states in counts:
        if model.states[0] not in states or (layer, _others(model, states)) not in counts:
            digits[layer].append(states)
    return dict(digits)


def _others(model: Model, states: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(state for state in model.states if state not in states)
