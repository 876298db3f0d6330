"""The table of a fit: its estimates, their intervals, and what the counts cannot determine."""

import numpy as np
import pandas as pd

from epicore.analysis.fitting.draws import Draws
from epicore.analysis.fitting.refits import PULL
from epicore.analysis.fitting.ridge import LEVEL


def interval(draws: np.ndarray) -> np.ndarray:
    """Its two ends along the first axis, placed so that one more draw falls between at `LEVEL`."""
    return np.nanquantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0, method="weibull")


def tabulate(draws: Draws) -> pd.DataFrame:
    unknowns, region = draws.objective.unknowns, draws.objective.region
    point, points, information = draws.points[0], draws.points[1:], draws.information
    low, high = interval(points)
    # Where the counts hardly narrow a value, the draws show only how they were spread at first.
    strengths, axes = np.linalg.eigh(information)
    unbounded = (high - low > 0.9) | ((axes**2 / strengths.clip(1e-6)).sum(axis=1) > 1)
    ends = np.where(unbounded, [[0], [1]], [np.minimum(low, point), np.maximum(high, point)])
    estimate, lower, upper = unknowns.values(np.vstack([point, ends]))

    idle = information.diagonal() <= 1e-6
    steps = np.diag(2e-5 * np.maximum(point, 0.01))
    blocked = ~(region.holds(point + steps) & region.holds(point - steps))
    # With others free to make up for it, a value's variance is this many times greater.
    precision = information + PULL**2 * np.eye(len(point))
    covariance = np.linalg.pinv(precision, rcond=0, hermitian=True)
    inflation, deviations = (precision * covariance).diagonal(), np.sqrt(abs(covariance.diagonal()))
    related = np.abs(covariance) > 0.5 * np.outer(deviations, deviations)
    tied = ((upper - lower > estimate) | unbounded) & (inflation > 100)
    near_low, near_high = interval(points[draws.origins == 0])
    others = [np.median(points[draws.origins == k], axis=0) for k in np.unique(draws.origins)]
    rivalled = ((others < near_low - 1e-3) | (others > near_high + 1e-3)).any(axis=0) & ~unbounded

    names, notes = np.array(unknowns.names), []
    for k, name in enumerate(names):
        partners = list(names[related[k] & (names != name)])
        named = ", ".join(partners) if len(partners) < 4 else f"{len(partners)} others together"
        on_bound = not 1e-6 < point[k] < 1 - 1e-4
        remarks = {
            "has no effect on these series": idle[k],
            f"on its {'lower' if point[k] < 0.5 else 'upper'} bound": on_bound,
            "at the limit of what the model allows": blocked[k] and not on_bound,
            "not determined": unbounded[k],
            f"cannot be told from {named}": tied[k] and partners,
            "another optimum fits as well": rivalled[k],
        }
        true = [remark for remark, holds in remarks.items() if holds]
        notes.append("; ".join(true[:1] if idle[k] else true))
    columns = {"estimate": estimate, "lower": lower, "upper": upper, "note": notes}
    return pd.DataFrame(columns, unknowns.names)
