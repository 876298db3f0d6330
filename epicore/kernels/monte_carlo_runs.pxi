# The beginning and the end of a run, and what it writes to the output on its way.

cdef extern from *:
    int64_t add_atomically "__sync_fetch_and_add"(int64_t* total, int64_t more) nogil

cdef enum:  # the numbers of the draws that make a start
    BY_QUOTA = -1
    BY_CHANCE = -2


cdef inline void set_state(
    const Job* job, Team* team, Py_ssize_t cell, uint8_t state
) noexcept nogil:
    cdef Py_ssize_t lane = cell & (job.width - 1), k
    cdef uint8_t before = team.state[cell]
    team.state[cell] = state
    team.totals[before * MOST_LANES + lane] -= 1
    team.totals[state * MOST_LANES + lane] += 1
    for k in range(job.model.n_signals):
        team.signals[k * job.n_cells + cell] = job.model.sends[k * 256 + state]
    if job.scouting:
        team.log[team.n_changes] = Change(team.step, cell, before, state)
        team.n_changes += 1


cdef int background_of(const Job* job, Py_ssize_t point) noexcept nogil:
    """The state with the largest quota. All begin in it, so drawing the others is quick."""
    cdef const int64_t* quotas = job.initial_state.quotas + point * job.model.n_states
    cdef int largest = 0, s
    for s in range(job.model.n_states):
        if quotas[s] > quotas[largest]:
            largest = s
    return largest


cdef void fill(lanes* kind, const Job* job, Team* team, int state) noexcept nogil:
    """Put every node of the team's runs in one state."""
    cdef Py_ssize_t n_nodes = job.net.n_nodes, lane, slot
    cdef lanes* cells = <lanes*>team.state
    cdef lanes states
    for lane in range(<Py_ssize_t>sizeof(lanes)):
        (<uint8_t*>&states)[lane] = state if lane < team.n_runs else NOBODY
    for slot in range(n_nodes):
        cells[slot] = states
    memset(cells + n_nodes, NOBODY, (job.net.n_slots - n_nodes) * sizeof(lanes))
    team.background = state
    if job.scouting:  # which goes on only if that state sends nothing
        memset(team.signals, 0, job.model.n_signals * job.n_cells)
        memset(team.totals, 0, job.model.n_states * MOST_LANES * sizeof(int64_t))
        team.totals[state * MOST_LANES] = n_nodes


cdef inline void place(const Job* job, Team* team, Py_ssize_t cell, uint8_t state) noexcept nogil:
    """Only a scout keeps its totals and signals as it goes. The others count them afterwards."""
    if job.scouting:
        set_state(job, team, cell, state)
    else:
        team.state[cell] = state


cdef void start(lanes* kind, const Job* job, Team* team) noexcept nogil:
    """Draw each run's start, where every node is in the background state."""
    cdef Py_ssize_t width = sizeof(lanes), lane, i
    cdef const InitialState* initial_state = &job.initial_state
    team.step = 0
    for i in range(initial_state.n_listed):  # out of reach of the draws
        memset(team.state + initial_state.slots[i] * width, NOBODY, team.n_runs)
    if initial_state.cumulative:
        draw_by_chance(kind, job, team)
    for lane in range(team.n_runs):
        draw_by_quota(job, team, lane)
        for i in range(initial_state.n_listed):
            team.state[initial_state.slots[i] * width + lane] = team.background
            if initial_state.states[i] != team.background:
                place(job, team, initial_state.slots[i] * width + lane, initial_state.states[i])


cdef void draw_by_quota(const Job* job, Team* team, Py_ssize_t lane) noexcept nogil:
    cdef uint64_t* draws = <uint64_t*>team.scratch.draws
    cdef Py_ssize_t n_drawn = 0, n_left, cell, s
    cdef const uint32_t* own = &team.runs[lane]
    cdef const int64_t* quotas = job.initial_state.quotas + team.point * job.model.n_states
    for s in range(job.model.n_states):
        n_left = quotas[s] * (s != team.background)
        while n_left:
            if n_drawn % 32 == 0:
                draw_strip(ALONE, job.seed, n_drawn // 32, own, 0, BY_QUOTA, <words*>draws)
            cell = draws[n_drawn % 32] % <uint64_t>job.net.n_nodes * job.width + lane
            n_drawn += 1
            if team.state[cell] == team.background:
                place(job, team, cell, s)
                n_left -= 1


cdef void draw_by_chance(lanes* kind, const Job* job, Team* team) noexcept nogil:
    """Each node picks its own state. The first state has the draws that the others leave."""
    cdef Py_ssize_t width = sizeof(lanes), n_others = job.model.n_states - 1, slot, lane, s
    cdef const double* cumulative
    cdef uint32_t* draws
    cdef uint8_t* state
    cdef uint32_t under
    for slot in range(job.net.n_nodes):
        draws, state = team.scratch.draws + slot % STRIP * width, team.state + slot * width
        if slot % STRIP == 0:
            draw_strip(kind, job.seed, slot // STRIP, team.runs, 0, BY_CHANCE, <words*>draws)
        cumulative = job.initial_state.cumulative + (team.point * job.net.n_nodes + slot) * n_others
        for s in range(n_others):
            under = limit(cumulative[s])
            for lane in range(width):
                state[lane] |= (s + 1) & -((state[lane] == 0) & (draws[lane] >> 1 < under))


cdef inline void record(
    const Job* job, const Team* team, Py_ssize_t lane, Py_ssize_t time, int state, int64_t change
) noexcept nogil:
    """Only changes are recorded, so a run that stands still costs nothing here."""
    cdef const Output* output = &job.output
    cdef Py_ssize_t row = team.runs[lane] - job.first_run if output.by_run else team.number
    time = max(time, output.burn_in)
    row = (team.point * output.n_rows + row) * output.n_times
    row += min(time - output.burn_in, output.n_times - 1)
    if output.over_time:
        change *= job.n_steps + 1 - time
    output.changes[row * job.census.n_columns + state] += change


cdef bint record_totals(const Job* job, Team* team) noexcept nogil:
    """Bring the output up to date, and return whether any total has changed."""
    cdef Py_ssize_t lane, state, i
    cdef bint changed = False, plain = not (job.census.part_of or job.census.surviving)
    cdef const int64_t* now = team.totals if plain else team.columns
    if not plain:
        take_census(job, team)
    for state in range(job.census.n_columns):
        for lane in range(team.n_runs):
            i = state * MOST_LANES + lane
            changed |= now[i] != team.recorded[i]
            if not job.scouting and team.live[lane]:  # a scout may yet give up
                record(job, team, lane, team.step, state, now[i] - team.recorded[i])
            team.recorded[i] = now[i]
    return changed


cdef void end_emptied_runs(const Job* job, Team* team) noexcept nogil:
    cdef Py_ssize_t lane, state, task
    cdef int64_t n_left
    for lane in range(team.n_runs if job.until else 0):
        n_left = 0
        for state in range(job.model.n_states):
            n_left += team.totals[state * MOST_LANES + lane] * job.until[state]
        if team.live[lane] and not n_left:
            task = team.point * job.n_runs + team.runs[lane] - job.first_run
            job.output.durations[task] = team.step
            end_run(job, team, lane)
            if team.n_live:
                empty_lane(job, team, lane)


cdef void end_run(const Job* job, Team* team, Py_ssize_t lane) noexcept nogil:
    cdef Py_ssize_t slot
    team.live[lane] = False
    team.n_live -= 1
    for slot in range(job.net.n_nodes if job.output.ends and not job.scouting else 0):
        record_end(job, team, slot, team.state[slot * job.width + lane], 1)


cdef inline void record_end(
    const Job* job, const Team* team, Py_ssize_t slot, int state, int64_t change
) noexcept nogil:
    cdef Py_ssize_t row = team.point * job.net.n_nodes + slot
    add_atomically(job.output.ends + row * job.model.n_states + state, change)


cdef void empty_lane(const Job* job, Team* team, Py_ssize_t lane) noexcept nogil:
    """Take a run out of its vector, so that the others go on without it."""
    cdef Py_ssize_t cell, k
    for cell from lane <= cell < job.n_cells by MOST_LANES:
        team.state[cell] = NOBODY
    for cell from lane <= cell < job.model.n_signals * job.n_cells by MOST_LANES:
        team.signals[cell] = 0
    for k from lane <= k < job.model.n_states * MOST_LANES by MOST_LANES:
        team.totals[k] = team.recorded[k] = 0


cdef void unwind(const Job* job, Team* team, bint keeping) noexcept nogil:
    """Put back what a scout has changed. If `keeping`, write its run to the output as well."""
    cdef Change change
    if keeping:
        record(job, team, 0, 0, team.background, job.net.n_nodes)
    while team.n_changes:
        change = team.log[team.n_changes - 1]
        team.n_changes -= 1
        set_state(job, team, change.slot, change.before)
        team.n_changes -= 1  # which logged that too
        if keeping:
            record(job, team, 0, change.time, change.before, -1)
            record(job, team, 0, change.time, change.after, 1)
        if keeping and job.output.ends:
            record_end(job, team, change.slot, change.before, -1)
            record_end(job, team, change.slot, change.after, 1)
