# The tables of a model, the arrays of a call, and the memory of the threads that work on them.

cdef extern from "vectors.h" nogil:
    # Vectors in C; Cython need only know that they have arithmetic.
    ctypedef unsigned long long replicas
    ctypedef unsigned long octets
    ctypedef double doubles
    enum: MOST_LANES
    const uint32_t SHORT_TABLE
    octets lanes_with(octets vector, uint8_t value)
    uint32_t all_bits_of(const words* x, size_t n)
    words either(words a, words b)
    octets top_bits(const words* x)
    words look_up(const uint32_t* table, words index, uint32_t most)
    doubles where_set(const uint8_t* flags, doubles x)
    double where_bit(uint32_t bit, double x, double y)
    void add_bytes(uint32_t* totals, const uint8_t* values, size_t n, bint afresh)
    void prefetch "__builtin_prefetch"(const void* address)

cdef extern from *:
    const bint PY_LITTLE_ENDIAN
    const uint32_t CERTAIN "0x80000000U"  # draws have 31 bits, so that this fits in a word
    const uint32_t INVALID "0xFFFFFFFFU"  # the limit of what is no probability

ctypedef fused lanes:
    uint8_t
    replicas

# An argument `kind` is never read: its type chooses between a vector of runs and one alone.
cdef uint8_t* ALONE = NULL

cdef enum:
    BLOCK = 64  # strips that a thread takes at a time
    PART = 256  # cells whose probabilities are worked out together, in the first-level cache
    MOST_CELLS = STRIP * MOST_LANES
    NOBODY = 255  # the state of padding, and of every node in a run that has ended

# The model, as `rules.py` and `terms.py` write it. An operand is field k, or ~k for constant k.

# The neighbours in tiled layer k, or the meetings in timetable ~k, that send a signal.
cdef struct Tally:
    int32_t layer, signal, counted  # not counted if only weighted terms need it

# A probability, which is an operand unless `formula` is one. `tally` may be -1 too.
cdef struct Term:
    int32_t operand, formula, tried, tally, table

cdef struct Formula:
    int32_t first_input, last_input, first_instruction, last_instruction, result

# An event is a draw that falls under the chance that any of its terms succeeds.
cdef struct Event:
    int32_t draw, first_term, last_term

# A rule fires where its conditions hold: k if event k happened, ~k if it did not.
cdef struct Rule:
    int32_t source, target, first_condition, last_condition

cdef struct Phase:
    int32_t first_event, last_event, first_rule, last_rule

cdef struct Program:
    int n_states, n_signals, n_shares, n_tallies, n_terms, n_registers, n_events, n_rules, n_phases
    const uint8_t* sends  # (n_signals, 256): whether a state sends a signal
    const uint8_t* shared  # (n_shares, 256): whether it counts towards a share of everybody
    const uint8_t* movable  # (256): whether any rule leads out of it
    const uint8_t* ever_spontaneous  # (256): whether one can without a sender, at some values
    const Tally* tallies
    const Term* terms
    const Formula* formulas
    const Input* inputs
    const Instruction* code
    const Event* events
    const Rule* rules
    const int32_t* conditions
    const Phase* phases

# These two mirror the classes of the same names in `solvers.monte_carlo.job`.
cdef struct InitialState:
    Py_ssize_t n_listed
    const int32_t* slots
    const uint8_t* states
    const int64_t* quotas
    const double* cumulative

cdef struct Output:
    Py_ssize_t n_rows, n_times, burn_in
    bint by_run, over_time
    int64_t* changes
    int64_t* durations
    int64_t* ends

# This one mirrors `sweeps.seeded.Census`.
cdef struct Census:
    Py_ssize_t n_columns, n_arrivals, n_kept
    const int32_t* part_of  # by slot, or NULL if the totals are enough
    const uint8_t* inside  # (n_arrivals, 256)
    const uint8_t* surviving  # (n_states): those that must not all be empty, or NULL

cdef struct Job:
    Census census
    Program model
    Network net
    const Timetable* timetables
    const int64_t* first_reached  # as in `Tiles`, or NULL
    const int32_t* reached
    InitialState initial_state
    Output output
    void* caller  # the Python `Job`
    void* held  # a Python list, which keeps each team's values alive
    Progress* progress
    uint64_t seed
    const uint8_t* until  # (n_states): those that must be empty for a run to end, or NULL
    const int64_t* epochs  # the time at which each begins, and then the last time
    Py_ssize_t first_run, n_runs, n_steps, period, most_senders
    Py_ssize_t width, n_cells, n_blocks, team_size
    Py_ssize_t most_work  # past which a step does better to visit every cell
    bint scouting

# Cells that move together: all those of a strip, or up to STRIP from anywhere, in any lanes.
cdef struct Cells:
    Py_ssize_t n, strip, stride
    const int32_t* slots  # one for each vector of cells
    const uint8_t* lane_of  # read only where a vector is one cell
    const uint32_t* counts  # of tally k from k * stride

cdef struct Change:
    uint32_t time
    int32_t slot
    uint8_t before, after

# What one thread needs to move some cells.
cdef struct Scratch:
    uint32_t* draws
    uint32_t* limits
    uint32_t* more_limits
    uint32_t* counts
    uint32_t* census  # (n_states, STRIP)
    uint8_t* happened  # (n_events, n_cells): 255 if so, and 0 if not
    double* registers

# Threads that work on one batch: a point, and a vector of its runs.
cdef struct Team:
    Py_ssize_t number, point, epoch, step, n_runs, n_live, steps_done
    uint32_t[MOST_LANES] runs
    bint[MOST_LANES] live
    const double* constants
    const double* fields
    uint8_t[256] is_active  # whether a state sends a signal, or can move though it hears none
    Scratch* scratch  # one for each thread
    uint8_t* state
    uint8_t* signals  # (n_signals, n_cells): the signals at the start of the step
    int64_t* totals  # (n_states, MOST_LANES)
    int64_t* columns  # (n_columns, MOST_LANES): the totals, and whatever else the output holds
    int64_t* recorded  # the same, as the output has them
    uint8_t* before  # the state at the last census
    uint8_t* past  # (n_kept, n_cells), for quasi-stationary runs
    Py_ssize_t n_past  # kept so far, each in the place of the oldest
    double* shares  # (n_shares, MOST_LANES)
    # For steps that visit every cell:
    uint8_t* next_signals
    uint32_t* block_totals  # (n_blocks, n_states, width)
    uint32_t** tables  # one for each term
    uint32_t** met  # for each tally of meetings, (n_cells); bytes if `counts_in_bytes`
    bint tabulated
    # For steps that visit a list of them:
    int64_t* visits  # between steps, the active cells
    uint32_t* visit_counts  # (n_tallies, most_work)
    uint32_t* places  # a hash table, from a cell to one more than its place in `visits`
    Py_ssize_t n_visits, n_places, work
    bint has_list
    # For a scout, whose state is put back after each run:
    Change* log
    Py_ssize_t n_changes
    int background


cdef void* address(array, Py_ssize_t itemsize) except? NULL:
    """The memory of an array that the caller keeps alive; NULL if it is empty."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* start = view.buf if view.len else NULL
    cdef bint suits = view.itemsize == itemsize
    PyBuffer_Release(&view)
    if not suits:
        raise TypeError(f"Expected items of {itemsize} bytes, not {array.dtype}.")
    return start


cdef Program program_of(rules) except *:
    cdef Program model
    terms = rules.terms
    model.n_states, model.n_registers = rules.n_states, terms.n_registers
    model.n_signals, model.sends = len(terms.sends), <uint8_t*>address(terms.sends, 1)
    model.n_shares, model.shared = len(terms.shared), <uint8_t*>address(terms.shared, 1)
    model.n_tallies, model.tallies = len(terms.tallies), <Tally*>address(terms.tallies, 4)
    model.n_terms, model.terms = len(terms.terms), <Term*>address(terms.terms, 4)
    model.formulas = <Formula*>address(terms.formulas, 4)
    model.inputs = <Input*>address(terms.inputs, 4)
    model.code = <Instruction*>address(terms.code, 4)
    model.n_events, model.events = len(rules.events), <Event*>address(rules.events, 4)
    model.n_rules, model.rules = len(rules.rules), <Rule*>address(rules.rules, 4)
    model.n_phases, model.phases = len(rules.phases), <Phase*>address(rules.phases, 4)
    model.conditions = <int32_t*>address(rules.conditions, 4)
    model.movable = <uint8_t*>address(rules.movable, 1)
    model.ever_spontaneous = <uint8_t*>address(rules.ever_spontaneous, 1)
    return model


cdef list describe(Job* job, caller):
    """Point `job` at the arrays of a Python `Job`. The list returned must outlive it."""
    tiles, initial_state, output = caller.tiles, caller.initial_state, caller.output
    cdef bytearray timetables = bytearray(len(caller.timetables) * sizeof(Timetable))
    for k, timetable in enumerate(caller.timetables):
        (<Timetable*><char*>timetables)[k] = timetable_of(timetable)
    job.model, job.net = program_of(caller.rules), network_of(tiles)
    job.timetables = <Timetable*><char*>timetables
    job.first_reached = <int64_t*>address(tiles.first_reached, 8)
    job.reached = <int32_t*>address(tiles.reached, 4)
    job.initial_state = InitialState(
        len(initial_state.slots),
        <int32_t*>address(initial_state.slots, 4),
        <uint8_t*>address(initial_state.states, 1),
        <int64_t*>address(initial_state.quotas, 8),
        <double*>address(initial_state.cumulative, 8),
    )
    job.output = Output(
        output.changes.shape[1],
        output.changes.shape[2],
        output.burn_in,
        output.by_run,
        output.over_time,
        <int64_t*>address(output.changes, 8),
        <int64_t*>address(output.durations, 8),
        <int64_t*>address(output.ends, 8),
    )
    census = caller.census
    job.census = Census(
        output.changes.shape[3],
        len(census.inside),
        census.n_kept,
        <int32_t*>address(census.part_of, 4),
        <uint8_t*>address(census.inside, 1),
        <uint8_t*>address(census.surviving, 1),
    )
    job.caller, job.seed = <void*>caller, caller.seed
    job.until = <uint8_t*>address(caller.until, 1)
    job.epochs = <int64_t*>address(caller.epochs, 8)
    job.n_steps = job.epochs[len(caller.epochs) - 1]
    job.first_run, job.n_runs = caller.runs.start, len(caller.runs)
    job.period, job.most_senders = caller.period, caller.most_senders
    job.n_blocks = (job.net.n_slots + BLOCK * STRIP - 1) // (BLOCK * STRIP)
    return [timetables]


cdef Py_ssize_t lay_out(const Job* job, Team* team, uint8_t* memory) noexcept:
    """Point a team's arrays into `memory`, and return the bytes needed. NULL only measures."""
    cdef const Program* model = &job.model
    cdef Py_ssize_t n_cells = STRIP * job.width, n_dense = 0 if job.scouting else job.n_cells, k
    cdef size_t free = <size_t>memory
    cdef Scratch scratch
    cdef uint32_t* words_for
    team.scratch = <Scratch*>take(&free, job.team_size * sizeof(Scratch))
    for k in range(job.team_size):
        scratch.draws = <uint32_t*>take(&free, 4 * n_cells)
        scratch.limits = <uint32_t*>take(&free, 4 * n_cells)
        scratch.more_limits = <uint32_t*>take(&free, 4 * n_cells)
        scratch.counts = <uint32_t*>take(&free, 4 * model.n_tallies * n_cells)
        scratch.census = <uint32_t*>take(&free, 4 * model.n_states * STRIP)
        scratch.happened = <uint8_t*>take(&free, model.n_events * n_cells)
        scratch.registers = <double*>take(&free, 8 * (model.n_registers + 1) * PART)
        if memory:
            team.scratch[k] = scratch
    team.totals = <int64_t*>take(&free, 8 * model.n_states * MOST_LANES)
    team.recorded = <int64_t*>take(&free, 8 * job.census.n_columns * MOST_LANES)
    team.columns = <int64_t*>take(&free, 8 * job.census.n_columns * MOST_LANES)
    team.before = <uint8_t*>take(&free, job.n_cells if job.census.part_of else 0)
    team.past = <uint8_t*>take(&free, job.census.n_kept * job.n_cells)
    team.shares = <double*>take(&free, 8 * model.n_shares * MOST_LANES)
    team.state = <uint8_t*>take(&free, job.n_cells)
    team.signals = <uint8_t*>take(&free, model.n_signals * job.n_cells)
    team.next_signals = <uint8_t*>take(&free, model.n_signals * n_dense)
    team.block_totals = <uint32_t*>take(&free, 4 * job.n_blocks * model.n_states * job.width)
    team.tables = <uint32_t**>take(&free, model.n_terms * sizeof(void*))
    for k in range(0 if job.scouting else model.n_terms):
        words_for = <uint32_t*>take(&free, 4 * table_size(job, &model.terms[k]))
        if memory:
            team.tables[k] = words_for
    team.met = <uint32_t**>take(&free, model.n_tallies * sizeof(void*))
    for k in range(model.n_tallies):
        words_for = <uint32_t*>take(&free, 4 * n_dense * (model.tallies[k].layer < 0))
        if memory:
            team.met[k] = words_for
    team.visits = <int64_t*>take(&free, 8 * job.most_work)
    team.visit_counts = <uint32_t*>take(&free, 4 * model.n_tallies * job.most_work)
    team.places = <uint32_t*>take(&free, 4 * n_places_for(job.most_work))
    team.log = <Change*>take(&free, job.scouting * job.most_work * sizeof(Change))
    return free - <size_t>memory


cdef inline void* take(size_t* free, size_t n_bytes) noexcept:
    """The next piece of memory, which starts on a cache line."""
    cdef size_t start = free[0]
    free[0] += (n_bytes + 63) // 64 * 64
    return <void*>start


cdef inline bint stopped(const Job* job) noexcept nogil:
    return (<volatile bint*>&job.progress.stopped)[0]


cdef void stop(const Job* job, error) noexcept:
    (<list>job.progress.errors).append(error)
    job.progress.stopped = True
