"""Variables, sums and residents under MMCA and the mean field, against equations typed plainly."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy
import xarray as xr
from carrying import (
    CLUB,
    COMMUTERS,
    MODELS,
    PEOPLE,
    PLAIN,
    TOWNS,
    TRIPS,
    VALUES,
    arcs,
    beta,
    caught,
    mu,
    sis,
    x,
)
from cases import UARA, UAU
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import epicore as ec
from epicore import neighbours, over, own, share, theirs

LAST_TOWN = {"I": pd.Series([0, 0, 0.01])}
AGES = np.array([[8, 2, 0.5], [3, 6, 1], [1, 2, 3]])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("memory", [0.2101304533, 1.2126644581]),
        ("media", [0.3923868041, 0.9463536422]),
        ("opinions", [0.3425051362, 0.6365335590]),
        ("resources", [0.8564544874]),
    ],
)
def test_check_values_on_the_karate_club(name, expected):
    end = ec.mmca(MODELS[name], CLUB, VALUES, {"I": 0.3}, 10).isel(time=-1)
    assert_allclose([end[k] for k in ("infected", "x") if k in end], expected, atol=1e-10)


def test_check_values_among_towns_and_ages():
    params = dict(beta=1e-4, mu=0.2, p=[0.3, 1])
    course = ec.mmca(COMMUTERS, TOWNS, params, LAST_TOWN, 50)
    assert_allclose(course.infected[:, -1], [0.1004974880, 0.0624003823], atol=1e-10)
    assert_allclose(ec.threshold(COMMUTERS, TOWNS, params, "beta"), [6.07840421e-5, 6.28118377e-5])
    ages = ec.Multiplex(contact=ec.networks.contact_matrix(AGES), residents=PEOPLE)
    params = dict(beta=0.05, mu=0.2)
    assert ec.mmca(PLAIN, ages, params, LAST_TOWN, 20).infected[-1] == pytest.approx(0.1303731387)
    assert ec.r0(PLAIN, ages, params) == pytest.approx(2.4815013716)


@given(st.integers(0, 99), st.integers(3, 20))
def test_every_word_on_directed_weighted_arcs(seed, n):
    net, w = arcs(n, seed)
    y, rng = ec.Variable("y", start=-0.5), np.random.default_rng(seed)
    link = beta * sympy.exp(-((x - theirs(x)) ** 2)) * (1 - theirs(own("I")) / 2)
    help_ = over("contact", theirs(own("S") / over("contact", 1, outgoing=True)))
    moves = [ec.Move("S", "I", caught(link)), ec.Move("I", "S", mu * help_ / (1 + help_))]
    pull = over("contact", sympy.exp(-theirs(own("I"))) * own("S") * theirs(y), outgoing=True)
    updates = {x: x / 2 + sympy.exp(own("I") * y), y: sympy.tanh(pull) - share("I")}
    model = ec.Model("all", states="S I", phases={"step": moves}, updates=updates)

    i, xs, ys, betas = rng.random(n), rng.normal(size=n), np.full(n, -0.5), rng.random(n)
    start = {"I": pd.Series(i), "x": pd.Series(xs)}
    found = ec.mmca(model, net, dict(beta=pd.Series(betas), mu=0.4), start, 4, nodes=True)
    for _ in range(4):
        tries = w * betas * np.exp(-((xs - xs[:, None]) ** 2)) / 2 * i[:, None]
        helped = w.T @ ((1 - i) / w.sum(axis=1))
        pulled = w @ ((i / np.e + 1 - i) * ys)
        i, xs, ys = (
            (1 - i) * (1 - (1 - tries).prod(axis=0)) + i * (1 - 0.4 * helped / (1 + helped)),
            xs / 2 + i * np.exp(ys) + 1 - i,
            (1 - i) * np.tanh(pulled) - i.mean(),
        )
    assert_allclose(found.probability.sel(state="I"), i, atol=1e-13)
    assert_allclose([found.x_by_node, found.y_by_node], [xs, ys], atol=1e-12)
    assert found.y[-1] == pytest.approx(ys.mean())


def test_an_update_and_a_move_are_averaged_over_counts():
    net, w = arcs(6, 1)
    count, i = neighbours("contact", "I"), np.linspace(0.1, 0.9, 6)
    model = sis(caught(beta / (1 + x**2 * count)), update=own("S") * sympy.cos(count + x))
    found = ec.mmca(model, net, VALUES, {"I": pd.Series(i), "x": 2}, 1, nodes=True)
    infected, level = i * 0.6, 0
    for ill in map(np.array, itertools.product((0, 1), repeat=6)):
        chance, n = np.where(ill, i, 1 - i).prod(), ill @ (w > 0)
        infected += chance * (1 - ill) * (1 - (1 - w * ill[:, None] * 0.3 / (1 + 4 * n)).prod(0))
        level += chance * (1 - ill) * np.cos(n + 2)
    assert_allclose([found.probability.sel(state="I"), found.x_by_node], [infected, level])


def test_own_is_the_state_at_the_start_of_the_step():
    phases = {"first": [ec.Move("S", "I", 0.5)], "then": [ec.Move("I", "R", own("I"))]}
    model = ec.Model("m", states="S I R", phases=phases)
    expected = [0.35, 0.35, 0.3]
    assert_allclose(ec.mmca(model, CLUB, {}, {"I": 0.3}, 1).fraction[-1], expected)
    runs = ec.monte_carlo(model, CLUB, {}, {"I": pd.Series(0.3, CLUB.nodes)}, 1, 2000, 1)
    assert_allclose(runs.fraction[:, -1].mean("run"), expected, atol=0.01)


def with_a_clock(model):
    """The same model, which a variable that nothing reads sends through the passes."""
    groups = {name: " ".join(states) for name, states in model.groups.items()}
    kept = dict(states=model.states, transient=model.transient, groups=groups, updates={x: x / 2})
    return ec.Model(model.name, phases=model.declared, **kept, parameters=model.parameters.values())


COUNTING = sis(ec.where(neighbours("information", "I") > 1, caught(beta), 0.1 * share("I")))
BY_SENDER = sis(caught(beta * (1 - share("I", layer="contact"))))


@pytest.mark.parametrize(
    ("model", "params", "start"),
    [
        (ec.models.uau_sis(), UAU, {"AI": 0.2}),
        (ec.models.uara_svir(2), UARA, {"UI2": 0.1, "AS": 0.1}),
        (COUNTING, VALUES, {"I": 0.3}),
        (BY_SENDER, VALUES, {"I": 0.3}),
    ],
)
def test_passes_agree_with_the_other_kernels(karate, model, params, start):
    for solve, tolerance in [
        (lambda m: ec.mmca(m, karate, params, start, 9, arrivals="infected"), 1e-13),
        (lambda m: ec.steady_state(m, karate, params, start), 1e-7),
        (lambda m: ec.mean_field(m, params, start, [1, 4], net=karate, flux=True), 1e-6),
        (lambda m: ec.mean_field(m, params, start, [1, 4], mean_degree=3), 1e-6),
        (lambda m: ec.r0(m, karate, params).to_dataset(), 1e-8),
    ]:
        expected, found = solve(model), solve(with_a_clock(model))
        xr.testing.assert_allclose(found[list(expected)], expected, atol=tolerance, rtol=0)


def test_commuting_as_in_the_paper_with_a_town_that_nobody_leaves():
    trips, moving = np.array([[50.0, 300, 100], [0, 0, 0], [150, 50, 0]]), np.array([0.2, 0.9, 1])
    params = dict(beta=2e-4, mu=0.2, p=pd.Series(moving))
    net = ec.Multiplex(travel=trips, residents=PEOPLE)
    w = np.diag(1 - moving) + moving[:, None] * trips / trips.sum(axis=1, keepdims=True).clip(1)
    w[1, 1], rho = 1, np.array([0, 0, 0.01])
    for _ in range(30):
        there = 1 - ((1 - 2e-4 * rho)[:, None] ** (PEOPLE[:, None] * w)).prod(axis=0)
        rho = 0.8 * rho + (1 - rho) * (w @ there)
    found = ec.mmca(COMMUTERS, net, params, LAST_TOWN, 30, nodes=True)
    assert_allclose(found.probability.sel(state="I"), rho, rtol=1e-10)
    assert found.infected[-1] == pytest.approx(rho @ PEOPLE / PEOPLE.sum())
    beta_c = 0.2 / np.linalg.eigvals(w @ w.T * PEOPLE).real.max()
    for continuous in (False, True):
        found = ec.threshold(COMMUTERS, net, params, "beta", continuous=continuous)
        assert found == pytest.approx(beta_c, rel=1e-9)


def test_the_threshold_under_mobility_on_many_towns():
    rng = np.random.default_rng(1)
    trips = rng.integers(0, 9, (90, 90)) * (rng.random((90, 90)) < 0.2)
    people, moving = rng.integers(100, 9000, 90), np.array([0, 0.4, 1])
    net, shares = ec.Multiplex(travel=trips, residents=people), trips / trips.sum(1)[:, None]
    spreads = [(1 - p) * np.eye(90) + p * shares for p in moving]
    expected = [0.2 / np.linalg.eigvals(w @ w.T * people).real.max() for w in spreads]
    assert_allclose(ec.threshold(COMMUTERS, net, dict(mu=0.2, p=moving), "beta"), expected, 1e-9)


def test_the_mean_field_of_a_model_in_steps_and_of_towns():
    net, w = arcs(8, 2)

    def memory(_, y):
        i, level = y.reshape(2, -1)
        seen = i @ (w > 0) / (w > 0).sum(axis=0)
        return np.r_[(1 - i) * 0.3 * np.exp(-level) * (i @ w) - 0.4 * i, seen - 0.3 * level]

    exact = solve_ivp(memory, (0, 9), np.repeat([0.3, -1], 8), rtol=1e-11, atol=1e-12).y[:, -1]
    found = ec.mean_field(MODELS["memory"], VALUES, {"I": 0.3, "x": -1}, [9], net=net, nodes=True)
    assert_allclose(np.r_[found.probability.sel(state="I"), found.x_by_node], exact, atol=1e-6)

    mix = 0.7 * np.eye(3) + 0.3 * TRIPS / TRIPS.sum(axis=1, keepdims=True)
    course = solve_ivp(
        lambda _, i: (1 - i) * 2e-4 * (mix @ mix.T @ (PEOPLE * i)) - 0.2 * i,
        *((0, 30), [0, 0, 0.01]), rtol=1e-11, atol=1e-13,
    )  # fmt: skip
    params = dict(beta=2e-4, mu=0.2, p=0.3)
    found = ec.mean_field(COMMUTERS, params, LAST_TOWN, [30], net=TOWNS, peaks="I")
    expected = course.y[:, -1] @ PEOPLE / PEOPLE.sum()
    assert_allclose([found.infected[0], found.peak_I], expected, atol=1e-6)


def test_flows_with_a_stiff_variable_that_ends_below_zero():
    flows = [ec.Move("S", "I", 2 * sympy.exp(x) * share("I")), ec.Move("I", "S", 1)]
    model = ec.Model(
        "m", states="S I", groups={"infected": "I"}, flows=flows, updates={x: -500 * (x + own("I"))}
    )
    end = ec.mean_field(model, {}, {"I": 0.01})
    assert 2 * np.exp(-end.infected) * (1 - end.infected) == pytest.approx(1, abs=1e-6)
    assert end.x == pytest.approx(-end.infected.item(), abs=1e-6)
    assert ec.r0(model, None, {}) == pytest.approx(2)
    assert ec.r0(model, None, {}, at={"x": 1}) == pytest.approx(2 * np.e)


def test_a_steady_state_waits_for_a_variable_that_falls_slowly():
    end = ec.steady_state(sis(caught(beta), update=0.999 * x - 0.003), CLUB, VALUES, {})
    assert end.converged and end.x == pytest.approx(-3, abs=1e-7)


def test_r0_meets_settled_variables_and_any_way_of_writing_a_sum():
    largest = ec.largest_eigenvalue(CLUB, "contact")
    warned = sis(caught(beta / (1 + x)), update=x / 2 + 1 + own("I"))
    assert ec.r0(warned, CLUB, VALUES) == pytest.approx(0.75 * largest / 3)
    dose = over("contact", theirs(own("I")))
    for infection in (
        1 - sympy.exp(-beta * dose),
        beta * dose / (1 + dose),
        ec.where(dose > 0, sympy.Min(1, beta * dose), 0),
    ):
        assert ec.r0(sis(infection), CLUB, VALUES) == pytest.approx(0.75 * largest)
    assert ec.r0(sis(sympy.Min(1, dose**2)), CLUB, {"mu": 0.4}) == 0
    assert ec.r0(sis(ec.where(dose > 0, 0.1, 0)), CLUB, {"mu": 0.4}) == np.inf


def test_the_threshold_parts_growth_from_decay_where_resources_heal():
    model = MODELS["resources"]
    around = ec.threshold(model, CLUB, VALUES, "beta").item() * np.array([0.99, 1.01])
    course = ec.mmca(model, CLUB, dict(beta=around, mu=0.4), {"I": 1e-9}, 200).infected
    assert (course[:, -1] > course[:, -2]).values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (sis(1 - sympy.exp(-beta * x), update=x / 2 + share("I")), "a change in x"),
        (sis(beta / (1 + x), update=x), "with nobody infected"),
        (
            sis(1 - sympy.exp(-beta * share("I") * neighbours("contact", "S")), update=x),
            "mean=True",
        ),
    ],
)
def test_r0_refuses_infection_from_elsewhere(model, words):
    with pytest.raises(ValueError, match=words):
        ec.r0(model, CLUB, VALUES)


def test_two_legs_equal_one_call():
    model, params = MODELS["opinions"], VALUES | {"beta": [0.2, 0.3]}
    first = ec.mmca(model, CLUB, params, {"I": 0.3, "x": 0.1}, 4, nodes=True)
    whole = ec.mmca(model, CLUB, params, {"I": 0.3, "x": 0.1}, 9)
    assert_allclose(ec.mmca(model, CLUB, params, first, 5).x, whole.x[:, 4:], atol=1e-14)
    with pytest.raises(ValueError, match="has lost it"):
        ec.mmca(model, CLUB, params, first.probability, 5)


@pytest.mark.parametrize("solve", [ec.mmca, ec.monte_carlo])
def test_a_variable_without_a_value_is_named_with_its_node_and_time(solve):
    net = ec.Multiplex(contact=nx.path_graph("abc"))
    start = {"x": pd.Series({"a": 9, "b": 3, "c": 9})}
    with pytest.raises(ValueError, match=r"variable y .* inf for the node 'b' at time 4"):
        updates = {x: x - 1, ec.Variable("y"): 1 / x}
        solve(ec.Model("m", states="S", phases={}, updates=updates), net, {}, start, 6)
    with pytest.raises(ValueError, match=r"I → S in 'step' must .* 1.2 for the node 'b' at time 1"):
        solve(sis(0, x, x + 1.2 * own("I")), net, {}, {"I": ["b"]}, 6)


@pytest.mark.parametrize(
    "infection",
    [caught(x), caught(theirs(x)), x * neighbours("contact", "I") / 20],
)
def test_a_probability_past_1_is_refused_wherever_it_stands(infection):
    with pytest.raises(ValueError, match=r"must be in \[0, 1\]"):
        ec.mmca(sis(infection, update=x), CLUB, {"mu": 0.4}, {"I": 0.3, "x": 2}, 1)


def test_a_variable_that_runs_away_in_continuous_time():
    model = ec.Model("m", states="S", flows=[], updates={x: x**2})
    with pytest.raises(ValueError, match="variable x must stay finite"):
        ec.mean_field(model, {}, {"x": 1}, [2])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sis(x), "x has no update"),
        (lambda: sis(theirs(x), update=x), "needs an `over`"),
        (lambda: sis(0, update=caught(beta)), "can only move a node"),
        (lambda: over("contact", theirs(neighbours("contact", "I"))), "mean=True"),
        (lambda: sis(own("J")), "Unknown state or group 'J'"),
        (lambda: sis(ec.Probability("x"), update=x), "is taken"),
        (lambda: ec.mmca(MODELS["media"], CLUB, VALUES, {"x": [1, 2]}), "Series"),
        (lambda: ec.mmca(MODELS["media"], CLUB, VALUES, {}, closure="pairs"), "has x"),
        (lambda: ec.gillespie(MODELS["media"], VALUES, {}, [1], net=CLUB), "has x"),
        (lambda: ec.plots.threshold_equations(MODELS["media"]), "no form"),
        (
            lambda: ec.mmca(COMMUTERS, ec.Multiplex(travel=TRIPS), VALUES | {"p": 1}, {}),
            "residents",
        ),
        (lambda: ec.Multiplex(contact=ec.networks.contact_matrix(AGES)), "residents="),
        (lambda: ec.Multiplex(travel=TRIPS, residents=[1, 0, 2]), "1 has 0"),
        (lambda: ec.Multiplex(travel=nx.path_graph("ba"), residents=[1, 2]), "by name"),
        (lambda: ec.Multiplex(travel=nx.path_graph("ba"), residents={"a": 1}), "node 'b'"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_trips_from_a_file_keep_their_diagonal_and_both_directions(tmp_path):
    rows = ["source,target,weight", "York,York,5", "York,Hull,2.5", "Hull,York,7"]
    (path := tmp_path / "trips.csv").write_text("\n".join(rows))
    people = {"York": 200, "Hull": 260}
    with pytest.raises(ValueError, match="directed=True"):
        ec.Multiplex(travel=ec.read_layer(path), residents=people)
    net = ec.Multiplex(travel=ec.read_layer(path, directed=True), residents=people)
    assert net.adjacency("travel").toarray().tolist() == [[0, 7], [2.5, 5]]
    assert net.residents.tolist() == [260, 200]
    frame = pd.DataFrame([[5, 2.5], [7, 0]], list(people), list(people))
    assert ec.Multiplex(travel=frame, residents=people).digest == net.digest
    assert ec.Multiplex(travel=frame, residents=9).digest != net.digest
