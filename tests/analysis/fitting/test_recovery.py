"""Known values come back, from every kind of series, time axis and model."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

import epicore as ec

fit_curve = partial(ec.fit, method="curve")
TRUTH = [0.08, 0.15]


def estimates(fit):
    return fit.estimates["estimate"].to_numpy()


@pytest.mark.parametrize("loss", ["poisson", "squares"])
@pytest.mark.parametrize("columns", [["infected"], ["R"], ["arrivals_I"], ["R", "arrivals_I"]])
def test_exact_counts_give_the_exact_values(fit_sir, outbreak, columns, loss):
    fit = fit_sir(outbreak[columns], loss=loss, starts=4)
    assert estimates(fit) == pytest.approx(TRUTH, rel=1e-6)
    assert fit.converged and fit.rmse < 1e-3
    assert (fit.estimates["note"] == "").all()


def test_the_start_and_the_population_are_estimated_too(sir, karate, fit_sir, outbreak):
    bounds = {"beta": (0, 1), "mu": (0, 1), "initial_I": (1e-5, 0.5), "population": (1e3, 1e6)}
    fit = fit_sir(outbreak, estimate=bounds, initial=None, population=None, starts=3)
    assert estimates(fit) == pytest.approx([*TRUTH, 0.01, 5000], rel=1e-5)
    again = fit.population * ec.mmca(sir, karate, fit.params, fit.initial, 40)["infected"]
    np.testing.assert_allclose(again, fit.fitted["infected"], rtol=1e-12)


def test_the_population_alone(fit_sir, outbreak):
    fit = fit_sir(outbreak, estimate={"population": (10, 1e6)}, params=dict(beta=0.08, mu=0.15))
    assert fit.population == pytest.approx(5000)


def test_uneven_dates_with_gaps_in_any_order(fit_sir, outbreak):
    days = np.random.default_rng(0).choice(np.arange(3, 280), 30, replace=False)
    table = pd.DataFrame(
        {name: np.interp(days / 7, range(41), outbreak[name]) for name in outbreak}
    )
    table.index = pd.Timestamp("2020-03-01") + pd.to_timedelta(days, "D")
    table.iloc[::3, 0] = table.iloc[1::4, 2] = np.nan
    fit = fit_sir(table, step="7D", origin="2020-03-01")
    assert estimates(fit) == pytest.approx(TRUTH, rel=1e-6)
    assert fit.fitted.notna().all(axis=None)
    assert fit.residuals.isna().equals(table.sort_index().isna())


def test_what_read_cases_returns(fit_sir, outbreak, tmp_path):
    table = outbreak.round().set_axis(pd.date_range("2020-03-01", periods=41, name="Date"))
    table.set_axis(["In hospital", "Discharged", "Cases"], axis=1).to_csv(tmp_path / "cases.csv")
    cases = ec.read_cases(tmp_path / "cases.csv")
    fit = fit_sir(cases, columns={"Cases": "arrivals_infected", "In hospital": "I"}, step="1D")
    assert estimates(fit) == pytest.approx(TRUTH, rel=0.005)
    assert list(fit.fitted) == ["Cases", "In hospital"]


def test_cases_before_the_first_report_change_no_estimate(fit_sir, outbreak):
    cases = outbreak["arrivals_I"] + 700
    fit = fit_sir(cases[5:25])
    assert estimates(fit) == pytest.approx(TRUTH, rel=1e-6)
    np.testing.assert_allclose(fit.predict([40, 0, 30])["arrivals_I"], cases[[40, 0, 30]], 1e-6)


def test_a_cumulative_count_may_fall(fit_sir, outbreak):
    cases = outbreak["arrivals_I"].copy()
    cases[20] -= 150
    assert cases.diff().min() < 0
    assert estimates(fit_sir(cases)) == pytest.approx(TRUTH, rel=0.05)


def test_each_loss_is_the_one_that_it_is_named_for(sir, karate, fit_sir, outbreak):
    counts = pd.Series(np.random.default_rng(1).poisson(outbreak["infected"] / 10), name="I")

    def optimum(loss):
        def cost(x):
            course = ec.mmca(sir, karate, dict(beta=x[0], mu=x[1]), {"I": 0.01}, 40, threads=1)
            return loss(500 * course["infected"].values).sum()

        return minimize(cost, TRUTH, method="Nelder-Mead", options={"xatol": 1e-7}).x

    squares = optimum(lambda mean: (mean - counts) ** 2)
    poisson = optimum(lambda mean: mean - counts * np.log(mean))
    assert estimates(fit_sir(counts, population=500, loss="squares")) == pytest.approx(
        squares, 1e-4
    )
    gap = np.abs(estimates(fit_sir(counts, population=500)) - poisson).max()
    assert gap < np.abs(squares - poisson).max() / 5  # not 0: the weights have a floor


def test_a_well_mixed_model_at_uneven_times():
    beta, gamma = ec.Rate("beta"), ec.Rate("gamma")
    flows = [ec.Move("S", "I", beta * ec.share("I")), ec.Move("I", "R", gamma)]
    model = ec.Model("SIR", states="S I R", groups={"ever": "I R"}, flows=flows)
    times = np.sort(np.random.default_rng(0).uniform(0, 12, 20))

    def change(_, y):
        return [-1.7 * y[0] * y[1], 1.7 * y[0] * y[1] - 0.5 * y[1]]

    s, i = solve_ivp(change, (0, 12), [0.998, 0.002], t_eval=times, rtol=1e-10, atol=1e-12).y
    table = pd.DataFrame({"I": i, "arrivals_ever": 1 - s}, times)
    bounds = {"beta": (0, 5), "gamma": (0, 5), "initial_I": (1e-5, 0.1)}
    fit = fit_curve(model, None, table, bounds, starts=2)
    assert estimates(fit) == pytest.approx([1.7, 0.5, 0.002], rel=1e-4)
    assert fit.converged


def test_fixed_values_may_vary_by_node_and_in_time(sir, karate, fit_sir):
    mu = xr.DataArray(np.linspace(0.1, 0.3, 68).reshape(2, 34), {"time": [0, 9]}, ["time", "node"])
    course = ec.mmca(sir, karate, dict(beta=0.1, mu=mu), {"I": [0]}, 20)["infected"].to_series()
    fit = fit_sir(5000 * course, estimate={"beta": (0, 1)}, params={"mu": mu}, initial={"I": [0]})
    assert fit.params["beta"] == pytest.approx(0.1)


@settings(max_examples=8)
@given(st.floats(0.01, 0.9), st.floats(0.05, 0.9))
def test_a_paper_model_anywhere_in_its_range(karate, beta, mu):
    model, fixed = ec.models.uau_sis(), dict(lam=0.15, delta=0.6, gamma=0.25)
    course = ec.mmca(model, karate, dict(beta=beta, mu=mu, **fixed), {"AI": 0.2}, 15)
    table = course[["infected", "aware"]].to_dataframe()
    bounds = {"beta": (0, 1), "mu": (0, 1)}
    fit = fit_curve(model, karate, table, bounds, fixed, {"AI": 0.2}, starts=2, threads=1)
    assert estimates(fit) == pytest.approx([beta, mu], rel=1e-4)


def test_threads_change_nothing_and_no_global_generator_is_touched(fit_sir, outbreak):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    one, two = (fit_sir(outbreak.round(-1), threads=threads, starts=3) for threads in (1, 2))
    assert one.estimates.equals(two.estimates) and one.fitted.equals(two.fitted)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_a_fit_can_be_pickled_and_shows_names_as_text(sir, fit_sir, outbreak):
    model = ec.Model("<b>SIR</b>", states=sir.states, groups={"infected": "I"}, phases=sir.declared)
    fit = fit_sir(outbreak, model=model)
    assert pickle.loads(pickle.dumps(fit)).predict(50).equals(fit.predict(50))
    assert "&lt;b&gt;SIR" in fit._repr_html_() and "<td>0.08</td>" in fit._repr_html_()
    assert "123 counts" in repr(fit)
