"""Which parts of a declaration are the disease, and the model that is left without it."""

from functools import lru_cache

import sympy

from epicore.notation.model import Model, Move
from epicore.notation.symbols import Contact, Neighbours, Own, Share, substituted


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
    for own in (symbol for symbol in model.quantities if isinstance(symbol, Own)):
        replaced[own] = Own(well(own.sources)) if well(own.sources) else sympy.S.Zero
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
    updates = {x: substituted(update, replaced) for x, update in model.updates.items()}
    if model.continuous:
        return Model(model.name, states=healthy, flows=phases["flows"], updates=updates)
    transient = [state for state in model.transient if state in reached]
    return Model(model.name, states=healthy, transient=transient, phases=phases, updates=updates)


@lru_cache(maxsize=64)
def leaves_for_good(model: Model) -> bool:
    """Whether, with nobody infected, the first state can lead to one with no way back."""
    calm = without_disease(model)
    ahead, behind = {calm.states[0]}, {calm.states[0]}
    for _ in calm.states:
        ahead |= {target for source, target in calm.transitions if source in ahead}
        behind |= {source for source, target in calm.transitions if target in behind}
    return not ahead <= behind
