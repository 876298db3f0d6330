"""Any graph in any plain layout is read rightly, or else with a warning or an error."""

import random
import warnings
from collections import Counter

import networkx as nx
import pytest
from files.networks.arcs import arcs

import epicore as ec

GRAPHS = [
    lambda n, seed: nx.gnm_random_graph(n, 2 * n, seed),
    lambda n, seed: nx.barabasi_albert_graph(n, 2, seed),
    lambda n, seed: nx.barabasi_albert_graph(n, 1, seed),
    lambda n, seed: nx.random_regular_graph(3, n, seed),
    lambda n, seed: nx.cycle_graph(n),
    lambda n, seed: nx.path_graph(n),
    lambda n, seed: nx.star_graph(n - 1),
]
LABELS = [
    str,
    lambda n: str(n + 1),
    lambda n: str(997 * n % 4001),
    "P{}".format,
    lambda n: chr(65 + n),
]


def edge_list(graph, draw):
    return draw.choice([[], [["source", "target"]], [["de", "para"]]]) + list(graph.edges)


def weighted_list(graph, draw):
    most = draw.choice([1, 5, len(graph), 300])
    rows = [[*edge, draw.randint(1, most)] for edge in graph.edges]
    return draw.choice([[], [["a", "b", "n"]], [["from", "to", "weight"]]]) + rows


def contacts(graph, draw):
    edges = list(graph.edges)
    return [[20 * (n // 2), *edge] for n, edge in enumerate(edges + draw.choices(edges, k=30))]


def matrix(graph, draw):
    return [list(graph)] + [[int(graph.has_edge(a, b)) for b in graph] for a in graph]


def neighbours(graph, draw):
    return [[node, *graph[node]] for node in graph]


def later_neighbours(graph, draw):
    return [line.split() for line in nx.generate_adjlist(graph)]


def outcome(write, text, graph):
    """A table that is read without a word must give the graph."""
    try:
        with warnings.catch_warnings(action="error"):
            found = arcs(ec.read_layer(write(text)))
    except (UserWarning, ValueError):
        return "said"
    assert found == set(graph.to_directed().edges), text
    return "right"


@pytest.mark.parametrize(
    "layout", [edge_list, weighted_list, contacts, matrix, neighbours, later_neighbours]
)
def test_no_table_is_misread_in_silence(write, layout):
    outcomes = Counter()
    for seed in range(120):
        draw = random.Random(seed)
        graph = draw.choice(GRAPHS)(draw.choice([8, 10, 12, 20, 26]), seed)
        graph = nx.relabel_nodes(graph, draw.choice(LABELS))
        delimiter = draw.choice(", \t;")
        text = "\n".join(delimiter.join(map(str, row)) for row in layout(graph, draw))
        outcomes[outcome(write, text, graph)] += 1
    assert outcomes["right"] > 3 * outcomes["said"]


def test_no_attribute_is_taken_for_a_node_in_silence(write):
    """Under unfamiliar names, ages and towns recur in two columns just as the nodes do."""
    outcomes = Counter()
    for seed in range(200):
        draw = random.Random(seed)
        graph = draw.choice(GRAPHS[:4])(draw.choice([8, 20, 26]), seed)
        graph = nx.relabel_nodes(graph, draw.choice(LABELS))
        age = {node: draw.randint(1, 90) for node in graph}
        town = {node: draw.choice(["Ely", "Rye", "Wye"]) for node in graph}
        ends = draw.choice([("giver", "taker"), ("id", "partner"), ("source", "sink")])
        columns = dict(zip(ends, zip(*graph.edges, strict=True), strict=True))
        for name, values in draw.sample([("age", age), ("town", town)], draw.randint(1, 2)):
            columns |= {f"{name}{n + 1}": [values[x[n]] for x in graph.edges] for n in (0, 1)}
        names = draw.choice([list(columns), draw.sample(list(columns), len(columns))])
        rows = [names, *zip(*map(columns.get, names), strict=True)]
        text = "\n".join(",".join(map(str, row)) for row in rows)
        outcomes[outcome(write, text, graph)] += 1
    assert outcomes["right"] > 40
