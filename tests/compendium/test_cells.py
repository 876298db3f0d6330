"""Which cells a figure needs."""

import pytest

from epicore.compendium.cells import Cell, needed
from epicore.compendium.figures import is_meant


@pytest.mark.parametrize(
    ("sources", "kept"),
    [
        (["a = 1", "b = 2", "c = a"], [0, 2]),
        (["a = 1", "a = 2", "c = a"], [1, 2]),
        (["a = 1", "if b:\n    a = 2", "c = a"], [0, 1, 2]),
        (["a = {}", "a[1] = 2", "a |= b", "c = a"], [0, 1, 2, 3]),
        (["g = Graph()", "sizes.append(solve(g).size)", "c = g"], [0, 2]),
        (["g = Graph()", "g.add_edge(0, 1)", "relabel(g)", "c = g"], [0, 1, 2, 3]),
        (["g = 1", "report.say(g)", "plots.equations(g)", "c = g"], [0, 3]),
        (["def f():\n    return a", "a = 1", "b = 2", "c = f()"], [0, 1, 3]),
        (["ax = 1", "k = 2", "for ax in axes:\n    c = ax * k"], [1, 2]),
        (["%matplotlib inline\na = 1", "a = (", "c = a"], [0, 2]),
    ],
)
def test_a_cell_needs_those_that_made_or_changed_what_it_reads(sources, kept):
    cells = list(map(Cell, sources))
    assert [cells.index(each) for each in needed(cells, (), cells[-1:])] == kept


def test_a_figure_is_found_by_its_number_or_name():
    names = ["fig01_flow", "fig04a_plane", "fig04b_curves", "fig10_peaks", "extra_flow"]

    def meant(asked):
        return [k for k, name in enumerate(names) if is_meant(name, asked)]

    assert list(map(meant, ["1", "04", "4b", "10", "extra_flow", "peaks", "2"])) == [
        [0], [1, 2], [2], [3], [4], [3], []
    ]  # fmt: skip


def test_a_chain_of_methods_changes_what_it_begins_with():
    changes = Cell("rows.setdefault(key, []).append(solve(net))").changes
    assert "rows" in changes and "net" not in changes
