"""`mmca` and `steady_state`, which follow probabilities by node, or by pair of neighbours too."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import xarray as xr

from epicore.errors import warn_unless_converged
from epicore.networks.multiplex import Networks
from epicore.notation import Model
from epicore.solvers.stepped_problems import SteadyState, TimeCourse
from epicore.sweeps.execute import execute


def mmca(
    model: Model,
    net: Networks,
    params: Mapping[str, Any],
    initial: Mapping[str, Any],
    steps: int = 100,
    *,
    closure: str = "nodes",
    nodes: bool = False,
    edges: bool = False,
    arrivals: str | Sequence[str] = (),
    by: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
    store: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """The expected time course, by the microscopic Markov chain approach.

    Parameters
    ----------
    model, net
        What spreads, and on which layers. A list or a dict of networks becomes the first axis,
        `network`, and any inside those `network_2` and so on.
    params
        A value for each parameter. A sequence becomes an axis of the result. A DataArray brings
        its own dimensions; along `node` people differ, and along `time` the value changes.
    initial
        For each state a fraction of the nodes, or a list of their labels. Fractions are of the
        nodes not listed, and the rest start in the model's first state. A DataArray along `node`
        gives each node's probability, and a result made with `nodes=True` its last state.
        A variable's name gives its start: a number, or a Series by node.
    steps
        How many steps to take.
    closure
        "nodes" takes the states of different nodes to be independent, as the papers do. "pairs"
        keeps the joint distribution of every two neighbours, which is slower and far closer to
        simulation.
    nodes
        Add `probability`, by node and state, at the last step, and `<variable>_by_node`.
    edges
        With `closure="pairs"`, add `joint` by `edge`, `state_a` and `state_b` at the last step.
        The coordinates `node_a` and `node_b` give each edge's ends.
    arrivals
        States or groups. For each, add `arrivals_<name>`: the cumulative fraction that has gone
        from outside it at one step to inside it at the next.
    by
        A label for each node, such as its class or community: a dict or a Series by node, or a
        sequence in the order of `net.nodes`. Results gain the axis `part`, with shares of each.
    threads
        By default, the cores allowed. No result depends on it.
    progress
        Whether to show a progress bar. By default one appears after a second.
    client
        A `dask.distributed.Client`, whose workers then do the work. No result depends on it.
    store
        A folder that keeps the points as they are finished. The same call again does only what
        is missing, and the result is read from there as it is needed.

    Returns
    -------
    A Dataset with `fraction` by swept axes, `time` and `state`, and beside it the model's
    groups and the means of its variables.

    Examples
    --------
    >>> club = nx.karate_club_graph()
    >>> model, net = ec.models.uau_sis(), ec.Multiplex(contact=club, information=club)
    >>> params = dict(beta=[0.1, 0.3], lam=0.15, delta=0.6, mu=0.4, gamma=0.25)
    >>> course = ec.mmca(model, net, params, {"AI": 0.2}, steps=20)
    >>> dict(course.infected.sizes)
    {'beta': 2, 'time': 21}
    >>> paired = ec.mmca(model, net, params, {"AI": 0.2}, steps=20, closure="pairs", edges=True)
    >>> dict(paired.joint.sizes)
    {'beta': 2, 'edge': 78, 'state_a': 3, 'state_b': 3}
    """
    problem = TimeCourse(model, params, initial, steps, closure, nodes, edges, arrivals, by)
    return execute(problem, net, threads, progress, client, store)


def steady_state(
    model: Model,
    net: Networks,
    params: Mapping[str, Any],
    initial: Mapping[str, Any],
    tol: float = 1e-8,
    *,
    max_steps: int = 1_000_000,
    closure: str = "nodes",
    nodes: bool = False,
    edges: bool = False,
    by: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
    store: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """Where `mmca` ends: an endemic state, or the final size of an outbreak.

    Where layers change in time, it is the mean over the cycle in which `mmca` ends.

    Parameters
    ----------
    model, net, params, initial
        As for `mmca`, but that no value may change in time.
    tol
        Bounds each probability's estimated distance to the limit, not the last step's change.
    max_steps
        A point that oscillates, or is not there after this many steps, is warned about and has
        `converged` False.
    closure, nodes, edges, by, threads, progress, client, store
        As for `mmca`.

    Returns
    -------
    A Dataset with `fraction` by swept axes and `state`, the model's groups, and `converged`.

    Examples
    --------
    >>> club = nx.karate_club_graph()
    >>> model, net = ec.models.uau_sis(), ec.Multiplex(contact=club, information=club)
    >>> params = dict(beta=0.15, lam=0.15, delta=0.6, mu=0.4, gamma=0.25)
    >>> for closure in ("nodes", "pairs"):
    ...     end = ec.steady_state(model, net, params, {"AI": 0.2}, closure=closure)
    ...     print(f"{closure}: {end.infected:.3f}")
    nodes: 0.236
    pairs: 0.204
    """
    problem = SteadyState(model, params, initial, tol, max_steps, closure, nodes, edges, by)
    result = execute(problem, net, threads, progress, client, store)
    warn_unless_converged(result["converged"].values, max_steps)
    return result
