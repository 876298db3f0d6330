"""Layers of groups and layers in time, against plain sets of tuples and NetworkX."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epicore as ec
from epicore.networks import activity_driven, hyperedges, simplicial_complex, temporal, triangles

GROUPS = st.lists(
    st.lists(st.sampled_from([0, 1, 2, 10, "a", "b", (0, 1)]), max_size=5), max_size=6
)


def as_sets(groups):
    return {frozenset(group) for group in groups if len(set(group)) > 1}


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(GROUPS, min_size=1, max_size=4), st.randoms())
def test_snapshots_hold_what_was_given_in_whatever_order(snapshots, random):
    snapshots = [[*map(tuple, groups), ("z",)] for groups in snapshots]
    layer = temporal(snapshots)
    for t, groups in enumerate(snapshots * 2):
        assert as_sets(layer.groups(t)) == as_sets(groups)
        assert len(layer.groups(t)) == len(as_sets(groups))
    assert set(layer.nodes) == {x for groups in snapshots for group in groups for x in group}
    mixed = [[group[::-1] for group in random.sample(each, len(each))] for each in snapshots]
    assert ec.Multiplex(a=temporal(mixed)).digest == ec.Multiplex(a=layer).digest
    backwards = layer.reordered(reversed(range(layer.period)))
    assert ec.Multiplex(a=backwards).digest == ec.Multiplex(a=temporal(snapshots[::-1])).digest
    flat = layer.aggregated()
    pairs = [p for groups in snapshots for g in groups for p in itertools.combinations(g, 2)]
    arcs = [(flat.labels[a], flat.labels[b]) for a, b in zip(*flat.arcs(), strict=True)]
    assert as_sets(arcs) == as_sets(pairs)


def test_digests_tell_order_grouping_direction_and_weights_apart():
    a, b, weak = [(0, 1)], [(1, 2)], nx.Graph([(0, 1, {"weight": 0.5})])
    layers = [
        nx.path_graph(3),
        temporal([a, b]),
        temporal([b, a]),
        temporal([a, b, []]),
        temporal([nx.DiGraph(a), nx.DiGraph(b)]),
        temporal([weak, b]),
        hyperedges([(0, 1, 2)]),
    ]
    assert len({ec.Multiplex(x=each, weighted=True).digest for each in layers}) == len(layers)
    assert ec.Multiplex(x=layers[5], weighted=False).digest == ec.Multiplex(x=layers[1]).digest


def test_an_undirected_snapshot_among_directed_ones_goes_both_ways():
    layer = temporal([np.array([[0, 0], [0.5, 0]]), np.array([[0, 1], [1, 0]])])
    assert (layer.groups(0), layer.groups(1)) == ([(1, 0)], [(0, 1), (1, 0)])
    assert layer.weights.tolist() == [0.5, 1, 1] and layer.labels == range(2)


def test_meetings_are_aligned_shown_and_pickled_in_a_multiplex():
    net = ec.Multiplex(contact=hyperedges([("b", "<i>", "d")]), talk=nx.path_graph([*"abcd"]))
    net = pickle.loads(pickle.dumps(net))
    assert net.meetings["contact"].nodes == net.nodes
    assert net.meetings["contact"].groups() == [("<i>", "b", "d")]
    assert "1 group of 3" in net._repr_html_() and "<i>" not in net._repr_html_()
    assert "empty snapshots" in temporal([[(1, 2)], []])._repr_html_()


@pytest.mark.parametrize(
    "graph", [nx.gnp_random_graph(40, 0.3, 1), nx.star_graph(5), nx.empty_graph(2)]
)
def test_triangles_are_those_of_networkx(graph, monkeypatch):
    monkeypatch.setattr("epicore.networks.groups.LOOKED_AT_ONCE", 200)
    cliques = [each for each in nx.enumerate_all_cliques(graph) if len(each) == 3]
    assert as_sets(triangles(graph).groups()) == as_sets(cliques)
    assert triangles(graph).nodes == list(graph)


def test_groups_may_be_the_edges_of_a_graph_or_the_values_of_a_dict():
    assert hyperedges(nx.path_graph(3).edges).groups() == [(0, 1), (1, 2)]
    assert hyperedges({"x": [0, 1], "y": {2, 1}}).groups() == [(0, 1), (1, 2)]


def test_an_xgi_hypergraph_keeps_its_groups_and_lone_nodes():
    xgi = pytest.importorskip("xgi")
    hypergraph = xgi.Hypergraph([[1, 2, 3], [3, 4]])
    hypergraph.add_node(9)
    layer = ec.Multiplex(contact=hypergraph).meetings["contact"]
    assert (layer.nodes, layer.groups()) == ([1, 2, 3, 4, 9], [(3, 4), (1, 2, 3)])


def test_a_simplicial_complex_has_its_means_and_the_sides_of_its_triangles():
    edges, groups = simplicial_complex(300, 14, 4, seed=3)
    assert (edges.edges, groups.edges) == (2100, 400)
    assert as_sets(groups.groups()) <= as_sets(triangles(edges).groups())
    assert simplicial_complex(300, 14, 4, seed=3)[1].groups() == groups.groups()
    assert simplicial_complex(6, 5, 10, seed=1)[1].edges == 20


def test_an_activity_driven_pair_meets_as_often_as_it_should():
    activity, steps = pd.Series({"a": 0.5, "b": 0.1, "c": 0, "d": 0, "e": 1}), 5000
    layer = activity_driven(activity, 2, steps, seed=1)
    met = pd.Series([group for t in range(steps) for group in layer.groups(t)]).value_counts()
    for one, other in itertools.combinations(activity.index, 2):
        chance = 1 - (1 - activity[one] / 2) * (1 - activity[other] / 2)
        error = np.sqrt(chance * (1 - chance) / steps)
        assert abs(met.get((one, other), 0) / steps - chance) <= 4 * error


def test_many_snapshots_of_many_nodes_keep_only_their_contacts():
    layer = activity_driven(np.full(3000, 1e-4), 1, 3000, seed=1)
    assert len(pickle.dumps(layer)) < 40 * (layer.edges + layer.period)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: hyperedges(["abc"]), "tuple, list or set"),
        (lambda: hyperedges("groups.txt"), "read_layer"),
        (lambda: hyperedges([([1], 2)]), "cannot label"),
        (lambda: triangles(nx.DiGraph([(0, 1)])), "undirected"),
        (lambda: temporal([]), "at least one"),
        (lambda: temporal(nx.path_graph(3)), "list of layers"),
        (lambda: temporal([[[0, 1], [1, 0]]]), "looks like a matrix"),
        (lambda: temporal([np.eye(2), np.eye(3)]), "no labels"),
        (lambda: temporal([nx.DiGraph([(0, 1)]), [(0, 1, 2)]]), "both directed"),
        (lambda: temporal([[(0, 1)]]).reordered([1]), "no snapshot 1"),
        (lambda: activity_driven(0.1, 1, 5), "each node"),
        (lambda: activity_driven([0.1, 2], 1, 5), "probability"),
        (lambda: activity_driven([0.1, 0.1], 1, 10**13), "too large"),
        (lambda: simplicial_complex(100, 2, 5), "triangles alone"),
        (lambda: ec.networks.add_links(hyperedges([(0, 1, 2)]), 1), "aggregated"),
        (lambda: ec.Multiplex(x=temporal([[(0, 1)], []])).adjacency("x"), "2 snapshots"),
        (lambda: ec.Multiplex(x=temporal([2 - 2 * np.eye(2)]), weighted=True), "from 0 to 1 has 2"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
