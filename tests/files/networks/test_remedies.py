"""The option that a warning names changes what is read, or confirms it."""

import json

import networkx as nx
import pandas as pd
import pytest
from files.networks.arcs import arcs, expected, weights

import epicore as ec
from epicore.compendium.parameters import convert

pytestmark = pytest.mark.filterwarnings("error")
WRITERS = {
    "GraphML": nx.write_graphml,
    "GEXF": nx.write_gexf,
    "GML": nx.write_gml,
    "edge list": nx.write_edgelist,
    "multiline": nx.write_multiline_adjlist,
    "JSON": lambda graph, path: path.write_text(
        json.dumps(nx.node_link_data(graph, edges="edges"))
    ),
    "CSV": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, index=False),
}


@pytest.mark.parametrize("writer", WRITERS.values(), ids=WRITERS)
def test_any_attribute_may_be_the_weight(tmp_path, writer):
    graph, path = nx.Graph(), tmp_path / "file"
    graph.add_edge("ann", "bo", weight=0.0, hours_met=2.5)
    graph.add_edge("bo", "cy", weight=0.5, hours_met=0.0)
    graph.add_edge("cy", "di", weight=0.25, hours_met=4.0)
    writer(graph, path)
    assert arcs(ec.read_layer(path)) == expected("bo-cy cy-di")
    hours = weights(ec.read_layer(path, weight="hours_met"))
    assert hours == {("ann", "bo"): 2.5, ("bo", "ann"): 2.5, ("cy", "di"): 4, ("di", "cy"): 4}
    unweighted = weights(ec.read_layer(path, weight=False))
    assert unweighted == dict.fromkeys(expected("ann-bo bo-cy cy-di"), 1)
    with pytest.raises(ValueError, match="no numbers under the name 'hours'"):
        ec.read_layer(path, weight="hours")


def test_the_weight_is_told_from_its_namesakes(write):
    path = write("from,to,calls (2019),calls (2020)\nann,bo,1,7\nbo,cy,2,0\n")
    assert set(weights(ec.read_layer(path, weight="Calls (2020)")).values()) == {7}
    with pytest.raises(ValueError, match="no numbers under the name"):
        ec.read_layer(path, weight="calls (2020)", columns="source target weight")


@pytest.mark.parametrize(
    "content", ["a b 2\nb c 3\n", "0 1 0\n1 0 1\n0 1 0\n", "*Vertices 2\n*Edges\n1 2 3\n"]
)
def test_a_name_is_refused_where_weights_have_none(write, content):
    with pytest.raises(ValueError, match="no numbers under the name 'calls'"):
        ec.read_layer(write(content), weight="calls")


@pytest.mark.parametrize("wrong", [True, "", 2, 0])
def test_the_weight_is_a_name_or_false(write, wrong):
    with pytest.raises(ValueError, match="weight must be the name"):
        ec.read_layer(write("a b\n"), weight=wrong)


def test_a_value_of_zero_may_be_a_kind_of_edge(write):
    nodes = " ".join(f"node [ id {n} ]" for n in (1, 2, 3))
    edges = "edge [ source 1 target 2 value 0 ] edge [ source 2 target 3 value 1 ]"
    path = write(f"graph [ {nodes} {edges} ]")
    with pytest.warns(UserWarning, match="weight=False to keep them, or weight='value'"):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, weight=False)) == expected("1-2 2-3")
    assert arcs(ec.read_layer(path, weight="value")) == expected("2-3")


@pytest.mark.parametrize("gap", ["NA", "", "unknown", "-1"])
@pytest.mark.parametrize("kind", ["Int64", "float"])
def test_cases_without_an_infector_are_still_nodes(tmp_path, gap, kind):
    infectors = pd.array([None, 1, 1, None, 3, None], kind)
    cases = pd.DataFrame({"case": range(1, 7), "infector": infectors, "age": range(40, 34, -1)})
    cases.to_csv(path := tmp_path / "cases.csv", index=False, na_rep=gap)
    layer = ec.read_layer(path, missing=gap, directed=True)
    assert arcs(layer) == expected("1>2 1>3 3>5")
    assert list(layer.nodes) == list("123456")


def test_a_missing_end_names_its_option(write):
    path = write("infector,infectee\nNA,ann\nann,bo\nNA,cy\n")
    with pytest.warns(UserWarning, match=r"missing='NA' if it does, or missing=\[\] if not"):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, missing=[])) == expected("NA-ann ann-bo NA-cy")
    with pytest.raises(ValueError, match=r"line 3: an edge needs two nodes \(missing=\[''\]"):
        ec.read_layer(write("from,to\nann,bo\n,cy\n"), missing="NA")


def test_times_and_weights_stay_with_their_edges(write):
    path = write("from,to,time,weight\nNA,ann,0,9\nann,bo,10,0.5\nNA,cy,20,9\nbo,cy,30,0.25\n")
    assert set(weights(ec.read_layer(path, missing="NA")).values()) == {0.5, 0.25}
    assert ec.read_layer(path, missing="NA", window=10).groups(2) == [("bo", "cy")]


def test_na_among_neighbours_may_be_a_node(write):
    path = write("id,pick1,pick2\nAO,NA,ZA\nZA,AO,-\nBW,ZA,NA\n")
    with pytest.warns(UserWarning, match=r"missing=\[\] if it is a node, or missing='NA'"):
        ec.read_layer(path, adjacency_list=True)
    assert arcs(ec.read_layer(path, adjacency_list=True, missing="NA")) == expected("AO-ZA BW-ZA")
    with_namibia = expected("AO-ZA BW-ZA AO-NA BW-NA")
    assert arcs(ec.read_layer(path, adjacency_list=True, missing=[])) == with_namibia


def test_a_matrix_may_have_its_own_code_for_no_answer(write):
    path = write(",1,2,9\n1,0,1,9\n2,1,0,1\n9,NA,1,0\n")
    with pytest.warns(UserWarning, match="missing="):
        assert ("1", "9") in arcs(ec.read_layer(path))
    assert arcs(ec.read_layer(path, missing=["NA", 9])) == expected("1-2 2-9")
    with pytest.raises(ValueError, match="line 4: a cell of the matrix is not a number"):
        ec.read_layer(path, missing=[], matrix=True)


@pytest.mark.parametrize("field", ["pattern", "integer"])
def test_further_numbers_in_matrix_market(write, field):
    path = write(f"%%MatrixMarket matrix coordinate {field} general\n3 3 2\n1 2 0 5\n2 3 7 6\n")
    with pytest.warns(UserWarning, match="2 rows, such as '1 2 0 5'.* columns="):
        ec.read_layer(path)
    assert weights(ec.read_layer(path, columns="source target weight -")) == {("2", "3"): 7}
    last = weights(ec.read_layer(path, columns="source target - weight"))
    assert last == {("1", "2"): 5, ("2", "3"): 6}
    assert arcs(ec.read_layer(path, columns="source target")) == expected("1>2 2>3")
    with pytest.raises(ValueError, match="columns= must be 'source target'"):
        ec.read_layer(path, columns="target source")


@pytest.mark.parametrize("between", ["", "*Partition sex\n*Vertices 2\n1\n2\n"])
@pytest.mark.parametrize("top", ["", "*Network kin\n"])
def test_each_network_of_a_pajek_project(write, top, between):
    second = '*Network "trade"\n*Vertices 3\n*Arcs\n3 1\n'
    path = write(f"{top}*Vertices 2\n*Edges\n1 2\n{between}{second}")
    with pytest.warns(UserWarning, match="1 network, such as 'trade'. Pass sheet="):
        assert arcs(ec.read_layer(path)) == expected("1-2")
    assert arcs(ec.read_layer(path, sheet="1")) == expected("1-2")
    assert arcs(ec.read_layer(path, sheet="trade")) == expected("3>1")
    with pytest.raises(ValueError, match="Unknown network 'war'"):
        ec.read_layer(path, sheet="war")
    lines = len(path.read_text().splitlines())
    with pytest.raises(ValueError, match=f"line {lines}: '4' is not a vertex"):
        ec.read_layer(write(path.read_text().replace("3 1", "4 1")), sheet="trade")


@pytest.mark.parametrize("gap", ["0", "-1", "NA"])
def test_a_first_case_has_no_infector(write, gap):
    path = write(f"id,age,sex,infected_by\n1,2,f,{gap}\n2,2,m,1\n3,40,m,1\n4,3,f,3\n")
    with pytest.warns(UserWarning, match=f"missing='{gap}' if it does"):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, missing=gap, directed=True)) == expected("1>2 1>3 3>4")


def test_row_numbers_are_not_taken_for_the_cases(write):
    path = write("id,infector,contact\n1,1,2\n2,1,3\n3,2,3\n4,3,4\n5,2,4\n")
    with pytest.raises(ValueError, match="nothing shows which two of them are the nodes"):
        ec.read_layer(path)


@pytest.mark.parametrize(("code", "missing"), [(-1, -1), (-1, "-1.0"), (0, 0.0), (99, "99")])
def test_a_code_for_no_node_may_be_saved_as_a_float(tmp_path, code, missing):
    cases = pd.DataFrame({"case": range(1, 6), "infector": [None, 1, 1, None, 3]}).fillna(code)
    cases.to_csv(path := tmp_path / "cases.csv", index=False)
    layer = ec.read_layer(path, missing=missing, directed=True)
    assert arcs(layer) == expected("1>2 1>3 3>5")
    assert list(layer.nodes) == list("12345")


def test_a_code_saved_as_a_float_is_still_doubted_and_found(write):
    with pytest.warns(UserWarning, match="missing='-1.0' if it does"):
        ec.read_layer(write("case,infector\n1,-1.0\n2,1.0\n3,1.0\n"))
    matrix = write(",a,b,c\na,0.0,9.0,1.0\nb,9.0,0.0,1.0\nc,1.0,1.0,0.0\n")
    assert arcs(ec.read_layer(matrix, missing=9)) == expected("a-c b-c")


@pytest.mark.parametrize("gap", ["", "null", "NA", "-1"])
def test_missing_can_be_set_for_a_notebook(write, gap):
    options = convert("contact_options", f'{{"missing": ["{gap}"]}}', {})
    layer = ec.read_layer(write(f"case,infector\n1,{gap}\n2,1\n3,1\n4,{gap}\n"), **options)
    assert arcs(layer) == expected("1-2 1-3")
    assert list(layer.nodes) == list("1234")


@pytest.mark.parametrize(
    ("whole", "edges"), [({}, "1>2 2-3"), ({"directed": False}, "1-2 2-3")], ids=["silent", "says"]
)
def test_a_link_has_its_own_direction_unless_the_graph_says(write, whole, edges):
    links = [{"source": 1, "target": 2, "directed": True}, {"source": 2, "target": 3}]
    path = write(json.dumps(whole | {"nodes": [1, 2, 3], "links": links}))
    assert arcs(ec.read_layer(path)) == expected(edges)


@pytest.mark.parametrize("names", ["weight,weight", "weight,weight.1", "contacts,friendship"])
def test_a_second_column_of_weights(write, names):
    path = write(f"from,to,{names}\nann,bo,0,2\nbo,cy,1,1\n")
    with pytest.warns(UserWarning, match="differs: 1 row.*columns='source target - weight'"):
        assert arcs(ec.read_layer(path)) == expected("bo-cy")
    assert arcs(ec.read_layer(path, columns="source target - weight")) == expected("ann-bo bo-cy")


@pytest.mark.parametrize(
    "rows", ["weight,weight\nann,bo,0,0\nbo,cy,3,3", "weight,count\nann,bo,0,2\nbo,cy,3,4"]
)
def test_a_second_column_that_is_no_rival(write, rows):
    assert weights(ec.read_layer(write(f"from,to,{rows}")))["bo", "cy"] == 3


@pytest.mark.parametrize("mark", ["0", "-1", "-99", "999", "END"])
def test_a_last_line_may_only_end_the_list(write, mark):
    path = write(f"1 2\n2 3\n3 4\n4 1\n{mark} {mark}\n")
    with pytest.warns(UserWarning, match=f"line 5. Pass missing='{mark}'"):
        ec.read_layer(path)
    assert list(ec.read_layer(path, missing=mark).nodes) == list("1234")
    assert mark in ec.read_layer(path, missing=[]).nodes


def test_a_last_loop_on_a_known_node_ends_nothing(write):
    assert arcs(ec.read_layer(write("0 1\n1 2\n2 0\n0 0\n"))) == expected("0-1 1-2 0-2")


@pytest.mark.parametrize("mark", ['""""', "''", "〃", "Ditto", "do.", '-"-'])
def test_a_ditto_mark_is_doubted(write, mark):
    path = write(f"from,to\nann,bo\n{mark},cy\n{mark},di\nbo,cy\n")
    with pytest.warns(UserWarning, match="may repeat the one above: 2 rows"):
        ec.read_layer(path)
    assert len(ec.read_layer(path, missing=[]).nodes) == 5


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("rows", ['",cy\n",di', 'cy,"\ndi,"', '",cy\ncy,di\n",ed'])
def test_two_ditto_marks_do_not_quote_the_rows_between(write, rows, delimiter):
    with pytest.raises(ValueError, match="line 3: write out what the ditto mark"):
        ec.read_layer(write(f"from,to\nann,bo\n{rows}\nbo,cy\n".replace(",", delimiter)))


def test_a_note_may_begin_and_end_with_a_new_line(write):
    path = write('from,to,note\nann,bo,"\nmet twice\n"\nbo,cy,\n')
    assert arcs(ec.read_layer(path)) == expected("ann-bo bo-cy")


def test_a_rival_is_compared_with_the_weights_as_they_were_read(write):
    rows = "\nann,bo,TRUE,1\nbo,cy,FALSE,{}\n"
    assert arcs(ec.read_layer(write("from,to,weight,weight" + rows.format(0)))) == expected(
        "ann-bo"
    )
    with pytest.warns(UserWarning, match="'contacts' in column 4 differs: 1 row"):
        ec.read_layer(write("from,to,tie,contacts" + rows.format(2)))


@pytest.mark.parametrize("zero", ["0", "0.0", "0.00", "0.000e+00"])
@pytest.mark.parametrize("name", ["weight1", "weight_2019", "Strength 2", "close_friend"])
def test_an_ignored_column_may_rule_an_edge_out(write, name, zero):
    path = write(f"from,to,{name}\nann,bo,{zero}\nbo,cy,2\ncy,di,3\n")
    with pytest.warns(UserWarning, match=f"'{name}' is ignored, though its 0 may mean no edge"):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, weight=name)) == expected("bo-cy cy-di")
    assert arcs(ec.read_layer(path, weight=False)) == expected("ann-bo bo-cy cy-di")


@pytest.mark.parametrize("gap", ["", "NA", "nan", "-"])
def test_a_missing_value_hides_no_zero(write, gap):
    with pytest.warns(UserWarning, match="'weight1' is ignored, though its 0"):
        ec.read_layer(write(f"from,to,weight1\nann,bo,0\nbo,cy,{gap}\ncy,di,3\n"))


def test_an_empty_column_of_weights_hides_no_other(write):
    path = write("from,to,weight,strength\nann,bo,,0\nbo,cy,,2\n")
    with pytest.warns(UserWarning, match="'strength' is ignored"):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, weight="strength")) == expected("bo-cy")


@pytest.mark.parametrize("flags", [("1", "0"), ("1.0", "0.0"), ("TRUE", "FALSE")])
def test_ticks_are_seen_however_they_were_saved(write, flags):
    path = write("from,to,met\nann,bo,{0}\nbo,cy,{1}\ncy,di,{0}\n".format(*flags))
    with pytest.warns(UserWarning, match="'met' is ignored, though its 0"):
        ec.read_layer(path)


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("region,admitted", ["north,3", "south,8", "north,5"]),
        ("rate,smoothed", ["0.5,0.75", "0.75,1.5", "1.25,2.5"]),
        ("cases,deaths", ["3,0", "5,1", "17,3"]),
    ],
)
def test_a_series_in_time_is_no_list_of_contacts(write, names, rows):
    lines = (f"2021-03-0{day},{row}\n" for day, row in enumerate(rows, 1))
    path = write(f"date,{names}\n" + "".join(lines))
    with pytest.warns(UserWarning, match="columns='time source target'"):
        ec.read_layer(path)
    assert ec.read_layer(path, columns="time source target").edges == 3


@pytest.mark.parametrize("rows", ["giver,taker\n0,1,2\n5,2,3", "person,room\n0,a1,2\n5,a2,3"])
def test_unfamiliar_contacts_are_read_quietly(write, rows):
    assert ec.read_layer(write(f"time,{rows}\n")).edges == 2


def test_every_row_that_goes_with_a_doubtful_title_is_counted(write):
    rows = [f",solo{n}" for n in range(6)] + [f"{n},{n + 1}" for n in range(9)]
    with pytest.warns(UserWarning, match="Left out as a title: 7 rows"):
        ec.read_layer(write("size,path\n" + "\n".join(rows)))


@pytest.mark.parametrize("longest", ["5 6 7", "5 6 7 8 9 1 2"])
def test_a_list_of_groups_is_refused_with_its_option(write, longest):
    path = write(f"1 2\n1 3\n2 3\n{longest}\n1 4\n")
    with pytest.raises(ValueError, match="groups=True"):
        ec.read_layer(path)
    assert ec.read_layer(path, groups=True).edges == 5


@pytest.mark.parametrize("nodes", [("ann", "bo", "cy", "di"), ("7", "12", "31", "44")])
def test_a_first_contact_without_a_time_is_no_header(write, nodes):
    rows = ",{0},{1}\n100,{1},{2}\n120,{2},{3}\n140,{3},{0}\n".format(*nodes)
    edges = "{0}-{1} {1}-{2} {2}-{3} {3}-{0}".format(*nodes)
    assert arcs(ec.read_layer(write(f"time,giver,taker\n{rows}"))) == expected(edges)


def test_a_matrix_keeps_its_names_under_a_row_of_captions(write):
    path = write("school,red,green,blue\n,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n")
    assert arcs(ec.read_layer(path)) == expected("1-2 2-3")


def test_a_header_without_a_corner_may_be_an_edge(write):
    path = write(",ann,bo\n100,bo,cy\n120,cy,di\n140,di,ann\n")
    with pytest.warns(UserWarning, match="as a header, though it names a node.*header=False"):
        ec.read_layer(path)
    assert ec.read_layer(path, header=True).edges == 3
    assert ec.read_layer(path, header=False, columns="time source target").edges == 4


@pytest.mark.parametrize("names", [None, ["time", "a", "b"]])
def test_what_pandas_writes_may_name_nodes(tmp_path, names):
    a, b = names[1:] if names else "12"
    rows = [[100, a, b], [120, b, "3"], [140, "3", "4"], [160, "4", a]]
    pd.DataFrame(rows, columns=names).to_csv(path := tmp_path / "file")
    assert ec.read_layer(path).edges == 4
