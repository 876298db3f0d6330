"""Other programs' formats: as those programs write them, and damaged."""

import json

import networkx as nx
import numpy as np
import pytest
import scipy.io
from files.networks.arcs import spelt, weights
from scipy import sparse

import epicore as ec

WRITERS = {
    "GraphML": nx.write_graphml,
    "GEXF": nx.write_gexf,
    "GML": nx.write_gml,
    "Pajek": nx.write_pajek,
    "JSON": lambda g, path: path.write_text(json.dumps(nx.node_link_data(g, edges="links"))),
    "edge list": nx.write_edgelist,
    "weighted list": nx.write_weighted_edgelist,
    "multiline": nx.write_multiline_adjlist,
}
SAVERS = {
    "x.mtx": (scipy.io.mmwrite, 1),
    "dense.mtx": (lambda path, x: scipy.io.mmwrite(path, x.toarray()), 1),
    "x.npy": (lambda path, x: np.save(path, x.toarray()), 0),
    "x.npz": (sparse.save_npz, 0),
    "x.mat": (lambda path, x: scipy.io.savemat(path, {"net": {"A": x}}), 1),
    "x.txt": (lambda path, x: np.savetxt(path, x.toarray()), 0),
}


def random_graph(seed, directed):
    graph, random = nx.gnm_random_graph(12, 40, seed, directed), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: random.random() for edge in graph.edges}, "weight")
    return graph


def arcs_of(graph, label):
    return {(label(a), label(b)): w for a, b, w in graph.to_directed().edges(data="weight")}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_what_networkx_writes(tmp_path, name, directed):
    graph = nx.relabel_nodes(random_graph(len(name), directed), "é{}".format)
    WRITERS[name](graph, tmp_path / "file")
    unsaid = dict(directed=directed) if name in list(WRITERS)[-3:] else {}
    assert weights(ec.read_layer(tmp_path / "file", **unsaid)) == arcs_of(graph, str)


def test_networkxs_adjacency_list(tmp_path):
    nx.write_adjlist(nx.disjoint_union(nx.cycle_graph(3), nx.empty_graph(1)), tmp_path / "file")
    assert spelt(ec.read_layer(tmp_path / "file")) == "0-1 0-2 1-2 3"


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("name", SAVERS)
def test_what_numpy_and_scipy_save(tmp_path, name, directed):
    graph, (save, first) = random_graph(len(name), directed), SAVERS[name]
    save(tmp_path / name, nx.to_scipy_sparse_array(graph))
    layer = ec.read_layer(tmp_path / name)
    assert weights(layer) == pytest.approx(arcs_of(graph, lambda n: str(n + first)))
    assert layer.directed == directed


def test_several_arrays_and_a_list_among_them(tmp_path):
    path = tmp_path / "x.npz"
    np.savez(path, ring=1 - np.eye(3), pairs=[[1, 2], [2, 3], [3, 4]], odd=np.zeros((4, 5)))
    with pytest.raises(ValueError, match="layer='ring': ring, pairs"):
        ec.read_layer(path)
    assert spelt(ec.read_layer(path, layer="ring")) == "0-1 0-2 1-2"
    assert spelt(ec.read_layer(path, layer="pairs")) == "1-2 2-3 3-4"
    np.save(tmp_path / "x.npy", np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="pickled"):
        ec.read_layer(tmp_path / "x.npy")


def gml(*edges):
    inner = " ".join(f"edge [ source 1 target 2 {each} ]" for each in edges)
    return f'graph [ node [ id 1 label "a" ] node [ id 2 label "b" ] {inner} ]'


def gexf(edges, before=""):
    nodes = '<nodes><node id="0" label="a"/><node id="1" label="b"/></nodes>'
    return f"<gexf><graph>{before}{nodes}<edges>{edges}</edges></graph></gexf>"


PAJEK = '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n'
MPX = "#LAYERS\nkin,DIRECTED\n#ACTORS\nd\n#EDGES\na,b,kin\nb,c,work\n"
MARKET = "%%MatrixMarket matrix coordinate real general\n"
OF_NODES = '<attributes class="node"><attribute id="0" title="weight"><default>0</default>'


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        (gml("value 2.E-03"), {}, "a-b:0.002"),
        (gml("value 0"), dict(weight=False), "a-b"),
        (gml("km 3 weight 2"), dict(weight="km"), "a-b:3"),
        (gml('layer "x" weight 2', 'layer "y" weight 3'), dict(layer="x"), "a-b:2"),
        (gml('layer "x" weight 2', 'layer "y" weight 3'), dict(layer=False), "a-b:3"),
        (gexf('<edge source="0" target="1"/>', OF_NODES + "</attribute></attributes>"), {}, "a-b"),
        (gexf('<edge source="1" target="0" type="directed"/>'), {}, "b>a"),
        (PAJEK + "*Arcslist\n1 2 3\n*Edges\n2 3 2\n", {}, "a>b a>c b>c:2 c>b:2"),
        (PAJEK + "*Matrix\n0 1 0\n0 0 0\n2 0 0\n", {}, "a>b c>a:2"),
        (PAJEK + '*Edges :1 "x"\n1 2\n*Edges :2 "y"\n2 3\n', dict(layer="y"), "b-c a"),
        (f"*Network x\n{PAJEK}*Network y\n{PAJEK}*Edges\n1 3\n", dict(sheet="y"), "a-c b"),
        (MPX, dict(layer="kin"), "a>b c d"),
        (MPX, dict(layer="work"), "b-c a d"),
        (
            '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}',
            {},
            "a-b",
        ),
        (MARKET + "2 2 2\n1 2 0,5\n2 1 0,5\n", {}, "1-2:0.5"),
        (MARKET + "3 3 1\n2 1 4\n", dict(directed=False), "1-2:4 3"),
    ],
)
def test_small_files(write, text, options, edges):
    assert spelt(ec.read_layer(write(text), **options)) == edges


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gml("value 0"), "weight='value'.*weight=False"),
        (gml("weight 1 weight 2"), "several weights"),
        (gml("weight -2"), "negative"),
        (gml('layer "x"', 'layer "y"'), "layer='x'"),
        (gml("target 1"), "twice"),
        (gml()[:-1], "never closed"),
        ("graph [ " + "a [ " * 200, "limit of 100"),
        ("<graphml>" + "<a>" * 200, "limit of 100"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><graphml/>', "entities"),
        (gexf('<edge source="0" target="9"/>'), "'9', which is not among the nodes"),
        (gexf("")[:-9], "cut short"),
        ("*Vertices 999999999\n", "claims 999,999,999 nodes"),
        (PAJEK + "*Edges\n1 4\n", "line 6"),
        (f"*Network x\n{PAJEK}*Network y\n{PAJEK}", "sheet='x'"),
        (MPX, "layer='kin'"),
        (MARKET + "3 3 1\n2 1 4\n", "directed=False"),
        (MARKET + "3 3 2\n2 1 4\n", "claims 2 entries"),
        (MARKET + "3 3 1\n2 7 4\n", "outside"),
        (MARKET + "999999999 999999999 1\n2 1 4\n", "claims"),
        ('{"incidences": []}', r"HIF.*xgi\.read_hif"),
        ('{"nodes": [], "links": [', "cut short"),
        ("[" * 100_000, "JSON"),
        ("digraph G {\n a -> b\n}", "DOT is not read"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        ec.read_layer(write(text))


@pytest.mark.parametrize(
    ("name", "options", "nodes", "pairs"),
    [
        ("igraph_karate.graphml", {}, 34, 78),
        ("newman_karate.gml", {}, 34, 78),
        ("newman_celegansneural.gml", {}, 297, 2148),
        ("gephi_lesmis.gexf", {}, 77, 254),
        ("pajek_dolphins.net", {}, 62, 159),
        ("pajek_TinaList.net", {}, 11, 32),
        ("snap_as20graph.txt", {}, 6474, 12572),
        ("out.sociopatterns-infectious", {}, 410, 2765),
        ("chesapeake.mtx", {}, 39, 170),
        ("gephi_asoiaf-book1-edges.csv", {}, 187, 684),
        ("r_class555_matrix.csv", {}, 24, 58),
        ("aucs.mpx", dict(layer="lunch"), 61, 193),
        ("CS-Aarhus_multiplex.edges", dict(layer="coauthor"), 61, 21),
        ("tnet_malawi_pilot.csv.gz", {}, 86, 347),
        ("baboons_proximity_data.txt.gz", dict(window="1D"), 13, 78),
        ("workplace_InVS_tij.dat.zip", dict(window=3600), 92, 755),
        ("gallery01.tsv", {}, 200, 714),
        ("hyperedges-contact-primary-school-classes.txt", dict(groups=True), 242, 8317),
    ],
)
def test_published_files(real_formats, name, options, nodes, pairs):
    layer = ec.read_layer(real_formats / name, **options)
    matrix = (layer.aggregated() if hasattr(layer, "period") else layer).adjacency()
    assert (len(layer), (matrix + matrix.T).nnz // 2) == (nodes, pairs)


@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [
        ("proximity_net", 327, 5818),
        ("facebook_known_pairs", 156, 1437),
        ("friendship_network", 134, 406),
    ],
)
def test_the_high_school(real_data, name, nodes, edges):
    layer = ec.read_layer(real_data / f"HighSchool2013_{name}.csv.gz")
    assert (len(layer), layer.edges) == (nodes, edges)
