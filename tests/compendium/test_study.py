"""A study, from an empty folder to a manuscript, by the commands of the manual."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import epicore as ec
from epicore.cli import main
from epicore.compendium import Report, values
from epicore.compendium.parameters import load_yaml
from epicore.compendium.runner import plan

needs_tex = pytest.mark.skipif(
    not all(map(shutil.which, ["pdflatex", "pdftotext"])), reason="needs pdflatex and pdftotext"
)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for role in ("AUTHOR", "COMMITTER"):
        monkeypatch.setenv(f"GIT_{role}_NAME", "test")
        monkeypatch.setenv(f"GIT_{role}_EMAIL", "test@example.org")
    monkeypatch.chdir(tmp_path)
    assert main(["new", "my study"]) == 0
    monkeypatch.chdir("my study")
    return Path.cwd()


def shell(command, **options):
    done = subprocess.run(command, shell=True, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def typeset(folder, name):
    shell(f"pdflatex -halt-on-error {name} && pdflatex -halt-on-error {name}", cwd=folder)
    return " ".join(shell(f"pdftotext {name}.pdf -", cwd=folder).split())


@needs_tex
def test_a_new_value_reaches_the_metrics_the_plots_and_the_manuscript(study, read_json):
    def threshold():
        return f"{read_json(study / 'figures/my_study/values.json')['threshold']:.3g}"

    shell("dvc repro && git add . && git commit -m first")
    first = threshold()
    assert f"threshold is {first}" in typeset("manuscript", "manuscript")
    for name, points in [("fig01_trees", "504"), ("fig02_simulation", "244.8")]:
        assert f'width="{points}pt"' in (study / f"figures/my_study/{name}.svg").read_text("utf-8")

    shell("dvc exp run -S my_study.mu=0.2")
    assert threshold() != first
    assert f"threshold is {threshold()}" in typeset("manuscript", "manuscript")
    [changes] = json.loads(shell("dvc metrics diff --json")).values()
    assert changes["threshold"]["diff"] < 0 and "threshold" in shell("dvc exp show --csv")
    [[plot]] = json.loads(shell("dvc plots diff --json"))["data"].values()
    assert len(plot["revisions"]) == 2


def test_without_git_a_changed_declaration_changes_everything(tmp_path, monkeypatch, snapshot):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent))
    monkeypatch.chdir(tmp_path)
    assert main(["new", "a"]) == 0
    monkeypatch.chdir("a")
    Path("params.yaml").write_text("a: {quick: true, n: 100}")
    shell("dvc repro")
    before, notebook = snapshot(Path("figures/a")), Path("notebooks/a.ipynb")
    media = '\\"media\\": [ec.Move(\\"U*\\", \\"A*\\", ec.Probability(\\"m\\", default=0.3))], '
    notebook.write_text(
        notebook.read_text("utf-8").replace('\\"disease\\": [', media + '\\"disease\\": [')
    )
    shell("dvc repro")
    same = {
        name for name, content in snapshot(Path("figures/a")).items() if before[name] == content
    }
    assert same <= {"claims.json", "verdicts.json", "run.json"} and not Path(".git").exists()


def test_inside_a_study_it_adds_a_notebook_and_spoils_nothing(study, snapshot, capsys):
    Path("dvc.yaml").write_text("# Mine.\n" + Path("dvc.yaml").read_text())
    assert main(["new", "second"]) == 0
    assert [run.notebook.name for run in plan([], {})] == ["my_study", "second"]
    pipeline = load_yaml(text := Path("dvc.yaml").read_text(), "dvc.yaml")
    assert text.startswith("# Mine.") and "epicore.sha256" in pipeline["stages"]["second"]["deps"]
    before = snapshot(study)
    for name in ("second", "epicore", "a b", "$(x)", "my_study_audit"):
        assert main(["new", name]) == 2
    assert snapshot(study) == before


@needs_tex
def test_a_users_words_stay_words_in_latex(study):
    words = r"50% of \input{x} & #1 <b> [a] *b* $c$ β_c"
    odd = ec.Rate("my_rate", words)
    model = ec.Model("m", states="A B", flows=[ec.Move("A", "B", odd)])
    report = Report("my_study", {})
    report.typeset("a", ec.plots.parameter_table(model))
    report.typeset("b", pd.DataFrame({words: [1.5e-7]}, [words]))
    report.typeset("c", words)
    report.value("tiny_1", 1.5e-7)
    report.save()
    inputs = "".join(rf"\input{{{name}.tex}}\par " for name in "abc")
    Path("results/my_study/all.tex").write_text(
        r"\documentclass{article}\usepackage[paperwidth=20in]{geometry}\usepackage{amsmath}"
        rf"\input{{values.tex}}\begin{{document}}{inputs}It is \val{{tiny_1}}.\end{{document}}"
    )
    text = typeset("results/my_study", "all")
    assert len(re.findall(r"50% of \\input\{x\} & #1 < ?b ?> \[a\] \*b\* \$c\$ β", text)) == 4
    assert re.search(r"It is 1\.5 ?× ?10−7", text)


def test_a_value_is_one_number_or_one_curve(study):
    report = Report("my_study", {})
    for value in ("text", [1, 2], pd.DataFrame({"a": [1]})):
        with pytest.raises(ValueError, match="one number"):
            report.value("x", value)
    files = values.number_files("a", {"x": (float("nan"), "g")}, {})
    assert json.loads(files["values.json"]) == {"x": None} and b"undefined" in files["values.tex"]
