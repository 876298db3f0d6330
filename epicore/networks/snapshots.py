"""Layers that change in time: from a list of snapshots, or drawn from each node's activity."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from epicore.errors import whole_number
from epicore.machine import within_memory
from epicore.networks.generators import Seed, generator
from epicore.networks.groups import distinct_picks, hyperedges, is_hypergraph
from epicore.networks.labels import examples, plain
from epicore.networks.layer import as_layer, from_matrix, refuse_a_triangle
from epicore.networks.meetings import Meetings, meetings_of, require_meeting_room

DRAWN_AT_ONCE = 2**20


@within_memory("The layer")
def temporal(snapshots: Iterable[Any]) -> Meetings:
    """A layer that changes in time. The step from t to t + 1 uses snapshot t, and the list repeats.

    Parameters
    ----------
    snapshots
        Each is a NetworkX graph, a matrix, a layer, or a list of pairs or larger groups, which may
        be empty. One that itself changes in time brings all its snapshots. They are taken one by
        one, so a generator of them needs memory only for the contacts.

    Returns
    -------
    A layer for `Multiplex`, over the nodes of all the snapshots.

    Examples
    --------
    >>> ec.networks.temporal([nx.path_graph(3), [], [(2, 3)]])
    <Meetings: 4 nodes, 3 undirected edges in 3 snapshots>
    """
    one_graph = isinstance(snapshots, Mapping) or hasattr(snapshots, "edges")
    if one_graph or isinstance(snapshots, str | Set) or not isinstance(snapshots, Iterable):
        raise ValueError(
            f"snapshots must be a list of layers in their order, not a {type(snapshots).__name__}. "
            "To cut a file of contacts with times into snapshots, use read_layer(path, window=...)."
        )
    position: dict[Hashable, int] = {}
    labels: Sequence[Hashable] | None = None
    parts, of_matrices, numbered, period = [], [], set(), 0
    for snapshot in snapshots:
        part = _as_meetings(snapshot, f"Snapshot {period}")
        if _is_matrix(snapshot) and part.edges:
            pairs = part.members.reshape(-1, 2)
            of_matrices.append(pairs if part.directed else np.array([pairs[0], pairs[0, ::-1]]))
        if part.labels != labels:
            labels = part.labels
            where = np.array([position.setdefault(x, len(position)) for x in labels], np.int32)
        if isinstance(labels, range):
            numbered.add(labels)
        weights = np.ones(part.edges) if part.weights is None else part.weights
        members = where[part.members]
        parts.append((members, part.sizes, part.snapshots + period, weights, part.directed))
        period += part.period
    if not parts:
        raise ValueError("A layer in time needs at least one snapshot.")
    if of_matrices:  # a few arcs may lie in one triangle by chance, so all are judged together
        rows, columns = np.concatenate(of_matrices).T
        refuse_a_triangle(rows, columns, "Each snapshot")
    directed = any(part[-1] for part in parts)
    if directed:
        parts += [_turned(*part) for part in parts if not part[-1]]
    members, sizes, times, weights = (
        np.concatenate(each) for each in list(zip(*parts, strict=True))[:4]
    )
    layer = meetings_of(list(position), members, sizes, times, period, weights, directed=directed)
    for numbers in numbered:
        if layer.labels != tuple(numbers):
            raise ValueError(
                f"A snapshot has no labels, so its size makes the nodes 0 to {len(numbers) - 1}, "
                f"but others have {examples([x for x in layer.labels if x not in numbers])}."
            )
    return replace(layer, labels=numbered.pop()) if numbered else layer


def _as_meetings(snapshot: Any, name: str) -> Meetings:
    if isinstance(snapshot, Meetings | list | tuple | Set) or is_hypergraph(snapshot):
        if _looks_like_a_matrix(snapshot):
            raise ValueError(f"{name} looks like a matrix: give it as np.array(...), if it is one.")
        return hyperedges(snapshot)
    layer = from_matrix(snapshot, name=name) if _is_matrix(snapshot) else as_layer(snapshot, name)
    pairs = np.transpose(layer.arcs())
    once = layer.directed | (pairs[:, 0] < pairs[:, 1])
    weights = None if layer.weights is None else layer.weights[once]
    first_member = np.arange(0, 2 * layer.edges + 1, 2)
    first_meeting = np.array([0, layer.edges])
    members = pairs[once].ravel()
    return Meetings(layer.labels, first_meeting, first_member, members, weights, layer.directed)


def _is_matrix(snapshot: Any) -> bool:
    return sparse.issparse(snapshot) or isinstance(snapshot, np.ndarray)


def _looks_like_a_matrix(rows: Any) -> bool:
    return (
        isinstance(rows, list)
        and len(rows) > 1
        and all(isinstance(row, list) and len(row) == len(rows) for row in rows)
        and all(cell in (0, 1) for row in rows for cell in row)
    )


def _turned(members: np.ndarray, sizes: np.ndarray, *rest: Any) -> tuple[Any, ...]:
    """The way back along undirected edges, for a layer that has directed snapshots too."""
    if (sizes > 2).any():
        raise ValueError("One layer cannot have both directed edges and groups of more than two.")
    return members.reshape(-1, 2)[:, ::-1].ravel(), sizes, *rest


@within_memory("The layer")
def activity_driven(activity: Any, m: int, steps: int, *, seed: Seed = None) -> Meetings:
    """At each step each node is active by chance, and then meets `m` others, drawn uniformly.

    After Perra, Gonçalves, Pastor-Satorras and Vespignani, Sci. Rep. 2, 469 (2012).

    Parameters
    ----------
    activity
        Each node's probability of being active in a step. The nodes of a list are numbered from
        0, and those of a dict, a Series or a DataArray have its labels.
    m
        How many others an active node meets, one to one.
    steps
        The number of snapshots, after which the layer repeats.
    seed
        Fixes the result.

    Returns
    -------
    A layer for `Multiplex`.

    Examples
    --------
    >>> layer = ec.networks.activity_driven([0.1] * 50, m=2, steps=200, seed=1)
    >>> len(layer), layer.period
    (50, 200)
    """
    m, steps, random = whole_number("m", m, 1), whole_number("steps", steps, 1), generator(seed)
    if hasattr(activity, "to_series") and activity.ndim == 1:
        activity = activity.to_series()
    labels = [plain(label) for label, _ in activity.items()] if hasattr(activity, "items") else None
    chances = np.asarray([activity[label] for label in labels] if labels else activity)
    if chances.ndim != 1 or chances.dtype.kind not in "iuf":
        raise ValueError("activity must have a number for each node, as in [0.1] * 1000.")
    if len(wrong := chances[~((chances >= 0) & (chances <= 1))]):
        raise ValueError(f"An activity is a probability a step, in [0, 1], not {wrong[0]}.")
    if m >= (n := len(chances)):
        raise ValueError(f"m = {m} others to meet need more than {n} nodes.")
    require_meeting_room(2 * m * steps * chances.sum(), steps)
    rows = max(1, DRAWN_AT_ONCE // n)
    drawn = [
        n * first + np.flatnonzero(random.random((min(rows, steps - first), n)) < chances)
        for first in range(0, steps, rows)
    ]
    times, active = np.divmod(np.concatenate(drawn), n)
    others = distinct_picks(random, n - 1, m, len(active))
    others += others >= active[:, None]
    pairs = np.column_stack([np.repeat(active, m), others.ravel()])
    return meetings_of(labels or range(n), pairs, 2, np.repeat(times, m), steps)
