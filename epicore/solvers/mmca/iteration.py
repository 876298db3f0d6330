"""Plain MMCA, which follows each node's probabilities and takes nodes to be independent."""

import numpy as np

from epicore import kernels
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.notation.independence import for_mmca
from epicore.solvers.closure import Closure, Iteration
from epicore.solvers.lowering.layouts import tiles_of, timetable_of
from epicore.solvers.mmca.contacts import check_meetings
from epicore.solvers.mmca.program import lower
from epicore.solvers.mmca.with_variables import PassIteration
from epicore.solvers.passes import needs_passes
from epicore.sweeps.progress import Progress
from epicore.sweeps.sweep import Values

FEWEST_PERIODS = 36  # three of the windows in which `iterate_to_limit` compares changes


class NodeClosure(Closure):
    independent_nodes = takes_meetings = takes_quantities = True

    def check(self, net: Multiplex, n_copies: int) -> None:
        check_meetings(self.model, for_mmca(self.model, net.weighted), net, self.by_node)

    def bytes_a_point(self, net: Multiplex, n_copies: int) -> int:
        n_fields = 3 if self.by_node or self.model.counts else 0  # for each state, roughly
        n_rows = len(self.model.states) + 2 * len(self.model.variables)
        return 8 * n_rows * len(net) * (1 + min(n_copies, 2) + n_fields)

    def begin(
        self, net: Multiplex, start: np.ndarray, threads: int, held: tuple[str, ...] = ()
    ) -> Iteration:
        """The states that are `held` keep the probabilities that they start with."""
        if needs_passes(self.model, net):
            return PassIteration(self, net, start, threads)
        return NodeIteration(self, net, start, threads, held)


class NodeIteration(Iteration):
    def __init__(
        self,
        closure: NodeClosure,
        net: Multiplex,
        start: np.ndarray,
        threads: int,
        held: tuple[str, ...],
    ) -> None:
        self.model, self.net, self.threads = (model := closure.model), net, threads
        self.kernel, self.tiles = kernels.load("mmca"), tiles_of(net, model.layers)
        self.timetables = [
            timetable_of(net, name, model.layers) if name in net.meetings else None
            for name in model.layers
        ]
        self.population = len(net)
        self.period, self.slots = net.period(model.layers), self.tiles.slot
        self.program = lower(model, closure.arrivals, closure.by_node, net.weighted, held)
        self.state = np.zeros((len(start), self.program.table.n_states, len(net)))
        self.state[:, : start.shape[1]] = (
            start[..., self.tiles.order] if start.shape[2] > 1 else start
        )
        self.entries = self.state.reshape(len(start), -1)

    def set_values(self, values: Values) -> None:
        self.values = values
        self.coefficients = self.program.inputs.evaluate(values, len(self.state), self.tiles.order)

    def advance(
        self, points: np.ndarray, steps: int, report: Progress, totals: np.ndarray | None = None
    ) -> None:
        if not len(points):
            return
        program, plan = self.program, self.plan(self.kernel, len(points), len(self.net), steps)
        with program.state_dependent.callback(self.tiles, plan, self.values, self.net) as callback:
            self.kernel.advance(
                self.tiles, self.timetables, program, self.state, *self.coefficients,
                points, self.time, steps, totals, plan, report, callback,
            )  # fmt: skip


def check_period(model: Model, net: Multiplex, max_steps: int, advice: str) -> None:
    """Refuse to look for a limit where the layers repeat too seldom for one to show."""
    if (period := net.period(model.layers)) > max(1, max_steps // FEWEST_PERIODS):
        raise ValueError(
            f"The layers repeat only every {period:,} steps, and it takes {FEWEST_PERIODS} periods "
            f"to tell a limit, which is past {max_steps:,} steps. {advice}"
        )
