"""The compendium's own files agree with each other, and its scripts do what they say."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from epicore.cli import main
from epicore.compendium.notebooks import Notebook
from epicore.compendium.parameters import RUN_OPTIONS, load_yaml, read_params
from epicore.compendium.pipeline import core_is_stale
from epicore.compendium.runner import plan

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_clean_with_its_parameters_and_stage(path):
    notebook = Notebook(path)
    assert not any(cell.get("outputs") for cell in notebook.content["cells"])
    assert json.dumps(notebook.kept, sort_keys=True) == json.dumps(notebook.cell, sort_keys=True)
    assert (notebook.cell["quick"], notebook.cell["out"]) == (False, "results")
    section = read_params(ROOT / "params.yaml")[(notebook.lesson or notebook).name]
    assert section.keys() == (notebook.audit or notebook).cell.keys() - set(RUN_OPTIONS)
    stage = load_yaml((ROOT / "dvc.yaml").read_bytes(), "dvc.yaml")["stages"][path.stem]
    assert f"notebooks/{path.name}" in stage["deps"]
    assert [name for name in stage["deps"] if not (ROOT / name).exists()] == []


def test_every_stage_depends_on_every_source_file():
    sources = [ROOT / "setup.py", ROOT / "requirements.lock", *ROOT.glob("epicore/**/*.*")]
    for stage in load_yaml((ROOT / "dvc.yaml").read_bytes(), "dvc.yaml")["stages"].values():
        deps = {ROOT / name for name in stage["deps"]}
        assert [path for path in sources if deps.isdisjoint([path, *path.parents])] == []


def test_a_copy_is_rerun_when_the_installed_source_changes_and_only_then(tmp_path):
    installed, copy = tmp_path / "installed/epicore", tmp_path / "copy"
    shutil.copytree(ROOT / "epicore", installed)
    assert main(["init", str(copy)]) == 0
    stages = (copy / "dvc.yaml").read_text().replace("epicore run explore", "echo >> runs")
    (copy / "dvc.yaml").write_text(stages)
    (copy / "figures/explore").mkdir(parents=True)
    (copy / "notebooks/executed").mkdir()
    (copy / "notebooks/executed/explore.ipynb").touch()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = os.environ | {"PATH": path, "PYTHONPATH": str(installed.parent)}

    def runs_after_repro():
        subprocess.run(["dvc", "repro", "explore"], cwd=copy, env=variables, check=True)
        return (copy / "runs").read_text().count("\n")

    assert [runs_after_repro(), runs_after_repro()] == [1, 1]
    with (installed / "text.py").open("a") as file:
        file.write("# An edit.\n")
    assert runs_after_repro() == 2
    (copy / "notebooks/my_model.py").touch()
    assert runs_after_repro() == 3


def test_conda_and_run_allow_the_same_pythons():
    conda = load_yaml((ROOT / "environment.yml").read_bytes(), "environment.yml")["dependencies"]
    bounds = re.search(
        r"\(3, (\d+)\) <= sys.version_info < \(3, (\d+)\)", (ROOT / "run").read_text()
    )
    assert f"python>=3.{bounds[1]},<3.{bounds[2]}" in conda


def test_the_lock_file_satisfies_every_dependency_and_names_no_host():
    lock = (ROOT / "requirements.lock").read_text()
    pins = [Requirement(line) for line in lock.splitlines() if not line.startswith("#")]
    locked = {pin.name: next(iter(pin.specifier)).version for pin in pins}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for wanted in map(Requirement, group):
            if wanted.name != "epicore":
                assert locked[canonicalize_name(wanted.name)] in wanted.specifier
    assert "://" not in lock


def test_init_lays_out_a_copy_that_stands_alone(tmp_path, monkeypatch, snapshot, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "my study"]) == 0
    monkeypatch.chdir("my study")
    runs = plan([], {})
    assert {run.notebook.path for run in runs} == {
        Path.cwd() / "notebooks" / path.name for path in NOTEBOOKS
    }
    stages = load_yaml(Path("dvc.yaml").read_bytes(), "dvc.yaml")["stages"]
    for deps in (stages[path.stem]["deps"] for path in NOTEBOOKS):
        assert "epicore.sha256" in deps and all(
            Path(x).exists() for x in deps if "figures/" not in x
        )
    Path("params.yaml").write_text("my work")
    before = snapshot(tmp_path)
    assert main(["init", "."]) == 2
    assert "already has" in capsys.readouterr().err and snapshot(tmp_path) == before


def test_outside_a_compendium_our_notebooks_run_but_our_figures_stay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert {run.results for run in plan([], {})} == {Path("results", p.stem) for p in NOTEBOOKS}


def test_the_core_is_stale_when_a_binary_is_missing_or_older_than_a_source(tmp_path):
    kernels = tmp_path / "epicore/kernels"
    kernels.mkdir(parents=True)

    def touch(path, time):
        path.touch()
        os.utime(path, (time, time))

    for path in (tmp_path / "setup.py", kernels / "mmca.pyx", kernels / "vectors.h"):
        touch(path, 100)
    assert core_is_stale(tmp_path)
    touch(kernels / f"mmca_baseline{EXTENSION_SUFFIXES[0]}", 200)
    assert not core_is_stale(tmp_path)
    touch(kernels / "vectors.h", 300)
    assert core_is_stale(tmp_path)


@pytest.mark.parametrize(
    ("folder", "variables", "sentence"),
    [
        ("a:b", {}, "A .venv cannot work in a folder with a colon"),
        ("a", {"PYTHON": "false"}, "epicore needs Python 3.11 to 3.14"),
        ("a", {"PYTHON": sys.executable, "CC": "no-such-cc"}, "epicore needs a C compiler"),
    ],
)
def test_run_says_in_one_sentence_what_is_missing(tmp_path, folder, variables, sentence):
    (tmp_path / folder).mkdir()
    script = shutil.copy(ROOT / "run", tmp_path / folder)
    done = subprocess.run([script], env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith(sentence) and done.stderr.count("\n") == 1
    assert not (tmp_path / folder / ".venv").exists()


def outputs(folder, number="0.5", measured="at most 2.4%", verdict="reproduced"):
    (folder / "figures/a").mkdir(parents=True)
    (folder / "figures/a/fig.csv").write_text(f"kind,x\nMMCA,{number}\n,\n")
    claim = {"claim": "c", "measured": measured, "verdict": verdict}
    (folder / "figures/a/claims.json").write_text(json.dumps([claim]))
    return folder


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ({"number": "0.5000001", "measured": "at most 2.5%"}, 0),
        ({"number": "0.501"}, 1),
        ({"number": ""}, 1),
        ({"measured": "at most 2.6%"}, 1),
        ({"verdict": "differs"}, 1),
    ],
)
def test_ci_lets_rounding_pass_and_nothing_else(tmp_path, change, found):
    differences = runpy.run_path(str(ROOT / ".ci/compare.py"))["differences"]
    old, new = outputs(tmp_path / "old"), outputs(tmp_path / "new", **change)
    assert len(list(differences(old, new))) == found


def test_ci_catches_and_rewrites_a_stale_count_of_verdicts(tmp_path):
    readme = outputs(tmp_path) / "README.md"
    readme.write_text("We test <!-- verdicts -->9 claims<!-- /verdicts -->.\n")
    script = [sys.executable, ROOT / ".ci/verdicts.py"]
    statuses = [
        subprocess.run([*script, *more], cwd=tmp_path).returncode for more in ([], ["--write"], [])
    ]
    assert statuses == [1, 0, 0]
    assert "-->1 claim: 1 reproduced, 0 differ, 0 undecided<!--" in readme.read_text()
