"""Nothing about how a result is computed, or how its nodes are named, changes a bit of it."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from cases import UARA, UAU, two_layers
from numpy.testing import assert_allclose, assert_array_equal

import epicore as ec
from epicore import kernels
from epicore.kernels import instruction_sets
from epicore.solvers import closure
from epicore.solvers.monte_carlo import dispatch
from epicore.solvers.monte_carlo import solver as monte_carlo

uau = ec.models.uau_sis()


def everything(net, n_points, threads=1):
    params = UAU | {"beta": np.linspace(0.3, 0.9, n_points)}
    args, options = (uau, net, params, {"AI": 0.2}), dict(nodes=True, threads=threads)
    staged = (ec.models.uara_svir(2), net, UARA | {"beta": params["beta"]}, {"UI2": 0.1})
    return [
        ec.mmca(*args, steps=6, **options),
        ec.mmca(*staged, steps=3, **options),
        ec.steady_state(*args, tol=1e-2, **options),
        ec.monte_carlo(*args, steps=6, runs=18, seed=1, **options),
    ]


def scale_free(n):
    contact = ec.networks.barabasi_albert(n, 3, seed=1)
    return ec.Multiplex(contact=contact, information=ec.networks.add_links(contact, n // 2, seed=2))


@pytest.mark.parametrize(("n", "n_points"), [(300, 19), (9000, 1), (9000, 5)])
def test_instruction_sets_and_threads(monkeypatch, n, n_points):
    monkeypatch.setattr(kernels, "SHARED_FROM", 5000)
    net = scale_free(n)
    expected = everything(net, n_points)
    for name in instruction_sets():
        monkeypatch.setenv("EPICORE_INSTRUCTIONS", name)
        for threads in (1, 2):
            for got, wanted in zip(everything(net, n_points, threads), expected, strict=True):
                xr.testing.assert_identical(got, wanted)


def test_chunks_and_lanes(monkeypatch, karate):
    together = everything(karate, 21)
    for swept, alone in zip(together, everything(karate, 1), strict=True):
        xr.testing.assert_equal(swept.isel(beta=[0]), alone)
    monkeypatch.setattr(closure, "CHUNK_BYTES", 1)
    monkeypatch.setattr(monte_carlo, "CHUNK_BYTES", 1)
    monkeypatch.setattr(dispatch, "MOST_TASKS", 5)
    for got, wanted in zip(everything(karate, 21), together, strict=True):
        xr.testing.assert_identical(got, wanted)


@pytest.mark.parametrize("label", [int, "n{}".format, lambda i: (i // 6, i % 6)])
def test_labels_and_the_order_of_insertion(label):
    club = nx.karate_club_graph()
    edges = np.random.default_rng(0).permutation(list(club.edges)).tolist()
    renamed = nx.Graph((label(j), label(i)) for i, j in edges)
    for got, wanted in zip(
        everything(two_layers(renamed), 1), everything(two_layers(club), 1), strict=True
    ):
        assert_array_equal(got.fraction, wanted.fraction)
        assert_array_equal(got.probability, wanted.probability)
        assert got.node.values.tolist() == list(map(label, range(34)))


def test_seeds_follow_their_labels_when_the_order_of_nodes_changes():
    club = nx.karate_club_graph()
    backwards = nx.relabel_nodes(club, lambda i: f"p{33 - i}")
    wanted = ec.mmca(uau, two_layers(club), UAU, {"AI": [0]}, 9, nodes=True)
    got = ec.mmca(uau, two_layers(backwards), UAU, {"AI": ["p33"]}, 9, nodes=True)
    assert_allclose(got.probability[::-1], wanted.probability, atol=1e-14)


def test_the_hash_seed():
    program = f"""
import epicore as ec, networkx as nx
G = nx.les_miserables_graph()
args = ec.models.uara_svir(2), ec.Multiplex(contact=G, information=G), {UARA}, dict(UI2=0.1, AS={{"Javert", "Myriel"}})
for result in ec.monte_carlo(*args, steps=9, seed=1), ec.mmca(*args, steps=9):
    print(result.fraction.values.tolist(), result.attrs)
"""  # noqa: E501
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second


def test_denormals_are_back_after_a_call(karate):
    ec.mmca(uau, karate, UAU | {"beta": 0}, {"AI": 0.2}, 3000, threads=1)
    assert np.float64(1e-308) / 1e5 > 0


def final_prevalence(net):
    return everything(net, 19, threads=2)[0].infected.values


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process(karate):
    wanted = final_prevalence(karate)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(final_prevalence, [karate]).get(timeout=120), wanted)


@pytest.mark.parametrize("solver", [ec.mmca, ec.monte_carlo])
def test_ctrl_c_stops_a_run_that_would_take_an_hour(solver):
    net, timer = scale_free(50_000), threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            solver(
                uau, net, UAU | {"beta": np.linspace(0.3, 1, 16)}, {"AI": 0.2}, 500_000, threads=2
            )
    finally:
        timer.cancel()
