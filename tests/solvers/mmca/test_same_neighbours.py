"""Words that look at the same neighbours, against a list of all that those neighbours can be."""

import itertools

import networkx as nx
import numpy as np
import pytest
import sympy
import xarray as xr
from cases import random_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import epicore as ec
from epicore import Move, contact, neighbours, share, where

a, b = ec.Probability("a"), ec.Probability("b")
VALUES = dict(a=0.3, b=0.6)
by_e, by_i, ill = contact("x", "E", a), contact("x", "I", b), neighbours("x", "I")
CUBIC = ec.Multiplex(x=nx.petersen_graph())


def declare(*phases):
    ending = [Move("E", "I", 0.5), Move("I", "S", 0.25), Move("A", "S", 0.4)]
    named = {f"phase {k}": list(moves) for k, moves in enumerate([ending, *phases])}
    options = dict(states="S A E I", groups={"infected": "E I"}, parameters=[a, b])
    return ec.Model("mine", phases=named, **options)


def either(*chances):
    return 1 - sympy.Mul(*(1 - chance for chance in chances))


def missed(e, i):
    return 0.7**e * 0.4**i


# Each with the chances that a node in S goes to A and to E, given its neighbours in A, E and I.
STEPS = {
    "either": (
        [[Move("S", "E", either(by_e, by_i))]],
        lambda _, e, i: (0, 1 - missed(e, i)),
    ),
    "either, from a sender in both": (
        [[Move("S", "E", either(contact("x", "E I", a), by_i) / 2)]],
        lambda _, e, i: (0, (1 - missed(e + i, i)) / 2),
    ),
    "one of three, or by itself": (
        [[Move("S", "A", either(by_e, by_i, contact("x", "A", a), b))]],
        lambda aware, e, i: (1 - 0.4 * missed(aware + e, i), 0),
    ),
    "either, in two phases": (
        [[Move("S", "E", by_e)], [Move("S", "E", by_i)]],
        lambda _, e, i: (0, 1 - missed(e, i)),
    ),
    "warned by those who infect": (
        [
            [Move("S", "A", where(ill >= 1, a, 0))],
            [Move("S", "E", by_i), Move("A", "E", contact("x", "I", a * b))],
        ],
        lambda _, e, i: (0.3 * (i > 0) * 0.82**i, 0.3 * (1 - 0.82**i) + 0.7 * (1 - 0.4**i)),
    ),
    "word of mouth, and then caution": (
        [
            [Move("S", "A", contact("x", "A", a))],
            [Move("S", "E", contact("x", "I", b / (1 + ill)))],
        ],
        lambda aware, e, i: (1 - 0.7**aware, 0.7**aware * (1 - (1 - 0.6 / (1 + i)) ** i)),
    ),
}


@pytest.mark.parametrize("name", STEPS)
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_a_step_is_exact_for_independent_neighbours(name, seed):
    phases, chances = STEPS[name]
    rng = np.random.default_rng(seed)
    links, p = random_matrix(rng, 5, True, density=0.7), rng.dirichlet(np.ones(4), 5)
    p[0] = 1, 0, 0, 0
    start = {state: xr.DataArray(p[:, k], dims="node") for k, state in enumerate("AEI", 1)}
    net = ec.Multiplex(x=nx.DiGraph(links))
    found = ec.mmca(declare(*phases), net, VALUES, start, 1, nodes=True).probability[0, 1:3]
    senders, expected = np.flatnonzero(links[:, 0]), np.zeros(2)
    for states in itertools.product(range(4), repeat=len(senders)):
        counts = map(states.count, (1, 2, 3))
        expected += p[senders, list(states)].prod() * np.array(chances(*counts))
    assert_allclose(found, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "r0"),
    [
        ("either", 3 * (2 * 0.3 + 4 * 0.6)),
        ("either, from a sender in both", 3 * (2 * 0.3 + 4 * (1 - 0.7 * 0.4)) / 2),
        ("either, in two phases", 3 * (2 * 0.3 + 4 * 0.6)),
        ("warned by those who infect", 3 * 4 * (0.3 * 0.18 + 0.7 * 0.6)),
    ],
)
def test_r0_follows_one_infected_neighbour(name, r0):
    """Whoever is infected spends 2 steps in E and 4 in I, among 3 neighbours."""
    assert ec.r0(declare(*STEPS[name][0]), CUBIC, VALUES) == pytest.approx(r0, rel=1e-9)


def test_a_guard_that_changes_nothing_changes_nothing(karate):
    net = ec.Multiplex(x=karate.adjacency("contact"))
    models = [declare([Move("S", "E", p)]) for p in (by_i, where(ill >= 1, by_i, 0))]
    for solve in (
        lambda model: ec.mmca(model, net, VALUES, {"I": 0.01}, 9),
        lambda model: ec.mean_field(model, VALUES, {"I": 0.01}, [3], net=net),
        lambda model: ec.mean_field(model, VALUES, {"I": 0.01}, [3], mean_degree=5),
        lambda model: ec.threshold(model, net, VALUES, "b"),
    ):
        xr.testing.assert_allclose(*map(solve, models), rtol=1e-6)


@pytest.mark.parametrize("hub", [0, 300])
def test_the_threshold_where_the_healthy_are_counted_too(hub):
    graph = nx.karate_club_graph()
    graph.add_edges_from((0, 100 + leaf) for leaf in range(hub))
    wary = contact("x", "I", b * (1 - share("A", layer="x") / 2))
    model = declare([Move("S", "E", wary)], [Move("S", "A", 0.2)])
    net = ec.Multiplex(x=graph)
    with pytest.raises(ValueError, match=r"no next-generation matrix.*Use threshold"):
        ec.r0(model, net, VALUES)
    threshold = ec.threshold(model, net, VALUES, "b").item()
    params = VALUES | {"b": [0.99 * threshold, threshold, 1.01 * threshold]}
    infected = ec.mmca(model, net, params, {"I": 1e-14}, 100).infected.values
    growth = infected[:, -1] / infected[:, -20]
    assert growth[0] < 0.99 < 1.01 < growth[2]
    assert growth[1] == pytest.approx(1, rel=1e-4)


def test_a_majority_at_a_hub():
    star = ec.Multiplex(x=nx.star_graph(2000))
    model = declare([Move("S", "A", where(ill > neighbours("x", "S A E"), 1, 0))])
    result = ec.mmca(model, star, VALUES, {"I": 0.49, "S": [0]}, 1, nodes=True)
    assert result.probability[0, 1] == pytest.approx(stats.binom.sf(1000, 2000, 0.49), rel=1e-9)


def test_rival_messages_stay_independent():
    rivals = [Move("S", "A", by_e * (1 - by_i / 2)), Move("S", "E", by_i * (1 - by_e / 2))]
    result = ec.mmca(declare(rivals), CUBIC, VALUES, {"S": [0], "E": 0.5, "I": 0.5}, 1, nodes=True)
    one, other = 1 - 0.85**3, 1 - 0.7**3
    assert_allclose(result.probability[0, 1:3], [one * (1 - other / 2), other * (1 - one / 2)])


@pytest.mark.parametrize(
    ("phases", "layer", "cause"),
    [
        ([[either(by_e / 2, by_i)]], nx.path_graph(3), "by the sender's state"),
        ([[by_i], [by_i]], nx.path_graph(3), "in two phases"),
        ([[by_e * by_i * share("A", layer="x")]], nx.path_graph(3), "mean=True"),
        ([[either(by_e, by_i)]], ec.networks.hyperedges([(0, 1, 2)]), "one group for two"),
        ([[either(by_i, contact("x", "I", a))]], (1 - np.eye(3)) / 2, "weighted layer"),
        ([[where(ill > neighbours("x", "E"), 1, 0)]], nx.star_graph(512), "up to 511 neighbours"),
    ],
)
def test_what_cannot_be_averaged_together_is_refused_and_can_be_simulated(phases, layer, cause):
    model = declare(*([Move("S", "E", p) for p in phase] for phase in phases))
    net = ec.Multiplex(x=layer, weighted=isinstance(layer, np.ndarray))
    with pytest.raises(ValueError, match=cause):
        ec.mmca(model, net, VALUES, {"I": [0]}, 1)
    assert ec.monte_carlo(model, net, VALUES, {"I": [0]}, 1, seed=1).infected[0, 0] == 1 / len(net)
