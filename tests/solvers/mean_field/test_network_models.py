"""The continuous-time form of models that are declared in steps."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import epicore as ec
from epicore import Model, Move, Probability, contact

SAE = dict(sigma=0.5, zeta=0.5, gamma=0.05, eta=0.3, epsilon=0.4, delta=0.15, beta=0.02)
SAE |= dict(omega=0.3, kappa=0.5, rho=0.2)
UAU = dict(beta=0.3, lam=0.15, delta=0.6, mu=0.4, gamma=0.25)
TIMES = np.arange(0, 41.0, 4)
p, q = Probability("p"), Probability("q")


def sae_printed(t, y, m, sigma, zeta, gamma, eta, epsilon, delta, beta, omega, kappa, rho):
    """Equations (1)–(8) as differences, with the products linearised as in (11)."""
    s, a, e, ai, i, treated, _, _ = y.reshape(8, -1)
    exposure = (ai + i) @ m
    from_s, from_a = sigma**2 * exposure * s, (zeta * sigma) ** 2 * exposure * a
    return np.concatenate(
        [
            -from_s - gamma * s,
            gamma * s - from_a,
            from_s + from_a - eta * e,
            epsilon * eta * e - (delta + beta) * ai,
            (1 - epsilon) * eta * e - (omega + beta) * i,
            omega * i - (kappa * beta + rho) * treated,
            rho * treated + delta * ai,
            beta * (ai + i + kappa * treated),
        ]
    )


def test_sae_node_by_node_on_a_directed_weighted_network():
    rng = np.random.default_rng(1)
    graph = nx.DiGraph()
    graph.add_nodes_from(f"n{k}" for k in range(20))
    for a, b in nx.gnp_random_graph(20, 0.3, seed=1, directed=True).edges:
        graph.add_edge(f"n{a}", f"n{b}", weight=rng.uniform(0.2, 1))
    net = ec.Multiplex(contact=graph, weighted=True)
    m, sigma = nx.to_numpy_array(graph, net.nodes), rng.uniform(0.3, 0.9, 20)
    params = SAE | {"sigma": xr.DataArray(sigma, {"node": net.nodes}), "zeta": [0.5, 1]}
    start = {"I": ["n3"], "A": 0.1}
    result = ec.mean_field(
        ec.models.sae_itrd(), params, start, TIMES, net=net, nodes=True, peaks="E"
    ).sel(zeta=0.5)

    y = np.zeros((8, 20))
    y[0], y[1], y[:, net.nodes.index("n3")] = 0.9, 0.1, np.arange(8) == 4
    args = (m, *(SAE | {"sigma": sigma}).values())
    options = dict(args=args, rtol=1e-11, atol=1e-13, dense_output=True)
    solution = solve_ivp(sae_printed, (0, 40), y.ravel(), **options).sol
    expected = solution(TIMES).reshape(8, 20, -1)
    np.testing.assert_allclose(result.fraction, expected.mean(axis=1).T, atol=1e-8)
    np.testing.assert_allclose(result.probability, expected[..., -1].T, atol=1e-8)
    finely = solution(np.linspace(0, 40, 40001)).reshape(8, 20, -1)[2].mean(axis=0)
    assert result.peak_E.item() == pytest.approx(finely.max(), abs=1e-8)


def test_uau_well_mixed_leaves_its_transient_state_at_once():
    def equations(t, y):
        us, aware, ai = y
        told, caught = 0.15 * 8 * (aware + ai) * us, 0.3 * 5 * ai
        return [
            -told + 0.6 * aware - caught * us,
            told - 0.6 * aware - 0.25 * caught * aware + 0.4 * ai,
            caught * (us + 0.25 * aware) - 0.4 * ai,
        ]

    degrees = {"contact": 5, "information": 8}
    result = ec.mean_field(ec.models.uau_sis(), UAU, {"AI": 0.2}, TIMES, mean_degree=degrees)
    expected = solve_ivp(equations, (0, 40), [0.8, 0, 0.2], t_eval=TIMES, rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(result.fraction, expected.y.T, atol=1e-7)


@pytest.mark.parametrize(
    ("model", "params", "fixed", "start"),
    [
        (ec.models.uau_sis(), UAU, ["gamma"], {"AI": 0.2}),
        (
            ec.models.uara_svir(2),
            dict(beta=0.6, lam=0.7, delta_i=0.6, delta_e=0.6, gamma=0.5, m=0.3, k=0.3)
            | dict(l=0.1, eta=0.8),
            ["gamma"],
            {"AI2": [0], "UI2": [33]},
        ),
    ],
)
def test_it_is_the_limit_of_short_steps(karate, model, params, fixed, start):
    limit = ec.mean_field(model, params, start, [5], net=karate).fraction[-1]
    gaps = []
    for n in (100, 1000):
        short = {name: value if name in fixed else value / n for name, value in params.items()}
        gaps.append(abs(ec.mmca(model, karate, short, start, 5 * n).fraction[-1] - limit).max())
    assert gaps[1] < 3e-4
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.05)


def test_a_regular_network_is_well_mixed():
    net = ec.Multiplex(contact=nx.random_regular_graph(4, 30, seed=1))
    model, start = ec.models.sae_itrd(), {"E": 0.05}
    by_node = ec.mean_field(model, SAE, start, net=[net, net], flux=True)
    mixed = ec.mean_field(model, SAE, start, mean_degree=4, flux=True)
    assert by_node.converged.all()
    for name in ("fraction", "flux"):
        np.testing.assert_allclose(by_node[name][1], mixed[name], atol=1e-6)


def test_a_seed_on_a_network_grows_just_past_the_threshold_and_not_before(karate):
    threshold = 0.4 / 6.7256977276
    params = UAU | {"lam": 0, "gamma": 1, "beta": [0.98 * threshold, 1.02 * threshold]}
    end = ec.mean_field(ec.models.uau_sis(), params, {"AI": 1e-10}, net=karate)
    assert end.converged.all()
    assert end.infected[0] < 1e-10 < 1e-3 < end.infected[1]


def test_a_transient_state_branches():
    phases = {
        "catch": [Move("S", "X", p)],
        "some": [Move("X", "A", q)],
        "rest": [Move("X", "B", 1)],
    }
    model = Model("fork", states="S A B", transient="X", phases=phases)
    result = ec.mean_field(model, {"p": 0.5, "q": 0.3}, {}, [2])
    gone = 1 - np.exp(-1)
    np.testing.assert_allclose(result.fraction[0], [1 - gone, 0.3 * gone, 0.7 * gone], atol=1e-8)


NEAR, FAR = contact("contact", "I", p), contact("information", "I", p)


def test_causes_of_which_any_will_do_add_their_rates():
    either = 1 - (1 - q) * (1 - NEAR) * (1 - FAR)
    model = Model("any", states="S I", phases={"step": [Move("S", "I", either)]})
    degrees = {"contact": 2, "information": 3}
    result = ec.mean_field(model, {"p": 0.1, "q": 0.2}, {}, [2], mean_degree=degrees)
    growth = np.exp(0.7 * 2)  # the solution of I' = (0.2 + 0.5 I)(1 − I)
    assert result.fraction[0, 1].item() == pytest.approx((growth - 1) / (growth + 2.5), abs=1e-8)


@pytest.mark.parametrize("probability", [NEAR * FAR, q * (1 - NEAR), 1 - NEAR])
def test_a_move_that_needs_two_events_in_a_step_has_no_rate(probability):
    model = Model("two", states="S I", phases={"step": [Move("S", "I", probability)]})
    with pytest.raises(ValueError, match="S → I has no rate in continuous time"):
        ec.mean_field(model, dict.fromkeys(model.parameters, 0.1), {"I": 0.1}, mean_degree=3)


@pytest.mark.parametrize(
    ("written", "rate"),
    [
        (lambda a, b: 1 - (1 - a) * (1 - NEAR), None),
        (lambda a, b: 1 - (1 - a) * (1 - b * NEAR), None),
        (lambda a, b: a + b * NEAR, None),
        (lambda a, b: b * NEAR, 0.5 * 0.2 * 3 * 0.1),
        (lambda a, b: 1 - (1 - a * q) * (1 - b * NEAR), 0.5 * 0.4 + 0.5 * 0.2 * 3 * 0.1),
        (lambda a, b: a * q + b * NEAR, 0.5 * 0.4 + 0.5 * 0.2 * 3 * 0.1),
    ],
)
def test_a_number_gives_the_rate_that_a_parameter_does_or_is_refused(written, rate):
    def first_rate(a, b):
        model = Model("m", states="S I", phases={"step": [Move("S", "I", written(a, b))]})
        given = {name: dict(p=0.2, q=0.4).get(name, 0.5) for name in model.parameters}
        soon = ec.mean_field(model, given, {"I": 0.1}, [1e-5], mean_degree=3)
        return (1 - soon.fraction[0, 0].item() / 0.9) / 1e-5

    by_name = first_rate(Probability("a"), Probability("b"))
    if rate:
        assert [by_name, first_rate(0.5, 0.5)] == pytest.approx([rate, rate], rel=1e-4)
    else:
        with pytest.raises(ValueError, match="Write that number as a parameter"):
            first_rate(0.5, 0.5)


def test_two_equal_numbers_are_not_taken_for_one_event():
    phases = {
        "catch": [Move("S", "X", p)],
        "some": [Move("X", "A", 0.3), Move("B", "S", 0.3)],
        "rest": [Move("X", "B", 1)],
    }
    with pytest.raises(ValueError, match=r"X → A has the number 0\.3"):
        ec.mean_field(Model("fork", states="S A B", transient="X", phases=phases), {"p": 1}, {})


def test_a_transient_state_cannot_wait_for_a_contact():
    phases = {"a": [Move("S", "X", q)], "b": [Move("X", "I", NEAR)], "c": [Move("X", "S", 1)]}
    model = Model("wait", states="S I", transient="X", phases=phases)
    with pytest.raises(ValueError, match="transient state X"):
        ec.mean_field(model, {"p": 0.1, "q": 0.1}, {"I": 0.1}, mean_degree=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either net=.* or mean_degree="),
        ({"mean_degree": 4, "net": "karate"}, "either net="),
        ({"net": nx.path_graph(3)}, "must be a Multiplex"),
        ({"mean_degree": -1}, "mean degree of .* at least 0"),
        ({"mean_degree": [4, 5]}, "mean_degree is a number"),
        ({"mean_degree": {"contact": 4}}, "no value for the layer 'information'"),
        ({"mean_degree": {"contacts": 4}}, "Did you mean 'contact'"),
        ({"mean_degree": 4, "nodes": True}, "has no nodes"),
        ({"mean_degree": 4, "initial": {"AI": [0]}}, "has no nodes"),
        ({"mean_degree": 4, "peaks": "infectd"}, "Did you mean 'infected'"),
        ({"mean_degree": 4, "times": 100}, "rising sequence"),
        ({"mean_degree": 4, "times": [2, 1]}, "rising sequence"),
        ({"mean_degree": 4, "times": [0, np.inf]}, "times must be finite"),
    ],
)
def test_bad_input(karate, options, message):
    options = {"initial": {"AI": 0.2}} | options
    if isinstance(options.get("net"), str):
        options["net"] = karate
    with pytest.raises(ValueError, match=message):
        ec.mean_field(ec.models.uau_sis(), UAU, **options)


def test_a_well_mixed_model_takes_no_network(karate):
    params = dict(beta=0.8, gamma=0.2, eta=0.6, kappa=0.5)
    for options in ({"net": karate}, {"mean_degree": 4}):
        with pytest.raises(ValueError, match="well mixed as declared"):
            ec.mean_field(ec.models.sir_ua(), params, {"IU": 0.1}, **options)
