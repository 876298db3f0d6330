"""What simulations share: a seed, runs that add up, and a start in whole nodes."""

import copy
import math
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from epicore.errors import unknown, whole_number
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.sweeps.exact_sums import as_floats
from epicore.sweeps.parts import membership
from epicore.sweeps.problem import Arrays, Repeated

# Odd and unrelated, so that no two legs or networks share a key: 2⁶⁴/φ, and 2⁶⁴/√2.
NEXT_LEG, NEXT_NETWORK = 0x9E3779B97F4A7C15, 0xB504F333F9DE6485


class Census(NamedTuple):
    """What a kernel is to count beside the totals of the states."""

    part_of: np.ndarray  # by node; empty if the totals are enough
    n_parts: int
    inside: np.ndarray  # (n_arrivals, 256): the states of each group whose arrivals are counted
    surviving: np.ndarray  # by state, those that must not all be empty; or empty
    n_kept: int  # of a quasi-stationary run's past states


class Seeded(Repeated):
    """Its counts have the points and then the runs as axes, but for those by point and node."""

    independent_nodes = False
    surviving: tuple[str, ...] = ()

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        initial: Mapping[str, Any],
        runs: int,
        seed: int | None,
        average: str | Sequence[str],
    ) -> None:
        super().__init__(model, params, initial)
        self.runs = whole_number("runs", runs, least=1)
        self.seed = secrets.randbits(63) if seed is None else whole_number("seed", seed)
        self.seed_drawn = seed is None
        for name, limit in {"seed": 2**64, "runs": 2**32}.items():
            if getattr(self, name) >= limit:
                raise ValueError(f"{name} must be under 2**{limit.bit_length() - 1}.")
        several = isinstance(average, list | tuple | set)
        self.average: list[Any] = list(average) if several else [average]
        for dim in self.average:
            if dim not in ("run", "time"):
                raise ValueError(unknown("dimension to average over", dim, ("run", "time")))
        # A state that a stream has led to is not independent of that stream, so it needs another.
        made = [getattr(each, "attrs", {}) for each in (initial, *self.start.given.values())]
        made = (
            [self.start.restart.attrs] if self.start.restart else [m for m in made if "seed" in m]
        )
        self.leg = max((int(attrs.get("leg", 0)) + 1 for attrs in made), default=0)
        self.position = 0  # of the network in its list
        self.settings |= {"runs": self.runs, "seed": self.seed}
        self.settings |= {"leg": self.leg} if self.leg else {}

    @property
    def key(self) -> int:
        """What the kernel seeds its stream with."""
        return (self.seed + self.leg * NEXT_LEG + self.position * NEXT_NETWORK) % 2**64

    def on_network(self, position: int) -> Self:
        """Each has its own random numbers, so that a mean over networks has honest error bars."""
        problem = copy.copy(self)
        problem.position = position
        return problem

    def check_fractions(self, n_free: int, otherwise: str = "a list of nodes") -> None:
        """Refuse a fraction that rounds to none of the nodes not listed."""
        for name, given in () if self.start.by_node else self.start.fractions.items():
            if len(lost := given.array[(given.array > 0) & (given.array * n_free < 0.5)]):
                raise ValueError(
                    f"A fraction of {lost[0]:g} in {name.removeprefix('initial_')} is less than "
                    f"one of {n_free} nodes. Give a larger fraction, or {otherwise}."
                )

    def declare_survival(self, group: str | None) -> None:
        """Make the runs quasi-stationary, with somebody always left in `group`."""
        if group is None:
            return
        self.surviving = self.model.select(group, "quasi_stationary")
        if not self.average or self.arrivals:
            raise ValueError(
                "A quasi-stationary run jumps back into its past, so that only its averages have "
                'a meaning. Give average="time" and a burn_in, and no arrivals.'
            )
        self.sweep.require_constant("A quasi-stationary run")
        self.require_free("susceptibility", "quasi_stationary")
        self.variables["susceptibility"] = self.kept_dims
        self.settings["quasi_stationary"] = " ".join(self.surviving)

    def check_survival(self, net: Multiplex | None, n_people: int) -> None:
        if not self.surviving:
            return
        if n_people**2 * self._n_averaged(net) >= 2**63:
            raise ValueError("The susceptibility's sum would overflow: average over fewer times.")
        inside = np.isin(self.model.states, self.surviving)
        for point in range(self.sweep.n_points if self.start.fractions else 1):
            shares = self.start.probabilities(
                self.sweep.values(range(point, point + 1), net), 1, net
            )
            if shares[0, inside].sum(axis=0).max() < (1 if self.start.by_node else 0.5 / n_people):
                raise ValueError(
                    f"A quasi-stationary run must surely start with somebody in "
                    f"{' or '.join(self.surviving)}: give a fraction, or a list of nodes."
                )

    @property
    def kept_dims(self) -> tuple[str, ...]:
        return tuple(dim for dim in self.variables["fraction"] if dim in ("run", "time"))

    @property
    def n_columns(self) -> int:
        """Of the totals: each part's states and arrivals, and last the survivors' square."""
        n_parts = len(self.parts.labels) if self.parts else 1
        return n_parts * (len(self.model.states) + len(self.arrivals)) + bool(self.surviving)

    def census(self, net: Multiplex | None) -> Census:
        states, n_nodes = [*self.model.states, *[""] * 256][:256], len(net or ())
        part_of = (
            self.parts.of_nodes(net)
            if self.parts
            else np.zeros(n_nodes * bool(self.arrivals), np.int32)
        )
        inside = [np.isin(states, self.model.select(name)) for name in self.arrivals]
        return Census(
            part_of,
            len(self.parts.labels) if self.parts else 1,
            np.array(inside, np.uint8).reshape(-1, 256),
            np.array([s in self.surviving for s in self.model.states if self.surviving], np.uint8),
            int(np.clip(2**22 // max(n_nodes, 1), 64, 1024)) * bool(self.surviving),
        )

    def from_totals(self, net: Multiplex | None, counts: Arrays, n_people: float) -> Arrays:
        """The `variables`, from the `totals` and `n_ends` of all runs, and their `sums`."""
        sizes, n_states, n_averaged = self.sizes(net), len(self.model.states), self._n_averaged(net)
        kept = [sizes[dim] for dim in self.kept_dims]
        totals, arrays = counts["totals"].reshape(-1, *kept, self.n_columns), {}
        people = (
            membership(net, self.parts).sum(axis=1)[:, None] if net and self.parts else n_people
        )
        shape = *totals.shape[:-1], *np.shape(people)[:1], -1
        rows = totals[..., : self.n_columns - bool(self.surviving)].reshape(shape)
        if self.surviving:
            alive = rows[..., np.isin(self.model.states, self.surviving)]
            mean = alive.reshape(*totals.shape[:-1], -1).sum(axis=-1) / n_averaged
            arrays["susceptibility"] = (totals[..., -1] / n_averaged / mean - mean).clip(0)
        if self.model.variables:
            sums = as_floats(counts["sums"]).reshape(shape)
            rows = np.concatenate([rows[..., :n_states], sums, rows[..., n_states:]], axis=-1)
        arrays |= self.named(rows / (n_averaged * people))
        if (ends := counts["n_ends"]).size:
            ends = ends if net is None or net.residents is None else ends / net.residents[:, None]
            if self.model.variables:
                ends = np.concatenate([ends, as_floats(counts["sum_ends"])], axis=-1)
            arrays |= self.at_nodes(ends / self.runs)
        return arrays

    def _n_averaged(self, net: Multiplex | None) -> int:
        return math.prod(self.sizes(net)[dim] for dim in set(self.average))

    def resume(self, attrs: Mapping[str, Any]) -> None:
        super().resume(attrs)
        if self.seed_drawn:
            self.seed = self.settings["seed"] = attrs.get("seed", self.seed)

    def add(self, total: Arrays, runs: range, counts: Arrays) -> None:
        for name, array in counts.items():
            by_run = not name.endswith("_ends") and "run" not in self.average
            if name not in total:
                length = self.runs if by_run else array.shape[1]
                total[name] = np.zeros((len(array), length, *array.shape[2:]), np.int64)
            total[name][:, slice(runs.start, runs.stop) if by_run else slice(None)] += array
