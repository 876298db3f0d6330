"""The pair closure, which follows the joint distribution of every two neighbours too."""

from functools import reduce
from itertools import chain

import numpy as np

from epicore import kernels
from epicore.machine import require_memory
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.notation.limits import running_limits
from epicore.solvers.closure import Closure, Iteration
from epicore.solvers.lowering.inputs import Inputs
from epicore.solvers.pairs.graph import Graph, Sites, graph_of
from epicore.solvers.pairs.program import Program, at_end, lower, weight
from epicore.sweeps.progress import Progress, part_of
from epicore.sweeps.sweep import Values

Coefficients = list[tuple[np.ndarray, np.ndarray]]  # constants and fields, of nodes and of pairs


class PairClosure(Closure):
    """`layers` are those whose neighbours make pairs; by default the model's."""

    independent_nodes = takes_meetings = takes_quantities = False

    def __init__(
        self,
        model: Model,
        by_node: frozenset[str],
        arrivals: tuple[str, ...] = (),
        layers: tuple[str, ...] | None = None,
    ) -> None:
        super().__init__(model, by_node, arrivals)
        self.layers = model.layers if layers is None else layers
        if model.continuous:
            raise ValueError(
                f"{model.name} is well mixed, and so has no pairs of neighbours. Use mean_field, "
                "or for its threshold the default closure."
            )
        for count in model.counts:
            raise ValueError(
                f"The pair closure cannot use {count}, which {model.name} has. Use monte_carlo, "
                "or mmca with its default closure."
            )

    def lowered(self, net: Multiplex) -> tuple[Graph, Program]:
        graph = graph_of(net, self.layers)
        return graph, lower(self.model, self.arrivals, self.by_node, graph.weighted)

    def check(self, net: Multiplex, n_copies: int) -> None:
        n_pairs = graph_of(net, self.layers).n_pairs
        require_memory(
            self.bytes_a_point(net, n_copies),
            f"The pair closure of {len(self.model.states)} states on {n_pairs:,} pairs",
            "Use the default closure, monte_carlo, or a network with fewer edges.",
        )

    def bytes_a_point(self, net: Multiplex, n_copies: int) -> int:
        """Of the states, the kernel's own copy and `n_copies` more, the fields and the messages."""
        graph, program = self.lowered(net)
        of_nodes, of_pairs = (len(inputs.fields) for inputs in program.inputs)
        n_fields = of_nodes * graph.n_nodes + of_pairs * graph.n_pairs
        n_messages = int(graph.first_slot[-1]) * int(program.first_outcome[-1])
        return 8 * ((2 + n_copies) * program.n_entries(graph) + 3 * n_fields + n_messages)

    def begin(self, net: Multiplex, start: np.ndarray, threads: int) -> "PairIteration":
        return PairIteration(self, net, start, threads)


class PairIteration(Iteration):
    """After the nodes' `state`, its entries hold `pairs`, by point, two states and pair."""

    def __init__(
        self, closure: PairClosure, net: Multiplex, start: np.ndarray, threads: int
    ) -> None:
        self.model, self.by_node, self.threads = closure.model, closure.by_node, threads
        self.graph, self.program = graph, program = closure.lowered(net)
        self.kernel, self.slots = kernels.load("pairs"), np.arange(graph.n_nodes)
        self.population = graph.n_nodes
        self.rounding = 1 + graph.most_neighbours / 4  # each factor of a product adds its own
        n_points, n = start.shape[:2]
        self.entries = np.zeros((n_points, program.n_entries(graph)))
        nodes, pairs = np.split(self.entries, [program.nodes.n_states * graph.n_nodes], axis=1)
        self.state = nodes.reshape(n_points, -1, graph.n_nodes)
        self.pairs = pairs.reshape(n_points, n, n, graph.n_pairs)
        self.state[:, :n] = start
        first, second = (self.state[:, :n, end] for end in graph.pairs.ends)
        np.multiply(first[:, :, None], second[:, None], out=self.pairs)

    def set_values(self, values: Values) -> None:
        self.values = values
        if not self.model.shares:
            self.coefficients = self._coefficients(values)

    def advance(
        self, points: np.ndarray, steps: int, report: Progress, totals: np.ndarray | None = None
    ) -> None:
        if not len(points):
            return
        if not self.model.shares:
            self._run(self.coefficients, points, steps, report, totals)
            return
        # A share of everybody changes the coefficients with every step.
        sums = np.zeros((len(self.state), 2, self.state.shape[1]))
        if totals is not None:
            totals[:, 0] = self.state.sum(axis=2)
        for step in range(steps):
            values = self._with_shares()
            for limit in running_limits(self.model):
                limit.check({name: _at(values[name], points) for name in limit.names})
            part = part_of(report, range(step, step + 1), steps)
            self._run(self._coefficients(values), points, 1, part, sums)
            if totals is not None:
                totals[:, step + 1] = sums[:, 1]
            part(1)

    def normalise(self, points: np.ndarray) -> None:
        super().normalise(points)
        for point in points:
            self.pairs[point] /= _total(self.pairs[point])

    def joint(self) -> np.ndarray:
        """(n_points, n_pairs, n_states, n_states), with pairs in the order of their ends."""
        joint = self.pairs[..., self.graph.listed]
        for each in joint:
            each /= _total(each)
        return np.moveaxis(joint, 3, 1)

    def _run(
        self,
        coefficients: Coefficients,
        points: np.ndarray,
        steps: int,
        report: Progress,
        totals: np.ndarray | None,
    ) -> None:
        plan = self.plan(self.kernel, len(points), self.program.effort(self.graph), steps)
        self.kernel.advance(
            self.graph,
            self.program,
            self.entries,
            coefficients,
            points,
            steps,
            totals,
            plan,
            report,
        )

    def _coefficients(self, values: Values) -> Coefficients:
        values = values | {weight(*key).name: w[None] for key, w in self.graph.weights.items()}
        kinds = zip(self.program.inputs, (self.graph.nodes, self.graph.pairs), strict=True)
        return [self._evaluate(inputs, sites, values) for inputs, sites in kinds]

    def _evaluate(
        self, inputs: Inputs, sites: Sites, values: Values
    ) -> tuple[np.ndarray, np.ndarray]:
        """The constants by kind of site, and the fields by site."""
        n_points, sizes = len(self.state), np.diff(sites.first_of_kind)
        constants = inputs.values_of(inputs.constants, values, (n_points, len(sizes)))
        by_site = dict(values)
        for end, nodes in enumerate(sites.ends if inputs.fields else ()):
            by_site |= {at_end(k, end): values[k][:, nodes] for k in self.by_node & values.keys()}
            for layer in self.model.layers if sites is self.graph.pairs else ():
                if layer not in self.graph.weighted:
                    by_site[weight(layer, end).name] = self.graph.weights[layer, end].repeat(sizes)
        fields = inputs.values_of(inputs.fields, by_site, (n_points, sites.ends.shape[1]))
        return np.ascontiguousarray(constants.swapaxes(1, 2)), fields

    def _with_shares(self) -> Values:
        means = dict(zip(self.model.states, self.state.mean(axis=2).T[..., None], strict=False))
        return self.values | {
            share.name: np.minimum(1, sum(means[s] for s in self.model.select(share.sources)))
            for share in self.model.shares
        }


def _total(joint: np.ndarray) -> np.ndarray:
    """Of each pair, added one by one, as NumPy's order would depend on the array's layout."""
    return reduce(np.add, chain(*joint))


def _at(value: np.ndarray, points: np.ndarray) -> np.ndarray:
    return value[points] if np.ndim(value) and len(value) > 1 else value
