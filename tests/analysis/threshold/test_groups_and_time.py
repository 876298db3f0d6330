"""The threshold in groups and in time, against products of dense matrices and long courses."""

from functools import reduce

import networkx as nx
import numpy as np
import pytest
from cases import SAE, SIS, UARA, UAU, beta, mu, random_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epicore as ec

uau, club = ec.models.uau_sis(), nx.karate_club_graph()


def radius(matrices):
    return abs(np.linalg.eigvals(reduce(lambda product, step: step @ product, matrices))).max()


def test_groups_of_more_than_two_add_nothing():
    both = ec.networks.hyperedges([*club.edges, *ec.networks.triangles(club).groups()])
    nets = [ec.Multiplex(contact=each) for each in (club, both, ec.networks.triangles(club))]
    plain, mixed, none = ec.r0(SIS, nets, dict(beta=0.1, mu=0.4)).values
    assert mixed == pytest.approx(plain, rel=1e-10) and none == 0
    assert np.isnan(ec.threshold(SIS, nets[2], dict(mu=0.4), "beta"))


@pytest.mark.parametrize("kind", ["groups", "contacts in time", "both in time"])
def test_an_outbreak_neither_grows_nor_shrinks_at_the_threshold(kind):
    rng = np.random.default_rng(1)
    talk = [*club.edges, *ec.networks.triangles(club).groups()]
    layers = dict(contact=club, information=ec.networks.hyperedges(talk))
    if kind != "groups":
        layers["contact"] = ec.networks.temporal([random_matrix(rng, 34) for _ in range(3)])
    if kind == "both in time":
        layers["information"] = ec.networks.temporal([talk, []])
    net, params = ec.Multiplex(**layers), UAU | {"lam": 0.5, "delta": 0.3}
    threshold = ec.threshold(uau, net, params, "beta").item()
    near = params | {"beta": threshold * np.array([0.999, 1, 1.001])}
    sick = ec.mmca(uau, net, near, {"AS": 0.5, "AI": 1e-30}, 606).infected.values
    less, same, more = sick[:, 606] / sick[:, 600]
    assert less < 0.999 and same == pytest.approx(1, abs=1e-8) and more > 1.001
    assert threshold > 1.5 * ec.threshold(uau, net, params | {"lam": 0}, "beta")


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([9, 70]), st.booleans(), st.booleans())
def test_the_product_over_a_period_has_a_radius_of_1(seed, n, directed, weighted):
    rng = np.random.default_rng(seed)
    matrices = [random_matrix(rng, n, directed, weighted, k / n) for k in (6, 0, 1, 5)]
    net = ec.Multiplex(contact=ec.networks.temporal(matrices), weighted=True)
    threshold = ec.threshold(SIS, net, dict(mu=0.2), "beta").item()
    assert radius([0.8 * np.eye(n) + threshold * a.T for a in matrices]) == pytest.approx(
        1, abs=1e-9
    )


def sis(infection):
    moves = [ec.Move("S", "I", infection), ec.Move("I", "S", mu)]
    return ec.Model("m", states="S I", groups={"infected": "I"}, phases={"step": moves})


caught = ec.contact("contact", "I", beta)


@pytest.mark.parametrize(
    ("model", "params", "parameter", "at"),
    [
        (uau, UAU, "beta", None),
        (uau, UAU | {"lam": 0.9}, "beta", {"US": 1.0}),
        (uau, UAU | {"beta": 0.09}, "lam", None),
        (ec.models.uara_svir(2), UARA, "beta", {"AS": 0.3}),
        (ec.models.sae_itrd(), SAE, "sigma", {"S": 1.0}),
        (sis(caught / 2 + ec.share("I") / 10), dict(beta=0.05), "mu", None),
        (sis(caught / 2 + ec.share("I", layer="information") / 4), dict(mu=0.5), "beta", None),
    ],
)
def test_a_repeated_snapshot_has_the_threshold_of_its_graph(model, params, parameter, at):
    layers = club, ec.networks.temporal([club] * 3)
    nets = [ec.Multiplex(contact=each, information=club) for each in layers]
    fixed, repeated = ec.threshold(model, nets, params, parameter, at).values
    assert repeated == pytest.approx(fixed, rel=1e-8)


@pytest.mark.parametrize("n", [330, 600])
@pytest.mark.parametrize("clique_first", [False, True])
def test_a_long_period_neither_overflows_nor_underflows(n, clique_first):
    # The outbreak falls by 1e-199 or 1e-361 while nobody meets, and makes that up in a clique.
    snapshots = [[]] * 2 * n + [ec.networks.hyperedges(nx.complete_graph(5).edges)] * n
    net = ec.Multiplex(contact=ec.networks.temporal(snapshots[:: -1 if clique_first else 1]))
    assert_allclose(ec.threshold(SIS, net, dict(mu=0.5), "beta"), (4 - 0.5) / 4, rtol=1e-10)


def test_there_is_no_threshold_where_no_path_in_time_comes_back():
    net = ec.Multiplex(contact=ec.networks.temporal([club, []]))
    assert np.isnan(ec.threshold(SIS, net, dict(mu=1), "beta"))
    chain = nx.path_graph(20, nx.DiGraph)
    net = ec.Multiplex(contact=ec.networks.temporal([chain, []]))
    assert np.isnan(ec.threshold(SIS, net, dict(mu=0.3), "beta"))


def test_the_activity_driven_threshold():
    activity, m, recovery = np.repeat([0.01, 0.1], [1600, 400]), 2, 0.02
    net = ec.Multiplex(contact=ec.networks.activity_driven(activity, m, 400, seed=1))
    formula = recovery / (m * (activity.mean() + np.sqrt((activity**2).mean())))
    assert_allclose(ec.threshold(SIS, net, dict(mu=recovery), "beta"), formula, rtol=0.1)


def test_the_school(real_data):
    layer = ec.read_layer(real_data / "HighSchool2013_proximity_net.csv.gz", window=1200)
    nets = [ec.Multiplex(contact=each) for each in (layer, layer.aggregated())]
    thresholds = ec.threshold(SIS, nets, dict(mu=0.01), "beta")
    assert_allclose(thresholds, [0.0119984879, 0.0002425324], atol=1e-10)


def test_what_has_no_answer_in_time_is_refused():
    net = ec.Multiplex(contact=ec.networks.temporal([club, []]))
    with pytest.raises(ValueError, match=r"no one R0 .* Use threshold"):
        ec.r0(SIS, net, dict(beta=0.1, mu=0.4))
    with pytest.raises(ValueError, match="fall ill with nobody infected"):
        ec.threshold(sis(caught / 2 + 0.01), net, dict(mu=0.4), "beta")
    periods = {
        name: ec.networks.temporal([[(0, 1)]] * k)
        for name, k in zip(uau.layers, (199, 200), strict=True)
    }
    with pytest.raises(ValueError, match="repeat only every 39,800 steps"):
        ec.threshold(uau, ec.Multiplex(**periods), UAU, "beta")
