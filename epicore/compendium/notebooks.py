"""Where the notebooks are, and what their parameter cells say."""

import ast
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from epicore.errors import unknown

PACKAGE = Path(__file__).parent.parent
# A wheel carries the compendium's own files inside the package; a checkout has them beside it.
SHIPPED = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parent
READING_ORDER = (
    *("mmca_by_hand", "uau_sis", "uara_svir", "ebola", "sae_itrd", "sir_ua"),
    *("real_networks", "beyond_mmca", "your_own_model", "mechanisms"),
    *("cases_and_searches", "explore"),
)


def reading_order(name: str) -> tuple[int, str]:
    return READING_ORDER.index(name) if name in READING_ORDER else len(READING_ORDER), name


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
    def content(self) -> dict[str, Any]:
        try:
            content = json.loads(self.path.read_bytes())
            return {"cells": content["cells"], "metadata": content["metadata"]}
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{self.path} is not a readable notebook: {error}.") from None

    @cached_property
    def cell(self) -> dict[str, Any]:
        """What the cell tagged `parameters` assigns. A value that is no literal reads as `...`."""
        tagged = [c for c in self.content["cells"] if "parameters" in c["metadata"].get("tags", ())]
        try:
            statements = ast.parse("".join(tagged[0]["source"])).body if tagged else []
        except SyntaxError as error:
            raise ValueError(f"The parameter cell of {self.path.name} has {error}.") from None
        values = {}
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
    def paper(self) -> dict[str, Any]:
        """The paper's values. The notebook's metadata keeps them when a reader edits the cell."""
        kept = self.content["metadata"].get("epicore", {}).get("paper", {})
        values = {name: kept.get(name, value) for name, value in self.cell.items()}
        return {name: value for name, value in values.items() if value is not ...}
