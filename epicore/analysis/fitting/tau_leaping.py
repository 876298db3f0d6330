"""Random runs of a well-mixed model in short steps, whose cost does not grow with the people.

`gillespie` is exact, but it takes millions of events for each run of a city's epidemic.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from epicore.analysis.fitting.curves import interpolate
from epicore.analysis.fitting.observations import ARRIVALS
from epicore.notation import Model
from epicore.notation.continuous import links
from epicore.solvers.mean_field.rates import rates_of
from epicore.sweeps.sweep import Sweep

CHANGE = 0.05  # the share by which a step may change a state's count
FEWEST_STEPS, MOST_STEPS = 50, 2000  # in `span`


def tau_leap(
    model: Model,
    params: Mapping[str, Any],
    start: np.ndarray,
    times: np.ndarray,
    span: float,
    arrivals: Sequence[str],
    runs: int,
    seed: int,
) -> xr.Dataset:
    """Runs from `start`, the people in each state and the variables, laid out as by `mean_field`.

    One more run comes first, in which every move takes its expected number, and which so has the
    others' error from the steps' length. No run depends on `times`.
    """
    rng, sweep, moves = np.random.default_rng(seed), Sweep(model, params, {}), links(model)
    sources = [model.states.index(move.source) for move in moves]
    leaves = np.array([[move.source == state for move in moves] for state in model.states], float)
    enters = np.array([[move.target == state for move in moves] for state in model.states], float)
    tallies = [
        [move.target in inside and move.source not in inside for move in moves]
        for inside in map(model.select, arrivals)
    ]
    n_states, n_rows = len(model.states), len(start)
    gains = np.vstack([enters - leaves, np.zeros((n_rows - n_states, len(moves))), *tallies])
    rates_at, people = rates_of(model, None, frozenset()), start[:n_states].sum()
    units = np.r_[[people] * n_states, [1] * (n_rows - n_states), [people] * len(arrivals)]
    clock, history = [0.0], [np.zeros((len(gains), 1 + runs))]
    history[0][:n_rows] = start[:, None]
    for change in [*sweep.changes(np.inf), np.inf]:
        values = sweep.values(range(1), None, clock[-1])
        while (now := clock[-1]) < min(change, times[-1]):
            counts, levels = np.split(history[-1][:n_rows], [n_states])
            with np.errstate(all="ignore"):
                rates = rates_at(values, (history[-1] / units[:, None])[..., None])[..., 0]
            rates, slopes = np.split(np.nan_to_num(rates, posinf=0), [len(moves)])
            flows = ((rates := rates.clip(0)) * counts[sources]).mean(axis=1)
            pace = (np.maximum(enters @ flows, leaves @ flows) / (counts.mean(axis=1) + 1)).max()
            pace = (abs(slopes).mean(axis=1) / (abs(levels).mean(axis=1) + 1 / people)).max(
                initial=pace
            )
            n_steps = np.clip(max(span, now) * pace / CHANGE, FEWEST_STEPS, MOST_STEPS)
            clock.append(min(now + max(span, now) / n_steps, change))
            chances = rates * (clock[-1] - now)
            chances /= np.maximum(leaves @ chances, 1)[sources]
            moved, left, open_ = chances * counts[sources], counts.copy(), np.ones_like(counts)
            for k, source in enumerate(sources):  # a multinomial draw, one exit after another
                chance = (chances[k] / np.maximum(open_[source], 1e-300)).clip(0, 1)
                moved[k, 1:] = rng.binomial(left[source, 1:].astype(np.int64), chance[1:])
                left[source] -= moved[k]
                open_[source] -= chances[k]
            history.append(history[-1] + gains @ moved)
            history[-1][n_states:n_rows] += slopes * (clock[-1] - now)
    shares = interpolate(np.transpose(history, (2, 0, 1)), np.array(clock), times) / units
    result = xr.Dataset({"fraction": (("run", "time", "state"), shares[..., :n_states])})
    for k, name in enumerate(arrivals, start=n_rows):
        result[ARRIVALS + name] = ("run", "time"), shares[..., k]
    return result
