"""MMCA with shares, counts and the sender's state, against plain NumPy."""

from functools import reduce

import networkx as nx
import numpy as np
import pytest
import sympy
import xarray as xr
from cases import SIS, beta, mu, random_matrix
from counting import CASES, a, b, change, model_with, setting
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import epicore as ec
from epicore import Move, contact, kernels, neighbours, share, where
from epicore.kernels import instruction_sets
from epicore.solvers.lowering.formulas import CALLABLE

n, s = neighbours("contact", "I"), share("I", layer="contact")


def sis(chance):
    moves = [Move("S", "I", chance), Move("I", "S", mu)]
    return ec.Model("SIS", states="S I", groups={"infected": "I"}, phases={"step": moves})


@pytest.mark.parametrize(
    ("chance", "recovery", "expected"),
    [
        (contact("contact", "I", 0.3 * (1 - 0.8 * share("I"))), 0.4, 0.4480624622),
        (where(s >= 0.5, 1, 0), 0.3, 0.7554335014),
        (where(share("I", layer="contact", mean=True) >= 0.25, 1, 0), 0.3, 0.7692279985),
        (where(share("I", layer="contact", mean=True) >= 0.5, 1, 0), 0.3, 0.3 * 0.7**10),
        (contact("contact", "I", 0.3 * sympy.exp(-2 * s)), 0.4, 0.2780257368),
    ],
)
def test_known_values(karate, chance, recovery, expected):
    result = ec.mmca(sis(chance), karate, {"mu": recovery}, {"I": 0.3}, 10)
    assert result.infected[-1] == pytest.approx(expected, abs=1e-10)


def test_known_value_by_the_senders_state(karate):
    infection = Move("S", "E", contact("contact", {"E": 0.1, "I": 0.3}))
    moves = [infection, Move("E", "I", 0.5), Move("I", "S", 0.4)]
    result = ec.mmca(
        ec.Model("SEI", states="S E I", phases={"step": moves}), karate, {}, {"E": 0.3}, 10
    )
    assert result.fraction.sel(time=10, state="I") == pytest.approx(0.36476105, abs=1e-8)


def test_sis_with_two_names_for_the_infected_is_sis():
    caught = contact("contact", {"I": beta, "J": beta})
    moves = [Move("S", "I", caught / 2), Move("S", "J", caught / 2), Move("I J", "S", mu)]
    split = ec.Model("split", states="S I J", groups={"infected": "I J"}, phases={"step": moves})
    args = ec.Multiplex(contact=nx.cycle_graph(9)), dict(beta=0.9, mu=0.4), {"I": 0.1}
    assert_allclose(ec.mmca(split, *args).infected, ec.mmca(SIS, *args).infected, rtol=1e-13)


@pytest.mark.parametrize("varied", [False, True], ids=["alike", "weighted and by node"])
@pytest.mark.parametrize("name", CASES)
def test_each_word_on_directed_networks(name, varied):
    chance, expectation = CASES[name]
    net, layers, p, initial = setting(len(name), weighted=varied)
    values = np.linspace(0.2, 0.9, len(p)) if varied else 0.45
    params = {
        "a": xr.DataArray(values, dims="node") if varied else values,
        "b": np.arange(1, 6) / 7,
    }
    result = ec.mmca(model_with(chance), net, params, initial, 3, nodes=True)
    alone = ec.mmca(model_with(chance), net, params | {"b": [5 / 7]}, initial, 3, nodes=True)
    for _ in range(3):
        p = p + change(expectation, p, layers, values, 5 / 7)
    assert_allclose(result.probability[-1], p, rtol=0, atol=1e-14)
    assert_allclose(result.fraction[-1, -1], p.mean(axis=0), rtol=0, atol=1e-14)
    xr.testing.assert_equal(result.isel(b=[-1]), alone)


@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(1, 9))
def test_a_threshold_by_node_on_any_directed_network(seed, size, n_points):
    rng = np.random.default_rng(seed)
    links, start = random_matrix(rng, size, True, density=rng.random()), rng.random(size) ** 3
    needed = rng.integers(size + 1, size=(n_points, size))
    params = {"needed": xr.DataArray(needed, dims=("point", "node")), "mu": 0}
    model, net = sis(where(n >= ec.Rate("needed"), 1, 0)), ec.Multiplex(contact=links)
    result = ec.mmca(model, net, params, {"I": xr.DataArray(start, dims="node")}, 1, nodes=True)
    for i in range(size):
        law = reduce(np.convolve, [[1 - p, p] for p in start[links[:, i] > 0]], np.ones(1))
        expected = [start[i] + (1 - start[i]) * law[least:].sum() for least in needed[:, i]]
        assert_allclose(result.probability.values[:, i, 1], expected, rtol=1e-12)


def test_every_function_means_what_sympy_means():
    x = share("I")
    forms = [getattr(sympy, name)(x) for name in CALLABLE if not name.endswith(("m1", "1p"))]
    forms += [sympy.sign(x - a), sympy.Heaviside(a - x), sympy.Mod(7 * x, 2), sympy.sech(x), a**x]
    forms += [sympy.Max(a, x, 0.5), x**-2, where((x > a) ^ (x < 0.5) | sympy.Ne(x, 0.3), a, x)]
    net = ec.Multiplex(contact=nx.path_graph(2))
    for form in forms:
        chance = (1 + a + form) / 20
        found = ec.mmca(sis(chance), net, {"a": 0.4, "mu": 0}, {"I": 0.3}, 1).infected[1]
        assert found == pytest.approx(0.3 + 0.7 * float(chance.subs({a: 0.4, x: 0.3})), rel=1e-12)


def test_a_count_that_spells_a_contact_is_that_contact(karate):
    """In every phase, with arrivals, with values that change in time, and at the limit."""

    def uau(caught):
        phases = {
            "talk": [Move("U*", "A*", caught("information", "A*", a)), Move("A*", "U*", 0.5)],
            "meet": [Move("US", "UI", caught("contact", "*I", b)), Move("*I", "*S", 0.3)],
        }
        return ec.Model("UAU", states="US AS UI AI", phases=phases)

    models = uau(contact), uau(lambda layer, who, p: 1 - (1 - p) ** neighbours(layer, who))
    changing = {"a": [0.1, 0.4], "b": xr.DataArray([0.5, 0.2], {"time": [0, 3]})}
    courses = [ec.mmca(m, karate, changing, {"AI": [0]}, 8, arrivals="UI") for m in models]
    xr.testing.assert_allclose(*courses, rtol=1e-12)
    limits = [ec.steady_state(m, karate, dict(a=0.3, b=0.2), {"AI": [0]}) for m in models]
    xr.testing.assert_allclose(*limits, atol=1e-7)


@pytest.mark.parametrize("start", [1e-25, 0.01, 0.5, 1.0])
def test_a_hub_of_ten_thousand(start):
    star = ec.Multiplex(contact=nx.star_graph(10_000))
    model = sis(where(s >= a, 1, 0))
    thresholds = np.array([1, 95, 110, 5000, 5060, 10_000])
    params = {"a": thresholds / 10_000, "mu": 0}
    result = ec.mmca(model, star, params, {"I": start, "S": [0]}, 1, nodes=True)
    expected = stats.binom.sf(thresholds - 1, 10_000, start)
    assert_allclose(result.probability.sel(node=0, state="I"), expected, rtol=1e-9, atol=1e-24)


def test_a_weighted_hub_with_its_own_count():
    star = nx.to_numpy_array(nx.star_graph(300))
    by_weight = ec.Multiplex(contact=star / 2, weighted=True), sis(contact("contact", "I", 1 - s))
    plain = ec.Multiplex(contact=star), sis(contact("contact", "I", (1 - s) / 2))
    results = [
        ec.mmca(model, net, {"mu": 0.9}, {"I": 0.01}, 4) for net, model in (by_weight, plain)
    ]
    xr.testing.assert_allclose(*results, rtol=1e-12)


def test_the_same_bits_whatever_the_instructions_threads_and_lanes(monkeypatch):
    monkeypatch.setattr(kernels, "SHARED_FROM", 1000)
    monkeypatch.setattr(kernels, "THREADED_FROM", 0)
    layer = nx.barabasi_albert_graph(1500, 3, seed=1)
    layer.add_edges_from((0, leaf) for leaf in range(1, 1500, 5))
    net = ec.Multiplex(x=layer, y=ec.networks.barabasi_albert(1500, 1, seed=2))
    names = ["threshold", "the expected count", "two counts", "its own count inside a contact"]
    model = model_with(sum(CASES[name][0] for name in [*names, "senders with none"][::-1]) / 5)

    def run(b, threads):
        return ec.mmca(model, net, dict(a=0.3, b=b), {"I": 0.3}, 2, nodes=True, threads=threads)

    swept = np.linspace(0.1, 0.9, 11)
    expected = run(swept, 1)
    for name in instruction_sets():
        monkeypatch.setenv("EPICORE_INSTRUCTIONS", name)
        for points in (swept, swept[:5], swept[-1:]):
            xr.testing.assert_equal(run(points, 2), expected.sel(b=points))


@pytest.mark.parametrize(
    ("chance", "message"),
    [
        (
            a * n,
            r"S → I in 'step' .* is 1\.2 at a = 0\.3, neighbours\(contact, I\) = 4, for the node",
        ),
        (
            0.2 + 4 * a * share("I"),
            r"S → I in 'step' .* is 1\.\d+ at a = 0\.3, share\(I\) = 0\.\d+\.$",
        ),
        (a * neighbours("contact", "I", mean=True), r"S → I .* at a = 0\.3, neigh.*for the node"),
        (contact("contact", "I", a * n), r"of the move S → I, must be in \[0, 1\].* is 1\.2"),
        (contact("contact", "I", 0.9 - 2 * a * ec.degree("contact")), "of the move S → I"),
        (a * sympy.sqrt(n - 1) / 9, "S → I .* is nan"),
        (a * sympy.besselj(0, n), "cannot work out besselj"),
    ],
)
def test_a_probability_that_leaves_its_range_names_the_move(karate, chance, message):
    with pytest.raises(ValueError, match=message):
        ec.mmca(sis(chance), karate, {"a": [0, 0.01, 0.02, 0.03, 0.3], "mu": 0.1}, {"I": 0.1}, 30)


def test_exits_that_come_to_sum_past_1_name_their_state(karate):
    moves = [Move("S", "I", s), Move("S", "R", 0.5)]
    with pytest.raises(ValueError, match="exits from state S"):
        ec.mmca(ec.Model("mine", states="S I R", phases={"step": moves}), karate, {}, {"I": 0.5})


def test_a_count_that_never_occurs_breaks_no_limit():
    star = ec.Multiplex(contact=nx.star_graph(9))
    result = ec.mmca(sis(a * n), star, {"a": [0.1, 0.2, 0.3, 0.4], "mu": 0}, {"I": [1, 2]}, 1)
    assert_allclose(result.infected[:, 1], (2 + 2 * result.a) / 10)


def test_a_steep_switch_is_no_overflow(karate):
    smooth = sis(1 / (1 + sympy.exp((0.42 - s) / 1e-4)) / (1 + sympy.exp((a - 0.5) / 1e-4)))
    args = karate, {"mu": 0.3, "a": 0.3}, {"I": 0.3}, 5
    sharp = ec.mmca(sis(where(s > 0.42, 1, 0)), karate, {"mu": 0.3}, *args[2:])
    xr.testing.assert_allclose(ec.mmca(smooth, *args), sharp, atol=1e-12)
