"""Two ways to take a step: a long explicit one, and an implicit one that stiffness cannot limit."""

import math

import numpy as np
from scipy.integrate import DOP853
from scipy.special import comb

from epicore.solvers.mean_field.corrector import Corrector
from epicore.solvers.mean_field.equations import Equations

ORDER = 5  # the highest at which backward differences are stable enough
_ORDERS = np.arange(ORDER + 1)
HARMONIC = np.concatenate([[0], np.cumsum(1 / _ORDERS[1:])])
DIFFERENCING = comb(_ORDERS[:, None], _ORDERS) * (-1) ** _ORDERS  # of values, the latest first


class Explicit:
    """SciPy's DOP853 from y, for at most `length`. `taken` is the length of the last step."""

    def __init__(
        self,
        equations: Equations,
        y: np.ndarray,
        atol: np.ndarray,
        rtol: float,
        length: float,
        first: float,
    ) -> None:
        self.old, self.y, self.taken = y, y, first
        self.solver = DOP853(
            lambda _, vector: equations(vector.reshape(y.shape)).ravel(),
            *(0, y.ravel(), length),
            rtol=rtol,
            atol=atol.ravel(),
            first_step=min(first, length) or None,
        )

    def step(self, most: float, atol: np.ndarray) -> bool:
        """Whether a step could be taken."""
        self.solver.atol = atol.ravel()
        if self.solver.step():
            return False
        self.old, self.y = self.y, self.solver.y.reshape(self.y.shape)
        self.taken = most if self.solver.status == "finished" else self.solver.step_size
        return True

    def back(self, ago: np.ndarray) -> np.ndarray:
        """The state at some times before the end of the last step, along a new last axis."""
        return self.solver.dense_output()(self.solver.t - ago).reshape(*self.y.shape, -1)


class Implicit:
    """Backward differences of varying order, which go on from an explicit step.

    The past is kept as the differences of y at equal spacings of `length`, after Shampine and
    Reichelt. Every entry is held to the tolerance, not just their average.
    """

    def __init__(self, equations: Equations, start: Explicit, rtol: float) -> None:
        self.equations, self.rtol = equations, rtol
        self.order, self.length, self.taken = ORDER, start.taken / ORDER, start.taken
        self.differences = np.zeros((ORDER + 3, *start.y.shape))
        past = start.back(self.length * _ORDERS)
        self.differences[: ORDER + 1] = np.tensordot(DIFFERENCING, past, (1, 3))
        self.alike = 0  # steps since the length or the order changed
        self.corrector = Corrector(start.y.shape[1])

    @property
    def y(self) -> np.ndarray:
        return self.differences[0]

    def keep(self, equations: Equations, kept: np.ndarray) -> None:
        """Go on with only some of the points."""
        self.equations, self.corrector.gain = equations, self.corrector.gain[kept]
        self.differences = self.differences.compress(kept, axis=2)

    def step(self, most: float, atol: np.ndarray) -> bool:
        """Whether a step could be taken."""
        if self.length > most:
            self._respace(most)
        for failures in range(100):
            order, differences = self.order, self.differences
            weights = np.array([np.ones(order + 1), HARMONIC[: order + 1] / HARMONIC[order]])
            guess, known = _combined(weights, differences[: order + 1])
            scale, c = np.abs(guess), self.length / HARMONIC[order]
            scale *= self.rtol
            scale += atol
            change = self.corrector(self.equations, guess, c, known, scale, self.rtol)
            error = math.nan if change is None else max(change.max(), -change.min()) / (order + 1)
            if change is not None and error <= 1:
                break
            shorter = 0.8 * error ** (-1 / (order + 1)) if error > 1 else 0.5
            self._respace(self.length * max(shorter, 0.1))
            if failures >= 2:  # the past misleads, as after a jump in a rate
                self.order = max(1, order - 1)
        else:
            return False

        change *= scale
        np.subtract(change, differences[order + 1], out=differences[order + 2])
        differences[order + 1] = change
        for k in range(order, -1, -1):
            differences[k] += differences[k + 1]
        self.taken, self.alike = self.length, self.alike + 1
        self._degree = order
        if self.alike > order:
            self._adapt(scale)
        return True

    def back(self, ago: np.ndarray) -> np.ndarray:
        """The state at some times before the end of the last step, along a new last axis."""
        basis = _basis(ago / self.length, self._degree)
        return np.tensordot(self.differences[: self._degree + 1], basis, (0, 1))

    def _adapt(self, scale: np.ndarray) -> None:
        """Choose the order that allows the longest step."""
        longer = {}
        for order in range(max(1, self.order - 1), min(ORDER, self.order + 1) + 1):
            error = (np.abs(self.differences[order + 1]) / scale).max() / (order + 1)
            longer[order] = min(0.85 * max(error, 1e-30) ** (-1 / (order + 1)), 10)
        self.order = max(longer, key=longer.__getitem__)
        self._degree = max(self._degree, self.order)
        self._respace(self.length * longer[self.order], self._degree)

    def _respace(self, length: float, degree: int = 0) -> None:
        n = (degree or self.order) + 1
        matrix = np.triu(DIFFERENCING[:n, :n] @ _basis(length / self.length * _ORDERS[:n], n - 1))
        self.differences[1:n] = _combined(matrix[1:, 1:], self.differences[1:n])
        self.length, self.alike = length, 0


def _combined(weights: np.ndarray, arrays: np.ndarray) -> np.ndarray:
    return (weights @ arrays.reshape(len(arrays), -1)).reshape(-1, *arrays.shape[1:])


def _basis(steps_ago: np.ndarray, degree: int) -> np.ndarray:
    """Newton's backward formula: the weight of each difference, (n_times, degree + 1)."""
    factors = (_ORDERS[:degree] - steps_ago[:, None]) / _ORDERS[1 : degree + 1]
    return np.column_stack([np.ones(len(steps_ago)), factors.cumprod(axis=1)])
