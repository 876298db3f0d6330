"""Writes the tables of `kernels.passes`, whose structs describe the columns."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import sympy

from epicore.kernels.constants import AT_NODES, AVERAGE, DRAW, FOR_ALL, MEAN, NONE, RANDOM
from epicore.notation.symbols import Observed, symbols_in
from epicore.solvers.lowering.formulas import Formulas
from epicore.solvers.lowering.inputs import Numbering, as_table


class Slot(Observed):
    """A place in the kernel's memory: a row of values by node if `local`, and else one number.

    It is `fixed` if it holds the same in every step. Along an edge, `theirs` reads the far end.
    """

    fixed: bool
    theirs: bool

    def __new__(cls, number: int, local: bool, fixed: bool, theirs: bool = False) -> Self:
        name = f"{'their ' * theirs}{'row' if local else 'number'} {number:04}"
        slot = sympy.Symbol.__xnew__(cls, name, real=True)  # so that Abs has a plain derivative
        slot._made_from = (number, local, fixed, theirs), {}
        slot.number, slot.local, slot.fixed, slot.theirs = number, local, fixed, theirs
        return slot


def across(e: sympy.Expr) -> sympy.Expr:
    """The same expression at the other end of an edge."""
    rows = (slot for slot in e.atoms(Slot) if slot.local)
    return e.xreplace({s: Slot(s.number, True, s.fixed, not s.theirs) for s in rows})


def is_local(e: sympy.Basic) -> bool:
    return any(slot.local for slot in e.atoms(Slot))


def is_fixed(e: sympy.Basic) -> bool:
    return all(slot.fixed for slot in e.atoms(Slot))


class Definition(NamedTuple):
    kind: int
    expression: sympy.Expr
    layer: int = 0
    weighted: bool = False


class Check(NamedTuple):
    """What must be a probability or, if it is a `variable`, finite."""

    subject: str
    variable: bool = False


class Draws(NamedTuple):
    first_move: np.ndarray = np.zeros(1, np.int32)
    moves: np.ndarray = as_table([], 3)
    enters: np.ndarray = np.zeros((0, 0, 0), np.uint8)
    n_phases: int = 0
    n_all_states: int = 0


class Program(NamedTuple):
    passes: np.ndarray
    loads: np.ndarray
    stores: np.ndarray
    code: np.ndarray
    blocks: np.ndarray
    n_registers: int
    n_stored: int
    n_rows: int
    n_uniform: int
    constants: list[str | float]  # the names of parameters, and plain numbers
    fields: list[str]
    layers: list[tuple[str, bool]]  # and whether each is read against its direction
    averages: list[Any]  # a `StateDependent` for each block
    checks: list[Check]
    draws: Draws


class _Pass(NamedTuple):
    head: tuple[int, int, bool, bool]  # kind, layer, weighted, fixed
    formulas: Formulas
    stores: list[tuple[int, Slot | None, int]]


class Table:
    """Adds the passes that an expression of slots needs, each once and as seldom run as can be."""

    def __init__(self, n_stored: int, layers: Iterable[str]) -> None:
        self.n_slots = n_stored
        self.stored = [Slot(k, True, False) for k in range(n_stored)]
        self.layers = Numbering({(layer, False): k for k, layer in enumerate(layers)})
        self.checks = Numbering[Check]()
        self.definitions: dict[Slot, Definition] = {}
        self._given: dict[str, Slot] = {}
        self._known: dict[Definition, Slot] = {}
        self._spare: list[Slot] = []
        self._passes: list[_Pass] = []
        self._averages: list[tuple[Any, list[Slot]]] = []

    def given(self, name: str, local: bool) -> Slot:
        """A value that the caller supplies."""
        if name not in self._given:
            self._given[name] = self._new(local, fixed=True)
        return self._given[name]

    def spare(self, local: bool = True, fixed: bool = False) -> Slot:
        """A slot that follows the last one of its kind in memory."""
        self._spare.append(self._new(local, fixed))
        return self._spare[-1]

    def row(self, e: sympy.Expr) -> Slot:
        if isinstance(e, Slot) and e.local:
            return e
        return self._define(Definition(AT_NODES, e), self._at_nodes)

    def number(self, e: sympy.Expr) -> sympy.Expr:
        """What is the same at every node. Any row in it is read at the first."""
        if e.is_number or (isinstance(e, Slot) and not e.local):
            return e
        return self._define(Definition(FOR_ALL, e), lambda e: e)

    def mean(self, e: sympy.Expr) -> Slot:
        return self._define(Definition(MEAN, e), self.row)

    def random(self) -> Slot:
        """A new row of numbers between 0 and 1 in every step."""
        self._add((RANDOM, 0, False, False), [(sympy.S.Zero, slot := self.spare(), NONE)])
        return slot

    def along(
        self, kind: int, layer: tuple[str, bool], weighted: bool, e: sympy.Expr
    ) -> sympy.Expr:
        """A `SUM` over each node's edges, or the chance that `ANY` of them succeeds."""
        if e == 0:
            return e
        return self._define(Definition(kind, e, self.layers[layer], weighted), self._on_edges)

    def store(
        self,
        results: Iterable[tuple[Slot, sympy.Expr]],
        checks: Iterable[tuple[Check, sympy.Expr]] = (),
    ) -> None:
        """Fill some slots. No row is written before all have been read."""
        results = list(results)
        if numbers := [(e, slot, NONE) for slot, e in results if not slot.local]:
            self._add((FOR_ALL, 0, False, False), numbers)
        stores: list[Any] = [(self._at_nodes(e), None, self.check(check)) for check, e in checks]
        rows = [(slot, self._at_nodes(e)) for slot, e in results if slot.local and slot != e]
        stores += [(self._copy(e) if e in self.stored else e, slot, NONE) for slot, e in rows]
        self._add((AT_NODES, 0, False, False), stores)

    def check(self, check: Check) -> int:
        return 2 * self.checks[check] + check.variable

    def average(self, lowered: Any, signals: Slot, fields: Slot, constants: Slot) -> None:
        """Have `state_dependent` fill in its averages. Its inputs begin at these three slots."""
        self._add((AVERAGE, len(self._averages), False, False), [])
        self._averages.append((lowered, [signals, fields, constants]))

    def program(self, draws: Draws | None = None, chances: Sequence[Slot] = ()) -> Program:
        """With `draws` it ends in a simulation's step, whose moves have these `chances`."""
        if draws:
            self._add((DRAW, 0, False, False), [])
        inputs = [what for each in self._passes for what in each.formulas.inputs]
        numbers = list(dict.fromkeys([sympy.S.Zero, *(x for x in inputs if x.is_number)]))
        fields = {name: slot for name, slot in self._given.items() if slot.local}
        named = {name: slot for name, slot in self._given.items() if not slot.local}
        rows = [*self.stored, *fields.values(), *(slot for slot in self._spare if slot.local)]
        uniform = [*named.values(), *numbers, *(slot for slot in self._spare if not slot.local)]
        operand: dict[Any, int] = {slot: k for k, slot in enumerate(rows)}
        operand |= {across(slot): k for slot, k in operand.items()}
        operand |= {what: ~k for k, what in enumerate(uniform)} | {None: 0}

        passes: list[tuple[int, ...]] = []
        loads, code, stores = tables = [list[Any]() for _ in range(3)]
        for each in self._passes:
            firsts = list(map(len, tables))
            for what, register in each.formulas.inputs.items():
                loads.append((register, operand[what], getattr(what, "theirs", False)))
            code += each.formulas.code.tolist()
            stores += [(register, operand[slot], check) for register, slot, check in each.stores]
            spans = (end for k, table in enumerate(tables) for end in (firsts[k], len(table)))
            passes.append((*each.head, *spans))
        if draws:
            draws.moves[:, 1] = [operand[slot] for slot in chances]
        return Program(
            as_table(passes, 10),
            as_table(loads, 3),
            as_table(stores, 3),
            as_table(code, 5),
            as_table([[operand[slot] for slot in block] for _, block in self._averages], 3),
            max(each.formulas.n_registers for each in self._passes),
            len(self.stored),
            len(rows),
            len(uniform),
            [*named, *(float(x) if x.is_extended_real else math.nan for x in numbers)],
            list(fields),
            list(self.layers),
            [lowered for lowered, _ in self._averages],
            list(self.checks),
            draws or Draws(),
        )

    def _copy(self, row: Slot) -> Slot:
        """The kernel reads a row where it lies, and another store might get there first."""
        return self._define(Definition(AT_NODES, row), lambda e: e)

    def _new(self, local: bool, fixed: bool) -> Slot:
        self.n_slots += 1
        return Slot(self.n_slots, local, fixed)

    def _define(self, definition: Definition, prepare: Callable[[sympy.Expr], Any]) -> Slot:
        if definition not in self._known:
            kind, e, layer, weighted = definition
            formula, slot = prepare(e), self.spare(kind not in (FOR_ALL, MEAN), is_fixed(e))
            self._add((kind, layer, weighted, slot.fixed), [(formula, slot, NONE)])
            self._known[definition], self.definitions[slot] = slot, definition
        return self._known[definition]

    def _add(self, head: Any, stores: Sequence[tuple[sympy.Expr, Any, int]]) -> None:
        formulas = Formulas()
        registers = [(formulas.register(e), slot, check) for e, slot, check in stores]
        self._passes.append(_Pass(head, formulas, registers))

    def _at_nodes(self, e: sympy.Expr) -> sympy.Expr:
        """With earlier passes for the parts that are the same at all nodes, or in all steps."""
        whole = "row" if is_fixed(e) else None

        def place(part: sympy.Basic) -> str | None:
            return (
                "number" if not is_local(part) else "row" if is_fixed(part) and not whole else None
            )

        return self._hoisted(e, place)

    def _on_edges(self, e: sympy.Expr) -> sympy.Expr:
        """With earlier passes for the parts that need only one end of the edge."""

        def place(part: sympy.Basic) -> str | None:
            ends = {slot.theirs for slot in symbols_in([part], Slot) if slot.local}
            return (
                None if len(ends) == 2 else "theirs" if any(ends) else "row" if ends else "number"
            )

        return self._hoisted(e, place)

    def _hoisted(self, e: Any, place: Callable[[sympy.Basic], str | None]) -> Any:
        if not e.args or not e.has(Slot):
            return e
        if Definition(AT_NODES, e) in self._known:
            return self.row(e)
        if isinstance(e, sympy.Expr) and (where := place(e)):
            if where == "theirs":
                return across(self.row(across(e)))
            return self.row(e) if where == "row" else self.number(e)
        parts = list(sympy.ordered(e.args)) if e.is_Add or e.is_Mul else e.args
        if e.is_Add or e.is_Mul:
            alike = defaultdict(list)
            for part in parts:
                alike[place(part)].append(part)
            if "number" in alike and (other := next(filter(alike.get, ("theirs", "row")), None)):
                alike[other] += alike.pop("number")
            parts = [*alike.pop(None, []), *(e.func(*each) for each in alike.values())]
        return e.func(*(self._hoisted(part, place) for part in parts))
