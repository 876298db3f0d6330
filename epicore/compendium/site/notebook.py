"""An executed notebook as a page: folded where its tags say so, and offered for download."""

import json
import re
from typing import Any

HEADING = re.compile(r"(?m)^## (.*)")


def as_page(executed: str, download: str) -> str:
    """The notebook's JSON with prompts for its folds, and a link to the file `download`."""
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
    link: dict[str, Any] = {"cell_type": "markdown", "id": "download", "metadata": {}}
    link["source"] = f"[Download this notebook](<path:{download}>) to run it and change it."
    cells.insert(1, link)
    return json.dumps(notebook)
