# Builds the distribution of a count, and averages a table's formulas over it.


cdef inline Span convolve(
    lanes* pmf, const Worker* worker, Count count, Py_ssize_t node, int lane
) noexcept nogil:
    """pmf[n], the chance that n neighbours send the count's signal.

    Each neighbour moves the array one place back, so that it can be updated where it is.
    """
    cdef Py_ssize_t edge = first_edge(worker.job, count.layer, node), j, n
    cdef Py_ssize_t degree = degree_of(worker.job, count.layer, node), low = 0, high = 0
    cdef lanes p, q
    # The next tile's lists follow these, and are about as long.
    cdef Py_ssize_t soon = edge + TILE * min(degree, AHEAD)
    pmf += degree
    pmf[0] = filled(pmf, 1)
    for j in range(degree):
        p = signal_at(pmf, worker, count.signal, worker.job.net.neighbours[edge + j * TILE], lane)
        q = 1.0 - p
        n = count.signal * worker.job.net.n_slots + worker.job.net.neighbours[soon + j * TILE]
        prefetch(worker.context.signals + n * worker.context.width)
        pmf -= 1
        pmf[low] = pmf[low + 1] * q
        for n in range(low + 1, high + 1):
            pmf[n] = pmf[n] * p + pmf[n + 1] * q
        high += 1
        pmf[high] = pmf[high] * p
        if lanes is double:
            while degree > HUB and high > low + 1 and pmf[high] < TAIL:
                high -= 1
            while degree > HUB and low < high and pmf[low] < TAIL:
                low += 1
    return Span(low, high, degree, degree + 1)


cdef inline Span convolve_by_kind(
    lanes* pmf,
    lanes* hits,
    const Worker* worker,
    const FormulaTable* table,
    Count count,
    const Contact* contact,
    Span wanted,
    Py_ssize_t node,
    int lane,
) noexcept nogil:
    """pmf[n], the chance that the count is n; with a `contact`, hits[n], that it succeeds too.

    Every neighbour is of exactly one kind, so no chance is found as 1 minus the others.
    """
    cdef const Network* net = &worker.job.net
    cdef Span span = whole_span(worker.job, count, node)
    cdef Py_ssize_t edge = first_edge(worker.job, count.layer, node), base = span.degree + 1
    cdef Py_ssize_t most = span.high // max(span.degree, 1), low = 0, high = 0, shift, j, n
    cdef lanes* pmf_before = <lanes*>spare_pmf(worker, table, 1)
    cdef lanes* hits_before = <lanes*>spare_pmf(worker, table, 2)
    cdef int first = contact.first_kind if contact else count.first_kind, k, digit
    cdef int last = contact.last_kind if contact else count.last_kind
    cdef lanes p, x, kept
    cdef Kind kind
    if span.degree % 2:  # each neighbour swaps the arrays, and the last must fill the given ones
        pmf, pmf_before, hits, hits_before = pmf_before, pmf, hits_before, hits
    pmf[0] = filled(pmf, 1)
    if contact:
        clear(hits)
    for j in range(span.degree):
        pmf, pmf_before, hits, hits_before = pmf_before, pmf, hits_before, hits
        for n in range(low, high + most + 1):
            clear(&pmf[n])
            if contact:
                clear(&hits[n])
        for k in range(first, last):
            kind, shift = table.kinds[k], 0
            for digit in range(count.n_digits - 1, -1, -1):
                shift = shift * base + (kind.digits >> digit & 1)
            p = signal_at(pmf, worker, kind.signal, net.neighbours[edge + j * TILE], lane)
            clear(&x)
            if contact and kind.register >= 0:
                x = (<lanes*>worker.registers)[kind.register] * p
                x = x * net.weights[edge + j * TILE] if net.weights else x
            kept = p if contact and contact.additive else p - x
            for n in range(low, high + 1):
                pmf[n + shift] += pmf_before[n] * p
                if contact:
                    hits[n + shift] += hits_before[n] * kept + pmf_before[n] * x
        high = min(high + most, wanted.high)
        low = max(low, wanted.low - most * (span.degree - 1 - j))  # less cannot reach it
        if lanes is double:  # keep one value past each cut: a tiny outbreak's growth lies there
            if count.n_digits == 1 and span.degree > HUB:
                while high > low + 1 and max(pmf[high], pmf[high - 1]) < TAIL:
                    high -= 1
                while high > low + 1 and max(pmf[low], pmf[low + 1]) < TAIL:
                    low += 1
    return Span(low, high, span.degree, span.size)


cdef inline double* spare_pmf(
    const Worker* worker, const FormulaTable* table, int k
) noexcept nogil:
    return worker.pmfs + (table.n_counts + table.n_contacts + k) * worker.job.pmf_size


cdef inline lanes trial(
    lanes* registers, const Worker* worker, const FormulaTable* table, const Contact* contact,
    Py_ssize_t edge, int lane,
) noexcept nogil:
    """The chance that the neighbour along an edge succeeds."""
    cdef const Network* net = &worker.job.net
    cdef lanes x
    cdef int k
    clear(&x)
    for k in range(contact.first_kind, contact.last_kind):
        x = x + registers[table.kinds[k].register] * signal_at(
            registers, worker, table.kinds[k].signal, net.neighbours[edge], lane
        )
    return x * net.weights[edge] if net.weights else x


cdef inline void condition(
    lanes* chances, const Worker* worker, const FormulaTable* table, const Contact* contact,
    Span wanted, Py_ssize_t node, int lane,
) noexcept nogil:
    """chances[n], that a tied contact succeeds given that its count is n."""
    cdef lanes* pmf = <lanes*>spare_pmf(worker, table, 0)
    cdef Span found = convolve_by_kind(
        pmf, chances, worker, table, table.counts[contact.tied], contact, wanted, node, lane
    )
    cdef Py_ssize_t n
    for n in range(wanted.low, wanted.high + 1):
        if found.low <= n <= found.high:
            chances[n] = chances[n] / pmf[n]
        else:  # rounding has cut a hub's tail sooner
            clear(&chances[n])


cdef inline void load(
    lanes* registers, const Worker* worker, const FormulaTable* table, Py_ssize_t node, int lane
) noexcept nogil:
    cdef int k
    for k in range(table.n_loads):
        registers[table.loads[k].register] = (
            <lanes*>(place(worker, table.loads[k].index, node) + lane)
        )[0]


cdef void evaluate(
    lanes* registers,
    const Worker* worker,
    const FormulaTable* table,
    const Span* spans,
    const Py_ssize_t* counts,
    Py_ssize_t node,
    int lane,
    bint again,
) noexcept nogil:
    """A node's formulas, given the values of its counts. Its inputs are loaded."""
    cdef Py_ssize_t n = sizeof(lanes) // sizeof(double), k, j, edge, degree
    cdef const Job* job = worker.job
    cdef const Contact* contact
    cdef lanes* chances
    cdef lanes chance, x
    cdef Reading reading
    cdef Span wanted
    cdef double value
    for k in range(table.n_readings):
        reading = table.readings[k]
        degree, j = spans[reading.count].degree, counts[reading.count]
        if table.counts[reading.count].n_digits > 1:
            j = j // power(degree + 1, reading.digit) % (degree + 1)
        value = degree - j if reading.others else j
        if reading.relative:
            value /= max(1, degree)
        registers[reading.register] = filled(registers, value)
    run(table.code, table.n_early, <double*>registers, n)
    for k in range(table.n_contacts):
        contact = &table.contacts[k]
        if contact.tied >= 0:
            chances = <lanes*>(worker.pmfs + (table.n_counts + k) * job.pmf_size)
            wanted = spans[contact.tied]
            if not contact.fixed:  # its probabilities hold for this value of the count alone
                wanted.low = wanted.high = counts[contact.tied]
            if not (again and contact.fixed):
                condition(chances, worker, table, contact, wanted, node, lane)
            registers[contact.register] = chances[counts[contact.tied]]
        elif not (again and contact.fixed):
            edge = first_edge(job, contact.layer, node)
            clear(&chance)
            for j in range(degree_of(job, contact.layer, node)):
                x = trial(registers, worker, table, contact, edge + j * TILE, lane)
                chance = x + chance * (1.0 - x)
            registers[contact.register] = chance
    run(table.code + table.n_early, table.n_instructions - table.n_early, <double*>registers, n)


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
    lanes* kind, const Worker* worker, const FormulaTable* table, Py_ssize_t node
) noexcept nogil:
    """The values to look up, for a node and its like. An entry that breaks a limit is NaN."""
    cdef Py_ssize_t n = sizeof(lanes) // sizeof(double), k, j
    cdef lanes* registers = <lanes*>worker.registers
    cdef lanes* entry = <lanes*>worker.lookups + table.lookup_of[node]
    cdef Py_ssize_t[MOST] counts
    cdef Span[MOST] spans
    for k in range(table.n_counts):
        counts[k], spans[k] = 0, whole_span(worker.job, table.counts[k], node)
    load(registers, worker, table, node, 0)
    while True:
        evaluate(registers, worker, table, spans, counts, node, 0, False)
        for k in range(table.n_stores):
            entry[k] = registers[table.stores[k].register]
        for k in range(table.n_checks):
            for j in range(n):
                if not is_probability(worker.registers[table.checks[k].register * n + j]):
                    (<double*>entry)[j] = NAN
        entry += table.n_stores
        if not step_on(counts, spans, table.n_counts):
            return


cdef void average(
    lanes* kind, const Worker* worker, const FormulaTable* table, Py_ssize_t node, int lane
) noexcept nogil:
    """One node's averages, by looking values up if all those needed are there."""
    cdef lanes* totals = <lanes*>worker.totals
    cdef Span[MOST] spans
    cdef lanes* pmf
    cdef Count count
    cdef int k
    for k in range(table.n_counts):
        pmf, count = <lanes*>(worker.pmfs + k * worker.job.pmf_size), table.counts[k]
        if count.first_kind == count.last_kind:
            spans[k] = convolve(pmf, worker, count, node, lane)
        else:
            spans[k] = convolve_by_kind(
                pmf, <lanes*>NULL, worker, table, count, NULL,
                whole_span(worker.job, count, node), node, lane,
            )
    if not (table.lookup_of and table.lookup_of[node] >= 0
            and sum_lookup(totals, worker, table, spans, node, lane)):
        sum_formulas(totals, worker, table, spans, node, lane)
    for k in range(table.n_stores):
        (<lanes*>(place(worker, table.stores[k].operand, node) + lane))[0] = totals[k]


cdef inline lanes weight_of(
    lanes* kind, const Worker* worker, const Py_ssize_t* counts, int n_counts
) noexcept nogil:
    cdef lanes weight = filled(kind, 1)
    cdef int k
    for k in range(n_counts):
        weight = weight * (<lanes*>(worker.pmfs + k * worker.job.pmf_size))[counts[k]]
    return weight


cdef inline bint sum_lookup(
    lanes* totals, const Worker* worker, const FormulaTable* table, const Span* spans,
    Py_ssize_t node, int lane,
) noexcept nogil:
    """The sums of `sum_formulas`, in the same order. False unless all are finite."""
    cdef Py_ssize_t width = worker.context.width, stride = table.n_stores * width, k, j, n, row
    cdef Py_ssize_t n_lanes = sizeof(lanes) // sizeof(double)
    cdef int last = table.n_counts - 1
    cdef const lanes* pmf = <lanes*>(worker.pmfs + last * worker.job.pmf_size)
    cdef const double* entries
    cdef Py_ssize_t[MOST] counts
    cdef lanes total, weight
    cdef double[WIDE] unless_finite
    for j in range(last):
        counts[j] = spans[j].low
    for k in range(table.n_stores):
        clear(&total)
        while True:
            weight, row = weight_of(totals, worker, counts, last), 0
            for j in range(last):
                row = (row + counts[j]) * spans[j + 1].size
            row = table.lookup_of[node] + row * table.n_stores + k
            entries = worker.lookups + row * width + lane
            for n in range(spans[last].low, spans[last].high + 1):
                total = total + weight * pmf[n] * (<lanes*>(entries + n * stride))[0]
            if not step_on(counts, spans, last):
                break
        totals[k], total = total, total - total
        memcpy(unless_finite, &total, sizeof(lanes))
        for j in range(min(n_lanes, worker.context.n_used)):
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
    lanes* totals, const Worker* worker, const FormulaTable* table, const Span* spans,
    Py_ssize_t node, int lane,
) noexcept nogil:
    """Work out the formulas at every value of the counts, check them, and add them by weight."""
    cdef Py_ssize_t n = sizeof(lanes) // sizeof(double), k, j
    cdef lanes* registers = <lanes*>worker.registers
    cdef Py_ssize_t[MOST] counts
    cdef double[WIDE] weights
    cdef const double* values
    cdef bint again = False, counted  # an impossible count may well give 0/0
    cdef int64_t n_faults
    cdef lanes weight
    for k in range(table.n_counts):
        counts[k] = spans[k].low
    for k in range(table.n_stores):
        clear(&totals[k])
    load(registers, worker, table, node, lane)
    while True:
        weight = weight_of(totals, worker, counts, table.n_counts)
        memcpy(weights, &weight, sizeof(lanes))
        if all_zero(weights, n):  # as many values of a joint distribution are
            if step_on(counts, spans, table.n_counts):
                continue
            return
        evaluate(registers, worker, table, spans, counts, node, lane, again)
        again = True
        for k in range(table.n_checks):
            values, n_faults = worker.registers + table.checks[k].register * n, 0
            for j in range(n):
                n_faults += not is_probability(values[j])
            for j in range(n if n_faults else 0):
                if weights[j] > NEGLIGIBLE and not is_probability(values[j]):
                    keep_fault(worker, table.checks[k], node, lane + j, worker.registers + j, n)
        for k in range(table.n_stores):
            values = worker.registers + table.stores[k].register * n
            for j in range(n):
                counted = (values[j] - values[j] == 0) | (weights[j] > NEGLIGIBLE)
                worker.totals[k * n + j] += weights[j] * (values[j] if counted else 0.0)
        if not step_on(counts, spans, table.n_counts):
            return
