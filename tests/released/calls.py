"""Calls written against the release. They only ever grow, and use its public names alone."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr

import epicore as ec

UAU = dict(beta=0.3, lam=0.15, delta=0.6, mu=0.4, gamma=0.2)
UARA = dict(beta=0.6, lam=0.7, delta_i=0.6, delta_e=0.6, gamma=0.5, m=0.3, k=0.3, l=0.1, eta=0.8)
SAE = dict(sigma=0.5, zeta=0.5, gamma=0.05, eta=0.3, epsilon=0.4)
SAE |= dict(delta=0.15, beta=0.02, omega=0.3, kappa=0.5, rho=0.2)
RATES = dict(beta=[0.5, 0.8], gamma=0.2, eta=0.4, kappa=0.5)

uau, uara, sae = ec.models.uau_sis(), ec.models.uara_svir(3), ec.models.sae_itrd()
sir_ua = ec.models.sir_ua(1)


def networks():
    """One of each generator, and a directed, weighted one with names."""
    hubs = ec.networks.power_law(150, 2.5, 3, seed=1)
    rng = np.random.default_rng(1)
    arcs = nx.DiGraph()
    for a, b in rng.integers(40, size=(200, 2)):
        arcs.add_edge(f"n{a}", f"n{b}", weight=rng.integers(1, 9) / 8)
    return {
        "hubs": ec.Multiplex(contact=hubs, information=ec.networks.add_links(hubs, 60, seed=2)),
        "mixed": ec.Multiplex(
            contact=ec.networks.barabasi_albert(70, 3, seed=3),
            information=ec.networks.erdos_renyi(70, 4, seed=4),
        ),
        "arcs": ec.Multiplex(contact=arcs, information=arcs.reverse(), weighted="contact"),
    }


NETS = networks()
hubs, mixed, arcs = NETS.values()
SWEEP = UAU | dict(beta=np.linspace(0.1, 0.9, 9))
VARYING = UAU | dict(
    beta=xr.DataArray(np.linspace(0.2, 0.9, len(arcs)), dims="node"),
    lam=xr.DataArray([0.1, 0.6], {"time": [0, 4]}),
)
START = {"AI": 0.2}

# Their numbers are whole counts, or made of sums and products in a fixed order.
TO_THE_BIT = {
    "simulation": partial(ec.monte_carlo, uau, hubs, SWEEP, START, 8, 20, 1, nodes=True),
    "lone_run": partial(ec.monte_carlo, uara, mixed, UARA, {"UI3": [0, 5]}, 30, 1, 2**63 + 5),
    "small_outbreaks": partial(ec.monte_carlo, sae, hubs, SAE, {"I": [149]}, 40, 19, 3),
    "varying_simulation": partial(ec.monte_carlo, uau, arcs, VARYING, {"AI": ["n3"]}, 9, 35, 4),
    "averaged_simulation": partial(
        ec.monte_carlo, uau, [hubs, mixed], UAU, START, 50, 70, 5, average="time", burn_in=10
    ),
    "course": partial(ec.mmca, uau, hubs, SWEEP, START, 10, nodes=True, arrivals="infected"),
    "staged_course": partial(ec.mmca, uara, [hubs, mixed], UARA, {"UI1": 0.1}, 15),
    "varying_course": partial(ec.mmca, uau, arcs, VARYING, {"AI": ["n3"]}, 9),
}
# Each with the accuracy that its solver promises, which a faster method may use up.
WITHIN_TOLERANCE = {
    "endemic": (partial(ec.steady_state, uau, hubs, SWEEP, START, nodes=True), 2e-8),
    "final_size": (partial(ec.steady_state, sae, mixed, SAE, {"I": 0.05}), 2e-8),
    "well_mixed": (
        partial(
            ec.mean_field,
            *(sir_ua, RATES, {"SA": 0.01, "IU": 0.01}, [0, 5, 20]),
            peaks="infected",
            flux=True,
        ),
        2e-6,
    ),
    "end_by_node": (partial(ec.mean_field, uau, UAU, START, net=mixed, nodes=True), 2e-6),
    "r0": (partial(ec.r0, uau, [hubs, arcs], SWEEP), 1e-8),
    "well_mixed_r0": (partial(ec.r0, sir_ua, None, RATES, at={"SA": 0.3}), 1e-8),
    "onset": (partial(ec.threshold, uau, hubs, UAU | dict(lam=[0, 0.3, 0.9]), "beta"), 1e-8),
}
CALLS = TO_THE_BIT | {name: call for name, (call, _) in WITHIN_TOLERANCE.items()}

STORED = ("simulation", "course", "endemic", "well_mixed", "onset")


def fit():
    """To a noisy outbreak."""
    truth = ec.mmca(sae, mixed, SAE, {"I": 0.02}, 30).infected.values
    counts = pd.Series(np.random.default_rng(1).poisson(5000 * truth), name="infected")
    bounds = {"sigma": (0.1, 0.9), "eta": (0.1, 0.9)}
    options = dict(population=5000, method="curve", starts=2)
    return ec.fit(sae, mixed, counts, bounds, SAE, {"I": 0.02}, **options)


def explorer(out):
    settings = dict(ranges={"beta": (0, 0.5)}, show="aware infected", y="mu", peak=False, out=out)
    return ec.explore(uau, mixed, UAU, {"AI": [1, 2]}, 20, **settings)
