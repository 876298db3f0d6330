import networkx as nx
import numpy as np

import epicore as ec
from epicore.compendium.metacritical import epidemic_threshold, metacritical_point, try_corner

MODEL = ec.models.uau_sis()
PARAMS = dict(delta=0.6, mu=0.4, gamma=0)


def twice(graph):
    return ec.Multiplex(contact=graph, information=graph)


def test_a_threshold_that_rises_past_one_counts_as_rising():
    found = try_corner(MODEL, twice(nx.cycle_graph(6)), PARAMS | {"delta": 0.05})
    assert (found.holds, found.gain) == (1, np.inf)


def test_nothing_is_tried_without_a_cycle():
    net = twice(nx.path_graph(5, nx.DiGraph))
    assert np.isinf(metacritical_point(net, 0.6, 0.4).to_array()).all()
    assert try_corner(MODEL, net, PARAMS).holds.isnull()


def test_flickering_awareness_has_no_threshold():
    found = epidemic_threshold(
        MODEL, twice(nx.star_graph(16)), PARAMS | {"delta": 1, "lam": [0.1, 1]}
    )
    np.testing.assert_allclose(found, [0.4 / 4, np.nan])


def test_awareness_may_flicker_on_one_of_several_networks():
    nets = {"star": twice(nx.star_graph(16)), "pair": twice(nx.path_graph(2))}
    found = epidemic_threshold(MODEL, nets, PARAMS | {"delta": 1, "lam": 0.9})
    np.testing.assert_allclose(found, [np.nan, 0.4])
