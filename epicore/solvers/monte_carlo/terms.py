"""How the kernel finds the chance of each event: what it counts, looks up and works out."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from epicore.kernels.constants import (
    BY_COUNT,
    BY_EDGE,
    MEETINGS,
    NO_TABLE,
    NONE,
    ONCE,
    ONE_TABLE,
    TABLE_BY_NODE,
    TABLE_BY_RUN,
)
from epicore.notation.model import Model
from epicore.notation.symbols import Contact, Degree, Neighbours, Observed, Share, symbols_in
from epicore.solvers.lowering.formulas import Formulas
from epicore.solvers.lowering.inputs import Inputs, as_table, varies

N_BYTE_VALUES = 256  # the kernel's flags by state have one for each


class DegreeNow(Degree, Observed):
    """The degree in this step's snapshot."""


class Setting(NamedTuple):
    """What lowering must know of the network and the values."""

    timetabled: tuple[str, ...]  # the layers that are no fixed graphs
    grouped: frozenset[str]  # those of them that have groups of more than two
    weighted: frozenset[str]
    by_node: frozenset[str]  # the names of values that differ by node


class Terms(Inputs):
    """Each of `chances` as a span of terms: one for each kind of sender in a tuple of contacts.

    A plain probability is one term.
    """

    def __init__(self, model: Model, setting: Setting, chances: Sequence[sympy.Basic]) -> None:
        super().__init__(model, setting.by_node | {Degree(layer).name for layer in model.layers})
        self.setting = setting
        self._needed: set[int] = set()  # counts; weighted contacts go along the edges instead
        self._terms: list[tuple[int, ...]] = []
        self._formulas: list[tuple[int, ...]] = []
        self._inputs: list[list[int]] = []
        self._code: list[list[int]] = []
        self.n_registers, self.spans = 0, []
        for share in model.shares:  # all of them, since an error's message may quote any
            self.share(share.sources)
        for chance in chances:
            first = len(self._terms)
            if isinstance(chance, sympy.Tuple):
                for contact in chance:
                    self._add_contact(contact)
            else:
                self._add(chance, ONCE, NONE)
            self.spans.append((first, len(self._terms)))

        layers = {name: k for k, name in enumerate(model.layers)}
        layers |= {name: ~k for k, name in enumerate(setting.timetabled)}
        tallies = [
            (layers[name], self.signals[states], k in self._needed)
            for (name, states), k in self.counts.items()
        ]
        self.sends = self.members(self.signals, N_BYTE_VALUES)
        self.shared = self.members(self.shares, N_BYTE_VALUES)
        self.tallies, self.terms = as_table(tallies, 3), as_table(self._terms, 5)
        self.formulas, self.inputs = as_table(self._formulas, 5), as_table(self._inputs, 4)
        self.code = as_table(self._code, 5)

    def read(self, what: sympy.Expr) -> tuple[int, int, bool]:
        if isinstance(what, DegreeNow):
            return MEETINGS, self.setting.timetabled.index(what.layer), False
        return super().read(what)

    def n_bytes(self, n_nodes: int) -> int:
        """About what the values of one point take in one epoch."""
        return 8 * (len(self.constants) + n_nodes * len(self.fields)) + len(self.model.states)

    def _add_contact(self, contact: Contact) -> None:
        tried = BY_EDGE if contact.layer in self.setting.weighted else BY_COUNT
        for sources, probability in contact.senders:
            self._add(probability, tried, self.count(contact.layer, sources))

    def _add(self, probability: sympy.Expr, tried: int, senders: int) -> None:
        probability = probability.xreplace({n: self._as_count(n) for n in self.model.counts})
        counts = {self.count(n.layer, n.sources) for n in symbols_in([probability], Neighbours)}
        counts |= {senders} if tried == BY_COUNT else set()
        self._needed |= counts
        by_node, by_run = varies(probability, self.by_node), probability.has(Share)
        # A table is for one count, and is either too large or stale if it is by both node and run.
        if tried == BY_EDGE or len(counts) > 1 or probability.has(DegreeNow):
            table = NO_TABLE
        elif by_run:
            table = NO_TABLE if by_node else TABLE_BY_RUN
        else:
            table = TABLE_BY_NODE if by_node else ONE_TABLE if counts else NO_TABLE
        count = min(counts, default=NONE) if tried == ONCE else senders
        if probability.has(Observed):
            self._terms.append((0, self._formula(probability), tried, count, table))
        else:
            self._terms.append((self.operand(probability), NONE, tried, count, table))

    def _as_count(self, count: Neighbours) -> sympy.Expr:
        """A count or share of neighbours, in terms of a plain count."""
        degree = (DegreeNow if count.layer in self.setting.timetabled else Degree)(count.layer)
        plain = Neighbours(count.layer, count.sources, False, False)
        return plain / sympy.Max(degree, 1) if count.relative else plain

    def _formula(self, expression: sympy.Expr) -> int:
        formulas = Formulas()
        result = formulas.register(expression)
        first_input, first_instruction = len(self._inputs), len(self._code)
        self._inputs += self.bind(formulas.inputs).tolist()
        self._code += formulas.code.tolist()
        self.n_registers = max(self.n_registers, formulas.n_registers)
        row = first_input, len(self._inputs), first_instruction, len(self._code), result
        self._formulas.append(row)
        return len(self._formulas) - 1
