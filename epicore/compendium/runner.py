"""`epicore run`: check a run, execute it in a scratch folder, and then publish its results."""

import json
import os
import re
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epicore.compendium import folder
from epicore.compendium.cells import Cell, needed
from epicore.compendium.claims import tally
from epicore.compendium.figures import is_meant
from epicore.compendium.notebooks import SHIPPED, Notebook, compendium_here
from epicore.compendium.parameters import RUN_OPTIONS, checked, load_yaml, read_params
from epicore.compendium.pipeline import build_core
from epicore.compendium.replacing import check_writable, replace_files
from epicore.compendium.report import NOTEBOOK_VARIABLE, OUT_VARIABLE, STAGING_VARIABLE
from epicore.errors import import_extra, unknown


@dataclass(frozen=True)
class Run:
    """One notebook, the values to run it with, and where its results and executed copy go."""

    notebook: Notebook
    values: dict[str, Any]
    results: Path
    executed: Path
    only: Sequence[Cell] = ()  # the cells to run, if they are those of some figures alone

    @property
    def is_stage(self) -> bool:
        """Whether this run writes a compendium's own outputs."""
        return self.executed.parent != self.results

    def execute(self) -> None:
        from epicore.compendium.kernel import execute

        name, place, started = self.notebook.name, os.path.relpath(self.results), time.monotonic()
        if self.is_stage and self.notebook.compendium:
            build_core(self.notebook.compendium)
        print(f"Running {name}", file=sys.stderr, flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            staging = Path(scratch, "results")
            variables = {NOTEBOOK_VARIABLE: str(self.notebook.path), STAGING_VARIABLE: str(staging)}
            variables[OUT_VARIABLE] = str(self.results.parent)
            executed = execute(self.notebook.path, self.values, variables, Path(scratch), self.only)
            record = folder.read_record(staging)
            files = {each: (staging / each).read_bytes() for each in record.get("files", ())}
        if not record and folder.read_record(self.results).get("figures"):
            raise ValueError(f"{name} never called report.save(), so its earlier results stay.")
        if self.only:
            drawn = {each["name"] for each in record["figures"]}
            if not drawn:
                raise ValueError(f"With these values, {name} does not draw that figure.")
            files = {each: files[each] for each in files if each.partition(".")[0] in drawn}
            folder.add(self.results, record, files)
        elif self.is_stage:
            folder.publish(self.results, record, files)
            deeper = {self.executed.name: executed.replace(b"](../", b"](../../")}
            replace_files(self.executed.parent, deeper, deeper.keys)
        else:
            folder.publish(self.results, record, {**files, self.executed.name: executed})
        claims = json.loads(files.get(folder.CLAIMS, "[]"))
        print(
            f"{name}: done in {time.monotonic() - started:.0f} s, "
            f"see {place}." + (f" {tally(claims)}." if claims else ""),
            flush=True,
        )


def plan(
    names: Sequence[str],
    settings: Mapping[str, str],
    *,
    out: Path | None = None,
    quick: bool = False,
    scheduler: str | None = None,
    figures: Sequence[str] = (),
    audits: bool = True,
) -> list[Run]:
    """The runs that a command asks for, all checked. No names means each one in params.yaml."""
    if figures and len(names) != 1:
        raise ValueError("--figure needs the name of one notebook, as in `uau_sis --figure 3`.")
    names = names or list(read_params((compendium_here() or SHIPPED) / "params.yaml"))
    if not names:
        raise ValueError("params.yaml has no section for any notebook: name one to run.")
    asked = [Notebook.find(name) for name in names]
    # A lesson ends with its audit's verdicts, so the audit comes first.
    pairs = [(each.audit if audits and not figures else None, each) for each in asked]
    notebooks = list(dict.fromkeys(each for pair in pairs for each in pair if each))
    known = list(dict.fromkeys(name for notebook in notebooks for name in notebook.defaults))
    for name in settings:
        if name not in known:
            if any(each.audit and name in each.audit.defaults for each in asked):
                raise ValueError(f"{name} is a parameter of the audit, which this run leaves out.")
            settable = [each for each in known if each not in RUN_OPTIONS]
            raise ValueError(unknown("parameter", name, settable))
    if scheduler:
        import_extra("distributed", "cluster")
    runs = []
    for notebook in notebooks:
        given = {name: text for name, text in settings.items() if name in notebook.defaults}
        values = from_params(notebook, settings) | checked(given, notebook.defaults, Path())
        options = {"quick": quick, "scheduler": scheduler}
        values |= {name: value for name, value in options.items() if value}
        values = {
            name: value for name, value in values.items() if value != notebook.cell.get(name, ...)
        }
        # Only the pipeline's own run may replace what the compendium has committed.
        if notebook.compendium and not (out or settings or quick or figures):
            results = notebook.compendium / "figures" / notebook.name
            executed = notebook.path.parent / "executed" / notebook.path.name
            if "DVC_STAGE" in os.environ:
                check_watched(notebook.cell | values, os.environ["DVC_STAGE"], notebook.compendium)
        else:
            results = (out or Path("results")).expanduser() / notebook.name
            executed = results / notebook.path.name
        if executed.exists() and executed.samefile(notebook.path):
            raise ValueError(f"The results would replace {notebook.path}: choose another --out.")
        folder.check_writable(results)
        check_writable(executed.parent)
        only = cells_of(notebook, figures) if figures else ()
        runs.append(Run(notebook, values, results, executed, only))
    return runs


def cells_of(notebook: Notebook, figures: Sequence[str]) -> list[Cell]:
    """The cells that some figures need, by their names or numbers, and one that saves them."""
    drawing = {name: cell for cell in notebook.code for name in cell.figures}
    for asked in figures:
        if not any(is_meant(name, asked) for name in drawing):
            raise ValueError(unknown("figure", asked, drawing))
    wanted = [drawing[name] for name in drawing if any(is_meant(name, each) for each in figures)]
    wanted += [cell for cell in notebook.code if "parameters" in cell.tags]
    cells = needed(notebook.code, (), wanted)
    report = re.search(r"(\w+) *= *[\w.]*Report\(", "\n".join(cell.source for cell in cells))
    return [*cells, Cell(f"{report[1] if report else 'report'}.save()")]


def check_watched(values: Mapping[str, Any], stage: str, compendium: Path) -> None:
    """Refuse an input file that could change without DVC taking the stage for stale."""
    stages = load_yaml((compendium / "dvc.yaml").read_bytes(), "dvc.yaml").get("stages", {})
    deps = ["inputs", *stages.get(stage.rpartition(":")[2], {}).get("deps", ())]
    watched = [os.path.abspath(compendium / each) for each in deps]
    for name, path in values.items():
        is_input = name.endswith("_file") and isinstance(path, str) and os.path.isfile(path)
        if is_input and not any(map(Path(os.path.abspath(path)).is_relative_to, watched)):
            raise ValueError(
                f"{name}: DVC would not notice a change to {path}. Move the file into inputs/, or "
                f"add it to the deps of the stage {stage} in dvc.yaml."
            )


def from_params(notebook: Notebook, overridden: Mapping[str, str]) -> dict[str, Any]:
    """The values that params.yaml gives a notebook. A lesson and its audit share a section."""
    if not notebook.compendium:
        return {}
    sections = read_params(notebook.compendium / "params.yaml")
    beside = [Notebook(path) for path in notebook.path.parent.glob("*.ipynb")]
    names = [each.name for each in beside if not each.lesson]
    section = sections.get((notebook.lesson or notebook).name, {})
    section = {name: text for name, text in section.items() if name not in overridden}
    try:
        for name in sections:
            if name not in names:
                raise ValueError(unknown("notebook", name, sorted(names)))
        values = checked(section, (notebook.audit or notebook).defaults, notebook.compendium)
    except ValueError as error:
        raise ValueError(f"In params.yaml: {error}") from None
    return {name: value for name, value in values.items() if name in notebook.defaults}
