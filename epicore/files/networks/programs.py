"""The layouts of unnamed columns that other programs write: KONECT's list and muxViz's."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np

from epicore.files.networks.edges import Options
from epicore.files.networks.ends import SAMPLE, kind_of
from epicore.files.networks.layouts import only_fit
from epicore.files.tables.cells import Table


def konect_kind(comments: list[str]) -> str | None:
    """What KONECT's first line says of its network: sym, asym or bip."""
    return found[1] if (found := re.match(r"%\s*(sym|asym|bip)\b", "".join(comments[:1]))) else None


class Layered:
    """A table as it would be if each end had a layer, with the columns in the order of `roles`."""

    def __init__(self, table: Table, roles: str) -> None:
        order = np.argsort([role == "layer" for role in roles.split()], kind="stable")
        self.source, self.target, one, other = table.cells[:: len(table) // SAMPLE + 1].T[order]
        # In a multiplex, most edges lie within a layer or join a node to itself in another.
        within = one == other
        self.regular = (within | (self.source == self.target)).mean() * within.any()
        self.same_layers = one.max() == other.max() and not np.setxor1d(one, other).size
        self.fits = self.regular >= 0.5 or (self.same_layers and self.regular > 0)
        if self.fits:
            nodes, layers = np.r_[self.source, self.target], np.r_[one, other]
            n_nodes, distinct = len(np.unique(nodes)), np.unique(layers)
            self.fits = len(distinct) <= 3 * min(len(np.unique(one)), len(np.unique(other)))
            self.several, self.few = len(distinct) > 1, len(distinct) < n_nodes
            self.named = kind_of(table.words[distinct]) == "text"
            self.shared = len(np.unique(nodes * np.int64(len(table.words)) + layers)) > n_nodes


class Unnamed:
    """A table without a header. With `listed`, a list of layers lies beside its file."""

    def __init__(self, table: Table, options: Options, listed: bool) -> None:
        self.table, self.options, self.listed = table, options, listed

    def layered(self, roles: str) -> Layered | None:
        """The table with a layer for each end, if it can have these roles."""
        fits = self.table.width in (4, 5) and (ends := Layered(self.table, roles)).fits
        return ends if fits else None

    @cached_property
    def extended(self) -> Layered | None:
        """The table as muxViz's extended list, if it can be one."""
        if not (ends := self.layered("source layer target layer")):
            return None
        few = ends.few and ends.same_layers
        if self.table.width == 4 and not ends.named:  # much like the plain list, with weights of 1
            return ends if ends.regular > 0.9 and ends.several and few else None
        loose = few and np.isin(ends.source, ends.target).any()
        return ends if ends.regular >= 0.5 or loose else None

    def has_classes(self) -> bool:
        """No node is in two layers and nobody speaks of layers, so they are the nodes' classes."""
        ends, unspoken = self.extended, self.options.layer is None and not self.listed
        return ends is not None and unspoken and not ends.shared and ends.regular < 1

    def has_named_layers(self, roles: str) -> bool:
        if not (ends := self.layered(roles)):
            return False
        return ends.named and ends.shared and ends.few and ends.regular > 0.5

    def is_called_a_multiplex(self) -> bool:
        called = self.listed or "_multiplex.edges" in self.options.path.name
        return called and self.table.width in (3, 4) and not self.extended

    def begins_with_the_layer(self) -> bool:
        """The layer that was asked for."""
        layer = str(self.options.layer)
        asked = self.table.width == 4 and layer.isdecimal() and layer in self.table.column(0)[0]
        return asked and not self.extended and not self.is_called_a_multiplex()


# The roles of a table's first columns, and the description that must fit for it to have them.
LAYOUTS: dict[str, Callable[[Unnamed], object]] = {
    "source target weight time": lambda x: konect_kind(x.table.comments),
    "layer source target weight": Unnamed.is_called_a_multiplex,
    "layer source target": Unnamed.begins_with_the_layer,
    "source layer target layer": lambda x: x.extended and not x.has_classes(),
    "source - target -": Unnamed.has_classes,
    "source target layer layer": lambda x: x.has_named_layers("source target layer layer"),
    "layer source layer target": lambda x: x.has_named_layers("layer source layer target"),
}


def layout_of(table: Table, options: Options, listed: bool) -> list[str]:
    """The roles of the first columns, if the table has one of the layouts."""
    return only_fit(LAYOUTS, "columns=", Unnamed(table, options, listed))[0].split()
