"""The coefficients that hang on shares and counts, from the sheets of `solvers.survey`.

Neighbours are taken to be independent, so a count has a Poisson-binomial law, built up one
neighbour at a time. An average is the sum of a formula's values under that law. Nodes of one
degree mostly share those values, which are then kept in a table.

Several counts of one layer look at the same neighbours, and so have a joint law. They are kept as
the digits of a single count, in base degree + 1.

As in mmca.pyx, the lanes of a vector hold points, and plain doubles give the same bits.
"""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cython.parallel cimport prange, threadid
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from epicore.kernels.common cimport TILE, Network, clear, network_of, rows_of
from epicore.kernels.formulas cimport Instruction, is_probability, run
from epicore.kernels.scene cimport BLOCK, SLAB, Hook, Scene

import numpy as np

from epicore.kernels.memory import aligned_zeros

cdef extern from "vectors.h" nogil:
    ctypedef long double doubles
    enum: WIDE "(VECTOR_BYTES / 8)"
    void prefetch "__builtin_prefetch"(const void* address)
    unsigned flush_denormals()
    void restore_denormals(unsigned mode)

ctypedef fused lanes:
    double
    doubles

cdef enum:
    HUB = 256  # the largest count past which a law's tails are cut, and each point goes by itself
    AHEAD = 8  # spare rows of neighbours, as in tiles.py
    MOST = 8  # counts in one average
    SPARE = 3  # laws to work in, which follow those of the counts and the contacts

cdef double TAIL = 1e-30  # where a hub's law is cut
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
cdef struct Sheet:
    int n_loads, n_stores, n_checks, n_counts, n_readings, n_contacts, n_samples
    int n_early, n_instructions  # the early ones give the probabilities inside contacts
    const Instruction* code
    const Link* loads
    const Link* stores
    const Link* checks  # a register, and the number of its limit
    const Count* counts
    const Reading* readings
    const Contact* contacts
    const Kind* kinds
    const int64_t* table_of  # for each node, the first entry of its table, or −1
    const int32_t* samples  # a node for each table
    bint live  # whether the tables change from step to step

cdef struct Job:
    Hook hook
    Network net
    const int32_t* degrees  # (n_layers, n_nodes)
    int n_means, n_averages, n_registers
    const Mean* means
    Sheet* sheets  # for the constants, for the fields, and then the averages
    Py_ssize_t law_size, scratch_size, tables_size
    double* scratch  # by thread: a fault, registers, totals, and laws
    double* tables  # by team

cdef enum:
    FAULT = 4  # numbers that say which limit failed, its value, the point and the node

# One thread's view of a step.
cdef struct Desk:
    const Job* job
    Scene scene
    double* fault  # followed by the registers as they were
    double* registers
    double* totals
    double* laws
    double* tables

# The values of a count that have any weight.
cdef struct Span:
    Py_ssize_t low, high
    Py_ssize_t degree, size  # the node's neighbours, and all the values that the count has


cdef class Surveyor:
    """Working memory for a survey, whose `address` a kernel takes as a `Hook`.

    survey : a `solvers.survey.Survey`
    tables : for each of its sheets, where each node's table starts and a sample node for each
    plan : a `Plan` of lanes and threads
    """

    cdef Job job
    cdef list kept
    cdef object scratch

    def __init__(self, tiles, survey, tables, n_entries, plan):
        cdef Job* job = &self.job
        self.kept, self.scratch = [tiles], None
        job.hook.look, job.net = look, network_of(tiles)
        job.degrees = <const int32_t*>self.keep(tiles.degrees)
        job.n_means, job.means = len(survey.means), <const Mean*>self.keep(survey.means)
        job.n_averages = len(survey.sheets) - 2
        job.sheets = <Sheet*>PyMem_Calloc(len(survey.sheets), sizeof(Sheet))
        if not job.sheets:
            raise MemoryError
        for k, sheet in enumerate(survey.sheets):
            self.describe(&job.sheets[k], sheet, tables[k][0], tables[k][1])

        job.n_registers = max([sheet.n_registers + len(sheet.stores) for sheet in survey.sheets])
        n_laws = SPARE + max([len(sheet.counts) + len(sheet.contacts) for sheet in survey.sheets])
        longest = max([int(sheet.sizes(tiles.degrees).max()) for sheet in survey.sheets])
        job.law_size = WIDE * max(HUB + 1, longest // WIDE + 1)
        size = job.n_registers * WIDE * (SLAB + 2) + FAULT * WIDE + n_laws * job.law_size
        self.scratch = aligned_zeros(plan.n_teams * plan.team_size, size)
        memory = aligned_zeros(plan.n_teams, n_entries * plan.width)
        job.scratch, job.scratch_size = <double*>self.keep(self.scratch), self.scratch.shape[1]
        job.tables, job.tables_size = <double*>self.keep(memory), memory.shape[1]

    def __dealloc__(self):
        PyMem_Free(self.job.sheets)

    @property
    def address(self):
        return <size_t>&self.job

    def faults(self):
        """For each limit that failed: its number, its value, the point, the node, the registers."""
        return [
            (int(row[0]) - 1, row[1], int(row[2]), int(row[3]), row[FAULT:])
            for row in self.scratch[self.scratch[:, 0] > 0]
        ]

    def look(self, constants, double[:, :, ::1] fields, const double[:, :, ::1] signals):
        """Fill in the fields outside any kernel, one point at a time.

        constants : (n_points, n_constants)
        fields, signals : (n_points, n_fields or n_signals, n_slots)
        """
        cdef double[:, ::1] spread = aligned_zeros(1, constants.shape[1] * WIDE)
        cdef int64_t point
        cdef Scene scene
        scene.first, scene.team, scene.team_size, scene.width, scene.n_used = True, 0, 1, 1, 1
        scene.points, scene.constants = &point, &spread[0, 0]
        scene.next_field, scene.next_slab = fields.shape[2], SLAB * WIDE
        for point in range(len(constants)):
            spread.base[0, : constants.shape[1] * WIDE] = np.repeat(constants[point], WIDE)
            scene.fields, scene.signals = &fields[point, 0, 0], &signals[point, 0, 0]
            look(&self.job.hook, &scene)

    cdef void* keep(self, array) except? NULL:
        self.kept.append(array)
        return <void*><size_t>array.ctypes.data

    cdef int describe(self, Sheet* out, sheet, table_of, samples) except -1:
        out.code = <const Instruction*>self.keep(sheet.code)
        out.n_early, out.n_instructions, out.live = sheet.n_early, len(sheet.code), sheet.live
        out.n_loads, out.loads = len(sheet.loads), <const Link*>self.keep(sheet.loads)
        out.n_stores, out.stores = len(sheet.stores), <const Link*>self.keep(sheet.stores)
        out.n_checks, out.checks = len(sheet.checks), <const Link*>self.keep(sheet.checks)
        out.n_counts, out.counts = len(sheet.counts), <const Count*>self.keep(sheet.counts)
        out.n_readings, out.n_contacts = len(sheet.readings), len(sheet.contacts)
        out.readings = <const Reading*>self.keep(sheet.readings)
        out.contacts = <const Contact*>self.keep(sheet.contacts)
        out.kinds = <const Kind*>self.keep(sheet.kinds)
        out.table_of = <const int64_t*>self.keep(table_of) if len(samples) else NULL
        out.n_samples, out.samples = len(samples), <const int32_t*>self.keep(samples)
        return 0


cdef bint look(Hook* hook, const Scene* scene) noexcept nogil:
    cdef const Job* job = <Job*>hook
    cdef Py_ssize_t block, n_blocks = (job.net.n_nodes + BLOCK - 1) // BLOCK
    cdef int thread
    cdef doubles vector
    cdef double number
    if scene.width == 1:
        survey_everybody(&number, desk_of(job, scene, scene.team))
    else:
        survey_everybody(&vector, desk_of(job, scene, scene.team))
    if scene.team_size == 1:
        for block in range(n_blocks):
            survey_block(desk_of(job, scene, scene.team), block)
    else:
        for block in prange(n_blocks, schedule="dynamic", num_threads=scene.team_size):
            survey_block(desk_of(job, scene, threadid()), block)
    for thread in range(scene.team, scene.team + scene.team_size):
        if desk_of(job, scene, thread).fault[0]:
            return False
    return True


cdef inline Desk desk_of(const Job* job, const Scene* scene, int thread) noexcept nogil:
    cdef Desk desk
    desk.job, desk.scene = job, scene[0]
    desk.fault = job.scratch + thread * job.scratch_size
    desk.registers = desk.fault + (FAULT + job.n_registers) * WIDE
    desk.totals = desk.registers + job.n_registers * SLAB * WIDE
    desk.laws = desk.totals + job.n_registers * WIDE
    desk.tables = job.tables + scene.team * job.tables_size
    return desk


cdef inline double* place(const Desk* desk, int operand, Py_ssize_t node) noexcept nogil:
    """Where a coefficient keeps a node's first lane."""
    cdef size_t position = node * desk.scene.width, size = SLAB * WIDE
    if operand < 0:
        return desk.scene.constants + ~operand * WIDE
    return (
        desk.scene.fields + operand * desk.scene.next_field
        + position // size * desk.scene.next_slab + position % size
    )


cdef inline lanes heard(
    lanes* kind, const Desk* desk, int signal, Py_ssize_t node, int lane
) noexcept nogil:
    cdef Py_ssize_t slot = signal * desk.job.net.n_slots + node
    return (<lanes*>(desk.scene.signals + slot * desk.scene.width + lane))[0]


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


cdef void report(
    const Desk* desk, Link check, Py_ssize_t node, int lane, const double* column, Py_ssize_t n
) noexcept nogil:
    """Keep a thread's first fault. `column` is its place in register 0, of n doubles."""
    cdef int k
    if lane < desk.scene.n_used and node < desk.job.net.n_nodes and not desk.fault[0]:
        desk.fault[0], desk.fault[1] = check.operand + 1, column[check.register * n]
        desk.fault[2], desk.fault[3] = desk.scene.points[lane], node
        for k in range(desk.job.n_registers):
            desk.fault[FAULT + k] = column[k * n]


cdef void survey_everybody(lanes* kind, Desk desk) noexcept nogil:
    """What holds for all nodes alike: the shares, the constants made of them, and the tables."""
    cdef const Job* job = desk.job
    cdef unsigned mode = flush_denormals()
    cdef lanes[TILE] x
    cdef Py_ssize_t k, j, tile
    cdef Sheet* sheet
    for k in range(job.n_means):
        if job.means[k].layer < 0:
            for j in range(TILE):
                clear(&x[j])
            for tile in range((job.net.n_nodes + TILE - 1) // TILE):
                for j in range(TILE):
                    x[j] = x[j] + heard(kind, &desk, job.means[k].signal, tile * TILE + j, 0)
            x[0] = ((x[0] + x[1]) + (x[2] + x[3])) + ((x[4] + x[5]) + (x[6] + x[7]))
            for j in range(WIDE):
                place(&desk, job.means[k].operand, 0)[j] = min(
                    1.0, (<double*>x)[j % desk.scene.width] / job.net.n_nodes
                )
    work_out(&desk, &job.sheets[0], 0, WIDE)
    for k in range(job.n_averages):
        sheet = &job.sheets[2 + k]
        for j in range(sheet.n_samples if desk.scene.first or sheet.live else 0):
            tabulate(kind, &desk, sheet, sheet.samples[j])
    restore_denormals(mode)


cdef void survey_block(Desk desk, Py_ssize_t block) noexcept nogil:
    """For a block of nodes: the expected counts, the averages, and the fields made of them."""
    cdef const Job* job = desk.job
    cdef Py_ssize_t first = block * BLOCK, end = min(first + BLOCK, job.net.n_nodes), node
    cdef unsigned mode = flush_denormals()
    cdef bint lone = desk.scene.width == 1
    cdef int k, lane
    cdef doubles vector
    cdef double number
    for k in range(job.n_means):
        if job.means[k].layer >= 0 and lone:
            expect(&number, desk, job.means[k], first, end)
        elif job.means[k].layer >= 0:
            expect(&vector, desk, job.means[k], first, end)
    for k in range(job.n_averages):
        for node in range(first, end):
            if lone or is_hub(job, &job.sheets[2 + k], node):
                for lane in range(desk.scene.n_used):
                    average(&number, &desk, &job.sheets[2 + k], node, lane)
            else:
                average(&vector, &desk, &job.sheets[2 + k], node, 0)
    node = first
    while node < end and job.sheets[1].n_stores + job.sheets[1].n_checks:
        work_out(&desk, &job.sheets[1], node, SLAB * WIDE)
        node += SLAB * WIDE // desk.scene.width
    restore_denormals(mode)


cdef inline bint is_hub(const Job* job, const Sheet* sheet, Py_ssize_t node) noexcept nogil:
    cdef int k
    for k in range(sheet.n_counts):
        if whole_span(job, sheet.counts[k], node).high > HUB:
            return True
    return False


cdef inline void work_out(
    const Desk* desk, const Sheet* sheet, Py_ssize_t node, Py_ssize_t n
) noexcept nogil:
    """A sheet without counts, for the n doubles of a vector of constants or a slab of nodes."""
    cdef Py_ssize_t width = desk.scene.width, stride, k, j
    cdef Py_ssize_t n_real = (desk.job.net.n_nodes - node) * width if n > WIDE else n
    cdef double* inside
    cdef double* outside
    cdef doubles vector
    cdef int64_t n_valid
    for k in range(sheet.n_loads):
        inside = desk.registers + sheet.loads[k].register * n
        outside = place(desk, sheet.loads[k].operand, node)
        stride = WIDE * (sheet.loads[k].operand >= 0)
        for j in range(n // WIDE):
            memcpy(&vector, outside + j * stride, sizeof(doubles))
            (<doubles*>inside)[j] = vector  # in one piece, or reading it back would stall
    run(sheet.code, sheet.n_instructions, desk.registers, n)
    for k in range(sheet.n_checks):
        inside, n_valid = desk.registers + sheet.checks[k].register * n, 0
        for j in range(n):
            n_valid += is_probability(inside[j])
        for j in range(n if n_valid < n else 0):
            if not is_probability(inside[j]):
                report(desk, sheet.checks[k], node + j // width, j % width, desk.registers + j, n)
    for k in range(sheet.n_stores):
        inside = desk.registers + sheet.stores[k].register * n
        outside = place(desk, sheet.stores[k].operand, node)
        for j in range(n):
            outside[j] = inside[j] if inside[j] > 0 else 0.0
        for j in range(n_real, n):  # the padding must stay silent
            outside[j] = 0


cdef void expect(
    lanes* kind, Desk desk, Mean mean, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    """Each node's expected count, or share, of neighbours."""
    cdef const Network* net = &desk.job.net
    cdef const int64_t* rows = rows_of(net, mean.layer, 0)
    cdef Py_ssize_t tile, row, j
    cdef lanes[TILE] total
    cdef lanes* out
    for tile in range(first // TILE, (end + TILE - 1) // TILE):
        for j in range(TILE):
            clear(&total[j])
        for row in range(rows[tile], rows[tile + 1]):
            for j in range(TILE):
                total[j] += heard(kind, &desk, mean.signal, net.neighbours[row * TILE + j], 0)
        out = <lanes*>place(&desk, mean.operand, tile * TILE)
        for j in range(TILE):
            out[j] = total[j]
        for j in range(min(TILE, end - tile * TILE) if mean.relative else 0):
            out[j] = out[j] / filled(kind, max(1, degree_of(desk.job, mean.layer, tile * TILE + j)))


include "survey_averages.pxi"
