"""A compendium's source as one zip file."""

import io
import zipfile
from pathlib import Path

# What is named here is published. The files in inputs/ may be private, and so are not.
PATTERNS = (
    *("README.md", "CHANGELOG.md", "CITATION.cff", "LICENSE", "MANIFEST.in", "run", "setup.py"),
    *("pyproject.toml", "requirements.lock", "environment.yml", "params.yaml", "dvc.yaml"),
    *(
        "guide.ipynb",
        "inputs/README.md",
        ".dvc/.gitignore",
        ".gitignore",
        "docs/*.md",
        "docs/*.png",
    ),
    *("notebooks/*.ipynb", "notebooks/*.py", "epicore/**/*", "tests/**/*", "benchmarks/**/*"),
)
DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n"  # one's own may name hosts
FOLDER = "compendium"


def as_zip(compendium: Path) -> bytes:
    found = sorted({path for pattern in PATTERNS for path in compendium.glob(pattern)})
    with zipfile.ZipFile(
        content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
    ) as archive:
        for path in found:
            name = path.relative_to(compendium)
            if path.is_file() and path.suffix != ".so" and "__pycache__" not in name.parts:
                archive.write(path, f"{FOLDER}/{name.as_posix()}")
        archive.writestr(f"{FOLDER}/.dvc/config", DVC_CONFIG)
    return content.getvalue()


def how_to_run(compendium: Path, notebook: str | None, root: str) -> str:
    """In Markdown, for a page whose way to the site's top is `root`."""
    lab = f"notebooks/{notebook}.ipynb" if notebook else ""
    if (compendium / "run").is_file():
        needs, command = "Python 3.11 to 3.14 and a C compiler", f"./run lab {lab}".strip()
    else:
        needs, command = "`epicore[pipeline]` installed", f"jupyter lab {lab}".strip()
    what = "this notebook" if notebook else "the notebooks"
    return (
        f'To run {what}, <a href="{root}source.zip" download>download the source</a> and unpack '
        f"it. With {needs}, type `cd {FOLDER}` and `{command}`."
    )
