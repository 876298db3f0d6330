"""Leaving out idle nodes and steps changes no bit, and `until` ends a run where its course does."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from cases import SAE, SIS, UARA, UAU, beta, mu
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import epicore as ec
from epicore.solvers.monte_carlo import dispatch, job

N = 400
NEVER = 2**32 - 1  # steps that could not all be taken


def sir(infection):
    moves = [ec.Move("S", "I", infection), ec.Move("I", "R", mu)]
    return ec.Model("SIR", states="S I R", groups={"infected": "I"}, phases={"step": moves})


SIR = sir(ec.contact("contact", "I", beta))
near, everybody = ec.share("I", layer="information"), ec.share("I R")
RATES = dict(beta=0.3, mu=0.5)
MODELS = [
    (SIR, RATES, "I"),
    (SIS, RATES, "I"),
    (ec.models.uau_sis(), UAU, "AI"),
    (ec.models.uara_svir(2), UARA | {"m": 0}, "UI2"),
    (ec.models.sae_itrd(), SAE | {"gamma": 0}, "I"),
    (sir(ec.contact("contact", {"I": beta, "R": beta / 9})), RATES, "I"),
    (sir(ec.contact("contact", "I", beta * (1 - everybody))), RATES, "I"),
    (sir(ec.contact("contact", "I", beta * (1 - near / 2) * (1 - everybody))), RATES, "I"),
    (sir(ec.where(near >= beta, 0.9, 0)), RATES, "I"),
]


def layer(kind, rng):
    def graph(n_edges, directed):
        made = nx.gnm_random_graph(N, n_edges, int(rng.integers(99)), directed)
        made.add_weighted_edges_from([(*edge, rng.uniform(0.5, 1)) for edge in made.edges])
        return made

    if kind == "groups":
        sizes = rng.choice([2, 2, 3, 5], 3 * N)
        return ec.networks.hyperedges(
            (k + rng.choice(7, n, False)) % N for k, n in enumerate(sizes)
        )
    if "time" in kind:
        return ec.networks.temporal([graph(n, "arcs" in kind) for n in (3 * N, 0, 2 * N)])
    return graph(3 * N, kind == "arcs")


rng = np.random.default_rng(0)
LAYERS = {kind: layer(kind, rng) for kind in ("edges", "arcs", "time", "arcs in time", "groups")}


def in_every_way(*args, **options):
    """Visiting all nodes, the active ones, or either; then with scouts, near and far."""
    for cells, nodes in [(1e9, 1e9), (0.05, 1e9), (5, 1e9), (5, 4), (5, 0.01)]:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(dispatch, "CELLS_A_VISIT", {1: cells, 16: cells})
            patch.setattr(dispatch, "NODES_A_SCOUTED_VISIT", nodes)
            patch.setattr(dispatch, "SCOUTS_A_THREAD", 2)
            yield ec.monte_carlo(*args, **options)


@settings(max_examples=70)
@pytest.mark.filterwarnings("ignore::epicore.errors.ConvergenceWarning")
@given(
    case=st.sampled_from(MODELS),
    kinds=st.tuples(st.sampled_from([*LAYERS]), st.sampled_from([*LAYERS][:-1])),
    weighted=st.booleans(),
    start=st.sampled_from([[7], [0, 1, 2], 1 / N, 0.3]),
    dims=st.sampled_from([(), ("sweep",), ("node",), ("time",), ("time", "node")]),
    options=st.sampled_from(
        [{}, {"average": "run", "burn_in": 9}, {"average": "time", "burn_in": 3}, {"until": "*"}]
    ),
    seed=st.integers(0, 99),
)
def test_the_way_of_stepping_changes_nothing(case, kinds, weighted, start, dims, options, seed):
    model, params, state = case
    assume(kinds[0] != "groups" or all(len(c.senders) == 1 for c in model.contacts))
    net = ec.Multiplex(contact=LAYERS[kinds[0]], information=LAYERS[kinds[1]], weighted=weighted)
    name = "sigma" if "sigma" in params else "beta"
    shape = [dict(sweep=2, node=N, time=25)[dim] for dim in dims]
    values = np.random.default_rng(seed).choice([0, 0.1, 0.3, 0.5], shape)
    params = params | ({name: xr.DataArray(values, dims=dims)} if dims else {})
    length = {"until": state, "max_steps": 25} if "until" in options else {"steps": 25}
    options = options | length | dict(runs=18, seed=seed, nodes=True, threads=2)
    expected, *others = in_every_way(model, net, params, {state: start}, **options)
    for result in others:
        xr.testing.assert_identical(result, expected)


def test_values_too_many_to_keep_are_worked_out_again(monkeypatch):
    values = xr.DataArray(np.random.default_rng(1).random((9, N)), dims=("time", "node"))
    args = (
        SIR,
        ec.Multiplex(contact=LAYERS["edges"], weighted=False),
        RATES | {"beta": values},
        {"I": [0]},
        9,
        35,
        1,
    )
    expected = ec.monte_carlo(*args)
    monkeypatch.setattr(job, "CHUNK_BYTES", 1)
    xr.testing.assert_identical(ec.monte_carlo(*args), expected)


@pytest.mark.timeout(60)
@pytest.mark.parametrize("kind", LAYERS)
@pytest.mark.parametrize("start", [[0], 0.3])
@pytest.mark.parametrize(
    ("model", "params"),
    [(SIR, RATES), (SIR, dict(beta=1, mu=0)), (SIS, dict(beta=0.01, mu=0.9)), MODELS[-1][:2]],
)
def test_a_run_in_which_nothing_can_happen_is_over(model, params, start, kind):
    net = ec.Multiplex(contact=LAYERS[kind], information=LAYERS["arcs"], weighted=False)
    last, soon = (
        ec.monte_carlo(model, net, params, {"I": start}, steps, 18, 1, burn_in=steps).fraction
        for steps in (NEVER, 2000)
    )
    assert_array_equal(last, soon)


def test_a_still_run_wakes_when_its_values_or_contacts_change():
    path = ec.Multiplex(contact=nx.path_graph(N))
    late = xr.DataArray([0, 1], {"time": [0, 50]})
    rare = ec.Multiplex(contact=ec.networks.temporal([[]] * 50 + [nx.path_graph(N)]))
    for result in in_every_way(SIS, path, dict(beta=late, mu=0), {"I": [0]}, 52, 17):
        assert (result.infected * N == [1] * 51 + [2, 3]).all()
    for result in in_every_way(SIS, rare, dict(beta=1, mu=0), {"I": [0]}, 102, 17):
        assert (result.infected * N == [1] * 51 + [2] * 51 + [3]).all()


@pytest.mark.parametrize("start", [[3], 0.1, []])
def test_until_stops_each_run_where_its_course_first_empties(start):
    # Awareness lives on after the disease, so the state at that time is not a final one.
    net = ec.Multiplex(contact=LAYERS["edges"], information=LAYERS["edges"], weighted=False)
    args = (ec.models.uau_sis(), net, UAU | {"beta": [0.02, 0.05]}, {"AI": start})
    course = ec.monte_carlo(*args, steps=200, runs=19, seed=1)
    ends = ec.monte_carlo(*args, until="infected", runs=19, seed=1, nodes=True)
    when = (course.infected == 0).argmax("time")
    assert ends.ended.dtype == bool and ends.ended.all()
    assert_array_equal(ends.duration, when)
    assert_array_equal(ends.fraction, course.fraction.isel(time=when))
    assert_allclose(ends.probability.mean("node"), ends.fraction.mean("run"))
    mean = ec.monte_carlo(*args, until="infected", runs=19, seed=1, nodes=True, average="run")
    xr.testing.assert_allclose(mean, ends.mean("run"))


def test_final_sizes_on_a_path_are_geometric():
    net = ec.Multiplex(contact=nx.path_graph(5000))
    ends = ec.monte_carlo(SIR, net, dict(beta=0.6, mu=1), {"I": [0]}, runs=5000, seed=1, until="I")
    sizes = np.rint(5000 * ends.fraction.sel(state="R").values).astype(int)
    assert_array_equal(sizes, ends.duration)
    chances = np.append(0.4 * 0.6 ** np.arange(7), 0.6**7)
    assert stats.chisquare(np.bincount(sizes.clip(max=8))[1:], 5000 * chances).pvalue > 1e-3


def test_runs_that_do_not_end_are_marked(karate, tmp_path):
    args = (SIS, karate, dict(beta=[0, 0.9], mu=0.3), {"I": 0.5})
    with pytest.warns(ec.ConvergenceWarning, match="In 50% of the runs 'infected' was not empty"):
        ends, stored = (
            ec.monte_carlo(*args, runs=200, seed=1, until="infected", max_steps=60, store=store)
            for store in (None, tmp_path / "store")
        )
    xr.testing.assert_identical(stored, ends)
    assert ends.ended[0].all() and not ends.ended[1].any()
    assert_array_equal(ends.duration.notnull(), ends.ended)
    assert_array_equal(ends.fraction[1], ec.monte_carlo(*args, 60, 200, 1).fraction[1, :, -1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(until="sick"), "In until: Unknown state or group 'sick'"),
        (dict(until=True), "In until: States are named by strings"),
        (dict(until="I", steps=500), "Use max_steps"),
        (dict(max_steps=500), "Use steps"),
        (dict(until="I", max_steps=np.inf), "max_steps must be a whole number"),
        (dict(until="I", average="time"), "no course in time"),
        (dict(until="I", burn_in=5), "no course in time"),
    ],
)
def test_what_until_refuses(karate, options, message):
    with pytest.raises(ValueError, match=message):
        ec.monte_carlo(SIR, karate, RATES, {"I": [0]}, **options)
