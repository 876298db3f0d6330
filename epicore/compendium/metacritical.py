"""The epidemic threshold of models like UAU–SIS, and the λ past which awareness raises it."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

import epicore
from epicore.compendium.measures import MAX_STEPS
from epicore.errors import ConvergenceWarning
from epicore.networks import Multiplex
from epicore.notation import Model

BEFORE = (0, 0.5, 0.95)  # of the metacritical λ
AFTER = (0.01, 0.1, 0.4, 1)  # of the way from there to 1
ACCURACY = 1e-6
TEST = (
    "β_c is within a relative 1e-6 of μ/Λ(contact) at 0, 50% and 95% of the metacritical λ. At 1%, "
    "10%, 40% and 100% of the way on to λ = 1 it is higher than that, and never falls"
)


def epidemic_threshold(model: Model, net: Multiplex, params: Mapping[str, Any]) -> xr.DataArray:
    """The `threshold` in `beta`, with a value at every point, for comparing and drawing.

    Parameters
    ----------
    model, net, params
        As for `threshold`. The model has a state AS, and `delta` is a number or a DataArray.

    Returns
    -------
    The threshold. It is infinite where no `beta` starts an epidemic, and NaN, without a warning,
    where the population without the disease does not settle.

    Examples
    --------
    >>> from epicore.compendium.metacritical import epidemic_threshold
    >>> net = ec.Multiplex(contact=nx.path_graph(2), information=nx.path_graph(2))
    >>> params = dict(lam=[0, 1], delta=0.1, mu=0.4, gamma=0)
    >>> epidemic_threshold(ec.models.uau_sis(), net, params).values
    array([0.4, inf])
    """
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        if np.max(params["delta"]) < 0.999:
            found = epicore.threshold(model, net, params, "beta", at="settled").fillna(np.inf)
            return found.where(found.coords.get("converged", True)).drop_vars(
                "converged", errors="ignore"
            )
        # At delta near 1, awareness can oscillate for ever, and `threshold` is slow to give up.
        # So those points are found first, solved at a harmless delta, and then set to NaN.
        calm = {**params, "beta": 0}
        settles = epicore.steady_state(
            model, net, calm, {"AS": 0.01}, max_steps=MAX_STEPS
        ).converged
        spared = xr.where(settles, params["delta"], 0.5).reset_coords(drop=True)
        params = {**params, "delta": spared}
        found = epicore.threshold(model, net, params, "beta", at="settled").fillna(np.inf)
    found = found.where(found.coords.get("converged", True)).transpose(*settles.dims)
    return settles.copy(data=found.values).where(settles).rename(found.name)


def metacritical_point(net: Multiplex, delta: Any, mu: Any) -> xr.Dataset:
    """The thresholds of the news alone and of the disease alone, from the layers' eigenvalues.

    Parameters
    ----------
    net
        A network with the layers `information` and `contact`.
    delta, mu
        The probabilities of forgetting and of recovery, as numbers or DataArrays.

    Returns
    -------
    A Dataset of `lam` = δ/Λ(information) and `beta` = μ/Λ(contact). Either is infinite if its
    layer has no cycle to sustain a spread.

    Examples
    --------
    >>> from epicore.compendium.metacritical import metacritical_point
    >>> net = ec.Multiplex(contact=nx.cycle_graph(5), information=nx.complete_graph(5))
    >>> metacritical_point(net, delta=0.6, mu=0.4).to_array().values.round(6)
    array([0.15, 0.2 ])
    """

    def alone(layer: str, loss: Any) -> xr.DataArray:
        eigenvalue = epicore.largest_eigenvalue(net, layer)
        return xr.DataArray(loss / eigenvalue if eigenvalue > 0 else loss + np.inf)

    return xr.Dataset({"lam": alone("information", delta), "beta": alone("contact", mu)})


def try_corner(model: Model, net: Multiplex, params: Mapping[str, Any]) -> xr.Dataset:
    """Whether the threshold is flat up to the metacritical point, and higher beyond it.

    Parameters
    ----------
    model, net, params
        As for `threshold`. `lam` is ignored, and `delta` and `mu` may be DataArrays.

    Returns
    -------
    A Dataset of `holds` (1, 0, or NaN if the point is out of reach or awareness never settles),
    the largest relative `drift` before the point, and the `gain` of the threshold by λ = 1.

    Examples
    --------
    >>> from epicore.compendium.metacritical import try_corner
    >>> net = ec.Multiplex(contact=nx.complete_graph(5), information=nx.complete_graph(5))
    >>> params = dict(delta=0.6, mu=0.4, gamma=[0, 1])
    >>> try_corner(ec.models.uau_sis(), net, params).holds.values
    array([1., 0.])
    """
    point = metacritical_point(net, params["delta"], params["mu"])
    in_reach = (point.lam > 0) & (point.lam < 1) & (point.beta < 1)
    lam_c = point.lam.where(in_reach, 0)
    before, after = (xr.DataArray(list(shares), dims="step") for shares in (BEFORE, AFTER))
    lams = xr.concat([lam_c * before, (lam_c + (1 - lam_c) * after).clip(max=1)], "step")
    found = epidemic_threshold(model, net, {**params, "lam": lams.where(in_reach, 0)})
    factor = found.reset_coords(drop=True) / point.beta.where(in_reach)
    drift = abs(factor.head(step=len(BEFORE)) - 1).max("step")
    later = factor.tail(step=len(AFTER))
    falls = later < later.shift(step=1) * (1 - ACCURACY)
    holds = (drift < ACCURACY) & ((later > 1 + ACCURACY) & ~falls).all("step")
    tried = factor.notnull().all("step")
    return xr.Dataset({"holds": holds.where(tried), "drift": drift, "gain": later.isel(step=-1)})
