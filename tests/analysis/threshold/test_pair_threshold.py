"""The threshold under the pair closure, against formulas and the fate of small outbreaks."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from cases import SAE, SIR, SIS, UARA, UAU, beta, mu, random_matrix
from numpy.testing import assert_allclose

import epicore as ec

pytestmark = pytest.mark.filterwarnings("error")
uau = ec.models.uau_sis()


def threshold(model, net, params, parameter="beta", **options):
    net = net if isinstance(net, ec.Multiplex) else ec.Multiplex(contact=net)
    return ec.threshold(model, net, params, parameter, closure="pairs", **options)


def growth(model, net, params, initial, steps=400):
    infected = ec.mmca(model, net, params, initial, steps, closure="pairs").infected
    return (infected[..., -1] / infected[..., -3]) ** 0.5


@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(10), nx.petersen_graph(), nx.random_regular_graph(6, 50, seed=1)]
)
def test_sis_on_regular_graphs(graph):
    k, m = graph.degree[0], np.array([0.001, 0.4, 1])
    wanted = m * (2 - m) / (k * (2 - m) - 2 * (1 - m))
    assert_allclose(threshold(SIS, graph, {"mu": m}), wanted, rtol=1e-7)


def test_sir_has_the_threshold_of_the_non_backtracking_matrix():
    arcs = list(nx.karate_club_graph().to_directed().edges)
    onward = np.array([[b == c and a != d for c, d in arcs] for a, b in arcs], float)
    passing = 1 / np.abs(np.linalg.eigvals(onward)).max()  # β / (β + μ − βμ), at the threshold
    wanted = passing * 0.3 / (1 - passing * 0.7)
    assert_allclose(threshold(SIR, nx.karate_club_graph(), {"mu": 0.3}), wanted, rtol=1e-8)


def test_there_is_none_without_a_way_round():
    assert threshold(SIR, nx.balanced_tree(3, 2), {"mu": [0.5, 1]}).isnull().all()
    assert threshold(SIS, nx.path_graph(20, nx.DiGraph), {"mu": 0.3}).isnull()


def test_the_piece_with_the_lowest_threshold_decides():
    pieces = nx.star_graph(30), nx.complete_graph(6)
    params = {"mu": [0.05, 0.9]}
    wanted = np.minimum(*(threshold(SIS, piece, params) for piece in pieces))
    assert_allclose(threshold(SIS, nx.disjoint_union(*pieces), params), wanted, rtol=1e-8)


def test_a_few_nodes_with_a_lower_threshold_are_not_lost_among_many():
    graph = nx.disjoint_union(nx.random_regular_graph(6, 20_000, seed=1), nx.complete_graph(8))
    k, m = 7, 0.4
    wanted = m * (2 - m) / (k * (2 - m) - 2 * (1 - m))
    assert_allclose(threshold(SIS, graph, {"mu": m}), wanted, rtol=1e-8)


@pytest.mark.parametrize(("lam", "aware"), [(0, 0), (0.06, 0), (0.3, 0.2)])
def test_awareness_counts_even_where_it_would_die_out_alone(karate, lam, aware):
    params = UAU | {"lam": lam}
    params["beta"] = float(threshold(uau, karate, params))
    assert_allclose(growth(uau, karate, params, {"AI": 1e-40, "AS": aware}), 1, atol=1e-9)
    params["beta"] *= np.array([0.98, 1.02])
    end = ec.steady_state(uau, karate, params, {"AI": 0.1}, closure="pairs").infected
    assert end[0] < 1e-8 and end[1] > 1e-3


@pytest.mark.parametrize(
    ("model", "params", "parameter", "state"),
    [
        (ec.models.uara_svir(2), UARA | {"l": 0}, "beta", "UI1"),
        (ec.models.sae_itrd(), SAE, "sigma", "E"),
        (uau, UAU | {"beta": 0.1}, "mu", "AI"),
    ],
)
def test_other_models_and_parameters(karate, model, params, parameter, state):
    params = params | {parameter: float(threshold(model, karate, params, parameter, at="settled"))}
    initial = {state: 1e-40} | ({"AS": 0.1} if model is uau else {})
    assert_allclose(growth(model, karate, params, initial), 1, atol=1e-8)


def test_directed_weighted_layers_with_values_by_node_senders_and_shares():
    rng = np.random.default_rng(1)
    net = ec.Multiplex(contact=random_matrix(rng, 30, True, True), weighted=True)
    caught = ec.contact("contact", {"E": beta / 2, "I": beta}) * (1 - ec.share("I"))
    phases = {
        "contacts": [ec.Move("S", "E", caught), ec.Move("E", "I", 0.5), ec.Move("I", "S", mu)],
        "chance meetings": [ec.Move("S", "E", ec.share("I") / 20)],
    }
    model = ec.Model("SEIS", states="S E I", groups={"infected": "E I"}, phases=phases)
    params = {"mu": xr.DataArray(rng.uniform(0.3, 0.7, 30), dims="node")}
    params["beta"] = float(threshold(model, net, params))
    assert_allclose(growth(model, net, params, {"E": 1e-40}, 150), 1, atol=1e-9)


def test_a_lasting_infection_that_nobody_catches_changes_nothing(karate):
    ends = xr.DataArray([0.2, 0], dims="case")
    found = threshold(ec.models.sae_itrd(), karate, SAE | {"rho": ends, "kappa": ends}, "sigma")
    assert_allclose(found[0], found[1], rtol=1e-8)


def test_at_a_given_state():
    k, passing = 3, 1 / (0.8 * (3 - 1))  # of each other neighbour, 80% can be infected
    found = threshold(SIR, nx.random_regular_graph(k, 20, seed=1), {"mu": 0.3}, at={"R": 0.2})
    assert_allclose(found, passing * 0.3 / (1 - passing * 0.7), rtol=1e-8)


def test_records_and_refusals(tmp_path, karate):
    found = threshold(SIS, karate, {"mu": [0.2, 0.4]}, store=tmp_path / "store")
    assert found.attrs["closure"] == "pairs" and found[1] == threshold(SIS, karate, {"mu": 0.4})
    with pytest.raises(ValueError, match="Its closure"):
        ec.threshold(SIS, karate, {"mu": [0.2, 0.4]}, "beta", store=tmp_path / "store")
    with pytest.raises(ValueError, match="nobody is infected"):
        threshold(SIS, karate, {"mu": 0.4}, at={"I": 0.1})
    with pytest.raises(ValueError, match="well mixed"):
        params = dict(gamma=0.2, eta=0.6, kappa=0.5)
        ec.threshold(ec.models.sir_ua(), None, params, "beta", closure="pairs")
