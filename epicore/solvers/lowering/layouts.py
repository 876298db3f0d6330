"""A network in the forms that the kernels take, each made once."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from scipy import sparse

from epicore.kernels.tiles import Tiles
from epicore.kernels.timetable import Timetable
from epicore.networks import Multiplex

Layout = TypeVar("Layout")
_made: WeakKeyDictionary[Multiplex, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()


def kept_with_network(make: Callable[..., Layout]) -> Callable[..., Layout]:
    """Caches what is made of a network for as long as the network lives."""

    @wraps(make)
    def kept(net: Multiplex | None, *args: Any) -> Layout:
        known = {} if net is None else _made.setdefault(net, {})
        if (make, *args) not in known:
            known[make, *args] = make(net, *args)
        return known[make, *args]

    return kept


@kept_with_network
def tiles_of(net: Multiplex, layers: tuple[str, ...]) -> Tiles:
    """Some layers tiled. One of groups or in time has no edges there, but a timetable."""
    weighted = not net.weighted.isdisjoint(set(layers).difference(net.meetings))
    blank = sparse.csr_array((len(net), len(net))) if net.meetings else None
    return Tiles(
        len(net), [blank if k in net.meetings else net.adjacency(k) for k in layers], weighted
    )


@kept_with_network
def timetable_of(net: Multiplex, layer: str, layers: tuple[str, ...]) -> Timetable:
    """A layer of groups or in time, among the slots that `layers` are tiled in."""
    each = net.meetings[layer]
    arrays = each.first_meeting, each.first_member, each.members, each.weights
    return Timetable(tiles_of(net, layers), *arrays, each.directed)
