"""Weights and half-filled matrices, in every way that a layer is made."""

import networkx as nx
import numpy as np
import pytest
import xgi
from cases import SIS
from scipy import sparse

import epicore as ec
from epicore.networks import Layer, add_links, hyperedges, temporal

RING = nx.to_numpy_array(nx.cycle_graph(9))
PARAMS = dict(beta=0.2, mu=0.4)


def hypergraph(groups, weight):
    made = xgi.Hypergraph()
    made.add_edges_from(groups, weight=weight)
    return made


RINGS = {
    "graph": lambda weight: nx.Graph(np.where(RING, weight, 0)),
    "dense": lambda weight: np.where(RING, weight, 0),
    "sparse": lambda weight: sparse.csr_array(RING) * weight,
    "edges": lambda weight: Layer.from_edges(range(9), range(9), [*range(1, 9), 0], [weight] * 9),
    "groups": lambda weight: hypergraph(list(nx.cycle_graph(9).edges), weight),
    "snapshots": lambda weight: temporal([np.where(RING, weight, 0)]),
    "more links": lambda weight: add_links(np.where(RING, weight, 0), 0),
}


@pytest.mark.parametrize("ring", RINGS.values(), ids=RINGS)
def test_fractions_are_asked_about_and_impossible_weights_refused(ring):
    with pytest.raises(ValueError, match=r"0\.1\. Pass weighted=\['contact'\].*weighted=False"):
        ec.Multiplex(contact=ring(0.1))
    # On a ring, R0 is 2 w beta / mu.
    for weight, weighted, r0 in [(0.1, True, 0.1), (0.1, False, 1), (3, None, 1)]:
        net = ec.Multiplex(contact=ring(weight), weighted=weighted)
        assert ec.r0(SIS, net, PARAMS) == pytest.approx(r0)
    for weight in (-1, np.inf):
        with pytest.raises(ValueError, match=f"negative or infinite.* is {weight}"):
            ec.Multiplex(contact=ring(weight), weighted=False)


def test_a_groups_weight_scales_its_trial():
    net = ec.Multiplex(contact=hyperedges(hypergraph([[0, 1, 2]], 0.5)), weighted=True)
    call = SIS, net, dict(beta=0.6, mu=0), {"I": [0, 1]}, 1
    infected = (2 + 0.5 * 0.6) / 3
    assert ec.mmca(*call).infected[-1] == pytest.approx(infected)
    runs = ec.monte_carlo(*call, runs=4000, seed=1)
    assert runs.infected.isel(time=-1).mean() == pytest.approx(infected, abs=0.01)


@pytest.mark.parametrize("half", [np.triu(RING), sparse.csr_array(np.tril(RING))])
def test_one_filled_triangle_is_refused_with_both_ways_out(half):
    for make in (lambda x: x, lambda x: add_links(x, 1), lambda x: temporal([x, 0 * x, x])):
        with pytest.raises(ValueError, match=r"matrix \+ matrix.T.*DiGraph"):
            ec.Multiplex(contact=make(half))
    assert ec.r0(SIS, ec.Multiplex(contact=half + half.T), PARAMS) == pytest.approx(1)
    assert ec.Multiplex(contact=nx.DiGraph(half)).adjacency("contact").nnz == 9
    assert temporal([half, half.T]).directed
