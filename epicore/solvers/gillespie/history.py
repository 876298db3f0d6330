"""One run of `gillespie` in full: its events, and who infected whom."""

import numbers
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from epicore.errors import whole_number
from epicore.kernels.constants import NONE
from epicore.machine import require_memory
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.solvers.gillespie.job import Job
from epicore.solvers.gillespie.solver import MAX_EVENTS, Events
from epicore.sweeps.progress import part_of, progress_bar

BYTES_AN_EVENT, BYTES_AN_INFECTION = 150, 1200


def events(
    model: Model,
    params: Mapping[str, Any],
    initial: Mapping[str, Any],
    time: float,
    run: int = 0,
    seed: int | None = None,
    *,
    net: Multiplex | None = None,
    population: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Every event of one run of `gillespie`, which the same arguments and seed give too.

    Parameters
    ----------
    model, params, initial, seed, net, population, progress
        As for `gillespie`, at one point and on one network.
    time
        How long to run for.
    run
        Which of the seed's runs.

    Returns
    -------
    A table with the columns `time`, `node`, `from`, `to`, and `cause`: the neighbour whose contact
    caused the event, or None if no contact did. A well-mixed population has only `time`, `from` and
    `to`. Its `attrs` hold the `seed`, and in `start` the nodes that began outside the first state.

    Examples
    --------
    >>> net = ec.Multiplex(contact=nx.path_graph("abc"))
    >>> move = ec.Move("S", "I", ec.contact("contact", "I", 0.5))
    >>> si = ec.Model("SI", states="S I", phases={"step": [move]})
    >>> ec.events(si, {}, {"I": ["a"]}, 1000, seed=1, net=net).drop(columns="time")
      node from to cause
    0    b    S  I     a
    1    c    S  I     b
    """
    if not isinstance(time, numbers.Real):
        raise ValueError(f"time must be one number, when the run is to end, not {time!r:.60}.")
    problem = Events(model, params, initial, [time], 1, seed, population, (), False, MAX_EVENTS)
    if problem.sweep.sizes:
        swept = ", ".join(problem.sweep.sizes)
        raise ValueError(f"The events are those of one point: give one value along {swept}.")
    problem.check(net)
    run = whole_number("run", run)
    job = problem.job(net, range(1), range(run, run + 1), threads=1)
    with progress_bar("events", progress) as show:  # once to count them, and once to keep them
        n_events = job.do(1, part_of(show, range(1), 2))[0].n_events
        what = f"A table of {n_events:,} events"
        require_memory(n_events * BYTES_AN_EVENT, what, "Ask for an earlier time.")
        job.log = np.empty((n_events, 4))
        start = job.do(1, part_of(show, range(1, 2), 2))[0].start()

    terms, nodes, senders = job.log[:, 1:].astype(np.int64).T
    columns: dict[str, Any] = {"time": job.log[:, 0]}
    for name, states in zip(("from", "to"), job.terms.table[terms, :2].T, strict=True):
        columns[name] = np.array(model.states, object)[states]
    table = pd.DataFrame(columns)
    table.attrs["seed"] = problem.seed
    if net is not None:
        _find_senders(job, net, start, terms, nodes, senders)
        labels = np.fromiter([*net.nodes, None], object)
        table.insert(1, "node", pd.Series(labels[nodes]).infer_objects())
        table["cause"] = pd.Series(labels[senders], dtype=object)
        table.attrs["start"] = {labels[k]: model.states[start[k]] for k in np.flatnonzero(start)}
    return table


def _find_senders(
    job: Job,
    net: Multiplex,
    start: np.ndarray,
    terms: np.ndarray,
    nodes: np.ndarray,
    senders: np.ndarray,
) -> None:
    """The direct method does not say which neighbour caused an event, so draw one."""
    targets, signals = job.terms.table[terms, 1], job.terms.table[terms, 4]
    direct = (signals != NONE) & (senders < 0)
    if not direct.any():
        return
    incoming = [net.adjacency(layer).tocsc() for layer, _ in job.terms.inputs.counts]
    state, random = start.copy(), np.random.default_rng([job.seed, job.runs.start])
    for k, node in enumerate(nodes.tolist()):
        if direct[k]:
            arcs = incoming[signals[k]]
            column = slice(*arcs.indptr[node : node + 2])
            others = arcs.indices[column]
            reach = np.cumsum(arcs.data[column] * job.terms.sends[signals[k], state[others]])
            senders[k] = others[reach.searchsorted(random.random() * reach[-1], "right")]
        state[node] = targets[k]


def transmission_tree(
    model: Model, events: pd.DataFrame, group: str = "infected"
) -> "nx.DiGraph[Any]":
    """Who infected whom.

    Parameters
    ----------
    model
        The model that was run.
    events
        The table that `events` returned.
    group
        What is passed on: a group, or states parted by spaces.

    Returns
    -------
    A forest with a node for each infection. A person's first has that person's label, and a later
    one is `(label, 2)` and so on. Each has the attributes `person`, `time` and `end`, which is
    infinite if it lasts. An infection from the start, or that no infected neighbour caused, is a
    root.

    Examples
    --------
    >>> net = ec.Multiplex(contact=nx.path_graph("abc"))
    >>> move = ec.Move("S", "I", ec.contact("contact", "I", 0.5))
    >>> si = ec.Model("SI", states="S I", groups={"infected": "I"}, phases={"step": [move]})
    >>> list(ec.transmission_tree(si, ec.events(si, {}, {"I": ["a"]}, 1000, net=net)).edges)
    [('a', 'b'), ('b', 'c')]
    """
    inside = model.select(group, "group")
    if "cause" not in getattr(events, "columns", ()):
        raise ValueError("A tree needs the table from ec.events(..., net=), which has the causes.")
    if model.states[0] in inside:
        raise ValueError(f"{group!r} holds {model.states[0]}, where everybody starts by default.")
    was, now = events["from"].isin(inside), events["to"].isin(inside)
    require_memory((now & ~was).sum() * BYTES_AN_INFECTION, "The tree", "Use the earlier events.")
    people = {*events["node"], *events["cause"], *events.attrs.get("start", ())}
    tree: nx.DiGraph[Any] = nx.DiGraph()
    ongoing: dict[Any, Any] = {}
    n_times: dict[Any, int] = {}

    def infect(person: Any, time: float) -> Any:
        n_times[person] = n_times.get(person, 0) + 1
        name = person if n_times[person] == 1 else (person, n_times[person])
        while name is not person and name in people:  # a grid has nodes such as (0, 2) of its own
            name = (name, n_times[person])
        tree.add_node(name, person=person, time=time, end=np.inf)
        ongoing[person] = name
        return name

    for person, state in events.attrs.get("start", {}).items():
        if state in inside:
            infect(person, 0.0)
    crossings = events.assign(enters=now).loc[was != now, ["time", "node", "cause", "enters"]]
    for time, person, cause, enters in crossings.itertuples(index=False):
        if enters:
            name = infect(person, time)
            if cause in ongoing:
                tree.add_edge(ongoing[cause], name)
        elif person in ongoing:
            tree.nodes[ongoing.pop(person)]["end"] = time
    return tree
