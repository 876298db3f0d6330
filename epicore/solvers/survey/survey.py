"""Which coefficients a survey fills in, and running it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import sympy

from epicore import kernels
from epicore.kernels.tiles import Tiles
from epicore.notation import Model, Neighbours, Share
from epicore.notation.limits import Limit
from epicore.solvers.operands import as_table, evaluate, varies
from epicore.solvers.survey.averages import Average, Counted, counts_of, is_live, untied
from epicore.solvers.survey.sheets import Places, Sheet
from epicore.sweeps.sweep import Values

BLANK = sympy.Symbol("a blank field")


class Running(NamedTuple):
    """A survey as a kernel takes it."""

    address: int = 0  # of a `Hook`, or 0 where there is nothing to fill in
    effort: int = 0  # how many plain nodes would take as long


class Survey:
    """Keeps an engine's coefficients, and fills in those that change as the model runs.

    wanted : the coefficients; exact counts and contacts in them stand inside an `Average`
    limits : to be checked at every step
    by_node, weighted : the parameters that differ by node, and the layers whose weights count

    `coefficients` are the wanted ones and then the inputs that those need. `fields` are those
    among them that differ by node, and `signals` the sets of states to be shown to the survey.
    """

    def __init__(
        self,
        model: Model,
        wanted: Iterable[sympy.Expr],
        limits: Sequence[Limit],
        by_node: frozenset[str],
        weighted: frozenset[str],
    ) -> None:
        self.model, self.limits, self.by_node = model, limits, by_node
        self.signals: list[tuple[str, ...]] = []
        self.fields: list[sympy.Expr] = []
        self.operands: dict[sympy.Expr, int] = {}
        for coefficient in (wanted := dict.fromkeys(wanted)):
            self._operand(coefficient)
        self.sheets = self._lay_out(weighted) if limits or any(map(is_live, wanted)) else []
        self.coefficients = tuple(self.operands)
        self._signed = self.operands.keys() - wanted.keys()
        means = [
            (
                model.layers.index(e.layer),
                self._signal(model.select(e.sources)),
                e.relative,
                operand,
            )
            if isinstance(e, Neighbours)
            else (-1, self._signal(model.select(e.sources)), True, operand)
            for e, operand in self.operands.items()
            if isinstance(e, Neighbours | Share)
        ]
        self.means = as_table(means, 4)
        self._blanked = tuple(
            (BLANK if operand >= 0 else sympy.S.Zero) if is_live(e) else e
            for e, operand in self.operands.items()
        )
        self._tables = WeakKeyDictionary[Tiles, tuple[list[Any], int, int]]()

    def evaluate(
        self, values: Values, n_points: int, tiles: Tiles
    ) -> tuple[np.ndarray, np.ndarray]:
        """The constants and the fields, as `operands.evaluate` gives them, with 0 in the blanks."""
        if not self.sheets:
            return evaluate(self.coefficients, values, self.by_node, n_points, tiles)
        values = values | {BLANK.name: np.broadcast_to(0.0, (1, tiles.n_nodes))}
        by_node = self.by_node | {BLANK.name}
        return evaluate(self._blanked, values, by_node, n_points, tiles, self._signed)

    @contextmanager
    def running(
        self, tiles: Tiles, plan: kernels.Plan, values: Values, net: Any
    ) -> Iterator[Running]:
        """Lend the survey to a kernel, and then refuse any probability that was none."""
        if not self.sheets:
            yield Running()
            return
        surveyor, effort = self._surveyor(tiles, plan)
        yield Running(surveyor.address, effort)
        for number, value, point, slot, registers in surveyor.faults():
            limit, node = self.limits[number], tiles.order[slot]
            sheet = next(sheet for sheet in self.sheets if number in sheet.checks[:, 1])
            found = {name: _entry(array, point, node) for name, array in values.items()}
            found |= {str(e): registers[k] for e, k in sheet.inputs.items() if is_live(e)}
            local = sheet is not self.sheets[0]
            raise limit.error(value, found, f", for the node {net.nodes[node]!r}" * local)

    def read(
        self, values: Values, state: Mapping[str, Any], n_points: int, tiles: Tiles
    ) -> dict[str, np.ndarray]:
        """Each `Average` at once, outside any kernel's steps."""
        constants, known = self.evaluate(values, n_points, tiles)
        fields = np.zeros((n_points, len(self.fields), tiles.n_slots))
        fields[..., : tiles.n_nodes] = known
        signals = np.zeros((n_points, max(1, len(self.signals)), tiles.n_slots))
        for k, states in enumerate(self.signals):
            signals[:, k, tiles.slot] = sum(state.get(name, 0) for name in states)
        self._surveyor(tiles, kernels.Plan(1, 1, 1))[0].look(constants, fields, signals)
        averages = {e.name: k for k, e in enumerate(self.fields) if isinstance(e, Average)}
        return {name: fields[:, k, tiles.slot] for name, k in averages.items()}

    def _operand(self, coefficient: sympy.Expr) -> int:
        if coefficient not in self.operands:
            is_field = coefficient.has(Neighbours, Average) or varies(coefficient, self.by_node)
            self.operands[coefficient] = len(self.fields) if is_field else ~len(self.operands)
            self.fields += [coefficient] * is_field
        return self.operands[coefficient]

    def _signal(self, states: tuple[str, ...]) -> int:
        self.signals += [states] * (states not in self.signals)
        return self.signals.index(states)

    def _lay_out(self, weighted: frozenset[str]) -> list[Sheet]:
        """A sheet for the constants, one for the fields, and one for each set of counts."""

        def sheet(counts: tuple[Counted, ...], stores: Any, checks: Any) -> Sheet:
            places = Places(self._operand, self._signal)
            return Sheet(self.model, counts, stores, checks, self.by_node, places)

        by_count: dict[int, sympy.Expr] = {}
        checks: dict[bool, dict[int, sympy.Expr]] = {False: {}, True: {}}
        for number, e in enumerate(limit.expression for limit in self.limits):
            if counts_of(self.model, e):
                by_count[number] = e
            else:
                checks[e.has(Neighbours) or varies(e, self.by_node)][number] = e
        made = [(e, k >= 0) for e, k in self.operands.items() if is_live(e) and not e.is_Symbol]
        sheets = [
            sheet((), {e: e for e, is_field in made if is_field == local}, checks[local])
            for local in (False, True)
        ]

        stores = defaultdict[tuple[Counted, ...], dict[sympy.Expr, sympy.Expr]](dict)
        for average in (e for e in self.fields if isinstance(e, Average)):
            formula = untied(self.model, average.expression, weighted)
            stores[counts_of(self.model, average.expression)][average] = formula
        checked = defaultdict[tuple[Counted, ...], dict[int, sympy.Expr]](dict)
        for number, e in by_count.items():
            own = counts_of(self.model, e)
            hosts = (counts for counts in stores if {*own} <= {*counts})
            checked[next(hosts, own)][number] = e
        for counts in stores | checked:
            if len(counts) > (most := kernels.load("survey").MOST_COUNTS):
                raise ValueError(
                    f"A probability of {self.model.name} is to be averaged over {len(counts)} "
                    f"counts at once, and {most} is the most. Give some of them mean=True."
                )
            sheets.append(sheet(counts, stores[counts], checked[counts]))
        return sheets

    def _surveyor(self, tiles: Tiles, plan: kernels.Plan) -> tuple[Any, int]:
        if tiles not in self._tables:
            tables, n_entries = [], 0
            for sheet in self.sheets:
                sheet.check_size(tiles.degrees)
                *table, n_entries = sheet.tables(tiles.degrees, n_entries)
                tables.append(table)
            effort = sum(sheet.effort(tiles.degrees) for sheet in self.sheets[2:])
            self._tables[tiles] = tables, n_entries, int(min(effort, 2**40))
        tables, n_entries, effort = self._tables[tiles]
        return kernels.load("survey").Surveyor(tiles, self, tables, n_entries, plan), effort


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
    return _survey(model, averages, (), by_node, weighted).read(values, state, n_points, tiles)


_survey = lru_cache(maxsize=64)(Survey)


def _entry(value: Any, point: int, node: int) -> float:
    array = np.atleast_2d(value)
    return array[point % array.shape[0], node % array.shape[1]]
