# The part of survey.pyx that builds a count's law, and averages a sheet's formulas over it.


cdef inline Span convolve(
    lanes* law, const Desk* desk, Count count, Py_ssize_t node, int lane
) noexcept nogil:
    """law[n], the chance that n neighbours send the count's signal.

    Each neighbour moves the array one place back, so that it can be updated where it is.
    """
    cdef Py_ssize_t edge = first_edge(desk.job, count.layer, node), j, n
    cdef Py_ssize_t degree = degree_of(desk.job, count.layer, node), low = 0, high = 0
    cdef lanes p, q
    # The next tile's lists follow these, and are about as long.
    cdef Py_ssize_t soon = edge + TILE * min(degree, AHEAD)
    law += degree
    law[0] = filled(law, 1)
    for j in range(degree):
        p = heard(law, desk, count.signal, desk.job.net.neighbours[edge + j * TILE], lane)
        q = 1.0 - p
        n = count.signal * desk.job.net.n_slots + desk.job.net.neighbours[soon + j * TILE]
        prefetch(desk.scene.signals + n * desk.scene.width)
        law -= 1
        law[low] = law[low + 1] * q
        for n in range(low + 1, high + 1):
            law[n] = law[n] * p + law[n + 1] * q
        high += 1
        law[high] = law[high] * p
        if lanes is double:
            while degree > HUB and high > low + 1 and law[high] < TAIL:
                high -= 1
            while degree > HUB and low < high and law[low] < TAIL:
                low += 1
    return Span(low, high, degree, degree + 1)


cdef Span convolve_by_kind(
    lanes* law,
    lanes* hits,
    const Desk* desk,
    const Sheet* sheet,
    Count count,
    const Contact* contact,
    Py_ssize_t node,
    int lane,
) noexcept nogil:
    """law[n], the chance that the count is n; with a `contact`, hits[n], that it succeeds too.

    Every neighbour is of exactly one kind, so no chance is found as 1 minus the others.
    """
    cdef const Network* net = &desk.job.net
    cdef Span span = whole_span(desk.job, count, node)
    cdef Py_ssize_t edge = first_edge(desk.job, count.layer, node), base = span.degree + 1
    cdef Py_ssize_t most = span.high // max(span.degree, 1), low = 0, high = 0, shift, j, n
    cdef lanes* law_before = <lanes*>spare_law(desk, sheet, 1)
    cdef lanes* hits_before = <lanes*>spare_law(desk, sheet, 2)
    cdef int first = contact.first_kind if contact else count.first_kind, k, digit
    cdef int last = contact.last_kind if contact else count.last_kind
    cdef lanes p, x, kept
    cdef Kind kind
    law[0] = filled(law, 1)
    if contact:
        clear(hits)
    for j in range(span.degree):
        set_aside(law, law_before, low, high, most)
        if contact:
            set_aside(hits, hits_before, low, high, most)
        for k in range(first, last):
            kind, shift = sheet.kinds[k], 0
            for digit in range(count.n_digits - 1, -1, -1):
                shift = shift * base + (kind.digits >> digit & 1)
            p = heard(law, desk, kind.signal, net.neighbours[edge + j * TILE], lane)
            for n in range(low, high + 1):
                law[n + shift] += law_before[n] * p
            if contact:
                clear(&x)
                if kind.register >= 0:
                    x = (<lanes*>desk.registers)[kind.register] * p
                if net.weights:
                    x = x * net.weights[edge + j * TILE]
                kept = p if contact.additive else p - x
                for n in range(low, high + 1):
                    hits[n + shift] += hits_before[n] * kept + law_before[n] * x
        high += most
        if lanes is double:  # one value past each cut stays, as a vanishing outbreak is felt there
            if count.n_digits == 1 and span.degree > HUB:
                while high > low + 1 and max(law[high], law[high - 1]) < TAIL:
                    high -= 1
                while high > low + 1 and max(law[low], law[low + 1]) < TAIL:
                    low += 1
    return Span(low, high, span.degree, span.size)


cdef inline void set_aside(
    lanes* law, lanes* copy, Py_ssize_t low, Py_ssize_t high, Py_ssize_t more
) noexcept nogil:
    """Copy a law, and leave 0 in its place and in `more` places after it."""
    memcpy(copy + low, law + low, (high + 1 - low) * sizeof(lanes))
    memset(law + low, 0, (high + 1 - low + more) * sizeof(lanes))


cdef inline double* spare_law(const Desk* desk, const Sheet* sheet, int k) noexcept nogil:
    return desk.laws + (sheet.n_counts + sheet.n_contacts + k) * desk.job.law_size


cdef inline lanes trial(
    lanes* registers, const Desk* desk, const Sheet* sheet, const Contact* contact,
    Py_ssize_t edge, int lane,
) noexcept nogil:
    """The chance that the neighbour along an edge succeeds."""
    cdef const Network* net = &desk.job.net
    cdef lanes x
    cdef int k
    clear(&x)
    for k in range(contact.first_kind, contact.last_kind):
        x = x + registers[sheet.kinds[k].register] * heard(
            registers, desk, sheet.kinds[k].signal, net.neighbours[edge], lane
        )
    return x * net.weights[edge] if net.weights else x


cdef inline void condition(
    lanes* chances, const Desk* desk, const Sheet* sheet, const Contact* contact, Span wanted,
    Py_ssize_t node, int lane,
) noexcept nogil:
    """chances[n], that a tied contact succeeds given that its count is n."""
    cdef lanes* law = <lanes*>spare_law(desk, sheet, 0)
    cdef Span found = convolve_by_kind(
        law, chances, desk, sheet, sheet.counts[contact.tied], contact, node, lane
    )
    cdef Py_ssize_t n
    for n in range(wanted.low, wanted.high + 1):
        if found.low <= n <= found.high:
            chances[n] = chances[n] / law[n]
        else:  # rounding has cut a hub's tail sooner
            clear(&chances[n])


cdef inline void load(
    lanes* registers, const Desk* desk, const Sheet* sheet, Py_ssize_t node, int lane
) noexcept nogil:
    cdef int k
    for k in range(sheet.n_loads):
        registers[sheet.loads[k].register] = (
            <lanes*>(place(desk, sheet.loads[k].operand, node) + lane)
        )[0]


cdef void evaluate(
    lanes* registers,
    const Desk* desk,
    const Sheet* sheet,
    const Span* spans,
    const Py_ssize_t* counts,
    Py_ssize_t node,
    int lane,
    bint again,
) noexcept nogil:
    """A node's formulas, given the values of its counts. Its inputs are loaded."""
    cdef Py_ssize_t n = sizeof(lanes) // sizeof(double), k, j, edge, degree
    cdef const Job* job = desk.job
    cdef const Contact* contact
    cdef lanes* chances
    cdef lanes chance, x
    cdef Reading reading
    cdef double value
    for k in range(sheet.n_readings):
        reading = sheet.readings[k]
        degree, j = spans[reading.count].degree, counts[reading.count]
        if sheet.counts[reading.count].n_digits > 1:
            j = j // power(degree + 1, reading.digit) % (degree + 1)
        value = degree - j if reading.others else j
        if reading.relative:
            value /= max(1, degree)
        registers[reading.register] = filled(registers, value)
    run(sheet.code, sheet.n_early, <double*>registers, n)
    for k in range(sheet.n_contacts):
        contact = &sheet.contacts[k]
        if contact.tied >= 0:
            chances = <lanes*>(desk.laws + (sheet.n_counts + k) * job.law_size)
            if not (again and contact.fixed):
                condition(chances, desk, sheet, contact, spans[contact.tied], node, lane)
            registers[contact.register] = chances[counts[contact.tied]]
        elif not (again and contact.fixed):
            edge = first_edge(job, contact.layer, node)
            clear(&chance)
            for j in range(degree_of(job, contact.layer, node)):
                x = trial(registers, desk, sheet, contact, edge + j * TILE, lane)
                chance = x + chance * (1.0 - x)
            registers[contact.register] = chance
    run(sheet.code + sheet.n_early, sheet.n_instructions - sheet.n_early, <double*>registers, n)


cdef inline bint step_on(Py_ssize_t* counts, const Span* spans, int n_counts) noexcept nogil:
    """Go to the next values of some counts, as an odometer does. False once it has come round."""
    cdef int k
    for k in range(n_counts - 1, -1, -1):
        counts[k] += 1
        if counts[k] <= spans[k].high:
            return True
        counts[k] = spans[k].low
    return False


cdef void tabulate(
    lanes* kind, const Desk* desk, const Sheet* sheet, Py_ssize_t node
) noexcept nogil:
    """The table of a node and its like. An entry that breaks a limit is NaN."""
    cdef Py_ssize_t n = sizeof(lanes) // sizeof(double), k, j
    cdef lanes* registers = <lanes*>desk.registers
    cdef lanes* entry = <lanes*>desk.tables + sheet.table_of[node]
    cdef Py_ssize_t[MOST] counts
    cdef Span[MOST] spans
    for k in range(sheet.n_counts):
        counts[k], spans[k] = 0, whole_span(desk.job, sheet.counts[k], node)
    load(registers, desk, sheet, node, 0)
    while True:
        evaluate(registers, desk, sheet, spans, counts, node, 0, False)
        for k in range(sheet.n_stores):
            entry[k] = registers[sheet.stores[k].register]
        for k in range(sheet.n_checks):
            for j in range(n):
                if not is_probability(desk.registers[sheet.checks[k].register * n + j]):
                    (<double*>entry)[j] = NAN
        entry += sheet.n_stores
        if not step_on(counts, spans, sheet.n_counts):
            return


cdef void average(
    lanes* kind, const Desk* desk, const Sheet* sheet, Py_ssize_t node, int lane
) noexcept nogil:
    """One node's averages, from its table if that has every entry that they need."""
    cdef lanes* totals = <lanes*>desk.totals
    cdef Span[MOST] spans
    cdef lanes* law
    cdef Count count
    cdef int k
    for k in range(sheet.n_counts):
        law, count = <lanes*>(desk.laws + k * desk.job.law_size), sheet.counts[k]
        if count.first_kind == count.last_kind:
            spans[k] = convolve(law, desk, count, node, lane)
        else:
            spans[k] = convolve_by_kind(law, <lanes*>NULL, desk, sheet, count, NULL, node, lane)
    if not (sheet.table_of and sheet.table_of[node] >= 0
            and sum_table(totals, desk, sheet, spans, node, lane)):
        sum_formulas(totals, desk, sheet, spans, node, lane)
    for k in range(sheet.n_stores):
        (<lanes*>(place(desk, sheet.stores[k].operand, node) + lane))[0] = totals[k]


cdef inline lanes weight_of(
    lanes* kind, const Desk* desk, const Py_ssize_t* counts, int n_counts
) noexcept nogil:
    cdef lanes weight = filled(kind, 1)
    cdef int k
    for k in range(n_counts):
        weight = weight * (<lanes*>(desk.laws + k * desk.job.law_size))[counts[k]]
    return weight


cdef inline bint sum_table(
    lanes* totals, const Desk* desk, const Sheet* sheet, const Span* spans, Py_ssize_t node,
    int lane,
) noexcept nogil:
    """The sums of `sum_formulas`, in the same order. False unless all are finite."""
    cdef Py_ssize_t width = desk.scene.width, stride = sheet.n_stores * width, k, j, n, row
    cdef Py_ssize_t n_lanes = sizeof(lanes) // sizeof(double)
    cdef int last = sheet.n_counts - 1
    cdef const lanes* law = <lanes*>(desk.laws + last * desk.job.law_size)
    cdef const double* entries
    cdef Py_ssize_t[MOST] counts
    cdef lanes total, weight
    cdef double[WIDE] unless_finite
    for j in range(last):
        counts[j] = spans[j].low
    for k in range(sheet.n_stores):
        clear(&total)
        while True:
            weight, row = weight_of(totals, desk, counts, last), 0
            for j in range(last):
                row = (row + counts[j]) * spans[j + 1].size
            entries = desk.tables + (sheet.table_of[node] + row * sheet.n_stores + k) * width + lane
            for n in range(spans[last].low, spans[last].high + 1):
                total = total + weight * law[n] * (<lanes*>(entries + n * stride))[0]
            if not step_on(counts, spans, last):
                break
        totals[k], total = total, total - total
        memcpy(unless_finite, &total, sizeof(lanes))
        for j in range(min(n_lanes, desk.scene.n_used)):
            if unless_finite[j] != 0:
                return False
    return True


cdef inline bint all_zero(const double* values, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        if values[j]:
            return False
    return True


cdef void sum_formulas(
    lanes* totals, const Desk* desk, const Sheet* sheet, const Span* spans, Py_ssize_t node,
    int lane,
) noexcept nogil:
    """Work out the formulas at every value of the counts, check them, and add them by weight."""
    cdef Py_ssize_t n = sizeof(lanes) // sizeof(double), k, j
    cdef lanes* registers = <lanes*>desk.registers
    cdef Py_ssize_t[MOST] counts
    cdef double[WIDE] weights
    cdef const double* values
    cdef bint again = False, counted  # an impossible count may well give 0/0
    cdef int64_t n_faults
    cdef lanes weight
    for k in range(sheet.n_counts):
        counts[k] = spans[k].low
    for k in range(sheet.n_stores):
        clear(&totals[k])
    load(registers, desk, sheet, node, lane)
    while True:
        weight = weight_of(totals, desk, counts, sheet.n_counts)
        memcpy(weights, &weight, sizeof(lanes))
        if all_zero(weights, n):  # as many values of a joint law are
            if step_on(counts, spans, sheet.n_counts):
                continue
            return
        evaluate(registers, desk, sheet, spans, counts, node, lane, again)
        again = True
        for k in range(sheet.n_checks):
            values, n_faults = desk.registers + sheet.checks[k].register * n, 0
            for j in range(n):
                n_faults += not is_probability(values[j])
            for j in range(n if n_faults else 0):
                if weights[j] > NEGLIGIBLE and not is_probability(values[j]):
                    report(desk, sheet.checks[k], node, lane + j, desk.registers + j, n)
        for k in range(sheet.n_stores):
            values = desk.registers + sheet.stores[k].register * n
            for j in range(n):
                counted = (values[j] - values[j] == 0) | (weights[j] > NEGLIGIBLE)
                desk.totals[k * n + j] += weights[j] * (values[j] if counted else 0.0)
        if not step_on(counts, spans, sheet.n_counts):
            return
