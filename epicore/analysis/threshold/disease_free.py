"""The state in which a model settles without its disease."""

import numpy as np

from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.notation.disease import without_disease
from epicore.solvers.mean_field.convergence import integrate_to_limit
from epicore.solvers.mean_field.equations import Equations
from epicore.solvers.mean_field.integration import Integration, carefully
from epicore.solvers.mmca.iteration import NodeClosure
from epicore.sweeps.progress import silent
from epicore.sweeps.sweep import Values

SEED = 1e-12  # lets awareness take hold where it can, and changes nothing where it cannot
TOLERANCE = 1e-11
MAX_STEPS = 1_000_000


def disease_free_key(model: Model, values: Values) -> bytes:
    """The same for any values under which the disease-free state settles alike."""
    needed = without_disease(model).needed
    return b"".join(np.asarray(values[p.name], float).tobytes() for p in needed)


def settled_state(
    model: Model, net: Multiplex | None, values: Values, by_node: frozenset[str], threads: int
) -> tuple[dict[str, np.ndarray], bool]:
    """Each healthy state's probability by node in the end, and whether that end was reached.

    All start in the first state, but for a trace in each state that spreads. This is the
    population that a vanishingly small outbreak would meet.
    """
    calm = without_disease(model)
    spreading = {state for signal in calm.signals for state in signal}
    start = np.array([SEED * (state in spreading) for state in calm.states])
    start[0] = 1 - start[1:].sum()
    if net is None:
        return carefully(lambda rough: _settled_flows(calm, values, start, rough))
    iteration = NodeClosure(calm, by_node).begin(net, start[None, :, None], threads)
    iteration.set_values(values)
    (converged,) = iteration.converge(TOLERANCE, MAX_STEPS, silent)
    return dict(zip(calm.states, iteration.probabilities()[0].T, strict=True)), converged


def _settled_flows(
    calm: Model, values: Values, start: np.ndarray, rough: bool
) -> tuple[dict[str, np.ndarray], bool]:
    integration = Integration(calm, start[:, None, None].copy(), rough)
    equations = Equations(calm, values, reach={}, tallies=())
    (converged,) = integrate_to_limit(integration, equations, MAX_STEPS // 100, silent)
    return dict(zip(calm.states, integration.y[:, 0].clip(0, 1), strict=True)), converged
