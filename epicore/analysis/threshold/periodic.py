"""How a small outbreak grows where layers change in time.

It can invade where the linearised step, multiplied over one period, has a spectral radius past 1
(after Valdano, Ferreri, Poletto and Colizza, Phys. Rev. X 5, 021005). That product is never
written out. MMCA subtracts nothing, so for an outbreak of 1e-150 it is linear to the last digit,
and stepping it for a period multiplies by the product. Awareness goes round its cycle meanwhile.
"""

import math

import numpy as np

from epicore.analysis.threshold.next_generation import State
from epicore.analysis.threshold.spectrum import operator_radius
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.notation.disease import carrying, healthy_states
from epicore.solvers.mmca.iteration import NodeClosure
from epicore.sweeps.progress import silent
from epicore.sweeps.sweep import Values

OUTBREAK, LEEWAY = 1e-150, 1e100  # it is scaled back before it has changed by that factor
FAR = 50  # the logarithm of a radius that is too far from 1 to need proving


class PeriodicGrowth:
    """Stands in for a `NextGeneration`. With `held`, the healthy stay as they are given."""

    def __init__(
        self, model: Model, net: Multiplex, by_node: frozenset[str], held: bool, threads: int
    ) -> None:
        self.model, nobody = model, np.zeros((1, len(model.states), 1))
        still = healthy_states(model) if held else ()
        self.iteration = NodeClosure(model, by_node).begin(net, nobody, threads, held=still)
        self.carrying = [model.states.index(state) for state in sorted(carrying(model))]

    def forget(self) -> None:
        """Nothing is kept from one call to the next."""

    def r0(self, values: Values, state: State) -> float:
        """The factor by which it grows in an average step, which passes 1 where R₀ would."""
        self.iteration.set_values(values)
        self.population = np.zeros(self.iteration.state.shape[1:])
        for name in healthy_states(self.model):
            self.population[self.model.states.index(name), self.iteration.slots] = state[name]
        x, self.piece = np.ones(self.population[self.carrying].size), self.iteration.period
        for _ in range(3):
            x, rough = self._after_a_period(x)
            if not x.any():
                return 0.0

        def product(x: np.ndarray) -> np.ndarray:
            if x.min() < 0:  # MMCA takes only probabilities
                return product(x.clip(min=0)) - product(-x.clip(max=0))
            image, growth = self._after_a_period(x)
            return image * math.exp(min(growth - rough, 600))

        radius = 1 if abs(rough) > FAR else operator_radius(product, len(x))
        return radius ** (1 / self.iteration.period) * math.exp(rough / self.iteration.period)

    def _after_a_period(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """An outbreak a period on: scaled to a largest entry of 1, and the scale's logarithm."""
        iteration, now = self.iteration, self.iteration.state[0]
        now[:], iteration.time, growth = self.population, 0, 0.0
        x = x.reshape(len(self.carrying), -1)
        while (size := abs(x).max()) > 0:
            x, growth = x / size, growth + math.log(size)
            if not (steps := min(self.piece, iteration.period - iteration.time)):
                break
            now[self.carrying] = OUTBREAK * x
            self._step_while_linear(steps)
            x = now[self.carrying] / OUTBREAK
        return x.ravel(), growth

    def _step_while_linear(self, steps: int) -> None:
        """Take these steps, or as many as keep the outbreak far from both 1 and underflow."""
        iteration, before = self.iteration, self.iteration.state.copy()
        sizes = iteration.course(steps, silent)[0, 1:, self.carrying].sum(axis=0)
        if sizes[0] > OUTBREAK * LEEWAY:
            raise ValueError(
                f"There is no threshold: in {self.model.name} people fall ill with nobody "
                "infected, or with as good as nobody."
            )
        safe = (sizes > OUTBREAK / LEEWAY) & (sizes < OUTBREAK * LEEWAY)
        if safe.all():
            self.piece = max(self.piece, 2 * steps)
        elif steps > 1:
            iteration.state[:], iteration.time = before, iteration.time - steps
            self.piece = max(1, int(safe.argmin()))
            iteration.step(self.piece)
