"""Steps a model with variables, sums or residents, from the tables of `solvers.passes`.

A step is a list of passes, each of which runs one formula: once for all nodes, at every node, or
along every edge. The last gives the new states, from random numbers if it is a simulation. Where
nodes are populations, a simulation ends instead with a draw of how many people take each move.

The lanes of a vector hold points or runs. Plain doubles serve a lone one, and give the same bits.
"""

from libc.math cimport INFINITY, exp, fabs, floor, lgamma, log, log1p, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from epicore.kernels.common cimport Network, clear, keep_going, network_of, rows_of
from epicore.kernels.constants cimport (
    ANY, AT_NODES, AVERAGE, CALL, DRAW, FOR_ALL, MEAN, MULTIPLY, NONE, RANDOM, TILE, TOLERANCE,
)
from epicore.kernels.context cimport Callback, StepContext
from epicore.kernels.formulas cimport Instruction, is_probability, perform
from epicore.kernels.stepping cimport Batch, copy_sites, load_constants, run_batches, store_total
from epicore.kernels.vectors cimport (
    SLAB, WIDE, doubles, exponential, flush_denormals, lanes, restore_denormals, uniforms,
)

from epicore.kernels.constants import FUNCTIONS
from epicore.kernels.memory import aligned_zeros

include "stream.pxi"
include "binomial.pxi"

LANES = WIDE

cdef enum:
    PART = 64  # doubles that a formula takes at a time

cdef int EXP = FUNCTIONS.index("exp")

# An operand is row k, which holds a value for each node, or ~k for constant k.
cdef struct Load:
    int32_t register, operand, theirs

# A store with a `check` only tests its value: an even one as a probability, an odd one as finite.
cdef struct Store:
    int32_t register, operand, check

cdef struct Pass:
    int32_t kind, layer, weighted
    int32_t fixed  # whether it gives the same in every step
    int32_t first_load, last_load, first_instruction, last_instruction, first_store, last_store

cdef struct Move:
    int32_t target, operand, check

# Where an average finds its signals, its fields and its constants.
cdef struct Blocks:
    int32_t signals, fields, constants

cdef struct Fault:
    double check, value, point, slot, step

cdef struct Job:
    Network net
    int n_passes, n_stored, n_fields, n_constants, n_rows, n_uniform, n_registers
    int n_states, n_all_states, n_phases, n_arrivals
    const Pass* passes
    const Load* loads
    const Store* stores
    const Instruction* code
    const int32_t* first_move  # (n_phases, n_all_states), and one more
    const Move* moves
    const uint8_t* enters  # (n_states, n_states, n_arrivals), from the start of a step to its end
    const Blocks* blocks
    const size_t* callbacks
    const double* constants
    const double* fields
    const double* residents  # by slot
    double population
    double* state
    Stream* streams
    Fault* faults  # by team

# A batch's memory, and where it stands.
cdef struct Loaded:
    doubles* uniform
    double* registers
    double** places  # where each register is: in `registers`, or for an input in its own row
    double* rows  # (n_rows, n_slots, lanes): what is stored, the fields, and then the rest
    double* people  # (n_states + n_arrivals), of one node as they are drawn
    Py_ssize_t step


cdef size_t address(array):
    return array.ctypes.data


def advance(
    tiles,
    program,
    double[:, :, ::1] state,
    const double[:, ::1] constants,
    const double[:, :, ::1] fields,
    residents,
    streams,
    callbacks,
    const int64_t[::1] points,
    Py_ssize_t n_steps,
    double[:, :, ::1] totals,
    plan,
    show,
):
    """Take `n_steps` steps at some of the points, in place, and return a row for each fault.

    state : (n_points, n_stored, n_nodes): each state's share, the variables and the arrivals
    residents : (n_slots,)
    streams : (n_points, 4), the random numbers' state, for a program that draws
    callbacks : the address of one for each average
    totals : (n_points, n_steps + 1, n_stored), filled with the sums over residents; or None
    The others are as in `mmca.advance`. A team is one thread.
    """
    cdef Job job
    job.net, job.state, job.n_stored = network_of(tiles), &state[0, 0, 0], state.shape[1]
    job.n_constants, job.constants = constants.shape[1], &constants[0, 0]
    job.n_fields, job.fields = fields.shape[1], &fields[0, 0, 0]
    job.n_passes, job.passes = len(program.passes), <Pass*>address(program.passes)
    job.loads, job.stores = <Load*>address(program.loads), <Store*>address(program.stores)
    job.code, job.n_registers = <Instruction*>address(program.code), program.n_registers
    job.n_rows, job.n_uniform = program.n_rows, program.n_uniform
    job.blocks, job.callbacks = <Blocks*>address(program.blocks), <size_t*>address(callbacks)
    draws = program.draws
    job.n_states, _, job.n_arrivals = draws.enters.shape
    job.n_phases, job.n_all_states = draws.n_phases, draws.n_all_states
    job.first_move, job.moves = <int32_t*>address(draws.first_move), <Move*>address(draws.moves)
    job.enters, job.streams = <uint8_t*>address(draws.enters), <Stream*>address(streams)
    job.residents, job.population = <double*>address(residents), residents.sum()

    faults = aligned_zeros(plan.n_teams, 8)
    job.faults = <Fault*>address(faults)
    cdef double[:, ::1] work = aligned_zeros(
        plan.n_teams,
        WIDE * job.n_uniform + (PART + 1) * job.n_registers + len(FUNCTIONS)
        + plan.width * job.n_rows * job.net.n_slots + job.n_states + job.n_arrivals,
    )
    run_batches(&job, run_batch, points, n_steps, totals, work, plan, show, 4 * tiles.n_nodes)
    return faults[faults[:, 0] > 0, :5]


def start_streams(uint64_t seed, const int64_t[::1] runs, uint64_t[:, ::1] out):
    cdef Py_ssize_t k
    for k in range(runs.shape[0]):
        (<Stream*>&out[k, 0])[0] = stream_of(seed, runs[k])


cdef void run_batch(const void* job, Batch batch) noexcept nogil:
    cdef unsigned mode = flush_denormals()
    if batch.width == 1:
        take_steps(<const Job*>job, &batch, batch.work)
    else:
        take_steps(<const Job*>job, &batch, <doubles*>batch.work)
    restore_denormals(mode)


cdef void take_steps(const Job* job, const Batch* batch, lanes* kind) noexcept nogil:
    cdef Py_ssize_t width = sizeof(lanes) // sizeof(double), k
    cdef const Pass* each
    cdef lanes total
    cdef Loaded at
    at.uniform = <doubles*>kind
    at.registers = <double*>(at.uniform + job.n_uniform)
    at.rows = at.registers + PART * job.n_registers
    at.people = at.rows + width * job.n_rows * job.net.n_slots
    at.places = <double**>(at.people + job.n_states + job.n_arrivals)
    load_constants(batch, job.constants, job.n_constants, at.uniform)
    copy_rows(job, batch, job.state, job.n_stored, at.rows, True)
    copy_rows(
        job, batch, <double*>job.fields, job.n_fields,
        <double*>row_at(kind, job, &at, job.n_stored), True,
    )
    for at.step in range(batch.n_steps + 1):
        if at.step and not keep_going(batch.progress, batch.team):
            return
        for k in range(job.n_passes if at.step else 0):
            each = &job.passes[k]
            if each.fixed and at.step > 1:
                pass
            elif each.kind == FOR_ALL:
                for_all(kind, job, batch, &at, each)
            elif each.kind == AT_NODES:
                at_nodes(kind, job, batch, &at, each)
            elif each.kind == MEAN:
                take_mean(kind, job, &at, each)
            elif each.kind == AVERAGE:
                average(kind, job, batch, &at, each.layer)
            elif each.kind == RANDOM:
                fill_at_random(kind, job, batch, &at, job.stores[each.first_store].operand)
            elif each.kind == DRAW:
                draw(kind, job, batch, &at)
            elif is_product(job, each):
                along_edges_plainly(kind, job, &at, each)
            else:
                along_edges(kind, job, &at, each)
        for k in range(job.n_stored if batch.totals else 0):
            total = sum_of(job, row_at(kind, job, &at, k))
            store_total(batch, at.step, k, job.n_stored, <double*>&total)
    copy_rows(job, batch, job.state, job.n_stored, at.rows, False)


cdef inline lanes* row_at(lanes* kind, const Job* job, const Loaded* at, int row) noexcept nogil:
    return <lanes*>at.rows + row * job.net.n_slots


cdef void copy_rows(
    const Job* job, const Batch* batch, double* array, int n_rows, double* rows, bint inwards
) noexcept nogil:
    cdef Py_ssize_t n = job.net.n_nodes, width = batch.width, k
    for k in range(n_rows):
        copy_sites(
            batch, array + k * n, n_rows * n, rows + k * job.net.n_slots * width, width, n, inwards
        )


cdef inline lanes sum_of(const Job* job, const lanes* row) noexcept nogil:
    """Over all residents, in an order that is the same for any lanes."""
    cdef lanes[TILE] x
    cdef Py_ssize_t tile, j
    for j in range(TILE):
        clear(&x[j])
    for tile in range((job.net.n_nodes + TILE - 1) // TILE):
        for j in range(TILE):
            x[j] = x[j] + row[tile * TILE + j] * job.residents[tile * TILE + j]
    return ((x[0] + x[1]) + (x[2] + x[3])) + ((x[4] + x[5]) + (x[6] + x[7]))


cdef inline void work_out(
    const Job* job, const Pass* each, double** places, Py_ssize_t n
) noexcept nogil:
    """As `formulas.run`, but with an exponential that takes a vector at a time."""
    cdef Py_ssize_t k, j
    cdef Instruction step
    for k in range(each.first_instruction, each.last_instruction):
        step = job.code[k]
        if step.operation == CALL and step.b == EXP:
            for j in range(n // WIDE):
                (<doubles*>places[step.out])[j] = exponential((<doubles*>places[step.a])[j])
        else:
            perform(step, places[step.a], places[step.b], places[step.c], places[step.out], n)


cdef inline void begin(
    const Job* job, const Loaded* at, const Pass* each, Py_ssize_t n
) noexcept nogil:
    """Give each register n doubles. No instruction writes to an input, so constants stay loaded."""
    cdef Py_ssize_t k, j
    for k in range(job.n_registers):
        at.places[k] = at.registers + k * n
    for k in range(each.first_load, each.last_load):
        for j in range(n // WIDE if job.loads[k].operand < 0 else 0):
            (<doubles*>at.places[job.loads[k].register])[j] = at.uniform[~job.loads[k].operand]


cdef inline bint passes_check(int check, double x) noexcept nogil:
    return fabs(x) < INFINITY if check & 1 else is_probability(x)


cdef void keep_fault(
    const Job* job, const Batch* batch, const Loaded* at, int check, double x, Py_ssize_t cell
) noexcept nogil:
    """Keep a team's first fault, unless it lies in a spare lane or in the padding."""
    cdef Fault* fault = <Fault*>(<double*>job.faults + 8 * batch.team)
    cdef Py_ssize_t lane = cell % batch.width, slot = cell // batch.width
    if lane < batch.n_used and slot < job.net.n_nodes and not fault.check:
        fault[0] = Fault(check + 1, x, batch.points[lane], slot, at.step - 1)
        batch.progress.stopped = True


cdef void for_all(
    lanes* kind, const Job* job, const Batch* batch, const Loaded* at, const Pass* each
) noexcept nogil:
    """What is the same at every node. A row is read at the first."""
    cdef Py_ssize_t width = sizeof(lanes) // sizeof(double), k, j
    cdef double* x
    begin(job, at, each, WIDE)
    for k in range(each.first_load, each.last_load):
        for j in range(WIDE if job.loads[k].operand >= 0 else 0):
            x = <double*>row_at(kind, job, at, job.loads[k].operand)
            at.registers[job.loads[k].register * WIDE + j] = x[j % width]
    work_out(job, each, at.places, WIDE)
    for k in range(each.first_store, each.last_store):
        at.uniform[~job.stores[k].operand] = (<doubles*>at.registers)[job.stores[k].register]


cdef void take_mean(lanes* kind, const Job* job, const Loaded* at, const Pass* each) noexcept nogil:
    cdef lanes total = sum_of(job, row_at(kind, job, at, job.loads[each.first_load].operand))
    cdef double* out = <double*>&at.uniform[~job.stores[each.first_store].operand]
    cdef Py_ssize_t j
    for j in range(WIDE):
        out[j] = (<double*>&total)[j % (sizeof(lanes) // sizeof(double))] / job.population


cdef void at_nodes(
    lanes* kind, const Job* job, const Batch* batch, const Loaded* at, const Pass* each
) noexcept nogil:
    cdef Py_ssize_t n_cells = job.net.n_nodes * sizeof(lanes) // sizeof(double), first, k, j
    cdef int64_t n_valid
    cdef double* x
    cdef double* out
    cdef Store store
    begin(job, at, each, PART)
    for first from 0 <= first < n_cells by PART:
        for k in range(each.first_load, each.last_load):
            if job.loads[k].operand >= 0:
                x = <double*>row_at(kind, job, at, job.loads[k].operand) + first
                at.places[job.loads[k].register] = x
        work_out(job, each, at.places, PART)
        for k in range(each.first_store, each.last_store):
            store, n_valid = job.stores[k], 0
            x = at.places[store.register]
            if store.check == NONE:
                out = <double*>row_at(kind, job, at, store.operand) + first
                copy_vectors(out, x, PART)
                for j in range(n_cells - first, PART):  # the padding must stay silent
                    out[j] = 0
                continue
            if store.check & 1:
                for j in range(PART):
                    n_valid += passes_check(1, x[j])
            else:
                for j in range(PART):
                    n_valid += passes_check(0, x[j])
            for j in range(PART if n_valid < PART else 0):
                if not passes_check(store.check, x[j]):
                    keep_fault(job, batch, at, store.check, x[j], first + j)


cdef inline void copy_vectors(double* out, const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n // WIDE):
        (<doubles*>out)[j] = (<const doubles*>x)[j]


cdef void along_edges(
    lanes* kind, const Job* job, const Loaded* at, const Pass* each
) noexcept nogil:
    """A sum over each node's neighbours or, for `ANY`, the chance that one of them succeeds."""
    cdef Py_ssize_t n = TILE * sizeof(lanes) // sizeof(double), tile, row, k, j
    cdef const int64_t* rows = rows_of(&job.net, each.layer, 0)
    cdef Store store = job.stores[each.first_store]
    cdef const lanes* result = <lanes*>(at.registers + store.register * n)
    cdef const int32_t* neighbours
    cdef const double* weights
    cdef lanes* source
    cdef lanes* inside
    cdef lanes[TILE] total
    cdef lanes x
    begin(job, at, each, n)
    for tile in range((job.net.n_nodes + TILE - 1) // TILE):
        for k in range(each.first_load, each.last_load):
            if job.loads[k].operand >= 0 and not job.loads[k].theirs:
                source = row_at(kind, job, at, job.loads[k].operand) + tile * TILE
                copy_vectors(at.registers + job.loads[k].register * n, <double*>source, n)
        for j in range(TILE):
            clear(&total[j])
        for row in range(rows[tile], rows[tile + 1]):
            neighbours, weights = job.net.neighbours + row * TILE, job.net.weights + row * TILE
            for k in range(each.first_load, each.last_load):
                if job.loads[k].theirs:
                    source = row_at(kind, job, at, job.loads[k].operand)
                    inside = <lanes*>(at.registers + job.loads[k].register * n)
                    for j in range(TILE):
                        inside[j] = source[neighbours[j]]
            work_out(job, each, at.places, n)
            for j in range(TILE):
                if weights[j] != 0:  # padding may give NaN
                    x = result[j] * (weights[j] if each.weighted else 1.0)
                    total[j] = x + (total[j] * (1.0 - x) if each.kind == ANY else total[j])
        inside = row_at(kind, job, at, store.operand) + tile * TILE
        for j in range(TILE):
            inside[j] = total[j]


cdef inline bint is_product(const Job* job, const Pass* each) noexcept nogil:
    """Whether an edge gives a value of its far end, at most times one other."""
    cdef Py_ssize_t n_steps = each.last_instruction - each.first_instruction, n_theirs = 0, k
    for k in range(each.first_load, each.last_load):
        n_theirs += job.loads[k].theirs
    return n_theirs == 1 and each.last_load - each.first_load == 1 + n_steps and (
        not n_steps or (n_steps == 1 and job.code[each.first_instruction].operation == MULTIPLY)
    )


cdef void along_edges_plainly(
    lanes* kind, const Job* job, const Loaded* at, const Pass* each
) noexcept nogil:
    """The same as `along_edges` for a product, in a third of the time. The padding holds 0."""
    cdef const int64_t* rows = rows_of(&job.net, each.layer, 0)
    cdef lanes* out = row_at(kind, job, at, job.stores[each.first_store].operand)
    cdef const lanes* theirs = NULL
    cdef const lanes* ours
    cdef const int32_t* neighbours
    cdef Py_ssize_t tile, row, k, j, by_node = 0
    cdef lanes[TILE] total, factor
    cdef lanes x, one
    cdef bint weighted = each.weighted
    clear(&one)
    one, ours = one + 1.0, &one
    for k in range(each.first_load, each.last_load):
        if job.loads[k].theirs:
            theirs = row_at(kind, job, at, job.loads[k].operand)
        elif job.loads[k].operand >= 0:
            ours, by_node = row_at(kind, job, at, job.loads[k].operand), 1
        else:
            ours = <lanes*>&at.uniform[~job.loads[k].operand]
    for tile in range((job.net.n_nodes + TILE - 1) // TILE):
        for j in range(TILE):
            clear(&total[j])
            factor[j] = ours[by_node * (tile * TILE + j)]
        for row in range(rows[tile], rows[tile + 1]):
            neighbours = job.net.neighbours + row * TILE
            for j in range(TILE):
                x = factor[j] * theirs[neighbours[j]]
                if weighted:
                    x = x * job.net.weights[row * TILE + j]
                total[j] = x + (total[j] * (1.0 - x) if each.kind == ANY else total[j])
        for j in range(TILE):
            out[tile * TILE + j] = total[j]
        for j in range(TILE if rows[tile] < rows[tile + 1] else 0):
            if not job.net.weights[rows[tile] * TILE + j]:  # no edges, whatever the factor
                clear(&out[tile * TILE + j])


cdef void fill_at_random(
    lanes* kind, const Job* job, const Batch* batch, const Loaded* at, int row
) noexcept nogil:
    """Each lane draws from the stream of its own run."""
    cdef lanes* out = row_at(kind, job, at, row)
    cdef uint64_t[4][WIDE] side_by_side
    cdef Py_ssize_t slot, j, k
    if lanes is double:
        for slot in range(job.net.n_nodes):
            out[slot] = uniform(&job.streams[batch.points[0]])
    else:
        for j in range(WIDE):
            for k in range(4):
                side_by_side[k][j] = (<uint64_t*>&job.streams[batch.points[j % batch.n_used]])[k]
        uniforms(side_by_side, out, job.net.n_nodes)
        for j in range(batch.n_used):
            for k in range(4):
                (<uint64_t*>&job.streams[batch.points[j]])[k] = side_by_side[k][j]


cdef void average(
    lanes* kind, const Job* job, const Batch* batch, const Loaded* at, int number
) noexcept nogil:
    """An average over counts, which `state_dependent.pyx` takes."""
    cdef Callback* callback = <Callback*>job.callbacks[number]
    cdef Blocks blocks = job.blocks[number]
    cdef StepContext context = StepContext(
        at.step == 1, batch.team, 1, batch.width, batch.n_used, batch.points,
        <double*>row_at(kind, job, at, blocks.signals), <double*>&at.uniform[~blocks.constants],
        <double*>row_at(kind, job, at, blocks.fields), job.net.n_slots * batch.width, SLAB * WIDE,
    )
    callback.update(callback, &context)


# One node in one run, while its people are drawn.
cdef struct Cell:
    const Job* job
    const Batch* batch
    const Loaded* at
    Stream* stream
    Py_ssize_t place, stride, lane


cdef void draw(lanes* kind, const Job* job, const Batch* batch, const Loaded* at) noexcept nogil:
    cdef Py_ssize_t width = sizeof(lanes) // sizeof(double), stride = job.net.n_slots * width
    cdef Py_ssize_t n_states = job.n_states, first_arrival = job.n_stored - job.n_arrivals, k, slot
    cdef Cell cell = Cell(job, batch, at, NULL, 0, stride, 0)
    cdef Stream[WIDE] streams
    cdef double* shares
    cdef double n
    cdef int start
    for k in range(batch.n_used):
        streams[k] = job.streams[batch.points[k]]
    for slot in range(job.net.n_nodes):
        n = job.residents[slot]
        for cell.lane in range(batch.n_used):
            cell.place, cell.stream = slot * width + cell.lane, &streams[cell.lane]
            shares = at.rows + cell.place
            for k in range(n_states + job.n_arrivals):
                at.people[k] = 0
            for start in range(n_states):
                spread(&cell, start, start, 0, floor(shares[start * stride] * n + 0.5))
            for k in range(n_states):
                shares[k * stride] = at.people[k] / n
            for k in range(job.n_arrivals):
                shares[(first_arrival + k) * stride] += at.people[n_states + k] / n
    for k in range(batch.n_used):
        job.streams[batch.points[k]] = streams[k]


cdef inline bint enters(const Job* job, int start, int end, Py_ssize_t k) noexcept nogil:
    return job.enters[(start * job.n_states + end) * job.n_arrivals + k]


cdef inline double chance_of(const Cell* cell, const Move* move, double so_far) noexcept nogil:
    """A move's probability, which with those before it must not pass 1."""
    cdef double p = (
        cell.at.rows[move.operand * cell.stride + cell.place] if move.operand >= 0
        else (<double*>&cell.at.uniform[~move.operand])[cell.lane]
    )
    if not (p >= -TOLERANCE and so_far + p <= 1 + TOLERANCE):
        keep_fault(cell.job, cell.batch, cell.at, move.check, p + so_far * (p > 0), cell.place)
        return 0
    return p


cdef void spread(const Cell* cell, int start, int state, int phase, double n) noexcept nogil:
    """Take n people, who began the step in `start`, through the phases that are left."""
    cdef const Job* job = cell.job
    cdef const int32_t* moves = job.first_move + phase * job.n_all_states + state
    cdef double so_far = 0, p, taken
    cdef Py_ssize_t k
    if n == 0:
        return
    if phase == job.n_phases:
        cell.at.people[state] += n
        for k in range(job.n_arrivals):
            cell.at.people[job.n_states + k] += n * enters(job, start, state, k)
        return
    for k in range(moves[0], moves[1]):
        p = chance_of(cell, &job.moves[k], so_far)
        taken = n if so_far + p >= 1 - TOLERANCE else binomial(cell.stream, n, p / (1 - so_far))
        spread(cell, start, job.moves[k].target, phase + 1, taken)
        n, so_far = n - taken, so_far + p
    spread(cell, start, state, phase + 1, n)
