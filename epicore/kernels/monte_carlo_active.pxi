# A step that visits only the active cells, and their neighbours.
#
# A cell is active if its state sends a signal, or can move without any signal. No other cell can
# move unless a sender reaches it, so leaving those out changes nothing.


cdef inline Py_ssize_t n_places_for(Py_ssize_t n_visits) noexcept nogil:
    """A power of two that leaves the hash table at least half empty."""
    cdef Py_ssize_t n_places = 64
    while n_places < 2 * n_visits:
        n_places *= 2
    return n_places


cdef void list_active(const Job* job, Team* team) noexcept nogil:
    """Search all cells for the active ones, which must not be more than `job.most_work`."""
    cdef Py_ssize_t first, i
    cdef const uint8_t* state
    cdef uint8_t s, found
    team.n_visits, team.has_list = 0, True
    for first from 0 <= first < job.n_cells by STRIP:
        state, found = team.state + first, 0
        for s in range(job.model.n_states):
            if team.is_active[s]:
                for i in range(STRIP):
                    found |= state[i] == s
        for i in range(STRIP if found else 0):
            if team.is_active[state[i]]:
                team.visits[team.n_visits] = first + i
                team.n_visits += 1


cdef void list_changed(const Job* job, Team* team) noexcept nogil:
    """The same for a scout, whose background is not active: only its log need be searched."""
    cdef Py_ssize_t i
    team.n_visits, team.n_places, team.has_list = 0, n_places_for(team.n_changes), True
    memset(team.places, 0, team.n_places * sizeof(uint32_t))
    for i in range(team.n_changes):
        if team.is_active[team.state[team.log[i].slot]]:
            visit(team, team.log[i].slot)


cdef Py_ssize_t work_ahead(lanes* kind, const Job* job, const Team* team) noexcept nogil:
    """The active cells and the edges that they send along: a bound on the cells to visit."""
    cdef Py_ssize_t work = team.n_visits, n_targets, slot, place, meeting, i, k
    cdef const Timetable* timetable
    cdef const int32_t* targets
    cdef Tally tally
    cdef Span places
    for k in range(job.model.n_tallies):
        tally = job.model.tallies[k]
        for i in range(team.n_visits):
            if not job.model.sends[tally.signal * 256 + team.state[team.visits[i]]]:
                continue
            slot = team.visits[i] // <Py_ssize_t>sizeof(lanes)
            if tally.layer >= 0:
                n_targets = targets_of(job, tally.layer, slot, &targets)
                work += n_targets
                for place in range(min(n_targets, TILE)):
                    prefetch(targets + place * TILE)
                continue
            timetable = &job.timetables[~tally.layer]
            places = attendance(timetable, team.step - 1, slot)
            for place in range(places.first, places.last):
                meeting = timetable.attended[place]
                work += timetable.first_member[meeting + 1] - timetable.first_member[meeting]
            if work > job.most_work:
                break
    return work


cdef inline Py_ssize_t targets_of(
    const Job* job, int layer, Py_ssize_t slot, const int32_t** targets
) noexcept nogil:
    """How many nodes this one reaches. Where edges go both ways its tile has them, TILE apart."""
    cdef const int64_t* first
    if job.first_reached:
        first = job.first_reached + layer * (job.net.n_nodes + 1) + slot
        targets[0] = job.reached + first[0]
    else:
        first = rows_of(&job.net, layer, slot // TILE)
        targets[0] = job.net.neighbours + first[0] * TILE + slot % TILE
    return first[1] - first[0]


cdef bint step_active(lanes* kind, const Job* job, Team* team, bint may_be_stuck) noexcept nogil:
    """As `step_everyone`, given the list of active cells and, in `team.work`, the work ahead."""
    cdef Py_ssize_t n_active = team.n_visits, first = 0, i
    cdef int32_t[STRIP] slots
    cdef uint8_t[STRIP] lane_of, state
    cdef Cells cells
    send_from_active(kind, job, team)

    while may_be_stuck and first < team.n_visits:
        cells = gather(kind, job, team, first, slots, lane_of, state)
        may_be_stuck = not can_move(ALONE, job, team, team.scratch, &cells, state)
        first += STRIP
    if may_be_stuck:
        team.n_visits = n_active
        return False

    # All must decide before any changes, so the new states wait where the hash table was.
    cdef uint8_t* after = <uint8_t*>team.places
    for first from 0 <= first < team.n_visits by STRIP:
        cells = gather(kind, job, team, first, slots, lane_of, after + first)
        move(ALONE, job, team, team.scratch, &cells, after + first)
    n_active = 0
    for i in range(team.n_visits):
        if after[i] != team.state[team.visits[i]]:
            set_state(job, team, team.visits[i], after[i])
        team.visits[n_active] = team.visits[i]
        n_active += team.is_active[after[i]]
    team.n_visits = n_active
    return True


cdef inline Cells gather(
    lanes* kind,
    const Job* job,
    const Team* team,
    Py_ssize_t first,
    int32_t* slots,
    uint8_t* lane_of,
    uint8_t* state,
) noexcept nogil:
    """The next visits as a strip of their own, padded to its full length."""
    cdef Py_ssize_t n = min(STRIP, team.n_visits - first), i
    cdef size_t cell
    memset(state, NOBODY, STRIP)
    memset(lane_of, 0, STRIP)
    for i in range(n):
        cell = team.visits[first + i]
        slots[i], lane_of[i] = cell // sizeof(lanes), cell % sizeof(lanes)
        state[i] = team.state[cell]
        prefetch(rows_of(&job.net, 0, slots[i] // TILE))  # in case it sends in the next step
    return Cells(n, -1, job.most_work, slots, lane_of, team.visit_counts + first)


cdef inline void send_from_active(lanes* kind, const Job* job, Team* team) noexcept nogil:
    """Add to the visits whoever a sender reaches, and count the senders of each."""
    cdef Py_ssize_t width = sizeof(lanes), n_active = team.n_visits, cell, place, i, j, k
    cdef Py_ssize_t apart = 1 if job.first_reached else TILE
    cdef const Timetable* timetable
    cdef const int32_t* targets
    cdef Tally tally
    cdef Span places
    team.n_visits, team.n_places = 0, n_places_for(team.work)
    memset(team.places, 0, team.n_places * sizeof(uint32_t))
    for k in range(job.model.n_tallies):
        memset(team.visit_counts + k * job.most_work, 0, team.work * sizeof(uint32_t))
    for i in range(n_active):
        visit(team, team.visits[i])

    for k in range(job.model.n_tallies):
        tally = job.model.tallies[k]
        for i in range(n_active):
            cell = team.visits[i]
            if not job.model.sends[tally.signal * 256 + team.state[cell]]:
                continue
            if tally.layer >= 0:
                for j in range(targets_of(job, tally.layer, cell // width, &targets)):
                    reach(job, team, k, targets[j * apart] * width + cell % width)
            else:
                timetable = &job.timetables[~tally.layer]
                places = attendance(timetable, team.step - 1, cell // width)
                for place in range(places.first, places.last):
                    send_at_meeting(job, team, k, timetable.attended[place], cell)


cdef void send_at_meeting(
    const Job* job, Team* team, Py_ssize_t k, Py_ssize_t meeting, Py_ssize_t cell
) noexcept nogil:
    """Reach each member for whom all the others send. Only the first sender does this."""
    cdef const Timetable* timetable = &job.timetables[~job.model.tallies[k].layer]
    cdef const uint8_t* senders = team.signals + job.model.tallies[k].signal * job.n_cells
    cdef Py_ssize_t first = timetable.first_member[meeting]
    cdef Py_ssize_t last = timetable.first_member[meeting + 1]
    cdef Py_ssize_t lane = cell % job.width, n_silent = 0, member, other
    for member in range(first, last):
        other = timetable.members[member] * job.width + lane
        n_silent += not senders[other]
        if n_silent > 1 or (senders[other] and member - first == n_silent and other != cell):
            return
    for member in range(first + timetable.directed, last):
        other = timetable.members[member] * job.width + lane
        if n_silent != senders[other]:
            reach(job, team, k, other)


cdef inline void reach(
    const Job* job, Team* team, Py_ssize_t tally, Py_ssize_t cell
) noexcept nogil:
    if job.model.movable[team.state[cell]]:
        team.visit_counts[tally * job.most_work + visit(team, cell)] += 1


cdef inline Py_ssize_t visit(Team* team, int64_t cell) noexcept nogil:
    """The place of a cell among the visits, to which it is added if it is new."""
    cdef size_t bucket = <uint64_t>cell * 0x9E3779B97F4A7C15ULL >> 32  # 2^64 over the golden ratio
    cdef uint32_t place
    while True:
        bucket &= team.n_places - 1
        place = team.places[bucket]
        if place == 0:
            team.visits[team.n_visits] = cell
            team.n_visits += 1
            team.places[bucket] = team.n_visits
            return team.n_visits - 1
        if team.visits[place - 1] == cell:
            return place - 1
        bucket += 1
