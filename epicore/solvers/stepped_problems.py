"""The problems of `mmca` and `steady_state`, under either closure."""

import numbers
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from epicore.errors import unknown, whole_number
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.solvers.closure import Closure, Iteration
from epicore.solvers.fixed_point.iteration import FIRST_WINDOW
from epicore.solvers.fixed_point.underflow import VANISHED, revive
from epicore.solvers.mmca.iteration import NodeClosure, check_period
from epicore.solvers.pairs.graph import graph_of
from epicore.solvers.pairs.iteration import PairClosure, PairIteration
from epicore.sweeps.parts import means_over
from epicore.sweeps.problem import Arrays, Problem, distinct_names
from epicore.sweeps.progress import Progress, part_of, silent

CLOSURES: dict[str, type[Closure]] = {"nodes": NodeClosure, "pairs": PairClosure}
EDGE_NAMES = {"joint", "edge", "state_a", "state_b", "node_a", "node_b"}


def closure_named(name: str) -> type[Closure]:
    if not isinstance(name, str) or name not in CLOSURES:
        raise ValueError(unknown("closure", name, CLOSURES))
    return CLOSURES[name]


class Closed(Problem):
    """A problem that is solved under a closure."""

    n_copies = 0  # of the state, that it keeps beside the iteration's

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        initial: Mapping[str, Any],
        closure: str,
        arrivals: tuple[str, ...] = (),
    ) -> None:
        kind = closure_named(closure)
        self.independent_nodes, self.takes_meetings = kind.independent_nodes, kind.takes_meetings
        self.takes_quantities = kind.takes_quantities
        super().__init__(model, params, initial)
        self.closure = kind(model, self.sweep.by_node, arrivals)
        if closure != "nodes":  # results without it are plain MMCA's
            self.settings["closure"] = closure

    def check_network(self, net: Any) -> None:
        super().check_network(net)
        self.closure.check(net, self.n_copies)


class Stepped(Closed):
    """What the time course and the steady state share."""

    lanes = 8

    def declare_edges(self) -> None:
        """Add `joint`, the distribution of the states at the two ends of each edge."""
        if self.independent_nodes:
            raise ValueError(
                'edges=True needs closure="pairs". By default neighbours are independent, so that '
                "their joint distribution is the product of the probabilities of nodes=True."
            )
        for name in {*self.sweep.coords(), *self.sweep.sizes, *self.variables} & EDGE_NAMES:
            raise ValueError(f"With edges=True results use the name {name!r}; rename yours.")
        self.variables["joint"] = ("edge", "state_a", "state_b")
        self.n_copies += 3

    def sizes(self, net: Any) -> dict[str, int]:
        sizes = super().sizes(net)
        if "joint" in self.variables:
            self.check(net)  # before its pairs are counted
            sizes["edge"] = graph_of(net, self.model.layers).n_pairs
        return sizes | dict.fromkeys(["state_a", "state_b"], sizes["state"])

    def labels(self, dim: str, net: Any) -> np.ndarray:
        return super().labels("state" if dim in ("state_a", "state_b") else dim, net)

    def beside(self, net: Any) -> dict[str, tuple[str, np.ndarray]]:
        if "joint" not in self.variables:
            return {}
        graph = graph_of(net, self.model.layers)
        first, second = self.labels("node", net)[graph.pairs.ends[:, graph.listed]]
        return {"node_a": ("edge", first), "node_b": ("edge", second)}

    def chunk_size(self, net: Multiplex, threads: int) -> int:
        n_records = self.steps * (len(self.parts.labels) if self.parts else 1)
        return self.closure.points_at_once(net, self.n_copies, n_records, threads)

    def begin(self, net: Multiplex, points: range, threads: int) -> Iteration:
        values = self.sweep.values(points, net)
        start = self.start.rows(values, len(points), net)
        iteration = self.closure.begin(net, start, threads)
        iteration.time = self.start.first_snapshot
        iteration.set_values(values)
        return iteration

    def last_state(self, iteration: Iteration) -> Arrays:
        arrays = self.at_nodes(iteration.at_nodes()) if "probability" in self.variables else {}
        if isinstance(iteration, PairIteration) and "joint" in self.variables:
            arrays["joint"] = iteration.joint()
        return arrays


class TimeCourse(Stepped):
    solver = "mmca"

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        initial: Mapping[str, Any],
        steps: int,
        closure: str,
        nodes: bool,
        edges: bool,
        arrivals: str | Sequence[str],
        by: Any = None,
    ) -> None:
        super().__init__(model, params, initial, closure, distinct_names(arrivals))
        self.steps = self.settings["steps"] = whole_number("steps", steps)
        self.declare(("time",), nodes, by, self.closure.arrivals)
        if edges:
            self.declare_edges()

    def solve(self, net: Multiplex, points: range, threads: int, report: Progress) -> Arrays:
        iteration = self.begin(net, points, threads)
        pieces: list[np.ndarray] = []
        by_part = means_over(net, self.parts, iteration.slots) if self.parts else None
        for epoch in self.sweep.epochs(self.steps):
            if pieces:
                iteration.set_values(self.sweep.values(points, net, epoch.start))
            piece = iteration.course(len(epoch), part_of(report, epoch, self.steps), by_part)
            pieces.append(piece[:, 1:] if pieces else piece)
        means = np.concatenate(pieces, axis=1)
        most = means.max(axis=2) if self.parts else means
        self._refuse_lost_waves(net, points, iteration, most[..., : len(self.model.states)])
        return self.named(means) | self.last_state(iteration)

    def _refuse_lost_waves(
        self, net: Multiplex, points: range, iteration: Iteration, means: np.ndarray
    ) -> None:
        """A state that has underflowed to 0 stays there, even where it should have grown again."""
        fading = (means > 0) & (means < VANISHED) & (means[:, -1:] <= 0)
        if not fading.any():
            return
        faded, steps, states = np.nonzero(fading)
        now, early = iteration.entries, self.begin(net, points, 1).entries
        advance = partial(iteration.advance, report=silent)
        window = FIRST_WINDOW * iteration.period
        left = (self.steps - steps.min()) // 5  # as the trial asks for a fifth of the way back up
        for point in revive(now, early, np.unique(faded), advance, window, left)[0]:
            k = faded.searchsorted(point)
            raise ValueError(
                f"{self.model.states[states[k]]} falls under {VANISHED:g} at step {steps[k]:,}, "
                "and may grow again before the end. Floats cannot follow so deep a trough, and no "
                "population would survive it. Ask for fewer steps, or add a small chance of "
                "catching it from outside."
            )


class SteadyState(Stepped):
    solver = "steady_state"
    n_copies = 12  # to judge convergence, and to extrapolate

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        initial: Mapping[str, Any],
        tol: float,
        max_steps: int,
        closure: str,
        nodes: bool,
        edges: bool,
        by: Any = None,
    ) -> None:
        super().__init__(model, params, initial, closure)
        self.sweep.require_constant(self.solver)
        if not (isinstance(tol, numbers.Real) and 0 < float(tol) < 1):
            raise ValueError(f"tol must be a number between 0 and 1, not {tol!r}.")
        self.settings |= {"tol": float(tol), "max_steps": whole_number("max_steps", max_steps, 1)}
        self.declare((), nodes, by)
        self.variables["converged"] = ()
        if edges:
            self.declare_edges()

    def check(self, net: Any) -> None:
        super().check(net)
        advice = "Raise max_steps, or follow the course with mmca."
        check_period(self.model, net, self.settings["max_steps"], advice)

    def solve(self, net: Multiplex, points: range, threads: int, report: Progress) -> Arrays:
        iteration = self.begin(net, points, threads)
        converged = iteration.converge(self.settings["tol"], self.settings["max_steps"], report)
        if iteration.period > 1:
            iteration.average_over_a_period()
        means = means_over(net, self.parts, iteration.slots)(iteration.state)
        arrays = self.named(np.moveaxis(means, 1, -1))
        return arrays | {"converged": converged} | self.last_state(iteration)
