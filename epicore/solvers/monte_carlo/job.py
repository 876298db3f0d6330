"""Some runs of some points on one network: what the kernel reads, and where it writes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

import numpy as np

from epicore.kernels.tiles import Tiles
from epicore.networks import Multiplex
from epicore.notation.evaluation import evaluator
from epicore.notation.limits import Limit
from epicore.notation.symbols import Degree
from epicore.solvers.lowering.inputs import cached_evaluator
from epicore.solvers.lowering.layouts import tiles_of, timetable_of
from epicore.solvers.monte_carlo.rules import Rules
from epicore.solvers.monte_carlo.terms import DegreeNow
from epicore.sweeps.problem import CHUNK_BYTES
from epicore.sweeps.seeded import Census
from epicore.sweeps.start import UNLISTED, Start
from epicore.sweeps.sweep import Sweep, Values


class InitialState(NamedTuple):
    """Where nodes start. Those not listed go by quota or, for a start by node, by chance."""

    slots: np.ndarray  # of the nodes listed
    states: np.ndarray
    quotas: np.ndarray  # (n_points, n_states): how many of the others
    cumulative: np.ndarray  # (n_points, n_nodes, n_states − 1), from the second state; or empty

    @classmethod
    def of(
        cls, start: Start, values: Values, n_points: int, net: Multiplex, tiles: Tiles
    ) -> "InitialState":
        placed = start.placed(net) if start.listed else np.empty(0, np.int16)
        listed = np.flatnonzero(placed != UNLISTED)
        quotas, cumulative = start.quotas(values, n_points, len(net) - len(listed)), np.empty(0)
        if start.by_node:
            chances = start.probabilities(values, n_points, net)[:, 1:, tiles.order]
            cumulative = np.ascontiguousarray(chances.cumsum(axis=1).swapaxes(1, 2))
        return cls(tiles.slot[listed], placed[listed].astype(np.uint8), quotas, cumulative)


class Output(NamedTuple):
    """What runs have done, in whole numbers, which add up exactly in whatever order they come."""

    changes: np.ndarray  # of the totals: (n_points, runs or threads, times kept or 1, n_columns)
    durations: np.ndarray  # (n_points, n_runs), −1 until a run ends; or empty
    ends: np.ndarray  # the runs that end so: (n_points, n_nodes by slot or 0, n_states)
    burn_in: int
    by_run: bool
    over_time: bool  # whether a change counts once for each time kept from then on


@dataclass
class Job:
    """The argument of `kernels.monte_carlo.simulate`, which calls back `values` and `refuse`."""

    rules: Rules
    sweep: Sweep
    net: Multiplex
    points: range
    runs: range
    seed: int
    epochs: np.ndarray  # the time at which each begins, and then the last time
    until: np.ndarray  # whether each state must be empty for a run to end; or empty
    first_snapshot: int
    initial_state: InitialState
    census: Census
    output: Output
    kept: dict[int, tuple[np.ndarray, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.terms = self.rules.terms
        layers, timetabled = self.terms.model.layers, self.terms.setting.timetabled
        self.tiles = tiles_of(self.net, layers)
        self.timetables = [
            timetable_of(self.net, name, layers).after(self.first_snapshot) for name in timetabled
        ]
        self.period = min(self.net.period(timetabled), 2**32)
        most = (each.most_meetings for each in self.timetables)
        self.most_senders = max([self.tiles.most_neighbours, *most])
        self.n_epochs_kept = CHUNK_BYTES // (len(self.points) * self.terms.n_bytes(len(self.net)))

    def values(self, epoch: int) -> tuple[np.ndarray, ...]:
        """By point: the constants, the fields, and whether each state can move with no sender."""
        if epoch in self.kept:
            return self.kept[epoch]
        terms, values = self.terms, self._values_at(self.points, self.epochs[epoch])
        operands = terms.evaluate(values, n_points := len(self.points), self.tiles.order)
        values |= {count.name: np.float64(0) for count in terms.model.counts}
        with np.errstate(all="ignore"):
            chances = cached_evaluator(self.rules.spontaneous)(values)
        spontaneous = np.zeros((n_points, self.rules.n_states), bool)
        for state, chance in zip(self.rules.spontaneous_sources, chances, strict=True):
            spontaneous[:, state] |= chance.any(axis=1) if np.ndim(chance) else chance != 0
        if len(self.kept) <= self.n_epochs_kept:
            self.kept[epoch] = (*operands, spontaneous)
        return *operands, spontaneous

    def refuse(
        self,
        rule: int,
        point: int,
        run: int,
        time: int,
        slot: int,
        counts: Sequence[int],
        shares: Sequence[float],
        n_meetings: Sequence[int],
    ) -> NoReturn:
        """Say which of a rule's probabilities has left [0, 1], given what one cell sees."""
        terms, node = self.terms, self.tiles.order[slot]
        values = {
            name: np.broadcast_to(value, (1, len(self.net)))[0, node]
            for name, value in self._values_at(self.points[point : point + 1], time).items()
        }
        values |= {s.name: np.float64(shares[terms.share(s.sources)]) for s in terms.model.shares}
        for layer, degree in zip(terms.setting.timetabled, n_meetings, strict=True):
            values[DegreeNow(layer).name] = np.float64(degree)
        for count in terms.model.counts:
            among = max(values[Degree(count.layer).name], 1) if count.relative else 1
            values[count.name] = np.float64(counts[terms.count(count.layer, count.sources)]) / among

        worst = []  # the first that fails here too, as NumPy may round otherwise
        for subject, expression in self.rules.listed[rule].bounded:
            limit = Limit(subject, expression, evaluator([expression]), "")
            with np.errstate(all="ignore"):
                worst.append((bool(limit.holds(values)), limit, limit.evaluate(values)[0]))
        _, limit, value = min(worst, key=lambda each: each[0])
        when = f", for the node {self.net.nodes[node]!r} at time {time} of run {run}"
        raise limit.error(float(value), values, when)

    def _values_at(self, points: range, time: int) -> Values:
        values, model = self.sweep.values(points, self.net, time), self.terms.model
        for layer in {count.layer for count in model.counts if count.relative}:
            degrees = self.tiles.degrees[model.layers.index(layer), self.tiles.slot]
            values[Degree(layer).name] = degrees[None].astype(float)
        return values
