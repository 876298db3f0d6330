# A step that visits every cell, strip by strip.


cdef bint step_everyone(lanes* kind, const Job* job, Team* team, bint may_be_stuck) noexcept nogil:
    """Take a step. If it `may_be_stuck` and no cell can move, return False instead."""
    cdef Py_ssize_t k
    tabulate(kind, job, team)
    for k in range(job.model.n_tallies):
        if job.model.tallies[k].layer < 0 and job.model.tallies[k].counted:
            hold_meetings(kind, job, team, job.model.tallies[k], team.met[k])
    if may_be_stuck and not anyone_can_move(kind, job, team):
        return False
    visit_everyone(kind, job, team, True)
    return True


cdef void visit_everyone(lanes* kind, const Job* job, Team* team, bint moving) noexcept nogil:
    """Move each cell or, at the start, only send its signals and count it."""
    cdef Py_ssize_t width = sizeof(lanes), n_states = job.model.n_states, block, lane, k
    cdef int64_t total
    if job.team_size == 1:
        for block in range(job.n_blocks):
            visit_block(kind, job, team, block, moving, team.scratch)
    else:
        for block in prange(job.n_blocks, schedule="dynamic", num_threads=job.team_size):
            visit_block(kind, job, team, block, moving, team.scratch + threadid())
    team.signals, team.next_signals, team.has_list = team.next_signals, team.signals, False
    for k in range(n_states):
        for lane in range(width):
            total = 0
            for block in range(job.n_blocks):
                total = total + team.block_totals[(block * n_states + k) * width + lane]
            team.totals[k * MOST_LANES + lane] = total


cdef bint anyone_can_move(lanes* kind, const Job* job, const Team* team) noexcept nogil:
    cdef int32_t[STRIP] slots
    cdef Py_ssize_t strip
    cdef Cells cells
    for strip in range(job.net.n_slots // STRIP):
        cells = listen(kind, job, team, strip, slots, team.scratch.counts)
        if can_move(kind, job, team, team.scratch, &cells, team.state + strip * cells.n):
            return True
    return False


cdef void visit_block(
    lanes* kind, const Job* job, const Team* team, Py_ssize_t block, bint moving, Scratch* scratch
) noexcept nogil:
    """Neighbours read only signals, so states change in place."""
    cdef Py_ssize_t width = sizeof(lanes), n_states = job.model.n_states, strip, i, k
    cdef uint32_t* totals = team.block_totals + block * n_states * width
    cdef int32_t[STRIP] slots
    cdef Cells cells
    memset(scratch.census, 0, n_states * STRIP * sizeof(uint32_t))
    for strip in range(block * BLOCK, min((block + 1) * BLOCK, job.net.n_slots // STRIP)):
        if moving:
            cells = listen(kind, job, team, strip, slots, scratch.counts)
            move(kind, job, team, scratch, &cells, team.state + strip * STRIP * width)
        send_and_count(kind, job, team, strip, scratch.census)

    memset(totals, 0, n_states * width * sizeof(uint32_t))
    for k in range(n_states):
        for i in range(STRIP):
            totals[k * width + i % width] += scratch.census[k * STRIP + i]


cdef uint8_t[STRIP] FIRST_LANE  # all zeros

cdef inline Cells listen(
    lanes* kind,
    const Job* job,
    const Team* team,
    Py_ssize_t strip,
    int32_t* slots,
    uint32_t* counts,
) noexcept nogil:
    """The cells of a strip, with their counts of senders. Padding has the last node's values."""
    cdef Py_ssize_t n_cells = STRIP * sizeof(lanes), k
    cdef int32_t first = strip * STRIP, last = job.net.n_nodes - 1, i
    cdef Tally tally
    for i in range(STRIP):
        slots[i] = min(first + i, last)
    for k in range(job.model.n_tallies):
        tally = job.model.tallies[k]
        if tally.counted and tally.layer >= 0:
            count_senders(kind, job, team, strip, tally, counts + k * n_cells)
        elif tally.counted and counts_in_bytes(job):
            add_bytes(counts + k * n_cells, <uint8_t*>team.met[k] + strip * n_cells, n_cells, True)
        elif tally.counted:
            memcpy(counts + k * n_cells, team.met[k] + strip * n_cells, n_cells * sizeof(uint32_t))
    return Cells(n_cells, strip, n_cells, slots, &FIRST_LANE[0], counts)


cdef void count_senders(
    lanes* kind, const Job* job, const Team* team, Py_ssize_t strip, Tally tally, uint32_t* out
) noexcept nogil:
    """For each cell, how many neighbours send the signal: in bytes, 255 neighbours at a time."""
    cdef const lanes* signal = <const lanes*>team.signals + tally.signal * job.net.n_slots
    cdef const int64_t* rows = rows_of(&job.net, tally.layer, strip * STRIP // TILE)
    cdef const int32_t* neighbours = job.net.neighbours
    cdef lanes[STRIP] count
    cdef lanes[TILE] total
    cdef Py_ssize_t n_done = 0, tile, row, j
    cdef bint more = True
    while more:
        more = False
        for tile in range(STRIP // TILE):
            for j in range(TILE):
                clear(&total[j])
            for row in range(rows[tile] + n_done, min(rows[tile] + n_done + 255, rows[tile + 1])):
                add_row(total, signal, neighbours + row * TILE)
            for j in range(TILE):
                count[tile * TILE + j] = total[j]
            more |= rows[tile] + n_done + 255 < rows[tile + 1]
        add_bytes(out, <uint8_t*>count, sizeof(count), n_done == 0)
        n_done += 255


cdef inline void add_row(lanes* total, const lanes* signal, const int32_t* row) noexcept nogil:
    cdef Py_ssize_t j
    cdef uint64_t packed
    if lanes is uint8_t:  # one word holds the tile's counts; left alone, compilers shuffle bytes
        memcpy(&packed, total, TILE)
        for j in range(TILE):
            packed += <uint64_t>signal[row[j]] << 8 * (j if PY_LITTLE_ENDIAN else TILE - 1 - j)
        memcpy(total, &packed, TILE)
    else:
        for j in range(TILE):
            total[j] = total[j] + signal[row[j]]


cdef void hold_meetings(
    lanes* kind, const Job* job, const Team* team, Tally tally, uint32_t* counts
) noexcept nogil:
    """For each cell, at how many of this step's meetings all the others send the signal."""
    cdef const lanes* signal = <const lanes*>team.signals + tally.signal * job.net.n_slots
    cdef const Timetable* timetable = &job.timetables[~tally.layer]
    cdef const int32_t* members = timetable.members
    cdef Span meetings = meetings_at(timetable, team.step - 1)
    cdef Py_ssize_t width = sizeof(lanes), meeting, first, last, k
    cdef lanes all_send, all_but_one, reached
    cdef bint in_bytes = counts_in_bytes(job)
    memset(counts, 0, job.n_cells * (1 if in_bytes else sizeof(uint32_t)))
    for meeting in range(meetings.first, meetings.last):
        first, last = timetable.first_member[meeting], timetable.first_member[meeting + 1]
        all_send = signal[members[first]]
        all_but_one = all_send | 1
        for k in range(first + 1, last):
            all_but_one = all_but_one & signal[members[k]] | all_send
            all_send = all_send & signal[members[k]]
        for k in range(first + timetable.directed, last):
            reached = all_send | all_but_one & ~signal[members[k]]
            if in_bytes:
                (<lanes*>counts)[members[k]] += reached
            else:
                add_bytes(counts + members[k] * width, <uint8_t*>&reached, width, False)


cdef inline bint counts_in_bytes(const Job* job) noexcept nogil:
    """Whether `met` holds bytes, which is quicker, as it can where no count passes 255."""
    return job.most_senders < 256


cdef inline void send_and_count(
    lanes* kind, const Job* job, const Team* team, Py_ssize_t strip, uint32_t* census
) noexcept nogil:
    cdef Py_ssize_t n_cells = STRIP * sizeof(lanes), size = sizeof(octets), i, k, part
    cdef const octets* state = <octets*>(team.state + strip * n_cells)
    cdef octets found
    cdef octets* sent
    cdef uint8_t s, kept
    for k in range(job.model.n_signals):
        sent, kept = <octets*>(team.next_signals + k * job.n_cells + strip * n_cells), 0
        for s in range(job.model.n_states):
            if job.model.sends[k * 256 + s]:
                for i in range(n_cells // size):
                    sent[i] = sent[i] & kept | lanes_with(state[i], s) & 1
                kept = 1
    for s in range(job.model.n_states):
        for i in range(STRIP // size):
            clear(&found)
            for part in range(<Py_ssize_t>sizeof(lanes)):
                found -= lanes_with(state[part * (STRIP // size) + i], s)
            add_bytes(census + s * STRIP + i * size, <uint8_t*>&found, size, False)
