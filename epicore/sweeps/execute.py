"""Solves a problem chunk by chunk, here or on a cluster, into memory or into a store."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import xarray as xr

from epicore.machine import n_threads, require_memory, within_memory
from epicore.sweeps.layout import Layout
from epicore.sweeps.problem import Problem
from epicore.sweeps.progress import Progress, part_of, progress_bar
from epicore.sweeps.results import InMemory, ResultSink
from epicore.sweeps.scheduling import Scheduler

TOO_LARGE = (
    "The result",
    "Ask for fewer points, steps or runs, let Monte Carlo average as it goes, or keep the result "
    "on disk with store=.",
)


def execute(
    problem: Problem,
    net: Any,
    threads: int | None,
    progress: bool | None,
    client: Any = None,
    store: Any = None,
) -> xr.Dataset:
    """Every point of a problem on a network, a list of them, or None (a well-mixed population)."""
    # A Dask worker already runs one task on each of its threads.
    threads = n_threads(1 if client is not None and threads is None else threads)
    layout = Layout(problem, net)
    place: AbstractContextManager[ResultSink]
    if store is None:
        require_memory(layout.n_cells * layout.bytes_a_cell + layout.bytes_in_hand, *TOO_LARGE)
        place = nullcontext(InMemory(layout))
    else:
        from epicore.sweeps.store import check_room, open_store  # Zarr is slow to import

        check_room(layout)
        place = open_store(store, layout)
    layout.check()
    if client is not None:
        from epicore.sweeps.cluster import check_client, solve_on  # Dask is optional

        check_client(client)

    with (
        within_memory(*TOO_LARGE),
        place as sink,
        progress_bar(problem.solver, progress) as show,
    ):
        if client is not None:
            solve_on(client, Scheduler(sink, threads), show)
        elif store is not None:
            _solve_in_tasks(Scheduler(sink, threads), show)
        else:
            _solve_in_chunks(sink, threads, show)
        show(1)
        return sink.result()


def _solve_in_chunks(sink: ResultSink, threads: int, show: Progress) -> None:
    """With nothing to keep or to share out, as many points at once as suit the solver."""
    layout = sink.layout
    all_points = range(layout.problem.sweep.n_points)
    for network, net in enumerate(layout.nets):
        problem = layout.problem.on_network(network)
        size = problem.chunk_size(net, threads)
        for start in all_points[::size]:
            points = all_points[start : start + size]
            cells = layout.cells(network, points)
            report = part_of(show, cells, layout.n_cells)
            sink.write(cells, problem.solve(net, points, threads, report))
            report(1)


def _solve_in_tasks(scheduler: Scheduler, show: Progress) -> None:
    while scheduler.gaps:
        task = scheduler.take()
        report = part_of(
            show, range(scheduler.done, scheduler.done + scheduler.work(task)), scheduler.total
        )
        net = scheduler.layout.nets[task.network]
        scheduler.finish(task, *task.solve(scheduler.problem, net, scheduler.threads, report))
        report(1)
