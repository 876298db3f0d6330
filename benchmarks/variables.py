"""Models with variables, sums and residents, against NumPy and SciPy written for each alone."""

from functools import partial

import numpy as np
import sympy
from scipy import sparse

import epicore as ec
from benchmarks.common import network, race
from epicore.text import table

N_NODES, STEPS, SEED, MU = 10_000, 40, 0.3, 0.4
BETAS, RUNS = np.linspace(0.1, 0.5, 32), 2
N_TOWNS = 1000

beta, x = ec.Probability("beta"), ec.Variable("x")


def sis(infection, recovery=MU, **more):
    moves = [ec.Move("S", "I", infection), ec.Move("I", "S", recovery)]
    return ec.Model("SIS", states="S I", groups={"infected": "I"}, phases={"step": moves}, **more)


PATIENTS = sympy.Max(ec.neighbours("contact", "I", mean=True), 1)
MEMORY = sis(
    ec.contact("contact", "I", beta * sympy.exp(-x)),
    updates={x: 0.7 * x + ec.share("I", layer="contact")},
)
RESOURCES = sis(
    ec.contact("contact", "I", beta),
    1 - (1 - MU) ** ec.over("contact", ec.theirs(ec.own("S") / PATIENTS)),
)


def memory(incoming, betas, rng=None):
    """Each column is a point or a run. MMCA needs a product along each edge, and a run a count."""
    degrees, level = np.diff(incoming.indptr), np.zeros((incoming.shape[0], len(betas)))
    ill = start(level.shape, rng)
    for _ in range(STEPS):
        count, risk = incoming @ ill, betas * np.exp(-level)
        if rng:
            escapes = np.exp(count * np.log1p(-risk))
        else:
            fails = 1 - np.repeat(risk, degrees, axis=0) * ill[incoming.indices]
            escapes = np.multiply.reduceat(fails, incoming.indptr[:-1])
        ill = settle(ill * (1 - MU) + (1 - ill) * (1 - escapes), rng)
        level = 0.7 * level + count / degrees[:, None]
    return ill.mean(axis=0)


def resources(incoming, betas, rng=None):
    ill = start((incoming.shape[0], len(betas)), rng)
    for _ in range(STEPS):
        count = incoming @ ill
        escapes = np.exp(count * np.log1p(-betas) if rng else incoming @ np.log1p(-betas * ill))
        lasts = np.exp(np.log(1 - MU) * (incoming @ ((1 - ill) / np.maximum(count, 1))))
        ill = settle(ill * lasts + (1 - ill) * (1 - escapes), rng)
    return ill.mean(axis=0)


def start(shape, rng):
    return settle(np.full(shape, SEED), rng)


def settle(chance, rng):
    return (rng.random(chance.shape) < chance).astype(float) if rng else chance


def in_columns(solve, incoming, betas, width, rng):
    return np.concatenate([solve(incoming, some, rng) for some in betas.reshape(-1, width)])


def ours(model, net, simulated):
    solve = partial(ec.monte_carlo, runs=RUNS, seed=1) if simulated else ec.mmca
    result = solve(model, net, {"beta": BETAS}, {"I": SEED}, STEPS, threads=1, progress=False)
    return result.infected.values[..., -1].ravel()


def sweeps():
    net = network(N_NODES)
    incoming = net.adjacency("contact").T.tocsr()
    for name, model, theirs in [("memory", MEMORY, memory), ("resources", RESOURCES, resources)]:
        for engine, rng in [("`mmca`", None), ("`monte_carlo`", np.random.default_rng(1))]:
            betas = np.repeat(BETAS, RUNS if rng else 1)
            calls = {k: partial(in_columns, theirs, incoming, betas, k, rng) for k in (1, 8, 32)}
            calls["ours"] = partial(ours, model, net, bool(rng))
            gaps = calls["ours"]() - calls[8]()
            assert (
                abs(gaps.mean()) < 5 * gaps.std() / len(gaps) ** 0.5
                if rng
                else abs(gaps).max() < 1e-11
            )
            times = race(calls, turns=2)
            mine, best = times.pop("ours"), min(times.values())
            yield [name, engine, f"{mine:.2f} s", f"{best:.2f} s", f"**{best / mine:.1f}**"]


def towns():
    rng, p = np.random.default_rng(1), ec.Probability("p", default=0.3)
    model = sis(ec.commuting("travel", "I", beta, mobility=p))
    for density in (0.02, 1):
        trips = sparse.random_array((N_TOWNS, N_TOWNS), density=density, rng=rng)
        calls = {}
        for people in (10_000, 10_000_000):
            net = ec.Multiplex(
                travel=trips, residents=rng.integers(people // 2, people * 3 // 2, N_TOWNS)
            )
            call = model, net, {"beta": 1 / people}, {"I": 0.001}, 100
            calls["mmca"] = partial(ec.mmca, *call, threads=1)
            calls[people] = partial(ec.monte_carlo, *call, threads=1)
        yield [f"{trips.nnz:,}", *(f"{time:.3f} s" for time in race(calls, turns=2).values())]


def measure() -> str:
    speeds = table(
        ["model", "engine", "epicore", "NumPy and SciPy", "times as fast"], list(sweeps())
    )
    header = ["routes", "`mmca`", "a run of 10⁷ residents", "a run of 10¹⁰"]
    return f"{speeds}\n\n{table(header, list(towns()))}"
