"""Reading one network from each kind of file, and a table of cases, here and in the release."""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io

import epicore as ec
from benchmarks.common import in_new_process, in_release, race
from epicore.text import table

NODES, EDGES = 10_000, 100_000
CASES = "cases of 200 places on 500 days"


def write_files(folder: Path) -> dict[str, Path]:
    graph, random = nx.gnm_random_graph(NODES, EDGES, seed=1), np.random.default_rng(1)
    nx.set_edge_attributes(graph, {edge: random.random() for edge in graph.edges}, "weight")
    edges = nx.to_pandas_edgelist(graph)
    ends = edges[["source", "target"]]
    contacts = ends.join((ends % 7).map("class{}".format).add_prefix("of "))
    contacts.index = 20 * (ends.index // 50 + 1)
    layered = ends.assign(weight=1).set_axis(1 + ends.index * 3 // EDGES)
    bare: dict[str, Any] = dict(sep=" ", header=False)
    days = pd.date_range("2020-01-01", periods=500)
    rows = pd.MultiIndex.from_product([[f"place {n}" for n in range(200)], days])
    cases = pd.DataFrame({"new cases": random.integers(900, size=len(rows))}, rows)
    writers = {
        "a list of numbers": partial(ends.to_csv, index=False),
        "a list of names": partial(ends.map("p{}".format).to_csv, index=False),
        "a list with weights": partial(edges.to_csv, index=False),
        "contacts, with times and classes": partial(contacts.to_csv, **bare),
        "a multiplex list": partial(layered.to_csv, **bare),
        "NetworkX's list": partial(nx.write_edgelist, graph),
        "GraphML": partial(nx.write_graphml, graph),
        "GEXF": partial(nx.write_gexf, graph),
        "GML": partial(nx.write_gml, graph),
        "Pajek": partial(nx.write_pajek, graph),
        "Matrix Market": lambda path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(graph)),
        CASES: cases.rename_axis(["country", "date"]).to_csv,
    }
    files = {name: folder / f"{n}.mtx" for n, name in enumerate(writers)}  # as SciPy insists
    for name, write in writers.items():
        write(files[name])
    return files


def timed(name: str, path: Path) -> tuple[float, Any]:
    """The best time, and enough of the result to compare."""
    warnings.simplefilter("error", UserWarning)
    options = {"layer": 1} if "multiplex" in name else {}
    read = partial(ec.read_cases if name == CASES else ec.read_layer, path, **options)
    found = read()
    result = found.to_csv() if name == CASES else ec.Multiplex(a=found, weighted=True).digest
    return race({name: read}, turns=3)[name], result


def measure() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, path in write_files(Path(folder)).items():
            turns = [
                (in_release(timed, name, path), in_new_process(timed, name, path)) for _ in range(3)
            ]
            assert len({result for turn in turns for _, result in turn}) == 1, name
            before, seconds = (min(turn[side][0] for turn in turns) for side in (0, 1))
            rows.append(
                [name, f"{before:.2f} s", f"{seconds:.2f} s", f"**{before / seconds:.2f} ×**"]
            )
    return table(["file", "4a0a2cd", "now", "speed"], rows)
