"""Solves a problem chunk by chunk, here or on a cluster, into memory or into a store."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import xarray as xr

from epicore.machine import n_threads, require_memory, within_memory
from epicore.sweeps.agenda import Agenda
from epicore.sweeps.layout import Layout
from epicore.sweeps.problem import Problem, Report
from epicore.sweeps.progress import part_of, progress_bar
from epicore.sweeps.results import InMemory, Keeper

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
    place: AbstractContextManager[Keeper]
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
        place as keeper,
        progress_bar(problem.solver, progress) as show,
    ):
        if client is not None:
            solve_on(client, Agenda(keeper, threads), show)
        elif store is not None:
            _solve_in_tasks(Agenda(keeper, threads), show)
        else:
            _solve_in_chunks(keeper, threads, show)
        show(1)
        return keeper.result()


def _solve_in_chunks(keeper: Keeper, threads: int, show: Report) -> None:
    """With nothing to keep or to share out, as many points at once as suit the solver."""
    layout = keeper.layout
    all_points = range(layout.problem.sweep.n_points)
    for network, net in enumerate(layout.nets):
        problem = layout.problem.on_network(network)
        size = problem.chunk_size(net, threads)
        for start in all_points[::size]:
            points = all_points[start : start + size]
            cells = layout.cells(network, points)
            report = part_of(show, cells, layout.n_cells)
            keeper.write(cells, problem.solve(net, points, threads, report))
            report(1)


def _solve_in_tasks(agenda: Agenda, show: Report) -> None:
    while agenda.gaps:
        task = agenda.take()
        report = part_of(show, range(agenda.done, agenda.done + agenda.work(task)), agenda.total)
        net = agenda.layout.nets[task.network]
        agenda.finish(task, *task.solve(agenda.problem, net, agenda.threads, report))
        report(1)
