"""`epicore init` and `epicore new`: a copy of the compendium, or a study of your own."""

import hashlib
import json
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from epicore.compendium import stages
from epicore.compendium.notebooks import AUDIT, PACKAGE, SHIPPED, Notebook, compendium_here
from epicore.compendium.parameters import RUN_OPTIONS, read_params
from epicore.compendium.replacing import check_writable, replace_files

STUDY = Path(__file__).with_name("study")
TAKEN = {"epicore", "format_version", "true", "false", "null"}  # in dvc.yaml and params.yaml
COPIED = ("guide.ipynb", "notebooks/*.ipynb", "params.yaml", "dvc.yaml", "inputs/README.md")
README = """\
# A compendium made with epicore

| To | Type |
| --- | --- |
| make every figure, into `figures/` and `notebooks/executed/` | `epicore run` |
| rerun only what has changed since, after editing a notebook or `params.yaml` | `dvc repro` |
| try a value, and leave `figures/` alone | `epicore run uau_sis --set delta=0.3 --out mine` |
| edit the notebooks | `jupyter lab guide.ipynb` |
| build a static site into `site/` | `epicore site` |

DVC and JupyterLab come with the extra `epicore[pipeline]`, and the site's tools with
`epicore[site]`. DVC is set to work without git. For `dvc exp run`, first type `git init`,
`dvc config --local --unset core.no_scm`, and commit.
"""
WRITTEN = {
    ".gitattributes": "* text=auto eol=lf\n*.pdf binary\n",
    ".gitignore": ".*.tmp\n.ipynb_checkpoints/\n__pycache__/\nresults/\n/site/\n/dvc_plots/\n"
    + "".join(f"/manuscript/*.{kind}\n" for kind in ("aux", "log", "pdf")),
    ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n",
    ".dvc/config": "[core]\n    analytics = false\n    check_update = false\n",
}
WITHOUT_GIT = {".dvc/config.local": "[core]\n    no_scm = true\n"}


def source_digest(compendium: Path | None = None) -> str:
    """The SHA-256 of the package's source, and of the Python files beside the notebooks."""
    digest = hashlib.sha256()
    own = compendium / "notebooks" if compendium else None
    for folder, pattern in [(PACKAGE, "*"), *([(own, "*.py")] if own else [])]:
        for path in sorted(folder.rglob(pattern)):
            name = path.relative_to(folder)
            aside = {"__pycache__", "shipped", ".ipynb_checkpoints"} & set(name.parts)
            if path.is_file() and path.suffix != ".so" and not aside:
                digest.update(name.as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def copy_compendium(folder: Path) -> None:
    files = {
        path.relative_to(SHIPPED).as_posix(): path.read_text("utf-8")
        for pattern in COPIED
        for path in SHIPPED.glob(pattern)
    }
    files["dvc.yaml"] = stages.on_installed_package(files["dvc.yaml"])
    lay_out(folder, files | WITHOUT_GIT | {"README.md": README})


def new_study(folder: Path) -> str:
    """Make a study of one notebook, which is named after the folder. Returns that name."""
    name = checked_name(re.sub(r"[ .-]", "_", folder.resolve().name))
    files = {
        "README.md": from_template("README.md", name),
        "manuscript/manuscript.tex": from_template("manuscript.tex", name),
        "inputs/README.md": (SHIPPED / "inputs/README.md").read_text("utf-8"),
        f"notebooks/{name}.ipynb": from_template("notebook.ipynb", name),
        "params.yaml": f"format_version: 2\n{section(name)}",
        "dvc.yaml": stages.with_stage(stages.on_installed_package("stages: {}"), name),
    }
    git = shutil.which("git")
    lay_out(folder, files if git else files | WITHOUT_GIT)
    if git and subprocess.run([git, "rev-parse"], cwd=folder, capture_output=True).returncode:
        subprocess.run([git, "init", "--quiet"], cwd=folder, check=True)
    return name


def add_notebook(name: str) -> Path:
    """Add the standard notebook to the study here, with its stage and its parameters."""
    study, notebook = compendium_here() or Path(), f"notebooks/{checked_name(name)}.ipynb"
    if os.path.lexists(study / notebook) or name in read_params(study / "params.yaml"):
        raise ValueError(f"This study already has a notebook named {name}: choose another name.")
    texts = {each: (study / each).read_text("utf-8") for each in ("params.yaml", "dvc.yaml")}
    texts["params.yaml"] = f"{texts['params.yaml'].rstrip()}\n{section(name)}"
    texts["dvc.yaml"] = stages.with_stage(texts["dvc.yaml"], name)
    files = texts | {notebook: from_template("notebook.ipynb", name)}
    replace_files(study, {each: text.encode() for each, text in files.items()}, texts.keys)
    return study / notebook


def checked_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise ValueError(f"{name!r} names a notebook: use a letter, then letters, digits and _.")
    if name.lower() in TAKEN or name.endswith(AUDIT):
        raise ValueError(f"The name {name!r} has a meaning of its own here: choose another.")
    return name


def from_template(file: str, name: str) -> str:
    return (STUDY / file).read_text("utf-8").replace("NOTEBOOK", name)


def section(name: str) -> str:
    """The standard notebook's parameters as params.yaml holds them, with their comments."""
    notebook = Notebook(STUDY / "notebook.ipynb")
    comments = dict(re.findall(r"(?m)^(\w+) = .*?  # (.*)", notebook.code[0].source))
    values = {key: x for key, x in notebook.cell.items() if key not in RUN_OPTIONS}
    lines = [f"  {key}: {json.dumps(x)}  # {comments[key]}\n" for key, x in values.items()]
    return f"\n{name}:\n{''.join(lines)}"


def lay_out(folder: Path, files: Mapping[str, str]) -> None:
    """Write into `folder`, which may exist but must hold none of these files."""
    files = {**WRITTEN, **files, stages.DIGEST: f"{source_digest()}\n"}
    if taken := sorted(name for name in files if os.path.lexists(folder / name)):
        raise ValueError(f"{folder} already has {', '.join(taken[:3])}: choose a new folder.")
    for name in files:
        check_writable((folder / name).parent)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8", newline="\n")
