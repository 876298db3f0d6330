"""Cases that are hard on an integrator, or on a test of convergence."""

import networkx as nx
import numpy as np
import pytest
import sympy
import xarray as xr
from scipy.integrate import solve_ivp

import epicore as ec
from epicore import Model, Move, Rate, share

beta, gamma, waning = Rate("beta"), Rate("gamma"), Rate("waning", default=0)
SIRS = Model(
    "SIRS",
    states="S I R",
    groups={"infected": "I"},
    flows=[Move("S", "I", beta * share("I")), Move("I", "R", gamma), Move("R", "S", waning)],
)
SIS = Model("SIS", states="S I", flows=[Move("S", "I", beta * share("I")), Move("I", "S", gamma)])


def in_logarithms(y, start, end, beta, gamma, waning=0):
    """SIRS as (S, ln I), in which no trough is too deep."""

    def equations(t, y):
        s, i = y[0], np.exp(y[1])
        return [-beta * s * i + waning * (1 - s - i), beta * s - gamma]

    options = dict(rtol=1e-12, atol=1e-13, dense_output=True, max_step=2)
    return solve_ivp(equations, (start, end), y, "DOP853", **options).sol


def test_a_second_wave_grows_from_the_trace_that_a_lockdown_leaves():
    lockdown = xr.DataArray([0.6, 0, 0.8], {"time": [0, 5.5, 300.25]})
    times = np.arange(301, 500.0)
    params = {"beta": lockdown, "gamma": 0.2}
    result = ec.mean_field(SIRS, params, {"I": 0.001}, times, peaks="I")
    y = in_logarithms([0.999, np.log(0.001)], 0, 5.5, 0.6, 0.2)(5.5)
    y = in_logarithms(y, 5.5, 300.25, 0, 0.2)(300.25)
    assert np.exp(y[1]) < 1e-25
    expected = np.exp(in_logarithms(y, 300.25, 500, 0.8, 0.2)(times)[1])
    np.testing.assert_allclose(result.infected, expected, rtol=0, atol=1e-6)
    assert result.peak_I > expected.max() > 0.3
    end = ec.mean_field(SIRS, params, {"I": 0.001})
    np.testing.assert_allclose(end.fraction, result.fraction[-1], atol=1e-6)


def test_values_in_time_without_labels_hold_for_one_unit_each():
    params = {"beta": 0, "gamma": xr.DataArray([1.0, 0, 2], dims="time")}
    result = ec.mean_field(SIRS, params, {"I": 1.0}, [0, 1, 2, 2.5])
    np.testing.assert_allclose(result.infected, np.exp([0, -1, -1, -2]), atol=1e-8)
    with pytest.raises(ValueError, match="3 values in time"):
        ec.mean_field(SIRS, params, {"I": 1.0}, [0, 10])


def test_a_deep_trough_is_not_the_end():
    end = ec.mean_field(SIRS, {"beta": 0.8, "gamma": 0.2, "waning": 5e-4}, {"I": 0.01})
    assert end.converged
    infected = 0.75 * 5e-4 / (0.2 + 5e-4)
    np.testing.assert_allclose(end.fraction, [0.25, infected, 0.75 - infected], atol=1e-6)


@pytest.mark.parametrize(("years", "trough"), [(3, 1e-30), (10, 1e-100)])
def test_long_immunity_brings_the_second_wave_on_time(years, trough):
    params, times = dict(beta=1.5, gamma=0.5, waning=1 / (365 * years)), np.arange(500.0 * years)
    susceptible, logarithm = in_logarithms([0.99, np.log(0.01)], 0, times[-1], **params)(times)
    assert logarithm.min() < np.log(trough) and logarithm[100:].max() > np.log(0.01)
    course = ec.mean_field(SIRS, params, {"I": 0.01}, times).fraction
    np.testing.assert_allclose(course[:, :2].T, [susceptible, np.exp(logarithm)], 0, atol=1e-7)
    end = ec.mean_field(SIRS, params, {"I": 0.01}, max_steps=20_000)  # too few, if the steps ring
    assert end.converged and end.fraction[0] == pytest.approx(1 / 3, abs=1e-6)


def test_a_start_beside_a_weakly_unstable_spiral_has_not_converged():
    stages, waning = [f"R{k}" for k in range(12)], 0.84
    flows = [Move("S", "I", 3 * ec.share("I")), Move("I", "R0", Rate("gamma"))]
    flows += [Move(a, b, waning) for a, b in zip(stages, [*stages[1:], "S"], strict=True)]
    infected = (2 / 3) / (1 + 12 / waning)
    jacobian = waning * (np.eye(13, k=-1) - np.eye(13))
    jacobian[0], jacobian[1, 0] = -3 * infected, 1
    assert 0 < np.linalg.eigvals(jacobian).real.max() < 0.002
    model = Model("SIRS in stages", states=["S", "I", *stages], flows=flows)
    start = {"I": infected * (1 + 1e-6)} | dict.fromkeys(stages, infected / waning)
    with pytest.warns(ec.ConvergenceWarning):
        assert not ec.mean_field(model, {"gamma": 1}, start, max_steps=2000).converged


def test_a_move_that_is_switched_off_hides_no_trough():
    flows = [*SIRS.declared["flows"], Move("R", "I", Rate("relapse"))]
    params, times = dict(beta=1.5, gamma=0.5, waning=1e-3), np.arange(1500.0)
    relapsing = Model("SIRS", states="S I R", flows=flows)
    result = ec.mean_field(relapsing, params | {"relapse": 0}, {"I": 0.01}, times)
    exact = in_logarithms([0.99, np.log(0.01)], 0, 1500, **params)(times)[0]
    np.testing.assert_allclose(result.fraction[:, 0], exact, rtol=0, atol=1e-7)


def test_a_trough_too_deep_for_floats_is_refused_once_its_wave_could_be_due():
    params = dict(beta=1.5, gamma=0.5, waning=1 / 12_000)
    exact = in_logarithms([0.99, np.log(0.01)], 0, 4000, **params)(4000)
    assert exact[1] < np.log(1e-300)
    before = ec.mean_field(SIRS, params, {"I": 0.01}, [4000])
    assert before.fraction[0, 0] == pytest.approx(exact[0], abs=1e-7)
    with pytest.raises(ValueError, match="falls under 1e-270 and grows again"):
        ec.mean_field(SIRS, params, {"I": 0.01}, [20_000])
    with pytest.warns(ec.ConvergenceWarning, match="1 of 2 points"):
        end = ec.mean_field(SIRS, params | {"waning": [1 / 12_000, 0.01]}, {"I": 0.01})
    assert end.converged.values.tolist() == [False, True]


@pytest.mark.parametrize("seed", range(4))
def test_each_part_of_a_network_has_its_own_trough(seed):
    """A ring and a pair are each well mixed, and the pair alone may fade or start from a trace."""
    rng = np.random.default_rng(seed)
    b, g, w = map(ec.Probability, "bgw")
    moves = [Move("S", "I", ec.contact("contact", "I", b)), Move("I", "R", g), Move("R", "S", w)]
    model = Model("SIRS", states="S I R", phases={"step": moves})
    net = ec.Multiplex(contact=nx.disjoint_union(nx.cycle_graph(3), nx.path_graph(2)))
    wanings, seeds = [0.05, 10 ** rng.uniform(-3.5, -3)], [0.01, 1e-40 if seed % 2 else 0.01]
    by_node = [xr.DataArray(np.repeat(each, [3, 2]), dims="node") for each in (wanings, seeds)]
    times = np.linspace(0, 3000, 301)
    result = ec.mean_field(
        model, dict(b=0.6, g=0.2, w=by_node[0]), {"I": by_node[1]}, times, net=net
    )
    ring, pair = (
        in_logarithms([1 - first, np.log(first)], 0, 3000, 0.6 * degree, 0.2, waning)(times)[0]
        for first, degree, waning in zip(seeds, (2, 1), wanings, strict=True)
    )
    np.testing.assert_allclose(result.fraction[:, 0], 0.6 * ring + 0.4 * pair, 0, atol=1e-7)


@pytest.mark.parametrize("wait", [70, 500, 3000])
@pytest.mark.parametrize("kind", ["schedule", "switch", "ramp"])
def test_a_flow_from_outside_that_begins_after_everything_has_faded(wait, kind):
    clock = np.log(2) / wait  # R halves by then
    spark = {
        "schedule": beta,
        "switch": ec.where(share("R") < 0.25, 0.01, 0),
        "ramp": sympy.Max(0, 0.25 - share("R")),
    }[kind]
    flows = [Move("S", "I", spark + share("I") / 10), Move("I", "D", 0.5), Move("R", "D", clock)]
    model = Model("imports", states="S I R D", flows=flows)
    params = dict.fromkeys(model.parameters, xr.DataArray([0, 0.01], {"time": [0, wait]}))
    result = ec.mean_field(model, params, {"I": 0.01, "R": 0.5}, [wait, wait + 10]).fraction

    def change(t, y):
        caught = y[0] * (y[1] / 10 + (-np.expm1(-clock * t) / 4 if kind == "ramp" else 0.01))
        return [-caught, caught - y[1] / 2]

    exact = solve_ivp(change, (0, 10), [result[0, 0].item(), 0], rtol=1e-10, atol=1e-13).y[:, -1]
    np.testing.assert_allclose(result[1, :2], exact, rtol=0, atol=1e-7)


@pytest.mark.parametrize("spark", [1e-8, 1e-12, 1e-40])
def test_an_outbreak_that_a_faint_flow_from_outside_starts(spark):
    model = Model("open", states="S I", flows=[Move("S", "I", share("I") + beta)])
    times = np.arange(120.0)
    growth = spark * np.expm1((1 + spark) * times)  # I' = (I + spark)(1 − I) has a closed form
    result = ec.mean_field(model, {"beta": spark}, {}, times)
    np.testing.assert_allclose(result.fraction[:, 1], growth / (1 + spark + growth), 0, atol=1e-7)


def test_a_rare_mutant_of_a_strain_that_is_yet_to_appear():
    flows = [Move("E", "I", 0.3), Move("I", "R", 0.5), Move("I", "M", 1e-15)]
    model = Model("mutant", states="S E I R M", flows=[*flows, Move("S", "M", share("M"))])

    def change(t, y):
        s, e, i, m = y
        return [-s * m, -0.3 * e, 0.3 * e - 0.5 * i, 1e-15 * i + s * m]

    times = np.arange(80.0)
    exact = solve_ivp(change, (0, 79), [0.9, 0.1, 0, 0], "DOP853", times, rtol=1e-12, atol=1e-30)
    result = ec.mean_field(model, {}, {"E": 0.1}, times)
    np.testing.assert_allclose(result.fraction[:, -1], exact.y[-1], rtol=0, atol=1e-7)


def test_endemic_levels_on_both_sides_of_the_threshold_and_on_it():
    betas = np.array([0.5, 0.9999, 1, 1.0001, 2, 1e5])
    end = ec.mean_field(SIS, {"beta": betas, "gamma": 1}, {"I": 0.01}, flux=True)
    assert end.converged.all()
    np.testing.assert_allclose(end.fraction[:, 1], (1 - 1 / betas).clip(0), rtol=0, atol=2e-7)
    recoveries = end.flux.sel(link="I → S")
    assert np.isinf(recoveries[2:]).all()
    expected = np.log1p(0.01 * betas[:2] / (1 - betas[:2])) / betas[:2]
    np.testing.assert_allclose(recoveries[:2], expected, rtol=1e-6)


def test_a_cycle_is_marked_and_warned_about():
    flows = [Move(a, b, beta * share(b)) for a, b in ("RP", "PS", "SR")]
    game = Model("rock, paper, scissors", states="R P S", flows=flows)
    with pytest.warns(ec.ConvergenceWarning, match="1 of 2 points"):
        end = ec.mean_field(game, {"beta": [0, 1]}, {"P": 0.2, "S": 0.3}, max_steps=300)
    assert end.converged.values.tolist() == [True, False]


def test_nothing_to_do():
    assert ec.mean_field(SIRS, {"beta": 1, "gamma": 1}, {"I": 0.1}, [0]).infected == 0.1
    for params in ({"beta": 1, "gamma": 1}, {"beta": 0, "gamma": 0}):
        end = ec.mean_field(SIRS, params, {}, peaks="I", flux=True)
        assert end.converged
        assert end.fraction.values.tolist() == [1, 0, 0]
    assert ec.r0(SIRS, None, {"beta": 3, "gamma": 2}) == pytest.approx(1.5)


def test_a_rate_without_a_value_is_named():
    model = Model("odd", states="S I", flows=[Move("S", "I", 1 / gamma)])
    with pytest.raises(ValueError, match="rate of S → I must be finite"):
        ec.mean_field(model, {"gamma": [1, 0]}, {}, [1])


def test_the_same_bits_from_any_threads_a_store_and_a_cluster(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("epicore.solvers.mean_field.solver.UNKNOWNS", 6 * 7)  # chunks of 7 points
    params = {"beta": np.linspace(0, 1, 5), "gamma": np.linspace(0.1, 1, 5)}

    def solve(**options):
        return ec.mean_field(SIRS, params, {"I": 0.01}, [1, 20], peaks="I", flux=True, **options)

    expected = solve(threads=1)
    xr.testing.assert_equal(solve(threads=2), expected)
    xr.testing.assert_equal(solve(store=tmp_path / "kept").load(), expected)
    options = dict(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None)
    with distributed.Client(**options) as client:
        xr.testing.assert_equal(solve(client=client), expected)
