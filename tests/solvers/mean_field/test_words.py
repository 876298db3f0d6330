"""The mean field with shares, counts and the sender's state, against plain equations."""

import numpy as np
import pytest
from counting import CASES, a, b, change, model_with, setting
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import solve_ivp

import epicore as ec
from epicore.solvers.mean_field.equations import Equations
from epicore.solvers.mean_field.rates import rates_of


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_the_equations_of_each_word_on_directed_networks(name, weighted):
    chance, expectation = CASES[name]
    net, layers, p, _ = setting(len(name), weighted)
    model, values = model_with(chance), np.linspace(0.2, 0.9, len(p))
    equations = Equations(
        rates_of(model, net, frozenset("a")), {"a": values[None], "b": np.array([[0.3], [0.7]])}
    )
    found = equations(np.stack([p.T, p.T], axis=1))[:, 1].T
    assert_allclose(found, change(expectation, p, layers, values, 0.7, rates=True), atol=1e-14)


@pytest.mark.parametrize("name", ["senders with none", "its own count inside a contact"])
def test_a_course_on_a_network(name):
    chance, expectation = CASES[name]
    net, layers, p, initial = setting(3, True, n_nodes=5)

    def slope(t, y):
        return change(expectation, y.reshape(p.shape), layers, 0.4, 0.9, rates=True).ravel()

    expected = solve_ivp(slope, (0, 2), p.ravel(), rtol=1e-8, atol=1e-10).y[:, -1]
    params = {"a": 0.4, "b": [0.1, 0.9]}
    result = ec.mean_field(model_with(chance), params, initial, [2], net=net, nodes=True)
    assert_allclose(result.probability[1].values.ravel(), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("chance", "degree", "rate"),
    [
        (CASES["threshold"][0], 10, lambda i: 0.9 * stats.binom.sf(2, 10, i)),
        (b * ec.share("I", layer="x", mean=True) * ec.degree("x") * a, 0.5, lambda i: 0.135 * i),
        (ec.contact("x", "I", b / ec.neighbours("x", "I")), 4, lambda i: 0.9 * (1 - (1 - i) ** 4)),
    ],
)
def test_a_well_mixed_population_has_binomial_counts(chance, degree, rate):
    def slope(t, y):
        leaving = y * [rate(y[2]), 0.5, 0.25]
        return np.roll(leaving, 1) - leaving

    expected = solve_ivp(slope, (0, 5), [0.7, 0, 0.3], rtol=1e-9, atol=1e-11).y[:, -1]
    params = {"a": [0.1, 0.3], "b": 0.9}
    result = ec.mean_field(model_with(chance), params, {"I": 0.3}, [5], mean_degree=degree)
    assert_allclose(result.fraction[1, 0], expected, atol=1e-6)


def test_a_count_needs_a_whole_degree():
    model = model_with(CASES["threshold"][0])
    with pytest.raises(ValueError, match=r"whole number of neighbours.*mean=True"):
        ec.mean_field(model, {"a": 0.3, "b": 0.5}, {"I": 0.3}, [1], mean_degree=4.5)


def test_ties_between_rival_messages_vanish_with_the_step():
    one, other = ec.contact("x", "A", a), ec.contact("x", "B", b)
    moves = [ec.Move("U", "A", one * (1 - other / 2)), ec.Move("U", "B", other * (1 - one / 2))]
    rivals = ec.Model("rivals", states="U A B", phases={"talk": moves})
    result = ec.mean_field(rivals, dict(a=0.2, b=0.4), {"A": 0.1, "B": 0.1}, mean_degree=3)
    first, second = result.fraction.sel(state=["A", "B"]).values / 0.1
    assert second == pytest.approx(first**2, rel=1e-4)
