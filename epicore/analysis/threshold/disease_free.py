"""The state in which a model settles without its disease."""

import numpy as np

from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.notation.disease import without_disease
from epicore.solvers.mean_field.convergence import integrate_to_limit
from epicore.solvers.mean_field.equations import Equations
from epicore.solvers.mean_field.integration import Integration, carefully
from epicore.solvers.mean_field.rates import Rates, rates_of
from epicore.solvers.mmca.iteration import NodeClosure
from epicore.sweeps.parts import means_over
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
    model: Model,
    net: Multiplex | None,
    values: Values,
    by_node: frozenset[str],
    threads: int,
    continuous: bool = False,
) -> tuple[dict[str, np.ndarray], bool]:
    """Each healthy state and each variable by node in the end, and whether that end was reached.

    All start in the first state, but for a trace in each state that spreads. This is the
    population that a vanishingly small outbreak would meet.
    """
    calm = without_disease(model)
    spreading = {state for signal in calm.signals for state in signal}
    start = np.array([SEED * (state in spreading) for state in calm.states])
    start[0] = 1 - start[1:].sum()
    start = np.r_[start, [variable.start for variable in calm.updates]]
    if continuous or net is None:
        rates = rates_of(calm, net, by_node)
        ends, converged = carefully(lambda rough: _settled_rates(rates, values, start, rough))
    else:
        iteration = NodeClosure(calm, by_node).begin(net, start[None, :, None], threads)
        iteration.set_values(values)
        (converged,) = iteration.converge(TOLERANCE, MAX_STEPS, silent)
        ends = iteration.at_nodes()[0].T
    ends[: len(calm.states)] = ends[: len(calm.states)].clip(0, 1)
    return dict(zip([*calm.states, *calm.variables], ends, strict=True)), converged


def _settled_rates(
    rates: Rates, values: Values, start: np.ndarray, rough: bool
) -> tuple[np.ndarray, bool]:
    y = np.tile(start[:, None, None], len(rates.net or [0]))
    integration = Integration(rates.model, y, rough, means_over(None, None))
    equations = Equations(rates, values)
    (converged,) = integrate_to_limit(integration, equations, MAX_STEPS // 100, silent)
    return y[:, 0], converged
