"""Exact runs of any model in continuous time, from the tables in `solvers.gillespie.terms`.

Each node has a weight, the rate at which it does something, and the next to act is drawn by weight.
A contact can be drawn in two ways. Rejection sampling costs the same at any degree: the sender
tries one neighbour, at the highest rate that any would accept, and a try that is not accepted
changes nothing. The direct method wastes no try, but each event must update all the node's
neighbours. A run samples by rejection until too many tries fail, and then directly for a while.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

from epicore.kernels.constants cimport NONE, TOLERANCE
from epicore.kernels.formulas cimport Input, Instruction, run

import numpy as np

cdef extern from *:
    """
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    #define add_atomically(pointer, n) __atomic_fetch_add(pointer, n, __ATOMIC_RELAXED)
    """
    int64_t add_atomically(int64_t* pointer, int64_t n) noexcept nogil
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil

include "stream.pxi"
include "pool.pxi"

cpdef enum Stop:
    GOING, ASKED, BAD_RATE, ENDLESS, NO_MEMORY

cdef enum:
    WORK_A_CHECK = 1 << 20  # units of work between looks at the clock and at whether to stop

cdef double HUGE = 1e290  # a rate past which sums of rates could overflow

# `signal` is NONE if it needs no contact, and `route` if it is never drawn by rejection.
cdef struct Term:
    int32_t source, target, pool, register, signal, route

cdef struct Route:
    int32_t signal, layer, pool


@cython.final
cdef class Runner:
    """One thread's runs of a `solvers.gillespie.job.Job`, which says what the arrays hold."""

    cdef readonly Stop stop
    cdef readonly double now, bad_value
    cdef readonly Py_ssize_t bad_term, n_done
    cdef readonly int64_t n_events
    cdef object job
    cdef Py_ssize_t n_nodes, n_states, n_signals, n_pools, n_global, n_local, n_runs, epoch, row
    cdef Py_ssize_t n_routes, point, n_recorded
    cdef int64_t population, first_run, since_check, few_events, n_then
    cdef int64_t credit, full_credit  # tries, or updates, left until the method changes
    cdef uint64_t seed
    cdef double max_events, then
    cdef bint on_network, all_direct, any_direct, any_input, shares_in_values, by_run
    cdef Stream stream
    cdef Pool* pools
    cdef const Term* terms
    cdef const Route* routes
    cdef const Instruction* code
    cdef const int32_t[::1] first_term, first_routed, layer_of, factors, neighbours
    cdef const int32_t[:, ::1] shares, fields, counts, constants, degrees
    cdef const uint8_t[::1] always_direct
    cdef const uint8_t[:, ::1] sends, shared
    cdef const int16_t[::1] placed
    cdef const int64_t[:, ::1] first_arc, quotas
    cdef const double[::1] weights, times, edges
    cdef const double[:, ::1] heaviest
    cdef const double[:, :, ::1] constant_values, ceilings, chances
    cdef const double[:, :, :, ::1] field_values
    cdef const double* ceiling
    cdef int64_t[::1] queue, totals
    cdef int64_t[:, :, :, ::1] course
    cdef int64_t[:, :, ::1] ends
    cdef double[:, ::1] log, pressure
    cdef double[::1] registers, masses
    cdef int32_t[:, ::1] n_sending, places
    cdef uint8_t[::1] state, first_state

    # Totals by part, arrivals and quasi-stationary jumps, as in `sweeps.seeded`.
    cdef const int32_t[::1] part_of
    cdef const uint8_t[:, ::1] inside
    cdef const uint8_t[::1] surviving
    cdef int64_t[:, ::1] columns, past_totals
    cdef uint8_t[:, ::1] past
    cdef Py_ssize_t n_past
    cdef double next_kept

    def __cinit__(self, job, Py_ssize_t thread):
        terms, adjacency = job.terms, job.adjacency
        cdef const int32_t[:, ::1] table = terms.table, routes = terms.routes, code = terms.code
        self.job, self.row, self.by_run = job, thread, job.by_run
        self.terms, self.routes = <const Term*>&table[0, 0], <const Route*>&routes[0, 0]
        self.code, self.n_global = <const Instruction*>&code[0, 0], terms.n_global
        self.n_local, self.shares_in_values = code.shape[0] - terms.n_global, terms.shares_in_values
        self.n_routes = routes.shape[0]
        self.first_term, self.first_routed = terms.first_term, terms.first_routed
        self.layer_of, self.factors = terms.layer_of, terms.factors
        self.shares, self.counts = terms.shares, terms.counts
        self.constants, self.fields = terms.constants, terms.fields
        self.sends, self.shared, self.always_direct = terms.sends, terms.shared, terms.always_direct
        self.first_arc, self.neighbours, self.weights, self.heaviest, self.degrees = adjacency
        self.constant_values, self.field_values, self.ceilings = job.values
        self.placed, self.quotas, self.chances = job.initial_state
        self.times, self.edges, self.queue = job.times, job.edges, job.queue
        self.course, self.ends, self.log = job.course, job.ends, job.log
        self.seed, self.first_run, self.n_runs = job.seed, job.runs.start, len(job.runs)
        self.max_events, self.population = job.max_events, job.population
        self.few_events, self.n_nodes = job.few_events, len(self.placed)
        self.n_signals, self.n_states = terms.sends.shape
        self.on_network, self.n_pools = self.n_nodes > 0, len(self.factors)
        self.any_input = len(self.fields) + len(self.counts) + self.n_local > 0
        self.full_credit = 1000 + self.n_nodes + len(self.neighbours)
        self.state, self.first_state = np.zeros((2, self.n_nodes), np.uint8)
        self.registers, self.totals = np.zeros(terms.n_registers), np.zeros(self.n_states, np.int64)
        self.masses = np.zeros(max(self.n_pools * N_CAPS, table.shape[0]))
        self.n_sending = np.zeros((self.n_nodes, self.n_signals), np.int32)
        self.pressure = np.zeros((self.n_nodes, self.n_signals))
        self.places = np.zeros((self.n_pools, 2 * self.n_nodes), np.int32)
        census = job.census
        self.part_of, self.inside, self.surviving = census.part_of, census.inside, census.surviving
        self.columns = np.zeros((census.n_parts, self.n_states + len(self.inside)), np.int64)
        self.past = np.zeros((census.n_kept, self.n_nodes), np.uint8)
        self.past_totals = np.zeros((census.n_kept, self.n_states), np.int64)
        self.pools = <Pool*>calloc(self.n_pools, sizeof(Pool))
        if not self.pools:
            raise MemoryError
        for k in range(self.n_pools):
            self.pools[k].places = <Place*>&self.places[k, 0]

    def __dealloc__(self):
        cdef Py_ssize_t k, j
        for k in range(self.n_pools if self.pools else 0):
            for j in range(N_CAPS):
                free(self.pools[k].buckets[j].nodes)
        free(self.pools)

    def halt(self):
        """Called from another thread, to end the run early."""
        self.stop = self.stop or ASKED

    def start(self):
        """The states in which the last run began."""
        return np.asarray(self.first_state)

    def work(self):
        """Take runs from the job's queue until there are none, or something is wrong."""
        cdef int64_t task
        with nogil:
            while not self.stop:
                task = add_atomically(&self.queue[0], 1)
                if task >= self.n_runs * self.quotas.shape[0]:
                    break
                self.point = task // self.n_runs
                self.row = task % self.n_runs if self.by_run else self.row
                self.stream = stream_of(self.seed, self.first_run + task % self.n_runs)
                self.simulate()

    cdef void simulate(self) noexcept nogil:
        cdef Py_ssize_t epoch, node
        self.now = self.then = self.n_events = self.n_then = self.n_recorded = 0
        self.all_direct, self.credit, self.since_check = False, self.full_credit, 0
        self.draw_start()
        self.n_past, self.next_kept = 0, 0 if self.surviving.shape[0] else INFINITY
        self.take_census()
        for epoch in range(self.edges.shape[0] - 1):
            self.set_values(epoch)
            if self.on_network:
                self.weigh_all()
                self.run_on_network(self.edges[epoch + 1])
            else:
                self.run_well_mixed(self.edges[epoch + 1])
            if self.stop:
                return
            self.now = self.edges[epoch + 1]  # a wait has no memory, so it may begin afresh
        self.record(INFINITY)
        for node in range(self.ends.shape[1]):
            add_atomically(&self.ends[self.point, node, self.state[node]], 1)
        self.now, self.n_done = 0, self.n_done + 1

    cdef void draw_start(self) noexcept nogil:
        """Nodes not listed draw their states: by their own chances, or from an urn of quotas."""
        cdef Py_ssize_t node, s, n_left = 0
        cdef bint by_chance = self.chances.shape[1] > 0
        cdef double u
        for s in range(self.n_states):
            self.totals[s] = self.quotas[self.point, s]
            n_left += self.totals[s]
        for node in range(self.n_nodes):
            s = self.placed[node]
            if s < 0:
                s, u = 0, uniform(&self.stream) * (1 if by_chance else n_left)
                while s < self.n_states - 1:
                    u -= self.chances[self.point, s, node] if by_chance else self.totals[s]
                    if u < 0:
                        break
                    s += 1
                self.totals[s] -= 1
                n_left -= 1
            self.state[node] = self.first_state[node] = s
        if self.on_network:
            memset(&self.totals[0], 0, self.n_states * sizeof(int64_t))
            for node in range(self.n_nodes):
                self.totals[self.state[node]] += 1

    cdef void set_values(self, Py_ssize_t epoch) noexcept nogil:
        cdef Py_ssize_t k
        cdef Input read
        self.epoch, self.ceiling = epoch, &self.ceilings[self.point, epoch, 0]
        for k in range(self.constants.shape[0]):
            read = (<const Input*>&self.constants[k, 0])[0]
            self.registers[read.register] = self.constant_values[self.point, epoch, ~read.index]
        self.load_shares()

    cdef inline void load_shares(self) noexcept nogil:
        cdef Py_ssize_t k, s
        cdef int64_t count
        cdef Input read
        for k in range(self.shares.shape[0]):
            count, read = 0, (<const Input*>&self.shares[k, 0])[0]
            for s in range(self.n_states):
                count += self.shared[read.index, s] * self.totals[s]
            self.registers[read.register] = <double>count / self.population
        run(self.code, self.n_global, &self.registers[0], 1)

    cdef inline void load_node(self, Py_ssize_t node) noexcept nogil:
        """Make the registers those of one node."""
        cdef Py_ssize_t k, degree
        cdef Input read
        if not self.any_input:
            return
        for k in range(self.fields.shape[0]):
            read = (<const Input*>&self.fields[k, 0])[0]
            self.registers[read.register] = self.field_values[
                self.point, self.epoch, node, read.index
            ]
        for k in range(self.counts.shape[0]):
            read = (<const Input*>&self.counts[k, 0])[0]
            self.registers[read.register] = self.n_sending[node, read.index]
            if read.relative:
                degree = self.degrees[self.layer_of[read.index], node]
                self.registers[read.register] /= max(1, degree)
        run(self.code + self.n_global, self.n_local, &self.registers[0], 1)

    cdef void run_well_mixed(self, double end) noexcept nogil:
        """Gillespie's direct method, on the numbers in each state."""
        cdef Py_ssize_t k, n_terms = self.first_term[self.n_states]
        cdef double total, rate
        while not self.stop:
            total = 0
            for k in range(n_terms):
                if self.totals[self.terms[k].source]:
                    rate = self.rate_of(k)
                    if not -TOLERANCE <= rate < HUGE:
                        self.refuse(k, rate)
                        return
                    total += max(rate, 0) * self.totals[self.terms[k].source]
                self.masses[k] = total
            self.now -= log(uniform(&self.stream)) / total
            if not self.now <= end:
                return
            total *= uniform(&self.stream)
            k = 0
            while self.masses[k] <= total and k < n_terms - 1:
                k += 1
            self.count(k, -1, -1)
            self.keep_alive()
            self.load_shares()
            self.spend(1)

    cdef void run_on_network(self, double end) noexcept nogil:
        cdef Py_ssize_t k, n_buckets, pool, index, term, n_tries, node = 0, sender = 0
        cdef double total, product, u
        cdef double* masses = &self.masses[0]
        cdef Bucket* bucket
        cdef Stream stream
        while not self.stop:
            n_buckets = self.add_up_buckets()
            total = masses[n_buckets - 1] if n_buckets else 0
            # A rejected try leaves the total rate as it is, so such waits share one logarithm.
            product, term, n_tries, stream = 1, -1, 0, self.stream
            while term < 0 and product > 1e-30 and total > 0:
                product *= uniform(&stream)
                pool, index, u = 0, 0, uniform(&stream) * total
                for k in range(n_buckets - 1):  # without a branch, which could not be predicted
                    index += masses[k] < u
                while index >= self.pools[pool].n_buckets:
                    index -= self.pools[pool].n_buckets
                    pool += 1
                bucket = &self.pools[pool].buckets[index]
                node = bucket.nodes[<int32_t>(uniform(&stream) * bucket.size)]
                self.expect(node)
                term = self.act(pool, &node, &sender, uniform(&stream) * bucket.cap, &stream)
                n_tries += 1
            self.stream = stream
            self.credit -= 0 if self.all_direct else n_tries
            if self.stop:
                return
            self.now -= log(product) / total
            if not self.now <= end:
                return
            if term >= 0:
                self.move(term, node, sender)
                self.keep_alive()
            self.spend(1 if term >= 0 else 64)
            if self.credit < 0:
                self.all_direct = not self.all_direct
                self.credit = self.full_credit * (32 if self.all_direct else 1)
                self.weigh_all()

    cdef inline void expect(self, Py_ssize_t node) noexcept nogil:
        """On a large network, wait for all of a node's memory at once."""
        prefetch(&self.pools[0].places[node])
        prefetch(&self.first_arc[0, node])

    cdef inline Py_ssize_t add_up_buckets(self) noexcept nogil:
        """Fill `masses` with the running total over every pool's buckets, and say how many."""
        cdef Py_ssize_t pool, k, n = 0
        cdef double total = 0, factor
        cdef const Bucket* bucket
        for pool in range(self.n_pools):
            factor = fabs(self.registers[self.factors[pool]])
            if self.pools[pool].out_of_memory:
                self.stop = NO_MEMORY
            if not factor < HUGE:
                self.refuse_factor(pool)
                factor = 0
            for k in range(self.pools[pool].n_buckets):
                bucket = &self.pools[pool].buckets[k]
                total += factor * bucket.cap * bucket.size
                self.masses[n] = total
                n += 1
        return n

    cdef inline Py_ssize_t act(
        self, Py_ssize_t pool, Py_ssize_t* node, Py_ssize_t* sender, double u, Stream* stream
    ) noexcept nogil:
        """The term that lies at `u` along a node's weight, or −1. A contact changes `node`."""
        cdef Py_ssize_t s = self.state[node[0]], k, arc, degree
        cdef const int64_t* arcs
        cdef double rate
        sender[0] = -1
        self.load_node(node[0])
        for k in range(self.first_term[s], self.last_direct(s)):
            if self.terms[k].pool == pool:
                u -= fabs(self.direct_rate(k, node[0]))
                if u < 0:
                    return self.checked(k)
        for k in range(0 if self.all_direct else self.n_routes):
            if self.routes[k].pool == pool and self.sends[self.routes[k].signal, s]:
                arcs = &self.first_arc[self.routes[k].layer, node[0]]
                degree, rate = arcs[1] - arcs[0], self.proposal_rate(k, node[0])
                if u < rate * degree:
                    arc = arcs[0] + <Py_ssize_t>(uniform(stream) * degree)
                    sender[0], node[0] = node[0], self.neighbours[arc]
                    self.expect(node[0])
                    if self.weights.shape[0]:
                        rate /= self.weights[arc]
                    return self.accept(k, node[0], rate * uniform(stream))
                u -= rate * degree
        return -1

    cdef inline Py_ssize_t accept(
        self, Py_ssize_t route, Py_ssize_t node, double u
    ) noexcept nogil:
        """The term that lies at `u` along the rate at which a node takes up tries, or −1."""
        cdef Py_ssize_t s = self.state[node], k
        for k in range(self.first_routed[s], self.first_term[s + 1]):
            if self.terms[k].route == route:
                self.load_node(node)
                u -= fabs(self.registers[self.terms[k].register])
                if u < 0:
                    return self.checked(k)
        return -1

    cdef inline void move(self, Py_ssize_t term, Py_ssize_t node, Py_ssize_t sender) noexcept nogil:
        cdef Py_ssize_t old = self.terms[term].source, new = self.terms[term].target, k, degree
        cdef const int64_t* arcs
        cdef int change
        cdef bint shifted = False
        self.count(term, node, sender)
        self.state[node] = new
        for k in range(self.shared.shape[0]):
            shifted |= self.shared[k, new] != self.shared[k, old]
        if shifted:
            self.load_shares()
        for k in range(self.n_signals):
            change = self.sends[k, new] - self.sends[k, old]
            if change and self.any_direct and (self.all_direct or self.always_direct[k]):
                degree = self.update_neighbours(k, node, change, True)
                self.credit -= degree * self.all_direct
                self.spend(degree)
            elif change:  # the direct method would have cost half a try for each neighbour
                arcs = &self.first_arc[self.layer_of[k], node]
                self.credit += (arcs[1] - arcs[0]) // 2
        if not self.all_direct:
            self.credit = min(self.credit + 4, self.full_credit)
        if shifted and self.shares_in_values:
            for k in range(self.n_nodes):
                self.weigh(k)
            self.spend(self.n_nodes)
        self.weigh(node)

    cdef inline void count(
        self, Py_ssize_t term, Py_ssize_t node, Py_ssize_t sender
    ) noexcept nogil:
        cdef Py_ssize_t source = self.terms[term].source, target = self.terms[term].target, k
        cdef int64_t* column = &self.columns[self.part_of[node] if self.part_of.shape[0] else 0, 0]
        if self.now > self.times[self.n_recorded]:
            self.record(self.now)
        while self.now > self.next_kept:
            self.keep_state()
        self.totals[source] -= 1
        self.totals[target] += 1
        column[source] -= 1
        column[target] += 1
        for k in range(self.inside.shape[0]):
            column[self.n_states + k] += self.inside[k, target] > self.inside[k, source]
        if self.n_events < self.log.shape[0]:
            self.log[self.n_events, 0], self.log[self.n_events, 1] = self.now, term
            self.log[self.n_events, 2], self.log[self.n_events, 3] = node, sender
        self.n_events += 1

    cdef void record(self, double until) noexcept nogil:
        cdef Py_ssize_t n_columns = self.columns.shape[0] * self.columns.shape[1], k
        cdef int64_t* out
        while self.n_recorded < self.times.shape[0] and self.times[self.n_recorded] < until:
            k = min(self.n_recorded, self.course.shape[2] - 1)
            out = &self.course[self.point, self.row, k, 0]
            for k in range(n_columns):
                out[k] += (&self.columns[0, 0])[k]
            if self.surviving.shape[0]:
                out[n_columns] += self.n_surviving() * self.n_surviving()
            self.n_recorded += 1

    cdef void take_census(self) noexcept nogil:
        cdef Py_ssize_t node
        memset(&self.columns[0, 0], 0, self.columns.shape[0] * self.columns.shape[1] * 8)
        for node in range(self.part_of.shape[0]):
            self.columns[self.part_of[node], self.state[node]] += 1
        if not self.part_of.shape[0]:
            memcpy(&self.columns[0, 0], &self.totals[0], self.n_states * 8)

    cdef inline int64_t n_surviving(self) noexcept nogil:
        cdef int64_t total = 0
        cdef Py_ssize_t s
        for s in range(self.n_states):
            total += self.surviving[s] * self.totals[s]
        return total

    cdef void keep_state(self) noexcept nogil:
        """At fixed times, since states that last long must count for more; ever more seldom."""
        cdef Py_ssize_t n_kept = self.past.shape[0], place = self.n_past % n_kept
        cdef double last = self.edges[self.edges.shape[0] - 1]
        memcpy(&self.past[place, 0], &self.state[0], self.n_nodes)
        memcpy(&self.past_totals[place, 0], &self.totals[0], self.n_states * 8)
        self.n_past += 1
        self.next_kept += max(last / 1024, self.next_kept) / (2 * n_kept)

    cdef inline void keep_alive(self) noexcept nogil:
        """A run that has died out jumps to a state from the later half of its own past."""
        cdef Py_ssize_t place, n_kept = self.past.shape[0]
        if not self.surviving.shape[0] or self.n_surviving():
            return
        place = <Py_ssize_t>(uniform(&self.stream) * min((self.n_past + 1) // 2, n_kept))
        place = (self.n_past - 1 - place) % n_kept
        memcpy(&self.state[0], &self.past[place, 0], self.n_nodes)
        memcpy(&self.totals[0], &self.past_totals[place, 0], self.n_states * 8)
        self.take_census()
        self.load_shares()
        if self.on_network:
            self.weigh_all()
            self.spend(self.n_nodes)

    cdef Py_ssize_t update_neighbours(
        self, Py_ssize_t signal, Py_ssize_t node, int change, bint weighing
    ) noexcept nogil:
        """Let a node's neighbours know that it has begun or ceased to send; say how many."""
        cdef const int64_t* arcs = &self.first_arc[self.layer_of[signal], node]
        cdef Py_ssize_t arc, other
        cdef double weight
        for arc in range(arcs[0], arcs[1]):
            other = self.neighbours[arc]
            self.n_sending[other, signal] += change
            weight = self.weights[arc] if self.weights.shape[0] else 1
            self.pressure[other, signal] += change * weight
            if not self.n_sending[other, signal]:
                self.pressure[other, signal] = 0  # and not what rounding has left
            if weighing:
                self.weigh(other)
        return arcs[1] - arcs[0]

    cdef void weigh_all(self) noexcept nogil:
        cdef Py_ssize_t k, node
        self.any_direct = False
        for k in range(self.n_signals):
            if self.all_direct or self.always_direct[k]:
                self.any_direct = True
                for node in range(self.n_nodes):
                    self.n_sending[node, k] = self.pressure[node, k] = 0
                for node in range(self.n_nodes):
                    if self.sends[k, self.state[node]]:
                        self.update_neighbours(k, node, 1, False)
        for k in range(self.n_pools):
            empty(&self.pools[k], self.n_nodes)
        for node in range(self.n_nodes):
            self.weigh(node)

    cdef inline void weigh(self, Py_ssize_t node) noexcept nogil:
        """A node's weight in each pool, added up in the order in which `act` goes along it."""
        cdef Py_ssize_t s = self.state[node], pool, k
        cdef const int64_t* arcs
        cdef double weight, rate
        self.load_node(node)
        for pool in range(self.n_pools):
            weight = 0
            for k in range(self.first_term[s], self.last_direct(s)):
                if self.terms[k].pool == pool:
                    rate = self.direct_rate(k, node)
                    if not fabs(rate) < HUGE:
                        self.refuse(k, rate)
                        return
                    weight += fabs(rate)
            for k in range(0 if self.all_direct else self.n_routes):
                if self.routes[k].pool == pool and self.sends[self.routes[k].signal, s]:
                    arcs = &self.first_arc[self.routes[k].layer, node]
                    weight += self.proposal_rate(k, node) * (arcs[1] - arcs[0])
            set_weight(&self.pools[pool], node, weight)

    cdef inline Py_ssize_t last_direct(self, Py_ssize_t s) noexcept nogil:
        return self.first_term[s + 1] if self.all_direct else self.first_routed[s]

    cdef inline double direct_rate(self, Py_ssize_t term, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t signal = self.terms[term].signal
        cdef double rate = self.registers[self.terms[term].register]
        if signal == NONE:
            return rate
        return rate * self.pressure[node, signal] if self.n_sending[node, signal] else 0

    cdef inline double proposal_rate(self, Py_ssize_t route, Py_ssize_t node) noexcept nogil:
        """The rate at which a node tries each of its neighbours."""
        if self.weights.shape[0]:
            return self.ceiling[route] * self.heaviest[self.routes[route].layer, node]
        return self.ceiling[route]

    cdef void refuse_factor(self, Py_ssize_t pool) noexcept nogil:
        """A factor need not be finite while nobody is in its pool."""
        cdef Py_ssize_t k, term = 0
        for k in range(self.pools[pool].n_buckets):
            if self.pools[pool].buckets[k].size:
                while self.terms[term].pool != pool:
                    term += 1
                self.refuse(term, self.registers[self.factors[pool]])

    cdef inline double rate_of(self, Py_ssize_t k) noexcept nogil:
        cdef Term term = self.terms[k]
        return self.registers[term.register] * self.registers[self.factors[term.pool]]

    cdef inline Py_ssize_t checked(self, Py_ssize_t term) noexcept nogil:
        """Weights are absolute values, so a negative rate is found only when it is drawn."""
        cdef double rate = self.rate_of(term)
        if rate < -TOLERANCE:
            self.refuse(term, rate)
        return term if rate > 0 else -1

    cdef void refuse(self, Py_ssize_t term, double value) noexcept nogil:
        self.stop, self.bad_term, self.bad_value = BAD_RATE, term, value

    cdef inline void spend(self, int64_t work) noexcept nogil:
        """Now and then, stop a run that at its present pace would never reach its last time."""
        cdef double left
        self.since_check += work
        if self.since_check > WORK_A_CHECK or self.n_events > self.max_events:
            left = (self.n_events - self.n_then) * (self.edges[self.epoch + 1] - self.now)
            if self.n_events > self.max_events or (
                self.n_events > self.few_events and left > self.max_events * (self.now - self.then)
            ):
                self.stop = ENDLESS
            self.since_check, self.n_then, self.then = 0, self.n_events, self.now
