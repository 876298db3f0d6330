import json

import networkx as nx
import pytest
from files.networks.arcs import arcs, expected, weights

import epicore as ec

pytestmark = pytest.mark.filterwarnings("error")
MARKET = "%%MatrixMarket matrix "
FILES = {
    "bare matrix": ("0 1 0\n1 0 1\n0 1 0\n", "0-1 1-2"),
    "directed matrix": ("0,1,0\n0,0,1\n0,0,0\n", "0>1 1>2"),
    "matrix with a diagonal": ("1 1 0\n1 1 0.5\n0 0.5 1\n", "0-1 1-2"),
    "matrix of counts": ("0 7 0 2\n7 0 3 0\n0 3 0 0\n2 0 0 0\n", "0-1 1-2 0-3"),
    "named matrix": (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "a-b b-c"),
    "named corner": ("who;a;b;c\na;0;0,5;0\nb;0,5;0;1\nc;0;1;0\n", "a-b b-c"),
    "no corner": ('"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 1\n"c" 0 1 0\n', "a-b b-c"),
    "columns in another order": (",c,a,b\na,0,0,1\nb,1,0,0\nc,0,0,0\n", "a>b b>c"),
    "numbers for names": (",10,20,30\n10,0,1,0\n20,1,0,1\n30,0,1,0\n", "10-20 20-30"),
    "pandas' numbers": (",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n", "0-1 1-2"),
    "numbers above only": ("0,1,2\n0,1,0\n1,0,1\n0,1,0\n", "0-1 1-2"),
    "names above only": ("id1,id2,id3\n0,1,0\n1,0,1\n0,1,0\n", "id1-id2 id2-id3"),
    "names above, unsorted": ("id3,id1,id2\n0,1,0\n1,0,1\n0,1,0\n", "id3-id1 id1-id2"),
    "names beside only": ("a,0,1,0\nb,1,0,1\nc,0,1,0\n", "a-b b-c"),
    "names that could head": (",i,j,k\ni,0,1,0\nj,1,0,1\nk,0,1,0\n", "i-j j-k"),
    "R's row numbers": ('"","a","b","c"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n', "a-b b-c"),
    "R's respelling": (",A.Li,X7,c\nA Li,0,1,0\n7,1,0,1\nc,0,1,0\n", "A_Li-7 7-c"),
    "blank for 0": ("Friends, May,,\n\n,a,b,c\na,-,1,\nb,1,-,1\nc,,1,-\n", "a-b b-c"),
    "title over a bare matrix": ("Who meets whom\n0,1,0\n1,0,1\n0,1,0\n", "0-1 1-2"),
    "title over names": ("Ties of class 5\na b c\na 0 1 0\nb 1 0 1\nc 0 1 0\n", "a-b b-c"),
    "one triangle": (",a,b,c\na,0\nb,1,0\nc,0,1,0\n", "a-b b-c"),
    "logical": (",a,b\na,FALSE,TRUE\nb,FALSE,FALSE\n", "a>b"),
    "market": (MARKET + "coordinate real general\n%\n\n3 3 3\n1 2 .5\n\n2 3 1e0\n3 1 0", "1>2 2>3"),
    "market, one %": ("%MatrixMarket matrix coordinate pattern symmetric \n3 3 1\n2 1\n", "1-2"),
    "market array": (MARKET + "array integer general\n2 2\n0\n0\n1\n0\n", "1>2"),
    "market, commas": (MARKET + "coordinate real symmetric\n 2 2 1 \n 2 1 0,5 \n", "1-2"),
    "GML by id": ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]", "1-2"),
    "GML repeats": (
        'Creator "x [y]"\n# note\ngraph\n[ node [ id 0 label "Zo&#235;" graphics [ x 1.5 ] ]\n'
        'node [ id 1 label "A B" ] edge [ source 0 target 1 value 2 ]\n'
        "edge [ source 0 target 1 ] edge [ source 1 target 0 weight 0 ] directed 1 ]",
        "Zoë>A_B",
    ),
    "GML namesakes": (
        'graph [ node [ id 1 label "A" ] node [ id 2 label "A" ] node [ id 3 label "B" ]'
        " edge [ source 1 target 2 ] ]",
        "A_(1)-A_(2)",
    ),
    "GraphML mixed": (
        '\n<?xml version="1.0"?><graphml><key id="d" for="edge" attr.name="Weight"/>'
        '<graph edgedefault="directed"><edge source="a" target="b"/>'
        '<node id="a"/><node id="b"/><node id="c"/><edge source="b" target="c" directed="false"/>'
        '<edge source="a" target="c"><data key="d">0</data></edge></graph></graphml>',
        "a>b b-c",
    ),
    "yEd": (
        '<graphml xmlns:y="y"><graph edgedefault="undirected">'
        '<node id="n0"><data key="d6"><y:ShapeNode><y:NodeLabel>Ann<y:LabelModel/></y:NodeLabel>'
        '</y:ShapeNode></data></node><node id="n1"/><edge source="n0" target="n1"/>'
        "</graph></graphml>",
        "Ann-n1",
    ),
    "GEXF": (
        '<gexf xmlns="http://gexf.net/1.3"><graph defaultedgetype="directed"><nodes>'
        '<node id="0" label="Ann"/><node id="1" label="Bob"/><node id="2"/></nodes><edges>'
        '<edge source="0" target="1"/><edge source="1" target="2" type="mutual"/>'
        '<edge source="0" target="2" weight="0.0"/></edges></graph></gexf>',
        "Ann>Bob Bob-2",
    ),
    "Pajek": (
        '*Network x\n% note\n*Vertices 3\n 1 "A B" 0.1 0.2 ic Red\n2 c\n'
        '*Arcs\n1 2 1 c Blue\n1 3 0\n\n*EDGES\n2 3 l "tie"\n*Partition p\n*Vertices 3\n1\n1\n2\n',
        "A_B>c c-3",
    ),
    "GML's numbers": ("graph [ node [ id 01 ] node [ id 2 ] edge [ source +1 target 2 ] ]", "1-2"),
    "D3": (
        '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}],'
        '"links": [{"source": 0, "target": 1, "value": 2},{"source":1,"target":2,"weight":0}]}',
        "a-b",
    ),
    "Pajek lists": ("*Vertices 4\n*Arcslist\n1 2 3\n4\n*Edgeslist\n4 2 3\n", "1>2 1>3 4-2 4-3"),
    "Pajek matrix": ("*Vertices 3\n*Matrix\n0 1 0\n0 0\n2\n0 0 0\n", "1>2 2>3"),
    "Pajek two-mode": ("*Vertices 3 1\n*Matrix\n1 1\n", "1-2 1-3"),
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_content_shows_the_format(write, kind, encoding):
    content, edges = FILES[kind]
    saved = content if encoding == "utf-8" else content.replace("\n", " \r\n").encode(encoding)
    assert arcs(ec.read_layer(write(saved))) == expected(edges)


def graphml(keys, edge=""):
    nodes = '<node id="a"><data key="k">7</data></node><node id="b"/>'
    edges = f'<edge source="a" target="b">{edge}</edge>'
    return f"<graphml>{keys}<graph>{nodes}{edges}</graph></graphml>"


def gexf(node, edge):
    scopes = {"edge": edge, "node": node}
    keys = "".join(f'<attributes class="{x}">{key}</attributes>' for x, key in scopes.items())
    value = '<attvalues><attvalue for="0" value="3"/></attvalues>'
    edges = f'<edges><edge source="a" target="b">{value}</edge></edges>'
    return f'<gexf><graph>{keys}<nodes><node id="a"/><node id="b"/></nodes>{edges}</graph></gexf>'


KEY = '<key id="k" {} attr.name="weight"><default>2</default></key>'
ATTRIBUTE = '<attribute id="0" title="{}"><default>0</default></attribute>'
GML = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 {} ] ]"


@pytest.mark.parametrize(
    ("content", "weight"),
    [
        *((graphml(KEY.format(f'for="{scope}"')), 1) for scope in ("node", "graph", "port")),
        *((graphml(KEY.format(scope)), 2) for scope in ('for="edge"', 'for="all"', "")),
        (graphml(KEY.format(""), '<data key="k"> 5E-1 </data>'), 0.5),
        (graphml("", '<data key="x"><node/></data>'), 1),
        (gexf(ATTRIBUTE.format("weight"), ""), 1),
        (gexf(ATTRIBUTE.format("weight"), ATTRIBUTE.format("year")), 1),
        (gexf(ATTRIBUTE.format("age"), ATTRIBUTE.format("weight")), 3),
        *((GML.format(f"value {x}"), float(x)) for x in ("1.E-05", "+2", ".5", "2e3", "-1.5E+2")),
        (graphml('<key id="w" attr.name="weight"/>' + KEY.format("").replace("wei", "Wei")), 1),
        (GML.format("graphics [ weight 3 ]"), 1),
        (GML.format("weight 2 Weight 0 Source 2"), 2),
        (GML.format("Weight 0 weight 2"), 2),
        (MARKET + "coordinate real symmetric\n2 2 1\n2 1 1.5D-03\n", 0.0015),
        (MARKET + "coordinate real symmetric\n2 2 1\n2 1 +2.5E+00\n", 2.5),
        (MARKET + "coordinate integer symmetric\n2 2 1\n2 1 1e2\n", 100),
    ],
)
def test_a_weight_is_what_the_specification_says(write, content, weight):
    assert list(weights(ec.read_layer(write(content))).values()) == [weight] * 2


@pytest.mark.parametrize(
    ("content", "layer"),
    [
        ("a x b x 1\nb x c x 1\na y d y 1\na x d y 1\na x a y 1\n", "x"),
        ("a x b x\nb x c x\na y d y\na x d y\n", "x"),
        ("a 1 b 1 2\nb 1 c 1 2\na 2 d 2 1\nd 2 a 1 1\n", 1),
        ("a b x x\nb c x x\na d y y\na d x y\n", "x"),
        ("x a x b 1\nx b x c 1\ny a y d 1\nx a y d 1\n", "x"),
        ("node1,layer1,node2,layer2\na,x,b,x\nb,x,c,x\na,y,d,y\nc,x,d,y\n", "x"),
        ("#TYPE\nmultilayer\n#EDGES\na,x,b,x\nb,x,c,x\na,y,d,y\na,x,d,y\n", "x"),
    ],
)
def test_each_end_may_have_its_layer(write, content, layer):
    with pytest.raises(ValueError, match=r"2 layers.*layer="):
        ec.read_layer(write(content))
    with pytest.warns(UserWarning, match="between two layers: 1 "):
        assert arcs(ec.read_layer(write(content), layer=layer)) == expected("a-b b-c")


def test_what_a_matrix_or_a_project_leaves_out_is_said(write):
    with pytest.warns(UserWarning, match="missing value.*line 2"):
        assert ec.read_layer(write(",a,b,c\na,0,1,NA\nb,1,0,1\nc,NA,1,0\n")).edges == 2
    with pytest.warns(UserWarning, match="total.*line 4"):
        assert ec.read_layer(write(",a,b,Sum\na,0,1,1\nb,1,0,1\nSum,1,1,2\n")).nodes == ["a", "b"]
    with pytest.warns(UserWarning, match="1 network.*later"):
        ec.read_layer(write("*Network first\n*Vertices 2\n*Partition p\n*Network later\n"))


def test_a_small_square_can_be_either(write):
    path = write("0 1 1\n1 0 1\n1 1 0\n")
    assert arcs(ec.read_layer(path)) == expected("0-1 1-2 0-2")
    assert arcs(ec.read_layer(path, columns="source target weight")) == expected("0-1")
    assert arcs(ec.read_layer(write("1 2\n2 3\n"), matrix=True)) == expected("0-1")


def test_one_person_in_files_of_every_format_is_one_node(tmp_path):
    graph = nx.Graph([("Zoë", "007"), ("007", "7"), ("7", "NA")])
    writers = dict(a=nx.write_graphml, b=nx.write_gexf, c=nx.write_gml, d=nx.write_pajek)
    layers = {}
    for name, save in (writers | dict(e=nx.write_edgelist)).items():
        save(graph, tmp_path / name)
        layers[name] = ec.read_layer(tmp_path / name)
    net = ec.Multiplex(graph=graph, **layers)
    assert net.nodes == ["007", "7", "NA", "Zoë"]
    assert all((net.adjacency(name) != net.adjacency("graph")).nnz == 0 for name in layers)


MULTIPLEX = {
    "mpx": "#TYPE multiplex\n#LAYERS\nwork,DIRECTED\nlunch, UNDIRECTED\n-- note\n#ACTORS\nd,x\n"
    "#EDGE ATTRIBUTES\nwork,weight,NUMERIC\n#EDGES\na,b,work,0.5\nb,c,lunch\na,c,work,0\n",
    "multilayer": "#TYPE\nmultilayer\n#LAYERS\nwork,DIRECTED\nwork,lunch,UNDIRECTED\n"
    "#EDGES\na,work,b,work\nb,lunch,c,lunch\na,work,a,lunch\n",
    "Pajek": '*Vertices 3\n1 a\n2 b\n3 c\n*Arcs :1 "work"\n1 2\n*Edges :2 "lunch"\n2 3\n',
    "column": "from,to,layer,type\na,b,work,directed\nb,c,lunch,undirected\n",
}


@pytest.mark.parametrize("kind", MULTIPLEX)
def test_a_layer_is_chosen_by_name(write, kind):
    path = write(MULTIPLEX[kind])
    assert arcs(ec.read_layer(path, layer="work")) == expected("a>b")
    assert arcs(ec.read_layer(path, layer="lunch")) == expected("b-c")
    with pytest.raises(ValueError, match="layer=: work, lunch"):
        ec.read_layer(path)
    with pytest.raises(ValueError, match="Did you mean 'lunch'"):
        ec.read_layer(path, layer="lunhc")


def test_a_numbered_multiplex_with_and_without_its_lists(write):
    path = write("1 1 2 1\n1 2 3 0.5\n2 1 3 1\n", "x_multiplex.edges")
    with pytest.raises(ValueError, match="layer="):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, layer=2)) == expected("1-3")
    write("layerID layerLabel\n1 work\n2 long lunch\n", "x_layers.txt")
    write("nodeID nodeLabel lat long\n1 A Li 0 0\n2 b 0 0\n3 c 0 0\n4 d 0 0\n", "x_nodes.txt")
    for name in ("long lunch", 2):
        layer = ec.read_layer(path, layer=name)
        assert (layer.nodes, arcs(layer)) == (["A Li", "b", "c", "d"], expected("A_Li-c"))
    assert weights(ec.read_layer(path, layer="work"))["b", "c"] == 0.5
    with pytest.raises(ValueError, match="line 2: a node is not in the list"):
        ec.read_layer(write("1 1 2 1\n1 2 9 1\n", "x_multiplex.edges"), layer=1)


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b,c\na,0,1,0\nb,1,0\nc,0,1,0\n", "line 3"),
        (",a,b,c\na,0,1,0\nb,1,0,?!\nc,0,1,0\n", "line 3"),
        (",a,b,c\na,0,1,0\nb,1,0,1\n", "line 3.*not square"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0\n", "line 4"),
        ("0 1 0 0 0 1\n1 0 0 0 0 0\n" * 2, "line 4.*not square"),
        (",e,f,g\nAnn,0,1,0\nBob,1,0,1\nCy,1,1,0\nDi,0,0,1\n", "not square"),
        ("0 1 0 0\n1 0 1 0\n0 1 0\n0 0 1 0\n", "line 3"),
        (MARKET + f"coordinate pattern general\n{10**12} {10**12} 1\n1 2\n", "line 2.*limit"),
        (MARKET + f"coordinate pattern general\n3 3 {10**12}\n1 2\n", "line 2"),
        (MARKET + "array real general\n1000000 1000000\n1\n", "line 2"),
        (MARKET + "coordinate pattern general\n2 3 1\n1 2\n", "square"),
        (MARKET + "coordinate pattern general\n3 3 2\n1 2\n", "line 3"),
        (MARKET + "coordinate pattern general\n3 3 2\n1 2\n1 4\n", "line 4"),
        (MARKET + "coordinate real general\n3 3 2\n1 2 1x\n1 3 1\n", "line 3"),
        (MARKET + "coordinate pattern general\n50000000 50000000 1\n1 2\n", "line 2.*limit"),
        (MARKET + "coordinate real general\n3 3 1\n1 2 1.5-3\n", "line 3"),
        ("*Vertices 50000000\n*Edges\n1 2\n", "line 1.*limit"),
        ('{"nodes": [{"id": 1}],\n"links": [', "line 2.*cut short"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "'2'"),
        ('{"nodes": [{"id": 1}, {"id": "1"}], "links": []}', "two nodes"),
        ('// ours\n{"nodes": [], "links": []}', "line 1.*JSON"),
        (",a,b,c,ok\na,0,1,0,y\nb,1,0,1,y\nc,0,1,0,y\n", "not square"),
        ("/* Created by igraph */\ngraph {\n  1 -- 0;\n}\n", "DOT"),
        ("1 Ann\n2 Bob\n#\n1 2\n", "TGF"),
        ("[" * 100_000, "JSON"),
        (f"*Vertices {10**12}\n*Edges\n1 2\n", "line 1.*limit"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3"),
        ("*Vertices 2\n*Edges\n1\n", "line 3"),
        ("*Vertices 2\n*Edges\n1 2 x\n", "line 3"),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "line 2"),
        ("*Vertices 2\n*Egdes\n1 2\n", "line 2"),
        ("#ACTORS\na\n#EDGES\na,b\n", "line 4"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 3"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1", "line 3"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "line 3"),
        ("graph [ " + "a [ " * 10_000, "limit"),
        ('<graphml><graph>\n<node id="a"/>\n<edge source="a"/></graph></graphml>', "line 3"),
        ('<graphml><graph>\n<node id="a"/>\n<edge sou', "line 3"),
        ("<graphml>" + "<a>" * 10_000, "limit"),
        (f'<!DOCTYPE g [<!ENTITY e0 "ha">{ENTITIES}]><graphml>&e12;</graphml>', "entities"),
        ("<html><body>Not found</body></html>", "neither GraphML nor GEXF"),
    ],
    ids=lambda value: value[:30],
)
def test_a_damaged_or_boundless_file_is_refused(write, content, message):
    with pytest.raises(ValueError, match=message):
        ec.read_layer(write(content))


def pairs(layer):
    return {frozenset(arc) for arc in arcs(layer)}


@pytest.mark.parametrize(
    ("name", "nodes", "linked", "directed"),
    [
        ("igraph_karate.graphml", 34, 78, False),
        ("newman_karate.gml", 34, 78, False),
        ("newman_celegansneural.gml", 297, 2148, True),
        ("gephi_lesmis.gexf", 77, 254, False),
        ("pajek_dolphins.net", 62, 159, False),
        ("pajek_TinaList.net", 11, 32, True),
        ("snap_as20graph.txt", 6474, 12572, True),
        ("out.sociopatterns-infectious", 410, 2765, False),
        ("chesapeake.mtx", 39, 170, False),
        ("gephi_asoiaf-book1-edges.csv", 187, 684, False),
        ("r_class555_matrix.csv", 24, 58, True),
    ],
)
def test_files_that_other_tools_wrote(real_formats, name, nodes, linked, directed):
    layer = ec.read_layer(real_formats / name)
    assert (len(layer), len(pairs(layer)), layer.directed) == (nodes, linked, directed)


def test_one_real_multiplex_in_two_formats(real_formats):
    for name, size in dict(lunch=193, facebook=124, coauthor=21, leisure=88, work=194).items():
        one = ec.read_layer(real_formats / "aucs.mpx", layer=name)
        two = ec.read_layer(real_formats / "CS-Aarhus_multiplex.edges", layer=name)
        assert (len(one), one.edges) == (61, size)
        assert (one.nodes, arcs(one)) == (two.nodes, arcs(two))


def test_the_high_school(real_data):
    contact = ec.read_layer(real_data / "HighSchool2013_proximity_net.csv.gz")
    facebook = ec.read_layer(real_data / "HighSchool2013_facebook_known_pairs.csv.gz")
    friends = ec.read_layer(real_data / "HighSchool2013_friendship_network.csv.gz", directed=True)
    sizes = [(len(layer), layer.edges) for layer in (contact, facebook, friends)]
    assert sizes == [(327, 5818), (156, 1437), (134, 668)]
    assert contact.adjacency(weighted=True).sum() == 2 * 188_508
    ec.Multiplex(contact=contact, information=facebook)  # and no warning


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))


@pytest.mark.parametrize("save", [nx.write_graphml, nx.write_gexf, nx.write_gml, write_json])
def test_layers_in_an_attribute_are_not_merged_unseen(tmp_path, save):
    graph = nx.MultiGraph()
    graph.add_edges_from(["ab", "bc"], layer="home")
    graph.add_edges_from(["ab", "cd"], layer="work")
    save(graph, path := tmp_path / "ties")
    with pytest.warns(UserWarning, match="2 layers.*layer="):
        assert arcs(ec.read_layer(path)) == expected("a-b b-c c-d")
    assert arcs(ec.read_layer(path, layer="work")) == expected("a-b c-d")


def test_a_number_in_json_is_an_id_before_it_is_a_place(write):
    nodes, links = [{"id": key} for key in "123"], [{"source": 1, "target": 3}]
    assert arcs(ec.read_layer(write(json.dumps({"nodes": nodes, "links": links})))) == expected(
        "1-3"
    )


def test_json_may_spell_its_direction_as_text(write):
    whole = {"directed": "false", "nodes": [{}, {}], "links": [{"source": 0, "target": 1}]}
    assert arcs(ec.read_layer(write(json.dumps(whole)))) == expected("0-1")


def test_an_exponent_without_its_letter_is_not_cut_off(write):
    with pytest.raises(ValueError, match=r"line 3.*not a number"):
        ec.read_layer(write(f"{MARKET}coordinate real general\n2 2 1\n1 2 1.5+3\n"))


def test_a_weight_that_changes_in_time_is_not_dropped_unseen(write):
    values = (
        '<attvalue for="weight" value="2" end="1"/><attvalue for="weight" value="3" start="1"/>'
    )
    edge = f'<edge source="a" target="b"><attvalues>{values}</attvalues></edge>'
    with pytest.warns(UserWarning, match="1 weight, such as '3'"):
        ec.read_layer(write(f'<gexf><graph><node id="a"/><node id="b"/>{edge}</graph></gexf>'))


@pytest.mark.parametrize("mark", [':{} "{}"', '{}: "{}"', '{} "{}"'])
def test_pajeks_relations_stay_apart_however_they_are_numbered(write, mark):
    kin, work = mark.format(1, "kin"), mark.format(2, "work")
    path = write(f"*Vertices 3\n*Edges {kin}\n1 2\n*Edges {work}\n2 3\n")
    with pytest.raises(ValueError, match="layer=: kin, work"):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, layer="work")) == expected("2-3")


@pytest.mark.parametrize(
    ("keys", "work"),
    [
        (
            '<key id="k" attr.name="layer"><default>home</default></key>',
            '><data key="k">work</data>',
        ),
        (
            '<attributes class="edge"><attribute id="k" title="layer"><default>home</default>'
            "</attribute></attributes>",
            '><attvalue for="k" value="work"/>',
        ),
        ("", ' kind="work">'),
    ],
)
def test_a_layer_may_be_a_default_or_a_kind(write, keys, work):
    nodes = "".join(f'<node id="{name}"/>' for name in "abc")
    home = '<edge source="a" target="b" ' + ("/>" if keys else 'kind="home"/>')
    body = f'<graph>{nodes}{home}<edge source="b" target="c"{work}</edge></graph>'
    root = "graphml" if keys.startswith("<key") else "gexf"
    path = write(f"<{root}>{keys}{body}</{root}>")
    with pytest.warns(UserWarning, match="2 layers.*layer="):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, layer="home")) == expected("a-b")


@pytest.mark.parametrize(
    "content",
    [GML.format("value 0"), '{"nodes": [{}, {}], "links": [{"source":0, "target":1, "value":0}]}'],
)
def test_a_value_of_0_may_be_a_kind_of_edge(write, content):
    with pytest.warns(UserWarning, match="value of 0: 1 edge"):
        assert ec.read_layer(write(content)).edges == 0


@pytest.mark.parametrize(
    ("nodes", "ends", "edges"),
    [
        *(([{x: 7}, {x: 1}, {x: 9}], (7, 1), "7-1") for x in ("key", "node", "name", "label")),
        ([{"name": "a", "node": 5}, {"name": "b", "node": 1}], (5, 1), "a-b"),
        ([{"id": "x", "name": "a"}, {"id": "y", "name": "b"}], "ab", "x-y"),
        ([{"id": "x"}, {"id": "y"}], (1, 0), "x-y"),
        ([{"id": "x"}, {"id": "y"}], ({"id": "x", "index": 0}, {"id": "y", "index": 1}), "x-y"),
        (["a", "b", "c"], (2, 1), "b-c"),
    ],
)
def test_links_may_call_their_nodes_by_any_naming_field(write, nodes, ends, edges):
    whole = {"nodes": nodes, "links": [], "edges": [{"source": ends[0], "target": ends[1]}]}
    assert arcs(ec.read_layer(write(json.dumps(whole)))) == expected(edges)


def test_numbers_in_json_that_may_be_names_or_places(write):
    whole = {"nodes": [{"name": n} for n in (2, 0, 1)], "links": [{"source": 0, "target": 1}]}
    with pytest.warns(UserWarning, match="'name', and not to their places"):
        assert arcs(ec.read_layer(write(json.dumps(whole)))) == expected("0-1")
    with pytest.raises(ValueError, match='both "links" and "edges"'):
        ec.read_layer(write(json.dumps(whole | {"edges": [{"source": 0, "target": 2}]})))


def test_graphologys_attributes_and_mixed_edges(write):
    edges = [
        {"source": "a", "target": "b", "attributes": {"weight": 0.5}},
        {"source": "b", "target": "c", "undirected": True},
    ]
    whole = {"options": {"type": "mixed"}, "nodes": [{"key": x} for x in "abc"], "edges": edges}
    found = weights(ec.read_layer(write(json.dumps(whole))))
    assert found == {("a", "b"): 0.5, ("b", "c"): 1, ("c", "b"): 1}


@pytest.mark.parametrize("field", ["id", "name", "key"])
def test_json_may_have_no_links(write, field):
    layer = ec.read_layer(write(json.dumps({"nodes": [{field: "a"}, {field: "b"}], "links": []})))
    assert (layer.nodes, layer.edges) == (["a", "b"], 0)


@pytest.mark.parametrize("padding", [7_000, 8_100, 100_000])
def test_xml_reads_the_same_wherever_its_pieces_end(write, padding):
    name = "é" * 3000
    text = (
        f'<graphml><graph><node id="0" x="{"x" * padding}"><data key="name">{name}</data></node>'
        '<node id="1"/><edge source="0" target="1"/></graph></graphml>'
    )
    assert arcs(ec.read_layer(write(text))) == expected(f"1-{name}")
    with pytest.raises(ValueError, match="cut short"):
        ec.read_layer(write(text[:-5]))


GRAPH = "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 %s ] ]"
LINKS = '{"nodes": [1, 2, 3], "links": [{"source": 1, "target": 2%s}]%s}'


@pytest.mark.parametrize(
    ("content", "key"),
    [
        (GRAPH % "target 3", "target"),
        (GRAPH % "source 2 target 3", "source"),
        (GRAPH.replace("target", "Target") % "Target 3", "target"),
        (GRAPH % "] node [ id 4 id 5", "id"),
        (LINKS % (', "target": 3', ""), "target"),
        (LINKS % ("", ', "links": [{"source": 2, "target": 3}]'), "links"),
    ],
)
def test_a_key_with_two_values_is_refused(write, content, key):
    with pytest.raises(ValueError, match=f"gives '{key}' twice"):
        ec.read_layer(write(content))


@pytest.mark.parametrize(
    "content",
    [
        GRAPH % "target 2 day 1 day 2 about [ node [ id 1 id 2 ] ]",
        GRAPH.replace("source", "Source 3 source") % "",
        GRAPH % "Target 3 Target 1 weight 2 value 0 value 5",
        LINKS % (', "target": 2, "day": 1, "day": 2', ""),
    ],
)
def test_other_keys_may_repeat(write, content):
    assert arcs(ec.read_layer(write(content))) == expected("1-2")


@pytest.mark.parametrize("key", ["weight", "Weight", "WEIGHT", "value", "Value"])
def test_a_repeated_weight_in_any_spelling(write, key):
    with pytest.warns(UserWarning, match="before an edge's last: 1 weight, such as '0'"):
        assert weights(ec.read_layer(write(GRAPH % f"{key} 0 {key} 3")))["1", "2"] == 3


def test_attributes_of_gml_may_differ_only_in_case(write):
    path = write(GRAPH % "hours 2 Hours 7")
    found = [weights(ec.read_layer(path, weight=name))["1", "2"] for name in ("hours", "Hours")]
    assert found == [2, 7]


def test_a_list_of_weights_in_gml(tmp_path):
    nx.write_gml(nx.Graph([("a", "b", {"weight": [2, 5]})]), path := tmp_path / "file")
    with pytest.warns(UserWarning, match="before an edge's last: 1 weight, such as '2'"):
        assert weights(ec.read_layer(path))["a", "b"] == 5
    assert weights(ec.read_layer(path, weight=False))["a", "b"] == 1
