"""Columns of new arrivals, starts that are no plain numbers, and fits that cannot work."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import epicore as ec

fit_curve = partial(ec.fit, method="curve")
TRUTH = [0.08, 0.15]


@pytest.fixture
def new(outbreak):
    return outbreak["arrivals_I"].diff().fillna(0).rename("new_infected")


@pytest.mark.parametrize("loss", ["poisson", "squares"])
def test_a_missing_count_drops_only_its_own_interval(fit_sir, new, loss):
    holed = new.mask(new.index.isin([3, 10, 11, 17]))
    fit = fit_sir(holed, loss=loss, starts=2)
    assert fit.estimates["estimate"].tolist() == pytest.approx(TRUTH, rel=1e-6)
    np.testing.assert_allclose(fit.fitted["new_infected"], new, rtol=1e-5)
    assert fit.residuals["new_infected"].count() == 41 - 4 - 1


@pytest.mark.filterwarnings("error")
def test_a_count_holds_all_since_the_row_before(fit_sir, outbreak):
    uneven = outbreak["arrivals_I"][[0, 1, 2, 5, 6, 7, 8, 12, 13, 14, 15, 30]].diff()
    fit = fit_sir(uneven.rename("cases"), columns={"cases": "new_I"})
    assert fit.estimates["estimate"].tolist() == pytest.approx(TRUTH, rel=1e-6)
    total = outbreak["arrivals_I"]
    expected = [total[20] - total[10], total[10] - total[9]]
    assert fit.predict([20, 10])["cases"].tolist() == pytest.approx(expected, rel=1e-5)


def test_rows_that_were_left_out_are_asked_about(fit_sir, new):
    with pytest.raises(ValueError, match=r"after a gap, as at 4,.*keep their rows with NaN"):
        fit_sir(new.drop([3, 10, 17]))


def test_the_first_row_counts_only_if_the_origin_is_the_row_before(fit_sir, new):
    assert fit_sir(new[1:]).residuals.notna().all(axis=None)
    backlog = new[8:].copy()
    backlog[8] = new[:9].sum()
    fit = fit_sir(backlog)
    assert np.isnan(fit.residuals.iat[0, 0])
    assert fit.estimates["estimate"].tolist() == pytest.approx(TRUTH, rel=1e-6)
    with pytest.raises(ValueError, match="a count after its first row"):
        fit_sir(new[:1])


def test_a_group_may_be_called_new_cases(sir, fit_sir, outbreak):
    model = ec.Model("SIR", states=sir.states, groups={"new_cases": "I"}, phases=sir.declared)
    fit = fit_sir(outbreak["infected"].rename("new_cases"), model=model)
    assert fit.estimates["estimate"].tolist() == pytest.approx(TRUTH, rel=1e-6)


def test_a_start_by_node_or_from_an_earlier_result(sir, karate, fit_sir):
    params = dict(beta=0.08, mu=0.15)
    by_node = {"I": xr.DataArray(np.linspace(0, 0.1, 34), dims="node")}
    course = 5000 * ec.mmca(sir, karate, params, by_node, 25)["infected"].to_series()
    assert fit_sir(course, initial=by_node).params == pytest.approx(params, rel=1e-6)
    earlier = ec.mmca(sir, karate, params, by_node, 5, nodes=True)
    fit = fit_sir(course[5:], initial=earlier, origin=5)
    assert fit.params == pytest.approx(params, rel=1e-6)
    again = 5000 * ec.mmca(sir, karate, fit.params, fit.initial, 20)["infected"]
    np.testing.assert_allclose(again, course[5:], rtol=1e-5)


def test_a_seed_is_estimated_on_top_of_an_earlier_result(karate):
    model, params = ec.models.uau_sis(), dict(beta=0.3, lam=0.3, delta=0.6, mu=0.4, gamma=0.2)
    calm = ec.steady_state(model, karate, params, {"AS": 0.1}, nodes=True)
    start = {"AS": calm["probability"].sel(state="AS", drop=True), "AI": 0.02}
    course = ec.mmca(model, karate, params, start, 10)["infected"].to_series()
    fit = fit_curve(model, karate, course, {"initial_AI": (1e-4, 0.9)}, params, calm, starts=1)
    assert fit.initial["AI"] == pytest.approx(0.02)


FIXED = dict(estimate={"mu": (0, 1)}, params={"beta": 0})


@pytest.mark.parametrize(
    ("column", "changes", "cause"),
    [
        *(
            (column, dict(initial=start), "infected.*nobody starts in I.*'initial_I'")
            for column in ("infected", "new_I", "arrivals_I", "R", "S")
            for start in (None, {"I": 0.0}, {"I": []})
        ),
        ("new_I", dict(initial={"R": 0.1}), "nobody starts in I"),
        ("new_I", FIXED, "infected.*beta is fixed at 0"),
        ("S", FIXED, "Nothing changes.*beta is fixed at 0"),
        ("new_I", dict(initial={"I": 0.5, "R": 0.5}), "nobody starts in S"),
        ("new_I", dict(net=ec.Multiplex(contact=nx.empty_graph(5))), "'contact' has no edges"),
    ],
)
def test_a_fit_in_which_nobody_can_be_infected_is_refused(fit_sir, new, column, changes, cause):
    with pytest.raises(ValueError, match=cause):
        fit_sir(new.sort_values(ignore_index=True).rename(column), **changes)


def test_recovery_or_awareness_alone_can_be_fitted(fit_sir, karate):
    fading = pd.Series(50 * 0.7 ** np.arange(10), name="I")
    assert fit_sir(fading, **FIXED).params["mu"] == pytest.approx(0.3)
    model, params = ec.models.uau_sis(), dict(beta=0.3, lam=0.3, delta=0.6, mu=0.4, gamma=0.2)
    aware = ec.mmca(model, karate, params, {"AS": 0.1}, 10)["aware"].to_series()
    fit = fit_curve(
        model, karate, aware, {"lam": (0, 1)}, params | {"lam": 1}, {"AS": 0.1}, starts=1
    )
    assert fit.params["lam"] == pytest.approx(0.3)
