"""A step as sums of products, in the table that the MMCA and pair kernels run.

A site is a node, or a pair of nodes. A register holds one value for each site.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy

from epicore.kernels.constants import DIVIDE_BY, KEEP, NONE
from epicore.solvers.lowering.inputs import Inputs, as_table


class Register(NamedTuple):
    kind: str  # "state", "field", "row" for the result of a row, or one of an engine's own
    number: int


Value: TypeAlias = Register | sympy.Expr  # an expression is a constant
Term = tuple[Value, Value]

ONE = Register("one", 0)  # for an engine whose sums hold plain constants
REUSED = ("row", "message")  # the kinds that may hold another result once they have been read


class Row(NamedTuple):
    terms: tuple[tuple[Register, Value], ...]
    action: int = KEEP
    target: Register | None = None  # which it overwrites


class Table(NamedTuple):
    """The structs of `kernels/stepping.pxd`."""

    rows: np.ndarray  # first term, last, register, action
    terms: np.ndarray  # register, operand
    n_moving: int  # the rows after these write what the sites send to each other
    n_states: int
    n_stored: int  # registers: the states, the fields, and the engine's own
    n_scratch: int


class Rows:
    """Adds each distinct row once, and leaves to SymPy whatever is the same at every site."""

    def __init__(self, inputs: Inputs, n_states: int) -> None:
        self.inputs, self.states = inputs, [Register("state", k) for k in range(n_states)]
        self.rows: list[Row] = []
        self.known: dict[Row, Register] = {}

    def value(self, expression: sympy.Expr) -> Value:
        """A coefficient: the register of its field, or itself if it is a constant."""
        if self.inputs.differs_by_node(expression):
            return Register("field", self.inputs.operand(expression))
        return expression

    def sum(self, terms: Iterable[Term], copy: bool = False) -> Value:
        """With `copy`, the result is never just another name for a register."""
        products, fixed = _split(terms)
        if not products:
            return fixed
        if not copy and fixed == 0 and len(products) == 1 and products[0][1] == 1:
            return products[0][0]
        if (row := self._row(products, fixed)) not in self.known:
            self.known[row] = Register("row", len(self.rows))
            self.rows.append(row)
        return self.known[row]

    def divide_by(self, terms: Iterable[Term]) -> None:
        self.rows.append(self._row(*_split(terms))._replace(action=DIVIDE_BY))

    def store(self, target: Register, terms: Iterable[Term], action: int = KEEP) -> None:
        self.rows.append(self._row(*_split(terms))._replace(action=action, target=target))
        self.known.clear()  # the same row may now give another result

    def table(self, stored: Sequence[Register], scratch: Sequence[Register]) -> Table:
        """Results reuse the registers of those that are done with, and so stay in the cache.

        stored, scratch : the engine's own registers, which follow the fields
        """
        fields = [Register("field", k) for k in self.inputs.fields.values()]
        stored = [*self.states, *fields, *stored]
        operand: dict[Value, int] = {each: k for k, each in enumerate([*stored, *scratch])}
        n_fixed = n_registers = len(operand)
        operand |= {constant: ~k for constant, k in self.inputs.constants.items()}
        used = [[value for term in row.terms for value in term] for row in self.rows]
        last_use = {value: k for k, values in enumerate(used) for value in values}

        n_moving = 1 + max(k for k, row in enumerate(self.rows) if row.target in self.states)
        rows: list[tuple[int, ...]] = []
        terms: list[tuple[int, int]] = []
        free: list[int] = []
        for k, row in enumerate(self.rows):
            first = len(terms)
            terms += [(operand[left], operand[right]) for left, right in row.terms]
            if k == n_moving:  # the messages' own registers are needed again
                free = [register for register in free if register >= n_fixed]
            for value in dict.fromkeys(used[k]):
                if isinstance(value, Register) and value.kind in REUSED and last_use[value] == k:
                    free.append(operand[value])
            result = row.target or Register("row", k)
            if not row.target:
                if not free:
                    free.append(n_registers)
                    n_registers += 1
                operand[result] = free.pop() if result in last_use else free[-1]
            rows.append((first, len(terms), operand.get(result, NONE), row.action))
        sizes = len(self.states), len(stored), n_registers - len(stored)
        return Table(as_table(rows, 4), as_table(terms, 2), n_moving, *sizes)

    def _row(self, products: list[tuple[Register, Value]], fixed: sympy.Expr) -> Row:
        terms = products if fixed == 0 else [*products, (ONE, fixed)]
        for _, right in terms:
            if not isinstance(right, Register):
                self.inputs.operand(right)
        return Row(tuple(terms))


def _split(terms: Iterable[Term]) -> tuple[list[tuple[Register, Value]], sympy.Expr]:
    """The terms that hold a register, with one on the left, and the sum of the others."""
    products: list[tuple[Register, Value]] = []
    fixed: list[sympy.Expr] = []
    for left, right in terms:
        if left is sympy.S.Zero or right is sympy.S.Zero:
            continue
        if isinstance(left, Register):
            products.append((left, right))
        elif isinstance(right, Register):
            products.append((right, left))
        else:
            fixed.append(left * right)
    return products, sympy.Add(*fixed)
