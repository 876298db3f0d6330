"""Keeps a notebook's cells up to date with its parameters, while someone works in it.

Once the parameter cell has given new values, running a cell first reruns those earlier cells that
it needs and that still hold the old ones. So no figure mixes two sets of values.
"""

import ast
import copy
import sys
from collections.abc import Callable
from typing import Any

from epicore.compendium.cells import Cell, needed
from epicore.compendium.notebooks import Notebook
from epicore.compendium.parameters import plain


class Session:
    """Listens to an IPython shell. The shell keeps it, since a notebook may remake its Report."""

    def __init__(self, shell: Any, notebook: Notebook, announce: Callable[..., None]) -> None:
        self.shell, self.notebook, self.announce = shell, notebook, announce
        self.cells = [cell for cell in notebook.code if "parameters" not in cell.tags]
        self.values = self._values()
        self.place = next((k for k, c in enumerate(self.cells) if "Report(" in c.source), -1)
        self.ran_with = dict.fromkeys(self.cells[: self.place + 1], self.values)
        self.running: Cell | None = None
        self.failure: Exception | None = None
        shell.events.register("pre_run_cell", self.before)
        shell.events.register("post_run_cell", self.after)
        shell.ast_transformers.append(self)

    @classmethod
    def join(
        cls, namespace: dict[str, Any], notebook: Notebook, announce: Callable[..., None]
    ) -> bool:
        """Whether someone is working in `namespace`. If so, the session is started, once."""
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if shell is None or shell.user_ns is not namespace:
            return False
        if any(source.startswith("# Parameters\n") for source in namespace["In"]):  # papermill's
            return False
        if not any(isinstance(each, cls) for each in shell.ast_transformers):
            cls(shell, notebook, announce)
        return True

    def before(self, info: Any) -> None:
        self.running, self.failure = None, None
        if not info.store_history:  # the front end's own question
            return
        self.running = cell = self._find(Cell(info.raw_cell, info.cell_id))
        earlier = needed(self.cells[: self.place + 1], (), [cell])[:-1]
        try:
            for each in earlier:
                if self.ran_with.get(each, self.values) != self.values:
                    self._rerun(each)
        except Exception as error:  # IPython would print it, and run the cell all the same
            self.failure = error

    def visit(self, tree: ast.Module) -> ast.Module:
        """As a transformer of the cell's code, this can stop it from running."""
        from IPython.core.error import InputRejected

        if self.failure:
            raise InputRejected(f"An earlier cell fails with the new values. {self.failure}")
        return tree

    def after(self, result: Any) -> None:
        if self.running is None or result is None:
            return
        if self.running in self.cells:
            if result.success:
                self.ran_with[self.running] = self.values
        elif self._values() != self.values:
            self.values = self._values()
            self.announce(self.notebook, self.values)

    def _find(self, cell: Cell) -> Cell:
        """Put a cell in its place, as it now reads. A new one follows that which ran last."""
        places = [k for k, each in enumerate(self.cells) if cell.id and each.id == cell.id]
        places += [k for k, each in enumerate(self.cells) if each.source == cell.source]
        if places:
            self.place = places[0]
            self.cells[self.place] = cell
        elif not (cell.assigns and cell.assigns <= self.values.keys()):  # else it sets parameters
            cell = copy.copy(cell)
            # Run All would not repeat a passing `result.to_netcdf(…)`, and so neither do we.
            vars(cell)["changes"] = cell.assigns
            self.place += 1
            self.cells.insert(self.place, cell)
        return cell

    def _rerun(self, cell: Cell) -> None:
        from IPython.utils.capture import capture_output

        with capture_output(stderr=False):
            exec(compile(cell.tree, "<earlier cell>", "exec"), self.shell.user_ns)
        self.ran_with[cell] = self.values

    def _values(self) -> dict[str, Any]:
        known = self.shell.user_ns
        return plain({name: known.get(name, value) for name, value in self.notebook.cell.items()})
