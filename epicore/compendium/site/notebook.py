"""An executed notebook as a page: folded where its tags say so, and offered for download."""

import base64
import html
import json
import re
from pathlib import Path

HEADING = re.compile(r"(?m)^## (.*)")


def as_page(executed: str, opening: str) -> str:
    """The notebook's JSON with prompts for its folds, and some Markdown under its title."""
    notebook, section = json.loads(executed), ""
    cells = notebook["cells"]
    for cell in cells:
        source, tags = "".join(cell["source"]), cell["metadata"].setdefault("tags", [])
        if cell["cell_type"] == "markdown":
            section = [section, *HEADING.findall(source)][-1]
        what = "the answer" if "hide-cell" in tags and "xercise" in section else "the code"
        if "answer" in tags:
            what = "the code of the answer"
        if "parameters" in tags:
            what = "the parameters"
            tags.append("hide-input")
        if cell["cell_type"] == "code":
            prompts = {"code_prompt_show": f"Show {what}", "code_prompt_hide": f"Hide {what}"}
            cell["metadata"].setdefault("mystnb", {}).update(prompts)
        elif {"hide-cell", "hide-input"} & set(tags):  # MyST-NB folds code cells alone
            summary = "Show the answer" if "xercise" in section else "Show more"
            cell["source"] = f"<details><summary>{summary}</summary>\n\n{source}\n\n</details>"
    first, text = cells[0], "".join(cells[0]["source"])
    if first["cell_type"] != "markdown":
        cells.insert(0, first := {"cell_type": "markdown", "id": "opening", "metadata": {}})
        text = ""
    first["source"] = under_title(text, opening)
    return json.dumps(notebook)


def under_title(markdown: str, opening: str) -> str:
    """After the title and the first paragraph."""
    parts = markdown.split("\n\n", 2)
    return "\n\n".join([*parts[:2], opening, *parts[2:]])


def download(executed: Path) -> str:
    """A link to the page's own cells, without their outputs.

    The link holds the file, since a browser shows a file on disk instead of saving it.
    """
    notebook = json.loads(executed.read_bytes())
    for cell in notebook["cells"]:
        cell["metadata"].pop("editable", None)
        cell |= {"outputs": [], "execution_count": None} if cell["cell_type"] == "code" else {}
    content = base64.b64encode(json.dumps(notebook, indent=1).encode()).decode()
    return (
        f'<a href="data:application/x-ipynb+json;base64,{content}" '
        f'download="{html.escape(executed.name)}">Download this notebook</a>'
    )
