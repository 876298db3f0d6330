"""Sets the coefficients that hold shares and counts, from `solvers.state_dependent`.

Neighbours are taken to be independent, so a count has a Poisson-binomial distribution, whose
probability mass function (pmf) is built up one neighbour at a time. An average is the sum of a
formula's values under it. Nodes of one degree mostly share those values, and look them up.

Several counts of one layer are of the same neighbours, and so have a joint distribution. They are
kept as the digits of a single count, in base degree + 1.

As in mmca.pyx, the lanes of a vector hold points, and plain doubles give the same bits.
"""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cython.parallel cimport prange, threadid
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from epicore.kernels.common cimport Network, clear, network_of, rows_of
from epicore.kernels.constants cimport AHEAD, TILE
from epicore.kernels.context cimport BLOCK, Callback, StepContext
from epicore.kernels.formulas cimport Input, Instruction, is_probability, run
from epicore.kernels.vectors cimport (
    SLAB, WIDE, doubles, flush_denormals, lanes, prefetch, restore_denormals,
)

import numpy as np

from epicore.kernels.memory import aligned_zeros

cdef enum:
    HUB = 256  # the largest count past which tails are cut, and each point goes by itself
    MOST = 8  # counts in one average
    SPARE = 3  # distributions to work in, which follow those of the counts and the contacts

cdef double TAIL = 1e-30  # where a hub's distribution is cut
cdef double NEGLIGIBLE = 1e-12  # rounding alone can give an impossible count this much weight

LANES = WIDE
MOST_COUNTS = MOST


# An operand is a field's index, or ~k for constant k.
cdef struct Link:
    int32_t register, operand

cdef struct Count:
    int32_t layer, n_digits  # layer −1 has no edges
    int32_t signal, first_kind, last_kind  # who is counted: by kinds, if there are any

# Neighbours in some states.
cdef struct Kind:
    int32_t signal
    int32_t digits  # a bit for each that they add 1 to
    int32_t register  # of the probability at which they try a contact, or −1

cdef struct Reading:
    int32_t register, count, digit
    int32_t others  # whether it is of the neighbours that the digit leaves out
    int32_t relative

cdef struct Contact:
    int32_t register, layer, first_kind, last_kind
    int32_t tied  # the count of the same neighbours, or −1
    int32_t additive  # a rate in continuous time, and not a chance
    int32_t fixed  # whether its probabilities are the same at every count

cdef struct Mean:
    int32_t layer, signal, relative, operand  # layer −1 is everybody

# Formulas, with where their inputs come from and their results go.
cdef struct FormulaTable:
    int n_loads, n_stores, n_checks, n_counts, n_readings, n_contacts, n_samples
    int n_early, n_instructions  # the early ones give the probabilities inside contacts
    const Instruction* code
    const Input* loads
    const Link* stores
    const Link* checks  # a register, and the number of its limit
    const Count* counts
    const Reading* readings
    const Contact* contacts
    const Kind* kinds
    const int64_t* lookup_of  # for each node, the first of its entries in `lookups`, or −1
    const int32_t* samples  # a node of each kind that has such entries
    bint live  # whether the lookups change from step to step

cdef struct Job:
    Callback callback
    Network net
    const int32_t* degrees  # (n_layers, n_nodes)
    int n_means, n_averages, n_registers
    const Mean* means
    FormulaTable* formulas  # for the constants, for the fields, and then the averages
    Py_ssize_t pmf_size, scratch_size, lookups_size
    double* scratch  # by thread: a fault, registers, totals, and distributions
    double* lookups  # by team

cdef enum:
    FAULT = 4  # numbers that say which limit failed, its value, the point and the node

# One thread's view of a step.
cdef struct Worker:
    const Job* job
    StepContext context
    double* fault  # followed by the registers as they were
    double* registers
    double* totals
    double* pmfs
    double* lookups

# The values of a count that have any weight.
cdef struct Span:
    Py_ssize_t low, high
    Py_ssize_t degree, size  # the node's neighbours, and all the values that the count has


cdef class Updater:
    """Working memory for the updates, whose `address` a kernel takes as a `Callback`.

    lowered : a `StateDependent`
    lookups : for each formula table, where each node's values begin, and a sample node for each
    plan : a `Plan` of lanes and threads
    """

    cdef Job job
    cdef list kept
    cdef object scratch

    def __init__(self, tiles, lowered, lookups, n_entries, plan):
        cdef Job* job = &self.job
        self.kept, self.scratch = [tiles], None
        job.callback.update, job.net = update, network_of(tiles)
        job.degrees = <const int32_t*>self.keep(tiles.degrees)
        job.n_means, job.means = len(lowered.means), <const Mean*>self.keep(lowered.means)
        job.n_averages = len(lowered.formulas) - 2
        job.formulas = <FormulaTable*>PyMem_Calloc(len(lowered.formulas), sizeof(FormulaTable))
        if not job.formulas:
            raise MemoryError
        for k, table in enumerate(lowered.formulas):
            self.describe(&job.formulas[k], table, lookups[k][0], lookups[k][1])

        job.n_registers = max([table.n_registers + len(table.stores) for table in lowered.formulas])
        n_pmfs = SPARE + max([len(each.counts) + len(each.contacts) for each in lowered.formulas])
        longest = max([int(table.sizes(tiles.degrees).max()) for table in lowered.formulas])
        job.pmf_size = WIDE * max(HUB + 1, longest // WIDE + 1)
        size = job.n_registers * WIDE * (SLAB + 2) + FAULT * WIDE + n_pmfs * job.pmf_size
        self.scratch = aligned_zeros(plan.n_teams * plan.team_size, size)
        memory = aligned_zeros(plan.n_teams, n_entries * plan.width)
        job.scratch, job.scratch_size = <double*>self.keep(self.scratch), self.scratch.shape[1]
        job.lookups, job.lookups_size = <double*>self.keep(memory), memory.shape[1]

    def __dealloc__(self):
        PyMem_Free(self.job.formulas)

    @property
    def address(self):
        return <size_t>&self.job

    def faults(self):
        """For each limit that failed: its number, its value, the point, the node, the registers."""
        return [
            (int(row[0]) - 1, row[1], int(row[2]), int(row[3]), row[FAULT:])
            for row in self.scratch[self.scratch[:, 0] > 0]
        ]

    def update(self, constants, double[:, :, ::1] fields, const double[:, :, ::1] signals):
        """Fill in the fields outside any kernel, one point at a time.

        constants : (n_points, n_constants)
        fields, signals : (n_points, n_fields or n_signals, n_slots)
        """
        cdef double[:, ::1] spread = aligned_zeros(1, constants.shape[1] * WIDE)
        cdef int64_t point
        cdef StepContext context
        context.first, context.team = True, 0
        context.team_size = context.width = context.n_used = 1
        context.points, context.constants = &point, &spread[0, 0]
        context.next_field, context.next_slab = fields.shape[2], SLAB * WIDE
        for point in range(len(constants)):
            spread.base[0, : constants.shape[1] * WIDE] = np.repeat(constants[point], WIDE)
            context.fields, context.signals = &fields[point, 0, 0], &signals[point, 0, 0]
            update(&self.job.callback, &context)

    cdef void* keep(self, array) except? NULL:
        self.kept.append(array)
        return <void*><size_t>array.ctypes.data

    cdef int describe(self, FormulaTable* out, table, lookup_of, samples) except -1:
        out.code = <const Instruction*>self.keep(table.code)
        out.n_early, out.n_instructions, out.live = table.n_early, len(table.code), table.live
        out.n_loads, out.loads = len(table.loads), <const Input*>self.keep(table.loads)
        out.n_stores, out.stores = len(table.stores), <const Link*>self.keep(table.stores)
        out.n_checks, out.checks = len(table.checks), <const Link*>self.keep(table.checks)
        out.n_counts, out.counts = len(table.counts), <const Count*>self.keep(table.counts)
        out.n_readings, out.n_contacts = len(table.readings), len(table.contacts)
        out.readings = <const Reading*>self.keep(table.readings)
        out.contacts = <const Contact*>self.keep(table.contacts)
        out.kinds = <const Kind*>self.keep(table.kinds)
        out.lookup_of = <const int64_t*>self.keep(lookup_of) if len(samples) else NULL
        out.n_samples, out.samples = len(samples), <const int32_t*>self.keep(samples)
        return 0


cdef bint update(Callback* callback, const StepContext* context) noexcept nogil:
    cdef const Job* job = <Job*>callback
    cdef Py_ssize_t block, n_blocks = (job.net.n_nodes + BLOCK - 1) // BLOCK
    cdef int thread
    cdef doubles vector
    cdef double number
    if context.width == 1:
        update_constants(&number, worker_of(job, context, context.team))
    else:
        update_constants(&vector, worker_of(job, context, context.team))
    if context.team_size == 1:
        for block in range(n_blocks):
            update_block(worker_of(job, context, context.team), block)
    else:
        for block in prange(n_blocks, schedule="dynamic", num_threads=context.team_size):
            update_block(worker_of(job, context, threadid()), block)
    for thread in range(context.team, context.team + context.team_size):
        if worker_of(job, context, thread).fault[0]:
            return False
    return True


cdef inline Worker worker_of(const Job* job, const StepContext* context, int thread) noexcept nogil:
    cdef Worker worker
    worker.job, worker.context = job, context[0]
    worker.fault = job.scratch + thread * job.scratch_size
    worker.registers = worker.fault + (FAULT + job.n_registers) * WIDE
    worker.totals = worker.registers + job.n_registers * SLAB * WIDE
    worker.pmfs = worker.totals + job.n_registers * WIDE
    worker.lookups = job.lookups + context.team * job.lookups_size
    return worker


cdef inline double* place(const Worker* worker, int operand, Py_ssize_t node) noexcept nogil:
    """Where a coefficient keeps a node's first lane."""
    cdef size_t position = node * worker.context.width, size = SLAB * WIDE
    if operand < 0:
        return worker.context.constants + ~operand * WIDE
    return (
        worker.context.fields + operand * worker.context.next_field
        + position // size * worker.context.next_slab + position % size
    )


cdef inline lanes signal_at(
    lanes* kind, const Worker* worker, int signal, Py_ssize_t node, int lane
) noexcept nogil:
    cdef Py_ssize_t slot = signal * worker.job.net.n_slots + node
    return (<lanes*>(worker.context.signals + slot * worker.context.width + lane))[0]


cdef inline lanes filled(lanes* kind, double value) noexcept nogil:
    cdef lanes x
    cdef size_t j
    for j in range(sizeof(lanes) // sizeof(double)):
        (<double*>&x)[j] = value
    return x


cdef inline Py_ssize_t degree_of(const Job* job, int layer, Py_ssize_t node) noexcept nogil:
    return job.degrees[layer * job.net.n_nodes + node] if layer >= 0 else 0


cdef inline Py_ssize_t power(Py_ssize_t base, int exponent) noexcept nogil:
    return base * power(base, exponent - 1) if exponent else 1


cdef inline Span whole_span(const Job* job, Count count, Py_ssize_t node) noexcept nogil:
    cdef Py_ssize_t degree = degree_of(job, count.layer, node)
    cdef Py_ssize_t size = power(degree + 1, count.n_digits)
    return Span(0, size - 1, degree, size)


cdef inline Py_ssize_t first_edge(const Job* job, int layer, size_t node) noexcept nogil:
    """Where a node's neighbours and weights begin. They follow each other a TILE apart."""
    return rows_of(&job.net, layer, node // TILE)[0] * TILE + node % TILE if layer >= 0 else 0


cdef void keep_fault(
    const Worker* worker, Link check, Py_ssize_t node, int lane, const double* column, Py_ssize_t n
) noexcept nogil:
    """Keep a thread's first fault. `column` is its place in register 0, of n doubles."""
    cdef int k
    if lane < worker.context.n_used and node < worker.job.net.n_nodes and not worker.fault[0]:
        worker.fault[0], worker.fault[1] = check.operand + 1, column[check.register * n]
        worker.fault[2], worker.fault[3] = worker.context.points[lane], node
        for k in range(worker.job.n_registers):
            worker.fault[FAULT + k] = column[k * n]


cdef void update_constants(lanes* kind, Worker worker) noexcept nogil:
    """What holds for all nodes alike: the shares, the constants made of them, and the lookups."""
    cdef const Job* job = worker.job
    cdef unsigned mode = flush_denormals()
    cdef lanes[TILE] x
    cdef Py_ssize_t k, j, tile
    cdef FormulaTable* table
    for k in range(job.n_means):
        if job.means[k].layer < 0:
            for j in range(TILE):
                clear(&x[j])
            for tile in range((job.net.n_nodes + TILE - 1) // TILE):
                for j in range(TILE):
                    x[j] = x[j] + signal_at(kind, &worker, job.means[k].signal, tile * TILE + j, 0)
            x[0] = ((x[0] + x[1]) + (x[2] + x[3])) + ((x[4] + x[5]) + (x[6] + x[7]))
            for j in range(WIDE):
                place(&worker, job.means[k].operand, 0)[j] = min(
                    1.0, (<double*>x)[j % worker.context.width] / job.net.n_nodes
                )
    work_out(&worker, &job.formulas[0], 0, WIDE)
    for k in range(job.n_averages):
        table = &job.formulas[2 + k]
        for j in range(table.n_samples if worker.context.first or table.live else 0):
            tabulate(kind, &worker, table, table.samples[j])
    restore_denormals(mode)


cdef void update_block(Worker worker, Py_ssize_t block) noexcept nogil:
    """For a block of nodes: the expected counts, the averages, and the fields made of them."""
    cdef const Job* job = worker.job
    cdef Py_ssize_t first = block * BLOCK, end = min(first + BLOCK, job.net.n_nodes), node
    cdef unsigned mode = flush_denormals()
    cdef bint lone = worker.context.width == 1
    cdef int k, lane
    cdef doubles vector
    cdef double number
    for k in range(job.n_means):
        if job.means[k].layer >= 0 and lone:
            expect(&number, worker, job.means[k], first, end)
        elif job.means[k].layer >= 0:
            expect(&vector, worker, job.means[k], first, end)
    for k in range(job.n_averages):
        for node in range(first, end):
            if lone or is_hub(job, &job.formulas[2 + k], node):
                for lane in range(worker.context.n_used):
                    average(&number, &worker, &job.formulas[2 + k], node, lane)
            else:
                average(&vector, &worker, &job.formulas[2 + k], node, 0)
    node = first
    while node < end and job.formulas[1].n_stores + job.formulas[1].n_checks:
        work_out(&worker, &job.formulas[1], node, SLAB * WIDE)
        node += SLAB * WIDE // worker.context.width
    restore_denormals(mode)


cdef inline bint is_hub(const Job* job, const FormulaTable* table, Py_ssize_t node) noexcept nogil:
    cdef int k
    for k in range(table.n_counts):
        if whole_span(job, table.counts[k], node).high > HUB:
            return True
    return False


cdef inline void work_out(
    const Worker* worker, const FormulaTable* table, Py_ssize_t node, Py_ssize_t n
) noexcept nogil:
    """A table without counts, for the n doubles of a vector of constants or a slab of nodes."""
    cdef Py_ssize_t width = worker.context.width, stride, k, j
    cdef Py_ssize_t n_real = (worker.job.net.n_nodes - node) * width if n > WIDE else n
    cdef double* inside
    cdef double* outside
    cdef const double* column
    cdef doubles vector
    cdef int64_t n_valid
    for k in range(table.n_loads):
        inside = worker.registers + table.loads[k].register * n
        outside = place(worker, table.loads[k].index, node)
        stride = WIDE * (table.loads[k].index >= 0)
        for j in range(n // WIDE):
            memcpy(&vector, outside + j * stride, sizeof(doubles))
            (<doubles*>inside)[j] = vector  # in one piece, or reading it back would stall
    run(table.code, table.n_instructions, worker.registers, n)
    for k in range(table.n_checks):
        inside, n_valid = worker.registers + table.checks[k].register * n, 0
        for j in range(n):
            n_valid += is_probability(inside[j])
        for j in range(n if n_valid < n else 0):
            if not is_probability(inside[j]):
                column = worker.registers + j
                keep_fault(worker, table.checks[k], node + j // width, j % width, column, n)
    for k in range(table.n_stores):
        inside = worker.registers + table.stores[k].register * n
        outside = place(worker, table.stores[k].operand, node)
        for j in range(n):
            outside[j] = inside[j] if inside[j] > 0 else 0.0
        for j in range(n_real, n):  # the padding must stay silent
            outside[j] = 0


cdef void expect(
    lanes* kind, Worker worker, Mean mean, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    """Each node's expected count, or share, of neighbours."""
    cdef const Network* net = &worker.job.net
    cdef const int64_t* rows = rows_of(net, mean.layer, 0)
    cdef Py_ssize_t tile, row, degree, j
    cdef lanes[TILE] total
    cdef lanes* out
    for tile in range(first // TILE, (end + TILE - 1) // TILE):
        for j in range(TILE):
            clear(&total[j])
        for row in range(rows[tile], rows[tile + 1]):
            for j in range(TILE):
                total[j] += signal_at(kind, &worker, mean.signal, net.neighbours[row * TILE + j], 0)
        out = <lanes*>place(&worker, mean.operand, tile * TILE)
        for j in range(TILE):
            out[j] = total[j]
        for j in range(min(TILE, end - tile * TILE) if mean.relative else 0):
            degree = degree_of(worker.job, mean.layer, tile * TILE + j)
            out[j] = out[j] / filled(kind, max(1, degree))


include "state_dependent_averages.pxi"
