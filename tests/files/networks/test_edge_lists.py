import bz2
import gzip
import io
import lzma
import zipfile

import networkx as nx
import openpyxl
import pytest
from files.networks.arcs import arcs, expected, weights

import epicore as ec

pytestmark = pytest.mark.filterwarnings("error")
NUMBERS, NAMES = "1-2 2-3 3-4", "Ann-Bob Bob-Cy Cy-Di"
FILES = {
    "spaces": ("1 2\n2 3\n3 4", NUMBERS),
    "one edge": ("Ann,Bob\n", "Ann-Bob"),
    "two edges": ("1 2\n2 3\n", "1-2 2-3"),
    "aligned": ("   1    2\n   2\t3 \n\t3 4\n", NUMBERS),
    "comma and space": ("1, 2\n2, 3\n3, 4\n", NUMBERS),
    "stray spaces": (" source , target \n Ann ,Bob\nBob , Cy \n\n  \nCy,\tDi\n", NAMES),
    "pipes": ("| from | to |\n|---|---|\n| Ann | Bob |\n| Bob | Cy |\n| Cy | Di |\n", NAMES),
    "closing delimiter": ("1;2;\n2;3;\n;;\n3;4;\n", NUMBERS),
    "comments": ("# one, two\n% three\n1 2 # first\n#9 9\n2 3\n3 4\n", NUMBERS),
    "names with spaces": ("Ann Lee\tBob\nBob\tCy Wu\n", "Ann_Lee-Bob Bob-Cy_Wu"),
    "full names": ("Ann Lee,Bob Ma\nBob Ma,Cy Wu\n", "Ann_Lee-Bob_Ma Bob_Ma-Cy_Wu"),
    "quoted": ('"Lee, Ann" , "Bob"\nBob,"C;y"\n', "Lee,_Ann-Bob Bob-C;y"),
    "quoted and spaced": ('"Ann Lee" Bob\nBob "Cy Wu"\n', "Ann_Lee-Bob Bob-Cy_Wu"),
    "commas within tabs": ("Lee, A\tMa, B\nMa, B\tWu, C\n", "Lee,_A-Ma,_B Ma,_B-Wu,_C"),
    "hashtags": ("#flu,#cold\n#cold,#mask\n", "#flu-#cold #cold-#mask"),
    "labels survive": ("NA,007\n007,7\n7,null\n7.0,NA\n", "NA-007 007-7 7-null 7.0-NA"),
    "NA first": ("NA 1\n1 2\n2 3\n", "NA-1 1-2 2-3"),
    "lone name first": ("Ann,1\n1,2\n2,3\n", "Ann-1 1-2 2-3"),
    "letters": ("a b\nb c\nc d\n", "a-b b-c c-d"),
    "letters that could head": ("u v\nv w\n", "u-v v-w"),
    "serial labels": ("node1,node2\nnode2,node3\n", "node1-node2 node2-node3"),
    "a node called source": ("source,Ann\nAnn,target\n", "source-Ann Ann-target"),
    "header over letters": ("source,target\na,b\nb,c\n", "a-b b-c"),
    "short header": ("u,v\nAnn,Bob\nBob,Cy\nCy,Di\n", NAMES),
    "i j w over letters": ("i,j,w\na,b,1\nb,c,0\nc,d,2\n", "a-b c-d"),
    "twin header": ("Person A;Person B\nAnn;Bob\nBob;Cy\nCy;Di\n", NAMES),
    "numbered header": ("node1,node2\nAnn,Bob\nBob,Cy\nCy,Di\n", NAMES),
    "plain header": ("name,friend\nAnn,Bob\nBob,Cy\nCy,Di\n", NAMES),
    "foreign header": ("Geber Nehmer\n1 2\n2 3\n3 4\n", NUMBERS),
    "header over codes": ("giver,taker\nP1,P2\nP2,P3\nP3,P4\n", "P1-P2 P2-P3 P3-P4"),
    "header by its weight": ("giver,taker,weight\nAnn,Bob,1\nBob,Cy,0\n", "Ann-Bob"),
    "header in a comment": ("# weight source target\n1 1 2\n0 2 3\n", "1-2"),
    "header repeated": ("from,to\n1,2\nfrom,to\n2,3\n3,4\n", NUMBERS),
    "columns in any order": ("id,weight,target,note,source\n1,1,2,x,1\n2,0,3,,2\n", "1-2"),
    "title": ("Contacts of class 5\n\nsource,target\nAnn,Bob\nBob,Cy\nCy,Di\n", NAMES),
    "title with a comma": ("Contacts, May\nsource;target\nAnn;Bob\nBob;Cy\nCy;Di\n", NAMES),
    "title over spaces": ("Contacts, May 2020\nsource target\n1 2\n2 3\n3 4\n", NUMBERS),
    "titles over contacts": (
        "Our ties\nContacts\nWeek 20\n20;Ann;Bob\n40;Bob;Cy\n60;Cy;Di\n80;Ann;Bob\n",
        NAMES,
    ),
    "title without header": ("My contacts,\n,\nAnn,Bob\nBob,Cy\nCy,Di\n", NAMES),
    "rooms": ("Ann,Room # 5\nAnn,Room # 6\n", "Ann-Room_#_5 Ann-Room_#_6"),
    "Excel's hint": ("sep=;\nAnn;Bob\nBob;Cy\nCy;Di\n", NAMES),
    "row numbers": ("#,source,target\n1,Ann,Bob\n2,Bob,Cy\n3,Cy,Di\n", NAMES),
    "pandas' index": (",giver,taker\n0,1,2\n1,2,3\n2,3,4\n", NUMBERS),
    "pandas unnamed": (",0,1\n0,Ann,Bob\n1,Bob,Cy\n2,Cy,Di\n", NAMES),
    "R's write.csv": ('"","V1","V2"\n"1",1,2\n"2",2,3\n"3",3,4\n', NUMBERS),
    "R's write.table": ('"from" "to"\n"1" 1 2\n"2" 2 3\n"3" 3 4\n', NUMBERS),
    "R unnamed": ("V1,V2,V3\nAnn,Bob,1\nBob,Cy,0\nCy,Di,1\n", "Ann-Bob Cy-Di"),
    "NumPy's floats": ("1.000e+00 2.000e+00\n2.000e+00 3.000e+00\n3.000e+00 4.000e+00\n", NUMBERS),
    "pandas' floats": ("source,target\n1,2.0\n2,3.0\n3,4.0\n", NUMBERS),
    "NetworkX": ("1 2 {}\n2 3 {'weight': 2, 'k': 'a b'}\n3 4 {}\n1 4 {'weight': 0}\n", NUMBERS),
    "flags": ("1 2 1\n2 3 1\n3 4 1\n1 4 0\n", NUMBERS),
    "star with flags": ("1 2 1\n1 3 1\n1 4 0\n", "1-2 1-3"),
    "counts": ("1 2 5\n2 3 12\n3 4 7\n", NUMBERS),
    "decimal commas": ("1;2;0,5\n2;3;0,25\n3;4;1,0\n1;4;0,0\n", NUMBERS),
    "decimal commas and spaces": ("1 2 0,5\n2 3 0,25\n3 4 1\n1 4 0,0\n", NUMBERS),
    "yes and no": ("from,to,tie\n1,2,yes\n2,3,no\n3,4,TRUE\n", "1-2 3-4"),
    "time first": ("0 1 2\n20 2 3\n20 1 2\n40 3 4\n", NUMBERS),
    "time last": ("1 2 0\n2 3 20\n1 2 40\n3 4 60\n", NUMBERS),
    "Unix time": ("1385982020 1 2\n1385982040 1 3\n", "1-2 1-3"),
    "dates": ("2020-03-01 10:00,Ann,Bob\n2020-03-01 10:05,Bob,Cy\n2020-03-02 09:00,Cy,Di\n", NAMES),
    "dates and spaces": (
        "2020-03-01 10:00 1 2\n2020-03-01 10:05 2 3\n2020-03-02 09:00 3 4",
        NUMBERS,
    ),
    "named time of 0": ("t,i,j\n0,1,2\n0,2,3\n1,3,4\n", NUMBERS),
    "classes": ("20\t1\t2\tA\tA\n40\t2\t3\tA\tB\n40\t3\t4\tB\tB\n", NUMBERS),
    "weight and time": ("1,2,4,1289241911\n2,3,-1,1289241941\n3,4,2,1289243140\n", NUMBERS),
    "Gephi": ("Source,Target,Type,Id\n1,2,Directed,0\n2,3,Undirected,1\n", "1>2 2-3"),
    "many comments": ("# a\n# b\n# c\nAnn Lee,Bob", "Ann_Lee-Bob"),
    "tuples": ("(0, 0) (0, 1) {}\n(0, 1) ((1, 'a'), 2) {}\n", "(0,_0)-(0,_1) (0,_1)-((1,_'a'),_2)"),
    "tuples and commas": ("(0, 0),(0, 1),2\n(0, 1),(1, 1),3\n", "(0,_0)-(0,_1) (0,_1)-(1,_1)"),
    "sets": ("frozenset({1, 2}) P(x=1, y=2)\n", "frozenset({1,_2})-P(x=1,_y=2)"),
    "a sentence over a matrix": ("Ties of ours\n0 1 0\n1 0 1\n0 1 0\n", "0-1 1-2"),
    "brackets in names": ("A (x, y)\tB\nB\tC (z)\n", "A_(x,_y)-B B-C_(z)"),
    "another's weight": ("1 2 {'a': {'weight': 0}, 'b': \"'weight': 0\"}\n", "1-2"),
    "adjacency list": ("a b c\nb c d\nc d\nd e\n", "a-b a-c b-c b-d c-d d-e"),
    "adjacency list of numbers": ("0,1,2,3\n1,2\n2\n3\n4\n", "0-1 0-2 0-3 1-2"),
    "adjacency list with colons": ("a: b, c\nb: c\nc:\n", "a-b a-c b-c"),
    "adjacency list with a header": ("node,friends\nAl,Bo,Cy\nBo,Cy\nCy\n", "Al-Bo Al-Cy Bo-Cy"),
    "nominations": ("id,pick1,pick2,pick3\nAl,Bo,Cy,\nBo,Cy,,\nCy,,,\n", "Al-Bo Al-Cy Bo-Cy"),
    "adjacency list under any words": ("wer,kennt\n1,2,3\n2,3\n3\n", "1-2 1-3 2-3"),
    "a matrix of words": (",from,to,by\nfrom,0,1,0\nto,1,0,1\nby,0,1,0\n", "from-to to-by"),
    "letters that end with i and j": ("G H\nH I\nI J\n", "G-H H-I I-J"),
    "a matrix whose first row could be names": (
        "0 2 0 3\n2 0 4 0\n0 4 0 5\n3 0 5 0\n",
        "0-1 1-2 2-3 0-3",
    ),
    "a star's neighbours": ("1,2,3,4,5\n2,1\n3,1\n4,1\n5,1\n", "1-2 1-3 1-4 1-5"),
    "a path's neighbours": ("a b\nb a c\nc b d\nd c\n", "a-b b-c c-d"),
    "neighbours called i and j": ("h,i,j\ni,j\nj\n", "h-i h-j i-j"),
    "twin names over a star": ("a,b,n\n1,2,5\n1,3,4\n1,4,3\n1,5,9\n", "1-2 1-3 1-4 1-5"),
    "twin names apart": (
        "from_farm,area,pigs,to_farm\nF1,1,30,F2\nF3,1,20,F4\nF5,2,25,F6\n",
        "F1-F2 F3-F4 F5-F6",
    ),
    "numbered attributes": (
        "home,away,sex1,sex2\nAnn,Bob,f,m\nBob,Cy,m,m\nCy,Di,m,f\n",
        NAMES,
    ),
    "arrows to neighbours": ("a -> b c\nb -> a c d\nc -> a b\nd -> b\n", "a-b a-c b-c b-d"),
    "attributes with gaps": (
        "to_case,from_case,age,ward\n2,1,3,4\n3,1,,\n4,2,5,\n5,2,1,3\n",
        "1-2 1-3 2-4 2-5",
    ),
    "a Latin square": ("0 1 2 3\n1 0 3 2\n2 3 0 1\n3 2 1 0\n", "0-1 0-2 0-3 1-2 1-3 2-3"),
    "a call of no length": ("time,from,to,duration\n1,1,2,1\n2,2,3,0\n3,3,4,1\n", NUMBERS),
    "a node called Total": ("Ann,Bob\nBob,Cy\nTotal,Ann\n", "Ann-Bob Bob-Cy Total-Ann"),
    "each node's class": ("a x b x\nb x c y\nc y d y\n", "a-b b-c c-d"),
    "s and t before a count": ("s,t,n\n1,2,5\n2,3,4\n3,4,5\n", NUMBERS),
    "signs between the nodes": ("Ann 1 Bob\nBob -1 Cy\nCy 1 Di\n", NAMES),
    "one verb": ("Ann knows Bob\nBob knows Cy\nCy knows Di\n", NAMES),
    "a direction on each line": ("1 2 directed\n2 3 undirected\n", "1>2 2-3"),
    "numbered rows": ("1 Ann Bob\n2 Bob Cy\n3 Cy Di\n", NAMES),
    "one contact a step": ("1 Ann Bob\n2 Bob Cy\n3 Ann Bob\n4 Cy Di\n", NAMES),
    "one layer": ("1 Ann Bob 0.5\n1 Bob Cy 0.5\n1 Cy Di 0.2\n", NAMES),
    "the smaller id first": (
        "1 2 3\n1 3 4\n1 4 2\n2 3 1\n2 4 5\n3 4 4\n3 5 1\n4 5 3\n",
        "1-2 1-3 1-4 2-3 2-4 3-4 3-5 4-5",
    ),
    "weights that agree with ids": (
        "2 1 1\n2 3 3\n4 3 3\n4 1 2\n1 3 4\n",
        "1-2 2-3 3-4 1-4 1-3",
    ),
    "neighbours that nearly fill a square": (
        "0,3,5,6,2,1,7\n1,5,7,3\n2,6,5,4,7\n3,4,6\n4,7\n5,6\n6\n7\n",
        "0-3 0-5 0-6 0-2 0-1 0-7 1-5 1-7 1-3 2-6 2-5 2-4 2-7 3-4 3-6 4-7 5-6",
    ),
    "SNAP": ("# Directed graph: a.txt\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n", "0>1 1>2"),
    "SNAP undirected": ("# Undirected graph: a.txt\n0\t1\n1\t2\n", "0-1 1-2"),
    "KONECT": ("% asym positive\n% 2 3 3\n1 2\t1\t0\n2 3\t1\t5\n", "1>2 2>3"),
    "KONECT's two sides": ("% bip unweighted\n1 1\n2 1\n", "left_1-right_1 left_2-right_1"),
}


@pytest.mark.parametrize("kind", FILES)
def test_ordinary_files_need_no_options(write, kind):
    content, edges = FILES[kind]
    assert arcs(ec.read_layer(write(content))) == expected(edges)


def zipped(data):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("edges.csv", data)
    return archive.getvalue()


CLEAN = "source,target,weight\nJosé,Zoë,0.5\nZoë,Müller,0.125\n"
SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    **{
        pack.__module__: pack(CLEAN.encode())
        for pack in (gzip.compress, bz2.compress, lzma.compress)
    },
    "zip": zipped(CLEAN),
    "continental": CLEAN.replace(",", ";").replace(".", ","),
    "macOS accents": CLEAN.replace("Zoë", "Zoe\u0308", 1),
    "hard spaces": CLEAN.replace(",", "\xa0,"),
}


@pytest.mark.parametrize("how", SAVED)
def test_any_way_of_saving_gives_the_clean_network(write, how):
    layer = ec.read_layer(write(SAVED[how]))
    assert layer.nodes == ["José", "Müller", "Zoë"]
    assert layer.adjacency(True).toarray().tolist() == [[0, 0, 0.5], [0, 0, 0.125], [0.5, 0.125, 0]]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "José Zoë Müller Ann"),
        ("cp1251", "Иван Мария Сергей Ольга"),
        ("cp1250", "Łukasz Michał Paweł Małgorzata"),
        ("cp1253", "Γιώργος Μαρία Νίκος Ελένη"),
        ("cp932", "たなか すずき さとう やまだ"),
    ],
)
def test_another_code_page_is_detected_aloud(write, encoding, names):
    a, b, c, d = names.split()
    path = write(f"source,target\n{a},{b}\n{b},{c}\n{c},{d}\n".encode(encoding))
    with pytest.warns(UserWarning, match="encoding="):
        assert set(ec.read_layer(path).nodes) == {a, b, c, d}
    assert set(ec.read_layer(path, encoding=encoding).nodes) == {a, b, c, d}


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    book.active.append(["made by", "us"])
    sheet = book.create_sheet("week 1")
    for row in (["Ties"], [], ["from", "to", "weight"], [1.0, "007", 0.125], ["NA", 1, 0]):
        sheet.append([None, *row])
    book.save(path := tmp_path / "ties.xlsx")
    layer = ec.read_layer(path)
    assert layer.nodes == ["1", "007", "NA"]
    assert weights(layer) == {("1", "007"): 0.125, ("007", "1"): 0.125}
    book.create_sheet("week 2").append([5, 6])
    book.save(path)
    with pytest.raises(ValueError, match=r"sheet=.*week 1, week 2"):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, sheet="week 2")) == expected("5-6")


def test_contacts_are_counted_whichever_way_round(write):
    path = write("t i j\n0 a b\n20 b a\n20 b c\n40 a b\n")
    assert weights(ec.read_layer(path)) == {(*"ab",): 3, (*"ba",): 3, (*"bc",): 1, (*"cb",): 1}
    often = ec.read_layer(path, min_contacts=3)
    assert (often.nodes, arcs(often)) == (["a", "b", "c"], expected("a-b"))
    assert arcs(ec.read_layer(path, min_contacts=2, directed=True)) == expected("a>b")
    with pytest.raises(ValueError, match="min_contacts=4"):
        ec.read_layer(path, min_contacts=4)


@pytest.mark.parametrize(
    ("content", "columns", "edges"),
    [
        ("1 2 3\n2 3 1\n3 1 2\n1 3 2\n", "source target time", "1-2 2-3 1-3"),
        ("a b 0\nb c 1\nc d 2\n", "source target weight", "b-c c-d"),
        ("a b 0\nb c 1\nc d 2\n", ["source", "target", "time"], "a-b b-c c-d"),
        ("1 a b\n1 b c\n2 c d\n", "- source target", "a-b b-c c-d"),
        ("a b 3 0\nb c 0 5\n", "source target weight", "a-b"),
    ],
)
def test_an_unclear_column_is_asked_about(write, content, columns, edges):
    with pytest.raises(ValueError, match="columns="):
        ec.read_layer(write(content))
    assert arcs(ec.read_layer(write(content), columns=columns)) == expected(edges)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("giver,taker\nAnn,Bob\nBob,Cy\nCy,Ann\n", "header=True"),
        ("from,to,met\n1,2,1\n2,3,0\n", "columns='source target weight'"),
        ("ego,alter,work_tie,kin_tie\n1,2,1,0\n2,3,0,1\n", "'work_tie'.*0 may mean no edge"),
        (
            "i,j,kin,help\n" + "".join(f"{a},{b},{a % 2},3\n" for a in range(5) for b in range(a)),
            "'kin'.*0 may mean no edge",
        ),
        (
            "land,kind,who,whom\nID,urban,a,a\nID,urban,a,b\nID,urban,b,b\n",
            "'land' and 'kind'.*guess",
        ),
        ("z1,z2,giver,taker\nN,S,a,b\nS,N,b,c\nN,S,c,d\nS,E,d,e\n", "'z1' and 'z2'.*guess"),
        ("Class five\na b c\nb a c d\nc a b\nd b\ne a b c\n", "nowhere else.*'Class'.*skip="),
        ("node,src,node,dst,ts\n1,2,50,7\n2,3,60,8\n", "header has 5 names"),
        ("case,infector\nP1,NA\nP2,P1\nP3,NA\nP4,P2\n", "'NA' is read as a node.*2 rows"),
        ("id,pick1,pick2\n1,2,3\n2,3,NA\n3,NA,NA\n", "no neighbour: 3 cells.*'NA'"),
        ("# from to\n50 90\n1 2\n2 3\n3 4\n4 5\n5 6\n", "numbers of nodes"),
        ("121 780 508\n508 121 780\n780 121 461\n461 780 484\n484 121 508", "its neighbours"),
        ("0 3 2\n1 4 5\n2 1 5\n3 4 5\n4 0 1\n5 0 2", "its neighbours"),
        ("7 12\n1 2\n2 3\n3 4\n4 5\n5 6\n6 7\n", "numbers of nodes and edges.*'7 12'"),
        ("from,to,channel\na,b,phone\nb,c,mail\nc,d,mail\n", "'source target layer'"),
        ("Al Lee Bo Ray\nBo Ray Cy Poe\nCy Poe Al Lee\nDi Fox Al Lee\n", "names that have spaces"),
        ("id,giver,taker\n0,2,6\n1,4,6\n2,5,6\n", "only number the rows"),
        ('name,friends\nal,"bo, cy"\nbo,cy\n', "names others.*'bo, cy'"),
        ("al,bo cy\nbo,cy\n", "names others.*'bo cy'"),
        ("x.f(1,2)\nx.f(2,3)\nx.f(1,3)\n", "within brackets"),
        ("4 3\nAnn Bob\nBob Cy\nCy Di\n", "number over words.*'4 3'"),
        ("Table 1\nde para\n" + "".join(f"{n} {n + 1}\n" for n in range(6)), "word over numbers"),
        ("My ties\nOur ties\na b\nb c\nc d\nd e\ne a\n", "nowhere else.*'My ties'"),
        ("home,away,goals\n1,2,4\n1,3,5\n1,4,2\n1,5,6\n1,6,3\n", "'away' and 'goals'.*guess"),
        ("sex1,sex2,giver,taker\nm,m,a,b\nm,f,a,c\nf,f,a,d\nm,m,a,e\n", "guess"),
        (
            "giver,taker,year,age,wave,km\n"
            + "".join(f"{n},{n + 1},2001,{30 + n},2,{n + 9}\n" for n in range(6)),
            "matrix with self-loops.*matrix=",
        ),
        ("12 11 12\n30 12 13\n13 13 11\n31 11 14\n32 14 12\n33 13 14\n", "column 2.*guess"),
        ("source,target,,source,target\n1,2,,5,6\n2,3,,6,7\n", "'source' is ignored.*nodes"),
        ("source,target,target2\n1,2,3\n2,3,4\n3,1,4\n4,5,1\n", "'target2' is ignored.*nodes"),
        ("source,target,home,work\n1,2,1,0\n2,3,0,1\n", "'home' is ignored.*no edge"),
        ("source,target,met\n1,2,TRUE\n2,3,FALSE\n", "'met' is ignored.*no edge"),
        ("i,j\n1.1E+01,25\n2.5E+01,11\n", "another spelling.*'1.1E"),
        ("i,j\n\uff11\uff11,25\n25,11\n", "another spelling"),
        ("Ann,Bob\nBOB,Cy\nCy,Ann\n", "'Bob' and 'BOB'"),
        ("".join(f"{n} {n + 1}\n" for n in range(30)) + "31 3x\n", "'3x'"),
        ("".join(f"{n} {n + 1}\n{n + 1} {n}\n{n} {n + 2}\n" for n in range(30)), "directed=True"),
    ],
)
def test_a_doubt_is_said_aloud(write, content, warning):
    with pytest.warns(UserWarning, match=warning) as caught:
        ec.read_layer(write(content))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "headings",
    [("# layer 1", "# layer 2"), ("% t=0", "% t=20"), ("# -- home --", "# A survey\n# at work")],
)
def test_blocks_under_comments_are_layers(write, headings):
    path = write("{}\na b\nb c\n\n{}\na b\nc d\n".format(*headings))
    with pytest.warns(UserWarning, match="Merged: 2 blocks.*layer="):
        merged = ec.read_layer(path)
    assert arcs(merged) == arcs(ec.read_layer(path, comments=True)) == expected("a-b b-c c-d")
    second = ec.read_layer(path, layer=headings[1].split("\n")[-1][2:].removeprefix("layer "))
    assert arcs(second) == expected("a-b c-d")


def test_blocks_with_names_need_share_no_edge(write):
    path = write("# home\n1 2\n3 4\n# work\n1 3\n2 4\n")
    with pytest.warns(UserWarning, match="Merged: 2 blocks.*'home'"):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, layer="work")) == expected("1-3 2-4")


@pytest.mark.parametrize("headings", [("# nodes", "# edges"), ("% Vertex list:", "% Links")])
def test_a_list_of_nodes_above_the_edges(write, headings):
    path = write("{}\n1 20\n2 31\n3 45\n{}\n1 2\n2 3\n".format(*headings))
    with pytest.raises(ValueError, match=r"line 2: a list of nodes.*skip="):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, skip=4)) == expected("1-2 2-3")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("source,target\nAnn,Bo\nBo,Cy\n\nid,name\nAnn,A.\nBo,B.\n", "header: 1 row.*'id,name'"),
        ("Ann,Bo\nBo,Cy\nperson,friend\nCy,Di\n", "header: 1 row.*line 3"),
        ("1 0.5\n2 0.25\n3 1.0\n", "may be values"),
        ("   (2,1)   1\n   (3,1)   1\n   (1,2)   4\n", "may be values"),
        ("name,friend\nAnn,Bo and Cy\nBo,Ann & Cy\nCy,Ann/Bo\n", "names others: 3 labels"),
        ("from,to,direction\na,b,in\nb,c,out\n", "turn edges around"),
        ("a <-> b\nb -> c\nb -> d\n", "turn edges around"),
    ],
)
def test_what_may_be_no_plain_list_of_edges(write, content, words):
    with pytest.warns(UserWarning, match=words):
        ec.read_layer(write(content), directed=True)


def test_arrows_that_point_back(write):
    path = write("a <- b\nb <- c\nc <- d\n")
    with pytest.warns(UserWarning, match="turn edges around.*3 rows"):
        ec.read_layer(path, directed=True)
    turned = ec.read_layer(path, directed=True, columns="target - source")
    assert arcs(turned) == expected("b>a c>b d>c")


def test_comments_among_the_edges_of_one_network(write):
    path = write("# a triangle\n1 2\n2 3\n3 1\n# its tail\n3 4\n# the end\n")
    assert arcs(ec.read_layer(path)) == expected("1-2 2-3 3-1 3-4")


@pytest.mark.parametrize("content", ["a -> b\nb -> c\na -> d\n", "a -> b d\nb -> c\nc\nd\n"])
def test_arrows_may_be_arcs(write, content):
    with pytest.warns(UserWarning, match="arrows: 3 edges, such as 'a -> b'.*directed=True"):
        assert arcs(ec.read_layer(write(content))) == expected("a-b b-c a-d")
    assert arcs(ec.read_layer(write(content), directed=True)) == expected("a>b b>c a>d")


def test_i_and_j_over_other_letters_may_be_a_header(write):
    path = write("i j\na i\nb j\na b\n")
    with pytest.warns(UserWarning, match="such letters.*header=True"):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, header=True)) == expected("a-i b-j a-b")


def test_an_infinite_distance_is_no_name(write):
    with pytest.raises(ValueError, match="line 1: a cell of the matrix"):
        ec.read_layer(write("0 1 inf 2\n1 0 3 1\ninf 3 0 1\n2 1 1 0\n"))


def test_a_node_of_a_matrix_may_be_called_total(write):
    path = write(",BP,Eni,Total\nBP,0,1,1\nEni,1,0,0\nTotal,1,0,0\n")
    with pytest.warns(UserWarning, match="as a total.*skip=0"):
        assert arcs(ec.read_layer(path)) == expected("BP-Eni")
    assert arcs(ec.read_layer(path, skip=0)) == expected("BP-Eni BP-Total")


RING = "1 2\n2 3\n3 4\n4 5\n5 6\n"
LEFT_OUT = {
    # The file, what is read, words of the warning, and an option with what it then gives.
    "a title": (
        "Contacts from May to June\n1 2\n2 3\n3 4\n",
        NUMBERS,
        "1 row.*line 1",
        {"skip": 1},
        NUMBERS,
    ),
    "a title with a word for each column": (
        "Ties of ours\n1 2 0.5\n2 3 0.1\n3 4 0.2\n",
        NUMBERS,
        "'Ties of ours'",
        {"skip": 1},
        NUMBERS,
    ),
    "a sentence over names": (
        "Ties of ours\nAnn knows Bob\nBob knows Cy\nCy knows Di\n",
        NAMES,
        "'Ties of ours'",
        {"skip": 1},
        NAMES,
    ),
    "a title like an edge": (
        "Week 20\n1 2\n2 3\n3 4\n",
        NUMBERS,
        "'Week 20'",
        {"skip": 0},
        f"Week-20 {NUMBERS}",
    ),
    "a title set apart": (
        "Our ties\n\nAnn Bob\nBob Cy\nCy Di\n",
        NAMES,
        "title",
        {"skip": 0},
        f"Our-ties {NAMES}",
    ),
    "facts": (
        "Study,School\nYear,2020\nvem,vad\n1,2\n2,3\n3,4\n",
        NUMBERS,
        "2 rows",
        {"skip": 2},
        NUMBERS,
    ),
    "edges over the header": (
        "Ann,Bob\nfrom,to\nBob,Cy\n",
        "Bob-Cy",
        "'Ann,Bob'",
        {"skip": 1},
        "Bob-Cy",
    ),
    "the sizes": (f"6 5\n{RING}", f"{NUMBERS} 4-5 5-6", "'6 5'", {"skip": 1}, f"{NUMBERS} 4-5 5-6"),
    "hashtags": (
        "#a #b\nx y\n#a x\n",
        "x-y",
        "2 lines.*'#a #b'",
        {"comments": False},
        "#a-#b #a-x x-y",
    ),
    "a remark or a name": (
        "Ann,Room # A\nBob,Room # B\n",
        "Ann-Room Bob-Room",
        "2 lines.*'Ann,Room # A'",
        {"comments": False},
        "Ann-Room_#_A Bob-Room_#_B",
    ),
    **{
        f"numbered kinds of tie, under {name}": (
            f"source,target,{name}\n1,2,1\n2,3,2\n3,4,1\n",
            NUMBERS,
            "layers apart",
            {"layer": 1},
            "1-2 3-4",
        )
        for name in ("type", "network", "edge_layer")
    },
    "percent signs": ("x y\n%a x\n", "x-y", "line 2", {"comments": False}, "%a-x x-y"),
    "a total": (
        "1 2 4\n2 3 5\n3 4 6\nSum all 15\n",
        NUMBERS,
        "line 4",
        {"skip": 0, "columns": "source target"},
        f"{NUMBERS} Sum-all",
    ),
    "kinds of tie": (
        "a,b,kin\nb,c,work\nc,d,kin\n",
        "a-b b-c c-d",
        "Column 3",
        {"layer": "kin"},
        "a-b c-d",
    ),
    "SIF": ("Ann pp Bob\nBob pp Cy\nCy pd Di\n", NAMES, "Column 2", {"layer": "pd"}, "Cy-Di"),
    "more nodes": (
        "a b c\nb c d\nc d a\nd a b\n",
        "a-b b-c c-d d-a",
        "holds nodes",
        {"adjacency_list": True},
        "a-b a-c b-c b-d c-d d-a",
    ),
    "a count of 0": (
        "a b 5\nb c 0\nc d 30\n",
        "a-b c-d",
        "'b c 0'",
        {"columns": "source target"},
        "a-b b-c c-d",
    ),
    "a length of 0": (
        "i,j,duration\n1,2,9\n2,3,0\n3,4,5\n",
        NUMBERS,
        "still an edge",
        {"columns": "source target weight"},
        "1-2 3-4",
    ),
    "worded weights": (
        "i,j,weight\n1,2,high\n2,3,low\n3,4,low\n",
        NUMBERS,
        "3 rows",
        {"columns": "source target"},
        NUMBERS,
    ),
}


@pytest.mark.parametrize("kind", LEFT_OUT)
def test_nothing_is_left_out_unseen(write, kind):
    content, edges, words, options, then = LEFT_OUT[kind]
    with pytest.warns(UserWarning, match=words) as caught:
        assert arcs(ec.read_layer(write(content))) == expected(edges)
    assert len(caught) == 1 and f"{next(iter(options))}=" in str(caught[0].message)
    assert arcs(ec.read_layer(write(content), **options)) == expected(then)


@pytest.mark.parametrize(
    "foot", ["Total,,0.75", ",Total,0.75", "Total,2,0.75", "Source: us,,", "(2 rows)"]
)
def test_a_foot_is_no_edge(write, foot):
    with pytest.warns(UserWarning, match="total or a note: 1 row.*line 4"):
        layer = ec.read_layer(write(f"source,target,weight\n1,2,0.5\n2,3,0.25\n{foot}\n"))
    assert arcs(layer) == expected("1-2 2-3")


def test_an_adjacency_list_with_a_hub_takes_no_square_of_memory(write):
    hub = " ".join(map(str, range(20_000)))
    assert ec.read_layer(write("\n".join([hub, *hub.split()[1:]]))).edges == 19_999


def test_weights_on_some_lines_only(tmp_path):
    graph = nx.path_graph([1, 2, 3, 4])
    graph.edges[2, 3]["weight"] = 0.5
    nx.write_weighted_edgelist(graph, path := tmp_path / "some.txt")
    with pytest.raises(ValueError, match="columns='source target weight'"):
        ec.read_layer(path)
    with pytest.warns(UserWarning, match="without a weight: 2 rows, such as '1 2'"):
        layer = ec.read_layer(path, columns="source target weight")
    assert arcs(layer) == expected(NUMBERS) and weights(layer)["2", "3"] == 0.5
    with pytest.raises(ValueError, match="weight"):
        ec.Multiplex(contact=layer, weighted=True)


def test_an_adjacency_list_of_nothing_but_gaps_is_refused(write):
    with pytest.raises(ValueError, match="no nodes"):
        ec.read_layer(write(",NA\n"), adjacency_list=True)


def test_header_overrules_the_evidence(write):
    path = write("giver,taker\nAnn,Bob\nBob,Cy\nCy,Di\n")
    assert arcs(ec.read_layer(path, header=True)) == expected(NAMES)
    assert arcs(ec.read_layer(path, header=False)) == expected(f"{NAMES} giver-taker")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# a\n\n1 2\n2\n3 4\n", "line 4"),
        ("1\n2 3\n3 4\n", "line 1"),
        ("Ann\nAnn Bob\nBob Cy\n", "line 1"),
        ("1 2\n2 3 4\n3 4\n", "line 2"),
        ("source target\n1 2 0.5\n2 3 0\n", "line 2"),
        ("1 2 1\n2 3 1\n3 4", "line 3"),
        ("1,2,1\n2,3,1\n3,4", "line 3"),
        ("1,2\n2,3\n3,4,5\n4,5\n", "line 3"),
        ("from,to\r\nAnn,Bob\r\nBob,\r\n", "line 3"),
        ("from,to\nAnn,Bob\nBob Cy\nCy,Di\n", "line 3"),
        ("from\tto\nAnn Lee\tBob\nBob Ma\nCy\tDi\n", "line 3"),
        ("from,to,weight\n1,2,0.5\n2,3,O.5\n", "line 3"),
        ("from,to,weight\n1,2,heavy\n2,3,1\n", "line 2"),
        ("1 2 0.5\n2 3 abc\n3 4 0.1\n", "line 2"),
        ("from,to,weight\n1,2,0,5\n2,3,0,5\n", "line 2"),
        ('from,to,note\n1,2,"open\n2,3,x\n', "line 2"),
        ('from,to\n1,"2\n2,3"\n', "line 2"),
        (b"1 2\n2 3\n\0\0\0\n", "line 3"),
        ("Zoë,José\nJosé,Chloé\n".encode() + b"Ren\xe9,Ann\n", "line 3"),
        (gzip.compress(b"1 2\n" * 100)[:-9], "cut short"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xlsx"),
        ('{"people": []}', "JSON"),
        ("(1, 2)\n(2, 3)\n", "line 1"),
        ("Ann Lee Bob Ma {}\nBob Ma Cy Wu {}\n", "spaces.*Ann Lee"),
        ("1 2 5\n2 3\n3 4 7\n4 5\n", "adjacency_list=True"),
        ("8\n" + "".join(f"{n};{n + 1};1\n" for n in range(1, 8)), "line 1.*skip="),
        ("2009;2013;Anzahl\na;b;4\nb;c;5\nc;d;7\n", "line 1.*header=True"),
        ("2 1 3\n1 5 4\n3 4 7\n", "as a matrix or as an edge list.*matrix="),
        ("DL n=50000000\ndata:\n", "DL"),
        ("", "empty"),
        ("# nothing\n", "comments"),
        ("source,target\n", "no edges"),
        ("date,from_farm,to_farm\n", "no edges"),
    ],
)
def test_a_damaged_file_is_refused(write, content, message):
    with pytest.raises(ValueError, match=rf"file\.txt: .*{message}"):
        ec.read_layer(write(content))


@pytest.mark.parametrize("last", ["7 8", "007 8", "\n7  8", f"{2**64 - 1} 8", f"{10**30} 8"])
def test_the_fast_path_for_long_lists_changes_no_label_or_line(write, last):
    rows = [f"{n} {n + 1}" for n in range(9000)] + [last, "0 5"]
    found = arcs(ec.read_layer(write("\n".join(rows))))
    assert found == expected(" ".join("-".join(row.split()) for row in rows))
    for damage in ("9", "9 9 9"):
        with pytest.raises(ValueError, match=f"line {9003 + last.count(chr(10))}:"):
            ec.read_layer(write("\n".join([*rows, damage])))


def test_bad_arguments(write):
    path = write("1 2\n", "edges.csv")
    with pytest.raises(ValueError, match=r"Did you mean 'edges\.csv'"):
        ec.read_layer(path.with_name("edge.csv"))
    with pytest.raises(ValueError, match="folder"):
        ec.read_layer(path.parent)
    for options, message in [
        ({"columns": "source taget"}, "Did you mean 'target'"),
        ({"columns": "source target weight"}, "2 columns"),
        ({"layer": "work"}, "no layer 'work'"),
        ({"directed": "no"}, "True or False"),
        ({"min_contacts": 0}, "min_contacts"),
        ({"encoding": "klingon"}, "encoding"),
    ]:
        with pytest.raises(ValueError, match=message):
            ec.read_layer(path, **options)


def test_a_file_that_unpacks_without_end_is_refused(write):
    with pytest.raises(ValueError, match="unpacks to more"):
        ec.read_layer(write(gzip.compress(b"0" * 2**20) * 300))


@pytest.mark.parametrize(("n", "degree"), [(4, 2), (6, 2), (6, 3), (30, 2), (30, 5)])
@pytest.mark.parametrize("first", [0, 1])
def test_an_adjacency_list_whose_lines_are_all_as_long(write, n, degree, first):
    graph = nx.relabel_nodes(nx.random_regular_graph(degree, n, seed=n), lambda x: x + first)
    rows = [" ".join(map(str, [node, *sorted(graph[node])])) for node in sorted(graph)]
    links = " ".join(f"{a}-{b}" for a, b in graph.edges)
    assert arcs(ec.read_layer(write("\n".join(rows)))) == expected(links)


@pytest.mark.parametrize("n", [3, 6, 30])
def test_a_tree_listed_by_its_children_is_not_taken_for_weights_unseen(write, n):
    path = write("\n".join(f"{k} {2 * k} {2 * k + 1}" for k in range(1, n + 1)))
    with pytest.warns(UserWarning, match=f"its neighbours: {n} rows.*adjacency_list=True"):
        ec.read_layer(path)
    assert ec.read_layer(path, adjacency_list=False).edges == n
    links = " ".join(f"{k // 2}-{k}" for k in range(2, 2 * n + 2))
    assert arcs(ec.read_layer(path, adjacency_list=True)) == expected(links)


def test_small_weights_along_a_path_are_no_neighbours(write):
    path = write("\n".join(f"{k} {k + 1} {k % 4 + 1}" for k in range(10, 40)))
    assert ec.read_layer(path).edges == 30


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("source,weight\nAnn,0.5\nBob,0.25\nCy,0.5", "weight"),
        ("time,node\n20,Ann\n40,Bob\n60,Ann", "time"),
        ("date,cases\n2020-01-01,4\n2020-01-02,7\n2020-01-03,9", "date"),
    ],
)
def test_a_table_that_is_no_network_does_not_pass_for_one_unseen(write, text, name):
    with pytest.warns(UserWarning, match=f"'{name}' is read as nodes.*columns='source target'"):
        ec.read_layer(write(text))
    assert ec.read_layer(write(text), columns="source target").edges == 3


@pytest.mark.parametrize("header", ["s,t", "v,w", "person,contacts"])
def test_a_name_that_may_head_nodes_too_raises_no_doubt(write, header):
    assert arcs(ec.read_layer(write(f"{header}\n1,2\n2,3\n3,4"))) == expected(NUMBERS)


@pytest.mark.parametrize("names", ["ABCDEFGHIJ", "QRSTUV", "ghijk"])
def test_a_matrix_may_have_nodes_called_i_and_j(write, names):
    graph = nx.path_graph(names)
    rows = [",".join(str(int(graph.has_edge(a, b))) for b in names) for a in names]
    links = " ".join(f"{a}-{b}" for a, b in graph.edges)
    assert arcs(ec.read_layer(write("\n".join([",".join(names), *rows])))) == expected(links)


def test_a_latin_square_keeps_its_weights(write):
    square = [[(b - a) % 6 for b in range(6)] for a in range(6)]
    layer = ec.read_layer(write("\n".join(" ".join(map(str, row)) for row in square)))
    assert layer.adjacency(True).toarray().tolist() == square


def test_one_named_end_gives_the_direction(write):
    path = write("case,infector\nBob,Ann\nCy,Bob\n")
    assert arcs(ec.read_layer(path, directed=True)) == expected("Ann>Bob Bob>Cy")


@pytest.mark.parametrize(
    "content", ["A1 A2\nB1 B2\nC1 C2", "H1m1,H1m2\nH2m1,H2m2\nH3m1,H3m2", "Diego,Dito\nAnn,Bob"]
)
def test_a_first_edge_between_like_names_is_no_header(write, content):
    links = content.replace(",", "-").replace(" ", "-")
    assert arcs(ec.read_layer(write(content))) == expected(links)


@pytest.mark.parametrize(
    "header", ["user,follower", "followee,follower", "follower_id,followed_id"]
)
def test_following_may_point_either_way_so_the_columns_keep_their_order(write, header):
    path = write(f"{header}\nP1,P2\nP2,P3\n")
    assert arcs(ec.read_layer(path, directed=True)) == expected("P1>P2 P2>P3")


def test_a_first_group_is_not_dropped_unseen(write):
    assert ec.read_layer(write("n1 n5 n9\nn2 n3\nn4 n6 n7\n"), groups=True).edges == 3
    with pytest.warns(UserWarning, match="Read as a group.*'Ann'.*header="):
        assert ec.read_layer(write("Ann Bob\n1 2 3\n3 4 5\n"), groups=True).edges == 3


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("'a b' 'c d'\n'c d' 'e f'\n'e f' 'g h'\n", "Split within brackets or quotes"),
        ("{1: [2, 3],\n2: [1],\n3: [1]}\n", "Split within brackets or quotes"),
        ("1: [2, 3]\n2: [1]\n3: [1]\n", "names others: 2 labels"),
        ("a: ['b', 'c']\nb: ['a']\nc: ['a']\n", "names others: 2 labels"),
        ("a: b:0.5 c:1\nb: a:0.5\nc: a:1\n", "names others: 4 labels"),
        ("1 0 1\n0 1 1\n1 1 0\n1 0 0\n0 1 1\n", "only nodes are 0 and 1"),
        ("id,label\n1,Ann\n2,Bob\n3,Cy\n", "list of nodes"),
        ("source,target\nAl,Bo\n\nfrom,to\nCy,Di\n", "may be a header: 1 row.*line 4"),
        ('source,target\n"1,001","1,002"\n1002,7\n', "another spelling"),
        ("person,household\n1,7\n2,7\n7,2\n8,9\n", "one node: 3 rows"),
    ],
)
def test_labels_that_are_not_the_nodes_do_not_pass_unseen(write, content, words):
    with pytest.warns(UserWarning, match=words):
        ec.read_layer(write(content))


@pytest.mark.parametrize(
    "content",
    ["person,household\na,1\nb,1\n", "'t Hooft,O'Neil\nO'Neil,Li\n", "h:80 g:80\ng:80 h:22\n"],
)
def test_labels_that_only_look_odd_raise_no_doubt(write, content):
    assert ec.read_layer(write(content)).edges == 2


def test_lgl_is_named(write):
    with pytest.raises(ValueError, match="LGL is not read"):
        ec.read_layer(write("# a\nb 1\nc 2\n# b\nc 1\n", "ties.lgl"))


@pytest.mark.parametrize(
    "header",
    ["Source,SourceID,Destination,DestinationID", "name1,id1,name2,id2", "from,from id,to,to id"],
)
def test_each_end_may_have_a_name_and_an_id(write, header):
    path = write(f"{header}\nAnn,1,Bob,2\nBob,2,Cy,3\nCy,3,Di,4\n")
    assert arcs(ec.read_layer(path)) == expected(NAMES)
