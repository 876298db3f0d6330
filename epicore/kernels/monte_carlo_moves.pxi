# How some cells move, once they know how many neighbours send: draws, events and rules.


cdef void move(
    lanes* kind,
    const Job* job,
    const Team* team,
    Scratch* scratch,
    const Cells* cells,
    uint8_t* state,
) noexcept nogil:
    """Take the cells, whose states are in `state`, through every phase of a step."""
    cdef Py_ssize_t k
    for k in range(job.model.n_phases):
        if not decide_events(kind, job, team, scratch, cells, job.model.phases[k]):
            check_chances(kind, job, team, scratch, cells, job.model.phases[k], state)
        apply_rules(kind, job, job.model.phases[k], <octets*>scratch.happened, <octets*>state)


cdef inline bint decide_events(
    lanes* kind, const Job* job, const Team* team, Scratch* scratch, const Cells* cells, Phase phase
) noexcept nogil:
    """Fill in `happened`, and say whether every chance was a probability."""
    cdef Py_ssize_t n_cells = STRIP * sizeof(lanes), n_vectors = n_cells // sizeof(octets), i, j, k
    cdef const words* limits = <words*>scratch.limits
    cdef words* draws = <words*>scratch.draws
    cdef words[4] margins  # negative where a draw is under its limit
    cdef words spoilt  # only `INVALID` has both of its top bits set
    cdef uint32_t same_limit
    cdef octets* out
    cdef Event event
    cdef Term term
    clear(&spoilt)
    for k in range(phase.first_event, phase.last_event):
        event, out = job.model.events[k], <octets*>(scratch.happened + k * n_cells)
        term = job.model.terms[event.first_term]
        if k > phase.first_event and event.draw == job.model.events[k - 1].draw:
            pass
        elif cells.strip >= 0:
            draw_strip(kind, job.seed, cells.strip, team.runs, team.step, event.draw, draws)
        else:
            draw_each(job.seed, cells, team.runs, team.step, event.draw, scratch.draws)
        if term.tried == ONCE and term.formula < 0 and term.operand < 0:
            same_limit = limit(team.constants[~term.operand])
            for i in range(n_vectors):
                for j in range(4):
                    margins[j] = (draws[4 * i + j] >> 1) - same_limit
                out[i] = top_bits(margins)
            continue
        find_limits(kind, job, team, scratch, cells, event)
        for i in range(n_vectors):
            for j in range(4):
                margins[j] = (draws[4 * i + j] >> 1) - limits[4 * i + j]
                spoilt |= limits[4 * i + j] & limits[4 * i + j] << 1
            out[i] = top_bits(margins)
    return all_bits_of(&spoilt, 1) < CERTAIN


cdef inline void apply_rules(
    lanes* kind, const Job* job, Phase phase, const octets* happened, octets* state
) noexcept nogil:
    """Where several rules fire, the last one wins. A few vectors at a time stay in registers."""
    cdef Py_ssize_t n_vectors = STRIP * sizeof(lanes) // sizeof(octets), first, i, k, c
    cdef Py_ssize_t together = min(n_vectors, 4)
    cdef octets[4] after, fires
    cdef const octets* event
    cdef int32_t condition
    cdef Rule rule
    for first from 0 <= first < n_vectors by together:
        for i in range(together):
            after[i] = state[first + i]
        for k in range(phase.first_rule, phase.last_rule):
            rule = job.model.rules[k]
            for i in range(together):
                fires[i] = lanes_with(state[first + i], rule.source)
            for c in range(rule.first_condition, rule.last_condition):
                condition = job.model.conditions[c]
                event = happened + max(condition, ~condition) * n_vectors + first
                for i in range(together):
                    fires[i] &= ~event[i] if condition < 0 else event[i]
            for i in range(together):
                after[i] ^= (after[i] ^ <uint8_t>rule.target) & fires[i]
        for i in range(together):
            state[first + i] = after[i]


cdef void check_chances(
    lanes* kind,
    const Job* job,
    const Team* team,
    Scratch* scratch,
    const Cells* cells,
    Phase phase,
    const uint8_t* state,
) noexcept nogil:
    """Refuse a probability outside [0, 1], but only where a cell's move depends on it."""
    cdef Py_ssize_t n_cells = STRIP * sizeof(lanes), event, i, k, c
    cdef uint8_t[MOST_CELLS] fires
    cdef uint8_t unwanted, invalid
    cdef int32_t condition
    cdef Rule rule
    for k in range(phase.last_rule - 1, phase.first_rule - 1, -1):
        rule = job.model.rules[k]
        for i in range(n_cells):
            fires[i] = state[i] == rule.source
        for c in range(rule.first_condition, rule.last_condition):
            condition = job.model.conditions[c]
            event, unwanted, invalid = max(condition, ~condition), condition < 0, 0
            find_limits(kind, job, team, scratch, cells, job.model.events[event])
            for i in range(n_cells):
                invalid |= fires[i] & (scratch.limits[i] == INVALID)
            for i in range(n_cells if invalid else 0):
                if fires[i] and scratch.limits[i] == INVALID:
                    refuse(job, team, cells, sizeof(lanes), k, i)
                    return
            for i in range(n_cells):
                fires[i] &= scratch.happened[event * n_cells + i] ^ unwanted


cdef void refuse(
    const Job* job, const Team* team, const Cells* cells, int width, int rule, Py_ssize_t cell
) noexcept with gil:
    """Stop all teams, and have Python explain why a cell's probability is not in [0, 1]."""
    cdef Py_ssize_t lane = cells.lane_of[cell] if width == 1 else cell % width
    cdef Py_ssize_t slot = cells.slots[cell // width], time = team.step - 1, k
    try:
        caller = <object>job.caller
        counts = [cells.counts[k * cells.stride + cell] for k in range(job.model.n_tallies)]
        shares = [team.shares[k * MOST_LANES + lane] for k in range(job.model.n_shares)]
        met = [n_meetings(&job.timetables[k], time, slot) for k in range(len(caller.timetables))]
        if not stopped(job):
            caller.refuse(rule, team.point, team.runs[lane], time, slot, counts, shares, met)
    except BaseException as error:
        stop(job, error)


cdef bint can_move(
    lanes* kind,
    const Job* job,
    const Team* team,
    Scratch* scratch,
    const Cells* cells,
    const uint8_t* state,
) noexcept nogil:
    """Whether any draws at all would move one of the cells."""
    cdef Py_ssize_t n_cells = STRIP * sizeof(lanes), i, k, c, event
    cdef uint8_t[MOST_CELLS] fires
    cdef uint8_t some
    cdef uint32_t never
    cdef Rule rule
    for k in range(job.model.n_rules):
        rule, some = job.model.rules[k], 0
        for i in range(n_cells):
            fires[i] = state[i] == rule.source
            some |= fires[i]
        for c in range(rule.first_condition, rule.last_condition):
            if not some:
                break
            event, never, some = job.model.conditions[c], 0, 0
            if event < 0:
                event, never = ~event, CERTAIN
            find_limits(kind, job, team, scratch, cells, job.model.events[event])
            for i in range(n_cells):
                fires[i] &= scratch.limits[i] != never
                some |= fires[i]
        if some:
            return True
    return False


cdef void draw_strip(
    lanes* kind,
    uint64_t seed,
    uint32_t strip,
    const uint32_t* runs,
    uint32_t step,
    uint32_t number,
    words* out,
) noexcept nogil:
    """A random word for each cell of a strip. The counter of node i < 16 also serves i + 16, …"""
    cdef uint32_t width = sizeof(lanes), per_vector = sizeof(words) // sizeof(uint32_t), i, j, k
    cdef uint32_t n_vectors = STRIP // 4 * width // per_vector, together = min(n_vectors, 2)
    cdef words[2][4] x
    cdef words cell, run, zero
    clear(&zero)
    for i in range(per_vector):
        (<uint32_t*>&cell)[i] = i
    run = zero + runs[0]
    for i from 0 <= i < n_vectors by together:
        for j in range(together):
            if width > 1:
                memcpy(&run, runs + (i + j) * per_vector % width, sizeof(words))
            x[j][0], x[j][1] = cell // width + strip * (STRIP // 4), run
            x[j][2], x[j][3] = zero + step, zero + number
            cell = cell + per_vector
        threefry(x[0], seed, together)
        for j in range(together):
            for k in range(4):
                out[k * n_vectors + i + j] = x[j][k]


cdef void draw_each(
    uint64_t seed,
    const Cells* cells,
    const uint32_t* runs,
    uint32_t step,
    uint32_t number,
    uint32_t* out,
) noexcept nogil:
    """The words that `draw_strip` gives, for cells from anywhere."""
    cdef Py_ssize_t per_vector = sizeof(words) // sizeof(uint32_t), first, i
    cdef words[4] x
    cdef words slot, quarter, zero
    clear(&zero)
    for first from 0 <= first < cells.n by per_vector:
        memcpy(&slot, cells.slots + first, sizeof(words))
        for i in range(per_vector):
            (<uint32_t*>&x[1])[i] = runs[cells.lane_of[first + i]]
        x[0] = slot // STRIP * (STRIP // 4) + slot % (STRIP // 4)
        x[2], x[3] = zero + step, zero + number
        threefry(x, seed, 1)
        quarter = slot // (STRIP // 4)
        x[0] = x[0] ^ (x[0] ^ x[1]) & -(quarter & 1)
        x[2] = x[2] ^ (x[2] ^ x[3]) & -(quarter & 1)
        (<words*>(out + first))[0] = x[0] ^ (x[0] ^ x[2]) & -(quarter >> 1 & 1)
