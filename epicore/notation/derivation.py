"""A model of contacts while infection is rare, in as few symbols as an author would use."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import sympy

from epicore.errors import unknown
from epicore.notation.disease import healthy_states, transmitting
from epicore.notation.independence import for_mmca
from epicore.notation.model import Model
from epicore.notation.symbols import Contact, as_expression, substituted, symbols_in

Block = tuple[str, ...]  # infected states that the spread cannot tell apart
Chances = dict[tuple[str, str], sympy.Expr]


class Derivation:
    """The step to first order in the infected. Contacts that the healthy make stay as symbols.

    calm, before : the whole step without the disease, and its phases before the first infection
    healthy, exposed : the states that are occupied at the start of a step, and at that phase
    staying : from one block to another, in a step
    entering : by exposed state, block and contact, the chance to get there if the contact succeeds
    sending : by contact and block, the probability of one trial
    """

    def __init__(self, model: Model, values: Mapping[str, float]) -> None:
        if not model.contacts or model.shares or model.counts or model.degrees or model.quantities:
            raise ValueError(
                f"The threshold of {model.name} has no form that we can print: that needs a model "
                "on a network in which nodes feel each other through contact(...) alone. "
                "threshold and r0 compute it all the same."
            )
        self.model = model = for_mmca(model)
        for name in values.keys() - model.parameters.keys():
            raise ValueError(unknown("parameter", name, model.parameters))
        self.fixed = {model.parameters[k]: as_expression(x, k) for k, x in values.items()}
        healthy_states(model)
        self.infected, self.contacts = (
            model.groups["infected"],
            symbols_in(transmitting(model), Contact),
        )
        self.rare = dict.fromkeys(self.contacts, sympy.S.Zero)

        phases = list(model.phases)
        infects = [any(m.probability.has(*self.rare) for m in model.phases[x]) for x in phases]
        if not any(infects):
            raise ValueError(f"In {model.name} no contact comes from the infected alone.")
        first = infects.index(True)
        self.calm, self.before = self._calm(phases), self._calm(phases[:first])
        self.after = self._calm(phases[first:])
        self.healthy = self._in_order(_closure({model.states[0]}, self.calm))
        if spontaneous := [state for state in self.healthy if state in self.infected]:
            raise ValueError(
                f"{model.name} has no threshold, since {spontaneous[0]} can be reached with nobody "
                "infected. If a parameter does that, give it the value 0 in `values`."
            )
        self.exposed = self._in_order(b for a, b in self.before if a in self.healthy)

        trials = {
            (contact, state): sympy.expand(p.xreplace(self.fixed))
            for contact in self.contacts
            for sources, p in contact.senders
            for state in model.select(sources)
        }
        self.blocks = self._blocks(trials)
        self.staying = {
            (a, b): chance
            for a in self.blocks
            for b in self.blocks
            if (chance := _into(self.calm, a[0], b)) != 0
        }
        self.sending = {
            (c, b): trials[c, b[0]]
            for c in self.contacts
            for b in self.blocks
            if trials.get((c, b[0]), 0) != 0
        }
        rest = self._composed(phases[first:])
        self.entering = {
            (state, block, c): chance
            for state in self.exposed
            for block in self.blocks
            for c in self.contacts
            if (chance := sympy.factor(_into(rest, state, block).diff(c).xreplace(self.rare))) != 0
        }
        if not self.entering:
            raise ValueError(f"In {model.name} nobody can be infected by a neighbour.")

    def times(self) -> dict[tuple[Block, Block], sympy.Expr]:
        """The mean number of steps that a case spends in the second block, from the first."""
        known = {x: sympy.Dummy() for x in symbols_in(self.staying.values(), sympy.Symbol)}
        size, back = len(self.blocks), {dummy: x for x, dummy in known.items()}
        rows = [[self.staying.get((a, b), sympy.S.Zero) for b in self.blocks] for a in self.blocks]
        leaving = (sympy.eye(size) - sympy.Matrix(rows).xreplace(known)).applyfunc(sympy.nsimplify)
        if (exact := leaving.to_DM().to_field()).rank() < size:
            raise ValueError(f"{self.model.name} has no threshold: some cases never end.")
        inverse = exact.inv().to_Matrix()
        return {
            (a, b): sympy.factor(inverse[j, k]).xreplace(back)
            for j, a in enumerate(self.blocks)
            for k, b in enumerate(self.blocks)
        }

    def _composed(self, phases: Sequence[str]) -> Chances:
        paths = {(state, state): sympy.S.One for state in self.model.states + self.model.transient}
        for phase in phases:
            moves = self.model.fates(phase, lambda p: p.xreplace(self.fixed))
            extended = defaultdict[tuple[str, str], sympy.Expr](int)
            for (start, state), so_far in paths.items():
                for target, chance in moves[state].items():
                    extended[start, target] += so_far * chance
            paths = extended
        return paths

    def _calm(self, phases: Sequence[str]) -> Chances:
        chances = {key: substituted(p, self.rare) for key, p in self._composed(phases).items()}
        return {key: p for key, p in chances.items() if sympy.expand(p) != 0}

    def _in_order(self, states: Iterable[str]) -> list[str]:
        return sorted(set(states), key=(self.model.states + self.model.transient).index)

    def _blocks(self, trials: Mapping[tuple[Contact, str], sympy.Expr]) -> list[Block]:
        """The coarsest lumping of the infected states from which a neighbour can yet be tried."""
        backwards = [(b, a) for a, b in self.calm if a in self.infected]
        carrying = self._in_order(_closure({state for _, state in trials}, backwards))
        blocks: list[Block] = []
        while True:
            alike = defaultdict(list)
            for state in carrying:
                sends = [trials.get((c, state), 0) for c in self.contacts]
                own = [state in block for block in blocks]
                alike[*sends, *own, *(_into(self.calm, state, b) for b in blocks)].append(state)
            if len(alike) == len(blocks):
                return blocks
            blocks = list(map(tuple, alike.values()))


def _into(chances: Chances, state: str, block: Block) -> sympy.Expr:
    return sympy.expand(sum(chances.get((state, target), 0) for target in block))


def _closure(states: set[str], arrows: Iterable[tuple[str, str]]) -> set[str]:
    """The states, and all that arrows lead to from them."""
    arrows = list(arrows)
    while new := {b for a, b in arrows if a in states} - states:
        states = states | new
    return states
