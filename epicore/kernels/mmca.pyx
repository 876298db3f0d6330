"""The MMCA iteration of any model, from the sums of products in `solvers.mmca.program`.

The lanes of a vector hold parameter points, so one pass over the edges serves them all. The same
code on plain doubles serves a lone point, and gives the same bits.

A step has two passes. In the first every node listens to its neighbours' signals, one signal at a
time so that it stays in the cache. In the second every node moves, and sends its new signals.
Before them, if the model has shares or counts, a callback sets the coefficients that hold those.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t

from epicore.kernels.common cimport (
    Network, Span, Timetable, clear, keep_going, meetings_at, network_of, rows_of, timetable_of,
)
from epicore.kernels.constants cimport AHEAD, TILE
from epicore.kernels.context cimport BLOCK, Callback, StepContext
from epicore.kernels.stepping cimport (
    Batch, Registers, Row, Term, add_terms, copy_sites, load_constants, register_at, run_batches,
    store_total,
)
from epicore.kernels.vectors cimport (
    SLAB, WIDE, doubles, flush_denormals, lanes, prefetch, restore_denormals,
)

from epicore.kernels.memory import aligned_zeros

cdef enum:
    CACHE_BYTES = 1 << 21  # of a signal, past which it pays to prefetch it

LANES = WIDE


# The registers of the states, the fields and the contacts' successes are stored. Those of the
# contacts' failures and of intermediate values are scratch.
cdef struct Contact:
    int32_t layer, signal, probability

cdef struct Job:
    Network net
    Callback* callback
    const Timetable* timetables  # one for each layer, of period 0 if it is a fixed graph
    Py_ssize_t first_time, most_members, n_slabs, n_blocks
    int n_states, n_fields, n_constants, n_contacts, n_rows, n_signals, n_stored, n_scratch
    const Contact* contacts
    const Term* terms
    const Row* rows  # those of a step, and then one for each signal
    const double* constants
    const double* fields
    double* state
    doubles* scratch  # (n_threads, n_scratch, SLAB)

# A batch's memory, and where it stands.
cdef struct Loaded:
    doubles* constants
    doubles* stored  # (n_slabs, n_stored, SLAB)
    double* signals  # (n_signals, n_slots, lanes)
    double* sums  # (n_blocks, n_states, lanes)
    double* later  # (n_signals, most_members, lanes), for one meeting at a time
    Py_ssize_t time
    bint moving, summing

include "mmca_meetings.pxi"


def advance(
    tiles,
    timetables,
    program,
    double[:, :, ::1] state,
    const double[:, ::1] constants,
    const double[:, :, ::1] fields,
    const int64_t[::1] points,
    Py_ssize_t first_time,
    Py_ssize_t n_steps,
    double[:, :, ::1] totals,
    plan,
    show,
    callback,
):
    """Take `n_steps` steps from `first_time` at some of the points, in place.

    timetables : for each layer its `Timetable`, or None if it is a fixed graph
    state : (n_points, n_states, n_nodes), with nodes in the order of `tiles`
    constants : (n_points, n_constants), the coefficients that all nodes share
    fields : (n_points, n_fields, n_nodes), those that differ by node
    points : the indices of the points to advance
    totals : (n_points, n_steps + 1, n_states), filled with the sums over nodes; or None
    plan : a `Plan` of lanes and threads
    show : called now and then with the fraction done
    callback : sets the state-dependent coefficients; the steps stop where it finds a fault
    """
    cdef const int32_t[:, ::1] contacts = program.contacts, terms = program.table.terms
    cdef const int32_t[:, ::1] rows = program.table.rows
    cdef int width = plan.width, n_teams = plan.n_teams, team_size = plan.team_size
    cdef Job job
    job.callback, job.net = <Callback*><size_t>callback.address, network_of(tiles)
    job.n_slabs = job.net.n_slots * width // (SLAB * LANES)
    job.n_blocks = (job.net.n_nodes + BLOCK - 1) // BLOCK
    job.n_states, job.state = state.shape[1], &state[0, 0, 0]
    job.n_fields, job.fields = fields.shape[1], &fields[0, 0, 0]
    job.n_constants, job.constants = constants.shape[1], &constants[0, 0]
    job.n_contacts, job.contacts = contacts.shape[0], <const Contact*>&contacts[0, 0]
    job.terms, job.rows = <const Term*>&terms[0, 0], <const Row*>&rows[0, 0]
    job.n_rows, job.n_signals = program.table.n_moving, rows.shape[0] - program.table.n_moving
    job.n_stored, job.n_scratch = program.table.n_stored, program.table.n_scratch
    cdef bytearray tables = bytearray(len(timetables) * sizeof(Timetable))
    job.timetables, job.first_time, job.most_members = <Timetable*><char*>tables, first_time, 0
    for layer, timetable in enumerate(timetables):
        if timetable is not None:
            (<Timetable*>job.timetables)[layer] = timetable_of(timetable)
            job.most_members = max(job.most_members, timetable.most_members)

    cdef double[:, ::1] scratch = aligned_zeros(n_teams * team_size, job.n_scratch * SLAB * LANES)
    cdef double[:, ::1] work = aligned_zeros(
        n_teams,
        LANES * (job.n_constants + job.n_slabs * job.n_stored * SLAB)
        + width * job.n_signals * (job.net.n_slots + job.most_members)
        + width * job.n_blocks * job.n_states,
    )
    job.scratch = <doubles*>&scratch[0, 0]
    effort = tiles.n_nodes + callback.effort
    run_batches(&job, run_batch, points, n_steps, totals, work, plan, show, effort)


cdef void run_batch(const void* job, Batch batch) noexcept nogil:
    if batch.width == 1:
        take_steps(<const Job*>job, &batch, batch.work)
    else:
        take_steps(<const Job*>job, &batch, <doubles*>batch.work)


cdef void take_steps(const Job* job, const Batch* batch, lanes* work) noexcept nogil:
    """Load one vector of points, step it, and store it back."""
    cdef Py_ssize_t width = sizeof(lanes) // sizeof(double), step, task, k
    cdef int team = batch.team, team_size = batch.team_size
    cdef Loaded loaded
    loaded.constants, loaded.summing = <doubles*>work, batch.totals != NULL
    loaded.stored = loaded.constants + job.n_constants
    loaded.signals = <double*>(loaded.stored + job.n_slabs * job.n_stored * SLAB)
    loaded.sums = loaded.signals + job.n_signals * job.net.n_slots * width
    loaded.later = loaded.sums + job.n_blocks * job.n_states * width
    cdef lanes* sums = <lanes*>loaded.sums
    cdef lanes* states = <lanes*>loaded.stored
    cdef lanes* fields = <lanes*>(loaded.stored + job.n_states * SLAB)
    load_constants(batch, job.constants, job.n_constants, loaded.constants)
    copy_rows(job, batch, job.state, job.n_states, states, True)
    copy_rows(job, batch, <double*>job.fields, job.n_fields, fields, True)
    cdef StepContext context = StepContext(
        True, team, team_size, width, batch.n_used, batch.points, loaded.signals,
        <double*>loaded.constants, <double*>fields, SLAB * WIDE, job.n_stored * SLAB * WIDE,
    )

    # Step 0 only sends the first signals and sums the start.
    for step in range(batch.n_steps + 1):
        if step and not keep_going(batch.progress, team):
            return
        if step and job.callback and not job.callback.update(job.callback, &context):
            batch.progress.stopped = True
            return
        loaded.moving, loaded.time, context.first = step > 0, job.first_time + step - 1, step == 0
        k = loaded.moving * job.n_signals * job.n_blocks
        if team_size == 1:
            for task in range(k):
                listen(work, job[0], loaded, task // job.n_blocks, task % job.n_blocks)
            for task in range(job.n_blocks):
                move(work, job[0], loaded, task, team)
        else:
            for task in prange(k, schedule="dynamic", num_threads=team_size):
                listen(work, job[0], loaded, task // job.n_blocks, task % job.n_blocks)
            for task in prange(job.n_blocks, schedule="guided", num_threads=team_size):
                move(work, job[0], loaded, task, threadid())
        for k in range(job.n_states if loaded.summing else 0):
            for task in range(1, job.n_blocks):
                sums[k] = sums[k] + sums[task * job.n_states + k]
            store_total(batch, step, k, job.n_states, <double*>&sums[k])

    copy_rows(job, batch, job.state, job.n_states, states, False)


cdef inline lanes* place(const Job* job, lanes* stored, int index, size_t node) noexcept nogil:
    """Where a stored register keeps a node's value, and those of the rest of its tile."""
    cdef size_t n_nodes = SLAB * sizeof(doubles) // sizeof(lanes)
    return stored + (node // n_nodes * job.n_stored + index) * n_nodes + node % n_nodes


cdef inline void copy_rows(
    const Job* job, const Batch* batch, double* array, int n_rows, lanes* stored, bint inwards
) noexcept nogil:
    """Between array[point, row, node] and the lanes of the registers from `stored` on."""
    cdef Py_ssize_t n_nodes = job.net.n_nodes, width = sizeof(lanes) // sizeof(double), node, row
    for row in range(n_rows):
        for node from 0 <= node < n_nodes by TILE:
            copy_sites(
                batch, array + row * n_nodes + node, n_rows * n_nodes,
                <double*>place(job, stored, row, node), width, min(TILE, n_nodes - node), inwards,
            )


cdef void listen(lanes* kind, Job job, Loaded loaded, int signal, Py_ssize_t block) noexcept nogil:
    """For a block of nodes, the chance of every contact that hangs on one signal."""
    cdef const lanes* signals = <lanes*>loaded.signals + signal * job.net.n_slots
    cdef Py_ssize_t first = block * BLOCK // TILE
    cdef Py_ssize_t last = (min((block + 1) * BLOCK, job.net.n_nodes) + TILE - 1) // TILE
    cdef lanes* later = <lanes*>loaded.later + signal * job.most_members
    cdef const Contact* contacts = job.contacts
    cdef unsigned mode = flush_denormals()
    cdef int k = 0
    # The last two arguments are constants, so that each loop is compiled with only what it needs.
    while k < job.n_contacts:
        if contacts[k].signal != signal:
            pass
        elif job.timetables[contacts[k].layer].period:
            if block == 0:  # a meeting's members may be in any blocks
                hold_meetings(job, loaded, signals, k, later)
        elif job.net.weights or contacts[k].probability >= 0:
            gather(&job, &loaded, first, last, signals, k, n_contacts=1, uniform=False)
        elif k + 1 < job.n_contacts and are_twins(contacts[k], contacts[k + 1]):
            gather(&job, &loaded, first, last, signals, k, n_contacts=2, uniform=True)
            k += 1
        else:
            gather(&job, &loaded, first, last, signals, k, n_contacts=1, uniform=True)
        k += 1
    restore_denormals(mode)


cdef inline bint are_twins(Contact one, Contact other) noexcept nogil:
    """Whether they differ only in a constant, as β and γβ do, and so can share a pass."""
    return one.layer == other.layer and one.signal == other.signal and other.probability < 0


cdef inline void gather(
    const Job* job,
    const Loaded* loaded,
    Py_ssize_t first_tile,
    Py_ssize_t last_tile,
    const lanes* signals,
    int first,
    int n_contacts,
    bint uniform,
) noexcept nogil:
    """The chance c = 1 − ∏(1 − x) that some neighbour succeeds, in one contact or in twins.

    Written c ← x + c(1 − x), it keeps the tiny probabilities that 1 − ∏ rounds away.
    """
    cdef bint uncached = job.net.n_slots * sizeof(lanes) > CACHE_BYTES
    cdef const Contact* contacts = job.contacts + first
    cdef const int64_t* rows = rows_of(&job.net, contacts.layer, 0)
    cdef const int32_t* neighbours = job.net.neighbours
    cdef lanes* stored = <lanes*>loaded.stored
    cdef lanes* out
    cdef lanes[2][TILE] chance
    cdef lanes[2] p
    cdef lanes x
    cdef Py_ssize_t tile, row, j, k
    for k in range(n_contacts):
        p[k] = (<lanes*>&loaded.constants[max(0, ~contacts[k].probability)])[0]
    for tile in range(first_tile, last_tile):
        for k in range(n_contacts):
            for j in range(TILE):
                clear(&chance[k][j])
        for row in range(rows[tile], rows[tile + 1]):
            if uncached:
                for j in range(TILE):
                    prefetch(&signals[neighbours[(row + AHEAD) * TILE + j]])
            for k in range(n_contacts):
                for j in range(TILE):
                    if not uniform and contacts.probability >= 0:
                        p[k] = place(job, stored, contacts.probability, tile * TILE)[j]
                    x = p[k] * signals[neighbours[row * TILE + j]]
                    if not uniform and job.net.weights:
                        x = x * job.net.weights[row * TILE + j]
                    chance[k][j] = x + chance[k][j] * (1.0 - x)
        for k in range(n_contacts):
            out = place(job, stored, job.n_states + job.n_fields + first + k, tile * TILE)
            for j in range(TILE):
                out[j] = chance[k][j]


cdef void move(lanes* kind, Job job, Loaded loaded, Py_ssize_t block, int thread) noexcept nogil:
    """For a block of nodes, the new states in place, their signals, and their sums."""
    cdef Py_ssize_t per_slab = SLAB * sizeof(doubles) // sizeof(lanes), slab, k, j
    cdef Py_ssize_t end = min((block + 1) * BLOCK, job.net.n_nodes)
    cdef doubles* scratch = job.scratch + thread * job.n_scratch * SLAB
    cdef lanes* sums = <lanes*>loaded.sums + block * job.n_states
    cdef Registers registers = Registers(
        job.n_stored, NULL, scratch - job.n_stored * SLAB, loaded.constants
    )
    cdef doubles* stored
    cdef lanes* x
    cdef unsigned mode = flush_denormals()
    for k in range(job.n_states):
        clear(&sums[k])
    for slab in range(block * BLOCK // per_slab, (end + per_slab - 1) // per_slab):
        registers.stored = stored = loaded.stored + slab * job.n_stored * SLAB
        if loaded.moving:
            for k in range(job.n_contacts * SLAB):
                scratch[k] = 1.0 - (stored + (job.n_states + job.n_fields) * SLAB)[k]
            for k in range(job.n_rows):
                write_sum(&job, k, registers, register_at(registers, job.rows[k].target))
        for k in range(job.n_contacts):  # for `hold_meetings`, while the slab is in the cache
            if job.timetables[job.contacts[k].layer].period:
                for j in range(SLAB):
                    clear(stored + (job.n_states + job.n_fields + k) * SLAB + j)
        for k in range(job.n_signals):
            x = <lanes*>loaded.signals + k * job.net.n_slots + slab * per_slab
            write_sum(&job, job.n_rows + k, registers, <doubles*>x)
        for k in range(job.n_states if loaded.summing else 0):
            for j in range(per_slab // TILE):
                x = <lanes*>(stored + k * SLAB) + j * TILE
                sums[k] += ((x[0] + x[1]) + (x[2] + x[3])) + ((x[4] + x[5]) + (x[6] + x[7]))
    restore_denormals(mode)


cdef inline void write_sum(
    const Job* job, Py_ssize_t row, Registers registers, doubles* out
) noexcept nogil:
    cdef doubles[SLAB] total
    cdef Py_ssize_t j
    add_terms(job.terms, &job.rows[row], registers, total)
    for j in range(SLAB):
        out[j] = total[j]
