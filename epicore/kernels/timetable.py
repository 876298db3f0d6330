"""A layer of groups, or one that changes in time, laid out for the kernels."""

import copy

import numpy as np

from epicore.kernels.constants import TILE
from epicore.kernels.tiles import Tiles


class Timetable:
    """The arrays of a `networks.meetings.Meetings`, with its members as the slots of `tiles`.

    To find a node's meetings, `attendee` has the members of each snapshot in rising order, and
    `attended` the meeting of each. `first_row` is what a `Tiles` would have if each node had as
    many neighbours as it has meetings in its busiest snapshot.
    """

    first_snapshot = 0  # that of the step from time 0

    def __init__(
        self,
        tiles: Tiles,
        first_meeting: np.ndarray,
        first_member: np.ndarray,
        members: np.ndarray,
        weights: np.ndarray | None,
        directed: bool,
    ) -> None:
        self.period, self.directed = len(first_meeting) - 1, directed
        self.first_meeting = np.ascontiguousarray(first_meeting, np.int64)
        self.first_member = np.ascontiguousarray(first_member, np.int64)
        self.members = tiles.slot[members]
        self.weights = np.empty(0) if weights is None else np.ascontiguousarray(weights, float)

        snapshots = np.repeat(np.arange(self.period), np.diff(first_member[first_meeting]))
        places = snapshots * tiles.n_slots + self.members
        order = np.argsort(places, kind="stable")
        self.attendee = self.members[order]
        self.attended = np.repeat(np.arange(len(first_member) - 1), np.diff(first_member))[order]

        places, n_meetings = np.unique(places[order], return_counts=True)
        by_tile = np.zeros(tiles.n_slots // TILE, np.int64)
        np.maximum.at(by_tile, places % tiles.n_slots // TILE, n_meetings)
        self.first_row = np.r_[0, by_tile.cumsum()]
        self.most_meetings = int(by_tile.max())
        self.most_members = int(np.diff(first_member).max(initial=0))

    def after(self, steps: int) -> "Timetable":
        """The same arrays, for a call that begins once `steps` snapshots have passed."""
        later = copy.copy(self)
        later.first_snapshot = steps % self.period
        return later
