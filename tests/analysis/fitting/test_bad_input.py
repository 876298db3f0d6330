import numpy as np
import pandas as pd
import pytest

import epicore as ec

COUNTS = pd.DataFrame({"I": [50.0, 60, 80, 110, 150]})
DATED = COUNTS.set_axis(pd.date_range("2020-03-01", periods=5))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dict(model="sir"), "needs a model"),
        (dict(net=None), "needs one Multiplex"),
        (dict(model=ec.models.sir_ua()), "give None for the network"),
        (dict(loss="poison"), "Did you mean 'poisson'"),
        (dict(method="curves"), "Did you mean 'curve'"),
        (dict(scales={"i": 2}), "column to scale 'i'.*'I'"),
        (dict(scales=0.5), "scales must map"),
        *((dict(scales={"I": x}), "scale_I must be") for x in [0, -1, np.nan, "2", None]),
        (dict(estimate={"scale_R": (0, 1)}), "scale_I"),
        (dict(scales={"I": 0.01}), "150 among 5000 people, at a scale of 0.01"),
        (dict(observed=20 * COUNTS["I"].rename("new_I")), "adds up to 8000.*'arrivals_I'"),
        (dict(observed=100 * COUNTS["I"].rename("arrivals_I")), "nobody can enter I twice"),
        (dict(observed=pd.Series([5, 60, 90, 30, 9], name="arrivals_I")), "90 to 9.*'new_I'"),
        (
            dict(method="simulation", population=1e9, initial={"I": 1e-7}),
            'cannot be simulated.*method="curve"',
        ),
        (dict(closure="pair"), "Did you mean 'pairs'"),
        (dict(model=ec.models.sir_ua(), net=None, closure="pairs"), "no pairs"),
        (dict(starts=0), "starts must be"),
        (dict(seed=None), "seed must be"),
        (dict(threads=0), "threads must be"),
        (dict(estimate=["beta"]), "must give bounds"),
        (dict(estimate={}), "must give bounds"),
        (dict(estimate={"bta": (0, 1)}), "Did you mean 'beta'"),
        (dict(estimate={"I": (0, 1)}), "initial_I"),
        (dict(estimate={"beta": (0, 1)}), "Missing parameter: mu"),
        *(
            (dict(estimate={"beta": bounds}), "bounds of beta")
            for bounds in [0.5, "01", (1, 0), (0, 2), (-1, 1), (0, np.nan), (0, 0.5, 1), None]
        ),
        (dict(estimate={"population": (1, np.inf)}), "high finite"),
        (dict(estimate={"beta": (0, 1)}, params={"mu": [0.1, 0.2]}), "one value of mu"),
        (dict(params={"beta": [0.1, 0.2]}), "beta is estimated"),
        (dict(params={"population": 100}), "Unknown parameter 'population'"),
        (dict(params=[0.1]), "params must map"),
        (dict(initial={"Q": 0.1}), "Unknown state 'Q'"),
        (dict(population=0), "population must be"),
        (dict(population=None), "Give the right population"),
        (dict(population=50), "150 among 50 people"),
        (dict(observed=[1, 2, 3]), "must be a pandas DataFrame"),
        (dict(observed=COUNTS[:0]), "no counts"),
        (dict(observed=COUNTS[:2]), "too few"),
        (dict(observed=COUNTS * 0), "nothing to fit"),
        (dict(observed=COUNTS - 55), "-5 at 0"),
        (dict(observed=COUNTS * np.inf), "inf at 0"),
        (dict(observed=COUNTS.astype(str)), "must hold numbers"),
        (dict(observed=COUNTS.assign(R=np.nan)), "'R' needs at least a count"),
        (dict(observed=COUNTS.assign(cases=1)), "column 'cases'.*columns="),
        (dict(observed=COUNTS["I"].rename(None)), "Say what"),
        (dict(observed=COUNTS[["I", "I"]]), "column I twice"),
        (dict(observed=COUNTS.set_axis([0, 1, 1, 2, 3])), "time 1 twice"),
        (dict(observed=COUNTS.set_axis([0, 1, np.nan, 2, 3])), "none missing"),
        (dict(observed=COUNTS.set_axis([f"0{d}/03/2020" for d in range(1, 6)])), "read_cases"),
        (dict(columns={"i": "I"}), "Did you mean 'I'"),
        (dict(columns={"I": "arrivals_infectd"}), "Did you mean 'infected'"),
        (dict(columns=["I"]), "columns must map"),
        (dict(observed=DATED.reset_index(), columns={"I": "I"}), "set_index"),
        (dict(observed=DATED), "how long a step lasts"),
        (dict(observed=DATED, step=7), "how long a step lasts"),
        (dict(observed=DATED, step="weekly"), "length of time"),
        (dict(observed=DATED, step="-1D"), "above 0"),
        (dict(observed=DATED, step="7"), "longer step"),
        (dict(observed=DATED, step="1D", origin="2020-03-03"), "before the model starts"),
        (dict(observed=DATED, step="1D", origin=0), "dates throughout"),
        (dict(origin="2020-03-01"), "dates throughout"),
        (dict(step="7D"), "a number, as the index is"),
        (dict(step=np.inf), "step must be"),
    ],
)
def test_the_error_names_the_cause(fit_sir, changes, message):
    with pytest.raises(ValueError, match=message):
        fit_sir(**{"observed": COUNTS} | changes)


@pytest.mark.parametrize(
    "table",
    [
        DATED.set_axis(DATED.index.date),
        DATED.set_axis(DATED.index.strftime("%Y-%m-%d")),
        DATED.tz_localize("Africa/Conakry"),
        DATED.to_period("D"),
        DATED.astype("Int64"),
        DATED.astype(object),
        DATED.astype("Int64").reindex(pd.date_range("2020-03-01", periods=7)),
    ],
)
def test_other_ways_to_hold_the_same_table(fit_sir, table):
    expected = fit_sir(COUNTS).estimates["estimate"]
    np.testing.assert_allclose(fit_sir(table, step="1D").estimates["estimate"], expected)


def test_predict_takes_the_kind_of_time_that_was_fitted(fit_sir):
    fit = fit_sir(DATED, step="1D")
    assert fit.predict("2020-03-03").iloc[0, 0] == fit.fitted.iloc[2, 0]
    with pytest.raises(ValueError, match="dates throughout"):
        fit.predict([1, 2])
    with pytest.raises(ValueError, match="before the model starts"):
        fit.predict("2019-01-01")
