"""store=: what it keeps, what it refuses, and what it survives."""

import json
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sweeps.calls import (
    CALLS,
    FEW,
    GRID,
    LONG,
    MODEL,
    NETS,
    POINT,
    RATES,
    START,
    assert_same,
    n_runs,
    simulate,
)

import epicore as ec
from epicore import machine
from epicore.sweeps import scheduling, store

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.zarr"


def contents(folder):
    files = [file for file in folder.rglob("*") if file.name != "lock"]
    return {file: file.is_file() and (file.read_bytes(), file.stat().st_mtime_ns) for file in files}


def interrupt(call, after, **options):
    """Ctrl-C, once `after` tasks are finished."""
    take, left = scheduling.Scheduler.take, iter(range(after))

    def take_or_stop(self):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return take(self)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(scheduling.Scheduler, "take", take_or_stop)
        call(threads=1, **options)


@pytest.mark.parametrize("name", CALLS)
def test_the_result_is_the_plain_one_and_is_solved_once(name, path, small_pieces, tasks):
    expected = CALLS[name]()
    assert_same(CALLS[name](store=path), expected)
    assert tasks
    tasks.clear()
    before = contents(path)
    assert_same(CALLS[name](store=str(path), threads=2), expected)
    assert not tasks and contents(path) == before
    for opened in (xr.open_dataset(path), xr.open_zarr(path), ec.open_result(path)):
        assert opened["finished"].all()
        opened = opened.drop_vars("finished")
        assert expected.equals(
            opened[expected.name] if isinstance(expected, xr.DataArray) else opened
        )


@pytest.mark.parametrize("name", ["mmca", "many runs", "averaged", "threshold", "mean_field"])
def test_only_the_missing_is_solved_whatever_the_tasks(name, path, small_pieces, tasks):
    CALLS[name](store=path.with_name("undisturbed"))
    in_all = n_runs(tasks)
    tasks.clear()
    interrupt(CALLS[name], after=1, store=path)
    with pytest.MonkeyPatch.context() as another_machine:
        another_machine.setattr(scheduling, "MOST_SECONDS", 60)
        another_machine.setattr(store, "CHUNK_CELLS", 100)
        assert_same(CALLS[name](store=path, threads=3), CALLS[name]())
    assert n_runs(tasks) == in_all
    assert not list(path.rglob("*.npz"))


def test_unfinished_points_do_not_look_like_results(path, small_pieces):
    interrupt(CALLS["steady_state"], after=1, store=path)
    opened, expected = xr.load_dataset(path), CALLS["steady_state"]()
    finished = opened["finished"].drop_vars("finished")
    assert finished.sum() == 8
    assert opened["converged"].drop_vars("finished").equals(finished)
    assert opened["fraction"].drop_vars("finished").equals(expected["fraction"].where(finished))


DAMAGES = {
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:-9]),
    "emptied": lambda file: file.write_bytes(b""),
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
    "deleted": Path.unlink,
    "another chunk": lambda file: file.write_bytes(
        file.with_name("0" + file.name[1:]).read_bytes()
    ),
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize(("chunk", "n_points"), [("fraction/1.0.0", 6), ("infected/4.0", 3)])
def test_a_damaged_chunk_is_solved_again(damage, chunk, n_points, path, small_pieces, tasks):
    expected = CALLS["steady_state"](store=path)
    tasks.clear()
    DAMAGES[damage](path / chunk)
    assert_same(CALLS["steady_state"](store=path), expected)
    assert n_runs(tasks) == n_points


@pytest.mark.parametrize(
    "file", ["finished/1.0", "_epicore/checksum/1.0", ".zmetadata", "aware/.zarray"]
)
def test_damaged_bookkeeping_is_made_good(file, path, small_pieces):
    expected = CALLS["steady_state"](store=path)
    DAMAGES["cut short"](path / file)
    assert_same(CALLS["steady_state"](store=path), expected)
    assert xr.open_dataset(path)["finished"].all()


def test_damaged_runs_are_simulated_again(path, small_pieces, tasks):
    interrupt(CALLS["averaged"], after=3, store=path)
    DAMAGES["cut short"](path / "_epicore/0-64-128.npz")
    tasks.clear()
    assert_same(CALLS["averaged"](store=path), CALLS["averaged"]())
    assert n_runs(tasks) == 333 - 2 * 64


def test_points_that_share_their_steps_are_redone_together(path, small_pieces):
    expected = CALLS["mean_field"](store=path)
    (path / "fraction/1.0.0.0").unlink()
    assert_same(CALLS["mean_field"](store=path), expected)


def test_a_write_may_fail_at_any_moment(tmp_path, monkeypatch, tasks):
    """The disk fills at the first write, at the second, and so on, the store's making included."""
    call, replace = CALLS["pairs"], Path.replace
    expected = call()

    def replace_while_there_is_room(self, target):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", replace_while_there_is_room)
    room = iter(range(1000))
    call(store=tmp_path / "counted")
    n_writes = next(room)
    assert n_writes > 20
    for n in [*range(0, n_writes - 8, 5), *range(n_writes - 8, n_writes)]:
        room = iter(range(n))
        with pytest.raises(OSError, match=r"No space left(.|\n)*the same call will go on"):
            call(store=tmp_path / str(n))
        room = iter(range(1000))
        assert_same(call(store=tmp_path / str(n)), expected)
        assert xr.open_zarr(tmp_path / str(n), chunks=None).drop_vars("finished").equals(expected)


def test_a_write_that_the_system_refuses_loses_nothing(path, small_pieces, tasks):
    resource = pytest.importorskip("resource")
    interrupt(LONG, after=4, store=path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            LONG(store=path, progress=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_same(LONG(store=path), LONG())
    assert n_runs(tasks) == 24 * 128


OTHER_CALLS = {
    "seed: 1. This call's: 2": dict(seed=2),
    "runs": dict(runs=3),
    "steps": dict(steps=21),
    "burn_in": dict(burn_in=1),
    "parameter mu: 0.4. This call's: 0.41": dict(params=GRID | dict(mu=0.41)),
    "parameter beta": dict(params=GRID | dict(beta=GRID["beta"] + 1e-15)),
    "initial AI": dict(initial={"AI": 0.3}),
    "network_digest": dict(net=NETS[1]),
    "axes.*network": dict(net=NETS[:1]),
    "axes.*lam.*beta": dict(params={"lam": None} | GRID),
    "variables.*probability": dict(nodes=True),
    "variables": dict(average="run"),
}


@pytest.mark.parametrize("named", OTHER_CALLS)
def test_another_sweep_is_refused_and_the_store_untouched(named, path):
    call = dict(net=NETS[0], params=GRID, runs=2)
    interrupt(simulate, after=1, store=path, **call)
    before = contents(path)
    with pytest.raises(ValueError, match=f"holds another sweep. Its {named}"):
        simulate(store=path, **call | OTHER_CALLS[named])
    assert contents(path) == before


def test_another_model_solver_or_times_are_refused(path):
    def sis(power):
        beta = ec.Probability("beta", "infection")
        moves = [ec.Move("S", "I", ec.contact("contact", "I", beta**power)), ec.Move("I", "S", 0.2)]
        return ec.Model("SIS", states="S I", phases={"disease": moves})

    ec.mmca(sis(1), NETS[0], {"beta": 0.3}, {"I": 0.1}, store=path)
    with pytest.raises(ValueError, match="model_digest"):
        ec.mmca(sis(2), NETS[0], {"beta": 0.3}, {"I": 0.1}, store=path)
    with pytest.raises(ValueError, match="solver: mmca"):
        ec.monte_carlo(sis(1), NETS[0], {"beta": 0.3}, {"I": 0.1}, store=path)
    call = (ec.models.sir_ua(case=1), RATES | dict(beta=0.5, eta=0.5), {"IU": 0.01})
    ec.mean_field(*call, [0, 1, 3], store=path.with_name("times"))
    with pytest.raises(ValueError, match="times"):
        ec.mean_field(*call, [0, 2, 3], store=path.with_name("times"))


def test_the_same_sweep_written_otherwise_is_accepted(path, tasks):
    ec.mmca(MODEL, NETS[0], FEW, START, store=path)
    tasks.clear()
    otherwise = dict(reversed((FEW | dict(beta=np.array(FEW["beta"]))).items()))
    ec.mmca(ec.models.uau_sis(), NETS[0], otherwise, START, store=path)
    assert not tasks


def test_without_a_seed_the_store_gives_its_own(path, small_pieces):
    interrupt(CALLS["many runs"], after=2, store=path, seed=None)
    seed = xr.open_dataset(path).attrs["seed"]
    assert_same(CALLS["many runs"](store=path, seed=None), CALLS["many runs"](seed=seed))


@pytest.mark.parametrize("kind", ["file", "folder", "zarr", "saved result", "broken"])
def test_a_path_that_holds_something_else_is_refused_and_untouched(kind, path):
    if kind == "file":
        path.write_text("notes")
    elif kind in ("zarr", "saved result"):
        saved = xr.Dataset({"x": 1}) if kind == "zarr" else CALLS["one point"]()
        saved.to_zarr(path, zarr_format=2)
    else:
        path.mkdir()
        (path / ("notes.txt" if kind == "folder" else ".zattrs")).write_text("[1")
    before = contents(path.parent)
    with pytest.raises(ValueError, match="not a store"):
        CALLS["one point"](store=path)
    assert contents(path.parent) == before


def test_bad_input_makes_no_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for bad in ("", True, 3, "s3://bucket/sweep"):
        with pytest.raises(ValueError, match="store must be the path"):
            CALLS["one point"](store=bad)
    with pytest.raises(ValueError, match="Unknown node"):
        ec.mmca(MODEL, NETS[0], POINT, {"AI": ["nobody"]}, store="sweep")
    with pytest.raises(ValueError, match="even with a store"):
        simulate(NETS[0], POINT, runs=10**9, steps=10**6, store="sweep")
    assert not os.listdir()
    CALLS["one point"](store=tmp_path)  # an empty folder will do


def test_a_result_too_large_for_memory_is_read_as_needed(path, monkeypatch):
    expected = CALLS["mmca"]()
    monkeypatch.setattr(machine, "free_memory", lambda: expected.nbytes // 2)
    monkeypatch.setattr(store, "LOADED_UP_TO", 0)
    monkeypatch.setattr(store, "CHUNK_BYTES", 1000)  # so that one point takes several chunks
    with pytest.raises(ValueError, match="store="):
        CALLS["mmca"]()
    result = CALLS["mmca"](store=path)
    assert not any(array.variable._in_memory for array in result.values())
    result.to_netcdf(path.with_suffix(".nc"))
    assert_same(result, expected)
    assert ec.open_result(path.with_suffix(".nc")).identical(expected)


def test_labels_of_any_kind_come_back(path):
    grid = nx.grid_2d_graph(3, 3)
    call = (MODEL, ec.Multiplex(contact=grid, information=grid), FEW, {"AI": [(0, 0)]}, 3)
    assert_same(ec.mmca(*call, nodes=True, store=path), ec.mmca(*call, nodes=True))
    assert xr.open_dataset(path)["node"][1] == "(0, 1)"


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2020-03-01", periods=2, freq="W"),
        pd.to_datetime(["2020-03-01 06:00:00.25", "2021-01-01 00:00:00.00"]),
        pd.to_timedelta([7, 14], "D"),
    ],
)
def test_an_axis_of_dates_comes_back_as_dates(labels, path):
    params = POINT | {"beta": xr.DataArray([0.2, 0.4], {"week": labels})}
    for _ in range(2):
        result = ec.mmca(MODEL, NETS[0], params, START, 2, store=path)
    for opened in (ec.open_result(path), xr.open_dataset(path)):
        assert opened.indexes["week"].equals(labels)
        assert (opened.infected.sel(week=labels[1]) == result.infected[1]).all()


def test_a_finished_store_warns_again_of_points_that_did_not_converge(path):
    for _ in range(2):
        with pytest.warns(ec.ConvergenceWarning):
            CALLS["steady_state"](max_steps=3, store=path)


def test_what_is_imported(path):
    script = f"""
import json, sys
import epicore as ec
from sweeps.calls import CALLS
loaded = lambda: [name for name in ("distributed", "zarr", "filelock") if name in sys.modules]
CALLS["one point"]()
plain = loaded()
sys.modules["distributed"] = None  # as if it were not installed
CALLS["one point"](store={str(path)!r})
try:
    CALLS["one point"](client=object())
except ImportError as error:
    print(json.dumps([plain, str(error)]))
"""
    tests = Path(__file__).parents[1]
    plain, error = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=tests))
    assert plain == [] and "epicore[cluster]" in error


def test_a_store_that_digested_long_values_as_text_goes_on(path):
    net = ec.Multiplex(contact=nx.path_graph(1001), information=nx.path_graph(1001))
    betas = xr.DataArray(np.arange(1001) / 1000, {"node": range(1001)})
    expected = ec.mmca(MODEL, net, POINT | {"beta": betas}, START, 2, store=path)
    attrs = json.loads((path / ".zattrs").read_text())
    released = "a94991b98278222e7be66ea8628925c261e430d2f5bd0372a983cb6b7ac188d2"
    recorded = json.loads(attrs["parameters"]) | {"beta": {"dims": ["node"], "sha256": released}}
    for parameters in (attrs["parameters"], json.dumps(recorded)):
        (path / ".zattrs").write_text(json.dumps(attrs | {"parameters": parameters}))
        again = ec.mmca(MODEL, net, POINT | {"beta": betas}, START, 2, store=path)
        xr.testing.assert_equal(again, expected)
        for other in (betas / 2, betas.assign_coords(node=range(1001)[::-1])):
            with pytest.raises(ValueError, match="Its parameter beta"):
                ec.mmca(MODEL, net, POINT | {"beta": other}, START, 2, store=path)
