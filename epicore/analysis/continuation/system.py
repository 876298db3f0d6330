"""The equations of a steady state, and products with their Jacobian, which is never formed."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import linalg

from epicore.networks import Multiplex
from epicore.solvers.mean_field.equations import Equations
from epicore.solvers.mean_field.rates import rates_of
from epicore.solvers.mmca.iteration import NodeClosure
from epicore.sweeps.sweep import Sweep

Product = Callable[[np.ndarray], np.ndarray]

# Several steps have the fixed points of one, and leave a Krylov solver far fewer slow modes. An
# odd number does not turn an eigenvalue of −1 into 1.
STEPS = 7
NUDGE = 2.0**-26
DENSE_UP_TO = 32


class System:
    """A point holds each node's rows but for the first state's, and last the parameter.

    That runs from 0 to 1 between its `bounds`, and variables are in `units`.
    """

    def __init__(
        self,
        sweep: Sweep,
        net: Multiplex | None,
        bounds: tuple[float, float],
        units: np.ndarray,
        continuous: bool,
        threads: int,
    ) -> None:
        model, self.sweep, self.bounds, self.continuous = sweep.model, sweep, bounds, continuous
        self.n_nodes, self.n_states, self.units = len(net or [0]), len(model.states), units[:, None]
        self.values, self.slots = sweep.values(range(1), net), np.arange(self.n_nodes)
        if continuous or net is None:
            self.rates = rates_of(model, net, sweep.by_node)
        else:
            nobody = np.zeros((1, len(units), 1))
            self.iteration = NodeClosure(model, sweep.by_node).begin(net, nobody, threads)
            self.slots = self.iteration.slots
        self.n_shares = (self.n_states - 1) * self.n_nodes
        self.weights = np.r_[np.full((len(units) - 1) * self.n_nodes, 1 / self.n_nodes), 1]
        self._mode, self._value = None, np.nan

    def point(self, rows: np.ndarray, place: float) -> np.ndarray:
        """From (n_rows, n_nodes) in the network's order."""
        return np.r_[(rows / self.units)[1:, self.slots.argsort()].ravel(), place]

    def rows(self, point: np.ndarray) -> np.ndarray:
        """(n_rows, n_nodes), by slot."""
        rows = np.empty((len(self.units), self.n_nodes))
        np.multiply(point[:-1].reshape(-1, self.n_nodes), self.units[1:], out=rows[1:])
        np.maximum(1 - rows[1 : self.n_states].sum(axis=0), 0, out=rows[0])
        return rows

    def value(self, point: np.ndarray) -> float:
        return self.bounds[0] * (1 - point[-1]) + self.bounds[1] * point[-1]

    def allowed(self, point: np.ndarray) -> np.ndarray:
        return np.r_[
            point[: self.n_shares].clip(0, 1), point[self.n_shares : -1], point[-1:].clip(0, 1)
        ]

    def shares(self, point: np.ndarray) -> np.ndarray:
        """The mean of each state but the first."""
        return point[: self.n_shares].reshape(-1, self.n_nodes).mean(axis=1)

    def dot(self, a: np.ndarray, b: np.ndarray) -> float:
        """In which a large network counts for no more than a small one."""
        return float((self.weights * a) @ b)

    def change(self, point: np.ndarray) -> np.ndarray:
        """In `STEPS` steps, or in a unit of time. It is 0 at a steady state."""
        rows = self.rows(point)
        if (value := self.value(point)) != self._value:
            values = self.values | dict.fromkeys(self.sweep.free, np.float64(value))
            if self.continuous:
                self.equations = Equations(self.rates, values)
            else:
                self.iteration.set_values(values)
            self._value = value
        if self.continuous:
            return (self.equations(rows[:, None])[1:, 0] / self.units[1:]).ravel()
        self.iteration.state[0] = rows
        self.iteration.step(STEPS)
        return (self.iteration.state[0, 1:] / self.units[1:]).ravel() - point[:-1]

    def jacobian(self, point: np.ndarray, change: np.ndarray) -> Product:
        """Its product with a change of state, by differences that make no probability negative."""

        def product(v: np.ndarray) -> np.ndarray:
            nudged = point.copy()
            nudged[:-1] += (h := NUDGE / (abs(v).max() or 1)) * v
            if nudged[: self.n_shares].min() < 0:
                return product(v.clip(min=0)) - product(-v.clip(max=0))
            return (self.change(nudged) - change) / h

        return product

    def solve(
        self,
        point: np.ndarray,
        change: np.ndarray,
        normal: np.ndarray,
        right: np.ndarray,
        rtol: float,
    ) -> np.ndarray:
        """The move that alters `change` by right[:-1], and goes right[-1] along `normal`."""
        h = np.copysign(NUDGE, 0.5 - point[-1])
        slope = (self.change(np.r_[point[:-1], point[-1] + h]) - change) / h
        jacobian, scale = self.jacobian(point, change), self.n_nodes**0.5

        def bordered(v: np.ndarray) -> np.ndarray:  # its last row and column are as long as a state
            move = np.r_[v[:-1], v[-1] / scale]
            return np.r_[jacobian(move[:-1]) + slope * move[-1], scale * self.dot(normal, move)]

        operator = linalg.LinearOperator((len(point), len(point)), bordered, dtype=float)
        scaled = np.r_[right[:-1], scale * right[-1]]
        found = linalg.gmres(operator, scaled, rtol=rtol, restart=100, maxiter=3)[0]
        return np.r_[found[:-1], found[-1] / scale]

    def growth(self, point: np.ndarray, tol: float) -> tuple[float, np.ndarray]:
        """How fast the worst small disturbance grows, and that disturbance."""
        jacobian, size = self.jacobian(point, self.change(point)), len(point) - 1

        def shifted(v: np.ndarray) -> np.ndarray:  # an eigenvalue near 0 has no relative tolerance
            return jacobian(v) + v

        if size <= DENSE_UP_TO:
            values, modes = np.linalg.eig(np.transpose(list(map(shifted, np.eye(size)))))
        else:
            start = np.random.default_rng(0).random(size) / size**0.5
            start = start if self._mode is None else self._mode + 0.1 * start
            operator = linalg.LinearOperator((size, size), shifted, dtype=float)
            which = "LR" if self.continuous else "LM"
            values, modes = linalg.eigs(operator, 1, which=which, v0=start, ncv=12, tol=tol, rng=0)
        sizes = values.real if self.continuous else abs(values)
        mode = modes[:, sizes.argmax()]
        self._mode = (mode * abs(mode).max() / mode[abs(mode).argmax()]).real
        return float(sizes.max() - 1), np.r_[self._mode, 0]
