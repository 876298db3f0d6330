"""What a cluster and a store add to a sweep, and the memory for a million points."""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import xarray as xr

import epicore as ec
from benchmarks.common import SEED, UAU, in_new_process, network, peak_bytes
from epicore.errors import import_extra
from epicore.machine import n_threads
from epicore.solvers.stepped_problems import TimeCourse
from epicore.sweeps import scheduling
from epicore.text import table

MODEL, START = ec.models.uau_sis(), {"AI": SEED}


def measure(share: float = 1) -> str:
    """`share` under 1 shortens every part, for a trial."""
    distributed = import_extra("distributed", "cluster")
    workers = dict(n_workers=n_threads(None), threads_per_worker=1)
    with (
        distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **workers) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        rows = _overheads(client, 60 * share) + _costs_of_a_task(client, round(400 * share))
    return table(["what", "how", "measured"], rows + _memory(round(1000 * share)))


def _overheads(client: Any, seconds: float) -> list[list[str]]:
    def sweep(n_points: int, **options: Any) -> xr.Dataset:
        params = UAU | dict(beta=np.linspace(0, 1, n_points))
        settings = dict(steps=500, runs=64, seed=1, average="run", progress=False)
        return ec.monte_carlo(MODEL, network(10_000), params, START, **settings, **options)

    few = 4 * n_threads(None)
    for options in ({}, {"client": client}):  # imports are no part of a sweep
        _timed(partial(sweep, few, **options), stored=True)
    n_points = max(few, round(few * seconds / _timed(partial(sweep, few))[0]))
    print(f"  {n_points} points, four ways", file=sys.stderr)
    plain, expected = _timed(partial(sweep, n_points))
    what = f"Monte Carlo: {n_points:,} points × 64 runs × 500 steps, 10,000 nodes"
    rows = [[what, f"{n_threads(None)} local threads", f"{plain:.1f} s"]]
    for how, options, stored in [
        ("the same with a store", {}, True),
        (f"{n_threads(None)} Dask workers", {"client": client}, False),
        ("the same with a store", {"client": client}, True),
    ]:
        taken, result = _timed(partial(sweep, n_points, **options), stored)
        xr.testing.assert_identical(result, expected)
        overhead = taken / plain - 1
        rows.append(["", how, f"{taken:.1f} s, **{overhead:+.1%}**"])
    return rows


def _costs_of_a_task(client: Any, n_tasks: int) -> list[list[str]]:
    """The CPU time of this process, which holds the scheduler too, over the smallest tasks."""
    params = UAU | dict(beta=np.linspace(0, 1, n_tasks * TimeCourse.lanes))
    sweep = partial(ec.mmca, MODEL, network(100), params, START, client=client, progress=False)
    rows, what = [], "*c*: CPU time a task, in the caller and the scheduler"
    for how, stored in [("into memory", False), ("into a store, with chunks of 4 MiB", True)]:
        with mock.patch.object(scheduling, "MOST_SECONDS", 0):
            cost = _timed(sweep, stored, time.process_time)[0] / n_tasks
        limit = f"60 s / *c* = {scheduling.MOST_SECONDS / cost:,.0f} threads"
        rows.append(["" if rows else what, how, f"**{cost * 1e3:.1f} ms**; {limit}"])
    return rows


def _memory(n_rows: int) -> list[list[str]]:
    rows: list[list[str]] = []
    for how, stored in [("into memory", False), ("into a store", True)]:
        print(f"  {n_rows * 1000:,} points {how}", file=sys.stderr)
        size, peak = in_new_process(_peak, n_rows, stored)
        what = f"Peak memory: {n_rows * 1000:,} MMCA time courses, {size:.2f} GiB in all"
        rows.append(["" if rows else what, how, f"**{peak:.2f} GiB**"])
    return rows


def _peak(n_rows: int, stored: bool) -> tuple[float, float]:
    """GiB of the result, and of the whole process at its peak."""
    params = UAU | dict(lam=np.linspace(0, 1, n_rows), beta=np.linspace(0, 1, 1000))
    sweep = partial(ec.mmca, MODEL, network(100), params, START, 30, progress=False)
    size = _timed(sweep, stored)[1].nbytes
    return size / 2**30, peak_bytes() / 2**30


def _timed(
    sweep: Callable[..., xr.Dataset],
    stored: bool = False,
    clock: Callable[[], float] = time.perf_counter,
) -> tuple[float, xr.Dataset]:
    with tempfile.TemporaryDirectory() as folder:
        began = clock()
        result = sweep(store=folder if stored else None)
        return clock() - began, result
