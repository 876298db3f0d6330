"""Hundreds of fits at once, near an optimum that is already known."""

from dataclasses import replace

import numpy as np

from epicore.analysis.fitting.curves import Adjust
from epicore.analysis.fitting.objective import Objective
from epicore.analysis.fitting.search import Optimum, Rows, descend_together
from epicore.sweeps.progress import Progress, silent

PULL = np.sqrt(12)  # 1 over the standard deviation of a number drawn between 0 and 1
MOST_STEPS, ROUGH_STEPS = 25, 3
MOST_BIAS = 3  # a factor


class Refits:
    """Curves that give the best fit at `centre`, and fits of them.

    A closure needs other values than real outbreaks do for the same course, such as a lower β. So
    a point here stands for the outbreaks' values, and the curves take them times a factor.
    """

    def __init__(self, objective: Objective, optimum: Optimum, centre: np.ndarray) -> None:
        self.objective, self.data, self.centre = objective, objective.data, centre
        theirs, ours = objective.unknowns.values(np.array([optimum.point, centre])) + 1e-12
        biased = objective.unknowns.times((theirs / ours).clip(1 / MOST_BIAS, MOST_BIAS))
        self.curves = replace(objective.curves, unknowns=biased)
        self.region = objective.region.shared_with(biased)
        # The size of a weighted residual, which must stay above the error of finite differences.
        self.unit = max(np.sqrt(optimum.cost / (len(self.data.values) - len(centre))), 1e-5)

    def __call__(
        self,
        adjust: Adjust | None,
        counts: np.ndarray,
        starts: np.ndarray,
        targets: np.ndarray,
        show: Progress = silent,
    ) -> np.ndarray:
        """A fit to each row of `counts`. As far as they leave it free, it goes to its target."""

        def errors(points: np.ndarray, which: np.ndarray) -> np.ndarray:
            return self.curves(points, adjust) - counts[which]

        return self._descend(errors, starts, targets, MOST_STEPS, show)

    def roughly(self, counts: np.ndarray) -> np.ndarray:
        """The curves' fit to each row of `counts`, weighed as if those had been observed."""

        def errors(points: np.ndarray, which: np.ndarray) -> np.ndarray:
            curves = self.curves(points)
            # Squares over this mean have nearly the optimum of the Poisson likelihood.
            ratios = self.objective.sizes / self.data.sizes((2 * curves + counts[which]) / 3)
            return (curves - counts[which]) * (np.sqrt(ratios) if self.objective.poisson else 1)

        starts = np.tile(self.centre, (len(counts), 1))
        return self._descend(errors, starts, starts, ROUGH_STEPS, silent)

    def _descend(
        self,
        errors: Rows,
        starts: np.ndarray,
        targets: np.ndarray,
        most: int,
        show: Progress,
    ) -> np.ndarray:
        def residuals(points: np.ndarray, which: np.ndarray) -> np.ndarray:
            weighted = self.objective.weigh(errors(points, which)) / self.unit
            return np.hstack([weighted, PULL * (points - targets[which])])

        return descend_together(residuals, self.region, starts, self.objective.anchor, most, show)
