"""MMCA in groups and in time, against the equations typed plainly and against closed forms."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from cases import SIS, UAU, beta, mu, random_matrix
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import epicore as ec
from epicore import kernels
from epicore.kernels import instruction_sets

in_three = ec.Probability("in_three")
infection = 1 - (1 - ec.contact("contact", "I", beta)) * (1 - ec.contact("groups", "I", in_three))
SIMPLICIAL = ec.Model(
    "simplicial SIS",
    states="S I",
    groups={"infected": "I"},
    phases={"step": [ec.Move("S", "I", infection), ec.Move("I", "S", mu)]},
)


def random_groups(rng, n, n_groups):
    return list(
        {tuple(sorted(rng.choice(n, k, False).tolist())) for k in rng.integers(2, 6, n_groups)}
    )


def escapes(groups, p, sick):
    q = np.ones(len(sick))
    for group in groups:
        for i in group:
            q[i] *= 1 - p[i] * math.prod(sick[j] for j in group if j != i)
    return q


def test_edges_and_triangles_give_the_check_value():
    club = nx.karate_club_graph()
    net = ec.Multiplex(contact=club, groups=ec.networks.triangles(club))
    result = ec.mmca(SIMPLICIAL, net, dict(beta=0.05, in_three=0.5, mu=0.4), {"I": 0.3}, 10)
    assert result.infected[-1] == pytest.approx(0.4935579166, abs=1e-10)


@given(st.integers(0, 999), st.booleans(), st.booleans(), st.sampled_from([1, 3]))
def test_any_groups_arcs_and_periods_follow_the_equations(seed, directed, weighted, period):
    rng, n = np.random.default_rng(seed), 11
    matrices = [random_matrix(rng, n, directed, weighted=True) for _ in range(2)]
    snapshots = [random_groups(rng, n, rng.integers(9)) for _ in range(period)]
    groups = ec.networks.temporal(ec.networks.hyperedges(s, range(n)) for s in snapshots)
    net = ec.Multiplex(contact=ec.networks.temporal(matrices), groups=groups, weighted=weighted)
    betas, by_node, sick = rng.random(7), rng.random(n), rng.choice([0, 0.3, 1], n)
    params = dict(
        beta=xr.DataArray(betas, dims="time"), in_three=xr.DataArray(by_node, dims="node"), mu=0.4
    )
    result = ec.mmca(SIMPLICIAL, net, params, {"I": xr.DataArray(sick, dims="node")}, 7, nodes=True)
    for time in range(7):
        arcs = matrices[time % 2] if weighted else matrices[time % 2] > 0
        q = (1 - betas[time] * arcs * sick[:, None]).prod(axis=0)
        sick = (1 - sick) * (1 - q * escapes(snapshots[time % period], by_node, sick)) + 0.6 * sick
    assert_allclose(result.probability.sel(state="I"), sick, atol=1e-13)


def test_a_repeated_snapshot_is_the_graph_whatever_the_words():
    aware = ec.share("A", layer="information", mean=True)
    chance = beta * (1 - ec.share("I") / 2) * (1 - aware / 2)
    moves = [
        ec.Move("S", "A", ec.contact("contact", {"A": chance / 2, "I": chance})),
        ec.Move("A", "I", ec.where(ec.neighbours("information", "I") >= 1, 0.5, 0.2)),
        ec.Move("I", "S", mu),
    ]
    model, club = ec.Model("m", states="S A I", phases={"step": moves}), nx.karate_club_graph()
    fixed, repeated = (
        ec.mmca(
            model,
            ec.Multiplex(contact=each, information=club),
            dict(beta=0.3, mu=0.4),
            {"I": 0.1},
            9,
        )
        for each in (club, ec.networks.temporal([club] * 2))
    )
    assert_allclose(repeated.fraction, fixed.fraction, atol=1e-14)


def test_an_infection_never_travels_against_the_order_of_contacts():
    forwards = ec.networks.temporal([[(k, k + 1)] for k in range(5)])
    net = [ec.Multiplex(contact=each) for each in (forwards, forwards.reordered(range(5)[::-1]))]
    result = ec.mmca(SIS, net, dict(beta=0.5, mu=0), {"I": [0]}, 5, nodes=True)
    assert_array_equal(
        result.probability.sel(state="I"), [0.5 ** np.arange(6), [1, 0.5, 0, 0, 0, 0]]
    )


def test_well_mixed_triangles_jump_as_the_closed_form_says():
    n, rate = 20, 1e-4  # short steps come close to continuous time
    everybody = nx.complete_graph(n)
    net = ec.Multiplex(contact=everybody, groups=ec.networks.triangles(everybody))
    lam, lam_three = np.array([0.5, 0.8, 1.3]), 2.5
    params = dict(
        beta=rate * lam / (n - 1), in_three=rate * lam_three / math.comb(n - 1, 2), mu=rate
    )
    params = {name: 30 * value for name, value in params.items()}
    high, low = (ec.steady_state(SIMPLICIAL, net, params, {"I": x}).infected for x in (0.9, 0.01))
    root = np.sqrt(((lam - lam_three) ** 2 - 4 * lam_three * (1 - lam)).clip(0))
    endemic = (lam_three - lam + root) / (2 * lam_three)
    assert_allclose(high, endemic * [0, 1, 1], atol=3e-3)
    assert_allclose(low, endemic * [0, 0, 1], atol=3e-3)


def changing(n, seed=0):
    rng = np.random.default_rng(seed)
    contact = ec.networks.activity_driven(rng.uniform(0.2, 0.8, n), 2, 3, seed=seed)
    talk = ec.networks.temporal([random_groups(rng, n, 2 * n) for _ in range(2)])
    return ec.Multiplex(contact=contact, information=talk)


def test_the_steady_state_is_the_mean_over_the_last_cycle():
    args = (ec.models.uau_sis(), changing(30), UAU | {"beta": [0.01, 0.3, 0.9]}, {"AI": 0.2})
    end, cycle = ec.steady_state(*args, 1e-11, nodes=True), ec.mmca(*args, 3000).fraction[:, -6:]
    assert end.converged.all() and np.ptp(cycle[1].values, axis=0).min() > 1e-4
    assert_allclose(end.fraction, cycle.mean("time"), atol=1e-10)
    assert_allclose(end.probability.mean("node"), end.fraction, atol=1e-14)
    with pytest.raises(ValueError, match=r"repeat only every 6 steps.* Raise max_steps"):
        ec.steady_state(*args, max_steps=100)


def test_no_bit_depends_on_lanes_threads_instructions_or_a_store(monkeypatch, tmp_path):
    monkeypatch.setattr(kernels, "SHARED_FROM", 1000)
    net, betas = changing(5000), np.linspace(0.1, 0.9, 9)

    def solve(beta, **options):
        args = (ec.models.uau_sis(), net, UAU | {"beta": beta}, {"AI": 0.2}, 7)
        return ec.mmca(*args, **options), ec.monte_carlo(*args, runs=17, seed=1, **options)

    expected = solve(betas, threads=1)
    for name in instruction_sets():
        monkeypatch.setenv("EPICORE_INSTRUCTIONS", name)
        for threads, some in itertools.product((1, 2), ([0], slice(None))):
            for got, wanted in zip(solve(betas[some], threads=threads), expected, strict=True):
                xr.testing.assert_equal(got, wanted.isel(beta=some))
    stored = ec.mmca(
        ec.models.uau_sis(), net, UAU | {"beta": betas}, {"AI": 0.2}, 7, store=tmp_path
    )
    xr.testing.assert_identical(stored, expected[0])


@pytest.mark.parametrize(
    ("word", "message"),
    [
        (ec.share("I", layer="contact"), "only on a fixed graph.* Use monte_carlo.$"),
        (ec.contact("contact", "I", ec.share("I", layer="fixed")), "or mean=True"),
        (1 / (1 + ec.degree("contact")), "needs a fixed graph"),
    ],
)
def test_what_needs_a_fixed_graph_is_refused(word, message):
    model = ec.Model("m", states="S I", phases={"step": [ec.Move("S", "I", word)]})
    net = ec.Multiplex(contact=ec.networks.temporal([[(0, 1)], []]), fixed=nx.path_graph(2))
    with pytest.raises(ValueError, match=message):
        ec.mmca(model, net, {}, {"I": [0]})
