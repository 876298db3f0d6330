"""Which coefficients depend on the state, and the kernel's callback that sets them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import sympy

from epicore import kernels
from epicore.kernels.constants import NONE
from epicore.kernels.tiles import Tiles
from epicore.notation import Model, Neighbours, Share
from epicore.notation.limits import Limit
from epicore.notation.symbols import Observed
from epicore.solvers.lowering.inputs import Inputs, as_table
from epicore.solvers.state_dependent.averages import Average, Counted, counts_of, untied
from epicore.solvers.state_dependent.formula_table import FormulaTable
from epicore.sweeps.sweep import Values


class Callback(NamedTuple):
    """As the MMCA kernel takes it."""

    address: int = 0  # of the struct of that name, or 0 where there is nothing to set
    effort: int = 0  # how many plain nodes would take as long


class StateDependent:
    """The formulas of those coefficients that change as the model runs.

    inputs : with all of an engine's coefficients, in which exact counts and contacts stand inside
        an `Average`. It gains the coefficients and the signals that the formulas read.
    limits : to be checked at every step
    weighted : the layers whose weights count
    """

    def __init__(self, inputs: Inputs, limits: Sequence[Limit], weighted: frozenset[str]) -> None:
        self.inputs, self.model, self.limits = inputs, inputs.model, limits
        live = [e for e in [*inputs.constants, *inputs.fields] if e.has(Observed)]
        self.formulas = self._lay_out(live, weighted) if limits or live else []
        coefficients = [*inputs.constants, *inputs.fields]
        means = [self._mean(e) for e in coefficients if isinstance(e, Neighbours | Share)]
        self.means = as_table(means, 4)
        self._tables = WeakKeyDictionary[Tiles, tuple[list[Any], int, int]]()

    @contextmanager
    def callback(
        self, tiles: Tiles, plan: kernels.Plan, values: Values, net: Any
    ) -> Iterator[Callback]:
        """For a kernel to use within the block. Raises afterwards if a probability left [0, 1]."""
        if not self.formulas:
            yield Callback()
            return
        updater, effort = self._updater(tiles, plan)
        yield Callback(updater.address, effort)
        for number, value, point, slot, registers in updater.faults():
            limit, node = self.limits[number], tiles.order[slot]
            table = next(each for each in self.formulas if number in each.checks[:, 1])
            found = {name: _entry(array, point, node) for name, array in values.items()}
            found |= {str(e): registers[k] for e, k in table.registers.items() if e.has(Observed)}
            local = table is not self.formulas[0]
            raise limit.error(value, found, f", for the node {net.nodes[node]!r}" * local)

    def averages(
        self, values: Values, state: Mapping[str, Any], n_points: int, tiles: Tiles
    ) -> dict[str, np.ndarray]:
        """Each `Average` at once, outside any kernel's steps."""
        inputs = self.inputs
        constants, known = inputs.evaluate(values, n_points, tiles.order)
        fields = np.zeros((n_points, len(inputs.fields), tiles.n_slots))
        fields[..., : tiles.n_nodes] = known
        signals = np.zeros((n_points, max(1, len(inputs.signals)), tiles.n_slots))
        for states, k in inputs.signals.items():
            signals[:, k, tiles.slot] = sum(state.get(name, 0) for name in states)
        self._updater(tiles, kernels.Plan(1, 1, 1))[0].update(constants, fields, signals)
        averages = {e.name: k for e, k in inputs.fields.items() if isinstance(e, Average)}
        return {name: fields[:, k, tiles.slot] for name, k in averages.items()}

    def _mean(self, symbol: Neighbours | Share) -> tuple[int, int, bool, int]:
        """An expected count, or a share of everybody, as the struct `Mean`."""
        signal = self.inputs.signals[self.model.select(symbol.sources)]
        operand = self.inputs.operand(symbol, is_probability=False)
        if isinstance(symbol, Share):
            return NONE, signal, True, operand
        return self.model.layers.index(symbol.layer), signal, symbol.relative, operand

    def _lay_out(self, live: list[sympy.Expr], weighted: frozenset[str]) -> list[FormulaTable]:
        """A table for the constants, one for the fields, and one for each set of counts."""
        inputs, model = self.inputs, self.model
        limits = {number: limit.expression for number, limit in enumerate(self.limits)}
        uncounted = {number: e for number, e in limits.items() if not counts_of(model, e)}
        tables = [
            FormulaTable(
                inputs,
                (),
                {e: e for e in live if not e.is_Symbol and inputs.differs_by_node(e) == local},
                {k: e for k, e in uncounted.items() if inputs.differs_by_node(e) == local},
            )
            for local in (False, True)
        ]

        stores = defaultdict[tuple[Counted, ...], dict[sympy.Expr, sympy.Expr]](dict)
        for average in (e for e in inputs.fields if isinstance(e, Average)):
            formula = untied(model, average.expression, weighted)
            stores[counts_of(model, average.expression)][average] = formula
        checks = defaultdict[tuple[Counted, ...], dict[int, sympy.Expr]](dict)
        for number, e in limits.items():
            if own := counts_of(model, e):  # checked along with an average over them, if any
                checks[next((counts for counts in stores if {*own} <= {*counts}), own)][number] = e
        for counts in stores | checks:
            if len(counts) > (most := kernels.load("state_dependent").MOST_COUNTS):
                raise ValueError(
                    f"A probability of {model.name} is to be averaged over {len(counts)} counts "
                    f"at once, and {most} is the most. Give some of them mean=True."
                )
            tables.append(FormulaTable(inputs, counts, stores[counts], checks[counts]))
        return tables

    def _updater(self, tiles: Tiles, plan: kernels.Plan) -> tuple[Any, int]:
        if tiles not in self._tables:
            lookups, n_entries = [], 0
            for table in self.formulas:
                table.check_size(tiles.degrees)
                *lookup, n_entries = table.lookups(tiles.degrees, n_entries)
                lookups.append(lookup)
            effort = sum(table.effort(tiles.degrees) for table in self.formulas[2:])
            self._tables[tiles] = lookups, n_entries, int(min(effort, 2**40))
        lookups, n_entries, effort = self._tables[tiles]
        return kernels.load("state_dependent").Updater(
            tiles, self, lookups, n_entries, plan
        ), effort


def averages_at(
    model: Model,
    averages: tuple[Average, ...],
    values: Values,
    state: Mapping[str, Any],
    n_points: int,
    tiles: Tiles,
    weighted: frozenset[str],
) -> dict[str, np.ndarray]:
    """Some averages by name, each (n_points, n_nodes), given each state's probabilities."""
    by_node = frozenset(name for name, value in values.items() if np.shape(value)[1:] > (1,))
    return _lowered(model, averages, by_node, weighted).averages(values, state, n_points, tiles)


@lru_cache(maxsize=64)
def _lowered(
    model: Model, averages: tuple[Average, ...], by_node: frozenset[str], weighted: frozenset[str]
) -> StateDependent:
    inputs = Inputs(model, by_node)
    for average in averages:
        inputs.operand(average)
    return StateDependent(inputs, (), weighted)


def _entry(value: Any, point: int, node: int) -> float:
    array = np.atleast_2d(value)
    return array[point % array.shape[0], node % array.shape[1]]
