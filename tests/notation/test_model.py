"""Declarations: what they mean, and what is said of mistakes in them."""

import pickle

import numpy as np
import pytest
import sympy
from cases import random_matrix
from hypothesis import given, reject
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from printed import none_succeeds
from scipy import stats

import epicore as ec
from epicore import Model, Move, contact

p = ec.Probability("p")


def declare(*moves, **options):
    options = {"states": "US AS UI AI", "groups": {"infected": "*I"}} | options
    return Model("mine", phases={"spread": list(moves)}, **options)


def test_a_star_carries_the_other_track_along():
    model = declare(Move("U*", "A*", p), Move("infected", "US", 0))
    assert [str(move) for move in model.phases["spread"]] == [
        "US → AS",
        "UI → AI",
        "UI → US",
        "AI → US",
    ]


def test_a_model_survives_pickling_and_has_its_own_digest():
    model = ec.models.uara_svir(3)
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.phases, copy.digest) == (model.phases, model.digest)
    assert declare(Move("US", "AS", p)).digest != declare(Move("US", "AS", p / 2)).digest


@pytest.mark.parametrize(
    ("move", "message"),
    [
        (Move("US", "UX", p), "move US → UX of 'spread': Unknown state 'UX'"),
        (Move("Z*", "A*", p), r"move Z\* → A\* of 'spread': Unknown state or group 'Z\*'"),
        (Move("US", "A*", p), r"each \* in the target needs one in the source"),
        (Move("U*", "US", p), "US would move to itself"),
        (Move("US", "UI", "p"), "move US → UI .* 'p' is neither a number nor an expression"),
        (Move("US", "UI", 1.5), "move US → UI .* 1.5 is out of range"),
        (Move("US", "UI", 2 * contact("c", "*I", p)), "2 is out of range"),
        (Move("US", "UI", sympy.Symbol("x")), "declare x with Probability"),
        (Move("US", "UI", contact("c", "infectd", p)), "move US → UI .* Did you mean 'infected'"),
        (Move("US", "UI", contact("c", "*I", p) ** 2), "must be linear in contact"),
        (Move("US", "UI", p * ec.Rate("p")), "both named 'p'"),
        (Move("US", "UI", ec.Probability("time")), "Results use the name 'time'"),
        (("US", "UI", p), "is not a Move"),
    ],
)
def test_a_mistake_is_pointed_at(move, message):
    with pytest.raises(ValueError, match=message):
        declare(move)


def test_mistakes_in_the_states():
    with pytest.raises(ValueError, match="'US' is declared twice"):
        declare(states="US US")
    with pytest.raises(ValueError, match="'UI' can outlast a step"):
        declare(Move("US", "UI", p), states="US AS AI", transient="UI")
    with pytest.raises(ValueError, match=r"either phases .* or flows"):
        Model("mine", states="S I")


def test_exits_that_always_sum_past_1():
    with pytest.raises(ValueError, match=r"exits from state US in 'spread' .* 1\.3"):
        declare(Move("US", "AS", 0.7), Move("US", "UI", 0.6))


@given(st.integers(0, 2**32))
def test_any_declaration_means_what_its_phases_say(seed):
    """Random models on three layers, against moving probability along each move in turn."""
    rng, n, states = np.random.default_rng(seed), 6, list("ABCD")
    layers = {name: random_matrix(rng, n, directed=True, density=0.5) for name in "xyz"}
    now = np.eye(4)[rng.integers(4, size=n)]
    initial = {state: np.flatnonzero(now[:, k]) for k, state in enumerate(states)}

    def some_contact():
        layer, chance = str(rng.choice(list(layers))), rng.choice([0.3, 1])
        sending = rng.permutation(4)[:2]
        value = 1 - none_succeeds(layers[layer], now[:, sending].sum(axis=1), chance)
        return contact(layer, " ".join(states[k] for k in sending), chance), value

    phases, after = {}, now.copy()
    for phase in "123":
        before, phases[phase] = after.copy(), []
        for _ in range(4):
            source, target = rng.permutation(4)[:2]
            (c, c_value), (d, d_value) = some_contact(), some_contact()
            forms = [(1, 1), (c, c_value), (1 - c, 1 - c_value)]
            forms += [(c * (1 - d), c_value * (1 - d_value))] * (c != d)
            written, value = forms[rng.integers(len(forms))]
            phases[phase].append(Move(states[source], states[target], p * written))
            after[:, source] -= before[:, source] * 0.25 * value
            after[:, target] += before[:, source] * 0.25 * value

    args = (
        Model("random", states=states, phases=phases),
        ec.Multiplex(**layers),
        {"p": 0.25},
        initial,
        1,
    )
    counts = np.rint(ec.monte_carlo(*args, 4000, seed, nodes=True).probability.values * 4000)
    low, high = stats.binom.interval(1 - 1e-7, 4000, after.clip(0, 1))
    assert ((low <= counts) & (counts <= high)).all()
    try:
        expected = ec.mmca(*args, nodes=True).probability
    except ValueError as error:
        assert "one neighbour for two" in str(error)
        reject()
    assert_allclose(expected, after, rtol=0, atol=1e-14)
