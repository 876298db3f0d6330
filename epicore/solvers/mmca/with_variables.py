"""MMCA for models with variables or sums, and for nodes that are populations."""

import numpy as np

from epicore.networks import Multiplex
from epicore.solvers.closure import Closure, Iteration
from epicore.solvers.passes import programs
from epicore.solvers.passes.stepper import Stepper, setting_of
from epicore.sweeps.progress import Progress
from epicore.sweeps.sweep import Values


class PassIteration(Iteration):
    """A search for a limit takes no entry to be negative, so in `entries` a variable has two rows:
    what it has above 0, and what below.
    """

    def __init__(self, closure: Closure, net: Multiplex, start: np.ndarray, threads: int) -> None:
        self.model, self.threads, self.population = closure.model, threads, net.population
        program = programs.step(self.model, setting_of(net, closure.by_node), closure.arrivals)
        self.stepper = Stepper(program, net, len(start), threads)
        self.stepper.fill(start)
        self.state, self.slots = self.stepper.state, self.stepper.tiles.slot
        self.entries, self.signed = self.state.reshape(len(start), -1), False

    def set_values(self, values: Values) -> None:
        self.values = values
        self.stepper.set_values(values)

    def advance(
        self, points: np.ndarray, steps: int, report: Progress, totals: np.ndarray | None = None
    ) -> None:
        self._join(points)
        self.stepper.advance(points, steps, report, totals)
        self._split(points)

    def converge(self, tol: float, max_steps: int, report: Progress) -> np.ndarray:
        (n_points, n_rows, n_nodes), n_variables = self.state.shape, len(self.model.variables)
        if n_variables:
            self.signed, self.entries = True, np.empty((n_points, (n_rows + n_variables) * n_nodes))
        self._split(np.arange(n_points))
        converged = super().converge(tol, max_steps, report)
        self._join(np.arange(n_points))
        self.signed = False
        return converged

    def _split(self, points: np.ndarray) -> None:
        if self.signed:
            rows = self.state[points]
            both = np.hstack([rows, -rows[:, len(self.model.states) :]])
            self.entries[points] = both.clip(0).reshape(-1, self.entries.shape[1])

    def _join(self, points: np.ndarray) -> None:
        if self.signed:
            _, n_rows, n_nodes = self.state.shape
            both = self.entries.reshape(len(self.state), -1, n_nodes)[points]
            both[:, len(self.model.states) : n_rows] -= both[:, n_rows:]
            self.state[points] = both[:, :n_rows]
