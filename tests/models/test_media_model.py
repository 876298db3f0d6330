"""The model that the notebook your_own_model declares, against its equations typed plainly.

The model is UAU–SIS with mass media (Granell, Gómez and Arenas, Phys. Rev. E 90, 012808, 2014).
The equations are worked out from the phases that the notebook describes, not taken from the paper.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import epicore as ec

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "your_own_model.ipynb"
STATES = ["US", "UI", "AS", "AI"]
PARAMS = dict(beta=0.3, lam=0.15, delta=0.6, mu=0.4, gamma=0.25, m=0.1, kappa=0.5)
START = {"UI": 0.1, "AS": 0.05, "AI": 0.02}


@pytest.fixture(scope="module")
def model():
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    (cell,) = (cell for cell in cells if "declaration" in cell["metadata"].get("tags", ()))
    namespace = {"ec": ec}
    exec("".join(cell["source"]), namespace)
    return namespace["model"]


def step(p, a, b, beta, lam, delta, mu, gamma, m, kappa):
    us, ui, as_, ai = p
    r = np.prod(1 - a * (as_ + ai)[:, None] * lam, axis=0)
    q_u = np.prod(1 - b * (ui + ai)[:, None] * beta, axis=0)
    q_a = np.prod(1 - b * (ui + ai)[:, None] * gamma * beta, axis=0)
    return (
        (ui * r + ai * delta) * (1 - m) * mu + (us * r + as_ * delta) * (1 - m) * q_u,
        (ui * r + ai * delta) * (1 - m) * (1 - mu) * (1 - kappa)
        + (us * r + as_ * delta) * (1 - m) * (1 - q_u) * (1 - kappa),
        ui * (r * m + 1 - r) * mu
        + ai * (delta * m + 1 - delta) * mu
        + us * (r * m + 1 - r) * q_a
        + as_ * (delta * m + 1 - delta) * q_a,
        ui * (r * m + 1 - r + r * (1 - m) * kappa) * (1 - mu)
        + ai * (delta * m + 1 - delta + delta * (1 - m) * kappa) * (1 - mu)
        + us * ((r * m + 1 - r) * (1 - q_a) + r * (1 - m) * (1 - q_u) * kappa)
        + as_ * ((delta * m + 1 - delta) * (1 - q_a) + delta * (1 - m) * (1 - q_u) * kappa),
    )


def iterate(net, start, params_by_step):
    """The probabilities by node and state after one step for each set of parameters."""
    a, b = (net.adjacency(name).toarray() for name in ("information", "contact"))
    start = {"US": 1 - sum(start.values())} | start
    p = [np.full(len(net), start.get(state, 0.0)) for state in STATES]
    for params in params_by_step:
        p = step(p, a, b, **params)
    return np.transpose(p)


def by_node(model, net, params, steps):
    result = ec.mmca(model, net, params, START, steps, nodes=True)
    return result.probability.sel(state=STATES).transpose("node", "state")


@given(params=st.fixed_dictionaries(dict.fromkeys(PARAMS, st.floats(0, 1))))
def test_mmca_follows_the_equations(model, karate, params):
    expected = iterate(karate, START, [params] * 8)
    np.testing.assert_allclose(by_node(model, karate, params, 8), expected, rtol=0, atol=1e-12)


def test_media_by_node_and_in_time(model, karate):
    reach = np.random.default_rng(1).random((3, len(karate)))
    m = xr.DataArray(reach, coords={"time": [0, 4, 6], "node": karate.nodes})
    expected = iterate(karate, START, [PARAMS | {"m": m} for m in reach.repeat([4, 2, 4], axis=0)])
    found = by_node(model, karate, PARAMS | {"m": m}, 10)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_without_media_and_with_certain_self_awareness_it_is_uau_sis(model, karate):
    plain = {name: value for name, value in PARAMS.items() if name not in ("m", "kappa")}
    expected = ec.mmca(ec.models.uau_sis(), karate, plain, {"AI": 0.2}, 20).fraction
    found = ec.mmca(model, karate, plain | {"m": 0, "kappa": 1}, {"AI": 0.2}, 20).fraction
    xr.testing.assert_allclose(found.sel(state=expected.state), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("m", [0, 0.01, 0.3])
@pytest.mark.parametrize("lam", [0.03, 0.4])  # either side of the metacritical point
def test_the_threshold_is_that_of_the_linearised_equations(model, karate, lam, m):
    params = PARAMS | {"lam": lam, "m": m}
    aware = iterate(karate, {"AS": 0.5}, [params] * 400)[:, STATES.index("AS")]
    h = (1 - (1 - params["gamma"]) * aware)[:, None] * karate.adjacency("contact").toarray().T
    expected = params["mu"] / np.linalg.eigvals(h).real.max()
    thresholds = ec.threshold(model, karate, params | {"kappa": [0, 0.5, 1]}, "beta")
    np.testing.assert_allclose(thresholds, expected, rtol=1e-8)


def test_one_simulated_step_has_the_equations_as_its_mean(model, karate):
    # From a start with no randomness the equations are exact for one step.
    states, runs = np.random.default_rng(2).choice(STATES, len(karate)), 20_000
    start = {state: np.flatnonzero(states == state) for state in STATES}
    a, b = (karate.adjacency(name).toarray() for name in ("information", "contact"))
    expected = np.transpose(step([1.0 * (states == state) for state in STATES], a, b, **PARAMS))
    result = ec.monte_carlo(model, karate, PARAMS, start, 1, runs, seed=1, nodes=True)
    found = result.probability.sel(state=STATES).transpose("node", "state").values
    assert (abs(found - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / runs)).all()
