"""`tol` bounds the distance to the limit."""

import networkx as nx
import numpy as np
import pytest
from cases import SIS, UARA, UAU, random_matrix, two_layers
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epicore as ec

PAIR = ec.Multiplex(contact=nx.path_graph(2))  # where SIS ends at 1 − μ/β, or at 0


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-9])
@pytest.mark.parametrize("seed", [0.5, 1e-9, 1e-30])
def test_near_the_threshold_from_any_seed(tol, seed):
    betas = 0.4 * (1 + np.array([-0.1, -1e-3, 1e-3, 1e-2, 1]))
    end = ec.steady_state(SIS, PAIR, dict(beta=betas, mu=0.4), {"I": seed}, tol)
    assert end.converged.all()
    assert_allclose(end.infected, np.maximum(0, 1 - 0.4 / betas), rtol=0, atol=tol)


def test_a_seed_that_grows_in_one_small_part_while_it_dies_in_the_rest():
    net = ec.Multiplex(contact=nx.disjoint_union(nx.complete_graph(5), nx.path_graph(200)))
    end = ec.steady_state(SIS, net, dict(beta=0.101, mu=0.4), {"I": 1e-9}, 1e-6, nodes=True)
    long_run = ec.mmca(SIS, net, dict(beta=0.101, mu=0.4), {"I": 1e-9}, 100_000, nodes=True)
    assert long_run.probability[0, 1] > 1e-3
    assert_allclose(end.probability, long_run.probability, rtol=0, atol=1e-6)


@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([1e-3, 1e-6, 1e-10]))
def test_random_cases_end_where_a_very_long_run_does(seed, directed, tol):
    rng = np.random.default_rng(seed)
    net = two_layers(random_matrix(rng, 16, directed))
    # Recovery or forgetting much above one half can truly oscillate.
    params = {name: rng.uniform(0.02, 0.5) for name in UAU} | {"beta": rng.random(8) ** 2}
    args = (ec.models.uau_sis(), net, params, {"AI": 10 ** rng.uniform(-9, 0)})
    end, long_run = ec.steady_state(*args, tol, nodes=True), ec.mmca(*args, 100_000, nodes=True)
    assert end.converged.all()
    assert_allclose(end.probability, long_run.probability, rtol=0, atol=tol)


def test_a_final_size_waits_for_slow_stages(karate):
    args = (ec.models.uara_svir(3), karate, UARA | {"eta": 2e-4, "l": 0}, {"UI1": [0]})
    end = ec.steady_state(*args, tol=1e-6)
    assert end.converged and end.infected < 1e-5 and end.recovered > 0.5
    assert end.recovered == pytest.approx(ec.mmca(*args, 400_000).recovered[-1].item(), abs=1e-6)


def test_an_oscillation_is_marked():
    with pytest.warns(ec.ConvergenceWarning, match="1 of 2 points"):
        end = ec.steady_state(SIS, PAIR, dict(beta=[0.5, 1], mu=1), {"I": [0]})
    assert end.converged.values.tolist() == [True, False]


def test_running_out_of_steps_is_marked():
    args = (SIS, PAIR, dict(beta=0.4, mu=0.4), {"I": 0.5})
    with pytest.warns(ec.ConvergenceWarning, match="max_steps = 200"):
        end = ec.steady_state(*args, max_steps=200)
    assert not end.converged
    assert end.infected == pytest.approx(ec.mmca(*args, 200).infected[-1].item())
