"""Small models with variables, sums and residents, for the tests of several engines."""

import networkx as nx
import numpy as np
import sympy

import epicore as ec
from epicore import contact, degree, neighbours, over, own, share, theirs

beta, mu, p = map(ec.Probability, ["beta", "mu", "p"])
x = ec.Variable("x", "a level")


def sis(infection, recovery=mu, update=None):
    moves = [ec.Move("S", "I", infection), ec.Move("I", "S", recovery)]
    updates = {} if update is None else {x: update}
    return ec.Model(
        "SIS", states="S I", groups={"infected": "I"}, phases={"step": moves}, updates=updates
    )


def caught(probability):
    return contact("contact", "I", probability)


GIVEN = over("contact", theirs(own("S") / sympy.Max(neighbours("contact", "I", mean=True), 1)))
PULL = over("contact", sympy.tanh(theirs(x) - x)) / degree("contact")
MODELS = {
    "memory": sis(caught(beta * sympy.exp(-x)), update=0.7 * x + share("I", layer="contact")),
    "media": sis(caught(beta / (1 + x)), update=0.8 * x + 0.5 * share("I")),
    "opinions": sis(caught(beta * (1 - x)), update=x + 0.3 * PULL + 0.2 * own("I") * (1 - x)),
    "resources": sis(caught(beta), 1 - (1 - mu) ** GIVEN),
}
PLAIN = sis(caught(beta))
COMMUTERS = sis(ec.commuting("travel", "I", beta, mobility=p))
VALUES = dict(beta=0.3, mu=0.4)

CLUB = ec.Multiplex(contact=nx.karate_club_graph())
PEOPLE = np.array([5000, 2000, 500])
TRIPS = np.array([[0, 300, 100], [800, 0, 200], [150, 50, 0]])
TOWNS = ec.Multiplex(travel=TRIPS, residents=PEOPLE)


def arcs(n, seed):
    """A directed, weighted layer, and its matrix. Somebody reaches each node."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.2, 1, (n, n)) * (rng.random((n, n)) < 0.3)
    weights[np.arange(n), (np.arange(n) + 1) % n] = 0.5
    np.fill_diagonal(weights, 0)
    return ec.Multiplex(contact=weights, weighted=True), weights
