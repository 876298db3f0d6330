"""What users stored with the release opens whole, and can be taken up again."""

import json
import shutil

import pytest
import xarray as xr
import yaml
from released import calls

import epicore as ec
from epicore.cli import main
from epicore.compendium import folder
from epicore.compendium.claims import claims_table
from epicore.compendium.runner import plan


@pytest.mark.parametrize("name", calls.STORED)
def test_a_finished_store_opens_and_serves_its_call(name, results, tasks):
    saved, store = ec.open_result(results / f"{name}.nc"), results / f"{name}.zarr"
    opened = ec.open_result(store)
    assert opened["finished"].all()
    for each in [saved] if isinstance(saved, xr.DataArray) else saved.data_vars.values():
        xr.testing.assert_equal(opened[each.name].drop_vars("finished"), each)
    xr.testing.assert_equal(calls.CALLS[name](store=store), saved)
    assert tasks == []


def test_params_yaml_sets_the_values_that_it_holds(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    shutil.copy(samples / "params.yaml", tmp_path)
    values = {run.notebook.name: run.notebook.cell | run.values for run in plan([], {})}
    assert {"format_version", *values} == yaml.safe_load(
        (samples / "params.yaml").read_bytes()
    ).keys()
    then = json.loads((samples / "run.json").read_bytes())
    assert then["parameters"].items() <= (values["sir_ua"] | then["changed"]).items()


def test_a_run_is_read_and_replaced_by_its_record(samples, tmp_path):
    for name in ("run.json", "claims.json", "verdicts.json"):
        shutil.copy(samples / name, tmp_path)
    record = folder.read_record(tmp_path)
    assert record == json.loads((samples / "run.json").read_bytes())
    claims = json.loads((tmp_path / "claims.json").read_bytes())
    assert claims_table(claims).count("**reproduced**") == 9
    (tmp_path / "notes.txt").touch()
    folder.publish(tmp_path, {}, {"new.csv": b""})
    assert {path.name for path in tmp_path.iterdir()} == {"new.csv", "notes.txt", "run.json"}


def test_the_explorers_record_remakes_its_picture(samples, tmp_path):
    saved = json.loads((samples / "explorer.json").read_bytes())
    explorer = ec.explore(calls.uau, calls.mixed, **saved["arguments"], out=tmp_path)
    again = json.loads(explorer.save().read_bytes())
    assert saved["arguments"].items() <= again["arguments"].items()
    assert all(again[key] == saved[key] for key in ("model", "model_digest", "network_digest"))
