"""Implicit steps: quick where rates differ widely, and ending where small explicit ones would."""

import networkx as nx
import numpy as np
import pytest
import sympy
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epicore as ec
from epicore import Model, Move, Probability, Rate, contact, share
from epicore.solvers.mean_field import steppers

TIGHT = dict(method="LSODA", rtol=1e-11, atol=1e-18)
b, s, g, w = map(Probability, "bsgw")
LATER = [Move("I", "R", g), Move("R", "S", w)]
SEIRS = Model(
    "SEIRS",
    states="S E I R",
    phases={"step": [Move("S", "E", contact("contact", "I", b)), Move("E", "I", s), *LATER]},
)
MIXED = Model(
    "SEIRS",
    states="S E I R",
    flows=[Move("S", "E", b * share("I")), Move("E", "I", Rate("s")), *LATER],
)


def seirs(t, y, links, b, s, g, w):
    susceptible, exposed, infected, recovered = y.reshape(4, -1)
    flows = np.array(
        [b * susceptible * (infected @ links), s * exposed, g * infected, w * recovered]
    )
    return (np.roll(flows, 1, axis=0) - flows).ravel()


@pytest.fixture
def implicit(monkeypatch):
    """Requires that the test took implicit steps."""
    steps, step = [], steppers.Implicit.step
    monkeypatch.setattr(steppers.Implicit, "step", lambda *args: steps.append(1) or step(*args))
    yield
    assert steps


@pytest.mark.parametrize("fast", [1e3, 1e6, 1e10])
def test_a_brief_latency_takes_few_steps(fast):
    params, times = dict(b=0.5, s=fast, g=0.2, w=0), np.arange(0, 401.0, 5)
    result = ec.mean_field(MIXED, params, {"I": 1e-4}, times, peaks="I", max_steps=1500)
    options = dict(args=(np.eye(1), *params.values()), dense_output=True, **TIGHT)
    exact = solve_ivp(seirs, (0, 400), [1 - 1e-4, 0, 1e-4, 0], **options).sol
    np.testing.assert_allclose(result.fraction, exact(times).T, atol=1e-7)
    highest = exact(np.linspace(30, 40, 20001))[2].max()
    assert result.peak_I.item() == pytest.approx(highest, abs=1e-7)


def test_stiff_final_sizes_from_a_tiny_seed():
    betas = [0.1, 0.21, 0.5]
    end = ec.mean_field(MIXED, dict(b=betas, s=1e6, g=0.2, w=0), {"I": 1e-10}, max_steps=3000)
    sizes = [brentq(lambda r, b=b: r + np.expm1(-b / 0.2 * r), 1e-3, 1) for b in betas[1:]]
    np.testing.assert_allclose(end.fraction.sel(state="R"), [0, *sizes], atol=3e-7)


def test_a_stiff_outbreak_node_by_node_leaves_an_unseeded_part_alone():
    graph = nx.disjoint_union(
        nx.gnp_random_graph(12, 0.4, 1, True), nx.complete_graph(5, nx.DiGraph)
    )
    params, times = dict(b=1e-6, s=1, g=2e-6, w=0), np.linspace(0, 3e7, 11)
    options = dict(net=ec.Multiplex(contact=graph), nodes=True, max_steps=2500)
    course = ec.mean_field(SEIRS, params, {"I": [0]}, times, **options)
    end = ec.mean_field(SEIRS, params, {"I": [0]}, **options)
    start, args = np.zeros((4, 17)), (nx.to_numpy_array(graph), *params.values())
    start[0, 1:], start[2, 0] = 1, 1
    exact = solve_ivp(seirs, (0, 3e7), start.ravel(), t_eval=times, args=args, **TIGHT).y
    exact = exact.reshape(4, 17, -1)
    np.testing.assert_allclose(course.fraction, exact.mean(axis=1).T, atol=1e-7)
    np.testing.assert_allclose(end.probability, exact[..., -1].T, atol=1e-6)
    assert not end.probability[12:, 1:].any()


def test_a_fast_layer_beside_a_slow_one(karate):
    params = dict(beta=3e-7, mu=4e-7, lam=0.3, delta=0.6, gamma=1)
    times, options = np.linspace(0, 2e7, 9), dict(net=karate, max_steps=1500)
    slow = ec.mean_field(ec.models.uau_sis(), params, {"AI": 0.01}, times, **options)
    params |= dict(beta=0.3, mu=0.4)  # awareness protects nobody, so only the unit of time differs
    even = ec.mean_field(ec.models.uau_sis(), params, {"AI": 0.01}, times / 1e6, **options)
    np.testing.assert_allclose(slow.infected, even.infected, atol=1e-7)


def test_ends_on_a_network_beside_the_threshold_and_on_it():
    net = ec.Multiplex(contact=nx.star_graph(25))  # whose Λ is 5
    moves = [Move("S", "I", contact("contact", "I", b)), Move("I", "S", g)]
    ratios = np.array([0.9999, 1, 1.0001, 5]) / 5
    sis, params = Model("SIS", states="S I", phases={"step": moves}), dict(b=0.4 * ratios, g=0.4)
    end = ec.mean_field(sis, params, {"I": 0.01}, net=net, nodes=True, max_steps=2000)
    hub = ((25 * ratios**2 - 1) / (25 * ratios**2 + ratios)).clip(0)
    assert end.converged.all()
    np.testing.assert_allclose(end.probability.sel(node=0, state="I"), hub, atol=2e-7)


@pytest.mark.usefixtures("implicit")
def test_each_side_of_a_tipping_point_keeps_its_end():
    graph = nx.barabasi_albert_graph(25, 2, seed=1)
    links, net = nx.to_numpy_array(graph), ec.Multiplex(contact=graph)
    moves = [Move("S", "I", b * share("I") * contact("contact", "I", 1)), Move("I", "S", g)]
    model = Model("bistable", states="S I", phases={"step": moves})

    def end_from(start):
        def change(t, y):
            return 0.5 * y.mean() * (links @ y) * (1 - y) - 0.2 * y

        return solve_ivp(change, (0, 400), np.full(25, start), **TIGHT).y[:, -1].mean()

    tipping = brentq(lambda start: end_from(start) - 0.3, 0.01, 0.5, xtol=1e-8)
    starts = tipping + np.array([-1e-6, 1e-6])
    start = {"I": xr.DataArray(starts, dims="start")}
    end = ec.mean_field(model, dict(b=0.5, g=0.2), start, net=net)
    assert end_from(starts[0]) < 1e-9 and end_from(starts[1]) > 0.5
    np.testing.assert_allclose(end.fraction[:, 1], list(map(end_from, starts)), atol=1e-7)


@pytest.mark.usefixtures("implicit")
def test_a_deep_trough_in_one_part_of_a_network_is_not_its_end():
    net = ec.Multiplex(contact=nx.disjoint_union(nx.cycle_graph(4), nx.cycle_graph(4)))
    waning = xr.DataArray(np.repeat([0.1, 1.2e-3], 4), dims="node")
    end = ec.mean_field(SEIRS, dict(b=0.4, s=1, g=0.2, w=waning), {"I": 0.01}, net=net, nodes=True)
    assert end.converged
    np.testing.assert_allclose(end.probability.sel(state="S"), 0.25, atol=1e-6)


def test_a_wave_that_is_due_in_the_last_long_steps_is_not_damped():
    last = 1400

    def in_logarithms(t, y):
        return [-0.8 * y[0] * np.exp(y[1]) + 6e-4 * (1 - y[0] - np.exp(y[1])), 0.8 * y[0] - 0.2]

    exact = solve_ivp(in_logarithms, (0, last), [0.99, np.log(0.01)], max_step=2, **TIGHT).y
    result = ec.mean_field(MIXED, dict(b=0.8, s=1e12, g=0.2, w=6e-4), {"I": 0.01}, [last])
    assert result.fraction[0, 0].item() == pytest.approx(exact[0, -1], abs=1e-6)


def test_a_stiff_cycle_is_not_damped_into_an_end():
    flows = [Move(x, y, share(y)) for x, y in ("RP", "PS")]
    flows += [Move("S", "X", share("R")), Move("X", "R", Rate("s"))]
    game = Model("rock, paper, scissors", states="R P S X", flows=flows)
    with pytest.warns(ec.ConvergenceWarning):
        end = ec.mean_field(game, {"s": 1e6}, {"P": 0.33, "S": 0.34}, max_steps=1000)
    assert not end.converged
    assert end.fraction[:3].prod().item() == pytest.approx(0.33**2 * 0.34, rel=1e-4)


def test_a_course_stops_at_max_steps():
    flows = [Move(x, y, share(y)) for x, y in ("RP", "PS", "SR")]
    game = Model("rock, paper, scissors", states="R P S", flows=flows)
    with pytest.raises(ValueError, match=r"After max_steps = 20 steps.*of 300"):
        ec.mean_field(game, {}, {"P": 0.2, "S": 0.3}, [300], max_steps=20)
    long = ec.mean_field(game, {}, {"P": 0.2, "S": 0.3}, [300])
    assert long.fraction.prod().item() == pytest.approx(0.5 * 0.2 * 0.3, rel=1e-5)


def lockdown(beta):
    return Model(
        "lockdown", states="S I", flows=[Move("S", "I", beta * share("I")), Move("I", "S", 1)]
    )


def test_a_switch_that_flips_without_end_is_named_and_a_smooth_one_is_solved():
    with pytest.raises(ValueError, match=r"stands still.*Smooth the switch"):
        ec.mean_field(lockdown(ec.where(share("I") < 0.1, 2, 0)), {}, {"I": 0.01})
    smooth = lockdown(2 * sympy.Min(1, sympy.Max(0, (0.1 - share("I")) / 1e-4)))
    level = brentq(lambda i: 2 * (1 - i) * (0.1 - i) / 1e-4 - 1, 0.09, 0.11)
    result = ec.mean_field(smooth, {}, {"I": 0.01}, [100], max_steps=1500)
    assert result.fraction.sel(state="I").item() == pytest.approx(level, abs=1e-8)


@pytest.mark.parametrize("fast", [1, 1e6])
def test_a_switch_that_is_passed_once(fast):
    flows = [Move("S", "I", 0.01), Move("I", "X", ec.where(share("S") < 0.5, 0.1, 0))]
    model = Model("alarm", states="S I X R", flows=[*flows, Move("X", "R", fast)])
    infected = ec.mean_field(model, {}, {}, [100 * np.log(2) + 10]).fraction[0, 1].item()
    assert infected == pytest.approx(0.5 / np.e + (np.exp(-0.1) - 1 / np.e) / 18, abs=1e-7)
