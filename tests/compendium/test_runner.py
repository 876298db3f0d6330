"""Whole runs, with a real kernel."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from epicore.cli import main
from epicore.compendium import pipeline
from epicore.compendium.runner import plan


def test_a_rerun_changes_no_byte_and_a_variation_leaves_it_alone(
    compendium, snapshot, read_json, capfd, tmp_path, monkeypatch
):
    # Someone else's kernel under the usual name must not be the one that runs.
    (tmp_path / "kernels/python3").mkdir(parents=True)
    (tmp_path / "kernels/python3/kernel.json").write_text('{"argv": ["false"]}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))

    # Nor may a source tree in the working folder hide the installed one.
    Path("pandas.py").write_text("raise ImportError")

    assert main(["run"]) == 0
    first = snapshot(compendium)
    assert "The line\na progress bar" in capfd.readouterr().err
    assert first["figures/tiny/fig03_line.csv"] == b"beta,delta\n0,0.6\n0.5,0.6\n"
    executed = first["notebooks/executed/tiny.ipynb"].decode()
    assert '"stderr"' not in executed and str(tmp_path) not in executed
    assert "(../../docs/manual.md)" in executed

    assert main(["run", "tiny"]) == 0
    assert snapshot(compendium) == first

    assert main(["run", "tiny", "--set", "delta=0.3", "--quick", "--out", "mine/"]) == 0
    assert {k: v for k, v in snapshot(compendium).items() if not k.startswith("mine/")} == first
    assert read_json(compendium / "mine/tiny/claims.json")[0]["verdict"] == "differs"
    assert "This run has delta = 0.3, quick = True" in Path("mine/tiny/tiny.ipynb").read_text(
        "utf-8"
    )


def test_an_odd_name_for_the_folder_changes_no_byte(
    make_compendium, snapshot, tmp_path, monkeypatch
):
    made = []
    for name in ("plain", "{0} {prefix} {x }{ [a]*? $HOME %s 'é\" \\n #;:&=😀\n"):
        monkeypatch.chdir(make_compendium(tmp_path / name))
        assert main(["run"]) == 0
        made.append(snapshot(Path("figures")) | snapshot(Path("notebooks/executed")))
    assert made[0] == made[1]


@pytest.fixture
def earlier(compendium):
    """The compendium, with an earlier run's outputs in it."""
    (compendium / "figures/tiny").mkdir(parents=True)
    (compendium / "figures/tiny/claims.json").write_text("[]")
    return compendium


@pytest.mark.parametrize(
    ("fail", "status", "message"),
    [
        ("cell", 1, "cell [3], under “The line”.\nValueError: beta must lie in [0, 1]"),
        ("kernel", 1, "Kernel died"),
    ],
)
def test_a_failure_is_short_and_loses_nothing(earlier, snapshot, capfd, fail, status, message):
    (earlier / "params.yaml").write_text(f"tiny:\n  fail: {fail}\n")
    before = snapshot(earlier)
    assert main(["run", "tiny"]) == status
    said = capfd.readouterr().err
    assert message in said and "Traceback" not in said
    assert snapshot(earlier) == before


@pytest.mark.parametrize("moment", ["Running tiny\n", "waiting\n"])
def test_ctrl_c_stops_the_run_and_loses_nothing(earlier, snapshot, moment):
    (earlier / "params.yaml").write_text("tiny:\n  fail: slow\n")
    before = snapshot(earlier)
    with subprocess.Popen(
        [sys.executable, "-m", "epicore", "run"],
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert moment in process.stderr
        process.send_signal(signal.SIGINT)
        assert process.wait(45) == 130
        assert process.stderr.read() == "epicore: Interrupted. Unfinished runs wrote nothing.\n"
    assert snapshot(earlier) == before


def test_a_stage_without_its_data_is_left_out_and_not_recorded(earlier, capfd, monkeypatch):
    (earlier / "params.yaml").write_text("tiny:\n  fail: data\n")
    (earlier / "dvc.yaml").write_text(
        "stages:\n"
        "  tiny:\n    cmd: epicore run tiny\n"
        "    outs: [figures/tiny: {cache: false, persist: true}]\n"
        "  other:\n    cmd: echo made > other.txt\n    outs: [other.txt: {cache: false}]\n"
    )
    (earlier / ".dvc").mkdir()
    (earlier / ".dvc/config").write_text("[core]\nanalytics = false\ncheck_update = false\n")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    assert pipeline.reproduce() == 0
    said = capfd.readouterr()
    assert "Put the file in EPICORE_DATA" in said.err and "want of data: tiny" in said.out
    assert (earlier / "figures/tiny/claims.json").read_text() == "[]"
    lock = (earlier / "dvc.lock").read_text()
    assert "other" in lock and "tiny" not in lock

    (earlier / "params.yaml").write_text("tiny:\n  misspelt: 1\n")
    assert pipeline.reproduce() == 1


def test_dvc_is_refused_an_input_that_it_does_not_watch(compendium, monkeypatch):
    def plan_with(path, deps):
        Path(path).parent.mkdir(exist_ok=True)
        Path(path).touch()
        Path("params.yaml").write_text(f"tiny:\n  contact_file: {path}\n")
        Path("dvc.yaml").write_text(f"stages:\n  tiny:\n    deps: [{deps}]\n")
        return plan(["tiny"], {})[0].values

    assert plan_with("data/met.csv", "inputs") == {"contact_file": "data/met.csv"}
    monkeypatch.setenv("DVC_STAGE", "tiny")
    with pytest.raises(ValueError, match="would not notice a change to data/met"):
        plan_with("data/met.csv", "inputs")
    assert plan_with("data/met.csv", "inputs, data") and plan_with("inputs/met.csv", "inputs")


def test_plain_papermill_in_the_notebooks_folder_leaves_the_figures(earlier, read_json):
    command = "papermill tiny.ipynb out.ipynb -p quick false -p betas [0.1,1e-4] -p n 1e1"
    command += " -p contact_file null"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(command.split(), cwd="notebooks", check=True, env=os.environ | {"PATH": path})
    assert read_json(earlier / "notebooks/results/tiny/run.json")["changed"] == {
        "betas": [0.1, 0.0001]
    }
    assert (earlier / "figures/tiny/claims.json").read_text() == "[]"


def test_a_missing_extra_is_named(compendium, monkeypatch, capsys):
    for module, command, extra in [
        ("distributed", ["run", "--scheduler", "127.0.0.1:1"], "cluster"),
        ("papermill", ["run"], "notebooks"),
        ("myst_nb", ["site"], "site"),
    ]:
        monkeypatch.setitem(sys.modules, module, None)
        assert main(command) == 2
        assert f"epicore[{extra}]" in capsys.readouterr().err
