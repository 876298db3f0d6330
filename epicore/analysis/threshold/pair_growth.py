"""How fast a small outbreak grows under the pair closure.

The closure has no next-generation matrix. Given that a node is infected, or in a state that only
the outbreak brings about, its neighbours are likely to be involved too, however rare the outbreak.
So a step does not become linear, although twice the outbreak still leads to twice the outbreak.
The factor of growth is found with the engine itself, which follows a tiny outbreak to full
precision, and by Arnoldi's method on its differences.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from epicore.analysis.threshold.disease_free import MAX_STEPS, SEED, TOLERANCE, disease_free_key
from epicore.machine import one_blas_thread
from epicore.networks import Multiplex
from epicore.notation.disease import carrying, without_disease
from epicore.solvers.pairs.iteration import PairClosure, PairIteration
from epicore.sweeps.progress import Progress, silent
from epicore.sweeps.sweep import Values

OUTBREAK = 1e-100  # its size, far below anything that the population holds without it
ABSENT = 1e-50  # a probability under this is left for the outbreak to fill
TRACE = 1e-15  # of the states that a population in a given state is about to reach
LARGEST_WAKE = 1e20  # in outbreaks; it outgrows them where awareness would take hold
N_STEPS = 8  # between the vectors of Arnoldi's method
N_VECTORS = 12
MOST_ROUNDS = 100
PRECISION = 1e-11
HIDDEN = 1e-5  # a residual that is too small to hide a few nodes where the outbreak grows faster
N_COPIES = N_VECTORS + 12  # of the state


class Growth:
    """The factor by which an outbreak comes to grow in a step, as a function of the values.

    start : the population that it meets, from the values; by default the settled one

    Each call begins with the outbreak that the last one found.
    """

    def __init__(
        self,
        closure: PairClosure,
        net: Multiplex,
        start: Callable[[Values], np.ndarray] | None,
        threads: int,
        report: Progress,
    ) -> None:
        self.closure, self.net, self.start = closure, net, start
        self.threads, self.report = threads, report
        self.iteration = marks = _empty(closure, net, threads)
        self.is_infected = np.isin(closure.model.states, carrying(closure.model))
        marks.state[:, self.is_infected] = 1
        marks.pairs[:, self.is_infected] = marks.pairs[:, :, self.is_infected] = 1
        self.now = self.iteration.entries[0]
        self.infected = np.flatnonzero(self.now)
        self.outbreak = np.zeros(len(self.infected))  # the entries with an infected end
        self.wake = np.zeros(len(self.now))  # the healthy entries that only it fills, on its scale
        self.last, self.key = np.inf, b"none"

    def __call__(self, values: Values) -> tuple[float, bool]:
        """The factor, and whether it was found. It is precise only as far as it is close to 1."""
        self.iteration.set_values(values)
        population, settled = self._population(values)
        self._meet(population.entries[0])
        self.outbreak += min(1, abs(self.last - 1) + PRECISION) * self._seed(population)
        factor = estimate = np.inf
        for taken in range(MOST_ROUNDS):
            earlier, factor = factor, self._follow(2 + taken // 2)
            # Where the wake piles up, as the recovered do, the last digits come very slowly.
            precision, distance = PRECISION * (1 + taken**3 / 50), abs(factor - 1)
            allowed = precision + distance * min(0.2, 1e-3 + distance)
            if found := not factor or max(abs(factor - earlier), abs(factor - estimate)) <= allowed:
                break
            self.report(0)
            with one_blas_thread():
                self.outbreak, estimate = _dominant(
                    lambda v: self._after(v)[0], self.outbreak, min(HIDDEN, allowed)
                )
            estimate **= 1 / N_STEPS
        self.last = factor
        return 1.0 if distance < precision else factor, settled and found

    def _population(self, values: Values) -> tuple[PairIteration, bool]:
        if self.start:
            return self.closure.begin(self.net, self.start(values), self.threads), True
        if (key := disease_free_key(self.closure.model, values)) != self.key:
            self.key, self.settled = key, _settled(self.closure, self.net, values, self.threads)
        return self.settled

    def _meet(self, population: np.ndarray) -> None:
        self.population = population.copy()
        self.now[:] = population
        for _ in self.iteration.model.states:
            if self.now[self.infected].any():
                raise ValueError(
                    "The pair closure has a threshold only where nobody is infected: none may be "
                    "in `at`, and none may fall ill while nobody else is."
                )
            self.iteration.step(1)
            self.population += TRACE * self.now
        self.is_absent = self.population < ABSENT
        self.population[self.is_absent] = 0
        self.is_absent[self.infected] = False
        self.wake *= self.is_absent

    def _seed(self, population: PairIteration) -> np.ndarray:
        """Every infected state alike, at every node, independently of its neighbours."""
        start = np.where(self.is_infected[:, None], OUTBREAK, population.state)
        seed = self.closure.begin(self.net, start, 1).entries[0, self.infected]
        return seed / seed.sum()

    def _follow(self, n_times: int) -> float:
        """Let the outbreak and its wake run on, and measure its growth."""
        for _ in range(n_times):
            self.outbreak /= self.outbreak.sum()
            self.outbreak, wake = self._after(self.outbreak)
            if not (growth := self.outbreak.sum()):
                return 0.0
            self.outbreak /= growth
            self.wake = wake / max(1, growth, wake.max() / LARGEST_WAKE)
        return growth ** (1 / N_STEPS)

    def _after(self, outbreak: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An outbreak and its wake some steps on, in a population that stays as it is."""
        wake = self.wake * outbreak.sum()
        for steps in [1] * N_STEPS if self.start else [N_STEPS]:
            self.now[:] = self.population + OUTBREAK * wake
            self.now[self.infected] = OUTBREAK * outbreak
            self.iteration.step(steps)
            outbreak, wake = (
                self.now[self.infected] / OUTBREAK,
                self.now * self.is_absent / OUTBREAK,
            )
            np.minimum(wake, ABSENT / OUTBREAK, out=wake)
        return outbreak, wake


def _settled(
    closure: PairClosure, net: Multiplex, values: Values, threads: int
) -> tuple[PairIteration, bool]:
    """The disease-free state in which all else has settled, and whether it was reached."""
    model, calm = closure.model, without_disease(closure.model)
    spreading = {state for c in calm.contacts + calm.shares for state in calm.select(c.sources)}
    start = np.array([SEED * (state in spreading) for state in calm.states])
    start[0] = 1 - start[1:].sum()
    settling = PairClosure(calm, closure.by_node, layers=closure.layers).begin(
        net, start[None, :, None], threads
    )
    settling.set_values(values)
    (converged,) = settling.converge(TOLERANCE, MAX_STEPS, silent)

    # What is left of a seed that did not take hold would mask the awareness that infection brings.
    alive = np.flatnonzero(settling.state[0].max(axis=1) > 100 * SEED)
    kept = np.array([model.states.index(calm.states[k]) for k in alive])
    population = _empty(closure, net, threads)
    population.state[0, kept] = settling.state[0, alive]
    population.pairs[0, kept[:, None], kept] = settling.pairs[0, alive[:, None], alive]
    return population, converged


def _dominant(
    function: Callable[[np.ndarray], np.ndarray], guess: np.ndarray, tolerance: float
) -> tuple[np.ndarray, float]:
    """A better guess at the direction that `function` stretches most, and by how much it does.

    It stops at a relative residual of `tolerance`. The function takes no negative entry, so its
    slopes are taken a little way inside.
    """
    inside = guess + 1e-6 * guess.mean()
    there, size = cache(lambda: function(inside)), np.linalg.norm(guess)
    basis, slopes = np.empty((N_VECTORS, len(guess))), np.zeros((N_VECTORS, N_VECTORS))
    basis[0], image = guess / size, function(guess) / size
    for n in range(1, N_VECTORS + 1):
        length = np.linalg.norm(image)
        for _ in range(2):
            parts = basis[:n] @ image
            slopes[:n, n - 1] += parts
            image -= parts @ basis[:n]
        stretches, directions = np.linalg.eig(slopes[:n, :n])
        best, rest = stretches.real.argmax(), np.linalg.norm(image)
        found = rest * abs(directions[-1, best]) <= tolerance * abs(stretches[best])
        if found or n == N_VECTORS or (n > 1 and rest <= 1e-7 * length):
            break
        slopes[n, n - 1], basis[n] = rest, image / rest
        nudge = 0.01 / np.abs(basis[n] / inside).max()
        image = (function(inside + nudge * basis[n]) - there()) / nudge
    return np.abs(directions[:, best] @ basis[:n]), abs(stretches[best])


def _empty(closure: PairClosure, net: Multiplex, threads: int) -> PairIteration:
    return closure.begin(net, np.zeros((1, len(closure.model.states), 1)), threads)
