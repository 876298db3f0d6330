import os
import pickle
import random
import subprocess
import sys
import weakref

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import epicore as ec

pytestmark = pytest.mark.filterwarnings("error")
LABELS = st.recursive(
    st.integers(-5, 10**19) | st.text("n0129", max_size=4),
    lambda parts: st.tuples(parts, parts),
    max_leaves=3,
)


def test_nodes_come_in_natural_order():
    order = [-1, 2, 2.5, 10, "007", "7", "10", "n2", "n10", (1, "b"), (2, "a"), (10, "a")]
    assert ec.Multiplex(contact=nx.path_graph(order[::-1])).nodes == order
    assert ec.Multiplex(contact=nx.path_graph(["10", "9", "100"])).nodes == ["9", "10", "100"]
    assert type(ec.Multiplex(contact=nx.path_graph(np.arange(3))).nodes[0]) is int


@given(st.lists(st.tuples(LABELS, LABELS), min_size=2, max_size=15), st.booleans(), st.randoms())
def test_adjacency_is_networkxs_whatever_the_order_of_insertion(edges, directed, shuffler):
    kind = nx.MultiDiGraph if directed else nx.MultiGraph
    graphs = {"all": kind(edges), "part": kind(edges[1:])}
    net = ec.Multiplex(**graphs)
    for name, graph in graphs.items():
        graph = graph.copy()
        graph.add_nodes_from(net.nodes)
        truth = (nx.to_numpy_array(graph, net.nodes) > 0) & ~np.eye(len(net), dtype=bool)
        matrix = net.adjacency(name)
        assert (matrix.dtype, matrix.has_canonical_format) == (np.float64, True)
        np.testing.assert_array_equal(matrix.toarray(), truth)
    again = ec.Multiplex(part=graphs["part"], all=kind(shuffler.sample(edges, len(edges))))
    assert (again.nodes, again.digest) == (net.nodes, net.digest)
    assert list(net.positions(net.nodes)) == list(range(len(net)))


def test_graphs_matrices_and_arrays_agree():
    graph = nx.gnm_random_graph(12, 30, seed=1, directed=True)
    dense = nx.to_numpy_array(graph)
    forms = [graph, dense, dense > 0, sparse.coo_array(dense), sparse.csc_matrix(dense)]
    assert len({ec.Multiplex(contact=form).digest for form in forms}) == 1


def test_the_digest_sees_labels_layers_and_the_weights_that_count():
    half = nx.Graph([(0, 1, {"weight": 0.5})])
    nets = [
        ec.Multiplex(a=half, weighted=False),
        ec.Multiplex(a=half, weighted=True),
        ec.Multiplex(b=half, weighted=False),
        ec.Multiplex(a=nx.DiGraph([(0, 1)])),
        ec.Multiplex(a=nx.Graph([("0", "1")])),
    ]
    assert len({net.digest for net in nets}) == len(nets)
    assert nets[0].digest == ec.Multiplex(a=nx.path_graph(2)).digest


def test_another_process_gives_the_same_digest_and_needs_no_networkx():
    script = (
        "import sys, epicore as ec; ec.Multiplex(a=ec.networks.erdos_renyi(9, 2, seed=1));"
        "assert 'networkx' not in sys.modules; import networkx as nx;"
        "print(ec.Multiplex(a=nx.path_graph(['b', 1, frozenset('xyz'), frozenset('pq')])).digest)"
    )
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    there = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    here = ec.Multiplex(a=nx.path_graph(["b", 1, frozenset("xyz"), frozenset("pq")]))
    assert there.strip() == here.digest


def test_weights_count_only_where_asked():
    graph = nx.MultiGraph(
        [(0, 1, {"weight": 0.2}), (1, 0, {"weight": 0.5}), (1, 2), (0, 2, {"weight": 0})]
    )
    net = ec.Multiplex(contact=graph, information=graph, weighted=["contact"])
    assert net.adjacency("contact").toarray().tolist() == [[0, 0.5, 0], [0.5, 0, 1], [0, 1, 0]]
    assert net.adjacency("information").toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    for weight in (4, 2.5, "strong"):
        graph = nx.Graph([("a", "b", {"weight": weight})])
        assert ec.Multiplex(contact=graph, weighted=False).adjacency("contact").sum() == 2
        with pytest.raises(ValueError, match=r"\[0, 1\].*'a' to 'b'"):
            ec.Multiplex(contact=graph, weighted=True)


def test_nothing_that_a_user_holds_can_change_it():
    matrix = sparse.csr_array([[0, 1.0], [1, 0]])
    net = ec.Multiplex(contact=matrix)
    for held in (matrix, net.adjacency("contact")):
        held.data[:], held.indices[:] = 7, 0
    with pytest.raises(TypeError, match="copy"):
        random.Random(1).shuffle(net.nodes)
    with pytest.raises(AttributeError):
        net.nodes = [1, 0]
    for each in (net, pickle.loads(pickle.dumps(net)), weakref.ref(net)()):
        assert (each.nodes, each.adjacency("contact").toarray().tolist()) == (
            [0, 1],
            [[0, 1], [1, 0]],
        )


@pytest.mark.parametrize(
    ("network", "label", "message"),
    [
        (nx.path_graph(["0", "1"]), 0, "node 0, but there is a node '0'"),
        (nx.path_graph(2), "0", "node '0', but there is a node 0"),
        (np.ones((2, 2)), "1", "node '1', but there is a node 1"),
        (np.ones((2, 2)), -1, "Unknown node -1"),
        (np.ones((2, 2)), 0.5, "Unknown node 0.5"),
        (nx.path_graph(["Ann", "Bob"]), "ann", "Did you mean 'Ann'"),
        (nx.path_graph(2), [0], "Unknown node"),
    ],
)
def test_an_unknown_node(network, label, message):
    with pytest.raises(ValueError, match=message):
        ec.Multiplex(contact=network).positions([label])


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ({}, "needs a layer"),
        (dict(a=nx.Graph()), "no nodes"),
        (dict(a="edges.csv"), "read_layer"),
        (dict(a=np.ones((2, 3))), "square"),
        (dict(a=np.full((2, 2), np.nan)), "NaN"),
        (dict(a=nx.Graph([(1, float("nan"))])), "NaN"),
        (dict(a=np.ones((2, 2)), b=np.ones((3, 3))), "sizes differ"),
        (dict(a=np.ones((2, 2)), b=nx.path_graph("01")), "no labels.*'0', '1'"),
        (dict(contact=np.ones((2, 2)), weighted=["contacts"]), "Did you mean 'contact'"),
    ],
)
def test_bad_layers(layers, message):
    with pytest.raises(ValueError, match=message):
        ec.Multiplex(**layers)


def test_an_unknown_layer(karate):
    with pytest.raises(ValueError, match="Did you mean 'contact'"):
        karate.adjacency("contacts")


def test_layers_may_overlap_in_part_but_not_spell_people_differently():
    ec.Multiplex(contact=nx.path_graph(100), information=nx.path_graph(5))
    with pytest.raises(ValueError, match=r"share no nodes.*0, 1, 2.*'0', '1', '2'"):
        ec.Multiplex(contact=nx.path_graph(3), information=nx.path_graph("012"))
    with pytest.raises(ValueError, match="share only 1"):
        ec.Multiplex(contact=nx.path_graph("abc1"), information=nx.path_graph("ABC1"))
    assert len(ec.Multiplex(a=nx.path_graph(10), b=nx.path_graph(range(9, 19)))) == 19


def test_the_display_counts_and_escapes():
    one = nx.MultiGraph([("<b>", "x"), ("<b>", "x"), ("x", "x"), ("y", "z")])
    layer = ec.networks.layer.as_layer(one)
    net = ec.Multiplex(**{"<i>": layer, "two": nx.DiGraph([("x", "<b>"), ("x", "y")])})
    for page in (layer._repr_html_(), net._repr_html_()):
        assert "<b>" not in page and "<i>" not in page and "&lt;b&gt;" in page
        for fact in ("2 undirected edges", "2 (the largest has 2", "dropped: 1; repeats merged: 1"):
            assert fact in page
    assert page.replace(' style="text-align: left"', "").count("two</th><td>3</td><td>1</td>") == 1
