"""A fit says what the data cannot determine, and keeps to what the model allows."""

from functools import partial
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epicore as ec
from epicore.analysis.fitting import objective, search

fit_curve = partial(ec.fit, method="curve")
a, b, c = map(ec.Probability, "abc")


def decay(*moves, states="X Y Z"):
    return ec.Model("decay", states=states, phases={"all": list(moves)})


def course(model, net, params, initial=None, steps=15):
    fraction = ec.mmca(model, net, params, initial or {}, steps)["fraction"]
    return fraction.to_pandas()


def noisy(counts):
    return counts * np.random.default_rng(0).normal(1, 0.02, counts.shape)


def test_a_value_on_its_bound(fit_sir, outbreak):
    table = fit_sir(noisy(outbreak["R"]), estimate={"beta": (0, 0.07), "mu": (0, 1)}).estimates
    assert table.loc["beta", "note"] == "on its upper bound" and table.loc["mu", "note"] == ""
    assert table.loc["beta", "estimate"] == pytest.approx(0.07) == table.loc["beta", "upper"]
    table = fit_sir(
        noisy(outbreak["infected"]), estimate={"beta": (0, 1), "mu": (0.2, 1)}
    ).estimates
    assert table.loc["mu", "note"].startswith("on its lower bound")


def test_a_parameter_without_effect_spoils_no_other(fit_sir, outbreak):
    counts = noisy(outbreak["infected"])
    table = fit_sir(counts, estimate=dict.fromkeys(["beta", "mu", "idle"], (0, 1))).estimates
    assert table.loc["idle"].tolist()[1:] == [0, 1, "has no effect on these series"]
    np.testing.assert_allclose(table.iloc[:2, :3], fit_sir(counts).estimates.iloc[:, :3], 1e-4)


def test_nothing_has_any_effect(fit_sir, outbreak):
    known = dict(estimate={"idle": (0, 1)}, params=dict(beta=0.1, mu=0.1))
    table = fit_sir(outbreak["infected"], **known).estimates
    assert (table["note"] == "has no effect on these series").all()


@pytest.mark.parametrize("noise", [noisy, lambda counts: counts])
def test_two_factors_of_one_product_cannot_be_told_apart(karate, noise):
    model = decay(ec.Move("X", "Y", a * b), ec.Move("Y", "Z", c))
    counts = noise(course(model, karate, dict(a=0.5, b=0.4, c=0.1))[["X", "Y"]])
    table = fit_curve(model, karate, counts, dict.fromkeys("abc", (0, 1)), starts=2).estimates
    assert "cannot be told from b" in table.loc["a", "note"]
    assert "cannot be told from a" in table.loc["b", "note"]
    assert table.loc["a", ["lower", "upper"]].tolist() == [0, 1]
    assert table.loc["c", "note"] == ""
    assert 0.09 < table.loc["c", "lower"] <= table.loc["c", "upper"] < 0.11


def test_two_stages_in_either_order_are_both_in_the_interval(karate):
    model = decay(ec.Move("X", "Y", a), ec.Move("Y", "Z", b))
    counts = noisy(course(model, karate, dict(a=0.1, b=0.6), steps=30)["Z"])
    table = fit_curve(model, karate, counts, dict.fromkeys("ab", (0, 1))).estimates
    assert table["note"].str.contains("another optimum fits as well").all()
    assert (table["lower"] < 0.1).all() and (table["upper"] > 0.6).all()


@pytest.mark.parametrize("truth", [(0.3, 0.2), (0.69, 0.3), (0.7, 0.3)])
@pytest.mark.parametrize("seed", range(3))
def test_exits_that_could_sum_past_one(karate, truth, seed):
    model = decay(ec.Move("X", "Y", a), ec.Move("X", "Z", b))
    counts = course(model, karate, dict(zip("ab", truth, strict=True)))[["Y", "Z"]]
    fit = fit_curve(model, karate, counts, dict.fromkeys("ab", (0, 1)), starts=1, seed=seed)
    assert fit.estimates["estimate"].tolist() == pytest.approx(truth, abs=1e-5)


def test_the_search_slides_along_a_limit_to_its_best_point(karate):
    model = decay(ec.Move("X", "Y", a), ec.Move("X", "Z", b))
    counts = course(model, karate, dict(a=0.7, b=0.3))[["Y", "Z"]] * 1.2  # more than there are
    fit = fit_curve(model, karate, counts, dict.fromkeys("ab", (0, 1)), loss="squares", starts=2)
    # The point of a + b = 1 that is nearest to (0.84, 0.36).
    assert fit.estimates["estimate"].tolist() == pytest.approx([0.74, 0.26], abs=1e-4)
    assert fit.estimates["note"].str.contains("at the limit of what the model allows").all()


def test_initial_fractions_that_could_sum_past_one(karate):
    model = decay(ec.Move("X", "Y", a), ec.Move("Y", "Z", b))
    counts = course(model, karate, dict(a=0.3, b=0.1), {"Y": 0.6, "Z": 0.38})[["Y", "Z"]]
    bounds = {"initial_Y": (0, 1), "initial_Z": (0, 1)}
    fit = fit_curve(model, karate, counts, bounds, dict(a=0.3, b=0.1), starts=1)
    assert fit.initial == pytest.approx({"Y": 0.6, "Z": 0.38})


def test_bounds_in_which_nothing_is_allowed(karate):
    model = decay(ec.Move("X", "Y", a), ec.Move("X", "Z", b))
    counts = course(model, karate, dict(a=0.3, b=0.2))
    with pytest.raises(ValueError, match=r"No values within the bounds.*exits from state X"):
        fit_curve(model, karate, counts, dict.fromkeys("ab", (0.6, 1)))


def test_a_guess_is_followed_up(karate):
    model = decay(ec.Move("X", "Y", a), ec.Move("Y", "Z", b))
    counts = course(model, karate, dict(a=0.1, b=0.6), steps=30)["Z"]
    for guess, found in (((0.2, 0.5), (0.1, 0.6)), ((0.5, 0.2), (0.6, 0.1))):
        guess = dict(zip("ab", guess, strict=True))
        fit = fit_curve(model, karate, counts, dict.fromkeys("ab", (0, 1)), guess, starts=1)
        assert list(fit.params.values()) == pytest.approx(found)


def test_a_search_that_is_cut_short_says_so(fit_sir, outbreak, monkeypatch):
    monkeypatch.setattr(objective, "ROUGH", (1e-5, 1))
    monkeypatch.setattr(objective, "FINE", (1e-10, 1))
    with pytest.warns(ec.ConvergenceWarning, match="still improving"):
        fit = fit_sir(outbreak)
    assert not fit.converged and "did not converge" in repr(fit)


@pytest.mark.parametrize(("noise", "at_rest"), [(0.1, False), (100, True)])
def test_a_crawl_that_gains_far_less_than_the_noise_is_at_rest(noise, at_rest):
    def winding_valley(points):
        x, y = points.T
        across = 1e4 * (y - 0.5 - 0.3 * np.sin(20 * x))
        return np.column_stack([across, 1 - x, np.full((len(x), 20), noise)])

    cube, start = SimpleNamespace(pull=lambda points, _: points), np.array([0.01, 0.5])
    end = search.descend(winding_valley, cube, start, start, 1e-14, 300)
    assert (end.n_steps, end.converged) == (300, at_rest)


def test_weights_that_swing_between_two_fits_settle():
    ring = nx.circulant_graph(30, [1, 3])
    net, model = ec.Multiplex(contact=ring, information=ring), ec.models.uara_svir(3)
    cases = pd.Series(1180 / (1 + np.exp((5 - np.arange(14)) / 1.6)), name="arrivals_infected")
    bounds = dict.fromkeys(["beta", "eta", "delta_e"], (0, 1))
    bounds |= {"initial_UI3": (1e-6, 1), "population": (100, 1e5)}
    params = dict(beta=0.7, eta=1, delta_e=0, lam=0.7, delta_i=0.6, m=0.3, k=0.3, gamma=0.5, l=0)
    fit = fit_curve(
        model, net, cases.drop(3), bounds, params, {"UI3": 0.04}, population=1140, starts=1
    )
    assert fit.converged
