"""A model without its disease, and the state in which that settles."""

from functools import lru_cache

import numpy as np
import sympy

from epicore.networks import Multiplex
from epicore.notation import Contact, Model, Move, Neighbours, Share
from epicore.notation.symbols import substituted
from epicore.solvers.mean_field.convergence import integrate_to_limit
from epicore.solvers.mean_field.equations import Equations
from epicore.solvers.mean_field.integration import Integration, carefully
from epicore.solvers.mmca.iteration import NodeClosure
from epicore.sweeps.progress import silent
from epicore.sweeps.sweep import Values

SEED = 1e-12  # lets awareness take hold where it can, and changes nothing where it cannot
TOLERANCE = 1e-11
MAX_STEPS = 1_000_000


def healthy_states(model: Model) -> tuple[str, ...]:
    if model.states[0] in model.groups.get("infected", model.states):
        raise ValueError(
            f"R0 needs {model.name} to have a group 'infected', of the states that carry the "
            "disease, and a first state outside it."
        )
    return tuple(state for state in model.states if state not in model.groups["infected"])


def transmitting(model: Model) -> list[Contact | Share | Neighbours]:
    """The contacts, shares and counts that only the infected give rise to."""
    infected, symbols = set(model.groups["infected"]), model.contacts + model.shares + model.counts
    return [symbol for symbol in symbols if infected.issuperset(model.select(symbol.sources))]


def carrying(model: Model) -> list[str]:
    """The infected states that can lead to one that others notice."""
    infected = model.groups["infected"]
    noticed = {state for signal in model.signals for state in signal}
    leading = noticed.intersection(infected)
    for _ in infected:
        leading |= {a for a, b in model.transitions if a in infected and b in leading}
    return list(leading or infected)


@lru_cache(maxsize=64)
def without_disease(model: Model) -> Model:
    """The moves among healthy states while nobody is infected."""
    healthy = healthy_states(model)
    replaced = dict.fromkeys(transmitting(model), sympy.S.Zero)

    def well(sources: str) -> str:
        return " ".join(state for state in model.select(sources) if state in healthy)

    replaced |= {s: Share(well(s.sources)) for s in model.shares if s not in replaced}
    for n in (n for n in model.counts if n not in replaced):
        replaced[n] = Neighbours(n.layer, well(n.sources), n.relative, n.mean)
    for c in (c for c in model.contacts if c not in replaced):
        first, *others = [(well(s), substituted(p, replaced)) for s, p in c.senders if well(s)]
        replaced[c] = Contact(c.layer, *first, *others)

    reached, phases = set(healthy), {}
    for phase, moves in model.phases.items():
        changed = [Move(s, t, substituted(p, replaced)) for s, t, p in moves if s in reached]
        phases[phase] = [
            m for m in changed if m.probability != 0 and m.target not in model.groups["infected"]
        ]
        reached.update(move.target for move in phases[phase])
    states = [state for state in model.states + model.transient if state in reached]
    if model.continuous:
        return Model(model.name, states=states, flows=phases["flows"])
    return Model(model.name, states=states, phases=phases)


@lru_cache(maxsize=64)
def leaves_for_good(model: Model) -> bool:
    """Whether, with nobody infected, the first state can lead to one with no way back."""
    calm = without_disease(model)
    ahead, behind = {calm.states[0]}, {calm.states[0]}
    for _ in calm.states:
        ahead |= {target for source, target in calm.transitions if source in ahead}
        behind |= {source for source, target in calm.transitions if target in behind}
    return not ahead <= behind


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
