"""Reading one network from each kind of file, against NetworkX; and cases, against pandas."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io

import epicore as ec
from benchmarks.common import race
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


def with_networkx(name: str, path: Path) -> nx.Graph:
    """What a user would write, knowing the file's layout."""
    readers = {"GraphML": nx.read_graphml, "GEXF": nx.read_gexf, "GML": nx.read_gml}
    readers |= {"Pajek": nx.read_pajek, "NetworkX's list": nx.read_edgelist}
    if name in readers:
        return readers[name](path)
    if name == "Matrix Market":
        return nx.from_scipy_sparse_array(scipy.io.mmread(path))
    if name.startswith("a list"):
        return nx.from_pandas_edgelist(pd.read_csv(path), edge_attr="weights" in name or None)
    rows = pd.read_csv(path, sep=" ", header=None)
    return nx.from_pandas_edgelist(rows[rows[0] == 1] if "multiplex" in name else rows, 1, 2)


def with_pandas(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, parse_dates=["date"])
    return rows.pivot(index="date", columns="country", values="new cases")


def measure() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, path in write_files(Path(folder)).items():
            if name == CASES:
                ours, theirs = partial(ec.read_cases, path), partial(with_pandas, path)
                assert np.array_equal(ours(), theirs())
            else:
                ours = partial(ec.read_layer, path, layer=1 if "multiplex" in name else None)
                theirs = partial(with_networkx, name, path)
                assert ours().edges == theirs().number_of_edges(), name
            other, seconds = race({"theirs": theirs, "ours": ours}, turns=3).values()
            rows.append(
                [name, f"{other:.2f} s", f"{seconds:.2f} s", f"**{other / seconds:.2f} ×**"]
            )
    return table(["file", "NetworkX or pandas", "epicore", "speed"], rows)
