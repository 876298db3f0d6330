"""The Monte Carlo simulation of any model, from the tables that `solvers.monte_carlo` makes.

A cell is one node in one run, and its state is a byte. The lanes of a vector hold 16 runs, so one
pass over the edges serves them all; the same code on plain bytes serves a lone run.

A random number is a function of the seed and of (node, run, step, draw). So lanes and threads
change no result, and neither does leaving out the cells and steps in which nothing can happen.
This file makes those choices, and the files that it includes do the work. A *scout* is a run from
a few nodes that is tried alone, and given up for a place in a vector if its outbreak grows.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cython.parallel cimport prange, threadid
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset
from posix.unistd cimport usleep

from epicore.kernels.common cimport (
    WORK_A_CALLBACK, Network, Progress, Span, Timetable, attendance, call_back, clear, listens,
    meetings_at, network_of, progress_of, rows_of, timetable_of,
)
from epicore.kernels.constants cimport (
    BY_COUNT, BY_EDGE, COUNT, NO_TABLE, ONCE, ONE_TABLE, OPERAND, SHARE, STRIP, TABLE_BY_NODE,
    TABLE_BY_RUN, TILE,
)
from epicore.kernels.formulas cimport Input, Instruction, is_probability, run
from epicore.kernels.threefry cimport threefry, words

from epicore.kernels.memory import aligned_zeros

include "monte_carlo_job.pxi"
include "monte_carlo_chances.pxi"
include "monte_carlo_tables.pxi"
include "monte_carlo_moves.pxi"
include "monte_carlo_everyone.pxi"
include "monte_carlo_active.pxi"
include "monte_carlo_census.pxi"
include "monte_carlo_runs.pxi"

LANES = sizeof(replicas)
MOST_STATES = NOBODY - 1

cdef enum:
    WORK_A_STEP = 16  # what a step costs however few it visits, in visits

# Teams take batches in turn.
cdef struct Queue:
    int64_t n_tasks, n_batches, n_taken, n_working, n_teams
    const int64_t* tasks
    const int64_t* first
    uint8_t* scouted
    uint8_t* memory  # each team's begins with its `Team`
    Py_ssize_t bytes_a_team


def simulate(caller, tasks, first, plan, Py_ssize_t most_work, scouted, show):
    """Take some runs from their start to their end, and write them to the output.

    caller : a `solvers.monte_carlo.job.Job`
    tasks : the runs, each as its point times the number of runs, plus its place among them
    first : where each batch begins in `tasks`; a batch has one point
    plan : a `Plan` of lanes and threads
    most_work : the visits and edges past which a step visits every cell instead
    scouted : empty, or a flag for each run, which is set once it is written. The runs are then
        scouts, which do nothing that takes longer on a larger network, and which give up,
        unwritten, once all their steps together pass `most_work`.
    show : called now and then with the fraction done
    """
    cdef Job job
    cdef Team team
    cdef int n_teams = plan.n_teams, number
    cdef list errors = [], held = [None] * n_teams + describe(&job, caller)
    cdef Progress progress = progress_of(show, errors, 0, max(job.n_steps, 1), len(first), 1)
    job.progress, job.held, job.most_work = &progress, <void*>held, most_work
    job.scouting = len(scouted) > 0
    job.width, job.team_size, job.n_cells = plan.width, plan.team_size, job.net.n_slots * plan.width

    cdef Py_ssize_t head = (sizeof(Team) + 63) // 64 * 64
    memory = aligned_zeros(n_teams, head + lay_out(&job, &team, NULL), "u1")
    cdef Queue queue = Queue(
        len(tasks), len(first), 0, 0, n_teams,
        <int64_t*>address(tasks, 8), <int64_t*>address(first, 8),
        <uint8_t*>address(scouted, 1), <uint8_t*>address(memory, 1), memory.shape[1],
    )
    for number in range(n_teams):
        lay_out(&job, team_of(&queue, number), <uint8_t*>team_of(&queue, number) + head)

    for number in prange(n_teams, nogil=True, schedule="static", chunksize=1, num_threads=n_teams):
        if job.width == 1:
            work(ALONE, &job, &queue, number)
        else:
            work(<replicas*>NULL, &job, &queue, number)
    if errors:
        raise errors[0]


def random_words(uint64_t seed, uint32_t strip, uint32_t run, uint32_t step, uint32_t number):
    """The generator's output for one strip of one run, for tests to examine."""
    out = aligned_zeros(1, STRIP, "u4")[0]
    draw_strip(ALONE, seed, strip, &run, step, number, <words*>address(out, 4))
    return out


cdef inline Team* team_of(const Queue* queue, Py_ssize_t number) noexcept nogil:
    return <Team*>(queue.memory + number * queue.bytes_a_team)


cdef void work(lanes* kind, const Job* job, Queue* queue, int number) noexcept nogil:
    """One team's share of the batches."""
    cdef Team* team = team_of(queue, number)
    cdef Py_ssize_t batch, last, point, lane
    cdef const int64_t* tasks
    cdef bint finished
    team.number, team.point, team.background = number, -1, -1
    add_atomically(&queue.n_working, 1)
    while not stopped(job):
        batch = add_atomically(&queue.n_taken, 1)
        if batch >= queue.n_batches:
            break
        tasks = queue.tasks + queue.first[batch]
        last = queue.first[batch + 1] if batch + 1 < queue.n_batches else queue.n_tasks
        team.n_runs = team.n_live = last - queue.first[batch]
        point = tasks[0] // job.n_runs
        if point != team.point:
            team.point, team.epoch = point, -1
        for lane in range(team.n_runs):
            team.runs[lane] = job.first_run + tasks[lane] - point * job.n_runs
            team.live[lane] = True
        if not job.scouting or team.background != background_of(job, point):
            fill(kind, job, team, background_of(job, point))
        start(kind, job, team)
        if not job.scouting:
            visit_everyone(kind, job, team, False)
        finished = run_batch(kind, job, queue, team)
        if job.scouting:
            unwind(job, team, finished)
            queue.scouted[batch] = finished
        team.steps_done, team.step = team.steps_done + max(job.n_steps, 1), 0
        count_work(job, queue, team, STRIP if job.scouting else job.net.n_nodes)
    add_atomically(&queue.n_working, -1)
    # Only the first thread, which is Python's own, can see Ctrl-C, so it waits for the rest.
    while number == 0 and add_atomically(&queue.n_working, 0) and not stopped(job):
        usleep(20)
        count_work(job, queue, team, WORK_A_CALLBACK // 256)


cdef bint run_batch(lanes* kind, const Job* job, const Queue* queue, Team* team) noexcept nogil:
    """Take the team's runs to their end, and return True, unless it gives up or is stopped."""
    cdef Py_ssize_t allowed = job.most_work - team.n_changes, epoch = 0, n_calm = 0, n_active, lane
    cdef double work_an_active = 1
    cdef bint still = False, visits_all, moved
    memset(team.recorded, 0, job.census.n_columns * MOST_LANES * sizeof(int64_t))
    if job.census.surviving:
        keep_alive(kind, job, team)
    record_totals(job, team)
    end_emptied_runs(job, team)
    team.has_list = False

    while team.n_live and team.step < job.n_steps:
        if team.step == job.epochs[epoch + 1]:
            epoch, n_calm = epoch + 1, 0
            if at_rest(job, team):
                break
        if epoch != team.epoch:
            take_values(job, team, epoch)
        if stopped(job):
            return False
        n_active = count_active(job, team)
        if n_active == 0 or n_calm == job.period:  # nothing can happen until the values change
            team.step = job.epochs[epoch + 1]
            continue

        team.step += 1
        find_shares(job, team)
        # A search for the active cells pays only well inside the bound, or it would soon be undone.
        if job.scouting and not team.has_list and not team.is_active[team.background]:
            list_changed(job, team)
        elif not job.scouting and not team.has_list and 2 * n_active * work_an_active < allowed:
            list_active(job, team)
        if team.has_list:
            team.work = work_ahead(kind, job, team)
            work_an_active = <double>team.work / team.n_visits
        visits_all = not team.has_list or team.work > allowed
        if not visits_all:
            moved = step_active(kind, job, team, still)
            allowed -= job.scouting * (team.work + WORK_A_STEP)
        elif job.scouting:
            return False
        else:
            moved = step_everyone(kind, job, team, still)
        if job.census.surviving:
            keep_alive(kind, job, team)
        n_calm = 0 if moved else n_calm + 1
        still = not record_totals(job, team)
        end_emptied_runs(job, team)
        count_work(job, queue, team, job.net.n_nodes if visits_all else team.work + WORK_A_STEP)

    for lane in range(team.n_runs):
        if team.live[lane]:
            end_run(job, team, lane)
    return True


cdef void take_values(const Job* job, Team* team, Py_ssize_t epoch) noexcept with gil:
    """Fetch the values that hold at the team's point in an epoch."""
    cdef const uint8_t* spontaneous
    cdef uint8_t is_active
    cdef Py_ssize_t state, k
    try:
        values = (<list>job.held)[team.number] = (<object>job.caller).values(epoch)
        constants, fields, flags = [each[team.point] for each in values]
        team.constants, team.fields = <double*>address(constants, 8), <double*>address(fields, 8)
        spontaneous = <uint8_t*>address(flags, 1)
    except BaseException as error:
        stop(job, error)
        return
    for state in range(job.model.n_states):
        is_active = spontaneous[state] | sends_any(job, state)
        team.has_list &= is_active == team.is_active[state]
        team.is_active[state] = is_active
    team.epoch, team.tabulated = epoch, False


cdef inline bint sends_any(const Job* job, Py_ssize_t state) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(job.model.n_signals):
        if job.model.sends[k * 256 + state]:
            return True
    return False


cdef inline int64_t in_all_runs(const Team* team, Py_ssize_t state) noexcept nogil:
    cdef int64_t total = 0
    cdef Py_ssize_t lane
    for lane in range(team.n_runs):
        total += team.totals[state * MOST_LANES + lane]
    return total


cdef inline Py_ssize_t count_active(const Job* job, const Team* team) noexcept nogil:
    cdef Py_ssize_t total = 0, state
    for state in range(job.model.n_states):
        total += in_all_runs(team, state) if team.is_active[state] else 0
    return total


cdef bint at_rest(const Job* job, const Team* team) noexcept nogil:
    """Whether no cell is active, whatever values are still to come."""
    cdef Py_ssize_t state
    for state in range(job.model.n_states):
        if job.model.ever_spontaneous[state] or sends_any(job, state):
            if in_all_runs(team, state):
                return False
    return True


cdef inline void find_shares(const Job* job, Team* team) noexcept nogil:
    cdef Py_ssize_t lane, state, k
    cdef int64_t total
    for k in range(job.model.n_shares):
        for lane in range(job.width):
            total = 0
            for state in range(job.model.n_states):
                total += team.totals[state * MOST_LANES + lane] * job.model.shared[k * 256 + state]
            team.shares[k * MOST_LANES + lane] = <double>total / job.net.n_nodes


cdef inline void count_work(
    const Job* job, const Queue* queue, const Team* team, Py_ssize_t work
) noexcept nogil:
    """Count some work, and after enough of it report the progress of all teams."""
    cdef Py_ssize_t number
    if team.number == 0:
        job.progress.since_callback += work
        if job.progress.since_callback > WORK_A_CALLBACK:
            job.progress.since_callback, job.progress.n_taken = 0, 1
            for number in range(queue.n_teams):
                team = team_of(queue, number)
                job.progress.n_taken += team.steps_done + team.step
            call_back(job.progress)
