"""Probabilities with shares and counts, each beside its expectation in plain NumPy.

An expectation takes a `Seen`, and gives the chance of the move S → E at one node. It lists the
states of the neighbours outright, and shares nothing with the engines.
"""

import itertools
from typing import NamedTuple

import numpy as np
import sympy
import xarray as xr
from cases import random_matrix

import epicore as ec
from epicore import contact, degree, neighbours, share, where

a, b = ec.Probability("a"), ec.Probability("b")
S, E, I = range(3)  # noqa: E741


class Seen(NamedTuple):
    """What the node i sees. Entry [j, i] of a layer says that j reaches i."""

    p: np.ndarray  # (node, state)
    layers: dict
    i: int
    a: float
    b: float
    rates: bool = False  # whether contacts add up, as they do in continuous time

    def k(self, layer):
        return np.count_nonzero(self.layers[layer][:, self.i])

    def over(self, layer, function):
        """The mean of function(the neighbours' states, their weights)."""
        senders = np.flatnonzero(self.layers[layer][:, self.i])
        return sum(
            self.p[senders, states].prod() * function(states, self.layers[layer][senders, self.i])
            for states in (
                np.array(each, int) for each in itertools.product(*[range(3)] * len(senders))
            )
        )

    def count(self, layer, sending, function):
        return self.over(layer, lambda states, _: function(np.isin(states, sending).sum()))

    def share(self, layer, sending, function):
        return self.count(layer, sending, lambda n: function(n / max(self.k(layer), 1)))

    def expected(self, layer, state):
        return self.p[self.layers[layer][:, self.i] > 0, state].sum()

    def either(self, tries):
        return tries.sum() if self.rates else 1 - np.prod(1 - tries)

    def contact(self, layer, by_state):
        return self.either(self.layers[layer][:, self.i] * (self.p @ by_state))

    def tied(self, layer, sending, by_state):
        """A contact whose probabilities are a function of how many are sending."""
        return self.over(
            layer, lambda s, w: self.either(w * np.array(by_state(np.isin(s, sending).sum()))[s])
        )


def part(chosen):
    return chosen.sum() / max(len(chosen), 1)


n, s = neighbours("x", "I"), share("I", layer="x")
CASES = {
    "senders": (contact("x", {"E": a, "I": b}), lambda v: v.contact("x", [0, v.a, v.b])),
    "senders with a common factor": (
        contact("x", {"E": a * (1 - share("I")), "I": a * b * (1 - share("I"))}),
        lambda v: v.contact("x", np.array([0, 1, v.b]) * v.a * (1 - v.p[:, I].mean())),
    ),
    "senders with none": (
        contact("x", {"E": a * share("S"), "I": b / (1 + degree("y"))}),
        lambda v: v.contact("x", [0, v.a * v.p[:, S].mean(), v.b / (1 + v.k("y"))]),
    ),
    "everybody": (
        a * sympy.sqrt(share("infected")),
        lambda v: v.a * np.sqrt(v.p[:, E:].sum(axis=1).mean()),
    ),
    "degree": (
        contact("x", "I", a / degree("x")),
        lambda v: v.contact("x", [0, 0, v.a / max(v.k("x"), 1)]),
    ),
    "threshold": (
        where(s >= a, b, 0),
        lambda v: v.share("x", I, lambda s: v.b * (s >= v.a)),
    ),
    "a count, its share and the degree": (
        sympy.Min(1, a * n * s + b / (2 + degree("y"))),
        lambda v: v.count(
            "x", I, lambda n: min(1, v.a * n * n / max(v.k("x"), 1) + v.b / (2 + v.k("y")))
        ),
    ),
    "the expected count": (
        1 - sympy.exp(-a * neighbours("x", "I", mean=True) - b * share("E", layer="y", mean=True)),
        lambda v: (
            1 - np.exp(-v.a * v.expected("x", I) - v.b * v.expected("y", E) / max(v.k("y"), 1))
        ),
    ),
    "two counts": (
        where((n >= 1) & (share("E", layer="y") < a), b, 0),
        lambda v: v.b * v.count("x", I, lambda n: n >= 1) * v.share("y", E, lambda s: s < v.a),
    ),
    "two counts in one layer": (
        a * (s + share("E", layer="x")),
        lambda v: v.a * (v.expected("x", I) + v.expected("x", E)) / max(v.k("x"), 1),
    ),
    "two counts multiplied": (
        a * s * (1 - share("infected", layer="x") / 2),
        lambda v: v.over("x", lambda s, _: v.a * part(s == I) * (1 - part(s != S) / 2)),
    ),
    "a majority": (
        where(neighbours("x", "E I") >= neighbours("x", "S"), b, 0) * s,
        lambda v: v.over("x", lambda s, _: v.b * (sum(s != S) >= sum(s == S)) * part(s == I)),
    ),
    "three counts": (
        a * n / (1 + n + neighbours("x", "S") * neighbours("x", "E")),
        lambda v: v.over(
            "x", lambda s, _: v.a * sum(s == I) / (1 + sum(s == I) + sum(s == S) * sum(s == E))
        ),
    ),
    "a count beside a contact": (
        sympy.exp(-a * s) * contact("x", "I", b),
        lambda v: v.over(
            "x", lambda s, w: np.exp(-v.a * part(s == I)) * v.either(w * v.b * (s == I))
        ),
    ),
    "a count beside a contact of others too": (
        where(neighbours("x", "E") >= 1, a, 1) * contact("x", {"E": a, "I": b}),
        lambda v: v.over(
            "x", lambda s, w: (v.a if any(s == E) else 1) * v.either(w * np.array([0, v.a, v.b])[s])
        ),
    ),
    "a count of others inside a contact": (
        contact("x", "I", b * (1 + share("S", layer="x")) / 2),
        lambda v: v.tied("x", S, lambda n: [0, 0, v.b * (1 + n / max(v.k("x"), 1)) / 2]),
    ),
    "either of two contacts": (
        1 - (1 - contact("x", "E", a)) * (1 - contact("x", "I", b)),
        lambda v: v.contact("x", [0, v.a, v.b]),
    ),
    "a contact in each branch": (
        where(n > 1, contact("y", "I", a), contact("y", "E", b)),
        lambda v: v.count("x", I, lambda n: v.contact("y", [0, 0, v.a] if n > 1 else [0, v.b, 0])),
    ),
    "another layer's count inside a contact": (
        contact("x", "I", b * (1 - a * share("E", layer="y"))),
        lambda v: v.share("y", E, lambda s: v.contact("x", [0, 0, v.b * (1 - v.a * s)])),
    ),
    "the expected count inside a contact": (
        contact("x", "I", b * (1 - a * share("I", layer="x", mean=True))),
        lambda v: v.contact("x", [0, 0, v.b * (1 - v.a * v.expected("x", I) / max(v.k("x"), 1))]),
    ),
    "its own count inside a contact": (
        contact("x", "I", b * (1 - a * s) * (1 - share("I") / 2)),
        lambda v: v.tied(
            "x",
            I,
            lambda n: [0, 0, v.b * (1 - v.a * n / max(v.k("x"), 1)) * (1 - v.p[:, I].mean() / 2)],
        ),
    ),
    "its own count, by the sender's state": (
        contact("x", {"E": a / neighbours("x", "E I"), "I": b}),
        lambda v: v.tied("x", [E, I], lambda n: [0, v.a / max(n, 1), v.b]),
    ),
}


def model_with(chance):
    moves = [ec.Move("S", "E", chance), ec.Move("E", "I", 0.5), ec.Move("I", "S", 0.25)]
    options = dict(states="S E I", groups={"infected": "E I"}, parameters=[a, b])
    return ec.Model("counting", phases={"step": moves}, **options)


def setting(seed, weighted, n_nodes=7):
    """Two directed layers, in which node 0 has no neighbours, and a start that differs by node."""
    rng = np.random.default_rng(seed)
    layers = {name: random_matrix(rng, n_nodes, True, weighted, density=0.45) for name in "xy"}
    for layer in layers.values():
        layer[:, 0] = 0
    p = rng.dirichlet(np.ones(3), n_nodes)
    initial = {"E": xr.DataArray(p[:, E], dims="node"), "I": xr.DataArray(p[:, I], dims="node")}
    return ec.Multiplex(weighted=weighted, **layers), layers, p, initial


def change(expectation, p, layers, a, b, rates=False):
    """What a step adds to every probability; or with `rates`, their derivatives."""
    a, b = np.broadcast_to(a, len(p)), np.broadcast_to(b, len(p))
    chance = np.array([expectation(Seen(p, layers, i, a[i], b[i], rates)) for i in range(len(p))])
    leaving = p * np.column_stack(np.broadcast_arrays(chance, 0.5, 0.25))
    return np.roll(leaving, 1, axis=1) - leaving
