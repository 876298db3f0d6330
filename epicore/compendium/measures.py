"""What several notebooks compute from their networks and results."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import epicore
from epicore.errors import ConvergenceWarning

if TYPE_CHECKING:
    import xarray as xr

    from epicore.networks import Multiplex
    from epicore.notation import Model

MAX_STEPS = 3000
LAST_STEPS = 240  # to average over: a multiple of the period of most short cycles


def from_matrices(**matrices: Any) -> Multiplex:
    """A network of matrices that were computed from `net.adjacency`, taken just as they are.

    Parameters
    ----------
    **matrices
        For each layer, a matrix whose entry [j, i] is the probability that j reaches i.

    Returns
    -------
    A Multiplex, in which the weights count and a lone triangle is a directed layer.

    Examples
    --------
    >>> ec.compendium.from_matrices(contact=np.array([[0, 0.5], [0, 0]])).adjacency("contact").data
    array([0.5])
    """
    from epicore.networks.layer import from_matrix

    layers = {name: from_matrix(matrix) for name, matrix in matrices.items()}
    weighted = [name for name, layer in layers.items() if layer.weights is not None]
    return epicore.Multiplex(**layers, weighted=weighted)


def long_run(
    model: Model,
    net: Multiplex,
    params: Mapping[str, Any],
    initial: Mapping[str, Any],
    tol: float = 1e-6,
    client: Any = None,
) -> xr.DataArray:
    """The fraction infected in the long run, by MMCA, in bounded time and without a warning.

    This is `steady_state`, but for points that have not converged after 3,000 steps. They
    get their mean over the last 240 of those steps, as a simulation would.

    Parameters
    ----------
    model, net, params, initial, tol, client
        As for `steady_state`, on one network and from one start.

    Returns
    -------
    The fraction infected, with the coordinate `converged`.

    Examples
    --------
    >>> net = ec.Multiplex(contact=nx.path_graph(2), information=nx.path_graph(2))
    >>> params = dict(beta=1, lam=0, delta=1, mu=1, gamma=0)  # two nodes take turns to be ill
    >>> found = ec.compendium.long_run(ec.models.uau_sis(), net, params, {"AI": [0]})
    >>> float(found), bool(found.converged)
    (0.5, False)
    """
    import xarray as xr

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        end = epicore.steady_state(
            model, net, params, initial, tol, max_steps=MAX_STEPS, client=client
        )
    infected, unconverged = end.infected.copy(), np.argwhere(~end.converged.values)
    if len(unconverged):
        at = {dim: xr.Variable("point", unconverged[:, k]) for k, dim in enumerate(infected.dims)}
        chosen = dict(params)
        for name, value in params.items():
            if np.ndim(value):
                axis = value if hasattr(value, "dims") else xr.DataArray(list(value), dims=name)
                chosen[name] = axis.isel(at, missing_dims="ignore").reset_coords(drop=True)
        course = epicore.mmca(model, net, chosen, initial, MAX_STEPS, client=client).infected
        infected[at] = course.tail(time=LAST_STEPS).mean("time").variable
    return infected.assign_coords(converged=end.converged)


def relative_gaps(
    theory: xr.DataArray, simulated: xr.DataArray, along: str, floor: float = 0.01
) -> xr.Dataset:
    """How far a simulated curve lies from a theory's, relative to the theory.

    Parameters
    ----------
    theory, simulated
        The two curves. A dimension `run` is averaged over.
    along
        The dimension that the curves run along.
    floor
        Points where the theory is under this are left out of `at_point` and `worst_point`, as a
        relative gap says little there.

    Returns
    -------
    A Dataset of the signed gap `at_point`, its largest size `worst_point`, and `whole_curve`: the
    sum of the gaps' sizes over the sum of the theory. NaN means nothing to compare.

    Examples
    --------
    >>> theory, simulated = xr.DataArray([0.1, 0.9], dims="x"), xr.DataArray([0.05, 0.9], dims="x")
    >>> gaps = ec.compendium.relative_gaps(theory, simulated, "x")
    >>> float(gaps.worst_point), float(gaps.whole_curve)
    (0.5, 0.05)
    """
    gap = theory - (simulated.mean("run") if "run" in simulated.dims else simulated)
    at_point = gap / theory.where(theory >= floor)
    whole_curve = abs(gap).sum(along) / theory.sum(along).where((theory >= floor).any(along))
    measures = {"worst_point": abs(at_point).max(along), "whole_curve": whole_curve}
    return at_point.to_dataset(name="at_point").assign(measures)
