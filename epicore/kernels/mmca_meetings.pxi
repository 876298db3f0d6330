# Contacts in a layer of groups, or in one that changes in time.


cdef void hold_meetings(
    Job job, Loaded loaded, const lanes* signals, int k, lanes* later
) noexcept nogil:
    """For all nodes, the chance that contact k succeeds at some meeting of this step.

    It adds to the 0 that `move` has left there.
    """
    cdef Timetable timetable = job.timetables[job.contacts[k].layer]
    cdef Span meetings = meetings_at(&timetable, loaded.time)
    cdef int success = job.n_states + job.n_fields + k, operand = job.contacts[k].probability
    cdef Py_ssize_t meeting, size
    cdef const int32_t* members
    cdef lanes* stored = <lanes*>loaded.stored
    cdef lanes constant = (<lanes*>&loaded.constants[max(0, ~operand)])[0], p
    cdef lanes[3] few
    if operand >= 0:
        clear(&constant)
        constant = constant + 1.0
    for meeting in range(meetings.first, meetings.last):
        members = timetable.members + timetable.first_member[meeting]
        size = timetable.first_member[meeting + 1] - timetable.first_member[meeting]
        p = constant * timetable.weights[meeting] if timetable.weights else constant
        # With a constant size the loops unroll, and the products stay in registers.
        if size == 2:
            meet(
                &job, stored, signals, members, 2, timetable.directed, p, operand, success, &few[0]
            )
        elif size == 3:
            meet(&job, stored, signals, members, 3, False, p, operand, success, &few[0])
        else:
            meet(&job, stored, signals, members, size, False, p, operand, success, later)


cdef inline void meet(
    const Job* job,
    lanes* stored,
    const lanes* signals,
    const int32_t* members,
    Py_ssize_t size,
    bint directed,
    lanes p,
    int field,
    int success,
    lanes* later,
) noexcept nogil:
    """One trial for each member: p, times its `field` if there is one, times the others' signals.

    Those are multiplied up from either end, since dividing by the member's own could be by 0.
    """
    cdef Py_ssize_t j
    cdef lanes* chance
    cdef lanes earlier, x
    later[size - 1] = p
    for j in range(size - 1, 0, -1):
        later[j - 1] = later[j] * signals[members[j]]
    clear(&earlier)
    earlier = earlier + 1.0
    for j in range(size):
        x, earlier = earlier * later[j], earlier * signals[members[j]]
        if field >= 0:
            x = x * place(job, stored, field, members[j])[0]
        if j or not directed:
            chance = place(job, stored, success, members[j])
            chance[0] = x + chance[0] * (1.0 - x)
