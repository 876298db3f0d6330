"""The epidemic threshold of models like UAU–SIS, and the λ past which awareness raises it."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import epicore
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
        As for `threshold`.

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
        found = epicore.threshold(model, net, params, "beta", at="settled").fillna(np.inf)
    return found.where(found.coords.get("converged", True)).drop_vars("converged", errors="ignore")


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


def label_phases(ax: Axes, critical: xr.DataArray, corner: xr.Dataset) -> None:
    """Name the two phases in the plane of β and λ and, if the line has a corner, what it means.

    Parameters
    ----------
    ax
        A phase diagram with β across and λ upwards, on logarithmic axes.
    critical, corner
        The `epidemic_threshold` along `lam`, and the `metacritical_point`.
    """
    lam_c, beta_0, top = corner.lam.item(), corner.beta.item(), critical[-1].item()
    place: dict[str, Any] = dict(transform=ax.transAxes, va="top", fontsize=12)
    ax.text(0.03, 0.95, "no\nepidemic", **place)
    if top < ax.get_xlim()[1] / 2:
        ax.text(0.97, 0.95, "epidemic", color="white", ha="right", **place)
    if not (0 < lam_c < 1 and beta_0 < 1 and (critical > (1 + ACCURACY) * beta_0).any()):
        return
    ax.set_title("Awareness raises the epidemic threshold, but only past the metacritical point")
    edge = critical.clip(max=ax.get_xlim()[1])
    ax.fill_betweenx(critical.lam, beta_0, edge, color="#cfe6f5", linewidth=0, zorder=1.5)
    if min(top, 1) > 1.8 * beta_0 and lam_c < 0.1:
        middle = (beta_0 * edge.sel(lam=0.45, method="nearest").item()) ** 0.5
        words = "epidemic\nprevented by\nawareness"
        ax.text(middle, 0.45, words, ha="center", va="center", color="#004a75", fontsize=11)
    ax.plot(beta_0, lam_c, "o", color="white", mec="black", mew=2, markersize=11, zorder=4)
    box: dict[str, Any] = dict(textcoords="offset points", ha="right", va="center", fontsize=11)
    ax.annotate("metacritical\npoint", (beta_0, lam_c), (-11, 0), weight="bold", **box)
    if lam_c < 0.1:
        box |= dict(va="top", fontsize=9.5, color="0.35")
        ax.annotate("below it, the news\ndies out by itself", (beta_0, lam_c), (-11, -19), **box)
