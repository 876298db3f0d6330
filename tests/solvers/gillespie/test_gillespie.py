"""Against theory, other simulators and our other engines; and what a call promises."""

import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from cases import SIS, UAU
from numpy.testing import assert_allclose, assert_array_equal

import epicore as ec

CONTENDERS = Path(__file__).parents[3] / "benchmarks" / "contenders"
beta, mu = ec.Rate("beta"), ec.Rate("mu")
GROUPS = {"infected": "I"}
SIR = ec.Model(
    "SIR",
    states="S I R",
    groups=GROUPS,
    flows=[ec.Move("S", "I", beta * ec.share("I")), ec.Move("I", "R", mu)],
)
GRAPH = nx.barabasi_albert_graph(60, 2, seed=1)
TALK = nx.gnm_random_graph(60, 150, seed=2)
NET = ec.Multiplex(contact=GRAPH, information=TALK)
POINT, FIRST = dict(beta=0.3, mu=0.4), list(range(0, 60, 6))


def assert_same_mean(ours, theirs):
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    error = np.sqrt(ours.var() / len(ours) + theirs.var() / len(theirs))
    assert abs(ours.mean() - theirs.mean()) < 4 * error < 0.2 * ours.mean()


def test_one_in_r0_outbreaks_die_out_early():
    params = dict(beta=[1.5, 3], mu=1)
    runs = ec.gillespie(SIR, params, {"I": 1 / 5000}, [1e9], 2000, 1, population=5000)
    early = (runs.fraction.sel(state="R") < 0.1).mean(["run", "time"])
    assert_allclose(early, [1 / 1.5, 1 / 3], atol=4 * 0.5 / np.sqrt(2000))


def test_a_large_population_follows_the_mean_field():
    args = ec.models.sir_ua(1), dict(beta=0.8, gamma=0.2, eta=0.4, kappa=0.5)
    args += {"SA": 0.01, "IU": 0.01}, [0, 4, 8, 20]
    runs = ec.gillespie(*args, runs=2, seed=1, population=500_000, average="run")
    assert_allclose(runs.fraction, ec.mean_field(*args).fraction, atol=0.006)


def test_sis_agrees_with_eon():
    eon = pytest.importorskip("EoN")
    options = dict(initial_infecteds=FIRST, tmax=4, rng=np.random.default_rng(1))
    theirs = [eon.fast_SIS(GRAPH, 0.3, 0.4, **options)[2][-1] / 60 for _ in range(400)]
    ours = ec.gillespie(SIS, POINT, {"I": FIRST}, [4], 5000, 1, net=NET)
    assert_same_mean(ours.infected[:, 0], theirs)


@pytest.mark.filterwarnings("ignore")
def test_two_layers_agree_with_fastgemf():
    pytest.importorskip("fastgemf")
    fastgemf_uau = runpy.run_path(str(CONTENDERS / "in_continuous_time.py"))["fastgemf_uau"]
    layers = {name: NET.adjacency(name) for name in NET.layers}
    np.random.seed(1)  # noqa: NPY002  # the generator that it draws from
    theirs = [fastgemf_uau(layers, FIRST, 3, **UAU)[1] for _ in range(200)]
    ours = ec.gillespie(ec.models.uau_sis(), UAU, {"AI": FIRST}, [3], 5000, 1, net=NET)
    assert_same_mean(ours.infected[:, 0], theirs)


def test_monte_carlo_approaches_it_as_steps_shorten():
    model, start = ec.models.uau_sis(), {"AI": FIRST}
    exact = ec.gillespie(model, UAU, start, [3], 20_000, 1, net=NET, average="run").fraction[0]
    gaps = []
    for n in (1, 4, 32):
        params = {name: value / (1 if name == "gamma" else n) for name, value in UAU.items()}
        runs = ec.monte_carlo(model, NET, params, start, 3 * n, 8000, 1, average="run")
        gaps.append(float(abs(runs.fraction[-1] - exact).max()))
    assert gaps[0] > 2 * gaps[1] > 2 * gaps[2] and gaps[2] < 0.006


def test_run_k_is_the_same_whatever_else_is_asked():
    params = UAU | {"lam": xr.DataArray([0.1, 0.7, 0.2], {"time": [0, 1.5, 7]})}
    args = ec.models.uau_sis(), params, {"AI": 0.2}
    few = ec.gillespie(*args, [2, 5], 3, 7, net=NET, threads=1)
    args[1]["beta"] = [0.9, UAU["beta"]]
    many = ec.gillespie(*args, np.arange(0, 9, 0.5), 11, 7, net=[NET, NET], threads=3)
    part = many.fraction.isel(network=0, beta=1).sel(time=[2, 5], run=range(3))
    assert_array_equal(part, few.fraction)
    assert (many.infected.sel(time=0) == 0.2).all() and few.infected.std("run").all()
    both = ec.gillespie(*args, many.time.values, 11, 7, net=NET, average=("run", "time"))
    assert_allclose(both.fraction, many.fraction[0].mean(["run", "time"]))


@pytest.mark.parametrize("rates", [dict(beta=1, mu=0), dict(beta=0, mu=1), dict(beta=0, mu=0)])
def test_a_run_in_which_nothing_more_can_happen_ends(rates):
    end = ec.gillespie(SIS, rates, {"I": FIRST}, [0, 1e300], 3, 1, net=NET).infected[:, -1]
    assert (end == (1 if rates["beta"] else 0 if rates["mu"] else 1 / 6)).all()


def test_endless_events_are_stopped_but_a_fast_stage_is_not():
    flows = [ec.Move("S", "I", beta), ec.Move("I", "S", mu)]
    flip = ec.Model("flip", states="S I", flows=flows)
    with pytest.raises(ValueError, match="max_events"):
        ec.gillespie(flip, dict(beta=1e300**0.5, mu=1e12), {}, [100], population=10)
    end = ec.gillespie(flip, dict(beta=1e12, mu=0), {}, [100], population=3_000_000)
    assert end.fraction.sel(state="I") == 1


@pytest.mark.parametrize("rate", [0.3 - ec.share("I"), 1 / (0.5 - ec.share("I")) ** 2])
def test_a_rate_that_goes_wrong_names_its_move(rate):
    model = ec.Model("odd", states="S I", flows=[ec.Move("S", "I", rate)])
    with pytest.raises(ValueError, match="S → I must be finite and never negative"):
        ec.gillespie(model, {}, {"I": 0.5}, [100], population=10)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (SIS, {}, "give net="),
        (SIS, dict(net=NET, population=60), "no population"),
        (SIS, dict(net=GRAPH), "Multiplex"),
        (SIS, dict(net=ec.Multiplex(contact=ec.networks.triangles(GRAPH))), "monte_carlo"),
        (SIR, {}, "give population="),
        (SIR, dict(net=NET), "no net"),
        (SIR, dict(population=2), "less than one"),
        (SIR, dict(population=2.5), "whole number"),
        (SIR, dict(population=100, nodes=True), "no nodes"),
    ],
)
def test_what_cannot_work_is_refused(model, options, words):
    with pytest.raises(ValueError, match=words):
        ec.gillespie(model, POINT, {"I": 0.1}, [1], **options)


def test_the_order_of_monte_carlos_arguments_is_recognised():
    with pytest.raises(ValueError, match="where params belong"):
        ec.gillespie(SIS, NET, POINT, {"I": 0.1}, [1])


@pytest.mark.parametrize("heard", [False, True])
def test_the_events_replay_their_run_and_each_cause_was_a_sending_neighbour(heard):
    graph = nx.gnp_random_graph(30, 0.2, seed=1, directed=True)
    graph = nx.relabel_nodes(graph, "n{}".format)
    chance = 0.4 * (1 - ec.share("I", layer="contact") / 2) if heard else 0.4
    moves = [ec.Move("S", "I", ec.contact("contact", "I", chance)), ec.Move("I", "S", 0.5)]
    model = ec.Model("SIS", states="S I", groups=GROUPS, phases={"all": moves})
    args, options = (model, {}, {"I": 0.2}), dict(seed=3, net=ec.Multiplex(contact=graph))
    table = ec.events(*args, 12, run=2, **options)
    ill = set(table.attrs["start"])
    for _, node, source, _, cause in table.itertuples(index=False):
        assert (node in ill) == (source == "I")
        assert cause is None if source == "I" else cause in ill and graph.has_edge(cause, node)
        ill ^= {node}
    assert len(table) > 100 and table.time.is_monotonic_increasing
    assert len(ill) / 30 == ec.gillespie(*args, [12], 3, **options).infected[2, 0]
    assert ec.events(*args, 5, run=2, **options).equals(table[table.time <= 5])

    tree = ec.transmission_tree(model, table)
    assert nx.is_branching(tree) and len(tree) == 6 + (table.to == "I").sum() == 6 + len(tree.edges)
    for cause, caught in tree.edges:
        assert tree.nodes[cause]["time"] < tree.nodes[caught]["time"] < tree.nodes[cause]["end"]
    assert len(ec.plots.transmission_tree(tree).collections[1].get_segments()) == len(tree)


@pytest.mark.parametrize("chance", [0.5, 0.5 * ec.share("I", layer="contact")])
def test_a_cause_is_drawn_by_its_weight(chance):
    net = ec.Multiplex(
        contact=nx.DiGraph(np.array([[0, 0, 0.2], [0, 0, 0.8], [0, 0, 0]])), weighted=True
    )
    move = ec.Move("S", "I", ec.contact("contact", "I", chance))
    model = ec.Model("SI", states="S I", phases={"all": [move]})
    causes = [ec.events(model, {}, {"I": [0, 1]}, 1e3, k, 1, net=net).cause[0] for k in range(200)]
    assert np.mean(causes) == pytest.approx(0.8, abs=4 * 0.4 / np.sqrt(200))
