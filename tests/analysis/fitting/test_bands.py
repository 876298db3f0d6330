"""Intervals on short series, bands around the curves, and the plot of a fit."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import epicore as ec

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]  # a boarding school, 1978


def test_two_weeks_of_influenza_determine_both_rates():
    beta, gamma = ec.Rate("beta"), ec.Rate("gamma")
    flows = [ec.Move("S", "I", beta * ec.share("I")), ec.Move("I", "R", gamma)]
    sir, counts = ec.Model("SIR", states="S I R", flows=flows), pd.Series(IN_BED, range(1, 15))
    known = dict(initial={"I": 1 / 763}, population=763, starts=1)
    table = ec.fit(
        sir, None, counts.rename("I"), {"beta": (0, 5), "gamma": (0, 5)}, **known
    ).estimates
    assert (table["note"] == "").all()
    assert 1.2 < table.loc["beta", "lower"] < 1.66 < table.loc["beta", "upper"] < 3
    assert 0.3 < table.loc["gamma", "lower"] < 0.44 < table.loc["gamma", "upper"] < 0.65


@pytest.mark.parametrize("column", ["infected", "new_I", "arrivals_I"])
def test_ten_reports_give_intervals_and_bands_that_cover(fit_sir, outbreak, column):
    rng, table = np.random.default_rng(1), outbreak[:28:2]
    mean = table["infected"] if column == "infected" else table["arrivals_I"].diff().fillna(0)
    total = np.cumsum if column == "arrivals_I" else pd.Series.copy
    held, widths, trials = np.zeros(4), [], 15
    for _ in range(trials):
        counts = total(0 * mean + rng.poisson(mean * rng.gamma(50, 0.02, len(mean))))
        fit = fit_sir(counts[:10].rename(column))
        low, high = fit.estimates["lower"], fit.estimates["upper"]
        held[:2] += ((low <= [0.08, 0.15]) & (high >= [0.08, 0.15])).to_numpy()
        widths.append(high["beta"] - low["beta"])
        for k, (band, truth) in enumerate([("curve", total(mean)), ("reports", counts)], start=2):
            ends = fit.predict(table.index, band).xs(column, axis=1, level=1)
            held[k] += truth.between(ends["lower"], ends["upper"])[10:].mean()
    assert (held / trials >= 0.8).all()
    assert np.median(widths) < 0.03


def test_bands_are_nested_and_vanish_for_exact_counts(fit_sir, outbreak):
    exact = fit_sir(outbreak).predict([0, 5.5, 60], "reports")
    np.testing.assert_allclose(exact["lower"], exact["upper"], atol=1e-2)
    fit = fit_sir(outbreak[["infected", "R"]][:8].round(-1))
    curve, reports = (fit.predict([3, 20, 7], band) for band in ("curve", "reports"))
    assert curve["estimate"].equals(fit.predict([3, 20, 7]))
    order = [reports["lower"], curve["lower"], curve["estimate"], curve["upper"], reports["upper"]]
    assert (np.diff(order, axis=0) >= 0).all() and (np.diff(order, axis=0)[:, 0] > 0).all()
    with pytest.raises(ValueError, match="Choose from: curve, reports"):
        fit.predict(3, band="both")


def test_a_running_total_goes_on_from_its_last_count(fit_sir, outbreak):
    new = outbreak["arrivals_I"].diff().fillna(0)
    total = (new * np.random.default_rng(3).gamma(5, 0.2, len(new))).cumsum()[:30]
    _, low, high = fit_sir(total).predict([28, 30], "reports").to_numpy().T
    assert high[1] - low[1] < (high[0] - low[0]) / 3
    assert low[1] - new[30] < total[29] < high[1]


# The two fits simulate at slightly different a × b, so their runs can differ by a whole person.
@pytest.mark.parametrize(("method", "people"), [("curve", 0), ("simulation", 1)])
def test_what_the_data_cannot_see_widens_only_the_curves_that_it_moves(method, people):
    a, b = ec.Rate("a"), ec.Rate("b")
    model = ec.Model("decay", states="X Y", flows=[ec.Move("X", "Y", a * b)])
    counts = pd.Series([100, 63, 35, 24, 12, 9], name="X")
    options = dict(population=100, starts=1, method=method)
    both = ec.fit(model, None, counts, {"a": (0.1, 2), "b": (0.1, 2)}, **options)
    one = ec.fit(model, None, counts, {"a": (0.1, 2)}, {"b": 1}, **options)
    bands = (fit.predict([2, 8], "curve") for fit in (both, one))
    np.testing.assert_allclose(*bands, rtol=1e-2, atol=people)


def test_the_plot_shows_each_series_with_its_reports(fit_sir, outbreak):
    table = pd.DataFrame({"beds, $x^$": outbreak["infected"], "new": outbreak["arrivals_I"].diff()})
    table = table.round(-1)[:20].set_axis(pd.date_range("2020-03-01", periods=20, tz="Asia/Tokyo"))
    fit = fit_sir(table, columns={"beds, $x^$": "I", "new": "new_I"}, step="1D")
    beds, new = fit.plot(until=table.index[-1] + pd.Timedelta("5D"))
    beds.figure.canvas.draw()
    assert beds.lines[0].get_ydata().tolist() == table.iloc[:, 0].tolist()
    assert beds.lines[1].get_ydata().max() == pytest.approx(fit.fitted.iloc[:, 0].max(), rel=0.01)
    np.testing.assert_allclose(new.lines[1].get_ydata()[:20], fit.fitted["new"])
    assert len(new.lines[1].get_ydata()) == 25 and len(new.collections) == 2
    with pytest.raises(ValueError, match="2 series need as many axes"):
        fit.plot(axes=beds)
    plt.close("all")
