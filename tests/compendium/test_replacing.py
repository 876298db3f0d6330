"""No command removes a file that it did not write, wherever the folder is."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from epicore.compendium import folder, site


def test_a_site_built_again_drops_its_stale_pages_and_nothing_else(tmp_path, snapshot):
    site.publish(tmp_path, {"index.html": b"1", "gone/a.html": b"1", "docs/b.html": b"1"})
    mine = {"CNAME": b"x", ".git/HEAD": b"x", "docs/mine.html": b"x", "_static": b"x"}
    for name, content in mine.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    (tmp_path / "empty").mkdir()
    new = {"index.html": b"2", "_static/a.css": b"2"}
    site.publish(tmp_path, new)
    mine["_static.kept"] = mine.pop("_static")
    assert snapshot(tmp_path) == mine | new | {site.MARK: b"index.html\n_static/a.css"}
    assert (tmp_path / "empty").is_dir() and not (tmp_path / "gone").exists()


def test_a_site_that_lists_no_files_is_written_over(tmp_path, snapshot):
    for name in (site.MARK, "index.html", "CNAME"):
        (tmp_path / name).touch()
    site.publish(tmp_path, {"index.html": b"2"})
    assert snapshot(tmp_path) == {site.MARK: b"index.html", "index.html": b"2", "CNAME": b""}


def test_a_record_cannot_name_what_is_not_ours(tmp_path, snapshot):
    results, mine = tmp_path / "results", tmp_path / "mine"
    folder.publish(results, {}, {})
    for place in (mine, results / "fig.png"):
        place.mkdir()
        (place / "data.csv").write_text("x")
    (results / "link").symlink_to(mine)
    names = ["../mine/data.csv", str(mine / "data.csv"), "link/data.csv", "link", "fig.png"]
    (results / "run.json").write_text(json.dumps({"format_version": 1, "files": names}))
    folder.publish(results, {}, {"fig.png": b"2"})
    assert {"mine/data.csv", "results/fig.png.kept/data.csv"} < snapshot(tmp_path).keys()
    assert (results / "link").is_symlink()


def test_the_folder_itself_and_its_parent_are_left_alone(tmp_path):
    """As they have to be at a mount point, which cannot be renamed."""
    folder.publish(tmp_path / "tiny", {}, {"a": b"1"})
    os.utime(tmp_path, (1, 1))
    before = (tmp_path / "tiny").stat().st_ino
    folder.publish(tmp_path / "tiny", {}, {"a": b"2"})
    assert (tmp_path / "tiny").stat().st_ino == before and tmp_path.stat().st_mtime == 1


def test_runs_that_finish_together_leave_the_whole_of_one(tmp_path, snapshot):
    def publish(run):
        folder.publish(tmp_path, {}, {f"{run}-{k}": b"" for k in range(20)})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(publish, range(8)))
    files = folder.read_record(tmp_path)["files"]
    assert len(files) == 20 and snapshot(tmp_path).keys() == {"run.json", *files}


def test_run_sets_aside_an_environment_that_it_cannot_use(tmp_path):
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/mine.txt").touch()
    script = shutil.copy(Path(__file__).parents[2] / "run", tmp_path)
    offline = os.environ | {"PYTHON": sys.executable, "PIP_NO_INDEX": "1"}  # ends it after that
    done = subprocess.run([script, "setup"], env=offline, capture_output=True, text=True)
    assert "cannot be used" in done.stderr
    assert len(list(tmp_path.glob(".venv-*/mine.txt"))) == 1


@pytest.mark.parametrize("call", range(1, 7))
def test_ctrl_c_at_any_move_changes_nothing(tmp_path, snapshot, monkeypatch, call):
    folder.publish(tmp_path, {}, {"a": b"1"})
    (tmp_path / "b").write_text("mine")
    before, rename, calls = snapshot(tmp_path), Path.rename, iter(range(1, 99))

    def interrupted(*arguments):
        rename(*arguments)
        if next(calls) == call:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        folder.publish(tmp_path, {}, {"a": b"2", "b": b"2"})
    assert snapshot(tmp_path) == before
