"""Spectral radii against closed forms, on the matrices that mislead an eigensolver."""

import networkx as nx
import numpy as np
import pytest
from cases import SIS
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import epicore as ec
from epicore.analysis.threshold import spectrum
from epicore.analysis.threshold.spectrum import operator_radius, spectral_radius


def drift(n, back):
    """A path with weight 1 one way and `back` the other: far from normal."""
    matrix = sparse.diags_array([1.0, back], offsets=[1, -1], shape=(n, n))
    return matrix, 2 * np.sqrt(back) * np.cos(np.pi / (n + 1))


def ring(weights):
    """Periodic: all its eigenvalues have one size."""
    n = len(weights)
    matrix = sparse.coo_array((weights, (np.arange(n), (np.arange(n) + 1) % n)))
    return matrix, np.exp(np.log(weights).mean())


def disguised(n, orders, seed=0):
    """X⁻¹·A·X, where each row of A sums to 1 and X spans so many orders of magnitude."""
    rng = np.random.default_rng(seed)
    rows, columns = np.repeat(np.arange(n), 4), rng.integers(n, size=4 * n)
    x = 10 ** rng.uniform(0, orders, n)
    weights = rng.dirichlet(np.ones(4), n).ravel() * x[columns] / x[rows]
    return sparse.coo_array((weights, (rows, columns)), (n, n)), 1.0


def chained(*parts):
    """Reducible: each part reaches the next."""
    matrix = sparse.block_diag([matrix for matrix, _ in parts], "lil")
    for edge in np.cumsum([matrix.shape[0] for matrix, _ in parts])[:-1]:
        matrix[edge - 1, edge] = 1
    return matrix, max(radius for _, radius in parts)


def product_of(first, second):
    return sparse.kron(first[0], second[0]), first[1] * second[1]


def acyclic(n):
    return sparse.diags_array([1.0, 1.0], offsets=[1, 2], shape=(n, n)), 0.0


FAMILIES = {
    "small drift": drift(60, 1e-3),
    "drift": drift(300, 0.2),
    "drift past the range of floats": drift(1000, 1e-3),
    "two nodes": drift(2, 1e-200),
    "small ring": ring(np.repeat([1, 1e-30], 20)),
    "ring past the range of floats": ring(np.repeat([1, 1e-6], 300)),
    "small disguise": disguised(40, 60),
    "disguise": disguised(400, 30),
    "equal parts in a row": chained(*[drift(30, 0.5)] * 5),
    "unequal parts": chained(acyclic(50), drift(100, 0.3), ring(np.full(70, 1.09)), acyclic(9)),
    "periodic drift": product_of(drift(40, 0.01), ring(np.array([1, 0.1, 0.5]))),
    "small acyclic": acyclic(30),
    "acyclic": acyclic(300),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_closed_forms(name):
    matrix, radius = FAMILIES[name]
    size, expected = matrix.shape[0], pytest.approx(radius, rel=1e-10, abs=0)
    assert spectral_radius(sparse.csr_array(matrix.T), np.ones(size), symmetric=False) == expected
    assert operator_radius(sparse.csr_array(matrix).dot, size) == expected


@given(st.integers(2, 120), st.floats(0, 100), st.integers(0, 1000))
def test_a_change_of_scale_changes_no_radius(n, orders, seed):
    matrix = sparse.csr_array(disguised(n, orders, seed)[0])
    assert spectral_radius(matrix, np.ones(n), symmetric=False) == pytest.approx(1, rel=1e-10)


def test_r0_is_on_the_side_of_1_that_the_iteration_shows():
    graph = nx.DiGraph(
        (i, j) for i in range(200) for j in [*range(i - 8, i), i + 1] if 0 <= j < 200
    )
    net, params = ec.Multiplex(contact=graph), dict(beta=0.1, mu=0.4)
    assert ec.r0(SIS, net, params) == pytest.approx(0.74877, abs=5e-6)
    assert ec.largest_eigenvalue(net, "contact") == pytest.approx(4 * 0.74877, abs=2e-5)
    assert ec.threshold(SIS, net, params, "beta") == pytest.approx(0.1 / 0.74877, rel=1e-5)
    assert ec.mmca(SIS, net, params, {"I": 0.1}, 2000).infected[-1] < 1e-8


def test_an_eigenvalue_that_is_not_the_largest_is_seen_through(monkeypatch):
    graph = nx.disjoint_union(nx.star_graph(100), nx.complete_graph(5))
    monkeypatch.setattr(
        spectrum, "_propose", lambda product, size, **_: (4.0, 1.0 * (np.arange(size) >= size - 5))
    )
    assert ec.largest_eigenvalue(ec.Multiplex(contact=graph), "contact") == pytest.approx(10)


@pytest.mark.parametrize("directed", [False, True])
def test_the_usual_network_is_proven_without_factorising(directed, monkeypatch):
    monkeypatch.delattr(spectrum, "_by_elimination")
    graph = nx.gnm_random_graph(500, 800, seed=1, directed=directed)
    nx.add_path(graph, [0, *range(500, 540), 1])  # along which the vector fades into noise
    expected = np.abs(np.linalg.eigvals(nx.to_numpy_array(graph))).max()
    found = ec.largest_eigenvalue(ec.Multiplex(contact=graph), "contact")
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", ["disguise", "periodic drift", "acyclic"])
def test_an_operator_that_is_too_large_to_write_out(name, monkeypatch):
    monkeypatch.setattr(spectrum, "WRITTEN_UP_TO", 0)
    matrix, radius = FAMILIES[name]
    found = operator_radius(sparse.csr_array(matrix).dot, matrix.shape[0])
    assert found == pytest.approx(radius, rel=1e-10, abs=0)


def test_what_cannot_be_proven_is_refused(monkeypatch):
    monkeypatch.setattr(spectrum, "WRITTEN_UP_TO", 0)
    monkeypatch.setattr(spectrum, "RESTARTS", 2)
    with pytest.raises(ValueError, match="only known to within"):
        operator_radius(sparse.csr_array(drift(100, 1e-20)[0]).dot, 100)


def test_the_same_bits_each_time_where_the_eigensolver_must_draw_a_vector():
    net = ec.Multiplex(contact=nx.disjoint_union_all([nx.star_graph(9)] * 8))
    (radius,) = {ec.largest_eigenvalue(net, "contact") for _ in range(10)}
    assert radius == pytest.approx(3, rel=1e-10)
