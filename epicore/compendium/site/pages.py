"""The pages that the site adds to a compendium's own: gallery, claims and API reference."""

import inspect
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any
from urllib.parse import quote

import epicore
from epicore.compendium.claims import claims_table, departure, tally
from epicore.compendium.figures import captioned, png_size
from epicore.compendium.folder import CLAIMS, read_record
from epicore.compendium.notebooks import AUDIT, Notebook
from epicore.text import escape, typeset


@dataclass(frozen=True)
class Results:
    """An executed notebook and the folder that it filled."""

    notebook: Path
    folder: Path

    @property
    def claims(self) -> list[dict[str, Any]]:
        return json.loads((self.folder / CLAIMS).read_bytes())

    @property
    def heading(self) -> str:
        """The notebook's own title, a link to it, and how the run departs from its defaults."""
        cells = Notebook(self.notebook).content["cells"]
        prose = "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
        title = re.search(r"(?m)^# (.+)", prose)
        name = escape(self.notebook.stem)
        return (
            f"## {title[1] if title else name}\n\n"
            f"From the notebook [{name}](notebooks/executed/{quote(self.notebook.name)}). "
            + departure(read_record(self.folder)["changed"])
        )


def gallery(results: Sequence[Results]) -> str:
    parts = ["# Gallery", "Every figure, under its paper's own number. Click one to enlarge it."]
    for each in results:
        figures = read_record(each.folder)["figures"]
        figures.sort(key=lambda figure: (not figure["name"].startswith("fig"), figure["name"]))
        cards = [card(each.folder, **figure) for figure in figures]
        parts += [each.heading, "::::::{container} gallery", *cards, "::::::"] if cards else []
    return "\n\n".join(parts) + "\n"


def card(results: Path, name: str, caption: str, data: Sequence[str]) -> str:
    width, height = png_size((results / f"{name}.png").read_bytes())
    shape = "wide" if width > 1.9 * height else "narrow"
    folder = f"figures/{results.name}"
    files = {"PDF": f"{name}.pdf"} | {
        each[len(name) + 1 :].replace("csv", "CSV"): each for each in data
    }
    links = " · ".join(
        f"[{escape(label.replace('.', ' '))}](<path:{folder}/{file}>)"
        for label, file in files.items()
    )
    return (
        f"::::{{container}} card {shape}\n\n:::{{image}} {folder}/{name}.png\n"
        f":alt: {json.dumps(caption, ensure_ascii=False)}\n:width: 100%\n:::\n\n"
        f"{captioned(name, caption)}\n\n{links}\n\n::::"
    )


def claims(results: Sequence[Results]) -> str:
    parts = [
        "# Findings and claims",
        "Each notebook's finding comes first, and then the claims behind it. A claim is a "
        "statement in our words, with a test that could fail, what the run measured, and a "
        "computed verdict. Where a paper leaves a value open, its claim is tried over a range, and "
        "is undecided if the outcome depends on that value. Our own questions are counted apart, "
        "and misprints are listed and not scored.",
    ]
    results = [each for each in results if not each.folder.name.endswith(AUDIT)]  # as their lessons
    for each in results:
        finding = typeset(read_record(each.folder).get("finding", ""))
        if finding or each.claims:
            parts += [each.heading, finding, claims_table(each.claims)]
    parts += ["## In all", f"We tried {tally(c for each in results for c in each.claims)}."]
    return "\n\n".join(parts) + "\n"


def reference() -> dict[ModuleType, dict[str, Any]]:
    """The public functions and classes of each namespace, each under its shortest name."""
    exported = [getattr(epicore, name) for name in public(epicore)]
    modules = [epicore, *(each for each in exported if isinstance(each, ModuleType))]
    return {
        module: {
            name: value
            for name in public(module)
            if callable(value := getattr(module, name))
            and (module is epicore or value not in exported)
        }
        for module in [*modules, epicore.compendium]
    }


def api() -> str:
    """The reference, in reStructuredText for autodoc."""
    parts = [
        "API reference\n=============",
        "The examples are run by the tests. They take `epicore` as `ec`, NumPy as `np`, pandas as "
        "`pd`, xarray as `xr`, NetworkX as `nx` and Matplotlib's pyplot as `plt`.",
    ]
    for module, members in reference().items():
        title = module.__name__
        parts += [f"{title}\n{'-' * len(title)}", f".. automodule:: {title}"]
        for name, value in members.items():
            fields = ", ".join(["__weakref__", *getattr(value, "_fields", ())])  # undocumented
            parts.append(
                f".. autoclass:: {name}\n   :members:\n   :exclude-members: {fields}"
                if inspect.isclass(value)
                else f".. autofunction:: {name}"
            )
    return "\n\n".join(parts) + "\n"


def public(module: ModuleType) -> list[str]:
    return sorted(module.__all__)


def in_order_of_mention(written: Mapping[str, str], folder: str) -> list[str]:
    """The pages in a folder, in the order of the README's last mention: its table of pages."""
    readme = written.get("README.md", "")
    names = [name for name in written if name.startswith(folder)]
    return sorted(names, key=lambda name: (name not in readme, readme.rfind(name)))


def contents(sections: Mapping[str, Sequence[str]]) -> str:
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(names) + "\n```\n"
        for caption, names in sections.items()
    )
