"""What a call with closure="pairs" gives, keeps and refuses."""

import os
import signal
import threading

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from cases import SAE, SIS, UARA, UAU, beta, mu, random_matrix, two_layers
from numpy.testing import assert_allclose

import epicore as ec
from epicore import kernels, machine
from epicore.kernels import instruction_sets
from epicore.solvers import closure
from epicore.solvers.pairs import iteration

uau = ec.models.uau_sis()
PAIRS = dict(closure="pairs", nodes=True, edges=True)


def infecting_by(probability):
    moves = [ec.Move("S", "I", probability), ec.Move("I", "S", mu)]
    return ec.Model("mine", states="S I", groups={"infected": "I"}, phases={"step": moves})


def everything(net, n_points, threads=1):
    swept = {"beta": np.linspace(0.3, 0.9, n_points)}
    by_node = {"mu": xr.DataArray(np.linspace(0.2, 0.6, len(net)), dims="node")}
    careful = infecting_by(ec.contact("contact", "I", beta * (1 - ec.share("I"))))
    options = PAIRS | {"threads": threads}
    return [
        ec.mmca(uau, net, UAU | swept, {"AI": 0.2}, 5, arrivals="AI", **options),
        ec.mmca(careful, net, swept | by_node, {"I": 0.2}, 3, **options),
        ec.mmca(ec.models.uara_svir(1), net, UARA | swept, {"UI1": [0]}, 3, **options),
        ec.steady_state(uau, net, UAU | swept, {"AI": 0.2}, 1e-2, **options),
    ]


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(0)
    contact, information = (random_matrix(rng, 130, True, w, 0.025) for w in (True, False))
    return ec.Multiplex(contact=contact, information=information, weighted="contact")


@pytest.mark.parametrize("n_points", [1, 9])
def test_instruction_sets_and_threads_change_no_bit(monkeypatch, mixed, n_points):
    monkeypatch.setattr(kernels, "SHARED_FROM", 1)
    monkeypatch.setattr(kernels, "THREADED_FROM", 1)
    expected = everything(mixed, n_points)
    for k, name in enumerate(instruction_sets()):
        monkeypatch.setenv("EPICORE_INSTRUCTIONS", name)
        for got, wanted in zip(everything(mixed, n_points, 2 + k), expected, strict=True):
            xr.testing.assert_identical(got, wanted)


def test_nor_do_the_points_solved_together(monkeypatch, karate):
    together = everything(karate, 9)
    monkeypatch.setattr(closure, "MOST_BYTES", 1)
    for got, wanted in zip(everything(karate, 9), together, strict=True):
        xr.testing.assert_identical(got, wanted)


def test_edges_are_named_by_their_ends_and_agree_with_the_nodes(tmp_path):
    graph = nx.florentine_families_graph()
    end = ec.steady_state(uau, two_layers(graph), UAU, {"AI": ["Medici"]}, **PAIRS)
    ends = zip(end.node_a.values, end.node_b.values, strict=True)
    assert set(map(frozenset, ends)) == set(map(frozenset, graph.edges))
    assert_allclose(end.joint.sum("state_b"), end.probability.sel(node=end.node_a), atol=1e-8)
    assert_allclose(end.joint.sum("state_a"), end.probability.sel(node=end.node_b), atol=1e-8)
    end.to_netcdf(tmp_path / "end.nc")
    xr.testing.assert_identical(ec.open_result(tmp_path / "end.nc"), end)


def test_without_any_pair_it_is_mmca():
    lonely = ec.Multiplex(contact=nx.empty_graph(3))
    for model, net in [(SIS, lonely), (infecting_by(beta * ec.share("I")), lonely)]:
        call = model, net, dict(beta=0.9, mu=0.2), {"I": [1]}, 4
        got = ec.mmca(*call, **PAIRS)
        assert got.sizes["edge"] == 0
        assert_allclose(got.probability, ec.mmca(*call, nodes=True).probability, atol=1e-15)


def test_a_final_size_converges_beside_a_hub():
    net, model = ec.Multiplex(contact=nx.wheel_graph(400)), ec.models.sae_itrd()
    call = model, net, SAE | {"sigma": 0.1}, {"E": 0.05}
    end = ec.steady_state(*call, max_steps=2000, closure="pairs")
    assert_allclose(end.fraction, ec.mmca(*call, 500, closure="pairs").fraction[-1], atol=1e-8)


def test_going_on_from_a_result_of_independent_nodes(karate):
    earlier = ec.mmca(uau, karate, UAU | {"beta": [0.2, 0.4]}, {"AI": [0]}, 3, nodes=True)
    later = ec.mmca(uau, karate, UAU | {"beta": [0.2, 0.4]}, earlier, 2, closure="pairs")
    assert_allclose(later.fraction[:, 0], earlier.fraction[:, -1], atol=1e-15)


@pytest.mark.parametrize("solver", [ec.mmca, ec.steady_state])
def test_a_store_keeps_one_closure(tmp_path, karate, solver):
    call = uau, karate, UAU | {"beta": [0.2, 0.4]}, {"AI": 0.2}
    wanted = solver(*call, **PAIRS)
    assert wanted.attrs["closure"] == "pairs" and "closure" not in solver(*call).attrs
    xr.testing.assert_identical(solver(*call, **PAIRS, store=tmp_path / "edges"), wanted)
    xr.testing.assert_equal(
        ec.open_result(tmp_path / "edges").joint.drop_vars("finished"), wanted.joint
    )
    for made, asked in [("pairs", "nodes"), ("nodes", "pairs")]:
        solver(*call, closure=made, store=tmp_path / made)
        with pytest.raises(ValueError, match="Its closure"):
            solver(*call, closure=asked, store=tmp_path / made)


def test_a_cluster_gives_the_same(karate):
    distributed = pytest.importorskip("distributed")
    call = uau, [karate, karate], UAU | {"beta": [0.2, 0.4]}, {"AI": 0.2}, 5
    options = dict(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None)
    with distributed.Client(**options) as client:
        xr.testing.assert_identical(ec.mmca(*call, **PAIRS, client=client), ec.mmca(*call, **PAIRS))


def test_refusals(karate):
    def refused(words, model=SIS, net=karate, params=None, **options):
        with pytest.raises(ValueError, match=words):
            ec.mmca(model, net, params or dict(beta=0.9, mu=0.1), {}, **PAIRS | options)

    refused("Did you mean 'pairs'", closure="pair")
    refused('edges=True needs closure="pairs"', closure="nodes")
    refused("must be a Multiplex", net=nx.path_graph(3))
    refused("mean_field", ec.models.sir_ua(), None, dict(beta=0.8, gamma=0.2, eta=0.6, kappa=0.5))
    refused("cannot use.*monte_carlo", infecting_by(beta * ec.share("I", layer="contact")))
    refused("fixed graph", net=ec.Multiplex(contact=ec.networks.hyperedges([(0, 1, 2)])))
    refused("S → I", infecting_by(2 * beta * ec.share("S")))
    refused("name 'edge'", params=dict(beta=xr.DataArray([0.1, 0.2], dims="edge"), mu=0.1))
    refused("same edges", net=[two_layers(nx.path_graph(4)), two_layers(nx.star_graph(3))])
    refused("same edges", net=[two_layers(nx.path_graph(4)), two_layers(nx.cycle_graph(4))])


def test_a_request_too_large_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 20 * 2**20)
    monkeypatch.delattr(iteration, "PairIteration")
    with pytest.raises(ValueError, match="pair closure of 23 states on 4,950 pairs needs about"):
        ec.mmca(
            ec.models.uara_svir(), two_layers(nx.complete_graph(100)), UARA, {}, closure="pairs"
        )


def test_ctrl_c_stops_a_long_run():
    net = two_layers(ec.networks.barabasi_albert(2000, 3, seed=1))
    timer = threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            ec.mmca(uau, net, UAU, {"AI": 0.2}, 1_000_000, closure="pairs")
    finally:
        timer.cancel()
