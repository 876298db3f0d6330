"""R₀ with shares, counts and the sender's state, against the slopes of the plain step."""

import networkx as nx
import numpy as np
import pytest
import sympy
from counting import CASES, E, I, S, Seen, a, b, model_with, n, s, setting
from numpy.testing import assert_allclose

import epicore as ec
from epicore import Move, contact, share, where

RING = ec.Multiplex(x=nx.cycle_graph(8))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "name", sorted(CASES.keys() - {"everybody", "a count, its share and the degree"})
)
def test_each_word_on_directed_networks(name, weighted):
    chance, expectation = CASES[name]
    net, layers, p, _ = setting(len(name), weighted, n_nodes=6)
    # Whoever is infected spends 2 steps in E and 4 in I.
    generation = np.zeros((len(p), len(p)))
    for j in range(len(p)):
        state = np.tile([1.0, 0, 0], (len(p), 1))
        state[j, [S, E, I]] = 1 - 6e-8, 2e-8, 4e-8
        seen = [Seen(state, layers, i, 0.3, 0.7, rates=True) for i in range(len(p))]
        generation[:, j] = [expectation(each) / 1e-8 for each in seen]
    expected = np.abs(np.linalg.eigvals(generation)).max()
    assert ec.r0(model_with(chance), net, dict(a=0.3, b=0.7)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("chance", "expected"),
    [
        (a * share("I"), 4 * 0.3),
        (1 - (1 - a * share("I")) * (1 - contact("x", "E", b)), 4 * 0.3 + 2 * 2 * 0.7),
        (where(n >= 2, b, 0), 0),
        (a * share("I") ** 1.5, 0),
        (where(share("I") > 0, a * share("I"), 0), 4 * 0.3),
        (sympy.Min(1, a * share("I", layer="x", mean=True)), 4 * 0.3),
        (where(share("I", layer="x", mean=True) >= a, b, 0), 0),
        (where(share("I") > 0, a, 0), np.inf),
        (a * sympy.sqrt(share("I")), np.inf),
    ],
)
def test_by_hand_on_a_ring(chance, expected):
    assert ec.r0(model_with(chance), RING, dict(a=0.3, b=0.7)) == pytest.approx(expected, 1e-9, 0)


@pytest.mark.parametrize(
    ("chance", "message"),
    [
        (where(s >= 0 * a, b, 0), "happens with nobody infected"),
        (a * (1 - share("S", layer="x")), "in terms of the infected alone"),
        (a * (1 - share("S")), "in terms of the infected alone"),
        (contact("x", "S", a * share("I")), "the healthy infect through a contact"),
    ],
)
def test_where_there_is_no_r0_it_says_why(chance, message):
    with pytest.raises(ValueError, match=message):
        ec.r0(model_with(chance), RING, dict(a=0.3, b=0.7))


@pytest.mark.parametrize("mean", [False, True])
def test_the_iteration_confirms_the_threshold_where_awareness_has_settled(karate, mean):
    aware = share("aware", layer="information", mean=mean)
    risk = b * sympy.exp(-2 * aware) * (1 - share("aware") / 2)
    alarm = 0.05 + 0.5 * share("infected", layer="contact", mean=mean)
    phases = {
        "talk": [
            Move("U*", "A*", where(aware >= a, 0.4, alarm)),
            Move("A*", "U*", 0.3 + aware / 9),
        ],
        "meet": [
            Move("*S", "*I", contact("contact", {"UI": risk, "AI": b / 3})),
            Move("*I", "*S", 0.4),
        ],
    }
    model = ec.Model(
        "mine", states="US AS UI AI", groups=dict(aware="A*", infected="*I"), phases=phases
    )
    threshold = ec.threshold(model, karate, {"a": 0.1}, "b").item()
    params = {"a": 0.1, "b": [0.995 * threshold, threshold, 1.005 * threshold]}
    infected = ec.mmca(model, karate, params, {"UI": 1e-14}, 400).infected.values
    growth = infected[:, -1] / infected[:, -100]
    assert growth[0] < 0.9 < 1.1 < growth[2]
    assert_allclose(growth[1], 1, rtol=1e-6)
