"""Starts and values by node."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import SIS, UAU, random_matrix
from numpy.testing import assert_allclose

import epicore as ec

uau = ec.models.uau_sis()


def test_each_node_starts_with_its_own_probability():
    rng = np.random.default_rng(1)
    matrix, names = random_matrix(rng, 12, directed=True), [f"n{k}" for k in range(12)]
    graph = nx.relabel_nodes(nx.DiGraph(matrix), dict(enumerate(names)))
    p, shuffled = rng.random(12), rng.permutation(12)
    by_node = xr.DataArray(p, {"node": names})[shuffled]
    start = {"I": by_node, "S": ["n4"]}
    result = ec.mmca(SIS, ec.Multiplex(contact=graph), dict(beta=0.3, mu=0.4), start, 3, nodes=True)
    p[4] = 0
    for _ in range(3):
        p = 0.6 * p + (1 - p) * (1 - np.prod(1 - 0.3 * matrix * p[:, None], axis=0))
    assert_allclose(result.probability.sel(state="I", node=names), p, rtol=1e-13)


def test_probabilities_are_added_by_label(karate):
    rising = xr.DataArray(np.linspace(0, 1, 34), {"node": range(34)})
    ec.mmca(uau, karate, UAU, {"AI": rising, "AS": (1 - rising)[::-1]}, 1)
    with pytest.raises(ValueError, match="sum to 2"):
        ec.mmca(uau, karate, UAU, {"AI": rising, "AS": rising[::-1]}, 1)
    with pytest.raises(ValueError, match="no value for the node 33"):
        ec.mmca(uau, karate, UAU, {"AI": rising[:-1]}, 1)
    with pytest.raises(ValueError, match="no nodes"):
        ec.mean_field(uau, UAU, {"AI": rising}, [1], mean_degree=4)


def test_the_integer_one_in_an_infected_state_is_refused(karate):
    for one in (1, np.int64(1), np.array(1)):
        with pytest.raises(ValueError, match="everybody or one person"):
            ec.mmca(uau, karate, UAU, {"AI": one}, 0)
    starts = {"AI": 1.0}, {"AI": [1]}, {"AS": 1}, {"US": 1}, {"AI": 0}
    infected = [34 * ec.mmca(uau, karate, UAU, start, 0).infected.item() for start in starts]
    assert infected == pytest.approx([34, 1, 0, 0, 0])


@pytest.mark.parametrize("graph", [nx.path_graph("cab"), nx.path_graph(3), nx.grid_2d_graph(1, 3)])
def test_a_series_is_a_value_by_node(graph):
    net, (left, middle, right) = ec.Multiplex(contact=graph), graph
    beta = pd.Series({right: 0.3, left: 0.1, middle: 0.2})
    for ill in ([0.0, 0.0, 1.0], [0, 0, 1], [False, False, True]):
        start = {"I": pd.Series(ill, beta.index)}
        result = ec.mmca(SIS, net, dict(beta=beta, mu=0.4), start, 1, nodes=True)
        after = result.probability.sel(state="I").values[net.positions(graph)]
        assert after == pytest.approx([0.1, 0.6, 0.3])


def test_a_series_in_time_is_a_schedule_and_one_of_labels_is_a_list(karate):
    beta = pd.Series([0.5, 0.1], pd.Index([0, 2], name="time"))
    found = ec.mmca(SIS, karate, dict(beta=beta, mu=0.4), {"I": pd.Series([5, 7])}, 4)
    by_step = xr.DataArray([0.5, 0.5, 0.1, 0.1], dims="time")
    xr.testing.assert_equal(
        found, ec.mmca(SIS, karate, dict(beta=by_step, mu=0.4), {"I": [5, 7]}, 4)
    )


def test_what_is_neither_by_node_nor_a_list_of_nodes_is_refused(karate):
    for index in (None, ["low", "high"]):
        with pytest.raises(ValueError, match="if you meant a sequence, give a list"):
            ec.mmca(SIS, karate, dict(beta=pd.Series([0.1, 0.2], index), mu=0.4), {"I": 0.1})
    with pytest.raises(ValueError, match="a 0 or a 1 for every node"):
        ec.mmca(SIS, karate, dict(beta=0.1, mu=0.4), {"I": np.arange(34) > 30})
