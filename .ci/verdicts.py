"""Check the README's findings and counts against figures/; --write puts them right."""

import json
import re
import sys
from pathlib import Path

from epicore.compendium.claims import tally
from epicore.compendium.folder import CLAIMS, read_record
from epicore.compendium.notebooks import AUDIT
from epicore.text import typeset

MARKED = re.compile(r"(?s)(<!-- (\w+) -->\s*)(.*?)(<!-- /\2 -->)")


def true_text(name: str) -> str:
    """The count of all verdicts, or else the finding of the notebook of this name."""
    if name != "verdicts":
        return typeset(read_record(Path("figures", name))["finding"])
    files = Path("figures").glob(f"*/{CLAIMS}")
    files = [path for path in files if not path.parent.name.endswith(AUDIT)]  # as their lessons
    return tally(claim for path in files for claim in json.loads(path.read_bytes()))


readme = Path("README.md")
text = readme.read_text("utf-8")
if "<!-- verdicts -->" not in text:
    sys.exit("README.md has no <!-- verdicts --> … <!-- /verdicts --> markers.")
if sys.argv[1:] == ["--write"]:
    text = MARKED.sub(lambda found: found[1] + true_text(found[2]) + found[4], text)
    readme.write_text(text, "utf-8", newline="\n")
for _, name, said, _ in MARKED.findall(text):
    if said.split() != (true := true_text(name)).split():
        sys.exit(f"README.md says “{said}”, not “{true}”: run `python .ci/verdicts.py --write`.")
print(true_text("verdicts"))
