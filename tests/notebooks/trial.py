"""Runs a notebook's cells in this process, with `quick`, and reads the outcome as a reader would.

    python tests/notebooks/trial.py uau_sis gamma=1 contact_file=acyclic

It prints the prose, the claims and the faults. `--figures DIR` keeps the figures to look at,
`--again` also reruns the cells backwards, and `quick=false` makes it a full run. A value of
`contact_file` or `information_file` may name one of `NETWORKS`, and one of `cases_file` `outbreak`.
"""

import argparse
import ast
import contextlib
import io
import re
import tempfile
import time
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import matplotlib
import networkx as nx
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.text import Text

from epicore.compendium.notebooks import Notebook
from epicore.compendium.parameters import checked

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
NETWORKS = {
    "acyclic": lambda: nx.gn_graph(40, seed=1),
    "cyclic": lambda: nx.gnp_random_graph(40, 0.06, seed=1, directed=True),
    "star": lambda: nx.star_graph(30),
    "pieces": lambda: nx.disjoint_union_all(
        [nx.cycle_graph(12), nx.complete_graph(5), nx.path_graph(2), nx.empty_graph(3)]
    ),
    "pair": lambda: nx.path_graph(2),
    "complete": lambda: nx.complete_graph(12),
    "named": lambda: nx.relabel_nodes(nx.karate_club_graph(), "<b>$é*{}".format),
    "weighted": lambda: nx.Graph(
        (a, b, {"weight": count / 8}) for a, b, count in nx.karate_club_graph().edges(data="weight")
    ),
}
NONSENSE = re.compile(
    r"(?i:\bnan\b)|\binf\b|\bNone\b|(?<![\w.])[-−]0\.0+(?![\d.]*[1-9])|\de[-−]?\d+\+"
)


@dataclass
class Trial:
    prose: list[str] = field(default_factory=list)
    claims: list[dict] = field(default_factory=list)
    tables: dict[str, bytes] = field(default_factory=dict)  # the numbers behind the figures
    faults: list[str] = field(default_factory=list)
    seconds: dict[tuple, float] = field(default_factory=dict)  # of CPU, by cell
    failure: Exception | None = None
    n_cells_run: int = 0


def sample_file(name, value, folder):
    """A made-up file for a parameter, of the kind that `value` names, or else an ordinary one."""
    if name == "cases_file":
        days = np.arange(48)
        rise = 600 / (1 + np.exp((24 - days) / 6)) * np.array([[0.2], [0.3], [1]])
        table = pd.DataFrame(rise.T.round(), columns=["suspected", "probable", "confirmed"])
        table.insert(0, "date", pd.date_range("2020-03-01", periods=len(days), freq="3D"))
        table.to_csv(folder / "outbreak.csv", index=False)
        return str(folder / "outbreak.csv")
    path = folder / f"{name}.graphml"
    nx.write_graphml(NETWORKS.get(value, NETWORKS["named"])(), path)
    return str(path)


def values_of(notebook, settings, folder):
    given = {"quick": "true"} | dict(setting.split("=", 1) for setting in settings)
    for name, value in given.items():
        if name.endswith("_file") and not Path(value).is_file():
            given[name] = sample_file(name, value, folder)
    return checked(given, (notebook.audit or notebook).defaults, Path()) | {"out": str(folder)}


def run_cell(source, name, namespace):
    """Run it, and return the value of its last line."""
    tree = ast.parse(source)
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, name, "exec"), namespace)
    return last and eval(compile(ast.Expression(last.value), name, "eval"), namespace)


def try_notebook(name, settings=(), figures=None, again=False):
    """A lesson, after its audit if it has one."""
    lesson, trial = Notebook(NOTEBOOKS / f"{name}.ipynb"), Trial()
    with tempfile.TemporaryDirectory() as folder:
        values = values_of(lesson, settings, Path(folder))
        values |= {"out": str(Path(figures).absolute())} if figures else {}
        for notebook in filter(None, [lesson.audit, lesson]):
            if not trial.failure:
                run_notebook(notebook, values, trial, figures, again)
    lines = (line for text in trial.prose for line in text.splitlines())
    trial.faults += [f"The prose says {line!r}." for line in lines if NONSENSE.search(line)]
    return trial


def run_notebook(notebook, values, trial, figures, again):
    cells = {k: c for k, c in enumerate(notebook.content["cells"]) if c["cell_type"] == "code"}
    said, namespace = [], {"__name__": "__main__"}

    def display(*shown, raw=False, **_):
        for each in shown:
            if raw:
                said.append(each.get("text/markdown", ""))
            elif hasattr(each, "_repr_markdown_"):
                said.append(each._repr_markdown_())

    def render(figure, exact):
        """One cheap drawing, in the place of a PNG and a PDF."""
        tight = {"dpi": 130, "bbox_inches": "tight"} if figures else {"dpi": 30}
        figure.savefig(buffer := io.BytesIO(), format="png", **tight)
        words = [text.get_text() for text in figure.findobj(Text) if text.get_visible()]
        trial.faults += [f"A figure says {w!r}." for w in words if NONSENSE.search(w)]
        return {"png": buffer.getvalue()}

    def run(k):
        said.clear()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for kind in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
                warnings.simplefilter("ignore", kind)
            display(run_cell("".join(cells[k]["source"]), f"<cell {k}>", namespace))
        trial.faults += [f"Cell {k} of {notebook.name} warns: {each.message}" for each in caught]
        plt.close("all")
        return list(said)

    plt.switch_backend("agg")
    with contextlib.ExitStack() as stack:
        variables = {"EPICORE_NOTEBOOK": str(notebook.path), "EPICORE_PROGRESS": "0"}
        stack.enter_context(mock.patch.dict("os.environ", variables))
        stack.enter_context(mock.patch("IPython.display.display", display))
        stack.enter_context(mock.patch("epicore.compendium.figures.render", render))
        stack.enter_context(matplotlib.rc_context())
        first = {}
        try:
            for k in cells:
                began = time.process_time()
                first[k] = run(k)
                trial.seconds[notebook.name, k] = time.process_time() - began
                trial.prose += first[k]
                trial.n_cells_run += 1
                if "parameters" in cells[k]["metadata"].get("tags", ()):
                    namespace.update(values)
            trial.claims = list(namespace["report"]._claims.values())
            files = namespace["report"]._files
            trial.tables |= {name: files[name] for name in files if name.endswith(".csv")}
            for k in list(cells)[:1:-1] if again else ():  # but for the parameters and the set-up
                again = run(k)  # the first time, an audit also runs cells of its lesson
                if again != (
                    first[k][len(first[k]) - len(again) :] if notebook.lesson else first[k]
                ):
                    trial.faults.append(f"Cell {k} of {notebook.name} says {again} the next time.")
        except Exception as error:
            trial.failure = error


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("settings", nargs="*", metavar="NAME=VALUE")
    parser.add_argument("--figures", metavar="DIR")
    parser.add_argument("--again", action="store_true")
    trial = try_notebook(**vars(parser.parse_args()))
    print(*trial.prose, *(f"FAULT {fault}" for fault in trial.faults), sep="\n\n")
    slow = ", ".join(f"cell {k}: {s:.1f}" for k, s in trial.seconds.items() if s >= 0.5)
    print(f"\n{sum(trial.seconds.values()):.1f} s of CPU ({slow})")
    if trial.failure:
        raise trial.failure
