"""A lesson as its audit sees it, so that what is tested is the code that students read."""

from collections.abc import Mapping
from typing import Any

from epicore.compendium.cells import Cell, needed
from epicore.compendium.notebooks import Notebook
from epicore.errors import import_extra, unknown

BORROWED = "__lesson__"  # marks a lesson's variables while its audit runs the cells


class Lesson:
    """Its attributes are the lesson's variables. Each runs the cells that it needs, once."""

    def __init__(self, notebook: Notebook, values: Mapping[str, Any]) -> None:
        self._cells = [cell for cell in notebook.code if "parameters" not in cell.tags]
        self._variables = {"__name__": "__main__", BORROWED: notebook, **values}
        self._done: set[Cell] = set()

    def __getattr__(self, name: str) -> Any:
        capture = import_extra("IPython.utils.capture", "notebooks")
        for cell in needed(self._cells, [name, "report"]):
            if cell not in self._done:
                with capture.capture_output(stderr=False):
                    exec(compile(cell.tree, "<lesson>", "exec"), self._variables)
                self._done.add(cell)
        if name not in self._variables:
            raise AttributeError(unknown("variable of the lesson", name, self._variables))
        return self._variables[name]
