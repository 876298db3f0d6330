"""The lessons as a student meets them: in JupyterLab, and one figure at a time."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import epicore as ec
from epicore.cli import main
from epicore.compendium.notebooks import READING_ORDER, SHIPPED, Notebook
from epicore.compendium.runner import cells_of

PAPERS = {
    "uau_sis": ("declare()", ec.models.uau_sis()),
    "uara_svir": ("declare(4)", ec.models.uara_svir(4)),
    "ebola": ("declare(3)", ec.models.uara_svir(3)),
    "sae_itrd": ("declare()", ec.models.sae_itrd()),
    "sir_ua": ("cases[1]", ec.models.sir_ua(1, separate=True)),
}


def declared(name):
    [cell] = [cell for cell in Notebook.find(name).code if "declaration" in cell.tags]
    variables = {"ec": ec, "plots": ec.plots, "outbreaks": {"": pd.DataFrame({"a": []})}}
    exec(cell.source, variables := variables | Notebook.find(name).cell)
    return variables


@pytest.mark.parametrize("name", PAPERS)
def test_a_lesson_declares_the_packages_model(name):
    call, packaged = PAPERS[name]
    model = eval(call, declared(name))
    assert model.digest == packaged.digest and model.parameters == packaged.parameters


def test_so_are_the_other_cases_of_sir_ua():
    for case, model in declared("sir_ua")["cases"].items():
        assert model.digest == ec.models.sir_ua(case, separate=True).digest


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_lesson_folds_nothing_but_answers_and_leaves_claims_to_its_audit(name):
    lesson = Notebook.find(name)
    assert all("answer" in cell.tags for cell in lesson.code if "hide-input" in cell.tags)
    assert lesson.audit and not any("report.claim" in cell.source for cell in lesson.code)


@pytest.mark.parametrize("name", READING_ORDER)
def test_every_parameter_is_read_and_every_figure_can_be_asked_for(name):
    lesson = Notebook.find(name)
    read = {word for cell in lesson.code[2:] for word in cell.reads | cell.reads_later}
    by_report = re.compile(r"\w+_(file|options)|extra_links|out|scheduler")
    assert [key for key in lesson.cell if key not in read and not by_report.fullmatch(key)] == []
    for figure in json.loads((SHIPPED / "figures" / name / "run.json").read_bytes())["figures"]:
        assert not any("answer" in cell.tags for cell in cells_of(lesson, [figure["name"]]))
    assert f"(notebooks/{name}.ipynb)" in (SHIPPED / "guide.ipynb").read_text("utf-8")


def test_one_figure_is_that_of_the_whole_run_and_leaves_the_others(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    results, committed = tmp_path / "results/uau_sis", SHIPPED / "figures/uau_sis"
    assert main(["run", "uau_sis", "--figure", "4b"]) == 0
    assert main(["run", "uau_sis", "--figure", "3", "--set", "delta=0.3"]) == 0
    assert {path.name[:6] for path in results.iterdir()} == {"fig03_", "fig04b", "run.js"}

    def tables(name):
        return [pd.read_csv(folder / name) for folder in (results, committed)]

    pd.testing.assert_frame_equal(*tables("fig04b_critical_curves.curves.csv"))
    ours, theirs = tables("fig03_mc_vs_mmca.mmca.csv")
    assert len(ours) == len(theirs) and ours.infected.iloc[40] < theirs.infected.iloc[40] - 0.1
    record = json.loads((results / "run.json").read_bytes())
    [earlier] = record["earlier"]
    assert (record["parameters"]["delta"], earlier["parameters"]["delta"]) == (0.3, 0.6)
    assert {name[:6] for name in earlier["files"]} == {"fig04b"}

    assert main(["run", "uau_sis", "--figure", "9"]) == 2
    assert "fig03_mc_vs_mmca" in capsys.readouterr().err


def test_a_lesson_leaves_the_claims_that_its_audit_tried(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = ["--quick", "--set", "gamma=1", "--set", "n=100", "--set", "other_min_degrees=3"]
    assert main(["run", "uau_sis", *options]) == 0
    claims = json.loads(Path("results/uau_sis/claims.json").read_bytes())
    assert [c["verdict"] for c in claims if c["claim"].startswith("Awareness")] == ["differs"]


def test_in_jupyterlab_a_new_value_gives_a_new_figure_and_answers_stay_folded(jupyterlab, tmp_path):
    (tmp_path / "notebooks").mkdir()
    for name in ("guide.ipynb", "notebooks/uau_sis.ipynb", "notebooks/uau_sis_audit.ipynb"):
        shutil.copy(SHIPPED / name, tmp_path / name)
    lab = jupyterlab("")
    lab.set_default_timeout(60_000)
    lab.get_by_role("link", name="UAU–SIS", exact=True).click()
    panel = lab.locator(".jp-NotebookPanel").nth(1)
    panel.get_by_role("heading", name="can awareness hold back").wait_for()
    lab.get_by_text("| Idle").wait_for()
    lab.get_by_role("menuitem", name="Run", exact=True).click()
    lab.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    panel.locator(".jp-OutputArea").get_by_text("numbers and the claims are in").wait_for()

    answers = ["Here Λ", "By hand the threshold", "A hub with", "faster news leads to"]
    assert panel.locator("details").count() == 6
    assert not any(words in panel.inner_text() for words in answers)
    panel.locator("details summary").first.click()
    assert "By hand the threshold" in panel.inner_text()

    results = tmp_path / "notebooks/results/uau_sis"
    before = pd.read_csv(results / "fig03_mc_vs_mmca.mmca.csv").infected.iloc[40]

    def run(words, old=None, new=None):
        editor = panel.locator(".jp-CodeCell .cm-content", has_text=words).first
        editor.click()
        if old:
            editor.get_by_text(old, exact=True).first.dblclick()
            for key in ("Home", "Shift+End"):
                lab.keyboard.press(key)
            lab.keyboard.type(new)
        lab.keyboard.press("Control+Enter")

    run("probability of passing on awareness", "0.6", "delta = 0.3")
    panel.get_by_text("This run has delta = 0.3").wait_for()
    run("fig03_mc_vs_mmca")  # the drawing alone: the solving follows by itself
    for _ in range(600):
        record = json.loads((results / "run.json").read_bytes())
        if record["changed"]:
            break
        lab.wait_for_timeout(100)
    assert record["changed"] == {"delta": 0.3}
    assert pd.read_csv(results / "fig03_mc_vs_mmca.mmca.csv").infected.iloc[40] < before - 0.1
    [earlier] = record["earlier"]
    assert earlier["parameters"]["delta"] == 0.6 and "fig04a_phase_diagram.png" in earlier["files"]

    run("probability of passing on awareness", "0.3", "delta = 7")
    run("fig03_mc_vs_mmca")
    panel.get_by_text("delta must be between 0 and 1").first.wait_for()
    assert json.loads((results / "run.json").read_bytes()) == record
