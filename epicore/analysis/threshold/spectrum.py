"""The spectral radius of a matrix, or an operator, with no negative entry.

An eigensolver only proposes the answer: far from normal, it can be wrong in the first digit with a
residual of 1e-16. The bounds of Collatz and Wielandt prove it. For x ≥ 0, the radius is at least
the least of (A·x)ᵢ / xᵢ over the entries above 0, and for x > 0 it is at most the greatest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from epicore.machine import one_blas_thread
from epicore.networks import Multiplex

Product = Callable[[np.ndarray], np.ndarray]  # from x to A·x

DENSE_UP_TO = 64
WRITTEN_UP_TO = 20_000  # the largest operator that is written out as a matrix, if all else fails
TOLERANCE = 1e-12  # asked of an eigensolver
PROVEN = 1e-10  # the relative gap between the bounds at which a radius is accepted
RESTARTS = 100  # after which ARPACK is taken to be stuck among eigenvalues of like size
REPAIRS = 100  # products spent on a vector's small entries, in which an eigensolver leaves noise


class Bounds(NamedTuple):
    low: float
    estimate: float
    high: float

    @property
    def proven(self) -> bool:
        return self.low >= self.high * (1 - PROVEN)

    def radius(self) -> float:
        """The estimate, if it is proven."""
        if not self.proven:
            raise ValueError(
                f"A spectral radius is only known to within {1 - self.low / self.high:.2g} of its "
                "size on this network. To see whether a small outbreak grows, follow it with mmca."
            )
        return float(self.estimate)


def largest_eigenvalue(net: Multiplex, layer: str) -> float:
    """Λ, the spectral radius of one layer's adjacency matrix.

    Parameters
    ----------
    net, layer
        The network, and the name of one of its layers, which may be directed or weighted.

    Returns
    -------
    The radius, proven to a relative 1e-10.

    Examples
    --------
    >>> net = ec.Multiplex(contact=nx.star_graph(9))
    >>> round(ec.largest_eigenvalue(net, "contact"), 9)
    3.0
    """
    matrix = net.adjacency(layer)
    return spectral_radius(matrix, np.ones(len(net)), symmetric=not (matrix != matrix.T).nnz)


def spectral_radius(matrix: sparse.csr_array, row_scales: np.ndarray, symmetric: bool) -> float:
    """That of diag(row_scales) · matrix."""
    if not matrix.nnz or not (largest := row_scales.max()):
        return 0.0
    with one_blas_thread(), np.errstate(all="ignore"):
        radius = _symmetric_radius if symmetric else _general_radius
        return float(largest * radius(matrix, row_scales / largest))


def operator_radius(product: Product, size: int) -> float:
    """That of an operator which is given by its product with a vector of this size.

    The product must be linear, also for vectors with negative entries, and leave its argument as it
    is. The proof needs small entries to be accurate, so it should add terms and not subtract them.
    """
    with one_blas_thread(), np.errstate(all="ignore"):
        if not _has_cycle(product, size):
            return 0.0
        if size > DENSE_UP_TO:
            bounds = _by_iteration(product, size, rounds=3 if size <= WRITTEN_UP_TO else 20)
            if bounds.proven or size > WRITTEN_UP_TO:
                return bounds.radius()
        if size <= DENSE_UP_TO:
            dense = np.array(list(map(product, np.eye(size))))
            return _general_radius(sparse.csr_array(dense.clip(0)), np.ones(size))
        columns = [sparse.csr_array(product(np.eye(1, size, k)[0])[None]) for k in range(size)]
        return _general_radius(sparse.vstack(columns).maximum(0), np.ones(size))


def _has_cycle(product: Product, size: int) -> bool:
    """Whether there are entries that paths of every length arrive at."""
    reached: np.ndarray = np.ones(size)
    before = size + 1
    while 0 < (count := int(reached.sum())) < before:
        reached, before = 1.0 * (product(reached) > 0), count
    return bool(count)


def _symmetric_radius(matrix: sparse.csr_array, scales: np.ndarray) -> float:
    """D·A has the eigenvalues of the symmetric √D·A·√D, which rounding cannot move far."""
    roots = np.sqrt(scales)
    if len(roots) <= DENSE_UP_TO:  # all are found, so none can be missed
        return np.linalg.eigvalsh(roots[:, None] * matrix.toarray() * roots)[-1]

    def product(x: np.ndarray) -> np.ndarray:
        return roots * (matrix @ (roots * x))

    if proposal := _propose(product, len(roots), symmetric=True):
        value, vector = proposal  # a Rayleigh quotient, and so a lower bound
        if Bounds(value, value, _upper_bound(product, vector, value)[0]).proven:
            return value
    return _general_radius(matrix, scales, iterate=proposal is not None)


def _general_radius(matrix: sparse.csr_array, scales: np.ndarray, iterate: bool = True) -> float:
    """The largest radius of any strongly connected part; the edges between parts add nothing."""
    matrix = sparse.csr_array(sparse.diags_array(scales) @ matrix)
    matrix.eliminate_zeros()
    n_parts, part = csgraph.connected_components(matrix, connection="strong")
    matrix.data *= part[matrix.indices] == np.repeat(part, np.diff(matrix.indptr))
    bounds = np.zeros(n_parts)
    np.maximum.at(bounds, part, matrix.sum(axis=1))
    by_part = np.argsort(part, kind="stable")
    first = np.searchsorted(part[by_part], np.arange(n_parts + 1))
    radius = 0.0
    for k in np.argsort(-bounds, kind="stable"):
        if bounds[k] <= radius * (1 + TOLERANCE):
            break
        nodes = by_part[first[k] : first[k + 1]]
        block = matrix[nodes][:, nodes] / bounds[k]
        found = _by_iteration(block.dot, len(nodes), rounds=3 * (iterate or n_parts > 1))
        if bounds[k] * found.high > radius:
            found = found if found.proven else _by_elimination(block, found.low)
            radius = max(radius, bounds[k] * found.radius())
    return radius


def _propose(
    product: Product, size: int, symmetric: bool = False
) -> tuple[float, np.ndarray] | None:
    """An eigensolver's radius and the sizes of its vector's entries, unless it gives up."""
    operator = linalg.LinearOperator((size, size), lambda x: product(x.ravel()), dtype=float)
    # ARPACK draws a new vector whenever those that it has span an invariant subspace.
    options = {"k": 1, "v0": np.ones(size), "tol": TOLERANCE, "maxiter": RESTARTS, "rng": 0}
    try:
        if size <= DENSE_UP_TO:
            values, vectors = np.linalg.eig(product(np.eye(size)))
        elif symmetric:
            values, vectors = linalg.eigsh(operator, which="LA", **options)
        else:
            values, vectors = linalg.eigs(operator, which="LR", **options)
    except (linalg.ArpackError, np.linalg.LinAlgError):
        return None
    value, vector = values.real.max(), np.abs(vectors[:, values.real.argmax()])
    return (value, vector / vector.max()) if value > 0 else None


def _upper_bound(product: Product, x: np.ndarray, value: float) -> tuple[float, np.ndarray]:
    """Raises the entries of x that keep the bound above `value`. Returns the bound, and that x."""
    x = np.maximum(x, 1e-18)
    for _ in range(REPAIRS):
        image = product(x)
        if (bound := (image / x).max()) <= value * (1 + PROVEN / 3):
            break
        x = np.maximum(x, image / value)
    return bound if bound >= 0 else np.inf, x  # NaN, after an overflow, bounds nothing


def _lower_bound(product: Product, x: np.ndarray, value: float) -> float:
    """Lowers the entries of x that keep the bound under `value`, and drops those that are noise."""
    best, halves = 0.0, x / 2
    for _ in range(REPAIRS):
        if not (kept := x > 0).any():
            break
        image = product(x)
        if (best := max(best, (image[kept] / x[kept]).min())) >= value * (1 - PROVEN / 3):
            break
        x = np.minimum(x, image / value)
        x[x < halves] = 0
    return best


def _by_iteration(product: Product, size: int, rounds: int) -> Bounds:
    """Each round works on X⁻¹·A·X, with the last one's vector as X, and so sees smaller entries."""
    scales = np.ones(size)

    def balanced(x: np.ndarray) -> np.ndarray:
        return (product((scales * x.T).T).T / scales).T

    sums = product(scales)
    low, value, high = max(sums.min(), 0), sums.mean(), sums.max()
    for _ in range(rounds):
        if Bounds(low, value, high).proven:
            break
        if proposal := _propose(balanced, size):
            value, vector = proposal
            low = max(low, _lower_bound(balanced, vector, value))
            bound, vector = _upper_bound(balanced, vector, value)
            high = min(high, bound)
        elif rounds <= 3:  # the caller has a surer way
            break
        else:
            vector = np.ones(size)
        if not Bounds(low, value, high).proven:
            for _ in range(REPAIRS):  # plain products are accurate in every entry
                vector = balanced(vector / vector.max())
            scales = np.fmax(scales * vector / (scales * vector).max(), 1e-250)
    return Bounds(low, value if low <= value <= high else (low + high) / 2, high)


def _by_elimination(matrix: sparse.csr_array, low: float) -> Bounds:
    """For long rings and chains, which defeat an eigensolver but are cheap to factorise.

    r is above the radius exactly when elimination on r·I − A meets only positive pivots, and then
    x = (r·I − A)⁻¹·1 is a better vector. It is kept as logarithms: it can span more than floats do.
    """
    size, entries = matrix.shape[0], matrix.tocoo()
    identity, logs = sparse.eye_array(size, format="csc"), np.zeros(size)
    high, reach = np.inf, 0.5  # how far from `high` towards `low` the next trial goes
    for _ in range(1000):
        weights = np.exp(np.log(entries.data) + (logs[entries.col] - logs[entries.row]))
        balanced = sparse.csc_array((weights, entries.coords), matrix.shape)
        sums = balanced.sum(axis=1)
        low, high = max(low, sums.min()), min(high, sums.max())
        if low >= high * (1 - 10 * TOLERANCE):
            break
        trial = high * (max(low, 1e-300) / high) ** reach * (1 + TOLERANCE)
        try:
            factors = linalg.splu(identity - balanced / trial, "MMD_AT_PLUS_A", diag_pivot_thresh=0)
            pivots, x = factors.U.diagonal(), factors.solve(np.ones(size))
        except RuntimeError:  # singular, or overflowing
            reach /= 2
            continue
        if -np.inf < pivots[np.argmin(pivots > 0)] <= 0:
            low, reach = trial, 0.0  # from just above the radius, x improves the most
        elif ((x > 0) & (x < np.inf)).all():
            logs += np.log(x / x.max()).clip(-700)
            reach = min(2 * reach, 0.5) or 0.5
        else:
            reach /= 2
    return Bounds(low, (low + high) / 2, high)
