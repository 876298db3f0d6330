import json

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

PARAMETERS = """\
delta = 0.6
n = 10
label = "Guinea"
betas = [0, 0.5]
contact_file = None
information_file = None
contact_options = {}
information_options = {}
fail = ""
quick = False
out = "results"
scheduler = None"""

BODY = r"""
import os, sys
import beside
from epicore.compendium import Report, escape

class DataUnavailable(Exception): ...

report = Report("tiny", globals())
print("a progress bar", file=sys.stderr)
if fail == "data":
    raise DataUnavailable("Put the file in EPICORE_DATA.")
if fail == "cell":
    raise ValueError("beta must lie in [0, 1]")
if fail == "kernel":
    os._exit(1)
if fail == "slow":
    print("waiting", file=sys.stderr, flush=True)
    __import__("time").sleep(60)

import pandas as pd
from matplotlib.figure import Figure

figure = Figure(figsize=(3, 2))
figure.subplots().plot(betas, [delta] * len(betas))
data = pd.DataFrame({"beta": betas, "delta": delta})
report.figure(figure, "fig03_line", caption=f"A line for {label}.", data=data)
report.say(rf"For {escape(label)}, $\delta = {delta}$.")
about = dict(figure=3, test="δ_c > 0.5", source="paper")
report.claim(f"δ is big in {label}.", **about, measured=delta, holds=delta > 0.5)
report.claims()
object()
"""

PROSE = r"""# A tiny study

See [the manual](../docs/manual.md).

$$\rho = \frac{\beta}{\mu}$$

## The line
"""


def lay_out(folder):
    """A compendium of one small notebook, which can be told to fail in several ways."""
    cells = [
        new_markdown_cell(PROSE),
        new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        new_code_cell(BODY),
        new_markdown_cell("## Exercises"),
        new_code_cell("print(6 * 7, 'is the answer')", metadata={"tags": ["hide-cell"]}),
        new_markdown_cell("It is **folded** too.", metadata={"tags": ["hide-cell"]}),
        new_code_cell("report.save()"),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    (folder / "notebooks").mkdir(parents=True)
    notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, folder / "notebooks/tiny.ipynb")
    (folder / "notebooks/beside.py").touch()
    (folder / "params.yaml").write_text("format_version: 1\ntiny:\n  delta: 0.6\n")
    return folder


@pytest.fixture(scope="session")
def make_compendium():
    return lay_out


@pytest.fixture
def compendium(tmp_path, monkeypatch):
    folder = lay_out(tmp_path / "my study")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def snapshot():
    return lambda folder: {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }


@pytest.fixture
def read_json():
    return lambda path: json.loads(path.read_bytes())
