"""A layer that is no fixed graph: its contacts are in groups, or at certain steps, or both."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epicore.machine import require_memory
from epicore.networks.display import html_table
from epicore.networks.labels import ReadOnlyList, examples, in_order
from epicore.networks.layer import Layer, check_weights, describe_weights, require_room
from epicore.text import counted, span

BYTES_A_MEMBER, BYTES_A_SNAPSHOT = 70, 32  # at the height of making a layer


def require_meeting_room(n_members: float, period: int = 1) -> None:
    """Refuse to make a layer that would not fit. A pair has two members, and a triangle three."""
    what = f"A layer of {counted(period, 'snapshot')} and {n_members:,.0f} places in meetings"
    require_memory(n_members * BYTES_A_MEMBER + period * BYTES_A_SNAPSHOT, what)


@dataclass(frozen=True, eq=False, repr=False)
class Meetings:
    """Who meets whom at which step, as `hyperedges`, `triangles` and `temporal` return it.

    An edge is a meeting of two, and a hyperedge one of any size. The step from t to t + 1 has the
    meetings of snapshot t modulo `period`, so a layer of one snapshot never changes.

    Examples
    --------
    >>> week = ec.networks.temporal([[("a", "b")], [], [("b", "c"), ("a", "c", "d")]])
    >>> week.period, week.edges, week.nodes
    (3, 3, ['a', 'b', 'c', 'd'])
    """

    labels: Sequence[Hashable]
    first_meeting: np.ndarray  # of each snapshot, and then their number
    first_member: np.ndarray  # of each meeting, likewise; a snapshot has its small meetings first
    members: np.ndarray  # positions in `labels`
    weights: np.ndarray | None = None  # of each meeting
    directed: bool = False  # then all are pairs, whose first member reaches the second
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.first_meeting, self.first_member, self.members, self.weights):
            if array is not None:
                array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def nodes(self) -> list[Any]:
        """The labels, in order."""
        return ReadOnlyList(self.labels)

    @property
    def period(self) -> int:
        """The number of snapshots, the empty ones included."""
        return len(self.first_meeting) - 1

    @property
    def edges(self) -> int:
        """The number of meetings in all snapshots together."""
        return len(self.first_member) - 1

    @property
    def sizes(self) -> np.ndarray:
        """How many members each meeting has."""
        return np.diff(self.first_member)

    @property
    def snapshots(self) -> np.ndarray:
        """The snapshot that each meeting is in."""
        return np.repeat(np.arange(self.period), np.diff(self.first_meeting))

    def groups(self, step: int = 0) -> list[tuple[Any, ...]]:
        """Who meets in one step.

        Parameters
        ----------
        step
            The step from this time to the next.

        Returns
        -------
        A tuple of labels for each meeting.

        Examples
        --------
        >>> ec.networks.temporal([[(1, 2)], [(2, 3), (1, 3, 4)]]).groups(1)
        [(2, 3), (1, 3, 4)]
        """
        first, last = self.first_meeting[step % self.period :][:2]
        return [
            tuple(self.labels[k] for k in self.members[start:end].tolist())
            for start, end in itertools.pairwise(self.first_member[first : last + 1])
        ]

    def reordered(self, snapshots: Iterable[int]) -> "Meetings":
        """The same people with some of the snapshots, or with all of them in another order.

        Parameters
        ----------
        snapshots
            Their numbers, from 0. A random permutation shuffles the contacts in time.

        Returns
        -------
        A new layer.

        Examples
        --------
        >>> ec.networks.temporal([[(1, 2)], [(2, 3)]]).reordered([1, 0]).groups(0)
        [(2, 3)]
        """
        order = np.array(list(snapshots))
        if order.ndim != 1 or order.dtype.kind not in "iu":
            raise ValueError("snapshots must be a list of whole numbers, with at least one in it.")
        if len(missing := order[(order < 0) | (order >= self.period)]):
            raise ValueError(f"There is no snapshot {missing[0]}: the last is {self.period - 1}.")
        require_meeting_room(
            np.diff(self.first_member[self.first_meeting])[order].sum(), len(order)
        )
        first_meeting, meetings = _take_rows(self.first_meeting, order)
        first_member, members = _take_rows(self.first_member, meetings)
        return replace(
            self,
            first_meeting=first_meeting,
            first_member=first_member,
            members=self.members[members],
            weights=None if self.weights is None else self.weights[meetings],
        )

    def aggregated(self) -> Layer:
        """The graph that forgets groups and time.

        Returns
        -------
        A Layer that links everyone who ever meets, with the largest weight that they meet at.

        Examples
        --------
        >>> ec.networks.hyperedges([("a", "b", "c"), ("c", "d")]).aggregated()
        <Layer: 4 nodes, 4 undirected edges>
        """
        require_room(len(self), (self.sizes * (self.sizes - 1.0)).sum() / 2)
        pairs, of_meeting = [np.empty((0, 2), np.int32)], [np.empty(0, np.int64)]
        for meetings, rows in by_size(self.first_member, self.members):
            within = np.transpose(np.triu_indices(rows.shape[1], 1))
            pairs.append(rows[:, within].reshape(-1, 2))
            of_meeting.append(np.repeat(meetings, len(within)))
        weights = None if self.weights is None else self.weights[np.concatenate(of_meeting)]
        sources, targets = np.concatenate(pairs).T
        return Layer.from_edges(self.labels, sources, targets, weights, directed=self.directed)

    def among(self, labels: Sequence[Hashable], positions: np.ndarray) -> "Meetings":
        """The same meetings among more nodes, ours being at the rising `positions` of `labels`.

        :meta private:
        """
        return replace(self, labels=labels, members=positions.astype(np.int32)[self.members])

    def __repr__(self) -> str:
        return f"<Meetings: {len(self):,} nodes, {describe_meetings(self)}>"

    def _repr_html_(self) -> str:
        return html_table("Meetings", facts_of(self).items())


def meetings_of(
    labels: Sequence[Hashable],
    members: Any,
    sizes: Any,
    snapshots: Any = 0,
    period: int = 1,
    weights: Any = None,
    *,
    directed: bool = False,
    notes: Iterable[str] = (),
) -> Meetings:
    """A layer from meetings in any order, with their `members` in a row, as positions in `labels`.

    `sizes`, `snapshots` and `weights` have a value for each meeting, or one for all. As with edges,
    meetings of one and of weight 0 drop, and repeats in a snapshot keep their largest weight.
    """
    members = np.asarray(members, np.int32).ravel()
    require_meeting_room(len(members), period)
    labels, rank = in_order(labels)
    members = members if rank is None else rank[members]
    sizes = np.full(len(members) // sizes, sizes) if np.ndim(sizes) == 0 else np.asarray(sizes)
    snapshots = np.broadcast_to(np.asarray(snapshots, np.int64), sizes.shape)
    weights = np.broadcast_to(np.asarray(1 if weights is None else weights, float), sizes.shape)

    meeting = np.repeat(np.arange(len(sizes)), sizes.astype(np.int64))
    check_weights(weights, lambda k: [labels[member] for member in members[meeting == k]])
    if not directed:
        members = (np.sort(meeting * len(labels) + members) % max(len(labels), 1)).astype(np.int32)
    new = (np.diff(meeting, prepend=-1) != 0) | (np.diff(members, prepend=-1) != 0)
    members, sizes = members[new], np.bincount(meeting[new], minlength=len(sizes))

    first_member, kept = np.r_[0, sizes.cumsum()], [np.empty(0, np.int64)]
    for meetings, rows in by_size(first_member, members):
        order = np.lexsort([-weights[meetings], *rows.T[::-1], snapshots[meetings]])
        meetings, rows = meetings[order], rows[order]
        first = (np.diff(snapshots[meetings], prepend=-1) != 0) | np.diff(rows, 1, 0, -1).any(
            axis=1
        )
        kept.append(meetings[first & (weights[meetings] != 0) & (rows.shape[1] > 1)])
    chosen = np.concatenate(kept)
    chosen = chosen[np.argsort(snapshots[chosen], kind="stable")]

    alone, void = sizes < 2, (sizes >= 2) & (weights == 0)
    dropped = {
        "meetings of under two dropped": alone.sum(),
        "meetings of weight 0 dropped": void.sum(),
        "repeats merged": (~alone & ~void).sum() - len(chosen),
    }
    first_member, places = _take_rows(first_member, chosen)
    return Meetings(
        labels,
        np.searchsorted(snapshots[chosen], np.arange(period + 1)),
        first_member,
        members[places],
        None if (weights[chosen] == 1).all() else weights[chosen],
        directed,
        (*notes, *(f"{what}: {count:,}" for what, count in dropped.items() if count)),
    )


def by_size(first_member: np.ndarray, members: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """For each size of meeting, those meetings and a row of members for each."""
    sizes = np.diff(first_member)
    for size in np.unique(sizes[sizes > 0]):
        meetings = np.flatnonzero(sizes == size)
        yield meetings, members[first_member[meetings, None] + np.arange(size)]


def _take_rows(first: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some rows of a ragged table: where each now begins, and the places that they had."""
    lengths = np.diff(first)[rows]
    taken = np.r_[0, lengths.cumsum()]
    return taken, np.repeat(first[rows] - taken[:-1], lengths) + np.arange(taken[-1])


def describe_meetings(layer: Meetings) -> str:
    if (layer.sizes == 2).all():
        kind = counted(layer.edges, "directed edge" if layer.directed else "undirected edge")
    else:
        kind = f"{counted(layer.edges, 'group')} of {span(layer.sizes, ',')}"
    return kind + (f" in {layer.period:,} snapshots" if layer.period > 1 else "")


def facts_of(layer: Meetings, weighted: bool = False) -> dict[str, str]:
    """The facts to show of a layer, under the headings of a graph's where they are alike."""
    heard = len(layer.members) / (2 if layer.directed else 1) / layer.period / max(len(layer), 1)
    n_empty = (np.diff(layer.first_meeting) == 0).sum()
    return {
        "nodes": f"{len(layer):,} ({examples(layer.labels)})",
        "edges": describe_meetings(layer),
        **({"empty snapshots": f"{n_empty:,}"} if layer.period > 1 else {}),
        "weights": describe_weights(layer.weights, weighted),
        "mean degree": f"{heard:.3g} meetings a step",
        "isolated nodes": f"{len(layer) - len(np.unique(layer.members)):,}",
        "notes": "; ".join(layer.notes) or "nothing merged or dropped",
    }
