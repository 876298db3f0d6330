"""A model's step while infection is rare, as expressions."""

from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

import sympy

from epicore.notation import Contact, Degree, Model, Neighbours, Share
from epicore.notation.disease import healthy_states, transmitting
from epicore.notation.evaluation import evaluator
from epicore.notation.independence import for_mmca
from epicore.notation.symbols import LIVE, exact_counts, substituted, symbols_in, with_inner
from epicore.solvers.state_dependent import Average, tied_contacts

# A slope is taken at this much infection, and so from the right side of any corner at 0.
TRACE = sympy.Symbol("a trace", positive=True)
TRACE_VALUE = 1e-100


class NoMatrix(ValueError):
    """The risk from a neighbour is not one number for each node, though an outbreak has a rate."""


class Route(NamedTuple):
    """A way in which the infected are felt: along a layer, or by everybody if that is None."""

    layer: str | None
    sources: tuple[str, ...]
    weighted: bool = False


class Linearised:
    """The entries of T and F, differentiated from a model's whole step.

    weighted : the layers whose weights count for contacts, as they never do for counts
    """

    def __init__(self, model: Model, weighted: frozenset[str]) -> None:
        self.model = model = for_mmca(model, weighted)
        self.weighted = weighted
        healthy, self.infected = healthy_states(model), model.groups["infected"]
        self.rare = dict.fromkeys(transmitting(model), sympy.S.Zero)

        # Each move is averaged by itself, so a name stands in for it while they are multiplied.
        names: dict[sympy.Expr, sympy.Symbol] = {}

        def named(p: sympy.Expr) -> sympy.Expr:
            return (
                names.setdefault(p, sympy.Symbol(f"move {len(names)}"))
                if p.has(Contact, *LIVE)
                else p
            )

        transitions = model.compose(named)
        calm = {name: _closed(substituted(p, self.rare)) for p, name in names.items()}
        moves, spontaneous = {}, {}
        arrivals = defaultdict[tuple[Route, str, str], sympy.Expr](int)
        for (source, target), chance in transitions.items():
            if source not in healthy and source != target:
                moves[source, target] = chance.xreplace(calm)
            elif source in healthy and target not in healthy:
                spontaneous[source, target] = chance.xreplace(calm)
                for p, name in names.items():
                    if (effect := chance.diff(name).xreplace(calm)) != 0:
                        for route, slope in self._slopes(p):
                            arrivals[route, source, target] += effect * _closed(slope)
        slopes = {key: slope for key, slope in arrivals.items() if slope != 0}

        self.routes = list(dict.fromkeys(route for route, _, _ in slopes))
        self.moves, self.arrivals, self.spontaneous = list(moves), list(slopes), list(spontaneous)
        expressions = [*moves.values(), *slopes.values(), *spontaneous.values()]
        self.evaluate = evaluator(expressions)
        self.contacts, self.shares = (symbols_in(expressions, kind) for kind in (Contact, Share))
        self.averages = tuple(symbols_in(expressions, Average))
        self.chances = evaluator([contact.probability for contact in self.contacts])
        self.traced = TRACE in symbols_in(
            expressions + [average.expression for average in self.averages], sympy.Symbol
        )
        # Such as 1 − share("S"), which is 0 without infection, though no symbol of it is.
        self.indirect = any(chance.has(Share, Average) for chance in spontaneous.values())

    def _slopes(self, p: sympy.Expr) -> list[tuple[Route, sympy.Expr]]:
        """How much a move's probability gains from one unit of infection, along each route."""
        slopes, select = [], self.model.select
        symbols = [s for s in symbols_in(with_inner([p]), Contact, *LIVE) if s in self.rare]
        counted = [*exact_counts(p), *tied_contacts(p)]
        for layer in dict.fromkeys(symbol.layer for symbol in symbols if symbol in counted):
            slopes += self._first_neighbour(
                p, [symbol for symbol in counted if symbol.layer == layer]
            )
        for symbol in (symbol for symbol in symbols if symbol not in counted):
            if isinstance(symbol, Contact):
                for sources, chance in symbol.senders:
                    route = Route(symbol.layer, select(sources), symbol.layer in self.weighted)
                    slopes.append((route, substituted(chance * p.diff(symbol), self.rare)))
            else:
                route = Route(getattr(symbol, "layer", None), select(symbol.sources))
                slopes.append((route, self._derivative(p, symbol) * _unit(symbol)))
        return [(route, slope) for route, slope in slopes if slope != 0]

    def _first_neighbour(self, p: sympy.Expr, symbols: list[Any]) -> list[tuple[Route, sympy.Expr]]:
        """What one infected neighbour adds, through all the counts and contacts of its layer."""
        layer, select = symbols[0].layer, self.model.select
        counts, contacts = (symbols_in(symbols, kind) for kind in (Neighbours, Contact))
        of_healthy = [n for n in counts if {*healthy_states(self.model)} <= {*select(n.sources)}]
        for symbol in (
            symbol for symbol in symbols if symbol not in self.rare and symbol not in of_healthy
        ):
            raise NoMatrix(
                f"There is no next-generation matrix for {self.model.name}: with {symbol}, the "
                "risk from an infected neighbour depends on which of the others are healthy, and "
                f"how. Use threshold, or give the counts of the layer {layer!r} mean=True."
            )
        nobody = self.rare | {n: Degree(layer) * _unit(n) for n in of_healthy}
        others, senders = sympy.Max(Degree(layer), 1) - 1, defaultdict(list)
        for state in self.infected:
            one = nobody | {
                n: _unit(n) * (int(state in select(n.sources)) + others * int(n in of_healthy))
                for n in counts
            }
            tries = {
                c: substituted(chance, one)
                for c in contacts
                for sources, chance in c.senders
                if state in select(sources)
            }
            untried = substituted(p, one) if layer in self.weighted else substituted(p, one | tries)
            senders[False, untried - substituted(p, nobody)].append(state)
            senders[True, substituted(p, one | tries) - untried].append(state)
        return [(Route(layer, tuple(who), by), gain) for (by, gain), who in senders.items()]

    def _derivative(self, p: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
        """At 0, and from above. A jump there makes it huge, and so R₀ infinite."""
        near = substituted(p, self.rare | {symbol: TRACE})
        for contact in symbols_in([near], Contact):
            if any(chance.has(TRACE) for chance in contact.probabilities):
                raise ValueError(
                    f"R0 cannot be derived from {p}, where the healthy infect through a contact "
                    f"whose probability holds {symbol}. Follow a small outbreak with mmca."
                )
        if not p.has(sympy.Piecewise) and near.is_polynomial(TRACE):
            return near.diff(TRACE).xreplace({TRACE: sympy.S.Zero})
        slope = near.diff(TRACE).replace(lambda e: isinstance(e, sympy.Subs), lambda e: 0)
        slope = slope.replace(lambda e: isinstance(e, sympy.Derivative), lambda e: 0)  # of floor
        jump = near - substituted(p, self.rare)
        return slope + sympy.Piecewise((1 / TRACE, jump > 1e-12), (0, True))


linearised = lru_cache(maxsize=64)(Linearised)


def _unit(symbol: sympy.Symbol) -> sympy.Expr:
    """What one neighbour adds to a count or share."""
    relative = isinstance(symbol, Neighbours) and symbol.relative
    return 1 / sympy.Max(Degree(symbol.layer), 1) if relative else sympy.S.One


def _closed(e: sympy.Expr) -> sympy.Expr:
    """Inside an `Average`, if it depends on the state of other nodes."""
    contacts = symbols_in([e], Contact)
    plain = all(len(c.senders) == 1 and not c.probability.has(*LIVE) for c in contacts)
    return e if plain and not e.has(Neighbours) else Average(e)
