"""MMCA against the printed equations, and against values computed independently."""

import gzip

import networkx as nx
import numpy as np
import printed
import pytest
import xarray as xr
from cases import SAE, SIS, UARA, UAU, by_node, evenly, random_matrix, two_layers
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epicore as ec

uau, sae = ec.models.uau_sis(), ec.models.sae_itrd()
chances = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)
networks = st.tuples(st.integers(0, 2**32), st.integers(1, 70), st.booleans(), st.booleans())


def check(model, step, network, params, plain_params=None, steps=12):
    seed, n, directed, weighted = network
    rng = np.random.default_rng(seed)
    layers = {name: random_matrix(rng, n, directed, weighted) for name in model.layers}
    start = dict(zip(model.states, rng.dirichlet(np.ones(len(model.states))), strict=True))
    net = ec.Multiplex(weighted=weighted, **layers)
    result = ec.mmca(model, net, params, start, steps, nodes=True)
    p = evenly(model, n, start)
    p = printed.iterate(step, p, steps, *layers.values(), **(plain_params or params))
    assert_allclose(result.probability, by_node(model, p), rtol=0, atol=1e-12)
    assert_allclose(result.fraction[-1], by_node(model, p).mean(axis=0), rtol=0, atol=1e-12)


@given(networks, st.fixed_dictionaries(dict.fromkeys(UAU, chances)))
def test_uau_sis(network, params):
    check(uau, printed.uau_sis, network, params, steps=6)


@pytest.mark.parametrize("stages", [1, 2, 3, 5, 15])
@pytest.mark.parametrize("directed", [False, True])
def test_uara_svir_with_an_eta_for_each_stage(stages, directed):
    rng = np.random.default_rng(stages)
    shared = {name: rng.random() for name in UARA if name != "eta"}
    etas = rng.random(stages - 1)
    own = {f"eta{j}": eta for j, eta in enumerate(etas, start=1)}
    model, network = ec.models.uara_svir(stages), (stages, 41, directed, False)
    check(model, printed.uara_svir, network, shared | own, shared | {"etas": etas}, steps=25)


def test_eta_serves_the_stages_without_their_own():
    plain = {name: value for name, value in UARA.items() if name != "eta"}
    model, network = ec.models.uara_svir(4), (0, 20, False, False)
    etas = {"etas": [0.8, 0.1, 0.8]}
    check(model, printed.uara_svir, network, UARA | {"eta2": 0.1}, plain | etas)


@given(networks, st.fixed_dictionaries(dict.fromkeys(SAE, st.floats(0, 0.5))))
def test_sae_itrd(network, params):
    check(sae, printed.sae_itrd, network, params)


def test_values_that_differ_by_node_are_those_of_the_node_that_moves():
    rng = np.random.default_rng(3)
    plain = UAU | {name: rng.random(30) for name in ("beta", "delta", "gamma")}
    shuffled = rng.permutation(30)
    params = UAU | {
        name: xr.DataArray(plain[name][shuffled], {"node": shuffled}) for name in ("beta", "delta")
    }
    params["gamma"] = xr.DataArray(plain["gamma"], dims="node")
    check(uau, printed.uau_sis, (3, 30, True, True), params, plain)


def test_values_that_change_in_time(karate):
    a, b = (karate.adjacency(layer).toarray() for layer in uau.layers)
    lams = np.linspace(0, 0.9, 10)
    by_step = xr.DataArray(lams, dims="time")
    campaign = xr.DataArray([[0.3, 0.1], [0.5, 0.0]], {"time": [0, 4]}, ("plan", "time"))
    result = ec.mmca(uau, karate, UAU | {"lam": by_step, "beta": campaign}, {"AI": 0.2}, 10)
    for plan, (before, after) in enumerate(campaign.values):
        p = evenly(uau, 34, {"AI": 0.2})
        for time in range(10):
            now = {"lam": lams[time], "beta": before if time < 4 else after}
            p = printed.uau_sis(p, a, b, **UAU | now)
            assert result.infected[plan, time + 1] == pytest.approx(p["AI"].mean(), abs=1e-12)


def test_check_values_of_uau_sis(karate):
    course = ec.mmca(uau, karate, UAU, {"AI": 0.2}, steps=10)
    assert_allclose(
        course.fraction[-1], [0.2984286320, 0.2586639635, 0.4429074046], atol=1e-10, rtol=0
    )
    end = ec.steady_state(uau, karate, UAU, {"AI": 0.2}, tol=1e-11)
    assert end.infected == pytest.approx(0.4432231511, abs=1e-10)
    assert ec.threshold(uau, karate, UAU, "beta") == pytest.approx(0.0812963367, abs=1e-10)


def test_check_values_of_uara_svir(karate):
    model, start = ec.models.uara_svir(3), {"AI3": [0], "UI3": [33]}
    at_10 = ec.mmca(model, karate, UARA, start, steps=10).isel(time=-1)
    groups = [at_10[group] for group in ("susceptible", "vaccinated", "infected", "recovered")]
    assert_allclose(
        groups, [0.0782765397, 0.2301506355, 0.0467099672, 0.6448628577], atol=1e-10, rtol=0
    )
    end = ec.steady_state(model, karate, UARA, start, tol=1e-11)
    assert end.recovered == pytest.approx(0.6954109441, abs=1e-10)
    threshold = ec.threshold(model, karate, UARA | {"l": 0}, "beta", at="settled")
    assert threshold == pytest.approx(0.1784201504, abs=1e-10)


def test_check_values_of_sae_itrd(karate):
    at_10 = ec.mmca(sae, karate, SAE, {"E": 0.05}, steps=10).fraction[-1].sel(state=["S", "E", "D"])
    assert_allclose(at_10, [0.3016803247, 0.1576485844, 0.0107692975], atol=1e-10, rtol=0)
    end = ec.steady_state(sae, karate, SAE, {"E": 0.05}, tol=1e-11)
    assert end.fraction.sel(state="D") == pytest.approx(0.0853379510, abs=1e-10)
    assert ec.r0(sae, karate, SAE, at={"S": 1}) == pytest.approx(7.1089635908, abs=1e-10)
    assert ec.r0(sae, karate, SAE, at={"A": 1}) == pytest.approx(1.7772408977, abs=1e-10)


def test_the_high_school(real_data):
    def graph(name, columns, keep):
        with gzip.open(real_data / f"HighSchool2013_{name}.csv.gz", "rt") as lines:
            return nx.Graph([row[columns] for row in map(str.split, lines) if keep(row)])

    contact = graph("proximity_net", slice(1, 3), bool)
    facebook = graph("facebook_known_pairs", slice(0, 2), lambda row: row[2] == "1")
    net = ec.Multiplex(contact=contact, information=facebook)
    facebook.add_nodes_from(contact)
    a, b = (nx.to_numpy_array(layer, net.nodes) for layer in (facebook, contact))
    assert (len(net), a.sum(), b.sum()) == (327, 2 * 1437, 2 * 5818)

    params = UAU | {"beta": 0.05}
    p = printed.iterate(printed.uau_sis, evenly(uau, 327, {"AI": 0.2}), 20, a, b, **params)
    result = ec.mmca(uau, net, params, {"AI": 0.2}, 20, nodes=True)
    assert_allclose(result.probability, by_node(uau, p), rtol=0, atol=1e-12)

    around = ec.threshold(uau, net, params, "beta").item() * np.array([0.98, 1.02])
    below, above = ec.steady_state(uau, net, params | {"beta": around}, {"AI": 0.2}).infected
    assert below < 1e-8 and above > 1e-3


def test_three_infected_neighbours_at_one_half():
    net = ec.Multiplex(contact=nx.star_graph(3))
    result = ec.mmca(SIS, net, dict(beta=0.5, mu=0), {"I": [1, 2, 3]}, steps=1, nodes=True)
    assert result.probability.sel(node=0, state="I") == 0.875


def test_a_tiny_probability_is_not_lost():
    net = ec.Multiplex(contact=nx.star_graph(3))
    result = ec.mmca(SIS, net, dict(beta=1e-30, mu=0), {"I": [1, 2, 3]}, steps=1, nodes=True)
    assert result.probability.sel(node=0, state="I") == pytest.approx(3e-30, rel=1e-14, abs=0)


def test_awareness_that_does_not_protect_leaves_plain_sis(karate):
    b, infected = karate.adjacency("contact").toarray(), np.full(34, 0.2)
    for _ in range(15):
        infected = infected * 0.6 + (1 - infected) * (1 - printed.none_succeeds(b, infected, 0.3))
    result = ec.mmca(uau, karate, UAU | {"gamma": 1}, {"AI": 0.2}, 15, nodes=True)
    assert_allclose(result.probability.sel(state="AI"), infected, rtol=0, atol=1e-12)


def test_a_multigraph_and_an_isolated_node():
    graph = nx.MultiGraph([(0, 1), (0, 1), (1, 1)])
    graph.add_node(2)
    result = ec.mmca(uau, two_layers(graph), UAU | {"lam": 0}, {"AI": [1]}, 1, nodes=True)
    assert_allclose(result.probability.sel(state="AI"), [0.3, 0.6, 0], rtol=1e-15)


def test_arrivals_count_each_entry_into_a_group_once(karate):
    model = ec.models.uara_svir(3)
    result = ec.mmca(model, karate, UARA, {"UI3": [0]}, 30, arrivals=["infected", "recovered"])
    assert_allclose(result.arrivals_infected + 1 / 34, result.infected + result.recovered)
    assert_allclose(result.arrivals_recovered, result.recovered)

    # Forgetting takes AI through UI and back within a step, which is no new infection.
    course = ec.mmca(uau, karate, UAU, {"AI": 0.2}, 8, arrivals="AI")
    new = course.infected.values[1:] - (1 - UAU["mu"]) * course.infected.values[:-1]
    assert_allclose(course.arrivals_AI[1:], new.cumsum())
