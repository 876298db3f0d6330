"""A model's time step under the pair closure, as sums of products for the kernel.

With P(x, y) the joint distribution of a pair, and T(x → x′ | y) the move of an end that sees the
other in y,

    P′(x′, y′) = Σ P(x, y) · T(x → x′ | y) · T(y → y′ | x).

T combines the trials of that one neighbour with the distribution of the others' trials, which the
end receives as a message. No term is ever subtracted, so that no probability loses digits or turns
negative.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from epicore.kernels.constants import RATIO, RATIO_OR_ONE
from epicore.notation import Contact, Model
from epicore.solvers.lowering.inputs import Inputs
from epicore.solvers.lowering.rows import ONE, Register, Rows, Table, Term, Value
from epicore.solvers.pairs.graph import Graph
from epicore.solvers.pairs.trials import Distribution, distributions

UNIT = sympy.S.One
TERMS_A_NODE = 40  # take about as long as a node's step of MMCA, in which `Plan` counts

Strengths = tuple[sympy.Expr, ...]  # with which a neighbour tries each of a node's contacts


class Program(NamedTuple):
    nodes: Table
    pairs: Table
    inputs: tuple[Inputs, Inputs]  # of those two
    first_outcome: (
        np.ndarray
    )  # where each distribution begins in a message, and then the message's size

    def n_entries(self, graph: Graph) -> int:
        """The probabilities of one point."""
        return self.nodes.n_states * graph.n_nodes + self.pairs.n_states * graph.n_pairs

    def effort(self, graph: Graph) -> int:
        """The number of nodes on which a step of MMCA would take about as long."""
        return graph.n_nodes + graph.n_pairs * len(self.pairs.terms) // TERMS_A_NODE


def weight(layer: str, end: int) -> sympy.Symbol:
    """How strongly the other end of a pair reaches this one. No parameter can have its name."""
    return sympy.Symbol(f"weight({layer}, {end})")


def at_end(name: str, end: int) -> str:
    """The name of a value by node, as one end of a site has it."""
    return f"{name} at end {end}"


@lru_cache(maxsize=64)
def lower(
    model: Model, arrivals: tuple[str, ...], by_node: frozenset[str], weighted: frozenset[str]
) -> Program:
    """Lower a model. Nodes carry each of `arrivals` as one more state, which only ever gains."""
    n = len(model.states)
    sizes = [
        len(pmf.transitions) for each in distributions(model).values() for pmf in each if pmf.trials
    ]
    by_site = {at_end(name, end) for name in by_node for end in (0, 1)}
    by_site |= {weight(layer, end).name for layer in weighted for end in (0, 1)}
    nodes = Rows(Inputs(model, frozenset(by_site)), n + len(arrivals))
    _move_nodes(node := _End(model, nodes, 0, by_node), arrivals)

    pairs = Rows(Inputs(model, frozenset(by_site)), n * n)
    ends = _End(model, pairs, 0, by_node), _End(model, pairs, 1, by_node)
    joint = {
        (x, y): pairs.states[i * n + j]
        for i, x in enumerate(model.states)
        for j, y in enumerate(model.states)
    }
    _move_pairs(ends, joint)
    for x in model.states:
        ends[0].send(x, {y: joint[x, y] for y in model.states})
        ends[1].send(x, {y: joint[y, x] for y in model.states})
    return Program(
        _table(nodes, [node]),
        _table(pairs, ends),
        (nodes.inputs, pairs.inputs),
        np.cumsum([0, *sizes], dtype=np.int32),
    )


def _table(rows: Rows, ends: Sequence["_End"]) -> Table:
    """With each row's products of two registers first, as the kernel is quickest in long runs."""
    for k, row in enumerate(rows.rows):
        terms = sorted(row.terms, key=lambda term: not isinstance(term[1], Register))
        rows.rows[k] = row._replace(terms=tuple(terms))
    messages = [entry for end in ends for entries in end.message.values() for entry in entries]
    return rows.table(messages, [ONE])


class _End:
    """A node as one end of a site: how it moves, and what it is sent."""

    def __init__(self, model: Model, rows: Rows, end: int, by_node: frozenset[str]) -> None:
        self.model, self.rows, self.distributions = model, rows, distributions(model)
        # To this kernel a share of everybody is a parameter, which is set before each step.
        self.own = {share: sympy.Symbol(share.name) for share in model.shares}
        self.own |= {
            symbol: sympy.Symbol(at_end(symbol.name, end))
            for symbol in (*model.needed, *model.degrees)
            if symbol.name in by_node
        }
        entries = (Register("message", k) for k in itertools.count(end, 2))
        self.message: dict[tuple[str, int], list[Register]] = {
            (state, k): [next(entries) for _ in pmf.transitions]
            for state, each in self.distributions.items()
            for k, pmf in enumerate(each)
            if pmf.trials
        }
        self.contacts = {
            state: list(dict.fromkeys(c for pmf in each for c, _ in pmf.trials))
            for state, each in self.distributions.items()
        }
        self.sending: dict[tuple[Contact, str | None], sympy.Expr] = {
            (c, state): weight(c.layer, end) * probability
            for c in model.contacts
            for sources, probability in c.senders
            for state in model.select(sources)
        }
        self._moves: dict[tuple[str, Strengths], dict[str, Value]] = {}

    def value(self, expression: sympy.Expr) -> Value:
        """A coefficient, with this end's values by node."""
        return self.rows.value(expression.xreplace(self.own))

    def strengths(self, state: str, other: str | None) -> Strengths:
        return tuple(self.sending.get((c, other), sympy.S.Zero) for c in self.contacts[state])

    def kinds(self, state: str) -> dict[Strengths, list[str]]:
        """The states of a neighbour, grouped by what they do to a node in `state`."""
        kinds: dict[Strengths, list[str]] = {self.strengths(state, None): []}
        for other in self.model.states:
            kinds.setdefault(self.strengths(state, other), []).append(other)
        return kinds

    def move(self, state: str, strengths: Strengths) -> dict[str, Value]:
        """T(state → · | a neighbour of these strengths)."""
        if (state, strengths) not in self._moves:
            terms = defaultdict[str, list[Term]](list)
            for k, pmf in enumerate(self.distributions[state]):
                own = self._outcomes(state, pmf, strengths)
                for a, others in enumerate(self.message.get((state, k), [UNIT])):
                    transitions = defaultdict[str, list[Term]](list)
                    for b, chance in own.items():
                        for target, transition in pmf.transitions[a | b].items():
                            transitions[target].append((chance, self.value(transition)))
                    for target, transition in transitions.items():
                        terms[target].append((others, self.rows.sum(transition)))
            self._moves[state, strengths] = {t: self.rows.sum(each) for t, each in terms.items()}
        return self._moves[state, strengths]

    def send(self, state: str, joint: dict[str, Register]) -> None:
        """The distributions of the other end's trials, given that this end is in `state`."""
        if not self.contacts[state]:
            return
        rows = self.rows
        masses = {
            strengths: rows.sum((joint[other], UNIT) for other in others)
            for strengths, others in self.kinds(state).items()
        }
        # Each pair divides by its own marginal, so that no error in its total can feed back.
        rows.divide_by((mass, UNIT) for mass in masses.values())
        for k, pmf in enumerate(self.distributions[state]):
            own = {strengths: self._outcomes(state, pmf, strengths) for strengths in masses}
            for a, entry in enumerate(self.message.get((state, k), ())):
                terms = [(mass, own[s][a]) for s, mass in masses.items() if a in own[s]]
                # Given a state of probability 0, the neighbour does nothing: outcome 0.
                rows.store(entry, terms, RATIO if a else RATIO_OR_ONE)

    def _outcomes(self, state: str, pmf: Distribution, strengths: Strengths) -> dict[int, Value]:
        """The distribution of one neighbour's trials, without the outcomes that it cannot have."""
        rows, strength = self.rows, dict(zip(self.contacts[state], strengths, strict=True))
        chances: dict[int, Value] = {0: UNIT}
        for k, (contact, _) in enumerate(pmf.trials):
            results = {0: 1 - strength[contact]}
            if k < len(pmf.open) and strength[contact] != 0:
                results[1 << k] = strength[contact]
            chances = {
                outcome | bit: rows.sum([(chance, self.value(p))])
                for outcome, chance in chances.items()
                for bit, p in results.items()
            }
        return chances


def _move_nodes(node: _End, arrivals: tuple[str, ...]) -> None:
    """A node's own message holds all its neighbours."""
    model, rows = node.model, node.rows
    now = dict(zip(model.states, rows.states, strict=False))
    moves = {x: node.move(x, node.strengths(x, None)) for x in model.states}

    def flow(sources: list[str], targets: list[str]) -> list[Term]:
        return [(now[x], moves[x][y]) for x in sources for y in targets if y in moves[x]]

    after = [rows.sum(flow(list(now), [y]), copy=True) for y in model.states]
    for group, tally in zip(arrivals, rows.states[len(now) :], strict=True):
        inside = list(model.select(group))
        rows.store(tally, [(tally, UNIT), *flow([x for x in now if x not in inside], inside)])
    rows.divide_by((mass, UNIT) for mass in after)  # a hub's rounding would add up
    for state, mass in zip(now.values(), after, strict=True):
        rows.store(state, [(mass, UNIT)], RATIO)


def _move_pairs(ends: tuple[_End, _End], joint: dict[tuple[str, str], Register]) -> None:
    """One end moves, and then the other, once for all the states that it sees alike.

    The second end goes last, unless it would move for one state alone and the first for several.
    """
    rows = ends[0].rows
    halfway = defaultdict[tuple[int, str, Strengths, str], list[Term]](list)
    for pair, state in joint.items():
        sees = [end.strengths(pair[k], pair[1 - k]) for k, end in enumerate(ends)]
        n_alike = [len(end.kinds(pair[k])[sees[k]]) for k, end in enumerate(ends)]
        first, last = (1, 0) if n_alike[0] > n_alike[1] == 1 else (0, 1)
        for moved, chance in ends[first].move(pair[first], sees[first]).items():
            halfway[last, pair[last], sees[last], moved].append((state, chance))
    after = defaultdict[tuple[str, str], list[Term]](list)
    for (last, waiting, strengths, moved), terms in halfway.items():
        mass = rows.sum(terms, copy=True)
        for new, chance in ends[last].move(waiting, strengths).items():
            after[(moved, new) if last else (new, moved)].append((mass, chance))
    for pair, state in joint.items():
        rows.store(state, after[pair])
