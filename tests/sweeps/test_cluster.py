"""client=, on a real scheduler and worker processes, with callers and workers that die."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr
from sweeps.calls import (
    CALLS,
    LONG,
    NETS,
    POINT,
    assert_same,
    n_runs,
    simulate,
    start_cluster,
    wait_until,
)

import epicore as ec
from epicore.sweeps import scheduling

distributed = pytest.importorskip("distributed")


def is_idle(client):
    """Whether the scheduler and the workers have forgotten every task and every network."""
    state = client.run(lambda dask_worker: len(dask_worker.state.tasks), on_error="ignore")
    return not client.cluster.scheduler.tasks and not any(state.values())


def after_task(number, action, monkeypatch):
    finish, count = scheduling.Scheduler.finish, iter(range(1, 10**9))

    def finish_and_act(*arguments):
        finish(*arguments)
        if next(count) == number:
            action()

    monkeypatch.setattr(scheduling.Scheduler, "finish", finish_and_act)


@contextmanager
def paused_caller(*arguments):
    """A process in the middle of LONG, and the number of runs that it has finished."""
    command = [sys.executable, Path(__file__).with_name("calls.py"), *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as caller:
        try:
            yield caller, int(caller.stdout.readline())
        finally:
            caller.kill()


@contextmanager
def patched_workers(client, module, name, replace, workers=None):
    """Replace an attribute in the workers' processes by `replace(the original)`."""

    def patch(dask_worker):
        import pkgutil

        owner = pkgutil.resolve_name(module)
        original = getattr(owner, name)
        dask_worker.undo, dask_worker.seen = lambda: setattr(owner, name, original), []
        setattr(owner, name, replace(original, dask_worker.seen))

    client.run(patch, workers=workers)
    try:
        yield lambda: client.run(lambda dask_worker: dask_worker.seen, workers=workers)
    finally:
        client.run(lambda dask_worker: dask_worker.undo(), workers=workers)


@pytest.mark.parametrize("name", CALLS)
def test_the_result_is_the_local_one(name, client, small_pieces):
    assert_same(CALLS[name](client=client), CALLS[name]())
    wait_until(lambda: is_idle(client))


def test_one_point_is_shared_out_and_its_network_unpacked_once_a_worker(client, small_pieces):
    def spy(count, seen):
        def count_and_note(problem, net, points, runs, threads, report):
            seen.append((id(net), threads))
            return count(problem, net, points, runs, threads, report)

        return count_and_note

    client.amm.stop()  # it takes spare copies from idle workers, and these tasks are tiny
    call = dict(net=NETS[0], params=POINT, runs=64 * 40, steps=200, average="run")
    with patched_workers(
        client, "epicore.solvers.monte_carlo.solver:Simulation", "count", spy
    ) as seen:
        result = simulate(client=client, **call)
        by_worker = list(seen().values())
        simulate(NETS[0], POINT, client=client, threads=500)
        threads = max(threads for calls in seen().values() for _, threads in calls)
    assert sum(map(len, by_worker)) == 40
    assert [len(set(calls)) for calls in by_worker] == [1, 1]
    assert {threads for calls in by_worker for _, threads in calls} == {1}
    assert threads <= max(1, os.cpu_count() // 2)
    assert_same(result, simulate(**call))


def test_warnings_and_progress_reach_the_caller(client, capsys):
    with pytest.warns(ec.ConvergenceWarning, match="27 of 27"):
        CALLS["steady_state"](max_steps=3, client=client, progress=True)
    assert "steady_state: 100%" in capsys.readouterr().err


def test_a_worker_with_another_version_is_refused_by_name(client, tmp_path):
    address, worker = next(iter(client.scheduler_info()["workers"].items()))
    named = f"worker {worker['name']!r} at {address} has epicore 0.0.1.*{ec.__version__}"
    with (
        patched_workers(client, "epicore", "__version__", lambda *_: "0.0.1", [address]),
        pytest.raises(ValueError, match=named),
    ):
        CALLS["one point"](client=client, store=tmp_path / "sweep")
    assert not os.listdir(tmp_path)


def test_so_is_one_that_comes_later(client, small_pieces, monkeypatch):
    def change(version):
        client.run(lambda: setattr(sys.modules["epicore"], "__version__", version))

    after_task(1, lambda: change("0.0.1"), monkeypatch)
    try:
        with pytest.raises(ValueError, match=r"has epicore 0\.0\.1"):
            LONG(client=client)
    finally:
        change(ec.__version__)


def test_what_is_no_working_client_is_refused(client):
    with distributed.Client(client.scheduler.address, set_as_default=False) as closed:
        pass
    for bad in (client.scheduler.address, client.cluster, closed):
        with pytest.raises(ValueError, match="client"):
            CALLS["one point"](client=bad)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_caller_is_stopped_and_started_again(ending, client, tmp_path, tasks):
    with paused_caller(tmp_path, client.scheduler.address) as (caller, n_finished):
        caller.send_signal(ending)
        assert caller.wait(120) != 0
    wait_until(lambda: is_idle(client))
    assert_same(LONG(store=tmp_path, client=client), LONG())
    assert n_runs(tasks) == 24 * 128 - n_finished


def test_a_second_process_waits_for_the_first(client, tmp_path, tasks, capfd):
    with ThreadPoolExecutor() as pool, paused_caller(tmp_path) as (first, _):
        second = pool.submit(LONG, store=tmp_path, client=client)
        wait_until(lambda: "Waiting for another process" in capfd.readouterr().err)
        assert 0 < xr.open_zarr(tmp_path, chunks=None)["finished"].sum() < 24
        first.communicate(b"\n", timeout=120)
        assert first.returncode == 0
    assert_same(second.result(), LONG())
    assert not tasks


def test_ctrl_c_stops_the_tasks_that_have_begun(client):
    def interrupt():
        executing = lambda dask_worker: [str(ts.key) for ts in dask_worker.state.executing]  # noqa: E731
        try:
            wait_until(lambda: "monte_carlo" in str(client.run(executing)))
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    with ThreadPoolExecutor() as pool, pytest.raises(KeyboardInterrupt):
        sent = pool.submit(interrupt)
        simulate(NETS[0], POINT, steps=2**31, runs=64, average="time", client=client)  # hours
    sent.result()
    wait_until(lambda: is_idle(client))


def test_a_write_fails(client, tmp_path, small_pieces, tasks, monkeypatch):
    def no_room(*_):
        raise OSError(28, "No space left on device")

    with pytest.MonkeyPatch.context() as disk, pytest.raises(OSError, match="No space left"):
        after_task(9, lambda: disk.setattr(Path, "replace", no_room), monkeypatch)
        LONG(store=tmp_path, client=client)
    wait_until(lambda: is_idle(client))
    assert_same(LONG(store=tmp_path), LONG())
    assert n_runs(tasks) == 24 * 128


def test_every_worker_is_killed_mid_sweep(client, tmp_path, small_pieces, monkeypatch):
    pids = client.run(os.getpid).values()
    after_task(5, lambda: [os.kill(pid, signal.SIGKILL) for pid in pids], monkeypatch)
    assert_same(LONG(store=tmp_path, client=client), LONG())
    client.wait_for_workers(2, timeout=180)
    assert set(pids).isdisjoint(client.run(os.getpid).values())


def test_a_sweep_waits_for_its_first_worker(capfd):
    with ThreadPoolExecutor() as pool, start_cluster(n_workers=0, processes=False) as client:
        result = pool.submit(CALLS["mmca"], client=client)
        wait_until(lambda: "Waiting for the cluster" in capfd.readouterr().err)
        client.cluster.scale(1)
        assert_same(result.result(180), CALLS["mmca"]())


def test_a_cluster_that_ends_raises_and_the_store_goes_on(tmp_path, small_pieces, monkeypatch):
    with start_cluster(n_workers=1, threads_per_worker=1, processes=False) as client:
        after_task(5, client.shutdown, monkeypatch)
        with pytest.raises(ConnectionError, match="cluster"):
            LONG(store=tmp_path, client=client)
    assert_same(LONG(store=tmp_path), LONG())
