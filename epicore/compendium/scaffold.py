"""`epicore init`: an editable copy of the compendium that runs on the installed package."""

import hashlib
import os
from pathlib import Path

from epicore.compendium.notebooks import PACKAGE, SHIPPED
from epicore.compendium.replacing import check_writable

COPIED = ("notebooks/*.ipynb", "params.yaml", "dvc.yaml", "inputs/README.md")
README = """\
# A compendium made with epicore

| To | Type |
| --- | --- |
| make every figure, into `figures/` and `notebooks/executed/` | `epicore run` |
| rerun only what has changed since, after editing a notebook or `params.yaml` | `dvc repro` |
| try a value, and leave `figures/` alone | `epicore run uau_sis --set delta=0.3 --out mine` |
| edit the notebooks | `jupyter lab` |
| build a static site into `site/` | `epicore site` |

DVC and JupyterLab come with the extra `epicore[pipeline]`, and the site's tools with
`epicore[site]`. DVC is set to work without git. For `dvc exp run`, first type `git init`,
`dvc config --local --unset core.no_scm`, and commit.
"""
WRITTEN = {
    "README.md": README,
    ".gitattributes": "* text=auto eol=lf\n*.pdf binary\n",
    ".gitignore": ".*.tmp\n.ipynb_checkpoints/\nresults/\n/site/\n",
    ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n",
    ".dvc/config": "[core]\n    analytics = false\n    check_update = false\n",
    ".dvc/config.local": "[core]\n    no_scm = true\n",
}
# The package's source is not in the copy, whose stages depend on its digest instead.
SOURCE_DEPS = "      - epicore\n      - requirements.lock\n      - setup.py\n"
DIGEST_STAGE = """\
  # Makes the other stages stale when the installed epicore has changed, and only then.
  epicore:
    cmd: epicore digest > epicore.sha256
    always_changed: true
    outs:
      - epicore.sha256: {cache: false}
"""


def source_digest() -> str:
    """The SHA-256 of the package's source, which is the same wherever it is installed."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*")):
        name = path.relative_to(PACKAGE)
        is_built = path.suffix == ".so" or {"__pycache__", "shipped"} & set(name.parts)
        if path.is_file() and not is_built:
            digest.update(name.as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def lay_out(folder: Path) -> None:
    """Write the copy into `folder`, which may exist but must hold none of the copy's files."""
    files = WRITTEN | {
        path.relative_to(SHIPPED).as_posix(): path.read_text("utf-8")
        for pattern in COPIED
        for path in SHIPPED.glob(pattern)
    }
    stages = files["dvc.yaml"].replace(SOURCE_DEPS, "      - epicore.sha256\n")
    files["dvc.yaml"] = stages.replace("\nmetrics:\n", f"\n{DIGEST_STAGE}\nmetrics:\n")
    files["epicore.sha256"] = f"{source_digest()}\n"
    if taken := sorted(name for name in files if os.path.lexists(folder / name)):
        raise ValueError(f"{folder} already has {', '.join(taken[:3])}: choose a new folder.")
    for name in files:
        check_writable((folder / name).parent)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8", newline="\n")
