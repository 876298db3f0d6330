"""Every branch of steady states over a range of one parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from epicore.analysis.continuation.arclength import LANDMARKS, Continuation, State
from epicore.analysis.continuation.system import System
from epicore.errors import unknown
from epicore.machine import n_threads, one_blas_thread
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.solvers.mean_field.solver import MeanField
from epicore.solvers.stepped_problems import SteadyState
from epicore.sweeps.execute import execute
from epicore.sweeps.parts import means_over
from epicore.sweeps.problem import Problem
from epicore.sweeps.progress import progress_bar
from epicore.sweeps.sweep import Sweep, read

GONE = 1e-5  # a state that has fallen under this in the search for branches is taken to be empty
FLAGS = ("stable", "fold", "bifurcation")


def branches(
    model: Model,
    net: Multiplex | None,
    params: Mapping[str, Any],
    parameter: str,
    bounds: tuple[float, float],
    *,
    continuous: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The steady states as one parameter changes, the unstable ones too: a bifurcation diagram.

    Branches are looked for at five values, from no outbreak, a small one and a large one. Each is
    followed through its folds, and so is any that splits off where a state begins to spread.

    Parameters
    ----------
    model, net
        What spreads, and on which network: None for a well-mixed model.
    params
        One value for each other parameter, which may differ by node.
    parameter, bounds
        The name of the one that changes, and its range (low, high).
    continuous
        Take each probability as a rate, as `mean_field` does. By default these are the steady
        states of `mmca`.
    threads, progress
        As for `mmca`.

    Returns
    -------
    A Dataset along `point`, one `branch` after another. It has the parameter, `fraction`, the
    groups and the variables, and whether each point is `stable`, a `fold`, or another
    `bifurcation`, such as the epidemic threshold.

    Examples
    --------
    >>> b, infected = ec.Rate("b"), ec.share("I")
    >>> flows = [ec.Move("S", "I", b * infected + 4 * infected**2), ec.Move("I", "S", 1)]
    >>> crowds = ec.Model("crowds", states="S I", groups={"infected": "I"}, flows=flows)
    >>> found = ec.branches(crowds, None, {}, "b", (0.5, 2))
    >>> found.b[found.bifurcation].values.round(6).tolist()
    [1.0, 1.0]
    """
    if not isinstance(model, Model) or not isinstance(params, Mapping):
        raise ValueError("branches takes a model, a network and params, as mmca does.")
    if not isinstance(parameter, str) or parameter not in model.parameters:
        raise ValueError(unknown("parameter", parameter, model.parameters))
    ends = read(parameter, bounds, model.parameters[parameter].upper, "Each of the bounds").array
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"bounds must be two values of {parameter}, low then high.")
    sweep = Sweep(model, {**params, parameter: ends.mean()}, {})
    sweep.require_constant("branches")
    if sweep.sizes or isinstance(net, list | tuple | Mapping):
        raise ValueError("branches takes one network, and one value of each other parameter.")

    continuous = bool(continuous or model.continuous)
    swept = {**params, parameter: ends[0] * (1 - LANDMARKS) + ends[1] * LANDMARKS}
    search = _search(model, swept, net is not None, continuous)
    for name in ("point", "branch", *FLAGS):
        search.require_free(name, "branches")
    search.check(net)
    _refuse_without_branches(sweep, net)
    guesses = _rows(model, execute(search, net, threads, progress), parameter)
    units = np.maximum(abs(guesses).max(axis=(0, 1, 3)), 1)
    sweep.release(parameter)
    system = System(sweep, net, tuple(ends), units, continuous, n_threads(threads))
    with one_blas_thread(), np.errstate(all="ignore"), progress_bar("branches", progress) as show:
        n_points = iter(range(10**9))
        continuation = Continuation(system, lambda: show(1 - 0.99 ** next(n_points)))
        for by_place in guesses:
            for rows, place in zip(by_place[::-1], LANDMARKS[::-1], strict=True):
                continuation.add_through(system.point(rows, place))
        continuation.add_offshoots()
        show(1)
    if not continuation.branches:
        raise ValueError(f"No steady state of {model.name} was found between these bounds.")
    attrs = search.attrs() | {"solver": "branches", "parameter": parameter}
    attrs = {k: v for k, v in attrs.items() if k not in ("initial", "tol", "max_steps")}
    attrs |= {"network_digest": net.digest} if net else {}
    return _dataset(continuation.branches, system, search, net, parameter).assign_attrs(attrs)


def _search(model: Model, params: Mapping[str, Any], nodes: bool, continuous: bool) -> Problem:
    """Where three starts end, roughly."""
    infected = np.isin(model.states, model.groups.get("infected", model.states[1:]))
    sizes = np.array([[0], [0.01], [0.9]])
    shares = np.where(infected, sizes / max(infected.sum(), 1), (1 - sizes) / (~infected).sum())
    initial = {
        s: xr.DataArray(x, dims="a start")
        for s, x in zip(model.states[1:], shares.T[1:], strict=True)
    }
    if continuous:
        return MeanField(model, params, initial, None, None, (), False, (), nodes, None, 3000)
    return SteadyState(model, params, initial, 1e-6, 3000, "nodes", nodes, False)


def _refuse_without_branches(sweep: Sweep, net: Multiplex | None) -> None:
    model = sweep.model
    if net is not None and net.period(model.layers) > 1:
        raise ValueError("Where layers change in time there are cycles, and no steady states.")
    ahead = {state: {state} for state in model.states}
    for _ in model.states:
        for source, target in model.transitions:
            ahead[source] |= ahead[target]
    reached = {model.states[0], *model.groups.get("infected", ())}
    if not all(reached <= each for each in ahead.values()):
        raise ValueError(
            f"In {model.name} some people never return to where they can be infected, as in SIR. "
            "Steady states then depend on the start, and form no branches. Use steady_state."
        )


def _rows(model: Model, ends: xr.Dataset, parameter: str) -> np.ndarray:
    """(n_starts, n_values, n_rows, n_nodes)."""
    if "node" in ends.dims:
        rows = [
            *ends["probability"].transpose("state", ...),
            *(ends[f"{x}_by_node"] for x in model.variables),
        ]
    else:
        rows = [*ends["fraction"].transpose("state", ...), *(ends[x] for x in model.variables)]
    array = np.stack([row.transpose("a start", parameter, ...).values for row in rows], axis=2)
    array = array.reshape(*array.shape[:3], -1)
    states = array[:, :, : len(model.states)]
    states *= states.max(axis=3, keepdims=True) > GONE
    return array


def _dataset(
    found: list[list[State]], system: System, problem: Problem, net: Any, parameter: str
) -> xr.Dataset:
    states, over_people = (
        [state for branch in found for state in branch],
        means_over(net, None, system.slots),
    )
    arrays = problem.named(np.array([over_people(system.rows(state.point)) for state in states]))
    arrays |= {flag: np.array([getattr(state, flag) for state in states]) for flag in FLAGS}
    coords = {
        parameter: ("point", [system.value(state.point) for state in states]),
        "branch": ("point", np.repeat(range(len(found)), list(map(len, found)))),
        "state": list(problem.model.states),
    }
    return xr.Dataset(
        {name: (("point", "state")[: x.ndim], x) for name, x in arrays.items()}, coords
    )
