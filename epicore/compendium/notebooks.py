"""Where the notebooks are, and what their parameter cells say."""

import ast
import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from epicore.compendium.cells import Cell
from epicore.errors import unknown

PACKAGE = Path(__file__).parent.parent
# A wheel carries the compendium's own files inside the package; a checkout has them beside it.
SHIPPED = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parent
READING_ORDER = (
    *("mmca_by_hand", "uau_sis", "uara_svir", "ebola", "sae_itrd", "sir_ua"),
    *("real_networks", "beyond_mmca", "your_own_model", "mechanisms"),
    *("mobility", "cases_and_searches", "explore"),
)
AUDIT = "_audit"  # ends the name of the companion that tries a lesson's claims


def reading_order(name: str) -> tuple[int, str]:
    lesson = name.removesuffix(AUDIT)
    return READING_ORDER.index(lesson) if lesson in READING_ORDER else len(READING_ORDER), name


def compendium_here() -> Path | None:
    """The checkout, or the copy made by `epicore init`, that the working folder is in."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "params.yaml").is_file() and any(folder.glob("notebooks/*.ipynb")):
            return folder
    return None


@dataclass(frozen=True)
class Notebook:
    """A notebook's file, and the compendium whose params.yaml applies to it, if any."""

    path: Path
    compendium: Path | None = None

    @classmethod
    def find(cls, name: str) -> "Notebook":
        """The notebook at this path, or of this name in the compendium here, or else ours."""
        here = compendium_here()
        known = {path.stem: cls(path) for path in SHIPPED.glob("notebooks/*.ipynb")}
        if here:
            known |= {path.stem: cls(path, here) for path in here.glob("notebooks/*.ipynb")}
        if name.endswith(".ipynb") and Path(name).is_file():
            path = Path(name).absolute()
            return next((each for each in known.values() if each.path.samefile(path)), cls(path))
        if name not in known:
            raise ValueError(unknown("notebook", name, sorted(known, key=reading_order)))
        return known[name]

    @property
    def name(self) -> str:
        return self.path.stem

    @cached_property
    def audit(self) -> "Notebook | None":
        """The companion beside it, if it is a lesson that has one."""
        return self._beside(self.name + AUDIT)

    @cached_property
    def lesson(self) -> "Notebook | None":
        """The lesson beside it, if it is an audit. They share their parameters."""
        return self._beside(self.name.removesuffix(AUDIT))

    def locate(self, file: str) -> str:
        """A path from the working folder. JupyterLab works in notebooks/, and DVC above it."""
        above = self.compendium / file if self.compendium and file else Path(file)
        return os.path.relpath(above) if not Path(file).exists() and above.is_file() else file

    def _beside(self, name: str) -> "Notebook | None":
        path = self.path.with_stem(name)
        return Notebook(path, self.compendium) if name != self.name and path.is_file() else None

    @cached_property
    def code(self) -> list[Cell]:
        return [
            Cell("".join(cell["source"]), cell.get("id"), cell["metadata"].get("tags", ()))
            for cell in self.content["cells"]
            if cell["cell_type"] == "code"
        ]

    @cached_property
    def content(self) -> dict[str, Any]:
        try:
            content = json.loads(self.path.read_bytes())
            return {"cells": content["cells"], "metadata": content["metadata"]}
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{self.path} is not a readable notebook: {error}.") from None

    @cached_property
    def cell(self) -> dict[str, Any]:
        """What the cell tagged `parameters` assigns. A value that is no literal reads as `...`."""
        tagged = [cell for cell in self.code if "parameters" in cell.tags]
        try:
            statements = ast.parse(tagged[0].source).body if tagged else []
        except SyntaxError as error:
            raise ValueError(f"The parameter cell of {self.path.name} has {error}.") from None
        values = dict(self.lesson.cell) if self.lesson else {}
        for statement in statements:
            match statement:
                case (
                    ast.Assign(targets=[ast.Name(id=name)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
                ):
                    try:
                        values[name] = json.loads(json.dumps(ast.literal_eval(value)))
                    except (ValueError, TypeError):
                        values[name] = ...
        return values

    @cached_property
    def kept(self) -> dict[str, Any]:
        """The default values that its metadata keeps, since a reader may edit the cell.

        JupyterLab saves 0.0 there as 0, so `floats` names the values that are not whole numbers.
        """
        metadata = self.content["metadata"].get("epicore", {})
        kept = dict(self.lesson.kept) if self.lesson else {}
        for name, value in metadata.get("paper", {}).items():
            floats = name in metadata.get("floats", ()) or has_floats(self.cell.get(name))
            kept[name] = json.loads(json.dumps(value), parse_int=float) if floats else value
        return kept

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The values that its commentary describes, and whose types others must have."""
        values = {name: self.kept.get(name, value) for name, value in self.cell.items()}
        return {name: value for name, value in values.items() if value is not ...}


def has_floats(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(has_floats, value.values() if isinstance(value, dict) else value))
    return isinstance(value, float)
