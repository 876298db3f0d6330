"""Hands the runs of a job to the kernel: small outbreaks one by one, and the rest in vectors."""

import numpy as np

from epicore import kernels
from epicore.solvers.monte_carlo.job import Job
from epicore.sweeps.progress import Progress, part_of

# None of these changes a result. A visit to one active cell, or along one of its edges, costs as
# much as this many cells in a step that visits all; by the number of lanes.
CELLS_A_VISIT = {1: 6, 16: 30}
MOST_VISITS = 2**22  # in a step, which bounds the memory for them
NODES_A_SCOUTED_VISIT = 8  # so a scout gives up after about the work of two steps of all nodes
ROOM_TO_GROW = 32  # a start must be this much smaller than that for scouting to be worth trying
SCOUTS_A_THREAD = 64
MOST_TASKS = 2**20  # runs that are dealt out at a time
NO_SCOUTS = np.empty(0, bool)


def simulate(job: Job, threads: int, report: Progress) -> None:
    """Fill the job's output."""
    n_runs, size = len(job.runs), max(1, MOST_TASKS // len(job.points))
    for first in range(0, n_runs, size):
        some = range(n_runs)[first : first + size]
        tasks = np.arange(len(job.points))[:, None] * n_runs + np.arange(some.start, some.stop)
        _simulate(job, tasks, threads, part_of(report, some, n_runs))


def _simulate(job: Job, tasks: np.ndarray, threads: int, report: Progress) -> None:
    """`tasks` has a row for each point, and numbers its runs as the kernel does."""
    kernel, n_nodes = kernels.load("monte_carlo"), len(job.net)
    left = ~_scout(job, tasks, threads, report)
    n_done = left.size - np.count_nonzero(left)

    # Each point's runs go in whole vectors, and a few left over go one by one.
    rank = left.cumsum(axis=1)
    spare = rank[:, -1:] % kernel.LANES
    in_vectors = (rank <= rank[:, -1:] - spare) | (spare >= kernel.LANES // 4)
    for width, chosen in ((kernel.LANES, left & in_vectors), (1, left & ~in_vectors)):
        if len(some := tasks[chosen]):
            (first,) = np.nonzero((rank[chosen] - 1) % width == 0)
            plan = kernels.Plan.of(width, len(first), n_nodes, int(job.epochs[-1]), threads)
            n_visits = int(n_nodes * width / CELLS_A_VISIT[width] / plan.team_size)
            part = part_of(report, range(n_done, n_done := n_done + len(some)), left.size)
            kernel.simulate(job, some, first, plan, min(n_visits, MOST_VISITS), NO_SCOUTS, part)
            part(1)  # on a small network the kernel never did


def _scout(job: Job, tasks: np.ndarray, threads: int, report: Progress) -> np.ndarray:
    """Try each run alone, touching only the nodes that it reaches, and say which were finished.

    The others begin again in vectors. Their random numbers are the same, and so is their course.
    """
    initial_state, n_visits = (
        job.initial_state,
        min(int(len(job.net) / NODES_A_SCOUTED_VISIT), MOST_VISITS),
    )
    small = (len(job.net) - initial_state.quotas.max(axis=1)) * ROOM_TO_GROW <= n_visits
    finished = np.zeros(tasks.shape, bool)
    small &= not (job.census.part_of.size or job.census.n_kept)  # those look at every node
    if not small.any() or initial_state.cumulative.size or len(job.epochs) > job.n_epochs_kept + 2:
        return finished
    some = tasks[small].ravel()
    plan = kernels.Plan(1, max(1, min(threads, len(some) // SCOUTS_A_THREAD)), 1)
    flags, first = np.zeros(len(some), bool), np.arange(len(some))
    kernels.load("monte_carlo").simulate(
        job, some, first, plan, n_visits, flags, lambda _: report(flags.sum() / tasks.size)
    )
    finished[small] = flags.reshape(-1, tasks.shape[1])
    if job.output.ends.size:  # a scout writes only how it differs from the background
        backgrounds = initial_state.quotas.argmax(axis=1)
        job.output.ends[np.arange(len(tasks)), :, backgrounds] += finished.sum(axis=1)[:, None]
    return finished
