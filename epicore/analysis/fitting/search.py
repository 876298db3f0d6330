"""Finds the point of the cube at which a model's curves come nearest to the observations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from epicore.analysis.fitting.unknowns import Region
from epicore.sweeps.progress import Progress

Batch = Callable[[np.ndarray], np.ndarray]  # from (n_points, n_unknowns) to (n_points, n_values)
Rows = Callable[[np.ndarray, np.ndarray], np.ndarray]  # the same, given each point's problem

NEGLIGIBLE = 0.05  # a gain in χ²
PATIENCE = 200  # steps: a search that gains a negligible amount in so many is at rest
ROUNDING = 1e-12  # in residuals whose unit is a typical count


class Optimum(NamedTuple):
    point: np.ndarray
    cost: float  # the sum of squares
    converged: bool
    n_steps: int


def descend(
    residuals: Batch, region: Region, start: np.ndarray, anchor: np.ndarray, tol: float, most: int
) -> Optimum:
    """Least squares from `start`, in at most `most` steps. `anchor` is well inside the region."""
    known: dict[bytes, np.ndarray] = {}
    costs: list[float] = []

    def evaluate(point: np.ndarray) -> np.ndarray:
        # The finite differences ride in the lanes beside the point, at little cost.
        steps = 1e-7 * np.where(point > 0.5, -1, 1) * np.maximum(point, 0.01)
        batch = residuals(region.pull(np.vstack([point, point + np.diag(steps)]), anchor))
        changes = np.nan_to_num(batch[1:] - batch[0]).T  # SciPy itself steps back from a NaN
        # An unknown that changes only the rounding is held still by a row of its own. Without
        # full rank SciPy never takes a Gauss–Newton step, and crawls.
        idle = np.linalg.norm(changes, axis=0) < ROUNDING
        known[point.tobytes()] = np.vstack([changes * ~idle / steps, np.diag(idle)])
        costs.append(batch[0] @ batch[0])
        return np.concatenate([batch[0], np.zeros(len(point))])

    def run(point: np.ndarray) -> tuple[Optimum, bool]:
        costs.clear()
        with np.errstate(all="ignore"):  # SciPy divides by 0 where the curves are flat
            end = least_squares(
                evaluate, point, lambda point: known[point.tobytes()], bounds=(0, 1),
                ftol=tol, xtol=1e-10, gtol=1e-14, max_nfev=most,
            )  # fmt: skip
        inside = region.pull(end.x[None], anchor)[0]
        cost, freedom = 2 * end.cost, len(end.fun) - 2 * len(point)
        gain = np.nanmin([np.inf, *costs[:-PATIENCE]]) - cost
        at_rest = bool(end.status > 0 or gain * freedom < NEGLIGIBLE * cost)
        return Optimum(inside, cost, at_rest, len(known)), (inside != end.x).any()

    # Outside the region the cost is that of its edge, along which the search can then slide. But
    # it sees no way back in from there, so it gets a second try from just inside.
    first, outside = run(start)
    if not outside:
        return first
    again = region.pull((0.99 * first.point + 0.01 * anchor)[None], anchor)[0]
    if np.isnan(residuals(again[None])).any():
        return first
    return min(first, run(again)[0], key=lambda optimum: optimum.cost)._replace(n_steps=len(known))


def descend_together(
    residuals: Rows,
    region: Region,
    starts: np.ndarray,
    anchor: np.ndarray,
    most: int,
    show: Progress,
) -> np.ndarray:
    """A least-squares problem for each start, all stepped in one call of the solver.

    The method is Levenberg and Marquardt's, with Coleman and Li's slowing before a bound. The
    residuals are in standard errors, so that a gain of `NEGLIGIBLE` in their squares ends a search.
    """
    points, diagonal = region.pull(starts, anchor).copy(), np.eye(starts.shape[1])
    errors, slopes = slopes_at(residuals, region, points, anchor)
    damping, active = np.zeros(len(points)), np.flatnonzero(np.isfinite(errors).all(axis=1))
    homes, ceilings = points.copy(), (errors**2).sum(axis=1)
    for turn in range(most):
        here, jacobian = points[active], slopes[active]
        gradient = np.einsum("kv,kvu->ku", errors[active], jacobian)
        curvature = np.einsum("kvu,kvw->kuw", jacobian, jacobian)
        room = np.maximum(np.where(gradient > 0, here, 1 - here), 1e-12)
        brake = np.abs(gradient) / room + damping[active, None] * curvature.diagonal(0, 1, 2)
        step = -np.linalg.solve(curvature + brake[:, None] * diagonal, gradient[..., None])[..., 0]
        going = -(gradient * step).sum(axis=1) > NEGLIGIBLE
        if not len(active := active[going]):
            break
        show(max(turn / most, 1 - len(active) / len(points)))
        trial = region.pull((here + step).clip(0.01 * here, 0.99 + 0.01 * here)[going], anchor)
        new_errors, new_slopes = slopes_at(residuals, region, trial, anchor, active)
        # The first step stands even if it climbs: from a bent valley's floor, no long step falls.
        cost = (errors[active] ** 2).sum(axis=1) if turn else np.inf
        better = (new_errors**2).sum(axis=1) < cost
        taken = active[better]
        points[taken], errors[taken] = trial[better], new_errors[better]
        slopes[taken] = new_slopes[better]
        damping[active] = np.where(better, damping[active] / 5, 1e-4 + 10 * damping[active])
    return np.where(((errors**2).sum(axis=1) <= ceilings)[:, None], points, homes)


def slopes_at(
    values: Rows, region: Region, points: np.ndarray, anchor: np.ndarray, which: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """The values at some points, and their slopes: (n_points, n_values, n_unknowns)."""
    n_points, n = points.shape
    which = np.arange(n_points) if which is None else which
    steps = 1e-6 * np.maximum(points, 0.01)
    ahead = region.holds((points[:, None] + steps[:, None] * np.eye(n)).reshape(-1, n))
    steps = np.where(ahead.reshape(n_points, n), steps, -steps)
    probes = points[:, None] + steps[:, None] * np.eye(n + 1, n, -1)
    batch = values(region.pull(probes.reshape(-1, n), anchor), which.repeat(n + 1))
    batch = batch.reshape(n_points, n + 1, -1)
    slopes = np.nan_to_num(batch[:, 1:] - batch[:, :1]) / steps[..., None]
    return batch[:, 0], slopes.swapaxes(1, 2)
