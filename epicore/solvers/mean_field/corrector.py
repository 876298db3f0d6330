"""The linear system of an implicit step, solved without ever forming the Jacobian.

The Jacobian J has two parts. People leave their states at the present rates: that part, Q, acts
within each node, holds most of the stiffness, and is eliminated exactly. The rates themselves also
change with the state. That part joins the nodes, and is left to a Krylov iteration, which needs
only differences of the rates. Neither mixes an entry that is exactly 0 with the others' rounding,
so no seed is planted where there is none.
"""

import numpy as np

from epicore.solvers.mean_field.equations import Equations

MOST = 20  # directions tried, after which a shorter step is cheaper
ACCURACY = 0.3  # of a correction, in units of the step's tolerance
SHORT = 3  # c times the typical rates, under which no direction can hide
ROUNDING = 1e-15
NUDGE = 1e-6  # the relative change of state over which the rates are differenced


class Local:
    """The factors of 1 − c·Q. Its diagonal dominates, so they need no pivoting."""

    def __init__(self, equations: Equations, rates: np.ndarray, c: float) -> None:
        change, sources = equations.form.change, equations.form.sources
        rows: list[dict[int, np.ndarray]] = [{} for _ in range(change.shape[0])]
        scaled = c * rates
        for i, row in enumerate(rows):
            row[i] = np.ones(())
            for k in range(*change.indptr[i : i + 2]):
                link, j = change.indices[k], sources[change.indices[k]]
                add = np.subtract if change.data[k] > 0 else np.add
                row[j] = add(row.get(j, 0), scaled[link])
        self.lower = []
        for i, row in enumerate(rows):
            for k in range(i):
                if k in row:
                    self.lower.append((i, k, factor := row.pop(k) / rows[k][k]))
                    for j in rows[k].keys() - {k}:
                        row[j] = row.get(j, 0) - factor * rows[k][j]
        self.rows = rows

    def solve(self, x: np.ndarray) -> np.ndarray:
        """In place."""
        for i, k, factor in self.lower:
            x[i] -= factor * x[k]
        for i, row in reversed(list(enumerate(self.rows))):
            for j, entry in row.items():
                if j != i:
                    x[i] -= entry * x[j]
            x[i] /= row[i]
        return x


class Corrector:
    """Solves one step after another, and remembers how hard that was."""

    def __init__(self, n_points: int) -> None:
        # Near a threshold the system is almost singular, so a small residual can hide a large
        # error. This is the least factor by which it lately stretched a direction, at each point.
        self.gain = np.ones((n_points, 1))
        self.c, self.short = 0.0, False
        self.missed = 1.0  # the share of a correction that Q alone missed, lately, at this c

    def __call__(
        self,
        equations: Equations,
        y: np.ndarray,
        c: float,
        known: np.ndarray,
        scale: np.ndarray,
        rtol: float,
    ) -> np.ndarray | None:
        """The d for which d = c·f(y + d) − known, in units of `scale`; None if it is not found.

        d is about as small as the tolerance, so that one Newton step is enough.
        """
        residual = equations(y)
        residual *= c
        residual -= known
        rates = equations.latest_rates
        local = Local(equations, rates, c)
        local.solve(residual)
        residual /= scale
        size = _largest(residual)
        if c != self.c:
            self.c, self.missed, self.short = c, 1.0, c * rates.mean(axis=2).max(initial=0) < SHORT
        if self.short and self.missed < 0.25 and self.missed * size.max() < ACCURACY:
            return residual

        def coupling(x: np.ndarray) -> np.ndarray:
            gains = equations.rates(y + x * (NUDGE / rtol) * scale)
            gains -= rates
            change = local.solve(equations.slopes(gains, y))
            change *= c * rtol / NUDGE
            return np.divide(change, scale, out=change)

        # Conjugate residuals (Eisenstat, Elman and Schultz), with coefficients for each point.
        solution, least = np.zeros(y.shape), np.ones(size.shape)
        earlier: list[tuple[np.ndarray, ...]] = []
        # In long steps, a small correction that is made only now and then would pass for noise.
        aim = size if self.short else size / 10

        def goal() -> np.ndarray:
            allowed = ACCURACY * np.minimum(self.gain, least)
            return np.maximum(aim.clip(allowed / 100, allowed), ROUNDING / rtol)

        while (left := size > goal()).any():
            if len(earlier) == MOST:
                return None
            direction = residual * np.where(left, 1 / size, 0)
            image = coupling(direction)
            if not earlier:
                self.missed = _largest(image).max()
            np.subtract(direction, image, out=image)
            for old_direction, old_image, weight in earlier:
                share = _dot(image, old_image) * weight
                image -= share * old_image
                direction -= share * old_direction
            squared = _dot(image, image)
            weight = np.where(squared > 0, 1 / squared, 0)
            least = np.fmin(least, np.sqrt(squared / _dot(direction, direction)))
            share = _dot(residual, image) * weight
            solution += share * direction
            residual -= share * image
            size = _largest(residual)
            earlier.append((direction, image, weight))
        self.gain = np.minimum(least, 1.5 * self.gain)
        return np.add(solution, residual, out=solution)


def _largest(x: np.ndarray) -> np.ndarray:
    return np.abs(x).max(axis=0).max(axis=1, keepdims=True)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("rpn,rpn->p", a, b)[:, None]
