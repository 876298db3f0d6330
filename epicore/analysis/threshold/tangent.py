"""The next-generation matrix as an operator, for sums, variables, residents and continuous time.

It is F·(1 − T)⁻¹, as in `next_generation`. But a sum can hold another, so F is not written out:
the passes of a step are differentiated, and run on a trace of infection.
"""

from functools import lru_cache

import numpy as np
import sympy

from epicore.analysis.threshold.linearised import TRACE_VALUE
from epicore.analysis.threshold.next_generation import ENDLESS, State, leaving_rates
from epicore.analysis.threshold.spectrum import operator_radius
from epicore.kernels.constants import ANY, MEAN, SUM
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.notation.continuous import links
from epicore.notation.disease import healthy_states
from epicore.notation.symbols import symbols_in
from epicore.solvers.passes.meaning import Meaning, Setting
from epicore.solvers.passes.programs import meaning_of, through_phases
from epicore.solvers.passes.stepper import Stepper, setting_of
from epicore.solvers.passes.table import Program, Slot, across
from epicore.sweeps.progress import silent
from epicore.sweeps.sweep import Values


class Tangent:
    """Stands in for a `NextGeneration`."""

    def __init__(
        self, model: Model, net: Multiplex | None, by_node: frozenset[str], continuous: bool
    ) -> None:
        setting = setting_of(net, by_node, continuous=continuous or model.continuous)
        self.model, self.names = model, [*model.states, *model.variables]
        self.infected = list(map(model.states.index, model.groups["infected"]))
        self.calm, self.catching = (Stepper(each, net, 1) for each in _programs(model, setting))
        self.order = self.calm.tiles.order
        self.forget()

    def forget(self) -> None:
        """Let no later result depend, even in its last digit, on those before."""
        self._last: tuple[np.ndarray, float] | None = None

    def r0(self, values: Values, state: State) -> float:
        n_nodes, n_infected = len(self.order), len(self.infected)
        rows = np.array([np.broadcast_to(state.get(name, 0.0), n_nodes) for name in self.names])
        rows[self.infected] = 0
        self.calm.set_values(values)
        self.catching.set_values(values)
        spontaneous, *moves = self._run(self.calm, rows)
        self._refuse_other_causes(rows, spontaneous)
        pairs = [(a, b) for a in self.model.groups["infected"] for b in self.model.states if a != b]
        staying = np.linalg.inv(leaving_rates(self.model, dict(zip(pairs, moves, strict=True))))

        def product(x: np.ndarray) -> np.ndarray:
            if x.min() < 0:  # the slopes are taken from above
                return product(x.clip(min=0)) - product(-x.clip(max=0))
            spent = np.einsum("nij,in->jn", staying.clip(0), x.reshape(n_infected, -1))
            unit = TRACE_VALUE / (spent.max() or 1)
            rows[self.infected] = unit * spent
            return self._run(self.catching, rows).ravel() / unit

        size = n_infected * n_nodes
        if np.isnan(first := product(np.ones(size))).any():
            raise ValueError(
                f"There is no R0: a probability of {self.model.name} has no value, as 0/0 has "
                "none, where nobody or one neighbour is infected."
            )
        if self._run(self.calm, rows)[0].max() > 1e-12:  # infection jumps at the first trace of it
            return np.inf
        if self.catching.program.averages:
            self._require_agreement(rows)
        if first.max() < TRACE_VALUE**0.25:  # what is left of a slope of 0
            return 0.0
        # A parameter such as β only scales the operator, and so needs no new eigenvalue.
        probed = np.r_[first, product(np.random.default_rng(0).random(size))] / first.max()
        if self._last is None or not np.allclose(probed, self._last[0], rtol=1e-13, atol=0):
            self._last = probed, operator_radius(product, size) / first.max()
        r0 = first.max() * self._last[1]
        return r0 if r0 < ENDLESS else np.inf

    def _run(self, stepper: Stepper, rows: np.ndarray) -> np.ndarray:
        stepper.fill(rows[None])
        stepper.advance(np.arange(1), 1, silent)
        return stepper.state[0, len(rows) :].take(stepper.tiles.slot, 1)

    def _require_agreement(self, rows: np.ndarray) -> None:
        """An average is not differentiated, and a subtraction in it can lose a trace."""
        rows[self.infected] = TRACE_VALUE
        slopes = self._run(self.catching, rows).sum(axis=0) / TRACE_VALUE
        rows[self.infected] = 1e-9
        if not np.allclose(self._run(self.calm, rows)[0] / 1e-9, slopes, rtol=1e-3, atol=1e-5):
            raise ValueError(
                f"R0 cannot be derived for {self.model.name}, which averages over a count together "
                "with a sum or a share of the infected. Give the count mean=True."
            )

    def _refuse_other_causes(self, rows: np.ndarray, spontaneous: np.ndarray) -> None:
        name, n_states = self.model.name, len(self.model.states)
        if (spontaneous > 0).any():
            raise ValueError(f"There is no R0: in {name} people fall ill with nobody infected.")
        for k in (k for k in range(len(rows)) if k not in self.infected):
            for change in (-0.01, 0.01) if k >= n_states else (0.01,):
                stirred = rows.copy()
                stirred[k] += change if k >= n_states else change * (0.4 - rows[k])
                if (abs(self._run(self.calm, stirred)[0]) > 0).any():
                    raise ValueError(
                        f"R0 needs infection to come from the infected alone, but in {name} a "
                        f"change in {self.names[k]} brings it about too, as in a reservoir. "
                        "Follow a small outbreak with mmca or mean_field."
                    )


@lru_cache(maxsize=64)
def _programs(model: Model, setting: Setting) -> tuple[Program, Program]:
    """The first gives all new infections and the moves of the infected, and the second F·x."""
    infected, healthy = model.groups["infected"], healthy_states(model)
    calm = meaning_of(model, setting, 1 + len(infected) * (len(model.states) - 1))
    moves = [_moves(calm, a).get(b, 0) for a in infected for b in model.states if a != b]
    results = map(sympy.sympify, [sum(_caught(calm, healthy, b) for b in infected), *moves])
    calm.table.store(zip(calm.more, results, strict=True))

    rare = meaning_of(model, setting, len(infected))
    slopes = _FirstOrder(rare)
    rare.table.store(
        zip(rare.more, [slopes(_caught(rare, healthy, b)) for b in infected], strict=True)
    )
    return calm.table.program(), rare.table.program()


def _moves(meaning: Meaning, state: str) -> dict[str, sympy.Expr]:
    if not meaning.setting.continuous:
        return through_phases(meaning, {state: sympy.S.One})
    exits = (move for move in links(meaning.model) if move.source == state)
    return {target: meaning.exits([rate], state)[0] for _, target, rate in exits}


def _caught(meaning: Meaning, healthy: tuple[str, ...], target: str) -> sympy.Expr:
    return sympy.Add(*(meaning.rows[s] * _moves(meaning, s).get(target, 0) for s in healthy))


class _FirstOrder:
    """The part of an expression that is in proportion to the infected.

    New infections are 0 without them whatever the healthy and the variables do. So only the slope
    of something that is 0 too can matter, and the others need not be exact.
    """

    def __init__(self, meaning: Meaning) -> None:
        self.meaning, self.table = meaning, meaning.table
        rows = [meaning.rows[state] for state in meaning.model.groups["infected"]]
        self.known: dict[Slot, sympy.Expr] = dict(zip(rows, rows, strict=True))

    def __call__(self, e: sympy.Expr) -> sympy.Expr:
        gains = {slot: self._of(slot) for slot in symbols_in([e], Slot)}
        total = sympy.Add(*(e.diff(slot) * gain for slot, gain in gains.items() if gain != 0))
        return total.replace(lambda x: isinstance(x, sympy.Subs | sympy.Derivative), lambda _: 0)

    def _of(self, slot: Slot) -> sympy.Expr:
        if slot.theirs:
            return across(self._of(across(slot)))
        if slot not in self.known:
            self.known[slot] = self._work_out(slot)
        return self.known[slot]

    def _work_out(self, slot: Slot) -> sympy.Expr:
        if slot in self.meaning.averaged:  # at a trace it is its own first order
            return sympy.Piecewise((slot, abs(slot) < TRACE_VALUE**0.5), (0, True))
        if slot not in self.table.definitions:
            return sympy.S.Zero
        kind, e, layer, weighted = self.table.definitions[slot]
        if (gain := self(e)) == 0:
            return gain
        if kind in (SUM, ANY):
            return self.table.along(SUM, list(self.table.layers)[layer], weighted, gain)
        return self.table.mean(gain) if kind == MEAN else gain
