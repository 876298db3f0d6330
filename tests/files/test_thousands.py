"""Trips are amounts, so that 1.500 in a file with semicolons may be either of two numbers."""

import pytest

import epicore as ec


def weights(tmp_path, first, second):
    (path := tmp_path / "trips.csv").write_text(f"from;to;trips\na;b;{first}\nb;c;{second}\n")
    graph = ec.read_layer(path, directed=True, weight="trips").to_networkx()
    return sorted(weight for *_, weight in graph.edges(data="weight"))


def test_a_point_that_may_mark_thousands_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"line 3.*thousands or a fraction"):
        weights(tmp_path, "900", "1.500")


@pytest.mark.parametrize(
    ("words", "values"),
    [("0,5 1.500", [0.5, 1500]), ("0.125 1.500", [0.125, 1.5]), ("1,500 900", [1.5, 900])],
)
def test_another_weight_may_show_the_decimal_mark(tmp_path, words, values):
    assert weights(tmp_path, *words.split()) == values
