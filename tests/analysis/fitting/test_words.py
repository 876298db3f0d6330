"""Fits of models with senders, shares and counts, and with the pair closure."""

from functools import partial

import networkx as nx
import pytest
import sympy

import epicore as ec

fit_curve = partial(ec.fit, method="curve")
beta, k = ec.Probability("beta"), ec.Rate("k")
TRUTH, BOUNDS = dict(beta=0.2, k=0.8), dict(beta=(0, 1), k=(0, 3))
CAUGHT = {
    "senders": ec.contact("contact", {"I": beta, "R": beta * k / 10}),
    "a share that can leave the range": ec.contact(
        "contact", "I", beta * (1 - k * ec.share("I R"))
    ),
    "a count": ec.contact("contact", "I", beta * sympy.exp(-k * ec.share("I", layer="contact"))),
    "a degree": ec.contact("contact", "I", beta * ec.degree("contact") ** -k),
}


def sir(caught):
    moves = [ec.Move("S", "I", caught), ec.Move("I", "R", 0.3)]
    return ec.Model("SIR", states="S I R", groups={"infected": "I"}, phases={"step": moves})


@pytest.mark.parametrize("name", CAUGHT)
def test_known_values_come_back(karate, name):
    model = sir(CAUGHT[name])
    course = ec.mmca(model, karate, TRUTH, {"I": 0.05}, 12)["infected"].to_series()
    fit = fit_curve(model, karate, course, BOUNDS, initial={"I": 0.05}, starts=2, threads=1)
    assert fit.params == pytest.approx(TRUTH, rel=1e-4)


def test_a_rate_that_can_turn_negative():
    flows = [ec.Move("S", "I", beta * (1 - k * ec.share("R")) * ec.share("I"))]
    model = ec.Model("SIR", states="S I R", flows=[*flows, ec.Move("I", "R", 0.05)])
    course = ec.mean_field(model, TRUTH, {"I": 0.05}, range(0, 50, 5))["fraction"].to_pandas()
    fit = fit_curve(model, None, course[["I"]], BOUNDS, initial={"I": 0.05}, starts=1)
    assert fit.params == pytest.approx(TRUTH, rel=1e-4)


def test_bounds_in_which_every_run_leaves_the_range(karate, outbreak):
    model, bounds = sir(CAUGHT["a share that can leave the range"]), BOUNDS | dict(k=(30, 40))
    with pytest.raises(ValueError, match=r"No values within the bounds.*S → I.*\[0, 1\]"):
        fit_curve(model, karate, outbreak["infected"] / 5000, bounds, {}, {"I": 0.05}, starts=1)


def test_pairs_find_the_value_behind_simulations_on_a_tree():
    model, start = sir(ec.contact("contact", "I", beta)), {"I": [0]}
    tree = ec.Multiplex(contact=nx.balanced_tree(2, 3))
    runs = ec.monte_carlo(model, tree, {"beta": 0.4}, start, 12, runs=4000, seed=1, threads=1)
    mean = runs["infected"].mean("run").to_series()
    options = dict(initial=start, starts=1, threads=1)
    nodes, pairs = (
        fit_curve(model, tree, mean, {"beta": (0, 1)}, closure=closure, **options).params["beta"]
        for closure in ("nodes", "pairs")
    )
    assert pairs == pytest.approx(0.4, abs=0.01)
    assert nodes < 0.37
