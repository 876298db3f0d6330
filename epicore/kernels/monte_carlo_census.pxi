# What some calls add to every step: totals by part, arrivals, and quasi-stationary jumps.

cdef enum:  # the numbers of the draws that choose among past states
    TO_KEEP = -3
    TO_JUMP = -4


cdef void take_census(const Job* job, Team* team) noexcept nogil:
    """Bring `columns` up to date: each part's states and arrivals, and last a squared number."""
    cdef const Census* census = &job.census
    cdef Py_ssize_t n_states = job.model.n_states, per_part = n_states + census.n_arrivals
    cdef Py_ssize_t width = job.width, slot, lane, part, k
    cdef int64_t* column
    cdef int64_t n
    cdef uint8_t now, then
    if not team.step:
        memset(team.columns, 0, census.n_columns * MOST_LANES * sizeof(int64_t))
    for slot in range(job.net.n_nodes if census.part_of else 0):
        column = team.columns + census.part_of[slot] * per_part * MOST_LANES
        for lane in range(team.n_runs):
            now, then = team.state[slot * width + lane], team.before[slot * width + lane]
            if not team.step:
                column[now * MOST_LANES + lane] += 1
            elif now != then and team.live[lane]:
                column[now * MOST_LANES + lane] += 1
                column[then * MOST_LANES + lane] -= 1
                for k in range(census.n_arrivals):
                    column[(n_states + k) * MOST_LANES + lane] += (
                        census.inside[k * 256 + now] > census.inside[k * 256 + then]
                    )
    if census.part_of:
        memcpy(team.before, team.state, job.n_cells)
    else:
        memcpy(team.columns, team.totals, n_states * MOST_LANES * sizeof(int64_t))
    for lane in range(team.n_runs if census.surviving else 0):
        n = n_surviving(job, team, lane)
        team.columns[(census.n_columns - 1) * MOST_LANES + lane] = n * n


cdef inline int64_t n_surviving(const Job* job, const Team* team, Py_ssize_t lane) noexcept nogil:
    cdef int64_t total = 0
    cdef Py_ssize_t state
    for state in range(job.model.n_states):
        total += team.totals[state * MOST_LANES + lane] * job.census.surviving[state]
    return total


cdef void keep_alive(lanes* kind, const Job* job, Team* team) noexcept nogil:
    """A run that has died out jumps to a state from its own past (de Oliveira and Dickman, 2005).

    It is one of the later half, so that the start is soon forgotten. States are kept ever more
    seldom, and by all runs at the same steps, so that a whole vector is copied at once.
    """
    cdef Py_ssize_t n_kept = job.census.n_kept, lane, cell, place
    cdef uint32_t* draws = team.scratch.draws
    cdef uint32_t nobody = 0
    cdef bint jumped = False
    for lane in range(team.n_runs if team.step else 0):
        if not n_surviving(job, team, lane):
            draw_strip(ALONE, job.seed, 0, &team.runs[lane], team.step, TO_JUMP, <words*>draws)
            place = (team.n_past - 1 - draws[0] % min((team.n_past + 1) // 2, n_kept)) % n_kept
            jumped = True
            for cell from lane <= cell < job.n_cells by job.width:
                team.state[cell] = team.past[place * job.n_cells + cell]
    if jumped:
        visit_everyone(kind, job, team, False)
    if not team.step:
        team.n_past = 0
    draw_strip(ALONE, job.seed, 0, &nobody, team.step, TO_KEEP, <words*>draws)
    if draws[0] % (team.step + 1) < 2 * n_kept:
        memcpy(team.past + team.n_past % n_kept * job.n_cells, team.state, job.n_cells)
        team.n_past += 1
