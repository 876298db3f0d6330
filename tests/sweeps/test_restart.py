"""Going on from an earlier result: two legs equal one long call, or the second is refused."""

import networkx as nx
import pytest
import xarray as xr
from cases import SIR, SIS, UAU
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epicore as ec

uau, START = ec.models.uau_sis(), {"AI": 0.2}
GRID = UAU | dict(beta=[0.2, 0.5, 0.8], lam=[0.1, 0.6])
RATES, MIXED = dict(beta=0.8, gamma=0.2, eta=0.4, kappa=0.5), {"SA": 0.1, "IU": 0.1}
SURE = dict(beta=1, mu=0)
# An infection gets along this line only if the snapshots come in their order.
RELAY = ec.networks.temporal([[(k, k + 1)] for k in range(7)])


def test_two_legs_make_one_course_whatever_the_axes(karate):
    other = ec.Multiplex(contact=nx.cycle_graph(34), information=nx.star_graph(33))
    whole = ec.mmca(uau, [karate, other], GRID, START, 7).fraction.isel(time=-1, drop=True)
    first = ec.mmca(uau, [karate, other], GRID, START, 3, nodes=True)

    def second(net, params, start=first):
        return ec.mmca(uau, net, params, start, 4).fraction.isel(time=-1, drop=True)

    xr.testing.assert_allclose(second([karate, other], GRID), whole, rtol=1e-13)
    assert_allclose(second([other, karate], GRID), whole[::-1], rtol=1e-13)
    some = second(other, GRID | dict(beta=[0.8, 0.2]), first.isel(network=[1]))
    assert_allclose(some, whole[1].sel(beta=[0.8, 0.2]), rtol=1e-13)
    carried = second(karate, GRID | dict(lam=0.6), first.probability.sel(network=0))
    assert carried.dims == ("beta", "lam", "state")
    assert_allclose(carried.sel(lam=0.6), whole[0].sel(lam=0.6), rtol=1e-13)
    with pytest.raises(ValueError, match="nothing for this one"):
        second(karate, GRID, first.isel(network=[1]))


def test_what_cannot_be_gone_on_from_is_refused(karate):
    first = ec.mmca(uau, karate, GRID, START, 3, nodes=True)
    for params, start, cause in [
        (GRID, first.drop_vars("probability"), "nodes=True"),
        (GRID | dict(beta=[0.2, 0.3]), first, "no point at beta = 0.3"),
        (GRID, first.where(first.beta < 0.6), "not finished"),
        (GRID, first.infected, "or is a result"),
        (GRID, first.assign_coords(state=["S", "E", "I"]), "Unknown state 'S'"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ec.mmca(uau, karate, params, start, 1)


def test_continuous_time_goes_on_too(karate):
    rates, start = dict(beta=[0.5, 0.8], gamma=0.2, eta=0.4, kappa=0.5), {"SA": 0.01, "IU": 0.01}
    for model, params, initial, where in [
        (ec.models.sir_ua(), rates, start, {}),
        (uau, UAU, START, dict(net=karate, nodes=True)),
    ]:
        first = ec.mean_field(model, params, initial, [0, 2], **where)
        second = ec.mean_field(model, params, first, [3], **where)
        whole = ec.mean_field(model, params, initial, [5], **where)
        assert_allclose(second.fraction, whole.fraction, atol=1e-7)


def test_an_outbreak_meets_the_state_that_an_earlier_call_left(karate):
    calm = ec.steady_state(uau, karate, GRID, {"AS": 0.1}, 1e-12, nodes=True)
    assert_allclose(ec.r0(uau, karate, GRID, at=calm), ec.r0(uau, karate, GRID), rtol=1e-8)
    params = GRID | dict(beta=0.2)
    thresholds = (ec.threshold(uau, karate, params, "beta", at) for at in (calm.isel(beta=0), None))
    assert_allclose(*thresholds, rtol=1e-8)


def test_a_store_tells_starts_by_node_apart(karate, tmp_path):
    first = ec.mmca(uau, karate, GRID, START, 3, nodes=True, store=tmp_path / "first")
    for start in (first, ec.open_result(tmp_path / "first")):
        stored = ec.mmca(uau, karate, GRID, start, 2, store=tmp_path / "second")
        xr.testing.assert_identical(stored, ec.mmca(uau, karate, GRID, first, 2))
    with pytest.raises(ValueError, match="another sweep"):
        ec.mmca(uau, karate, GRID, first.roll(node=1), 2, store=tmp_path / "second")


ON_A_NETWORK = {
    "mmca": lambda net, start: ec.mmca(uau, net, UAU, start, 4, nodes=True),
    "monte_carlo": lambda net, start: ec.monte_carlo(uau, net, UAU, start, 4, seed=1, nodes=True),
    "mean_field": lambda net, start: ec.mean_field(uau, UAU, start, range(5), net=net, nodes=True),
    "gillespie": lambda net, start: ec.gillespie(
        uau, UAU, start, range(5), seed=1, net=net, nodes=True
    ),
}


@pytest.mark.parametrize("name", ON_A_NETWORK)
def test_only_the_last_time_goes_on(karate, name, tmp_path):
    solve = ON_A_NETWORK[name]
    first = solve(karate, START)
    first.to_netcdf(tmp_path / "first.nc")
    for result in (first, ec.open_result(tmp_path / "first.nc")):
        for whole in (result, result.sel(time=4), result.isel(time=[1, 4]), result.probability):
            second = solve(karate, whole)
            assert_allclose(second.fraction.sel(time=0), first.fraction.sel(time=4), atol=1e-9)
        early = result.sel(time=2)
        cuts = early, early.probability, early.drop_vars("time"), result.sel(time=slice(0, 3))
        for cut in (*cuts, result.mean("time")):
            with pytest.raises(ValueError, match="at its last time only"):
                solve(karate, cut)
            with pytest.raises(ValueError, match="at its last time only"):
                ec.r0(uau, karate, UAU, at=cut)


def test_several_runs_do_not_go_on_as_their_average(karate):
    runs = ec.monte_carlo(uau, karate, UAU, START, 3, runs=4, seed=1, nodes=True)
    events = ec.gillespie(uau, UAU, START, [1], 4, 1, net=karate, nodes=True, average="run")
    for start in (runs, runs.sel(run=0), runs.sel(run=2, drop=True), runs.probability, events):
        with pytest.raises(ValueError, match="several runs"):
            ec.monte_carlo(uau, karate, UAU, start, 3)


def test_a_well_mixed_run_goes_on_from_any_time_but_from_no_average():
    def simulate(start, runs, **more):
        return ec.gillespie(
            ec.models.sir_ua(), RATES, start, [0, 1, 2], runs, 1, population=90, **more
        )

    many, one = simulate(MIXED, 3), simulate(MIXED, 1)
    for start, state in [(many.sel(run=1, time=1),) * 2, (one, one.sel(run=0, time=2))]:
        assert_allclose(simulate(start, 1).fraction.sel(run=0, time=0), state.fraction)
    for start, cause in [
        (many, "Several runs"),
        (simulate(MIXED, 3, average="run"), "Several runs"),
        (simulate(MIXED, 1, average="time"), "average over time"),
        (one.mean("time"), "average over time"),
        (many.fraction, "or is a result"),
    ]:
        with pytest.raises(ValueError, match=cause):
            simulate(start, 1)


def test_pairs_do_not_go_on_unless_their_correlations_are_dropped_on_purpose(karate):
    first = ec.mmca(uau, karate, UAU, START, 3, closure="pairs", nodes=True)
    for closure in ("pairs", "nodes"):
        with pytest.raises(ValueError, match="how neighbours are correlated"):
            ec.steady_state(uau, karate, UAU, first, closure=closure)
    afresh = ec.mmca(uau, karate, UAU, first.probability.to_dataset("state"), 0, closure="pairs")
    assert_allclose(afresh.fraction[0], first.fraction[-1])


def test_a_start_that_is_taken_out_of_a_run_gets_new_random_numbers(karate):
    first = ec.monte_carlo(uau, karate, UAU, START, 3, seed=1, nodes=True)
    second = ec.monte_carlo(uau, karate, UAU, first, 9, seed=1)
    by_hand = {state: first.probability.sel(state=state) for state in ("AS", "AI")}
    for start in (first.probability.to_dataset("state"), by_hand):
        xr.testing.assert_equal(ec.monte_carlo(uau, karate, UAU, start, 9, seed=1), second)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.lists(st.integers(0, 9), min_size=2, max_size=3))
def test_snapshots_go_on_in_mmca(seed, legs):
    days = [ec.networks.activity_driven([0.5] * 12, 2, n, seed=seed + n) for n in (3, 4)]
    net, state = ec.Multiplex(contact=days[0], information=days[1]), START
    for steps in legs:
        state = ec.mmca(uau, net, UAU, state, steps, nodes=True)
    whole = ec.mmca(uau, net, UAU, START, sum(legs), nodes=True)
    assert_allclose(state.probability, whole.probability, atol=1e-14)


@pytest.mark.parametrize("runs", [1, 16])
def test_snapshots_go_on_in_simulations(runs, tmp_path):
    net = ec.Multiplex(contact=RELAY)
    ec.monte_carlo(SIR, net, SURE, {"I": [0]}, 2, nodes=True, store=tmp_path / "first")
    second = ec.mmca(SIR, net, SURE, ec.open_result(tmp_path / "first"), 2, nodes=True)
    third = ec.monte_carlo(SIR, net, SURE, second.probability, 3, runs)
    assert (8 * third.infected == [5, 6, 7, 8]).all()
    assert third.time.values.tolist() == [0, 1, 2, 3]


def test_snapshots_go_on_after_a_run_that_ended_by_itself_and_into_a_limit():
    net, brief = ec.Multiplex(contact=RELAY), dict(beta=1, mu=1)
    start = {"I": [0], "R": [3]}
    first = ec.monte_carlo(SIR, net, brief, start, until="I", nodes=True)
    assert first.duration == 3
    last = first.probability.sel(node=3)
    last[:] = [0, 1, 0]  # falls ill just as it is to meet the next
    assert ec.steady_state(SIR, net, brief, first).fraction.sel(state="R") == 1


def test_snapshots_whose_place_is_unknown_are_refused():
    net, other = (ec.Multiplex(contact=x) for x in (RELAY, RELAY.reordered([1, 0, 2, 3, 4, 5, 6])))
    with pytest.raises(ValueError, match="cannot say which comes next"):
        ec.mmca(SIR, other, SURE, ec.mmca(SIR, net, SURE, {"I": [0]}, 3, nodes=True))
    cycle = ec.steady_state(SIS, net, dict(beta=0.9, mu=0.01), {"I": 0.5}, nodes=True)
    with pytest.raises(ValueError, match="mean over their cycle"):
        ec.mmca(SIS, net, SURE, cycle)
    ends = ec.monte_carlo(
        SIR, net, dict(beta=[0, 1], mu=1), {"I": [0], "R": [3]}, until="I", nodes=True
    )
    with pytest.raises(ValueError, match="snapshots of their own"):
        ec.mmca(SIR, net, SURE, ends)


def test_other_snapshots_begin_at_their_first_after_a_whole_period():
    idle = ec.Multiplex(contact=ec.networks.temporal([nx.empty_graph(8)] * 3))
    first = ec.mmca(SIR, idle, SURE, {"I": [0]}, 3, nodes=True)
    assert ec.mmca(SIR, ec.Multiplex(contact=RELAY), SURE, first, 7).infected[-1] == 1
