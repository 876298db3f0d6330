"""Where nodes start: `initial`, checked against a model and a network."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epicore.errors import unknown
from epicore.kernels.constants import ROUNDING
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.sweeps.restart import Restart, as_start, is_result
from epicore.sweeps.sweep import Given, Sweep, Values, by_index, read

UNLISTED = -1


class Start:
    """Nodes listed by label, and fractions of the others. The rest are in the first state.

    A fraction that differs by node is that node's probability. Variables have their starts too.
    """

    def __init__(self, model: Model, initial: Mapping[str, Any], params: Any = None) -> None:
        if is_result(initial):
            initial = as_start(initial, params)
        if not isinstance(initial, Mapping):
            raise ValueError(
                f"A start maps states to fractions or lists of nodes, not {initial!r:.80}."
            )
        self.states, self.given = model.states, initial
        origins = (getattr(value, "attrs", {}).get("restart") for value in initial.values())
        self.restart: Restart | None = next(filter(None, origins), None)
        self.first_snapshot = self.restart.next_snapshot if self.restart else 0
        self.fractions: dict[str, Given] = {}  # under the names that a Sweep gives them
        self.listed: dict[str, list[Any]] = {}
        self.variables = {
            f"initial_{name}": _read_variable(name, initial.get(name, variable.start))
            for name, variable in model.variables.items()
        }
        for state, value in initial.items():
            if state in model.variables:
                continue
            if state not in model.states:
                kind = "state or variable" if model.variables else "state"
                raise ValueError(unknown(kind, state, [*model.states, *model.variables]))
            if isinstance(value, np.ndarray) and value.ndim == 0:
                value = value.item()
            if is_by_node(value):
                value = by_index(value.astype(float))
            if isinstance(value, numbers.Real | xr.DataArray):
                subject = f"The fraction in {state} (nodes go in a list)"
                given = self.fractions[f"initial_{state}"] = read(state, value, 1, subject)
                if "time" in given.dims:
                    raise ValueError(f"The fraction in {state} cannot vary in time.")
                _refuse_everybody(model, state, value)
            elif isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
                self.listed[state] = [getattr(v, "item", lambda v=v: v)() for v in value]
            else:
                raise ValueError(f"{state} needs a fraction or a list of nodes, not {value!r:.80}.")
        self.by_node = any("node" in given.dims for given in self.fractions.values())
        self.numbers = self.fractions | self.variables
        if self.restart:
            self.restart.require(model.variables.keys() - initial.keys())
        if not self.by_node:  # else they can be added only once a network has put them in order
            each = (xr.Variable(dims, x) if dims else x for x, dims, _ in self.fractions.values())
            _check_total(sum(each))

    def check(self, sweep: Sweep, net: Multiplex) -> None:
        """Refuse a start that does not suit the network."""
        if self.listed:
            self.placed(net)
        if self.restart:
            self.restart.check(net, sweep.model.layers)
        size = max(1, 2**20 // len(net))
        for first in range(0, sweep.n_points if self.by_node else 0, size):
            values = sweep.values(range(sweep.n_points)[first : first + size], net)
            _check_total(sum(values[name] for name in self.fractions))

    def shares(self, values: Values, n_points: int) -> np.ndarray:
        """How the nodes not listed divide, unless it is `by_node`: (n_points, n_states)."""
        return self._spread(values, n_points).squeeze(axis=2)

    def quotas(self, values: Values, n_points: int, n_free: int) -> np.ndarray:
        """The same in whole nodes: each fraction's nearest number, while there are nodes left."""
        quotas = np.zeros((n_points, len(self.states)), np.int64)
        if not self.by_node:
            wanted = np.floor(self.shares(values, n_points)[:, 1:] * n_free + 0.5)
            quotas[:, 1:] = np.diff(np.minimum(wanted.cumsum(axis=1), n_free), prepend=0)
        quotas[:, 0] = n_free - quotas.sum(axis=1)
        return quotas

    def _spread(self, values: Values, n_points: int) -> np.ndarray:
        given = [values.get(f"initial_{state}", 0) for state in self.states[1:]]
        shape = np.broadcast_shapes((n_points, 1), *map(np.shape, given))
        shares = np.zeros((*shape, len(self.states)))
        for k, share in enumerate(given, start=1):
            shares[..., k] = share
        shares[..., 0] = np.maximum(0, 1 - shares.sum(axis=2))
        return shares.swapaxes(1, 2)

    def placed(self, net: Multiplex) -> np.ndarray:
        """The index of the state that each node is listed in, or `UNLISTED`."""
        placed = np.full(len(net), UNLISTED, np.int16)
        for state, labels in self.listed.items():
            if len(labels) == len(net) > len(set(labels)) and set(labels) <= {0, 1}:
                raise ValueError(
                    f"A list in {state} names nodes, but this one has a 0 or a 1 for every node. "
                    "Give it as pd.Series(values, net.nodes)."
                )
            positions = net.positions(labels)
            if len(taken := positions[placed[positions] != UNLISTED]):
                other = self.states[placed[taken[0]]]
                raise ValueError(
                    f"The node {net.nodes[taken[0]]!r} is listed in {other} and in {state}."
                )
            placed[positions] = self.states.index(state)
        return placed

    def probabilities(self, values: Values, n_points: int, net: Multiplex | None) -> np.ndarray:
        """The shares with the listed nodes in their places: (n_points, n_states, n_nodes or 1)."""
        spread = self._spread(values, n_points)
        if net is None or not self.listed:
            return spread
        placed = self.placed(net)
        return np.where(placed == UNLISTED, spread, np.arange(len(self.states))[:, None] == placed)

    def rows(self, values: Values, n_points: int, net: Multiplex | None) -> np.ndarray:
        """The `probabilities`, and after them the variables."""
        shares = self.probabilities(values, n_points, net)
        if not self.variables:
            return shares
        rows = [*shares.swapaxes(0, 1), *(values[name] for name in self.variables)]
        return np.stack(np.broadcast_arrays(*rows), axis=1)

    def record(self, sweep: Sweep) -> dict[str, Any]:
        """The start as results record it in JSON."""
        record = {state: sorted(labels, key=repr) for state, labels in self.listed.items()}
        return record | {
            name.removeprefix("initial_"): given.digest()
            if "node" in given.dims
            else sweep.record(name)
            for name, given in self.numbers.items()
        }


def is_by_node(value: Any) -> bool:
    """Whether it is a Series of probabilities. Any other Series is a column of labels."""
    if not isinstance(value, pd.Series) or value.empty:
        return False
    return pd.api.types.is_float_dtype(value) or bool(value.isin([0, 1]).all())


def _read_variable(name: str, value: Any) -> Given:
    value = by_index(value) if isinstance(value, pd.Series) else value
    if not isinstance(value, xr.DataArray) and np.ndim(value):
        raise ValueError(
            f"The start of {name} is a number, a Series by node, or a DataArray. For a value at "
            "each node give pd.Series(values, net.nodes)."
        )
    given = read(name, value, np.inf, f"The start of {name}", lower=-np.inf)
    if "time" in given.dims:
        raise ValueError(f"The start of {name} cannot vary in time.")
    return given


def _check_total(fractions: Any) -> None:
    if (most := float(np.max(np.asarray(fractions)))) > 1 + ROUNDING:
        raise ValueError(f"The initial fractions sum to {most:g}, which is past 1.")


def _refuse_everybody(model: Model, state: str, value: object) -> None:
    is_one = isinstance(value, numbers.Integral) and value == 1
    if is_one and state in model.groups.get("infected", model.states[1:]):
        raise ValueError(
            f"{{{state!r}: 1}} could mean everybody or one person. Write 1.0 for everybody, "
            "1 / population for one person at random, or [1] for the node 1."
        )
