"""R₀ and the threshold against the papers' formulas, dense eigenvalues, and the iteration."""

import networkx as nx
import numpy as np
import printed
import pytest
import xarray as xr
from cases import SAE, SIS, UARA, UAU, evenly, random_matrix
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epicore as ec

uau, sae = ec.models.uau_sis(), ec.models.sae_itrd()


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def grows(model, net, params, seeded, steps=1500):
    infected = ec.mmca(model, net, params, {seeded: 1e-14}, steps).infected
    return (infected.isel(time=-1) > infected.isel(time=-100)).values.tolist()


@given(st.integers(0, 2**32), st.sampled_from([12, 40, 90]), st.booleans(), st.booleans())
def test_uau_sis_has_the_posters_threshold(seed, n, directed, weighted):
    rng = np.random.default_rng(seed)
    a, b = (random_matrix(rng, n, directed, weighted, density=6 / n) for _ in "ab")
    params = UAU | {"lam": rng.choice([0.02, 0.6]), "gamma": rng.uniform(0.3, 1), "mu": 0.2}
    calm = printed.iterate(printed.uau_sis, evenly(uau, n, {"AS": 0.5}), 400, a, b, **params)
    expected = params["mu"] / radius((1 - (1 - params["gamma"]) * calm["AS"])[:, None] * b.T)
    net = ec.Multiplex(information=a, contact=b, weighted=weighted)
    assert ec.threshold(uau, net, params, "beta") == pytest.approx(expected, rel=1e-8)


def test_the_threshold_is_flat_up_to_the_metacritical_point(karate):
    lams = 0.6 / 7.2894319893 * np.array([0, 0.5, 0.999, 1.01, 2])
    threshold = ec.threshold(uau, karate, UAU | {"lam": lams}, "beta")
    assert_allclose(threshold[:3], 0.4 / 6.7256977276, rtol=1e-9)
    assert threshold[2] * 1.001 < threshold[3] < threshold[4]


@pytest.mark.parametrize("media", [0, 0.3])
@pytest.mark.parametrize("stages", [1, 4])
def test_the_iteration_confirms_theorem_1_from_both_sides(karate, stages, media):
    model, params = ec.models.uara_svir(stages), UARA | {"l": 0, "m": media}
    threshold = ec.threshold(model, karate, params, "beta", at="settled").item()
    around = {"beta": [0.99 * threshold, 1.01 * threshold]}
    assert grows(model, karate, params | around, "AI1", steps=600) == [False, True]


def test_with_vaccination_there_is_no_threshold_in_the_end(karate):
    model = ec.models.uara_svir(2)
    assert ec.r0(model, karate, UARA, at="settled") < 1e-9
    assert np.isnan(ec.threshold(model, karate, UARA, "beta", at="settled"))
    assert ec.r0(model, karate, UARA) == ec.r0(model, karate, UARA, at={"US": 1.0}) > 1


def vaccinating(*moves, states="S I R V"):
    flows = [ec.Move("S", "I", 0.6 * ec.share("I")), ec.Move("I", "R", 0.2)]
    flows += [ec.Move(*move) for move in moves]
    return ec.Model("SIRV", states=states, groups={"infected": "I"}, flows=flows)


@pytest.mark.parametrize(
    ("moves", "susceptible", "in_the_end"),
    [
        ([("S", "V", 1e-6)], 1, 0),
        ([("S", "V", 0.3), ("V", "S", 0.1)], 0.25, 0.25),
        ([("S", "V", 0.3), ("V", "R", 0.3), ("R", "S", 0.3)], 1 / 3, 1 / 3),
        ([("S", "V", 0.3), ("V", "S", 0.1), ("V", "R", 0.01)], 1, 0),
        ([("S", "V", 0.3), ("V", "R", 0.1), ("R", "V", 0.1)], 1, 0),
    ],
    ids=["for life", "waning", "a long way back", "a booster for life", "a cycle elsewhere"],
)
def test_an_outbreak_meets_the_first_days_where_people_leave_for_good(
    moves, susceptible, in_the_end
):
    model = vaccinating(*moves)
    assert ec.r0(model, None, {}) == pytest.approx(3 * susceptible, abs=1e-6)
    assert ec.r0(model, None, {}, at="settled") == pytest.approx(3 * in_the_end, abs=1e-6)


@pytest.mark.parametrize("closure", ["nodes", "pairs"])
def test_the_threshold_of_the_first_days_under_each_closure(closure):
    phases = SIS.declared | {"vaccine": [ec.Move("S", "V", 1e-9)]}
    model = ec.Model("SISV", states="S I V", groups={"infected": "I"}, phases=phases)
    net = ec.Multiplex(contact=nx.petersen_graph())
    threshold = ec.threshold(model, net, dict(mu=0.4), "beta", closure=closure)
    assert threshold == pytest.approx(0.4 / 3 if closure == "nodes" else 0.64 / 3.6, rel=1e-6)


def test_at_takes_no_other_word(karate):
    with pytest.raises(ValueError, match='at is "settled" or a start'):
        ec.r0(uau, karate, UAU, at="first")


def test_sae_itrd_has_the_derived_threshold_within_the_values_allowed(karate):
    params = SAE | {"gamma": 0}
    threshold = ec.threshold(sae, karate, params, "sigma").item()
    assert threshold**2 * 6.7256977276 * (0.4 / 0.17 + 0.6 / 0.32) == pytest.approx(1)
    assert grows(sae, karate, params | {"sigma": [0.99 * threshold, 1.01 * threshold]}, "E") == [
        False,
        True,
    ]
    # σ + γ may not pass 1: the threshold is twice as high among the aware, at 0.375.
    thresholds = ec.threshold(sae, karate, SAE | {"gamma": [0.62, 0.63]}, "sigma", at="settled")
    assert_allclose(thresholds, [2 * threshold, np.nan])


@pytest.mark.parametrize("name", ["mu", "lam", "gamma", "delta"])
def test_any_parameter_can_be_solved_for_and_its_value_is_ignored(karate, name):
    params = UAU | {"beta": 0.08}
    value = ec.threshold(uau, karate, params | {name: [7, "x"]}, name)
    assert value.dims == ()
    assert ec.r0(uau, karate, params | {name: value.item()}) == pytest.approx(1, abs=1e-8)


def on_a_ring(infection, recovery):
    moves = [ec.Move("S", "I", ec.contact("contact", "I", infection)), ec.Move("I", "S", recovery)]
    model = ec.Model("SIS", states="S I", groups={"infected": "I"}, phases={"step": moves})
    return model, ec.Multiplex(contact=nx.cycle_graph(9))


@pytest.mark.parametrize("kind", [ec.Probability, ec.Rate])
@pytest.mark.parametrize("best", [3e-8, 2e-4, 0.01, 0.4, 0.99])
def test_the_first_of_two_crossings_however_close(kind, best):
    """R₀ = 4·top·x·best / (x + best)², which is `top` at x = best."""
    x, top = kind("x"), ec.Rate("top")
    model, net = on_a_ring(top * x * best / (x + best) ** 2, 0.5)
    tops = np.array([0.999, 1.000001, 1.01, 3])
    firsts = [np.nan, *(np.roots([1, 2 - 4 * each, 1]).min() * best for each in tops[1:])]
    assert_allclose(ec.threshold(model, net, {"top": tops}, "x"), firsts, rtol=1e-7)


def test_the_least_of_three_crossings():
    x = ec.Probability("x")
    model, net = on_a_ring(0.25 + (x - 0.1) * (x - 0.5) * (x - 0.8), 0.5)
    assert ec.threshold(model, net, {}, "x") == pytest.approx(0.1)


def test_a_crossing_beyond_a_jump():
    x = ec.Probability("x")
    model, net = on_a_ring(ec.where(x < 0.2, 0, 1 - x), 0.5)
    assert ec.threshold(model, net, {}, "x") == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("graph", "largest"),
    [
        (nx.path_graph(2), 1),
        (nx.empty_graph(100), 0),
        (nx.path_graph(500, nx.DiGraph), 0),
        (nx.cycle_graph(500, nx.DiGraph), 1),
        (nx.path_graph(3000), 2 * np.cos(np.pi / 3001)),
        (nx.star_graph(400), 20),
        (nx.disjoint_union(nx.cycle_graph(300), nx.complete_graph(5)), 4),
        (nx.DiGraph([*nx.complete_graph(4, nx.DiGraph).edges, *nx.path_graph(300).edges]), 3),
    ],
    ids=["pair", "empty", "chain", "ring", "long path", "star", "disconnected", "tail"],
)
def test_awkward_networks(graph, largest):
    net = ec.Multiplex(contact=graph)
    assert ec.r0(SIS, net, dict(beta=0.3, mu=0.5)) == pytest.approx(0.6 * largest, rel=1e-10)
    assert ec.largest_eigenvalue(net, "contact") == pytest.approx(largest, rel=1e-10)
    expected = 0.5 / largest if largest else np.nan
    assert_allclose(ec.threshold(SIS, net, dict(mu=0.5), "beta"), expected, rtol=1e-10)


def test_a_directed_ring_of_people_who_differ():
    betas = np.random.default_rng(1).uniform(0.1, 1, 400)
    net = ec.Multiplex(contact=nx.cycle_graph(400, nx.DiGraph))
    r0 = ec.r0(SIS, net, dict(beta=xr.DataArray(betas, dims="node"), mu=0.5))
    assert r0 == pytest.approx(np.exp(np.log(betas / 0.5).mean()), rel=1e-10)


def test_the_threshold_takes_values_by_node(karate):
    rng = np.random.default_rng(2)
    params = UAU | {n: xr.DataArray(rng.uniform(0.1, 0.7, 34), dims="node") for n in ("mu", "lam")}
    threshold = ec.threshold(uau, karate, params, "beta").item()
    assert grows(uau, karate, params | {"beta": [0.99 * threshold, 1.01 * threshold]}, "AI") == [
        False,
        True,
    ]


def test_an_infection_that_never_ends(karate):
    assert ec.r0(uau, karate, UAU | {"mu": 0}) == np.inf


def test_two_routes_on_two_layers():
    p, q = ec.Probability("p"), ec.Probability("q")
    caught = 1 - (1 - ec.contact("home", "E I", p)) * (1 - ec.contact("work", "I", q))
    moves = [ec.Move("S", "E", caught), ec.Move("E", "I", 0.5), ec.Move("I", "R", 0.25)]
    model = ec.Model("SEIR", states="S E I R", groups={"infected": "E I"}, phases={"step": moves})
    rng = np.random.default_rng(4)
    home, work = (random_matrix(rng, 80, directed=True, density=0.04) for _ in "hw")
    r0 = ec.r0(model, ec.Multiplex(home=home, work=work), dict(p=0.1, q=0.2))
    assert r0 == pytest.approx(radius(0.1 * (2 + 4) * home + 0.2 * 4 * work), rel=1e-10)


def test_infection_from_nowhere_has_no_r0(karate):
    phases = SIS.declared | {"travel": [ec.Move("S", "I", ec.Probability("imported"))]}
    model = ec.Model("open", states="S I", groups={"infected": "I"}, phases=phases)
    params = dict(beta=0.1, mu=0.4)
    assert ec.r0(model, karate, params | {"imported": 0}) == pytest.approx(6.7256977276 / 4)
    with pytest.raises(ValueError, match="S → I happens with nobody infected"):
        ec.r0(model, karate, params | {"imported": 0.01})
