"""Simulations with variables, sums and residents, against exact chains."""

import itertools
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
import sympy
import xarray as xr
from carrying import (
    CLUB,
    COMMUTERS,
    MODELS,
    PLAIN,
    TOWNS,
    TRIPS,
    VALUES,
    arcs,
    beta,
    caught,
    mu,
    sis,
    x,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import epicore as ec
from epicore import neighbours, over, own, theirs
from epicore.kernels import instruction_sets
from epicore.solvers.monte_carlo import with_variables

RUNS = 40_000


def assert_drawn_from(samples, law):
    """Pearson's test, with the rare outcomes pooled."""
    seen = pd.Series(samples).value_counts()
    assert set(seen.index) <= set(law)
    common = [outcome for outcome, chance in law.items() if chance * len(samples) > 10]
    counts = np.array([seen.get(outcome, 0) for outcome in common])
    expected = len(samples) * np.array([law[outcome] for outcome in common])
    rest = max(len(samples) - expected.sum(), 1)
    chi2 = ((counts - expected) ** 2 / expected).sum()
    chi2 += (len(samples) - counts.sum() - rest) ** 2 / rest
    assert len(common) > 3 and stats.chi2.sf(chi2, len(common)) > 1e-3


def test_four_people_with_memory_and_help():
    net, w = arcs(4, 3)
    helped = over("contact", theirs(own("S")), outgoing=True)
    infection = caught(sympy.exp(-x) / (1 + theirs(x)))
    model = sis(infection, 1 - 0.5**helped, x / 2 + own("S") * neighbours("contact", "I") ** 2)
    law = {((1, 0, 1, 0), (0.0,) * 4): 1.0}
    for _ in range(3):
        law, before = defaultdict(float), law
        for (state, level), chance in before.items():
            ill, level = np.array(state), np.array(level)
            escapes = (1 - w * (ill / (1 + level))[:, None] * np.exp(-level)).prod(axis=0)
            ends_ill = np.where(ill, 0.5 ** (w @ (1 - ill)), 1 - escapes)
            after = tuple(level / 2 + (1 - ill) * (ill @ (w > 0)) ** 2)
            for end in itertools.product((0, 1), repeat=4):
                law[end, after] += chance * np.where(end, ends_ill, 1 - ends_ill).prod()
    totals = defaultdict(float)
    for (state, level), chance in law.items():
        totals[sum(state), sum(level)] += chance
    end = 4 * ec.monte_carlo(model, net, {}, {"I": [0, 2]}, 3, RUNS, 1).isel(time=-1)
    assert_drawn_from(list(zip(end.infected.values, end.x.values, strict=True)), totals)


def test_a_few_commuters():
    people = np.array([3, 2, 1])
    mix = 0.6 * np.eye(3) + 0.4 * TRIPS / TRIPS.sum(axis=1, keepdims=True)
    states = list(itertools.product(*(range(n + 1) for n in people)))
    step = np.empty((len(states), len(states)))
    for row, ill in zip(step, np.array(states), strict=True):
        there = 1 - ((1 - 0.5 * ill / people)[:, None] ** (people[:, None] * mix)).prod(axis=0)
        towns = [
            np.convolve(
                stats.binom.pmf(range(k + 1), k, 0.7), stats.binom.pmf(range(n - k + 1), n - k, p)
            )
            for k, n, p in zip(ill, people, mix @ there, strict=True)
        ]
        row[:] = np.einsum("a,b,c", *towns).ravel()
    law = np.linalg.matrix_power(step, 3)[states.index((0, 1, 1))]
    net, start = ec.Multiplex(travel=TRIPS, residents=people), {"I": pd.Series([0, 0.5, 1])}
    params = dict(beta=0.5, mu=0.3, p=0.4)
    runs = ec.monte_carlo(COMMUTERS, net, params, start, 3, RUNS, 1, by=range(3))
    counts = np.rint(runs.infected[:, -1].values * people).astype(int).tolist()
    assert_drawn_from(list(map(tuple, counts)), dict(zip(states, law, strict=True)))


@pytest.mark.parametrize(("n", "chance"), [(30, 0.1), (200, 0.4), (10**9, 3e-8), (5000, 0.97)])
def test_rival_moves_among_many_are_multinomial(n, chance):
    moves = [ec.Move("S", "A", (1 - chance) / 3), ec.Move("S", "B", chance)]
    model = ec.Model("m", states="S A B", phases={"step": moves})
    net = ec.Multiplex(travel=np.zeros((1, 1)), residents=n)
    moved = np.rint(n * ec.monte_carlo(model, net, {}, {}, 1, RUNS, 2).fraction[:, 1, 2].values)
    outcomes = np.arange(min(n, 5000) + 1)
    assert_drawn_from(moved, dict(zip(outcomes, stats.binom.pmf(outcomes, n, chance), strict=True)))


def test_a_start_is_whole_people_and_each_is_as_likely_to_be_drawn():
    model = ec.Model("m", states="S A B", phases={}, updates={x: x})
    runs = ec.monte_carlo(model, CLUB, {}, {"A": 0.2, "B": 0.5}, 0, 4000, 1, nodes=True)
    assert_array_equal(np.rint(34 * runs.fraction[:, 0]), [[10, 7, 17]] * 4000)
    assert_allclose(runs.probability, [[10 / 34, 7 / 34, 0.5]] * 34, atol=0.035)
    towns = ec.monte_carlo(model, TOWNS, {}, {"A": 1 / 7500}, 0, 4000, 1, nodes=True)
    assert_allclose(towns.fraction[:, 0, 1], 1 / 7500)
    assert_allclose(towns.probability[:, 1], 1 / 7500, rtol=0.2)


def test_large_towns_follow_mmca_with_their_arrivals():
    net = ec.Multiplex(travel=TRIPS, residents=[5e9, 2e9, 5e8])
    call = COMMUTERS, net, dict(beta=2e-10, mu=0.2, p=0.3), {"I": 0.01}, 30
    run = ec.monte_carlo(*call, seed=1, arrivals="I").isel(run=0, drop=True)
    xr.testing.assert_allclose(run, ec.mmca(*call, arrivals="I"), atol=2e-4)


def test_averages_and_ends_are_those_of_the_whole_courses():
    call = MODELS["memory"], CLUB, dict(beta=0.08, mu=0.4), {"I": 0.1}
    whole = ec.monte_carlo(*call, 300, 11, 5)
    mean = ec.monte_carlo(*call, 300, 11, 5, average=["run", "time"], burn_in=7)
    xr.testing.assert_allclose(mean, whole.sel(time=slice(7, None)).mean(["run", "time"]))
    ends = ec.monte_carlo(*call, runs=11, seed=5, until="I")
    assert_array_equal(ends.duration, (whole.infected > 0).sum("time"))
    assert_allclose(ends.x, whole.x.isel(time=ends.duration.astype(int)))


def test_a_run_goes_on_from_its_own_end():
    first = ec.monte_carlo(MODELS["opinions"], CLUB, VALUES, {"I": 0.3}, 5, 1, 1, nodes=True)
    second = ec.monte_carlo(MODELS["opinions"], CLUB, VALUES, first, 0, 1, 1, nodes=True)
    xr.testing.assert_equal(
        second[["probability", "x_by_node"]], first[["probability", "x_by_node"]]
    )


@pytest.mark.parametrize("name", MODELS)
def test_no_bit_depends_on_lanes_threads_or_chunks(monkeypatch, name):
    net = ec.Multiplex(contact=ec.networks.barabasi_albert(300, 3, seed=1))

    def both(betas, runs, threads=1):
        call = MODELS[name], net, VALUES | {"beta": betas}, {"I": 0.3}, 12
        options = dict(nodes=True, threads=threads)
        averaged = ec.monte_carlo(*call, 9, 1, average="run", **options)
        return ec.mmca(*call, **options), averaged, ec.monte_carlo(*call, runs, 1, threads=threads)

    betas = np.linspace(0.1, 0.5, 9)
    expected = both(betas, 5)
    for alone, swept in zip(both(betas[3:4], 1), expected, strict=True):
        xr.testing.assert_equal(alone, swept.isel(beta=[3], run=[0], missing_dims="ignore"))
    monkeypatch.setattr(with_variables, "CHUNK_BYTES", 1)
    for instructions in instruction_sets():
        monkeypatch.setenv("EPICORE_INSTRUCTIONS", instructions)
        for found, wanted in zip(both(betas, 5, threads=2), expected, strict=True):
            xr.testing.assert_identical(found, wanted)


def test_residents_must_be_whole_for_a_simulation_and_cannot_be_counted():
    net = ec.Multiplex(contact=TRIPS, residents=[0.5, 0.3, 0.2])
    with pytest.raises(ValueError, match="whole numbers of residents"):
        ec.monte_carlo(PLAIN, net, VALUES, {})
    with pytest.raises(ValueError, match="mean=True"):
        ec.mmca(MODELS["memory"], net, VALUES, {})
    with pytest.raises(ValueError, match="have residents"):
        ec.gillespie(PLAIN, VALUES, {}, [1], net=net)


def test_fits_hold_the_truth():
    wary = sis(caught(beta * sympy.exp(-x)), update=0.7 * x + ec.share("I"))
    village = ec.Multiplex(contact=ec.networks.erdos_renyi(600, 6, seed=1))
    for model, net, truth, most in [
        (wary, village, dict(beta=0.2, mu=0.3), 0.6),
        (COMMUTERS, TOWNS, dict(beta=2e-4, mu=0.2, p=0.3), 1e-3),
    ]:
        known, ends = dict(population=net.population, starts=1), []
        for run in ec.monte_carlo(model, net, truth, {"I": 0.02}, 20, 5, 1).infected:
            counts = (net.population * run).to_series().round()
            fit = ec.fit(model, net, counts, {"beta": (0, most)}, truth, {"I": 0.02}, **known)
            ends.append(fit.estimates.loc["beta", ["lower", "upper"]].astype(float))
        low, high = np.transpose(ends) / truth["beta"]
        assert ((low < 1) & (high > 1)).sum() >= 4 and (high < 1.4 * low).all()


def test_a_well_mixed_fit_follows_its_variable():
    flows = [ec.Move("S", "I", beta / (1 + x) * ec.share("I")), ec.Move("I", "S", mu)]
    model = ec.Model("m", states="S I", flows=flows, updates={x: ec.share("I") - x / 10})
    truth, start = dict(beta=0.8, mu=0.2), {"I": 0.01}
    curve = ec.mean_field(model, truth, start, range(30)).fraction.sel(state="I")
    counts = pd.Series(np.random.default_rng(1).poisson(1e5 * curve), name="I")
    fit = ec.fit(model, None, counts, {"beta": (0, 1)}, truth, start, population=1e5, starts=1)
    low, high = fit.estimates.loc["beta", ["lower", "upper"]]
    assert low < 0.8 < high < 0.83
