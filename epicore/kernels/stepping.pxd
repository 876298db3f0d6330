"""What the MMCA and pair kernels share: batches of points, and the sums of products of a step."""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t

from epicore.kernels.common cimport Progress, clear, progress_of
from epicore.kernels.vectors cimport SLAB, WIDE, doubles


# The points that one team of threads steps together, one in each lane.
cdef struct Batch:
    const int64_t* points
    Py_ssize_t n_used, width  # of the lanes
    Py_ssize_t n_steps
    int team, team_size
    double* work  # the team's own memory
    double* totals  # (n_points, n_steps + 1, n_states), for the sums over nodes; or NULL
    Progress* progress

ctypedef void (*RunBatch)(const void* job, Batch batch) noexcept nogil


cdef inline int run_batches(
    const void* job,
    RunBatch run,
    const int64_t[::1] points,
    Py_ssize_t n_steps,
    double[:, :, ::1] totals,
    double[:, ::1] work,
    plan,
    show,
    effort,
) except -1:
    """Cut the points into batches, and deal those out to the teams of a `Plan`.

    work : a row for each team
    show : called now and then with the fraction done
    effort : how many nodes a plain step of MMCA takes as long for
    """
    cdef int n_teams = plan.n_teams, team_size = plan.team_size
    cdef Py_ssize_t width = plan.width, n_batches = (points.shape[0] + width - 1) // width, k
    cdef double* sums = NULL if totals is None else &totals[0, 0, 0]
    cdef list errors = []
    cdef Progress progress = progress_of(show, errors, effort, n_steps, n_batches, n_teams)
    for k in prange(n_batches, nogil=True, schedule="static", chunksize=1, num_threads=n_teams):
        if not progress.stopped:
            run(job, Batch(
                &points[k * width], min(width, points.shape[0] - k * width), width, n_steps,
                threadid(), team_size, &work[threadid(), 0], sums, &progress,
            ))
    if errors:
        raise errors[0]
    return 0


cdef inline void load_constants(
    const Batch* batch, const double* constants, Py_ssize_t n, doubles* out
) noexcept nogil:
    """From constants[point, k] to the lanes of out[k]. Spare lanes repeat the used ones."""
    cdef Py_ssize_t lane, k
    for lane in range(WIDE):
        for k in range(n):
            (<double*>&out[k])[lane] = constants[batch.points[lane % batch.n_used] * n + k]


cdef inline void copy_sites(
    const Batch* batch,
    double* outside,
    Py_ssize_t a_point,
    double* inside,
    Py_ssize_t width,
    Py_ssize_t n_sites,
    bint inwards,
) noexcept nogil:
    """Between outside[point * a_point + site] and inside[site * width + lane]."""
    cdef Py_ssize_t lane, j
    cdef double* row
    for lane in range(batch.n_used):
        row = outside + batch.points[lane] * a_point
        for j in range(n_sites):
            if inwards:
                inside[j * width + lane] = row[j]
            else:
                row[j] = inside[j * width + lane]


cdef inline void store_total(
    const Batch* batch, Py_ssize_t step, Py_ssize_t state, Py_ssize_t n_states, const double* total
) noexcept nogil:
    cdef Py_ssize_t lane, row
    for lane in range(batch.n_used):
        row = batch.points[lane] * (batch.n_steps + 1) + step
        batch.totals[row * n_states + state] = total[lane]


# An operand is a register, which holds a value for each site of a slab, or ~k for constant k.
# The first registers are stored for every slab, and the others are a thread's scratch.
cdef struct Term:
    int32_t left, operand

cdef struct Row:
    int32_t first_term, last_term, target, action

cdef struct Registers:
    Py_ssize_t n_stored
    doubles* stored
    doubles* scratch  # less n_stored registers, so that both are indexed alike
    const doubles* constants


cdef inline doubles* register_at(Registers registers, Py_ssize_t index) noexcept nogil:
    return (registers.stored if index < registers.n_stored else registers.scratch) + index * SLAB


cdef inline void add_terms(
    const Term* terms, const Row* row, Registers registers, doubles* total
) noexcept nogil:
    cdef const doubles* left
    cdef const doubles* right
    cdef Py_ssize_t k = row.first_term, j
    for j in range(SLAB):
        clear(&total[j])
    # In one loop with a branch, compilers load all of `left` first, and run out of registers.
    while k < row.last_term:
        while k < row.last_term and terms[k].operand >= 0:
            left = register_at(registers, terms[k].left)
            right = register_at(registers, terms[k].operand)
            for j in range(SLAB):
                total[j] = total[j] + left[j] * right[j]
            k += 1
        while k < row.last_term and terms[k].operand < 0:
            left, right = register_at(registers, terms[k].left), registers.constants
            for j in range(SLAB):
                total[j] = total[j] + left[j] * right[~terms[k].operand]
            k += 1
