"""What simulations share: a seed, runs that add up, and a start in whole nodes."""

import copy
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from epicore.errors import unknown, whole_number
from epicore.notation import Model
from epicore.sweeps.problem import Arrays, Repeated

# Odd and unrelated, so that no two legs or networks share a key: 2⁶⁴/φ, and 2⁶⁴/√2.
NEXT_LEG, NEXT_NETWORK = 0x9E3779B97F4A7C15, 0xB504F333F9DE6485


class Seeded(Repeated):
    """Its counts have the points and then the runs as axes, but for `n_ends`, by point and node."""

    independent_nodes = False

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

    def resume(self, attrs: Mapping[str, Any]) -> None:
        super().resume(attrs)
        if self.seed_drawn:
            self.seed = self.settings["seed"] = attrs.get("seed", self.seed)

    def add(self, total: Arrays, runs: range, counts: Arrays) -> None:
        for name, array in counts.items():
            by_run = name != "n_ends" and "run" not in self.average
            if name not in total:
                length = self.runs if by_run else array.shape[1]
                total[name] = np.zeros((len(array), length, *array.shape[2:]), np.int64)
            total[name][:, slice(runs.start, runs.stop) if by_run else slice(None)] += array
