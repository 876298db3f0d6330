"""`epicore run`: check a run, execute it in a scratch folder, and then publish its results."""

import json
import os
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epicore.compendium import folder
from epicore.compendium.claims import tally
from epicore.compendium.notebooks import SHIPPED, Notebook, compendium_here
from epicore.compendium.parameters import RUN_OPTIONS, checked, load_yaml, read_params
from epicore.compendium.pipeline import build_core
from epicore.compendium.replacing import check_writable, replace_files
from epicore.compendium.report import NOTEBOOK_VARIABLE, STAGING_VARIABLE
from epicore.errors import import_extra, unknown


@dataclass(frozen=True)
class Run:
    """One notebook, the values to run it with, and where its results and executed copy go."""

    notebook: Notebook
    values: dict[str, Any]
    results: Path
    executed: Path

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
            executed = execute(self.notebook.path, self.values, variables, Path(scratch))
            record = folder.read_record(staging)
            files = {each: (staging / each).read_bytes() for each in record.get("files", ())}
        if not record and folder.read_record(self.results).get("figures"):
            raise ValueError(f"{name} never called report.save(), so its earlier results stay.")
        if self.is_stage:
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
) -> list[Run]:
    """The runs that a command asks for, all checked. No names means each one in params.yaml."""
    names = names or list(read_params((compendium_here() or SHIPPED) / "params.yaml"))
    if not names:
        raise ValueError("params.yaml has no section for any notebook: name one to run.")
    notebooks = [Notebook.find(name) for name in names]
    known = list(dict.fromkeys(name for notebook in notebooks for name in notebook.paper))
    for name in settings:
        if name not in known:
            settable = [each for each in known if each not in RUN_OPTIONS]
            raise ValueError(unknown("parameter", name, settable))
    if scheduler:
        import_extra("distributed", "cluster")
    runs = []
    for notebook in notebooks:
        given = {name: text for name, text in settings.items() if name in notebook.paper}
        values = from_params(notebook, given) | checked(given, notebook.paper, Path())
        options = {"quick": quick, "scheduler": scheduler}
        values |= {name: value for name, value in options.items() if value}
        values = {
            name: value for name, value in values.items() if value != notebook.cell.get(name, ...)
        }
        # Only the pipeline's own run may replace what the compendium has committed.
        if notebook.compendium and not (out or settings or quick):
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
        runs.append(Run(notebook, values, results, executed))
    return runs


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
    """The values that the compendium's params.yaml gives a notebook."""
    if not notebook.compendium:
        return {}
    sections = read_params(notebook.compendium / "params.yaml")
    names = [path.stem for path in notebook.path.parent.glob("*.ipynb")]
    section = {k: v for k, v in sections.get(notebook.name, {}).items() if k not in overridden}
    try:
        for name in sections:
            if name not in names:
                raise ValueError(unknown("notebook", name, sorted(names)))
        return checked(section, notebook.paper, notebook.compendium)
    except ValueError as error:
        raise ValueError(f"In params.yaml: {error}") from None
