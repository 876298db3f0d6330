"""Models, parameters and small networks that several test files use."""

import numpy as np

import epicore as ec

UAU = dict(beta=0.3, lam=0.15, delta=0.6, mu=0.4, gamma=0.25)
UARA = dict(beta=0.6, lam=0.7, delta_i=0.6, delta_e=0.6, gamma=0.5, m=0.3, k=0.3, l=0.1, eta=0.8)
SAE = dict(sigma=0.5, zeta=0.5, gamma=0.05, eta=0.3, epsilon=0.4)
SAE |= dict(delta=0.15, beta=0.02, omega=0.3, kappa=0.5, rho=0.2)

beta, mu = ec.Probability("beta"), ec.Probability("mu")
SIS = ec.Model(
    "SIS",
    states="S I",
    groups={"infected": "I"},
    phases={"step": [ec.Move("S", "I", ec.contact("contact", "I", beta)), ec.Move("I", "S", mu)]},
)
SIR = ec.Model(
    "SIR",
    states="S I R",
    groups={"infected": "I"},
    phases={"step": [ec.Move("S", "I", ec.contact("contact", "I", beta)), ec.Move("I", "R", mu)]},
)


def random_matrix(rng, n, directed=False, weighted=False, density=0.25):
    matrix = (rng.random((n, n)) < density) * (rng.random((n, n)) if weighted else 1.0)
    np.fill_diagonal(matrix, 0)
    if not directed:
        return np.triu(matrix) + np.triu(matrix).T
    one_triangle = not (np.triu(matrix).any() and np.tril(matrix).any())  # which is ambiguous
    return matrix + matrix.T if one_triangle else matrix


def two_layers(network):
    return ec.Multiplex(contact=network, information=network)


def evenly(model, n, fractions):
    """A start as the plain equations take it."""
    fractions = {model.states[0]: 1 - sum(fractions.values()), **fractions}
    return {state: np.full(n, float(fractions.get(state, 0))) for state in model.states}


def by_node(model, p):
    return np.stack([p[state] for state in model.states], axis=1)
