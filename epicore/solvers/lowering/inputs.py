"""What a kernel reads in a step, each thing numbered once: coefficients, counts and shares."""

from collections.abc import Container, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import sympy

from epicore.kernels.constants import COUNT, OPERAND, SHARE
from epicore.notation import Model, Neighbours, Share
from epicore.notation.evaluation import evaluator
from epicore.notation.symbols import Observed
from epicore.sweeps.sweep import Values

Key = TypeVar("Key")
States = tuple[str, ...]
cached_evaluator = lru_cache(maxsize=64)(evaluator)


class Numbering(dict[Key, int]):
    """Gives each key the next number when it is first asked for."""

    def __missing__(self, key: Key) -> int:
        return self.setdefault(key, len(self))


class Inputs:
    """The coefficients, counts, shares and signals of one lowered model.

    A coefficient is an expression whose value a kernel finds ready. It is a field if it differs
    by node, and else a constant. Its operand is k for field k, and ~k for constant k.

    by_node : the names of the symbols whose values differ by node
    """

    def __init__(self, model: Model, by_node: frozenset[str]) -> None:
        self.model, self.by_node = model, by_node
        self.constants, self.fields = Numbering[sympy.Expr](), Numbering[sympy.Expr]()
        self.probabilities: set[sympy.Expr] = set()  # the other coefficients may be negative
        self.counts = Numbering[tuple[str, States]]()  # by layer, and the states that are counted
        self.shares = Numbering[States]()
        self.signals = Numbering[States]()  # the sets of states that nodes show to others

    def differs_by_node(self, expression: sympy.Expr) -> bool:
        return any(
            symbol.name in self.by_node or (isinstance(symbol, Observed) and symbol.local)
            for symbol in expression.free_symbols
        )

    def operand(self, coefficient: sympy.Expr, is_probability: bool = True) -> int:
        if is_probability:
            self.probabilities.add(coefficient)
        is_field = self.differs_by_node(coefficient)
        return self.fields[coefficient] if is_field else ~self.constants[coefficient]

    def count(self, layer: str, sources: str) -> int:
        return self.counts[layer, self.model.select(sources)]

    def share(self, sources: str) -> int:
        return self.shares[self.model.select(sources)]

    def read(self, what: sympy.Expr) -> tuple[int, int, bool]:
        """Where a formula finds an input: its kind and index, and if it is over the degree."""
        if isinstance(what, Neighbours):
            return COUNT, self.count(what.layer, what.sources), what.relative
        if isinstance(what, Share):
            return SHARE, self.share(what.sources), False
        return OPERAND, self.operand(what, is_probability=False), False

    def bind(self, registers: Mapping[sympy.Expr, int]) -> np.ndarray:
        """A formula's inputs, as rows of the struct `Input`."""
        return as_table([(register, *self.read(what)) for what, register in registers.items()], 4)

    def evaluate(
        self, values: Values, n_points: int, nodes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The constants (n_points, n_constants), and the fields (n_points, n_fields, n_nodes).

        nodes : the kernel's nodes, as positions in `net.nodes`
        """
        constants = self.values_of(self.constants, values, (n_points, 1))[..., 0]
        if self.fields:
            values = values | {k: values[k][:, nodes] for k in self.by_node.intersection(values)}
        return constants, self.values_of(self.fields, values, (n_points, len(nodes)))

    def values_of(
        self, coefficients: Iterable[sympy.Expr], values: Values, shape: tuple[int, int]
    ) -> np.ndarray:
        """(n_points, n_coefficients, n_sites), with 0 where a kernel is to fill in the value."""
        listed = tuple(coefficients)
        out = np.zeros((shape[0], len(listed), shape[1]))
        places, evaluate = _known_ahead(listed)
        with np.errstate(all="ignore"):  # an input may lie in a branch that is never taken
            for k, value in zip(places, evaluate(values), strict=True):
                # Exits that sum to 1 can leave −1e-16 for staying.
                out[:, k] = np.maximum(value, 0) if listed[k] in self.probabilities else value
        return out

    def members(self, sets: Iterable[Container[str]], width: int = 0) -> np.ndarray:
        """A row of flags for each set of states, padded to `width` columns."""
        states = self.model.states + ("",) * (width - len(self.model.states))
        return np.array([[s in each for s in states] for each in sets], bool).reshape(
            -1, len(states)
        )


@lru_cache(maxsize=128)
def _known_ahead(coefficients: Sequence[sympy.Expr]) -> tuple[list[int], Any]:
    places = [k for k, each in enumerate(coefficients) if not each.has(Observed)]
    return places, evaluator([coefficients[k] for k in places])


def varies(expression: sympy.Expr, names: frozenset[str]) -> bool:
    """Whether an expression holds any of the named parameters."""
    return bool(names) and any(symbol.name in names for symbol in expression.free_symbols)


def as_table(rows: object, n_columns: int) -> np.ndarray:
    return np.array(rows, np.int32).reshape(-1, n_columns)
