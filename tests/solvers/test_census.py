"""`by=` in every engine, and arrivals and quasi-stationary runs in the simulators."""

import itertools

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from carrying import CLUB, MODELS, PLAIN, VALUES
from cases import UAU
from numpy.testing import assert_allclose

import epicore as ec

UAU_SIS, START = ec.models.uau_sis(), {"AI": [0, 33]}
FACTIONS = dict(nx.karate_club_graph().nodes(data="club")) | {9: "neither"}
ENGINES = {
    "mmca": lambda net, **more: ec.mmca(UAU_SIS, net, UAU, START, 5, **more),
    "pairs": lambda net, **more: ec.mmca(UAU_SIS, net, UAU, START, 5, closure="pairs", **more),
    "steady": lambda net, **more: ec.steady_state(UAU_SIS, net, UAU, START, **more),
    "field": lambda net, **more: ec.mean_field(UAU_SIS, UAU, START, [0, 3], net=net, **more),
    "field's end": lambda net, **more: ec.mean_field(UAU_SIS, UAU, START, net=net, **more),
    "one run": lambda net, **more: ec.monte_carlo(UAU_SIS, net, UAU, START, 5, 1, 1, **more),
    "runs": lambda net, **more: ec.monte_carlo(UAU_SIS, net, UAU, START, 5, 70, 1, **more),
    "until": lambda net, **more: ec.monte_carlo(
        UAU_SIS, net, UAU | {"beta": 0.02}, START, runs=70, seed=1, until="infected", **more
    ),
    "events": lambda net, **more: ec.gillespie(UAU_SIS, UAU, START, [1, 3], 9, 1, net=net, **more),
    "variables": lambda net, **more: ec.monte_carlo(
        MODELS["memory"], net, VALUES, {"I": 0.3}, 5, 9, 1, **more
    ),
}


@pytest.mark.parametrize("engine", ENGINES)
def test_parts_are_means_of_their_nodes_and_add_up_to_the_whole(karate, engine):
    whole, parts = ENGINES[engine](karate), ENGINES[engine](karate, by=FACTIONS, nodes=True)
    labels = xr.DataArray(list(FACTIONS.values()), dims="node", name="part")
    sizes = labels.groupby(labels).count()
    assert_allclose(parts.fraction.weighted(sizes).mean("part"), whole.fraction, atol=1e-12)
    last = parts.fraction.isel(time=-1, missing_dims="ignore")
    last = last.mean("run") if "run" in last.dims else last
    assert_allclose(last, parts.probability.groupby(labels).mean(), atol=1e-9)


def test_labels_may_be_a_sequence_and_mistakes_are_named(karate):
    hubs = karate.adjacency("contact").sum(axis=0) > 10
    assert ENGINES["mmca"](karate, by=hubs).infected.sel(part=True)[0] == pytest.approx(2 / 3)
    for by, words in [(hubs[1:], "each of the 34"), ({0: "a"}, "node 1"), ([None] * 34, "missing")]:
        with pytest.raises(ValueError, match=words):
            ENGINES["mmca"](karate, by=by)


def test_arrivals_in_steps_are_the_changes_of_each_node(karate):
    options = dict(arrivals=["infected", "US"], by=karate.nodes)
    for runs in (1, 70):
        found = ec.monte_carlo(UAU_SIS, karate, UAU, START, 12, runs, 1, **options)
        for name, inside in {"infected": found.infected, "US": found.fraction[..., 0]}.items():
            entered = (inside.diff("time") > 0).cumsum("time")
            assert_allclose(found[f"arrivals_{name}"][:, 1:], entered)
        plain = ec.monte_carlo(UAU_SIS, karate, UAU, START, 12, runs, 1, arrivals="US")
        assert_allclose(plain.arrivals_US, found.arrivals_US.mean("part"))


def test_arrivals_in_continuous_time_are_the_events(karate):
    for model, params, start, place in [
        (UAU_SIS, UAU, START, dict(net=karate)),
        (
            ec.models.sir_ua(),
            dict(beta=0.8, gamma=0.2, eta=0.5, kappa=0.5),
            {"IU": 0.1},
            dict(population=34),
        ),
    ]:
        table = ec.events(model, params, start, 9, seed=1, **place)
        was, now = (table[end].isin(model.groups["infected"]) for end in ("from", "to"))
        found = ec.gillespie(model, params, start, [9], 1, 1, arrivals="infected", **place)
        assert 34 * found.arrivals_infected.item() == pytest.approx((now & ~was).sum())


def given_survival(graph, beta, mu, continuous):
    """The mean number infected and the susceptibility, from the chain's leading eigenvector."""
    ill = np.array(list(itertools.product((0, 1), repeat=len(graph))))[1:]
    sick_neighbours = ill @ nx.to_numpy_array(graph)
    if continuous:
        flips, differ = np.where(ill, mu, beta * sick_neighbours), ill[:, None] != ill
        matrix = (differ * flips[:, None]).sum(axis=2) * (differ.sum(axis=2) == 1)
        matrix -= np.diag(flips.sum(axis=1))
    else:
        ends_ill = np.where(ill, 1 - mu, 1 - (1 - beta) ** sick_neighbours)[:, None]
        matrix = np.where(ill, ends_ill, 1 - ends_ill).prod(axis=2)
    values, vectors = np.linalg.eig(matrix.T)
    law, n = abs(vectors[:, values.real.argmax()]), ill.sum(axis=1)
    mean = law @ n / law.sum()
    return mean / len(graph), law @ n**2 / law.sum() / mean - mean


@pytest.mark.parametrize("beta", [0.05, 0.15])
@pytest.mark.parametrize("continuous", [False, True])
def test_quasi_stationary_runs_on_the_petersen_graph(beta, continuous):
    graph, params = nx.petersen_graph(), dict(beta=beta, mu=0.4)
    net, options = ec.Multiplex(contact=graph), dict(quasi_stationary="I", average="time")
    exact = given_survival(graph, beta, 0.4, continuous)
    if continuous:
        times = np.arange(5000, 50_000)
        runs = ec.gillespie(PLAIN, params, {"I": 0.5}, times, 40, 1, net=net, **options)
    else:
        runs = ec.monte_carlo(
            PLAIN, net, params, {"I": 0.5}, 50_000, 66, 1, burn_in=5000, **options
        )
    if (beta, continuous) == (0.15, False):
        assert exact == pytest.approx((0.24694396, 0.78243678))
    for found, expected in zip((runs.infected, runs.susceptibility), exact, strict=True):
        error = found.std() / found.size**0.5
        assert abs(found.mean() - expected) < 4 * error < 0.03 * expected


@pytest.mark.parametrize("continuous", [False, True])
def test_a_quasi_stationary_run_forgets_its_start(continuous):
    """Far below the threshold one or two are ill, however many were at first."""
    net, params = ec.Multiplex(contact=nx.cycle_graph(1000)), dict(beta=0.02, mu=0.4)
    options = dict(quasi_stationary="I", average=["time", "run"])
    if continuous:
        runs = ec.gillespie(
            PLAIN, params, {"I": 1.0}, np.arange(200, 999), 8, 1, net=net, **options
        )
    else:
        runs = ec.monte_carlo(PLAIN, net, params, {"I": 1.0}, 999, 8, 1, burn_in=200, **options)
    assert 1 <= 1000 * runs.infected < 1.3 and runs.susceptibility < 0.3


def test_the_contact_process_by_finite_size_scaling():
    """At the threshold the density falls as N^(−β/ν), with directed percolation's 0.2521."""
    rates, scaled = np.array([0.81, 0.84]), []
    call = PLAIN, dict(beta=rates, mu=0.5), {"I": 1.0}, np.arange(8000, 80_000, 4), 4, 1
    for n in (40, 160):
        ring = ec.Multiplex(contact=nx.cycle_graph(n))
        runs = ec.gillespie(*call, net=ring, quasi_stationary="I", average=["time", "run"])
        scaled.append(np.log(runs.infected.values * n**0.2521))
    low, high = scaled[1] - scaled[0]
    crossing = rates[0] + (rates[1] - rates[0]) * low / (low - high)
    assert crossing / 0.5 == pytest.approx(1.6489, rel=0.01)


@pytest.mark.parametrize(
    ("model", "start", "options", "words"),
    [
        (PLAIN, {"I": 0.2}, {}, "only its averages"),
        (PLAIN, {}, dict(average="time"), "start with somebody"),
        (MODELS["media"], {"I": 0.2}, dict(average="time"), "cannot be quasi"),
    ],
)
def test_what_cannot_be_quasi_stationary(model, start, options, words):
    with pytest.raises(ValueError, match=words):
        ec.monte_carlo(model, CLUB, VALUES, start, quasi_stationary="I", **options)
