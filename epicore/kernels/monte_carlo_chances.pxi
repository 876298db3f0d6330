# The chance of an event in each cell, as a limit for its draw to fall under.


cdef inline uint32_t limit(double probability) noexcept nogil:
    """How many of the possible draws count as a success; `INVALID` for NaN."""
    cdef double n_draws = probability * CERTAIN + 0.5
    return <uint32_t>(n_draws if n_draws < INVALID else INVALID)


cdef void find_limits(
    lanes* kind, const Job* job, const Team* team, Scratch* scratch, const Cells* cells, Event event
) noexcept nogil:
    """Fill `scratch.limits` with the chance that any of the event's terms succeeds."""
    cdef uint32_t* limits = scratch.limits
    cdef uint32_t* more = scratch.more_limits
    cdef Py_ssize_t n_vectors = STRIP * sizeof(lanes) * 4 // sizeof(words), i, k
    for k in range(event.first_term, event.last_term):
        if cells.strip >= 0 and job.model.terms[k].table != NO_TABLE:
            read_table(kind, job, team, k, cells, limits if k == event.first_term else more)
        else:
            work_out(kind, job, team, scratch, k, cells, limits if k == event.first_term else more)
        for i in range(0 if k == event.first_term else n_vectors):
            (<words*>limits)[i] = either((<words*>limits)[i], (<words*>more)[i])


cdef void work_out(
    lanes* kind,
    const Job* job,
    const Team* team,
    Scratch* scratch,
    Py_ssize_t k,
    const Cells* cells,
    uint32_t* limits,
) noexcept nogil:
    """The limits of term k. Its table holds the very same numbers, worked out ahead."""
    cdef Term term = job.model.terms[k]
    cdef Cells part = cells[0]
    cdef Py_ssize_t first, i, _
    cdef const uint32_t* counts
    cdef double* p
    cdef double chance
    for first from 0 <= first < cells.n by PART:
        part.n, part.counts = min(PART, cells.n - first), cells.counts + first
        part.slots = cells.slots + first // <Py_ssize_t>sizeof(lanes)
        counts = part.counts + term.tally * part.stride
        if term.formula < 0:
            p = scratch.registers
            load_operand(kind, job, team, term.operand, &part, p)
        else:
            p = evaluate(kind, job, team, term.formula, &part, scratch.registers)
        if term.tried == BY_EDGE:
            try_each_edge(kind, job, team, job.model.tallies[term.tally], &part, p)
        elif term.tried == BY_COUNT and term.formula >= 0:
            try_by_squaring(p, counts, part.n)
        elif term.tried == BY_COUNT:
            for i in range(part.n):
                chance = 0
                for _ in range(counts[i]):
                    chance = try_again(chance, p[i])
                p[i] = chance
        for i in range(part.n):
            limits[first + i] = limit(p[i])


cdef inline double try_again(double chance, double p) noexcept nogil:
    return p + chance * (1 - p)


cdef void try_by_squaring(double* p, const uint32_t* counts, Py_ssize_t n) noexcept nogil:
    """1 − (1 − p)^count, in as many passes as the largest count has bits."""
    cdef double[PART] misses
    cdef uint32_t all_bits = 0, bit = 1
    cdef double factor
    cdef Py_ssize_t i
    for i in range(n):
        all_bits |= counts[i]
        misses[i], p[i] = 1, 1 - p[i]
    while bit and bit <= all_bits:
        for i in range(n):
            factor = p[i]
            p[i] = factor * factor
            misses[i] *= where_bit(counts[i] & bit, factor, 1)
        bit <<= 1
    for i in range(n):
        p[i] = 1 - misses[i]


cdef void try_each_edge(
    lanes* kind, const Job* job, const Team* team, Tally tally, const Cells* cells, double* p
) noexcept nogil:
    """The chance that some neighbour succeeds, each with p times the weight of its edge."""
    cdef Py_ssize_t width = sizeof(lanes), stride = job.width, node, place, edge, member, other
    cdef const uint8_t* signal = team.signals + tally.signal * job.n_cells
    cdef const int64_t* rows = rows_of(&job.net, max(tally.layer, 0), 0)
    cdef Network net = job.net
    cdef const uint8_t* senders
    cdef const Timetable* timetable
    cdef double[MOST_LANES] chance
    cdef lanes sending
    cdef size_t slot, tile
    cdef Span places
    for node in range(cells.n // width):
        slot, senders = cells.slots[node], signal + (cells.lane_of[node] if width == 1 else 0)
        tile = slot // TILE
        memset(chance, 0, width * sizeof(double))
        if tally.layer >= 0:
            for edge from rows[tile] * TILE + slot % TILE <= edge < rows[tile + 1] * TILE by TILE:
                sending = (<const lanes*>(senders + net.neighbours[edge] * stride))[0]
                try_edge(&sending, net.weights[edge], p + node * width, chance)
        else:
            timetable = &job.timetables[~tally.layer]
            places = attendance(timetable, team.step - 1, slot)
            for place in range(places.first, places.last):
                edge = timetable.attended[place]
                clear(&sending)
                sending = sending ^ <uint8_t>listens(timetable, edge, slot)
                for member in range(timetable.first_member[edge], timetable.first_member[edge + 1]):
                    other = timetable.members[member]
                    if other != slot:
                        sending &= (<const lanes*>(senders + other * stride))[0]
                try_edge(&sending, timetable.weights[edge], p + node * width, chance)
        memcpy(p + node * width, chance, width * sizeof(double))


cdef inline void try_edge(
    lanes* sending, double weight, const double* p, double* chance
) noexcept nogil:
    cdef Py_ssize_t per_vector = sizeof(doubles) // sizeof(double), i
    cdef doubles tried, so_far
    if lanes is uint8_t:
        chance[0] = try_again(chance[0], where_bit(sending[0], p[0] * weight, 0))
    else:
        for i from 0 <= i < MOST_LANES by per_vector:
            memcpy(&so_far, chance + i, sizeof(doubles))
            tried = where_set(<uint8_t*>sending + i, (<const doubles*>(p + i))[0] * weight)
            so_far = tried + so_far * (1 - tried)
            memcpy(chance + i, &so_far, sizeof(doubles))


cdef inline void load_operand(
    lanes* kind, const Job* job, const Team* team, int operand, const Cells* cells, double* out
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(lanes), node, i
    cdef double value
    if operand < 0:
        value = team.constants[~operand]
        for i in range(cells.n):
            out[i] = value
        return
    for node in range(cells.n // width):
        value = team.fields[operand * job.net.n_nodes + cells.slots[node]]
        for i in range(width):
            out[node * width + i] = value


cdef double* evaluate(
    lanes* kind,
    const Job* job,
    const Team* team,
    Py_ssize_t number,
    const Cells* cells,
    double* registers,
) noexcept nogil:
    """A formula's value in each cell, or NaN where that is no probability."""
    cdef Py_ssize_t width = sizeof(lanes), n = cells.n, node, i, k
    cdef Formula formula = job.model.formulas[number]
    cdef const double* shares
    cdef double* out
    cdef double value
    cdef Input read
    for k in range(formula.first_input, formula.last_input):
        read = job.model.inputs[k]
        out = registers + read.register * n
        if read.kind == OPERAND:
            load_operand(kind, job, team, read.index, cells, out)
        elif read.kind == COUNT:
            for i in range(n):
                out[i] = <int32_t>cells.counts[read.index * cells.stride + i]
        elif read.kind == SHARE:
            shares = team.shares + read.index * MOST_LANES
            for node in range(n // width):
                for i in range(width):
                    out[node * width + i] = shares[cells.lane_of[node] if width == 1 else i]
        else:
            for node in range(n // width):
                value = n_meetings(&job.timetables[read.index], team.step - 1, cells.slots[node])
                for i in range(width):
                    out[node * width + i] = value
    k = formula.first_instruction
    run(job.model.code + k, formula.last_instruction - k, registers, n)
    out = registers + formula.result * n
    for i in range(n):
        value = out[i] if out[i] > 0 else 0
        out[i] = where_bit(is_probability(out[i]), value, NAN)
    return out


cdef inline Py_ssize_t n_meetings(
    const Timetable* timetable, Py_ssize_t time, Py_ssize_t slot
) noexcept nogil:
    cdef Span places = attendance(timetable, time, slot)
    cdef Py_ssize_t total = 0, place
    for place in range(places.first, places.last):
        total += listens(timetable, timetable.attended[place], slot)
    return total
