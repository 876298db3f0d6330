"""The default method, on outbreaks that owe something to chance, and the runs behind it."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import epicore as ec
from epicore.analysis.fitting.enlarging import lift, on_lift
from epicore.analysis.fitting.outbreaks import Outbreaks
from epicore.analysis.fitting.tau_leaping import tau_leap

TRUTH, SEEDS, BOUNDS = dict(beta=0.12, mu=0.25), {"I": 0.02}, dict(beta=(0, 1), mu=(0, 1))
UAU = dict(beta=0.3, lam=0.2, delta=0.5, mu=0.4, gamma=0.3)
QUICK = dict(starts=1, threads=1)
b, g = ec.Rate("b"), ec.Rate("g")
FLOWS = [ec.Move("S", "I", b * ec.share("I")), ec.Move("I", "R", g)]
MIXED = ec.Model("SIR", states="S I R", groups={"infected": "I"}, flows=FLOWS)


@pytest.fixture(scope="module")
def village():
    return ec.Multiplex(contact=nx.random_regular_graph(6, 400, seed=1))


@pytest.fixture(scope="module")
def counts(sir, village):
    runs = 400 * ec.monte_carlo(sir, village, TRUTH, SEEDS, 30, runs=12, seed=5)["infected"]
    return [run.to_series().round()[2::2] for run in runs]


def holds(fit, truth):
    table = fit.estimates.loc[list(truth)]
    return (
        (table["lower"] <= list(truth.values())) & (table["upper"] >= list(truth.values()))
    ).values


def test_intervals_hold_the_values_behind_simulations_where_the_curves_miss(sir, village, counts):
    known = dict(initial=SEEDS, population=400, **QUICK)
    fits = [ec.fit(sir, village, each, BOUNDS, **known) for each in counts]
    curves = [ec.fit(sir, village, each, BOUNDS, method="curve", **known) for each in counts]
    assert np.sum([holds(fit, TRUTH) for fit in fits], axis=0).min() >= 10
    assert np.median([fit.params["beta"] for fit in fits]) == pytest.approx(0.12, rel=0.1)
    assert np.median([fit.params["beta"] for fit in curves]) < 0.1
    assert np.median([np.ptp(fit.draws["beta"].quantile([0.025, 0.975])) for fit in fits]) < 0.12
    assert all(fit.converged for fit in fits)


def test_the_last_digits_of_a_point_turn_no_run_another_way(sir, village, counts):
    fit = ec.fit(sir, village, counts[0], BOUNDS, initial=SEEDS, population=400, **QUICK)
    here, beside = (
        Outbreaks(fit._draws.objective, np.array([beta, 0.25]), 256, seed=1)(np.arange(31.0))
        for beta in (0.125, 0.12501)
    )
    assert 0 < 400 * abs(here - beside).max() < 0.5  # people


def test_a_bound_between_the_curves_value_and_the_true_one_hides_nothing(sir, village, counts):
    known = dict(params={"mu": 0.25}, initial=SEEDS, population=400, **QUICK)
    free = ec.fit(sir, village, counts[0], {"beta": (0, 1)}, **known).params["beta"]
    bounded = ec.fit(sir, village, counts[0], {"beta": (0.9 * free, 0.5)}, **known)
    assert bounded.params["beta"] == pytest.approx(free, rel=0.04)


def test_a_larger_population_leaves_less_to_chance_and_keeps_the_bias(sir, village):
    city = ec.Multiplex(contact=nx.random_regular_graph(6, 20_000, seed=2))
    share = ec.monte_carlo(sir, city, TRUTH, SEEDS, 30, seed=1)["infected"][0].to_series()[2::2]
    large, small = (
        ec.fit(sir, village, people * share, BOUNDS, initial=SEEDS, population=people, **QUICK)
        for people in (20_000, 400)
    )
    assert large.params == pytest.approx(TRUTH, rel=0.04)
    assert 4 < small.draws["beta"].std() / large.draws["beta"].std() < 12  # √50 is 7


def test_the_result_is_seeded_on_any_threads_and_can_be_pickled(sir, village, counts):
    new = counts[0].rename("new_I") // 4
    one, two, other = (
        ec.fit(sir, village, new, BOUNDS, None, SEEDS, population=400, starts=1, **options)
        for options in (dict(threads=1), dict(threads=2), dict(threads=1, seed=1))
    )
    two = pickle.loads(pickle.dumps(two))
    assert one.draws.equals(two.draws) and not one.draws.equals(other.draws)
    assert one.predict([40, 50], "reports").equals(two.predict([40, 50], "reports"))
    # Looking further ahead goes on with the same outbreaks.
    np.testing.assert_allclose(one.trajectories([30, 32, 90])[:2], one.trajectories([30, 32]))


def test_one_seed_in_a_well_mixed_population():
    runs = ec.gillespie(
        MIXED, dict(b=1.5, g=0.5), {"I": 0.001}, range(1, 17), 14, 3, population=1000
    )
    took_off = [1000 * run.to_series() for run in runs["infected"] if run.max() > 0.1][:6]
    known = dict(initial={"I": 0.001}, population=1000, **QUICK)
    fits = [ec.fit(MIXED, None, run, dict(b=(0, 5), g=(0, 5)), **known) for run in took_off]
    assert np.sum([holds(fit, dict(b=1.5, g=0.5)) for fit in fits], axis=0).min() >= 5


def test_a_forecast_before_the_peak_stays_among_curves_that_fit():
    truth = ec.mean_field(MIXED, dict(b=0.9, g=0.7), {"I": 2e-5}, range(15), arrivals="I")
    mean = (5e6 * truth["arrivals_I"]).to_series().diff().dropna().rename("new_I")
    weekly = 0 * mean + np.random.default_rng(1).poisson(mean)
    bounds = {"b": (0.5, 3), "initial_I": (1e-6, 1e-3)}
    fit = ec.fit(MIXED, None, weekly[:8], bounds, {"g": 0.7}, population=5e6, **QUICK)
    _, low, high = fit.predict([13, 14], "reports").iloc[-1]
    assert mean[14] / 4 < low < mean[14] < high < 4 * mean[14]
    courses, band = fit.trajectories([13, 14])["new_I"], fit.predict([13, 14], "curve")
    assert courses.shape == (2, len(fit.draws))
    inside = courses.loc[14].between(band["lower"].iat[1, 0], band["upper"].iat[1, 0])
    assert inside.mean() == pytest.approx(0.95, abs=0.01)
    assert courses.loc[14].corr(fit.draws["b"], method="spearman") > 0.5


def test_each_series_has_its_own_scale_whose_unit_changes_nothing():
    model, rng = MIXED, np.random.default_rng(1)
    run = ec.gillespie(
        model, dict(b=0.6, g=0.2), {"I": 0.002}, range(0, 42, 2), 1, 1, population=10**5
    )
    well, ill = (1e5 * run["fraction"].sel(run=0, state=s).to_series() for s in "SI")
    table = pd.DataFrame({"cases": -well.diff(), "index": ill})[1:]
    table["cases"] = rng.binomial(table["cases"].round().astype(int), 0.25)
    table["index"] *= 0.003 * rng.normal(1, 0.05, len(table))
    known = dict(initial={"I": 0.002}, population=1e5, scales={"cases": 0.25}, **QUICK)
    known |= dict(columns={"cases": "new_I", "index": "I"})
    first, second = (
        ec.fit(
            model, None, table * [1, unit],
            dict(b=(0, 2), g=(0, 2), scale_index=(1e-5 * unit, unit)), **known,
        )
        for unit in (1, 1000)
    )  # fmt: skip
    assert holds(first, dict(b=0.6, g=0.2, scale_index=0.003)).all()
    assert first.scales == pytest.approx({"cases": 0.25, "index": 0.003}, rel=0.05)
    np.testing.assert_allclose(second.draws.mean(), first.draws.mean() * [1, 1, 1000], rtol=1e-3)


def test_a_scale_or_a_population_is_estimated_on_a_network(sir, village, counts):
    known = dict(params={"mu": 0.25}, initial=SEEDS, **QUICK)
    bounds = {"beta": (0, 1), "scale_infected": (0.01, 100)}
    fit = ec.fit(sir, village, 5 * counts[1], bounds, population=400, **known)
    assert holds(fit, {"scale_infected": 5}).all()
    assert fit.scales["infected"] == pytest.approx(5, rel=0.15)
    fit = ec.fit(sir, village, counts[1], {"beta": (0, 1), "population": (100, 1e4)}, **known)
    assert fit.population == pytest.approx(400, rel=0.15)


def test_starts_and_values_by_node_or_in_time_reach_the_copies_of_a_network(sir):
    net = ec.Multiplex(contact=nx.relabel_nodes(nx.karate_club_graph(), str))
    mu = xr.DataArray(np.linspace(0.1, 0.4, 68).reshape(2, 34), {"time": [0, 5]}, ["time", "node"])
    beta = pd.Series(np.linspace(0.05, 0.2, 34), net.nodes[::-1])
    params, start = dict(beta=beta, mu=mu), {"I": ["0", "7"], "R": 0.1}
    one = ec.mmca(sir, net, params, start, 10)["fraction"]
    many = ec.mmca(sir, lift(net, 7), on_lift(params, net, 7), on_lift(start, net, 7), 10)
    np.testing.assert_allclose(many["fraction"], one, rtol=1e-12)
    counts = 1000 * one.sel(state="I").to_series().rename("I")
    fit = ec.fit(sir, net, counts, {"beta": (0, 1)}, {"mu": mu}, start, population=1000, **QUICK)
    assert fit.converged and 0.05 < fit.params["beta"] < 0.3


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 99), st.integers(2, 6), st.booleans())
def test_a_lift_keeps_degrees_weights_and_the_overlap_of_layers(seed, copies, directed):
    first, second = (nx.gnp_random_graph(9, 0.5, seed + k, directed) for k in (0, 1))
    nx.set_edge_attributes(first, {e: (1 + sum(e)) / 20 for e in first.edges}, "weight")
    net = ec.Multiplex(a=first, b=second, weighted="a")
    small, large = ([each.adjacency(name) for name in "ab"] for each in (net, lift(net, copies)))
    for old, new in zip([*small, small[0] * small[1]], [*large, large[0] * large[1]], strict=True):
        for axis in (0, 1):
            np.testing.assert_allclose(new.sum(axis=axis), np.tile(old.sum(axis=axis), copies))


def cautious():
    caught = ec.contact("contact", "I", 0.4 * sympy.exp(-ec.share("I", layer="contact")))
    phases = {"fall ill": [ec.Move("S", "I", caught)], "heal": [ec.Move("I", "S", ec.share("S"))]}
    return ec.Model("m", states="S I", groups={"infected": "I"}, phases=phases), {}, {"I": 0.3}


def test_leaps_vary_as_exact_runs_do():
    flows = [*FLOWS, ec.Move("I", "S", 0.1)]
    model, times = ec.Model("m", states="S I R", flows=flows), np.array([0.0, 5, 10, 20])
    params = dict(b=xr.DataArray([0.9, 0.5], {"time": [0, 7.5]}), g=0.2)
    leaps = tau_leap(model, params, np.array([980, 20, 0]), times, 20, ["R"], 2000, 1)
    exact = ec.gillespie(model, params, {"I": 0.02}, times, 2000, 1, population=1000)["fraction"]
    np.testing.assert_allclose(leaps["fraction"].mean("run"), exact.mean("run"), atol=0.01)
    np.testing.assert_allclose(leaps["fraction"].std("run"), exact.std("run"), 0.1, 1e-9)
    np.testing.assert_allclose(leaps["arrivals_R"], leaps["fraction"][..., 2], atol=1e-12)


@pytest.mark.parametrize("run", [1, 2, 3])
def test_new_cases_of_sis_hardly_bound_recovery_from_above_though_the_curve_does(run):
    hubs = ec.networks.barabasi_albert(1000, 3, seed=1)
    net, model = ec.Multiplex(contact=hubs, information=hubs), ec.models.uau_sis()
    fixed, truth, start = (
        dict(lam=0.15, delta=0.6, gamma=0.25),
        dict(beta=0.15, mu=0.3),
        {"AI": 0.01},
    )
    runs = ec.monte_carlo(model, net, fixed | truth, start, 30, 4, 7, arrivals="infected")
    new = (
        (1000 * runs["arrivals_infected"][run])
        .diff("time")
        .to_series()
        .round()
        .rename("new_infected")
    )
    fit = ec.fit(model, net, new, BOUNDS, fixed, start, population=1000, starts=2, threads=1)
    assert fit.estimates.lower["mu"] < 0.3 and fit.estimates.upper["mu"] > 0.9


def test_runs_go_on_from_an_earlier_result(sir, village):
    earlier = ec.mmca(sir, village, TRUTH, SEEDS, 3, nodes=True)
    runs = ec.monte_carlo(sir, village, TRUTH, earlier, 12, runs=10, seed=1)
    counts = 4000 * runs["infected"].mean("run").to_series()
    fit = ec.fit(sir, village, counts, BOUNDS, None, earlier, population=4000, **QUICK)
    assert holds(fit, TRUTH).all() and not holds(fit, dict(beta=0.09, mu=0.18)).any()

    rates = dict(b=0.6, g=0.2)
    earlier = ec.mean_field(MIXED, rates, SEEDS, [0, 3])
    counts = 1e6 * ec.mean_field(MIXED, rates, earlier, range(12))["infected"].to_series()
    fit = ec.fit(MIXED, None, counts, {"b": (0, 2)}, rates, earlier, population=1e6, **QUICK)
    assert fit.params == pytest.approx(rates, rel=0.01)
