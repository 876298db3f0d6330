"""Formulas that are worked out together, as the struct of `kernels.state_dependent`."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import sympy

from epicore.kernels.constants import NONE, OPERAND
from epicore.notation import Contact, Degree, Model, Neighbours, Share
from epicore.notation.symbols import exact_counts, symbols_in
from epicore.solvers.lowering.formulas import Formulas
from epicore.solvers.lowering.inputs import Inputs, States, as_table, varies
from epicore.solvers.state_dependent.averages import Counted, Summed, counted

LARGEST_LOOKUP = 2**15  # entries; past this a node's formulas are worked out as they are needed
ALL_LOOKUPS = 2**18  # entries of one formula table
LARGEST_SUPPORT = 2**18  # values that the counts of one layer have together, at one node


class FormulaTable:
    """Some formulas over the same `counts`, or over none. The kernel describes the columns.

    stores : the expression that goes to each coefficient
    checks : those that must be probabilities, by the number of their limit
    """

    def __init__(
        self,
        inputs: Inputs,
        counts: tuple[Counted, ...],
        stores: Mapping[sympy.Expr, sympy.Expr],
        checks: Mapping[int, sympy.Expr],
    ) -> None:
        self.inputs, self.model, self.formulas = inputs, inputs.model, Formulas()
        self.digits = _digits(self.model, counts)
        self._kinds: list[tuple[int, int, int]] = []
        contacts = symbols_in(stores.values(), Contact)
        self.contacts = as_table(list(map(self._contact, contacts)), 7)
        rows = [self._count(layer, contacts) for layer in self.digits]
        self.counts = as_table(rows or [(NONE, 1, 0, 0, 0)], 5)
        self.kinds, self.n_early = as_table(self._kinds, 3), len(self.formulas)

        register = self.formulas.register
        results = [(register(e), inputs.operand(to, False)) for to, e in stores.items()]
        self.stores = as_table(results, 2)
        self.checks = as_table([(register(e), number) for number, e in checks.items()], 2)
        self.code, self.n_registers = self.formulas.code, self.formulas.n_registers

        # Shares and expected counts are kept as coefficients too, and so are read as those are.
        self.registers = self.formulas.inputs
        exact = [n for n in self.registers if isinstance(n, Neighbours) and not n.mean]
        loaded = [e for e in self.registers if e not in exact and not isinstance(e, Contact)]
        loads = [(self.registers[e], OPERAND, inputs.operand(e, False), False) for e in loaded]
        self.loads, self.readings = as_table(loads, 4), as_table(list(map(self._reading, exact)), 5)

        self.live = any(isinstance(e, Share) for e in loaded)
        personal = inputs.by_node - {degree.name for degree in self.model.degrees}
        alike = not contacts and not any(e.has(Neighbours) or varies(e, personal) for e in loaded)
        # The layers whose degrees decide a node's formulas, if nothing else does.
        layers = [*self.digits, *(degree.layer for degree in symbols_in(loaded, Degree))]
        self.decisive = (
            [*map(self.model.layers.index, layers)] if alike and counts and stores else []
        )

    def sizes(self, degrees: np.ndarray) -> np.ndarray:
        """How many values the counts of each layer have together: (n_layers or 1, n_nodes)."""
        sizes = [(degrees[layer] + 1.0) ** n for layer, n, *_ in self.counts if layer != NONE]
        return np.array(sizes or [[1.0]])

    def check_size(self, degrees: np.ndarray) -> None:
        for (layer, digits), sizes in zip(self.digits.items(), self.sizes(degrees), strict=False):
            if len(digits) > 1 and sizes.max() > LARGEST_SUPPORT:
                most = int(LARGEST_SUPPORT ** (1 / len(digits)) + 1e-9) - 1
                found = degrees[self.model.layers.index(layer)].max()
                raise ValueError(
                    f"A probability of {self.model.name} is averaged over {len(digits)} counts of "
                    f"the layer {layer!r} together, which can be done for up to {most} neighbours, "
                    f"and a node has {found}. Give some of those counts mean=True, or simulate."
                )

    def lookups(self, degrees: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray, int]:
        """Nodes of like degrees look their values up in one array, from the entry `first` on.

        Returns where each node's begin, a sample node for each, and the entry after the last.
        """
        if not self.decisive:
            return np.empty(0, np.int64), np.empty(0, np.int32), first
        _, samples, kind_of = np.unique(degrees[self.decisive], True, True, axis=1)
        sizes = len(self.stores) * self.sizes(degrees[:, samples]).prod(axis=0)
        sizes[sizes > LARGEST_LOOKUP] = 0
        sizes[sizes.cumsum() > ALL_LOOKUPS] = 0
        starts = np.where(sizes > 0, first + sizes.cumsum() - sizes, NONE).astype(np.int64)
        end = first + int(sizes.sum())
        return starts[kind_of.ravel()], samples[sizes > 0].astype(np.int32), end

    def effort(self, degrees: np.ndarray) -> float:
        """Roughly how many plain nodes would take as long to step."""
        sizes = self.sizes(degrees)
        each = sum(
            degrees[layer] ** (1.0 if tie == NONE else 1.5)
            for _, layer, _, _, tie, *_ in self.contacts
        )
        return np.sum((sizes**1.5).sum(axis=0) + sizes.prod(axis=0) * (1 + each)) / 8

    def _contact(self, c: Contact) -> tuple[int, ...]:
        tie = list(self.digits).index(c.layer) if c.layer in self.digits else NONE
        place = self.formulas.register(c), self.model.layers.index(c.layer)
        return *place, *self._add_kinds(c.layer, c), tie, isinstance(c, Summed), not exact_counts(c)

    def _count(self, layer: str, contacts: list[Contact]) -> tuple[int, ...]:
        digits, index = self.digits[layer], self.model.layers.index(layer)
        if len(digits) > 1 or any(contact.layer == layer for contact in contacts):
            return index, len(digits), 0, *self._add_kinds(layer, None)
        return index, 1, self.inputs.signals[digits[0]], 0, 0

    def _add_kinds(self, layer: str, contact: Contact | None) -> tuple[int, int]:
        """Part the neighbours' states by the digits that they add to, and by how they try."""
        senders, digits = contact.senders if contact else (), self.digits.get(layer, [])
        tries = {s: self.formulas.register(p) for who, p in senders for s in self.model.select(who)}
        alike = defaultdict(list)
        for state in self.model.states if digits else tries:
            bits = sum((state in states) << k for k, states in enumerate(digits))
            alike[bits, tries.get(state, NONE)].append(state)
        first = len(self._kinds)
        self._kinds += [(self.inputs.signals[tuple(who)], *kind) for kind, who in alike.items()]
        return first, len(self._kinds)

    def _reading(self, count: Neighbours) -> tuple[int, ...]:
        """Which digit gives a count, and whether as the neighbours that it leaves out."""
        layer, states = counted(self.model, count)
        others = states not in self.digits[layer]
        digit = self.digits[layer].index(_others(self.model, states) if others else states)
        return self.registers[count], list(self.digits).index(layer), digit, others, count.relative


def _digits(model: Model, counts: tuple[Counted, ...]) -> dict[str, list[States]]:
    """By layer, the states that each digit of its joint count is of.

    Of two counts that add up to the degree, the one with the first state needs no digit.
    """
    digits = defaultdict(list)
    for layer, states in counts:
        if model.states[0] not in states or (layer, _others(model, states)) not in counts:
            digits[layer].append(states)
    return dict(digits)


def _others(model: Model, states: States) -> States:
    return tuple(state for state in model.states if state not in states)
