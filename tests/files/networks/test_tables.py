"""Lists of edges and of neighbours, and matrices: the right layer, or a question and its answer."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from files.networks.arcs import spelt, weights
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import epicore as ec

PLAIN = [
    ("1 2\n2 3\n", "1-2 2-3"),
    ("007,7\n7,8\n", "007-7 7-8"),
    ("1.0 2.000e+00\n2.0 3.0\n", "1-2 2-3"),
    ("a b 0.5\nb c 2\n", "a-b:0.5 b-c:2"),
    ("a b 0,5\nb c 2\n", "a-b:0.5 b-c:2"),
    ("a;b;1,500\nb;c;2\n", "a-b:1.5 b-c:2"),
    ("a b 1\nb c 0\nc a 1\n", "a-b a-c"),
    ("giver,taker\n1,2\n2,3\n", "1-2 2-3"),
    ("buyer,seller,weight\nal,bo,2\nbo,cy,3\n", "al-bo:2 bo-cy:3"),
    ("To,Colour,From\nb,red,a\nc,red,b\n", "a-b b-c"),
    ("to_farm,from_farm,directed\nb,a,true\n", "a>b"),
    ("Source,Target,Type,Id,Weight\na,b,Directed,0,2\nb,c,Undirected,1,1\n", "a>b:2 b>c c>b"),
    (",source,target\n0,a,b\n1,b,c\n", "a-b b-c"),
    (",0,1\n0,5,6\n1,6,7\n2,7,8\n", "5-6 6-7 7-8"),
    ('"from" "to"\n"1" "Ann Li" "Bo"\n"2" "Bo" "Cy"\n', "Ann Li-Bo Bo-Cy"),
    ("from,to\na,b\nfrom,to\nb,c\n", "a-b b-c"),
    ("u v\nv w\n", "u-v v-w"),
    ("0 a b\n20 b c\n40 u v\n40 b c\n", "a-b b-c:2 u-v"),
    ("user1,user2\nuser2,user3\n", "user1-user2 user2-user3"),
    ("# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", "1>2 2>3"),
    ("# target,source,directed\n1,2,true\n", "2>1"),
    ("% asym positive\n1 2 3 0\n2 3 1 5\n", "1>2:3 2>3"),
    ("% bip unweighted\n1 1\n2 1\n", "left 1-right 1 left 2-right 1"),
    ("1 2 # the first\n2 3\n", "1-2 2-3"),
    ("1600000000 1 2 x x\n1600000020 2 1 x x\n1600000020 2 3 x y\n", "1-2:2 2-3"),
    ("time,caller,callee,duration\n1,a,b,9\n2,b,c,0\n3,c,d,-1\n", "a-b b-c c-d"),
    ("id,infected_by\nal,\nbo,al\ncy,\n", "al-bo cy"),
    ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {'weight': 2}\n", "(0, 0)-(0, 1) (0, 1)-(1, 1):2"),
    (",a,b,c\na,0,2,0\nb,2,0,1\nc,0,1,0\n", "a-b:2 b-c"),
    ("Our class,,,\nname,c,a,b\na,0,0,1\nb,0,0,0\nc,0,1,0\n", "a>b c>a"),
    ("a b c\na 0 1 0\nb 1 0 1\nc 0 1 0\n", "a-b b-c"),
    (",a,b,c\na,,,\nb,3,,\nc,0,1,\n", "a-b:3 b-c"),
    ("x,y,z\n0,1,0\n0,0,1\n1,0,0\n", "x>y y>z z>x"),
    ("0 1 0\n1 0 0.5\n0 0.5 0\n", "0-1 1-2:0.5"),
]


@pytest.mark.parametrize(("text", "edges"), PLAIN)
def test_what_needs_no_option(write, text, edges):
    assert spelt(ec.read_layer(write(text))) == edges


# The file, the answer to its question, and the edges then.
ASKED = [
    ("al bo\ncy di\n", dict(header=False), "al-bo cy-di"),
    ("giver,taker\nal,bo\n", dict(header=True), "al-bo"),
    ("Our small survey\n1 2\n2 3\n", dict(skip=1), "1-2 2-3"),
    ("3 2\n1 2\n2 3\n", dict(skip=[1]), "1-2 2-3"),
    ("al,bo\nfrom,to\nbo,cy\n", dict(header=False), "al-bo bo-cy from-to"),
    ("# nodes\n1 20\n2 31\n# edges\n1 2\n", dict(skip=4), "1-2"),
    ("a b 0\nb c 1\nc d 2\n", dict(columns="source target time"), "a-b b-c c-d"),
    ("a b 0\nb c 1\nc d 2\n", dict(columns="source target weight"), "b-c c-d:2 a"),
    ("7 red F\n8 red M\n9 blue F\n", dict(columns="source target"), "7-red 8-red 9-blue"),
    ("a -> b\nb -> c\n", dict(columns="source - target", directed=True), "a>b b>c"),
    ("from,to,kin\na,b,1\nb,c,0\n", dict(weight="kin"), "a-b c"),
    ("from,to,kin\na,b,TRUE\nb,c,FALSE\n", dict(weight=False), "a-b b-c"),
    ("from,to,km\na,b,0.5\n", dict(weight="km"), "a-b:0.5"),
    ("from,to,weight\na,b,-1\n", dict(weight=False), "a-b"),
    ("from,to,weight\na,b,\nb,c,2\n", dict(weight=False), "a-b b-c"),
    ("from,to,weight\na,b,2\nTotal,,2\n", dict(missing=["Total", ""]), "a-b:2"),
    ("from,to\na,b\nc,\n", dict(missing=""), "a-b c"),
    ("case,infector\na,NA\nb,a\nc,NA\n", dict(missing="NA"), "a-b c"),
    ("case,infector\n1,0\n2,1\n3,0\n", dict(missing=0), "1-2 3"),
    ("case,infector\n1,-1.0\n2,1.0\n3,-1.0\n", dict(missing=-1), "1-2 3"),
    ("from,to\nNA,ZA\n", dict(missing=[]), "NA-ZA"),
    ("#flu #cold\n#flu al\nal bo\n", dict(comments=False), "#cold-#flu #flu-al al-bo"),
    ("1 2\n#2 9\n2 3\n", dict(comments=True), "1-2 2-3"),
    ("from,to\nal,Room # A\n", dict(comments=False), "Room # A-al"),
    ("person,household\nal,h1\nbo,h1\n", dict(columns="source target"), "al-h1 bo-h1"),
    ("from,to,layer\na,b,home\nb,c,work\n", dict(layer="work"), "b-c a"),
    ("# layer 1\na b\n# layer 2\nb c\n", dict(layer=2), "b-c a"),
    ("a in b in 1\nb in c in 2\na out c out 1\na in c out 1\n", dict(layer="in"), "a-b b-c:2"),
    ("a b c\nb c\nd\n", dict(adjacency_list=True), "a-b a-c b-c d"),
    ("a: b, c\nb: c\nc: a, b, d\n", dict(adjacency_list=True), "a-b a-c b-c c-d"),
    ("0 2 3\n2 0 1\n3 1 0\n", dict(matrix=True), "0-1:2 0-2:3 1-2"),
    ("a,0,1,0\nb,1,0,1\nc,0,1,0\n", dict(matrix=True), "a-b b-c"),
    ("0 1 0\n0 0 1\n0 0 0\n", dict(directed=False), "0-1 1-2"),
    ("0 1 0\n0 0 1\n0 0 0\n", dict(directed=True), "0>1 1>2"),
    (",a,b,c\na,0,1,NA\nb,1,0,0\nc,NA,0,0\n", dict(missing="NA"), "a-b c"),
]


@pytest.mark.parametrize(("text", "answer", "edges"), ASKED)
def test_an_open_question_is_asked_and_its_answer_works(write, text, answer, edges):
    with pytest.raises(ValueError, match=f"file.txt: .*{next(iter(answer))}="):
        ec.read_layer(write(text))
    assert spelt(ec.read_layer(write(text), **answer)) == edges


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("from,to\n", {}, "no rows"),
        ('from,to\na,"b\nb,c\n', {}, "quotation mark"),
        ('from,to\na,b\n",c\n",d\n', {}, "quotation mark"),
        ("from,to\na,b\nb,c,d\n", {}, "line 3"),
        ("from,to\n1.23457E+15,2\n", {}, "lost digits"),
        ("1 0.5\n2 0.25\n", {}, "fractions"),
        ("id,label\n1,al\n2,bo\n", {}, "columns="),
        ("hh1,no1,hh2,no2,age1,age2\nA,1,A,2,7,9\nB,3,B,1,9,8\nC,2,C,4,8,7\n", {}, "columns="),
        (",a,b\nal,0,1\nb,1,0\n", {}, "'al' of the matrix is not named like"),
        (",a,Sum\na,0,1\nSum,1,2\n", {}, "totals"),
        ("0 1 0 1\n1 0 1 0\n", dict(matrix=True), "no square"),
        ("1 2\n", dict(columns="source goal"), "Unknown role"),
        ("1 2\n", dict(layer="home"), "no layer 'home'"),
        ("from,to\n1,2\n", dict(weight="km"), "Unknown column 'km'"),
        ("1 2\n", dict(min_contacts=2), "no pair"),
        ("1 2\n", dict(directed="yes"), "True or False"),
    ],
)
def test_what_is_refused(write, text, options, message):
    with pytest.raises(ValueError, match=message):
        ec.read_layer(write(text), **options)


def test_the_names_beside_a_multiplex_list(write):
    write("layerID layerLabel\n1 long lunch\n2 work\n", "x_layers.txt")
    write("nodeID nodeLabel\n1 al\n2 bo\n3 cy\n4 di\n", "x_nodes.txt")
    path = write("1 3 2 0.5\n2 1 3 1\n", "x_multiplex.edges")
    assert spelt(ec.read_layer(path, layer="long lunch")) == "bo-cy:0.5 al di"
    assert spelt(ec.read_layer(path, layer=2)) == "al-cy bo di"
    assert spelt(ec.read_layer(path, layer=False)) == "al-cy bo-cy:0.5 di"


def test_an_adjacency_list_by_its_extension_and_pairs_that_meet_often(write):
    assert spelt(ec.read_layer(write("a b c\nb c d\n", "x.adjlist"))) == "a-b a-c b-c b-d"
    assert spelt(ec.read_layer(write("1 2\n2 1\n2 3\n"), min_contacts=2)) == "1-2:2 3"


@pytest.mark.parametrize("odd", ["5 6", "007 5", "", "# note", "5  6", "x 5"])
def test_the_fast_path_reads_as_the_plain_one(write, odd):
    rows = [f"{n} {n + 1}" for n in range(5000)] + [odd, "9 4000"]
    pairs = {tuple(row.split()) for row in rows if row and row[0] != "#"}
    found = weights(ec.read_layer(write("\n".join(rows))))
    assert set(found) == pairs | {(b, a) for a, b in pairs}
    with pytest.raises(ValueError, match="line 5003"):
        ec.read_layer(write("\n".join([*rows, "1 2 3"])))


NAMES = ["Ann Li", "José", "Müller", "O'Neil, Jr.", "007", "7", "Zoë"]


@settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=HealthCheck)
@given(
    st.dictionaries(
        st.sets(st.sampled_from(NAMES), min_size=2, max_size=2).map(sorted).map(tuple),
        st.sampled_from([0.25, 1, 3, 1250.5]),
        min_size=1,
    ),
    st.permutations(["source", "target", "weight"]),
    st.sampled_from([",", ";", "\t", "|", " ", "xlsx"]),
    st.sampled_from([str.lower, str.upper, str.title]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Contacts, spring; 2021\n\n"]),
)
def test_however_a_list_is_saved(write, edges, order, mark, case, end, encoding, title):
    frame = pd.DataFrame(
        [(*x, w) for x, w in edges.items()], columns=["source", "target", "weight"]
    )
    frame = frame[order].rename(columns=case)
    if mark == "xlsx":
        frame.to_excel(
            path := write("", "x.xlsx"), index=False, startrow=len(title) % 7, startcol=1
        )
    else:
        text = title + frame.to_csv(sep=mark, index=False, decimal="," if mark == ";" else ".")
        path = write(text.replace("\n", end).encode(encoding))
    assert weights(ec.read_layer(path)) == edges | {(b, a): w for (a, b), w in edges.items()}


@pytest.mark.parametrize("labels", [int, "n{}".format])
def test_a_dataframe_gives_its_graph_with_the_same_labels(labels):
    graph = nx.relabel_nodes(nx.karate_club_graph(), labels)
    nx.set_edge_attributes(graph, {x: 1 / (2 + n) for n, x in enumerate(graph.edges)}, "weight")
    edges, square = nx.to_pandas_edgelist(graph), nx.to_pandas_adjacency(graph)
    frames = [edges, edges.iloc[::-1, ::-1], square, square.iloc[:, ::-1]]
    frames.append(edges.assign(kind="kin"))
    layers = [*frames, *map(ec.read_layer, frames)]
    assert ec.read_layer(edges.iloc[:, :2]).nodes == ec.Multiplex(a=graph, weighted=False).nodes
    truth = ec.Multiplex(a=graph, weighted=True)
    for layer in layers:
        net = ec.Multiplex(a=layer, weighted=True)
        assert (net.nodes, net.digest) == (truth.nodes, truth.digest)


def test_a_dataframe_is_asked_the_same_questions():
    cases = pd.DataFrame({"case": [1, 2, 3], "infector": [np.nan, 1, 1]})
    assert weights(ec.read_layer(cases, directed=True)) == {(1, 2): 1, (1, 3): 1}
    assert spelt(ec.read_layer(pd.DataFrame([["a", "b"], ["c", "d"]]))) == "a-b c-d"
    met = pd.DataFrame({"i": ["a", "b"], "j": ["b", "c"], "kin": [1, 0]})
    with pytest.raises(ValueError, match="weight='kin'"):
        ec.read_layer(met)
    for frame in (cases, met):
        with pytest.raises(ValueError, match=re.escape("read_layer(frame")):
            ec.Multiplex(contact=frame)
    with pytest.raises(ValueError, match="one filled triangle"):
        ec.Multiplex(contact=pd.DataFrame(np.tri(3)))
