import networkx as nx
import numpy as np
import pytest
from carrying import PLAIN, VALUES
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr

import epicore as ec
from epicore import networks

HUBS = networks.power_law(400, 2.5, 3, 60, seed=1)


def degrees(layer):
    return layer.adjacency().sum(axis=0)


def test_a_small_world_loses_its_triangles_as_it_is_rewired():
    ring, random = (networks.small_world(300, 6, p, seed=1).to_networkx() for p in (0, 1))
    assert nx.transitivity(ring) == 0.6 and nx.transitivity(random) < 0.05


def test_blocks_have_their_densities():
    matrix = networks.block_model([200, 300], [[0.2, 0.01], [0.01, 0.05]], seed=1).adjacency()
    found = [matrix[:200, :200].mean(), matrix[:200, 200:].mean(), matrix[200:, 200:].mean()]
    np.testing.assert_allclose(found, [0.2, 0.01, 0.05], rtol=0.12)


@given(st.floats(0, 0.95), st.integers(0, 99))
def test_an_overlap_is_exact_and_keeps_every_degree(overlap, seed):
    second = networks.with_overlap(HUBS, overlap, seed=seed)
    assert (degrees(second) == degrees(HUBS)).all()
    assert (second.adjacency() * HUBS.adjacency()).sum() == 2 * round(overlap * HUBS.edges)


@given(st.floats(-0.7, 0.9), st.integers(0, 99))
def test_a_correlation_is_met_and_keeps_the_shape(correlation, seed):
    shape = networks.barabasi_albert(400, 2, seed=seed)
    second = networks.with_correlation(HUBS, shape, correlation, seed=seed)
    assert spearmanr(degrees(HUBS), degrees(second))[0] == pytest.approx(correlation, abs=0.02)
    assert nx.could_be_isomorphic(shape.to_networkx(), second.to_networkx())


def test_what_is_out_of_reach_is_refused():
    with pytest.raises(ValueError, match="too few strangers"):
        networks.with_overlap(nx.star_graph(9), 0)
    with pytest.raises(ValueError, match="nearest correlation"):
        networks.with_correlation(HUBS, HUBS, -0.99)


def test_a_layer_comes_back_from_networkx():
    graph = nx.DiGraph([("a", "b", {"weight": 0.5}), ("c", "a", {"weight": 1})])
    graph.add_node("alone")
    back = networks.Layer.from_edges(list(graph), [0, 2], [1, 0], [0.5, 1], directed=True)
    assert nx.utils.graphs_equal(back.to_networkx(), graph)


def test_nested_networks_give_labelled_axes_and_go_on(tmp_path):
    nets = {
        k: {
            name: ec.Multiplex(contact=networks.small_world(30, k, p, seed=1))
            for name, p in [("ring", 0), ("mixed", 1)]
        }
        for k in (4, 2)
    }
    first = ec.mmca(PLAIN, nets, VALUES, {"I": [0]}, 3, nodes=True, store=tmp_path / "store")
    whole = ec.mmca(PLAIN, nets[2]["mixed"], VALUES, {"I": [0]}, 6).infected
    assert first.infected.dims == ("network", "network_2", "time")
    every = ec.mmca(PLAIN, nets, VALUES, first, 3).infected.sel(network=2, network_2="mixed")
    some = ec.mmca(PLAIN, nets[2], VALUES, first.sel(network=2), 3).infected.sel(network="mixed")
    np.testing.assert_allclose([every, some], [whole[3:]] * 2)
    with pytest.raises(ValueError, match="same names"):
        ec.mmca(PLAIN, {"a": nets[2], "b": nets[2]["ring"]}, VALUES, {})
