import html
import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import LocalCluster
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import epicore as ec
from epicore.compendium import Report, escape, folder
from epicore.compendium.figures import as_csv
from epicore.compendium.notebooks import Notebook
from epicore.compendium.runner import plan


@given(st.text("ab_*`[]()<>|#~&{}$\\!;: \n"))
def test_escaped_text_stays_text(text):
    page = MarkdownIt("commonmark").enable("strikethrough").render(f"x {escape(text)} x")
    inner = re.fullmatch(r"<p>x (.*) x</p>\n", page.replace("<span>$</span>", "$"))[1]
    assert "<" not in inner
    assert html.unescape(inner) == " ".join(text.split())


def test_numbers_are_saved_with_their_axes_and_no_formula():
    data = xr.DataArray([[1 / 3, -2]], {"who": ["=1+1"], "beta": [0, 0.5]}, name="infected")
    assert as_csv(data) == b"who,beta,infected\n'=1+1,0,0.3333333333\n'=1+1,0.5,-2\n"
    assert as_csv(pd.DataFrame({"a": [1, 2, 3]})[1:]) == b"a\n2\n3\n"


def test_text_from_plain_papermill_gets_its_type(compendium):
    namespace = {"quick": "false", "delta": "1e-4", "betas": "[1,2]", "label": "007"}
    Report("tiny", namespace)
    assert namespace == {"quick": False, "delta": 0.0001, "betas": [1, 2], "label": "007"}


def table_of(report, monkeypatch):
    said = []
    monkeypatch.setattr(report, "say", said.append)
    report.claims()
    return said[0]


def test_our_own_questions_are_counted_apart(compendium, monkeypatch):
    report = Report("tiny", {"delta": 0.1})
    report.claim("a", figure="", test="t", measured="m", holds=False, remark="why")
    assert "paper" not in table_of(report, monkeypatch)
    report.claim("b", figure=3, test="β_c in A_1.csv", measured="m", holds=True, source="paper")
    report.misprint("(5) has κ twice.", reading="Once.", evidence="It leaks.")
    shown = table_of(report, monkeypatch)
    assert "1 claim: 1 reproduced, 0 differ" in shown and "of our own: 0 hold, 1 fails" in shown
    assert "β<sub>c</sub> in A_1.csv" in shown and "why" in shown
    assert "1 misprint, not scored" in shown and "undecided**</span>" not in shown


def test_an_edited_cell_is_not_taken_for_the_paper(compendium, monkeypatch, read_json):
    path = compendium / "notebooks/tiny.ipynb"
    notebook = read_json(path)
    notebook["metadata"]["epicore"] = {"paper": {"delta": 0.6}}
    notebook["cells"][1]["source"] = "delta = 0.3"
    path.write_text(json.dumps(notebook))
    Report("tiny", {"delta": 0.3}).save()
    assert read_json(compendium / "results/tiny/run.json")["changed"] == {"delta": 0.3}


def test_saving_in_jupyterlab_changes_no_type(tmp_path, monkeypatch):
    """It writes 0.0 as 0, and the reader may have typed a whole number into the cell."""
    text = Notebook.find("uau_sis").path.read_text("utf-8")
    saved = text.replace('"gamma": 0.0', '"gamma": 0').replace("gamma = 0.0", "gamma = 1")
    (tmp_path / "mine.ipynb").write_text(saved, "utf-8")
    monkeypatch.chdir(tmp_path)
    assert saved != text and plan(["mine.ipynb"], {"gamma": "0.5"})[0].values == {"gamma": 0.5}
    with pytest.raises(ValueError, match="whole number"):
        plan(["mine.ipynb"], {"n": "0.5"})


def test_a_cell_run_twice_counts_once(compendium, read_json):
    report = Report("tiny", {})
    for holds in (np.True_, xr.DataArray(False)):
        report.claim(
            "a", figure=3, test="t", measured=np.float64(1 / 3), holds=holds, source="paper"
        )
    report.claim("b", figure="", test="t", measured="none", holds=None, source="ours", remark="r")
    report.save()
    assert read_json(compendium / "results/tiny/claims.json") == [
        {"claim": "a", "figure": "3", "test": "t", "measured": 0.333333, "verdict": "differs"}
        | {"source": "paper", "remark": ""},
        {"claim": "b", "figure": "", "test": "t", "measured": "none", "verdict": "undecided"}
        | {"source": "ours", "remark": "r"},
    ]
    counts = read_json(compendium / "results/tiny/verdicts.json")
    assert counts.pop("paper") == {"reproduced": 0, "differs": 1, "undecided": 0}
    assert counts.pop("ours") == {"reproduced": 0, "differs": 0, "undecided": 1}
    assert counts == {"reproduced": 0, "differs": 1, "undecided": 1}


@pytest.mark.parametrize(
    ("holds", "verdict"),
    [
        (np.ones((2, 2), bool), "reproduced"),
        (pd.Series([False, False]), "differs"),
        (xr.DataArray([[True, True], [True, False]]), "undecided"),
        ([np.True_, None], "undecided"),
    ],
)
def test_several_trials_must_agree_to_decide(compendium, monkeypatch, holds, verdict):
    report = Report("tiny", {})
    report.claim("a", figure=3, test="t", measured="m", holds=holds, source="paper")
    assert f"**{verdict}**" in table_of(report, monkeypatch)


def test_a_verdict_must_be_a_truth_value_and_a_name_a_plain_word(compendium):
    report = Report("tiny", {})
    with pytest.raises(ValueError, match="True, False or None"):
        report.claim("a", figure=3, test="t", measured=1, holds=0.3)
    with pytest.raises(ValueError, match="names a file"):
        report.figure(Figure(), "../fig", caption="")


def test_the_papers_network_without_files(compendium):
    net = Report("tiny", {}).multiplex(lambda: ec.networks.barabasi_albert(50, 2, seed=1), 7)
    assert net.adjacency("information").nnz - net.adjacency("contact").nnz == 14
    assert list(Report("tiny", {}).multiplex(lambda: nx.path_graph(3)).layers) == ["contact"]


def test_files_take_the_place_of_generated_layers(compendium):
    Path("met.csv").write_text("source,target\nAnn,Bo\nBo,Cy\nCy,Di\n")
    Path("told.csv").write_text("source,target\nAnn,Di\nBo,Cy\n")
    files = {"contact_file": "met.csv", "information_file": "told.csv"}
    net = Report("tiny", files).multiplex(pytest.fail, 400)
    assert sorted(net.nodes) == ["Ann", "Bo", "Cy", "Di"]
    assert (net.adjacency("contact").nnz, net.adjacency("information").nnz) == (6, 4)
    crowded = Report("tiny", {"contact_file": "met.csv"}).multiplex(pytest.fail, 400)
    assert crowded.adjacency("information").nnz == 12
    with pytest.raises(ValueError, match="needs a contact_file"):
        Report("tiny", {"information_file": "told.csv"}).multiplex(pytest.fail, 400)


@pytest.fixture
def weighted_files(compendium):
    Path("met.csv").write_text("source,target,weight\nAnn,Bo,0.5\nBo,Cy,0.25\n")
    Path("told.csv").write_text("source,target,weight\nAnn,Cy,0.125\n")


def total_weights(**settings):
    [run] = plan(["tiny"], settings)
    net = Report("tiny", run.values).multiplex(pytest.fail, 1)
    return [net.adjacency(name).sum() / 2 for name in ("contact", "information")]


def test_weights_are_asked_about_for_each_file(weighted_files):
    met, both = {"contact_file": "met.csv"}, {"information_file": "told.csv"}
    with pytest.raises(ValueError, match=r"(?s)weighted=.*--set 'contact_options="):
        total_weights(**met)
    assert total_weights(**met, contact_options="{weighted: false}") == [2, 3]
    assert total_weights(**met, contact_options="{weighted: true}") == [0.75, 1.75]

    Path("params.yaml").write_text("tiny:\n  contact_options: {weighted: true}\n")
    with pytest.raises(ValueError, match=r"(?s)weighted=.*information_options"):
        total_weights(**met, **both)
    assert total_weights(**met, **both, information_options="{weighted: false}") == [0.75, 1]
    assert total_weights(**met, **both, information_options="{weighted: true}") == [0.75, 0.125]


def test_a_misspelt_option_is_named(weighted_files):
    with pytest.raises(ValueError, match=r"'weigthed'\. Did you mean 'weighted'"):
        total_weights(contact_file="met.csv", contact_options="{weigthed: true}")


def test_a_scheduler_given_to_the_run_becomes_the_notebooks_client(compendium):
    assert Report("tiny", {"scheduler": None}).client is None
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        [run] = plan(["tiny"], {}, scheduler=cluster.scheduler_address)
        with Report("tiny", run.values).client as client:
            assert client.scheduler_info()["id"] == cluster.scheduler.id


def test_publishing_replaces_our_files_and_keeps_all_others(tmp_path, snapshot):
    target = tmp_path / "tiny"
    folder.publish(target, {}, {"stale.png": b"1", "fig.png": b"1"})
    (target / "drafts").mkdir()
    (target / "drafts/notes.txt").write_text("mine")
    (target / "new.csv").write_text("mine too")
    folder.publish(target, {}, {"fig.png": b"2", "new.csv": b"2"})
    found = snapshot(tmp_path)
    del found["tiny/run.json"]
    assert found == {
        "tiny/fig.png": b"2",
        "tiny/new.csv": b"2",
        "tiny/new.csv.kept": b"mine too",
        "tiny/drafts/notes.txt": b"mine",
    }


@pytest.mark.parametrize(("method", "call"), [("write_bytes", 2), ("rename", 1), ("rename", 2)])
def test_a_failure_while_publishing_changes_nothing(tmp_path, snapshot, monkeypatch, method, call):
    folder.publish(tmp_path / "tiny", {}, {"a": b"1", "b": b"1"})
    before, real, calls = snapshot(tmp_path), getattr(Path, method), iter(range(1, 99))

    def failing(*arguments):
        if next(calls) == call:
            raise OSError("No space left on device")
        return real(*arguments)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(OSError, match="No space"):
        folder.publish(tmp_path / "tiny", {}, {"a": b"2", "b": b"2"})
    assert snapshot(tmp_path) == before


def test_a_newer_versions_folder_is_left_alone(tmp_path):
    (tmp_path / "run.json").write_text('{"format_version": 99}')
    with pytest.raises(ValueError, match="newer epicore"):
        folder.publish(tmp_path, {}, {})
