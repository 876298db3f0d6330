"""Steps are explicit until stability keeps them short, and implicit for as long as that pays."""

import math

import numpy as np

from epicore.solvers.mean_field.equations import Equations
from epicore.solvers.mean_field.steppers import Explicit, Implicit

UNKNOWNS = 2**16  # solved together: enough to outweigh Python's cost, also in the slow tail
RTOL = 2e-7  # of the worst entry in an explicit step; a typical one is held √UNKNOWNS times closer

# The error allowed in any entry, relative to it, in an implicit step. Errors add up along a course,
# but mostly as a shift in time, which an end forgives; its peaks and tallies less so.
COURSE_RTOL, TALLY_RTOL, END_RTOL = 1e-9, 1e-8, 2e-7

# Lengths times the fastest rate: of an explicit step that stability begins to limit, and of a
# stretch that is worth the change to implicit steps.
STIFF, WORTH = 2, 100
CALM = 0.2  # a relative change in a step, under which implicit steps could be as long
PATIENCE = 500  # explicit steps after which implicit ones are tried, whatever the rates
TRIAL = 100  # implicit steps between comparisons with the explicit ones
CHEAPER = 8  # times, as one takes two evaluations against twelve, and those of rejected steps

Stepper = Explicit | Implicit


class Switching:
    """Chooses the stepper for a stretch of time, from `start` to `end`."""

    def __init__(self, rtol: float, start: float, end: float) -> None:
        self.rtol, self.end = rtol, end
        self.steps, self.since = 0, start  # counted from the last comparison
        self.patience, self.explicit_step = 0, 0.0

    def explicit(
        self, equations: Equations, y: np.ndarray, atol: np.ndarray, time: float, first_step: float
    ) -> Explicit:
        # DOP853 bounds the root mean square of the errors, and the worst can be √n times that.
        # Only one node's timing can be so hidden among a network's, and an end forgives it.
        forgiven = min(y.shape[2] ** 0.5, 10) if self.rtol == END_RTOL else 1
        rtol = forgiven * RTOL / math.sqrt(max(y.size, UNKNOWNS))
        return Explicit(equations, y.copy(), atol, rtol, self.end - time, first_step)

    def after(
        self, stepper: Stepper, equations: Equations, atol: np.ndarray, time: float
    ) -> Stepper:
        """The stepper for the next step. Each needless trial of implicit ones puts off the next."""
        self.steps += 1
        typical = (time - self.since) / self.steps
        if isinstance(stepper, Implicit):
            if self.steps < TRIAL:
                return stepper
            self.steps, self.since = 0, time
            if CHEAPER * max(typical, stepper.taken) > self.explicit_step:
                return stepper
            self.patience = 2 * self.patience + TRIAL
            return self.explicit(equations, stepper.y, atol, time, stepper.taken)
        if self.steps <= self.patience:
            return stepper
        stiff = _is_stiff(stepper, equations, atol, self.end - time)
        if not stiff and self.steps < self.patience + PATIENCE:
            return stepper
        self.steps, self.since = 0, time
        self.explicit_step = stepper.taken if stiff else typical
        return Implicit(equations, stepper, self.rtol)


def _is_stiff(stepper: Explicit, equations: Equations, atol: np.ndarray, left: float) -> bool:
    fastest = equations.latest_rates.max(initial=0)
    if not (stepper.taken * fastest > STIFF and left * fastest > WORTH):
        return False
    return bool((np.abs(stepper.y - stepper.old) < CALM * (stepper.y + 1000 * atol)).all())
