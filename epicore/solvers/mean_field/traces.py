"""Follows what has all but died out, as a second wave may grow from it.

An absolute tolerance would lose it: an explicit step could turn it negative, and a long implicit
one would damp it even where it should grow. So once a signal has faded at a node, its tolerance
falls with it. An endless decay would take endless steps, so it is stopped at a tiny floor.

The first try is rough, and has a high floor. It only tells whether anything grows again.
"""

import numpy as np

from epicore.notation import Contact, Model
from epicore.notation.continuous import links
from epicore.notation.symbols import LIVE
from epicore.solvers.mean_field.equations import Equations

# Levels, as multiples of a point's smallest seed.
USUAL = 1e-12  # the absolute tolerance
SEEN = 1e-9  # clearly above that
FAINT = 1e-4  # under this, that tolerance leaves too few digits for a second wave to grow from
ROUGH_FLOOR = 1e-30

ROUGH, FINE = 0.03, 1e-12  # the tolerance of what has faded, relative to it
REGROWN = 1000  # times its lowest level, which a rough step's error cannot explain
FLOOR = 1e-280  # of the second try, near the smallest float
DEEPEST = 1e-270  # a trough that does not feel that floor


class Regrowth(Exception):
    """Something that spreads had all but died out, and is coming back."""


class Traces:
    """The signals of some points, from their start y: (n_rows, n_points, n_nodes or 1).

    lost : by point, whether a wave has grown from the floor, and so has come too early
    """

    def __init__(self, model: Model, y: np.ndarray, rough: bool) -> None:
        self.rough = rough
        self.sends, self.carries = _rows(model, len(y))
        states = y[: len(model.states)]
        self.seed = states.mean(axis=2).min(axis=0, where=states.any(axis=2), initial=1)
        self.seed = self.seed.clip(1e-200)[:, None]
        # By signal, point and node. Whatever is there at the start counts as seen, however faint.
        self.highest = self.seed * (np.tensordot(self.sends, y, 1) > 0)
        self.lowest = np.full(self.highest.shape, np.inf)  # until the signal has faded
        self.lost = np.zeros(y.shape[1], bool)

    def lower_seed(self, equations: Equations, y: np.ndarray) -> None:
        """Count as a seed the little that a flow brings into a state that is all but empty."""
        fastest = equations.typical_rates(y).max(axis=0, initial=1e-100)[:, None]
        for rows in np.unique([*self.sends, *self.carries], axis=0).astype(bool):
            # The flow may come from a state that is yet to be filled.
            for probe in y, np.where(rows[:, None, None], y, np.maximum(y, self.seed)):
                brought = equations(probe)[rows].sum(axis=0) / fastest
                new = brought > np.abs(y[rows]).sum(axis=0)
                least = brought.min(axis=1, where=new, initial=1, keepdims=True)
                self.seed = np.minimum(self.seed, least.clip(1e-200))

    def keep(self, kept: np.ndarray) -> None:
        """Go on with only some of the points."""
        self.seed, self.lost = self.seed[kept], self.lost[kept]
        self.highest, self.lowest = self.highest[:, kept], self.lowest[:, kept]

    def follow(self, equations: Equations, y: np.ndarray) -> np.ndarray:
        """Note a step's end, set the equations' floor, and return the next absolute tolerance."""
        levels = np.abs(np.tensordot(self.sends, y, 1))
        self.highest = np.maximum(self.highest, levels)
        fading = levels < np.minimum(self.highest / 2, FAINT * self.seed)
        faded = (fading & (self.highest > SEEN * self.seed)) | (self.lowest < np.inf)
        atol = np.full(y.shape, USUAL * self.seed)
        if not faded.any():
            equations.floor = None
            return atol

        self.lowest = np.minimum(self.lowest, np.where(faded, levels, np.inf))
        if self.rough and (levels > REGROWN * self.lowest).any():
            raise Regrowth
        self.lost |= ((self.lowest < DEEPEST) & (levels > SEEN * self.seed)).any(axis=(0, 2))
        relative, floor = (ROUGH, ROUGH_FLOOR * self.seed) if self.rough else (FINE, FLOOR)
        equations.floor, allowed = np.zeros(y.shape), relative * (levels + floor)
        for rows, level, where in zip(self.carries, allowed, faded, strict=True):
            for row in np.flatnonzero(rows):
                np.minimum(atol[row], level, out=atol[row], where=where)
                np.copyto(equations.floor[row], floor, where=where & (y[row] != 0))
        return atol

    def release(self, equations: Equations, y: np.ndarray, moment: float) -> np.ndarray:
        """Stop following a trace that an inflow will swamp within `moment`; `follow` the rest.

        Where such a flow is switched on, no step is short enough for a tolerance in proportion.
        """
        faded, ahead, equations.floor = self.lowest < np.inf, y + moment * equations(y), None
        trace = (np.tensordot(self.carries.T, faded, 1) > 0) & (y < FAINT * self.seed)
        inflow = moment * equations(np.where(trace, 0, ahead))
        swamped = faded & (np.tensordot(self.carries, trace * (inflow - np.abs(y)), 1) > 0)
        self.highest[swamped], self.lowest[swamped] = 0, np.inf
        equations(y)
        return self.follow(equations, y)


def _rows(model: Model, n_rows: int) -> np.ndarray:
    """1 for each signal's senders; and for those too who are on their way there, as E is to I."""
    unprompted = [m for m in links(model) if not m.probability.has(Contact, *LIVE)]
    rows = np.zeros((2, len(model.signals), n_rows))
    for k, senders in enumerate(model.signals):
        carriers = set(senders)
        for _ in model.states:
            carriers |= {move.source for move in unprompted if move.target in carriers}
        for row, states in zip(rows[:, k], (senders, carriers), strict=True):
            row[list(map(model.states.index, states))] = 1
    return rows
