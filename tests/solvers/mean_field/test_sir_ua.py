"""SIR–UA against its printed equations, typed plainly, and against what is known of SIR."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epicore as ec

CHECK = dict(beta=0.8, gamma=0.2, eta=0.6, kappa=0.5)
START = {"SA": 0.01, "IU": 0.01}
KAPPAS = {1: (1, 1, 1, 1, 1), 2: (1, 0, 1, 0, 1), 3: (1, 0, 1, 0, 0), 4: (1, 0, 0, 0, 0)}


def printed(t, y, case, beta, gamma, eta, kappa):
    """Equations (1)–(6), without the second κ in (5)."""
    su, sa, iu, ia, ru, ra = y
    k1, k2, k3, k4, k5 = (kappa * on for on in KAPPAS[case])
    i, a = iu + ia, sa + ia + ra
    return [
        -beta * su * i * (1 - k3 * a) - k1 * su * a * (1 - beta * i) - beta * k2 * su * i * a,
        -(1 - eta) * beta * sa * i + k1 * su * a * (1 - beta * i),
        beta * su * i * (1 - k3 * a)
        - k3 * iu * a * (1 - gamma)
        - gamma * iu * (1 - k3 * a)
        - gamma * k4 * iu * a,
        beta * k2 * su * i * a + (1 - eta) * beta * sa * i + k3 * iu * a * (1 - gamma) - gamma * ia,
        gamma * iu * (1 - k3 * a) - k5 * ru * a,
        gamma * k4 * iu * a + k5 * ru * a + gamma * ia,
    ]


def reference(case, params, start, end, **options):
    y = [1 - start["SA"] - start["IU"], start["SA"], start["IU"], 0, 0, 0]
    args = (case, *(params[name] for name in CHECK))
    return solve_ivp(printed, (0, end), y, "LSODA", args=args, rtol=1e-12, atol=1e-22, **options)


def final_size(r0, seed):
    """The root of ln(S / S₀) = −R₀ (1 − S), as 1 − S."""
    return brentq(lambda r: np.log1p(-r) - np.log1p(-seed) + r0 * r, seed, 1 - 1e-15, xtol=1e-15)


@pytest.mark.parametrize(
    ("case", "kappa", "recovered", "peak"),
    [
        (1, 0.5, 0.8725572, 0.3318181),
        (2, 0.5, 0.8724486, 0.3310511),
        (3, 0.5, 0.8859965, 0.3364241),
        (4, 0.5, 0.9117424, 0.3504046),
        (1, 0, 0.9783357, 0.4026977),
    ],
)
def test_check_values(case, kappa, recovered, peak):
    end = ec.mean_field(ec.models.sir_ua(case), CHECK | {"kappa": kappa}, START, peaks="infected")
    assert end.converged
    assert end.recovered.item() == pytest.approx(recovered, abs=1e-7)
    assert end.peak_infected.item() == pytest.approx(peak, abs=1e-7)


unit = st.floats(0.02, 1) | st.sampled_from([0.0, 1.0])
seeds = st.sampled_from([0.3, 1e-2, 1e-5, 1e-9])


@settings(max_examples=10)
@given(st.sampled_from(list(KAPPAS)), st.tuples(unit, unit, unit, unit), seeds, seeds)
def test_course_follows_the_printed_equations_and_conserves(case, values, aware, infected):
    params, start = dict(zip(CHECK, values, strict=True)), {"SA": aware, "IU": infected}
    times = np.linspace(0, 150, 31)
    course = ec.mean_field(ec.models.sir_ua(case), params, start, times).fraction
    expected = reference(case, params, start, 150, t_eval=times).y.T
    np.testing.assert_allclose(course, expected, rtol=0, atol=1e-7)
    np.testing.assert_allclose(course.sum("state"), 1, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", [1e-2, 1e-6, 1e-12])
def test_without_awareness_it_is_sir_however_slow(seed):
    betas = [0.1, 0.199, 0.2, 0.2001, 0.202, 0.3, 0.8, 3]
    params = CHECK | {"beta": betas, "kappa": 0}
    end = ec.mean_field(ec.models.sir_ua(), params, {"IU": seed}, peaks="infected")
    r0 = np.array(betas) / 0.2
    assert end.converged.all()
    np.testing.assert_allclose(end.recovered, [final_size(r, seed) for r in r0], rtol=0, atol=2e-7)
    rises = r0 * (1 - seed) > 1
    peak = np.where(rises, 1 - (1 + np.log(r0 * (1 - seed))) / r0, seed)
    np.testing.assert_allclose(end.peak_infected, peak, rtol=0, atol=1e-8)
    at_peak = end.peak_infected_fraction.sel(state="SU")
    np.testing.assert_allclose(at_peak, np.where(rises, 1 / r0, 1 - seed), rtol=0, atol=1e-6)
    assert (end.peak_infected_time[~rises] == 0).all()


def test_every_point_of_a_diagram_with_its_slowest_corners():
    grid = np.linspace(0, 1, 51)
    end = ec.mean_field(ec.models.sir_ua(4), CHECK | {"beta": grid, "kappa": grid}, START)
    assert end.converged.all()
    for i in (0, 1, 10, 11, 25, 26, 50):
        for j in (0, 1, 50):
            params = CHECK | {"beta": grid[i], "kappa": grid[j]}
            expected = reference(4, params, START, 1e7).y[:, -1]
            np.testing.assert_allclose(end.fraction[i, j], expected, rtol=0, atol=1e-6)


def test_one_hard_point_does_not_hide_among_easy_ones():
    beta = xr.DataArray([1.0] + [0.0] * 10_000, dims="point")
    gamma = xr.DataArray([0.2] + [0.0] * 10_000, dims="point")
    params, start = CHECK | {"kappa": 0}, {"SA": 0, "IU": 1e-12}
    times = np.arange(0, 60.0)
    batch = ec.mean_field(ec.models.sir_ua(), params | {"beta": beta, "gamma": gamma}, start, times)
    expected = reference(1, params | {"beta": 1}, start, 59, t_eval=times).y.T
    np.testing.assert_allclose(batch.fraction[0], expected, rtol=0, atol=1e-6)


def test_slow_awareness_is_waited_for_and_absent_awareness_never_appears():
    start = {"IU": 0.01, "SA": xr.DataArray([0, 1e-9], dims="seed")}
    end = ec.mean_field(ec.models.sir_ua(), CHECK | {"kappa": [1e-4, 0.5]}, start)
    assert end.converged.all()
    assert (end.aware.isel(seed=0) == 0).all()
    np.testing.assert_allclose(end.aware.isel(seed=1), 1, atol=1e-6)


def test_peak_is_the_true_maximum_whatever_the_samples():
    def turns(t, y, *args):
        return printed(t, y, *args)[3]

    turns.direction = -1
    expected = reference(1, CHECK, START, 60, events=turns)
    for times in (None, [0, 60], [50]):
        result = ec.mean_field(ec.models.sir_ua(), CHECK, START, times, peaks=["IA", "IU"])
        assert result.peak_IA_time.item() == pytest.approx(expected.t_events[0][0], abs=1e-5)
        np.testing.assert_allclose(result.peak_IA_fraction, expected.y_events[0][0], atol=1e-6)


def test_peaks_at_either_end():
    model, names = ec.models.sir_ua(), ["SU", "recovered", "infected"]
    end = ec.mean_field(model, CHECK, START, peaks=names)
    assert (end.peak_SU, end.peak_SU_time) == (0.98, 0)
    assert end.peak_recovered_time == np.inf
    early = ec.mean_field(model, CHECK, START, [3], peaks=names)
    assert early.peak_infected_time == 3
    assert early.peak_infected.item() == pytest.approx(early.infected.item())


@pytest.mark.parametrize("times", [None, [0, 5, 12]])
def test_fluxes_account_for_every_change(times):
    model = ec.models.sir_ua()
    result = ec.mean_field(model, CHECK, START, times, flux=True, arrivals="infected")
    assert result.sizes["link"] == 9
    for state in model.states:
        arriving = result.flux.where(result.link.str.endswith(state)).sum("link")
        leaving = result.flux.where(result.link.str.startswith(state)).sum("link")
        gain = result.fraction.sel(state=state) - (START | {"SU": 0.98}).get(state, 0)
        np.testing.assert_allclose(arriving - leaving, gain, atol=1e-8)
    np.testing.assert_allclose(result.arrivals_infected, 0.99 - result.susceptible, atol=1e-8)


def test_flux_against_quadrature():
    times = np.linspace(0, 80, 8001)
    su, sa, iu, ia, _, ra = reference(1, CHECK, START, 80, t_eval=times).y
    expected = np.trapezoid(0.5 * su * (sa + ia + ra) * (1 - 0.8 * (iu + ia)), times)
    flux = ec.mean_field(ec.models.sir_ua(), CHECK, START, flux=True).flux
    assert flux.sel(link="SU → SA").item() == pytest.approx(expected, abs=1e-6)


def test_r0_before_and_after_the_population_has_become_aware():
    model, params = ec.models.sir_ua(), CHECK | {"kappa": [0, 1e-4, 0.5]}
    np.testing.assert_allclose(ec.r0(model, None, params), 4, rtol=1e-7)
    np.testing.assert_allclose(ec.r0(model, None, params, "settled"), [4, 1.6, 1.6], rtol=1e-7)
    thresholds = ec.threshold(model, None, params, "beta", "settled")
    np.testing.assert_allclose(thresholds, [0.2, 0.5, 0.5], 1e-7)


def test_a_flow_that_runs_backwards_is_named():
    with pytest.raises(ValueError, match=r"rate of SU → SA .* never negative.* beta = 5"):
        ec.mean_field(ec.models.sir_ua(), CHECK | {"beta": [0.5, 5]}, START)
