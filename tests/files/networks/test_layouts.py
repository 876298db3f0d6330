"""Descriptions of a table are tried side by side, so that a new one cannot overrule an old one."""

import warnings

import pytest
from files.networks.arcs import arcs, expected
from files.networks.test_edge_lists import FILES, LEFT_OUT

import epicore as ec
from epicore.files.networks import columns, ends, header, matrices, programs, tables
from epicore.files.tables.text import doubt

pytestmark = pytest.mark.filterwarnings("error")
DESCRIPTIONS = [
    (tables, "LAYOUTS"),
    (matrices, "LAYOUTS"),
    (programs, "LAYOUTS"),
    (columns, "LAYOUTS"),
    (columns, "CONTENTS"),
    (header, "LINES"),
]


def outcomes(write):
    found = []
    for content, *_ in [*FILES.values(), *LEFT_OUT.values()]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                found.append((arcs(ec.read_layer(write(content))), len(caught)))
            except ValueError:
                found.append(None)
    return found


def test_the_order_of_the_descriptions_means_nothing(write, monkeypatch):
    before = outcomes(write)
    for module, name in DESCRIPTIONS:
        monkeypatch.setattr(module, name, dict(reversed(getattr(module, name).items())))
    monkeypatch.setattr(ends, "REASONS", ends.REASONS[::-1])
    assert outcomes(write) == before


@pytest.mark.parametrize(
    ("descriptions", "rival", "content", "option"),
    [
        (tables.LAYOUTS, lambda *_: True, "a b c\nb c\nc\n", "adjacency_list="),
        (matrices.LAYOUTS, lambda _: True, "a,b,c\n0,1,0\n1,0,1\n0,1,0\n", "skip="),
        (programs.LAYOUTS, lambda _: True, "% sym\n1 2 1 5\n2 3 1 6\n", "columns="),
        (columns.CONTENTS, ("time", lambda _: True), "a b 0.5\nb c 0.2\n", "columns="),
    ],
)
def test_two_that_fit_are_refused(write, monkeypatch, descriptions, rival, content, option):
    assert ec.read_layer(write(content)).edges
    monkeypatch.setitem(descriptions, "a rival", rival)
    with pytest.raises(ValueError, match=option):
        ec.read_layer(write(content))


def test_reasons_that_disagree_choose_no_nodes(write, monkeypatch):
    path = write(FILES["the smaller id first"][0])
    monkeypatch.setattr(ends, "REASONS", (*ends.REASONS, lambda a, b: a.columns > b.columns))
    with pytest.raises(ValueError, match=r"which two.*columns="):
        ec.read_layer(path)


def test_a_wide_table_does_not_set_every_pair_against_every_other(write, monkeypatch):
    width, calls = 300, []
    monkeypatch.setattr(ends, "REASONS", (lambda a, b: calls.append(a), *ends.REASONS))
    names = [*(f"q{n}x" for n in range(width)), "giver", "taker"]
    rows = [[*(100 * n + 50 + k % 3 for n in range(width)), k + 1, k] for k in range(12)]
    path = write("".join(",".join(map(str, row)) + "\n" for row in [names, *rows]))
    with pytest.warns(UserWarning, match="from 'giver' and 'taker', as a guess"):
        assert arcs(ec.read_layer(path)) == expected(" ".join(f"{k}-{k + 1}" for k in range(12)))
    assert width < len(calls) < 10 * width


def test_a_layout_that_does_not_fit_leaves_no_warning(write, monkeypatch):
    monkeypatch.setitem(tables.LAYOUTS, "a rival", lambda *_: doubt("Odd", 1, "row", "a b", ""))
    assert arcs(ec.read_layer(write("a b\nb c\n"))) == expected("a-b b-c")
