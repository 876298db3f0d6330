"""The pair closure of any model, from the tables of `solvers.pairs.program`.

Nodes and pairs are sites. Each end of a site has a message: the distributions (pmfs) of some
trials' outcomes.

A step has two passes. In the first every node replaces the message at its end of each pair by the
combined pmf of all its other pairs, and takes that of all of them as its own. In the second nodes
and pairs move, and each pair writes what either end will next do to the other.

As in the MMCA kernel, the lanes of a vector hold parameter points, or the sites of a lone point.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t

from epicore.kernels.common cimport clear, keep_going
from epicore.kernels.constants cimport AHEAD, KEEP, MOST_TRIALS, RATIO, RATIO_OR_ONE
from epicore.kernels.stepping cimport (
    Batch, Registers, Row, Term, add_terms, copy_sites, load_constants, register_at, run_batches,
    store_total,
)
from epicore.kernels.vectors cimport (
    SLAB, WIDE, doubles, flush_denormals, lanes, prefetch, restore_denormals,
)

import numpy as np

from epicore.kernels.memory import aligned_zeros

cdef extern from "vectors.h" nogil:
    void prefetch_to "__builtin_prefetch"(const void* address, bint to_write, int nearness)
    doubles reciprocal "1.0 / "(doubles x)  # Cython would cast the 1 to a vector, which C refuses

cdef enum:
    BLOCK = 64  # slabs, or nodes, that a thread takes at a time
    AHEAD_A_ROW = 3  # vectors of the next slab prefetched with each row: about all, by the last
    SECOND_LEVEL = 2  # the cache that they wait in, as the first is full with this slab
    MOST_OUTCOMES = 1 << MOST_TRIALS

LANES = WIDE


# The registers of the states, fields and messages are stored. The first of the others is all 1.
cdef struct Slab:
    int64_t first_site, n_sites, kind

# The nodes, or the pairs, with what moves them.
cdef struct Sites:
    Py_ssize_t n_sites, n_slabs, first_entry  # where they begin in a point's state
    int n_states, n_fields, n_stored, n_kinds, n_constants, n_ends, n_moving, n_rows
    const Slab* slabs
    const int64_t* slots  # (n_ends, n_sites)
    const Row* rows  # those that move, and then those that send
    const Term* terms
    const double* constants  # (n_points, n_kinds, n_constants)
    const double* fields  # (n_points, n_fields, n_sites)

cdef struct Job:
    Sites nodes, pairs
    Py_ssize_t n_entries, n_scratch
    int n_pmfs, message_size
    const int32_t* pmfs  # (n_pmfs + 1,), where each begins in a message
    const int64_t* first_slot  # (n_nodes + 1,)
    int64_t* places  # for each slot, where its message is in a batch
    double* state
    doubles* scratch  # (n_threads, n_scratch)

# Some sites at one vector of points.
cdef struct Loaded:
    doubles* constants  # (n_kinds, n_constants)
    doubles* stored  # (n_slabs, n_stored, SLAB)


def advance(
    graph,
    program,
    double[:, ::1] state,
    operands,
    const int64_t[::1] points,
    Py_ssize_t n_steps,
    double[:, :, ::1] totals,
    plan,
    show,
):
    """Take `n_steps` steps at some of the points, in place.

    state : (n_points, n_entries), each the nodes' (n_states, n_nodes) and then the pairs'
    operands : for the nodes and for the pairs, their constants and their fields
    points : the indices of the points to advance
    totals : (n_points, n_steps + 1, n_states), filled with the sums over nodes; or None
    plan : a `Plan` of lanes and threads
    show : called now and then with the fraction done
    """
    cdef const int32_t[::1] pmfs = program.first_outcome
    cdef const int64_t[::1] first_slot = graph.first_slot
    cdef int width = plan.width, n_teams = plan.n_teams, team_size = plan.team_size
    node_slabs, pair_slabs = (s.slabs(SLAB * LANES // width) for s in (graph.nodes, graph.pairs))
    cdef Job job
    job.nodes = sites_of(graph.nodes, node_slabs, program.nodes, operands[0], 0)
    job.pairs = sites_of(
        graph.pairs, pair_slabs, program.pairs, operands[1], job.nodes.n_states * job.nodes.n_sites
    )
    job.n_entries, job.state, job.first_slot = state.shape[1], &state[0, 0], &first_slot[0]
    job.n_pmfs, job.pmfs = pmfs.shape[0] - 1, &pmfs[0]
    job.message_size = pmfs[job.n_pmfs]

    # Past the register of ones, scratch serves the rows and the combining in turn.
    cdef double[:, ::1] scratch = aligned_zeros(
        n_teams * team_size,
        max(
            LANES * SLAB * max(program.nodes.n_scratch, program.pairs.n_scratch),
            LANES * SLAB + width * graph.most_neighbours * np.diff(pmfs).max(initial=0),
        ),
    )
    scratch[:, : SLAB * LANES] = 1
    job.n_scratch, job.scratch = scratch.shape[1] // LANES, <doubles*>&scratch[0, 0]
    cdef double[:, ::1] work = aligned_zeros(
        n_teams, LANES * (n_vectors(&job.nodes) + n_vectors(&job.pairs))
    )
    cdef int64_t[::1] places = np.zeros(first_slot[job.nodes.n_sites] + AHEAD, np.int64)
    job.places = &places[0]
    find_places(&job, &job.nodes, 0, LANES // width)
    find_places(&job, &job.pairs, n_vectors(&job.nodes), LANES // width)
    run_batches(&job, run_batch, points, n_steps, totals, work, plan, show, program.effort(graph))


cdef Sites sites_of(sites, const int64_t[:, ::1] slabs, table, operands, Py_ssize_t first_entry):
    """Pointers into arrays that the caller keeps alive."""
    cdef const int64_t[:, ::1] slots = sites.slots
    cdef const int32_t[:, ::1] rows = table.rows, terms = table.terms
    cdef const double[:, :, ::1] constants = operands[0], fields = operands[1]
    return Sites(
        n_sites=slots.shape[1],
        n_slabs=slabs.shape[0],
        first_entry=first_entry,
        n_states=table.n_states,
        n_fields=fields.shape[1],
        n_stored=table.n_stored,
        n_kinds=constants.shape[1],
        n_constants=constants.shape[2],
        n_ends=slots.shape[0],
        n_moving=table.n_moving,
        n_rows=rows.shape[0],
        slabs=<const Slab*>&slabs[0, 0],
        slots=&slots[0, 0],
        rows=<const Row*>&rows[0, 0],
        terms=<const Term*>&terms[0, 0],
        constants=&constants[0, 0, 0],
        fields=&fields[0, 0, 0],
    )


cdef inline Py_ssize_t n_vectors(const Sites* s) noexcept nogil:
    return s.n_kinds * s.n_constants + s.n_slabs * s.n_stored * SLAB


cdef void find_places(
    const Job* job, const Sites* sites, Py_ssize_t first_vector, Py_ssize_t a_vector
) noexcept nogil:
    """Of the first entry of each end's message, where a vector holds `a_vector` sites."""
    cdef Py_ssize_t k, end, j, first, place
    first_vector += sites.n_kinds * sites.n_constants
    for k in range(sites.n_slabs):
        for end in range(sites.n_ends):
            place = k * sites.n_stored + sites.n_states + sites.n_fields + end * job.message_size
            place = (first_vector + place * SLAB) * a_vector
            first = end * sites.n_sites + sites.slabs[k].first_site
            for j in range(sites.slabs[k].n_sites):
                job.places[sites.slots[first + j]] = place + j


cdef void run_batch(const void* job, Batch batch) noexcept nogil:
    if batch.width == 1:
        take_steps(<const Job*>job, &batch, batch.work)
    else:
        take_steps(<const Job*>job, &batch, <doubles*>batch.work)


cdef void take_steps(const Job* job, const Batch* batch, lanes* work) noexcept nogil:
    """Load one vector of points, step it, and store it back."""
    cdef lanes* after_nodes = <lanes*>(<doubles*>work + n_vectors(&job.nodes))
    cdef Loaded nodes = load(job, &job.nodes, batch, work)
    cdef Loaded pairs = load(job, &job.pairs, batch, after_nodes)
    cdef Py_ssize_t n_blocks = (job.nodes.n_sites + BLOCK - 1) // BLOCK, step, task
    cdef Py_ssize_t n_tasks = (max(job.nodes.n_slabs, job.pairs.n_slabs) + BLOCK - 1) // BLOCK
    cdef int team = batch.team, team_size = batch.team_size
    cdef bint moving, sending

    # Step 0 only sends the first messages and sums the start.
    for step in range(batch.n_steps + 1):
        if step and not keep_going(batch.progress, team):
            return
        moving, sending = step > 0, step < batch.n_steps
        if team_size == 1:
            for task in range(n_blocks * moving):
                listen(job, work, task, team)
            for task in range(n_tasks):
                move(job, &job.nodes, nodes, moving, sending, task, team)
                move(job, &job.pairs, pairs, moving, sending, task, team)
        else:
            for task in prange(n_blocks * moving, schedule="dynamic", num_threads=team_size):
                listen(job, work, task, threadid())
            for task in prange(n_tasks, schedule="dynamic", num_threads=team_size):
                move(job, &job.nodes, nodes, moving, sending, task, threadid())
                move(job, &job.pairs, pairs, moving, sending, task, threadid())
        if batch.totals:
            add_up(&job.nodes, batch, <lanes*>nodes.stored, step)

    copy_states(job, &job.nodes, batch, <lanes*>nodes.stored, inwards=False)
    copy_states(job, &job.pairs, batch, <lanes*>pairs.stored, inwards=False)


cdef Loaded load(
    const Job* job, const Sites* sites, const Batch* batch, lanes* work
) noexcept nogil:
    cdef Py_ssize_t n_constants = sites.n_kinds * sites.n_constants
    cdef Loaded loaded = Loaded(<doubles*>work, <doubles*>work + n_constants)
    load_constants(batch, sites.constants, n_constants, loaded.constants)
    copy_states(job, sites, batch, <lanes*>loaded.stored, inwards=True)
    copy_rows(
        sites, batch, <double*>sites.fields, sites.n_fields * sites.n_sites, sites.n_fields,
        <lanes*>(loaded.stored + sites.n_states * SLAB), True,
    )
    return loaded


cdef inline void copy_states(
    const Job* job, const Sites* sites, const Batch* batch, lanes* stored, bint inwards
) noexcept nogil:
    cdef double* state = job.state + sites.first_entry
    copy_rows(sites, batch, state, job.n_entries, sites.n_states, stored, inwards)


cdef inline void copy_rows(
    const Sites* sites,
    const Batch* batch,
    double* array,
    Py_ssize_t a_point,
    int n_rows,
    lanes* stored,
    bint inwards,
) noexcept nogil:
    """Between array[point, row, site] and the lanes of the registers from `stored` on."""
    cdef Py_ssize_t width = sizeof(lanes) // sizeof(double), k, row
    for row in range(n_rows):
        for k in range(sites.n_slabs):
            copy_sites(
                batch, array + row * sites.n_sites + sites.slabs[k].first_site, a_point,
                <double*>stored + (k * sites.n_stored + row) * SLAB * WIDE, width,
                sites.slabs[k].n_sites, inwards,
            )


cdef void add_up(
    const Sites* nodes, const Batch* batch, const lanes* stored, Py_ssize_t step
) noexcept nogil:
    """The sums over nodes, one by one, so that no width of vector changes their rounding."""
    cdef Py_ssize_t per_slab = SLAB * sizeof(doubles) // sizeof(lanes), state, k, j, row
    cdef lanes total
    for state in range(nodes.n_states):
        clear(&total)
        for k in range(nodes.n_slabs):
            row = k * nodes.n_stored + state
            for j in range(nodes.slabs[k].n_sites):
                total = total + stored[row * per_slab + j]
        store_total(batch, step, state, nodes.n_states, <double*>&total)


cdef void listen(const Job* job, lanes* work, Py_ssize_t block, int thread) noexcept nogil:
    """For a block of nodes, combine each pmf of their messages."""
    cdef lanes* before = <lanes*>(job.scratch + thread * job.n_scratch + SLAB)
    cdef Py_ssize_t per_slab = SLAB * sizeof(doubles) // sizeof(lanes)
    cdef Py_ssize_t node, degree, n_outcomes, k, j
    cdef const int64_t* places
    cdef lanes* pmfs
    cdef unsigned mode = flush_denormals()
    for node in range(block * BLOCK, min((block + 1) * BLOCK, job.nodes.n_sites)):
        places = job.places + job.first_slot[node]
        degree = job.first_slot[node + 1] - job.first_slot[node] - 1
        for k in range(job.n_pmfs):
            pmfs, n_outcomes = work + job.pmfs[k] * per_slab, job.pmfs[k + 1] - job.pmfs[k]
            # With a constant for their size, the usual pmfs stay in the processor's registers.
            if n_outcomes == 2:
                leave_one_out(pmfs, places, degree, before, 2)
            elif n_outcomes == 4:
                leave_one_out(pmfs, places, degree, before, 4)
            else:
                leave_one_out(pmfs, places, degree, before, n_outcomes)
    restore_denormals(mode)


cdef inline void leave_one_out(
    lanes* pmfs, const int64_t* places, Py_ssize_t degree, lanes* before, Py_ssize_t n
) noexcept nogil:
    """Replace each pair's pmf by that of all the others, and give the node that of all.

    Those before it are combined with those after it. Dividing it out instead would fail where a
    neighbour is certain to succeed, and would lose small probabilities.
    """
    cdef lanes[MOST_OUTCOMES] so_far, other, combined
    cdef Py_ssize_t j
    ask_for(pmfs + places[AHEAD], n)
    ask_for(pmfs + places[AHEAD + degree], n)
    set_silent(so_far, n)
    if degree:
        read(pmfs + places[0], so_far, n)
    for j in range(1, degree):
        ask_for(pmfs + places[AHEAD + j], n)
        read(pmfs + places[j], other, n)
        copy(so_far, before + j * n, n)
        combine(so_far, other, combined, n)
        copy(combined, so_far, n)
    write(so_far, pmfs + places[degree], n)

    set_silent(so_far, n)
    if degree > 1:
        read(pmfs + places[degree - 1], so_far, n)
        write(before + (degree - 1) * n, pmfs + places[degree - 1], n)
    for j in range(degree - 2, 0, -1):
        read(pmfs + places[j], other, n)
        combine(before + j * n, so_far, combined, n)
        write(combined, pmfs + places[j], n)
        combine(so_far, other, combined, n)
        copy(combined, so_far, n)
    if degree:
        write(so_far, pmfs + places[0], n)


cdef inline void combine(
    const lanes* one, const lanes* other, lanes* both, Py_ssize_t n
) noexcept nogil:
    """An outcome has a bit for each trial, and a trial succeeds if it does in either."""
    cdef Py_ssize_t a, b
    cdef lanes anything = other[0]
    for a in range(n - 1):
        both[a] = one[a] * other[0]
    for b in range(1, n):
        anything = anything + other[b]
    both[n - 1] = one[n - 1] * anything  # where all have succeeded, nothing more can happen
    for b in range(1, n):
        for a in range(n - 1):
            both[a | b] = both[a | b] + one[a] * other[b]


cdef inline void set_silent(lanes* pmf, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t a
    clear(pmf)
    for a in range(1, n):
        pmf[a] = pmf[0]
    pmf[0] = pmf[0] + 1.0


cdef inline void copy(const lanes* source, lanes* target, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t a
    for a in range(n):
        target[a] = source[a]


cdef inline void read(const lanes* message, lanes* pmf, Py_ssize_t n) noexcept nogil:
    """The entries of a message are a register apart."""
    cdef Py_ssize_t a
    for a in range(n):
        pmf[a] = (<const lanes*>(<const doubles*>message + a * SLAB))[0]


cdef inline void ask_for(const lanes* message, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t a
    for a in range(n):
        prefetch(<const doubles*>message + a * SLAB)


cdef inline void write(const lanes* pmf, lanes* message, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t a
    for a in range(n):
        (<lanes*>(<doubles*>message + a * SLAB))[0] = pmf[a]


cdef void move(
    const Job* job,
    const Sites* sites,
    Loaded loaded,
    bint moving,
    bint sending,
    Py_ssize_t block,
    int thread,
) noexcept nogil:
    """For a block of slabs, the new states in place, and the messages for the next step."""
    cdef Py_ssize_t n_stored = sites.n_stored, k, r, j
    cdef Py_ssize_t first = 0 if moving else sites.n_moving
    cdef Py_ssize_t last = sites.n_rows if sending else sites.n_moving
    cdef doubles* scratch = job.scratch + thread * job.n_scratch - n_stored * SLAB
    cdef Registers registers = Registers(n_stored, NULL, scratch, NULL)
    cdef const doubles* next_slab
    cdef const Row* row
    cdef doubles[SLAB] total, scale
    cdef unsigned mode = flush_denormals()
    for j in range(SLAB):
        clear(&scale[j])
    for k in range(block * BLOCK, min((block + 1) * BLOCK, sites.n_slabs)):
        registers.stored = loaded.stored + k * n_stored * SLAB
        registers.constants = loaded.constants + sites.slabs[k].kind * sites.n_constants
        next_slab = registers.stored + n_stored * SLAB
        for r in range(first, last):
            for j in range(AHEAD_A_ROW):
                prefetch_to(next_slab + r * AHEAD_A_ROW + j, False, SECOND_LEVEL)
            row = &sites.rows[r]
            add_terms(sites.terms, row, registers, total)
            finish(row, total, scale, register_at(registers, row.target))
    restore_denormals(mode)


cdef inline void finish(
    const Row* row, const doubles* total, doubles* scale, doubles* out
) noexcept nogil:
    """`scale` is the reciprocal of the latest divisor, and stays in the processor's registers."""
    cdef double tiny = 1e-300  # added to a divisor, which may be 0
    cdef doubles absent
    cdef Py_ssize_t j
    if row.action == KEEP:
        for j in range(SLAB):
            out[j] = total[j]
    elif row.action == RATIO:
        for j in range(SLAB):
            out[j] = total[j] * scale[j]
    elif row.action == RATIO_OR_ONE:
        for j in range(SLAB):
            absent = scale[j] * tiny  # 1 if the divisor was 0, and else too small to square
            out[j] = total[j] * scale[j] + absent * absent
    else:
        for j in range(SLAB):
            scale[j] = reciprocal(total[j] + tiny)
