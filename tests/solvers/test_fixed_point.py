"""Extrapolation save steps, and end where plain steps do. `mmca` takes nothing but plain steps."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from cases import SIS, UAU, random_matrix, two_layers
from numpy.testing import assert_allclose

import epicore as ec
from epicore.solvers.fixed_point.relaxation import Relaxation
from epicore.solvers.mmca.iteration import Iteration

beta, mu, boost, wane = (ec.Probability(name) for name in ("beta", "mu", "boost", "wane"))
GROUPS = {"infected": "I"}
# Two tries at once do more than each alone, which makes a jump and a range with two limits.
twice = boost * ec.contact("again", "I", 1) * ec.contact("other", "I", 1)
BISTABLE = ec.Model(
    "bistable",
    states="S I",
    groups=GROUPS,
    phases={
        "all": [
            ec.Move("S", "I", 1 - (1 - ec.contact("contact", "I", beta)) * (1 - twice)),
            ec.Move("I", "S", mu),
        ]
    },
)
SIRS = ec.Model(
    "SIRS",
    states="S I R",
    groups=GROUPS,
    phases={
        "all": [
            ec.Move("S", "I", ec.contact("contact", "I", beta)),
            ec.Move("I", "R", mu),
            ec.Move("R", "S", wane),
        ]
    },
)


def wheel(n_states):
    """Each state is taken over by the next, so that all go round for ever."""
    names = [f"X{k}" for k in range(n_states)]
    moves = [
        ec.Move(old, new, 1 - (1 - mu) * (1 - ec.contact("contact", new, beta)))
        for old, new in zip(names, names[1:] + names[:1], strict=True)
    ]
    return ec.Model("wheel", states=names, phases={"all": moves})


@pytest.fixture
def taken(monkeypatch):
    """The steps of every call of the kernel."""
    steps, advance = [], Iteration.advance

    def counting(self, points, n_steps, *rest):
        steps.append(n_steps * bool(len(points)))
        advance(self, points, n_steps, *rest)

    monkeypatch.setattr(Iteration, "advance", counting)
    return steps


def assert_ends_as_plain_steps(*args, steps=60_000, **options):
    end, plain = (
        ec.steady_state(*args, nodes=True, **options),
        ec.mmca(*args, steps, nodes=True, **options),
    )
    assert end.converged.all()
    assert_allclose(end.probability, plain.probability, rtol=0, atol=1e-8)
    return end


@pytest.mark.parametrize("seed", [0.2, 1e-12, [0]])
def test_a_point_by_the_threshold_takes_few_steps(karate, taken, seed):
    model = ec.models.uau_sis()
    params = UAU | {"beta": 1.0001 * float(ec.threshold(model, karate, UAU, "beta"))}
    taken.clear()
    end = ec.steady_state(model, karate, params, {"AI": seed}, nodes=True)
    assert end.converged and sum(taken) < 4000
    plain = ec.mmca(model, karate, params, {"AI": seed}, 1_200_000, nodes=True)
    assert plain.infected[-1] > 1e-6
    assert_allclose(end.probability, plain.probability, rtol=0, atol=1e-8)


@pytest.mark.filterwarnings("ignore::epicore.ConvergenceWarning")
@pytest.mark.parametrize("tol", [1e-6, 1e-8, 1e-11])
@pytest.mark.parametrize("graph", [nx.karate_club_graph(), nx.star_graph(20), nx.path_graph(9)])
def test_the_threshold_itself_is_answered_or_marked_soon(graph, tol, taken):
    net = ec.Multiplex(contact=graph)
    params = {"beta": 0.4 / ec.largest_eigenvalue(net, "contact"), "mu": 0.4}
    end = ec.steady_state(SIS, net, params, {"I": 0.3}, tol)
    assert sum(taken) < 20_000
    assert end.infected < (tol if end.converged else 1e-6)


@pytest.mark.parametrize("slowness", [1, 0.2])
@pytest.mark.parametrize("strength", [0.02, 0.1, 0.5])
def test_starts_on_either_side_of_a_divide_stay_there(strength, slowness):
    net = ec.Multiplex(contact=nx.wheel_graph(7), again=nx.wheel_graph(7), other=nx.cycle_graph(7))
    threshold = 0.2 / ec.largest_eigenvalue(net, "contact")
    params = dict(beta=0.99 * threshold, mu=0.2, boost=strength)
    params = {name: slowness * value for name, value in params.items()}
    low, high = 0, 0.6
    for _ in range(4):  # narrows in on the divide
        starts = np.linspace(low, high, 16)
        initial = {"I": xr.DataArray(starts, dims="start")}
        end = assert_ends_as_plain_steps(
            BISTABLE, net, params, initial, steps=int(12_000 / slowness)
        )
        n_dying = int((end.infected < 1e-6).sum())
        if n_dying == len(starts):
            assert strength == 0.02  # too weak for a second limit
            break
        low, high = starts[n_dying - 1 : n_dying + 1]


@pytest.mark.parametrize("seed", range(6))
def test_slow_random_models_end_as_plain_steps_do(seed):
    rng = np.random.default_rng(seed)
    net = two_layers(random_matrix(rng, 12, directed=seed % 2))
    params = {name: xr.DataArray(10 ** rng.uniform(-2.3, -0.5, 16), dims="point") for name in UAU}
    start = xr.DataArray(10 ** rng.uniform(-12, 0, 16), dims="point")
    assert_ends_as_plain_steps(ec.models.uau_sis(), net, params, {"AI": start}, steps=150_000)


@pytest.mark.parametrize("closure", ["nodes", "pairs"])
def test_final_sizes_and_damped_waves_in_a_network_of_pieces(closure):
    net = ec.Multiplex(contact=nx.disjoint_union(nx.complete_graph(5), nx.path_graph(4)))
    params = dict(beta=[0.012, 0.02, 0.1], mu=0.04, wane=[0, 0.002, 0.05])
    assert_ends_as_plain_steps(SIRS, net, params, {"I": 1e-4}, closure=closure)


def test_two_strains_of_equal_r0_end_where_their_course_leads():
    """Every mixture of the right total is a limit, so an error on the way would stay."""
    moves = [
        ec.Move("S", "A", beta * ec.share("A")),
        ec.Move("S", "B", boost * beta * ec.share("B")),
    ]
    moves += [ec.Move("A", "S", mu), ec.Move("B", "S", boost * mu)]
    strains = ec.Model("strains", states="S A B", phases={"all": moves})
    rng = np.random.default_rng(1)
    recovery, speed = 10 ** rng.uniform(-2, -0.7, 200), rng.uniform(0.3, 1, 200)
    infection = recovery * (1 + 10 ** rng.uniform(-1.3, 0, 200))
    a, b = 10 ** rng.uniform(-5, -1, (2, 200))
    given = [xr.DataArray(each, dims="point") for each in (infection, recovery, speed, a, b)]
    params = dict(zip(("beta", "mu", "boost"), given, strict=False))
    net = ec.Multiplex(contact=nx.path_graph(2))
    end = ec.steady_state(strains, net, params, {"A": given[3], "B": given[4]})
    for _ in range(150_000):
        growth = infection * (1 - a - b) - recovery
        a, b = a * (1 + growth), b * (1 + speed * growth)
    assert end.converged.all()
    assert_allclose(end.fraction[:, 1:], np.transpose([a, b]), rtol=0, atol=1e-8)


@pytest.mark.parametrize("closure", ["nodes", "pairs"])
def test_a_trough_that_underflows_is_no_limit(closure):
    net = ec.Multiplex(contact=nx.complete_graph(6))
    params = dict(beta=[0.05, 0.3], mu=0.5, wane=[0, 1e-4, 0.05])
    with pytest.warns(ec.ConvergenceWarning, match="1 of 6 points"):
        end = ec.steady_state(SIRS, net, params, {"I": 0.01}, closure=closure)
    assert end.converged.values.tolist() == [[True, True, True], [True, False, True]]
    assert_allclose(end.fraction[0, 1], [1, 0, 0], atol=1e-8)  # R₀ is 0.5, so that is its limit


@pytest.mark.parametrize("closure", ["nodes", "pairs"])
def test_a_course_whose_second_wave_would_be_lost_is_refused(closure):
    net = ec.Multiplex(contact=nx.complete_graph(6))
    args = SIRS, net, dict(beta=0.3, mu=0.5, wane=1e-4), {"I": 0.01}
    with pytest.raises(ValueError, match="I falls under 1e-280"):
        ec.mmca(*args, 20_000, closure=closure)
    assert ec.mmca(*args, 4000, closure=closure).infected[-1] == 0  # no wave is due yet


def test_an_outbreak_that_ends_exactly_has_converged():
    net = ec.Multiplex(contact=nx.complete_graph(3))
    end = ec.steady_state(SIRS, net, dict(beta=1, mu=1, wane=1), {"I": [0]})
    assert end.converged and end.infected == 0


def test_only_a_model_that_forgets_its_path_may_leap():
    values = {"beta": np.float64(0.1), "mu": np.float64(0.1), "wane": np.array([[0, 1], [0.1, 1]])}
    assert Relaxation(SIRS, values, 2).forgetful.tolist() == [False, True]
    for mean in (False, True):
        enough = ec.where(ec.share("I", layer="contact", mean=mean) > 0.5, beta, 0)
        moves = [ec.Move("S", "I", enough), ec.Move("I", "S", mu)]
        model = ec.Model("threshold", states="S I", phases={"all": moves})
        assert Relaxation(model, values, 1).forgetful.tolist() == [not mean]


@pytest.mark.parametrize("n_states", [3, 5, 7])
def test_a_cycle_of_any_period_is_marked_soon(n_states, taken):
    net = ec.Multiplex(contact=nx.complete_graph(3))
    with pytest.warns(ec.ConvergenceWarning):
        end = ec.steady_state(wheel(n_states), net, dict(beta=0.5, mu=1e-3), {"X1": 0.1})
    assert not end.converged and sum(taken) < 20_000


def test_a_point_does_not_depend_on_its_neighbours_or_the_threads(karate):
    model, betas = ec.models.uau_sis(), np.linspace(0.03, 0.12, 150)
    ends = ec.steady_state(model, karate, UAU | {"beta": betas}, {"AI": 0.2}, threads=2)
    for k in (0, 60, 70, 80, 149):
        alone = ec.steady_state(model, karate, UAU | {"beta": betas[k]}, {"AI": 0.2}, threads=1)
        assert alone.fraction.values.tobytes() == ends.fraction[k].values.tobytes()
