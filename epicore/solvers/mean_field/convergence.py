"""Finds where each point ends.

Time is cut into legs, each as long as all before it. Between legs the points that have converged
leave the system, so that only the slow ones pay for a long run.
"""

import math

import numpy as np

from epicore.solvers.mean_field.equations import Equations
from epicore.solvers.mean_field.integration import FIRST, Integration
from epicore.solvers.mean_field.steppers import Implicit
from epicore.solvers.mean_field.stiffness import END_RTOL, TALLY_RTOL
from epicore.solvers.mean_field.traces import USUAL
from epicore.sweeps.progress import Progress

SETTLED = 1e-7  # the relative change, over a whole leg, of an entry at its limit


def integrate_to_limit(
    integration: Integration, equations: Equations, max_steps: int, report: Progress
) -> np.ndarray:
    """Take each point to its limit, and say which got there. A tally that never ends is inf."""
    y, traces = integration.y, integration.traces
    variables, n_points = equations.form.variables, y.shape[1]
    n_states = variables.stop  # with the variables
    rates = equations.typical_rates(y)
    slowest = rates.min(axis=0, where=rates > 0, initial=np.inf)
    start, length = integration.time, FIRST / rates.max(initial=1e-100)
    moving, some, converged = np.arange(n_points), equations, np.zeros(n_points, bool)
    passed = np.zeros(y[n_states:].shape[:2])  # each tally's slope, times the time taken
    rtol = TALLY_RTOL if integration.peaks or len(passed) else END_RTOL
    integration.begin(equations, rtol, math.inf, max_steps)
    while len(moving) and length < 1e200:
        before = y[:, moving]
        for _ in integration.leg(some, moving, start + length):
            report(1 - len(moving) / n_points)
        if integration.time < start + length:
            break
        now, length = y[:, moving], integration.time - start
        # What is left to come: the last leg bounds it near a limit, the slope in a fast decay.
        ahead = np.abs(some(now)) * length
        change = np.minimum(np.abs(now - before), ahead)
        # The test is relative, so that a growing seed fails it however small it is.
        size, was = now.copy(), before.copy()
        size[variables], was[variables] = abs(now[variables]), abs(before[variables])
        still = (change <= SETTLED * size) | (size <= np.minimum(SETTLED, 0.75 * was))
        # Under the usual tolerance there is only noise, or a trace that must not be rising.
        usual = USUAL * traces.seed
        noise = integration.atol >= usual
        still |= (np.abs(now) <= 100 * usual) & (noise | (size <= 1.2 * was + integration.atol))
        passing, ended = (
            ahead[n_states:].mean(axis=2),
            change[n_states:].mean(axis=2) <= SETTLED,
        )
        endless = ~ended & (passing > 0.99 * passed[:, moving])
        done = still[:n_states].all(axis=(0, 2)) & (length * slowest[moving] >= 1)
        done &= (endless | ended).all(axis=0)
        converged[moving] = done & ~traces.lost
        now[n_states:][endless & done] = np.inf
        y[:, moving], passed[:, moving] = now, passing
        moving, some, length = moving[~done], some.only(~done), 2 * length
        traces.keep(~done)
        if isinstance(integration.stepper, Implicit):
            integration.stepper.keep(some, ~done)
            # The steps' own noise must stay well under the change that is to be seen. Around a
            # weakly damped spiral they keep up an oscillation of a hundred times their tolerance.
            largest = (change / np.abs(now))[:n_states].max(where=~still[:n_states], initial=0)
            integration.stepper.rtol = np.clip(largest / 10_000, SETTLED / 1000, rtol)
    return converged
