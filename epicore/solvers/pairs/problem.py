"""What the pair closure changes in a problem that steps probabilities."""

from typing import Any

import numpy as np

from epicore import kernels
from epicore.machine import free_memory, require_memory
from epicore.networks import Multiplex
from epicore.solvers.pairs.graph import Graph, graph_of
from epicore.solvers.pairs.iteration import Closure, Iteration
from epicore.sweeps.problem import CHUNK_BYTES, Arrays, Problem

MOST_BYTES = 2**28  # of the points that go together; past this they go one at a time
EDGE_NAMES = ("joint", "edge", "state_a", "state_b", "node_a", "node_b")


class OnPairs(Problem):
    """Goes before a problem in a class's bases. `edges` asks for each pair's joint law."""

    takes_meetings = independent_nodes = False
    arrivals: tuple[str, ...] = ()
    n_copies = 0  # of the state, that the problem keeps beside it

    def __init__(self, edges: bool, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self.model.continuous:
            raise ValueError(
                f"{self.model.name} is well mixed, and so has no pairs of neighbours. Use "
                "mean_field, or for its onset the default closure."
            )
        self.model.refuse(
            "The pair closure", "counts", instead="monte_carlo, or mmca with its default closure"
        )
        self.settings["closure"] = "pairs"  # results without it are MMCA's, as they always were
        self.edges = edges
        if edges:
            for name in {*self.sweep.coords(), *self.sweep.sizes, *self.variables} & {*EDGE_NAMES}:
                raise ValueError(f"With edges=True results use the name {name!r}; rename yours.")
            self.variables["joint"] = ("edge", "state_a", "state_b")

    def graph(self, net: Multiplex) -> Graph:
        return graph_of(net, self.model.layers)

    def closure(self, net: Multiplex) -> Closure:
        return Closure(self.model, self.graph(net), self.sweep.by_node, self.arrivals)

    def check(self, net: Any) -> None:
        super().check(net)
        graph = self.graph(net)
        require_memory(
            self.closure(net).bytes_a_point(self.n_copies + 3 * self.edges),
            f"The pair closure of {len(self.model.states)} states on {graph.n_pairs:,} pairs",
            "Use the default closure, monte_carlo, or a network with fewer edges.",
        )

    def sizes(self, net: Any) -> dict[str, int]:
        sizes = super().sizes(net)
        if self.edges:
            Problem.check(self, net)  # before its pairs are counted
            sizes["edge"] = self.graph(net).n_pairs
        return sizes | dict.fromkeys(["state_a", "state_b"], sizes["state"])

    def labels(self, dim: str, net: Any) -> np.ndarray:
        return super().labels("state" if dim in ("state_a", "state_b") else dim, net)

    def beside(self, net: Any) -> dict[str, tuple[str, np.ndarray]]:
        if not self.edges:
            return {}
        graph = self.graph(net)
        first, second = self.labels("node", net)[graph.pairs.ends[:, graph.listed]]
        return {"node_a": ("edge", first), "node_b": ("edge", second)}

    def chunk_size(self, net: Any, threads: int) -> int:
        """Whole vectors for every thread where memory allows, or one vector, or single points."""
        lanes, room = kernels.load("pairs").LANES, min(MOST_BYTES, free_memory() // 2)
        n_bytes = self.closure(net).bytes_a_point(self.n_copies + 3 * self.edges)
        n_bytes += 16 * len(self.model.states) * self.steps
        for unit in (lanes * threads, max(lanes, threads), min(lanes, threads)):
            if unit * n_bytes <= room:
                return unit * max(1, min(CHUNK_BYTES, room) // (unit * n_bytes))
        return 1

    def begin(self, net: Multiplex, start: np.ndarray, threads: int) -> Any:
        return Iteration(self.closure(net), start, threads)

    def last_state(self, iteration: Any) -> Arrays:
        readers = {"probability": iteration.probabilities, "joint": iteration.joint}
        return {name: read() for name, read in readers.items() if name in self.variables}
