"""What users stored with the release opens whole, and can be taken up again."""

import json
import shutil

import networkx as nx
import pytest
import xarray as xr
import yaml
from released import calls

import epicore as ec
from epicore.cli import main
from epicore.compendium import Report, folder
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
    lessons = [name for name in values if not name.endswith("_audit")]
    assert {"format_version", *lessons} == yaml.safe_load(
        (samples / "params.yaml").read_bytes()
    ).keys()
    then = json.loads((samples / "run.json").read_bytes())
    assert then["parameters"].items() <= (values["sir_ua_audit"] | then["changed"]).items()


def links_added(values, nodes):
    report = Report("explore", dict(values))
    net = report.multiplex(lambda: nx.empty_graph(nodes), extra_links=report.extra_links)
    return net.adjacency("information").nnz // 2


@pytest.mark.parametrize(
    ("text", "nodes", "links"),
    [
        ("format_version: 1\nexplore: {n: 200, extra_links: 400}", 200, 80),
        ("format_version: 1\nexplore: {n: 200, extra_links: 400}", 50, 20),
        ("format_version: 1\nexplore: {n: 200, extra_links: 399}", 200, 399),
        ("format_version: 1\nexplore: {n: 1000, extra_links: 400}", 1000, 400),
        ("explore: {n: 2.04e2}", 204, 82),
        ("format_version: 2\nexplore: {n: 200, extra_links: 400}", 200, 400),
        ("format_version: 2\nexplore: {n: 200}", 200, 400),
    ],
)
def test_params_yaml_gives_the_links_that_it_gave(text, nodes, links, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    (tmp_path / "params.yaml").write_text(text)
    assert links_added(plan(["explore"], {})[0].values, nodes) == links


def test_the_first_releases_params_yaml_keeps_its_400_links(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    text = (samples / "params.yaml").read_text().replace(" n: 1000", " n: 200")
    (tmp_path / "params.yaml").write_text(text)
    values = plan(["explore"], {})[0].values
    assert values["n"] == 200 and links_added(values, 200) == 400


@pytest.mark.parametrize(
    ("marks", "links"),
    [
        ({"format_version": 1}, 400),
        ({"format_version": 1, "finding": ""}, 80),
        ({"format_version": 2, "finding": ""}, 400),
    ],
    ids=["4a0a2cd", "0f33e7c", "now"],
)
def test_a_record_gives_the_links_that_its_run_had(marks, links, tmp_path):
    values = {"parameters": {"n": 200, "extra_links": 400}, "changed": {"n": 200}}
    (tmp_path / "run.json").write_text(json.dumps({"notebook": "explore"} | marks | values))
    record = folder.read_record(tmp_path)
    assert links_added(record["parameters"], 200) == links_added(record["changed"], 200) == links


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
