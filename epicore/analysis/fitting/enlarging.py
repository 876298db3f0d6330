"""A network and a model, enlarged so that `monte_carlo` gives what a fit needs of it."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import sympy

from epicore.networks import Layer, Multiplex
from epicore.notation import Model, Move
from epicore.notation.symbols import Contact, Neighbours, Share
from epicore.sweeps.sweep import by_index

PRIME = 2**31 - 1


@lru_cache(maxsize=1)
def lift(net: Multiplex, copies: int) -> Multiplex:
    """Copies of a network whose edges cross between them at random, alike on every layer.

    Each node keeps its degrees, and its neighbours theirs. So `mmca` gives the same curves.
    """
    n, layers = len(net), {}
    left, right = np.random.default_rng(0).integers(1, PRIME, (2, n))
    copy = np.arange(copies)[:, None]
    for name in net.layers:
        arcs = net.adjacency(name).tocoo()
        low, high = np.minimum(arcs.row, arcs.col), np.maximum(arcs.row, arcs.col)
        shift = np.sign(arcs.col - arcs.row) * (left[low] * right[high] % PRIME)
        sources, targets = n * copy + arcs.row, n * ((copy + shift) % copies) + arcs.col
        layers[name] = Layer.from_edges(
            range(n * copies), sources.ravel(), targets.ravel(), np.tile(arcs.data, copies),
            directed=bool((arcs != arcs.T).nnz),
        )  # fmt: skip
    return Multiplex(weighted=net.weighted, **layers)


def on_lift(given: Mapping[str, Any], net: Multiplex, copies: int) -> dict[str, Any]:
    """`params` or `initial`, with what they say of a node said of each copy of it."""
    lifted = dict(given)
    for name, value in given.items():
        if isinstance(value, list):
            lifted[name] = (len(net) * np.arange(copies)[:, None] + net.positions(value)).ravel()
            continue
        value = by_index(value.astype(float)) if isinstance(value, pd.Series) else value
        if "node" in getattr(value, "dims", ()):
            if "node" in value.coords:
                value = value.sel(node=list(net.nodes)).drop_vars("node")
            lifted[name] = value.isel(node=np.tile(np.arange(len(net)), copies))
    return lifted


@lru_cache(maxsize=8)
def with_memory(model: Model, entered: tuple[str, ...]) -> Model:
    """The same process, in states that also say which of `entered` a node was in a step ago.

    The group `was_<state>` holds the copies of an original state, and `entered_<k>` the nodes that
    have just arrived in `entered[k]`. A state with nothing new to say keeps its name.
    """
    insides = [model.select(sources) for sources in entered]

    def among(state: str) -> str:
        return "".join(str(int(state in inside)) for inside in insides)

    def name(state: str, past: str) -> str:
        return state if state in model.states and past == among(state) else f"{state}__{past}"

    reached = {(state, among(state)): None for state in model.states}
    for moves in model.phases.values():
        reached |= {(m.target, past): None for s, past in reached for m in moves if m.source == s}
    lasting = [(state, past) for state, past in reached if state in model.states]

    def copies(sources: str) -> str:
        return " ".join(name(*each) for each in lasting if each[0] in model.select(sources))

    def rewrite(expression: sympy.Expr) -> sympy.Expr:
        symbols: dict[sympy.Expr, sympy.Expr] = {}
        for s in expression.atoms(Share):
            symbols[s] = Share(copies(s.sources))
        for s in expression.atoms(Neighbours):
            symbols[s] = Neighbours(s.layer, copies(s.sources), s.relative, s.mean)
        for s in expression.atoms(Contact):
            first, *others = [(copies(sources), rewrite(p)) for sources, p in s.senders]
            symbols[s] = Contact(s.layer, *first, *others)
        return expression.xreplace(symbols)

    phases = {"": [Move(name(s, past), s, sympy.S.One) for s, past in lasting if past != among(s)]}
    for phase, moves in model.phases.items():
        phases[f"in {phase}"] = [
            Move(name(state, past), name(move.target, past), rewrite(move.probability))
            for move in moves
            for state, past in reached
            if state == move.source and (move.target, past) in reached
        ]
    groups = {f"was_{state}": copies(state) for state in model.states}
    for k, inside in enumerate(insides):
        if arrived := [name(s, past) for s, past in lasting if s in inside and past[k] == "0"]:
            groups[f"entered_{k}"] = " ".join(arrived)
    return Model(
        model.name,
        states=[name(*each) for each in lasting],
        transient=[name(*each) for each in reached if each not in lasting],
        groups=groups,
        phases=phases,
        parameters=list(model.parameters.values()),
    )
