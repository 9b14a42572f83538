"""One search of all the trees that a query asks: for their sum, all that reach, or the best."""

cimport cython
from libc.stdint cimport int16_t
from libc.stdlib cimport free

from sole.decomposition._positions cimport prefetch_starts
from sole.memory cimport reserve
from sole.numeric._tree cimport (
    CACHE_LINE, Facility, Reach, branches, columns_offset, facilities, first_facilities,
    first_weights, is_exact, lower, precedes, prefetch_branches, prefetch_firsts, totals, upper,
)
from sole.numeric.kernels cimport FANOUT, lowest_bit
from sole.numeric.points cimport HIGHEST_NARROW, LOWEST_NARROW, distance_in, within
from sole.numeric.summaries cimport first_slot, fold, merge
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    AHEAD = 8  # visits between asking for a block's memory and reading it


@cython.final
cdef class TreeSearch:
    """Keeps its buffers from one search to the next."""

    def __dealloc__(self):
        free(self.visits)
        free(self.needs)
        free(self.heap)

    cdef void start(self, const Forest* forest, bint for_sum) noexcept nogil:
        self.forest, self.for_sum, self.visit_count, self.need_count = forest, for_sum, 0, 0

    cdef int add_tree(
        self, const Tree* tree, const int64_t* onward, int64_t radius, int32_t bill
    ) except -1 nogil:
        """`onward` has the distances from the tree's separator to the query."""
        if tree.root == NULL:
            return 0
        reserve(<void**>&self.needs, &self.need_room, self.need_count + tree.width, sizeof(Need))
        reserve(<void**>&self.visits, &self.visit_room, self.visit_count + 1, sizeof(Visit))
        cdef Need* needs = self.needs + self.need_count
        cdef int64_t farthest = tree.farthest
        cdef int i, count = 0, shift = tree.shift
        for i in range(tree.width):
            needs[count].exact, needs[count].dimension = onward[i] - radius, i
            count += onward[i] - radius <= farthest
        for i in range(count):
            needs[i].narrow[0] = needs[i].narrow[1] = within(
                needs[i].exact >> shift, LOWEST_NARROW, HIGHEST_NARROW
            )
        if count:
            self.visits[self.visit_count] = Visit(
                tree, tree.root, ~0ULL >> max(64 - count, 0), self.need_count, count,
                tree.root.height, bill, 0
            )
            self.prefetch_visit(&self.visits[self.visit_count])
            self.visit_count, self.need_count = self.visit_count + 1, self.need_count + count
        return 0

    cdef inline int add_children(self, int64_t parent, uint32_t slots) except -1 nogil:
        """A visit for each of these slots in which something may reach."""
        reserve(<void**>&self.visits, &self.visit_room, self.visit_count + FANOUT, sizeof(Visit))
        cdef const Visit* visit = &self.visits[parent]
        cdef Visit* first = self.visits + self.visit_count
        cdef Visit* child = first
        cdef Needs needs = self.needs_of(visit)
        cdef uint64_t[FANOUT] live
        if is_exact(visit.tree):
            slots &= self.verdict_on(visit, upper(visit.block)).maybe
        else:
            slots = self.forest.kernels.pass_down(<int16_t*>upper(visit.block), &needs, slots, live)
        while slots:
            child[0] = Visit(
                visit.tree, branches(visit.block).children[lowest_bit(slots)],
                visit.live if is_exact(visit.tree) else live[child - first], visit.first_need,
                visit.need_count, visit.height - 1, visit.bill, 0
            )
            child, slots = child + 1, slots & (slots - 1)
        self.visit_count = child - self.visits
        return 0

    cdef inline Needs needs_of(self, const Visit* visit) noexcept nogil:
        return Needs(self.needs + visit.first_need, visit.need_count, visit.live)

    cdef inline Verdict verdict_on(self, const Visit* visit, const char* columns) noexcept nogil:
        cdef Needs needs = self.needs_of(visit)
        if is_exact(visit.tree):
            return self.forest.kernels.sift_exact(columns, visit.block.slots, &needs)
        return self.forest.kernels.sift_narrow(columns, visit.block.slots, &needs)

    cdef int add_up(self, Tally* tally) except -1 nogil:
        """Add to a tally. Breadth first, so that a block's memory arrives while others are read."""
        cdef int64_t turn = 0, fetched = self.visit_count
        cdef const Block* block
        cdef uint32_t sure
        cdef Visit* visit
        while turn < self.visit_count:
            fetched = self.prefetch_ahead(fetched, turn)
            visit, block = &self.visits[turn], self.visits[turn].block
            if visit.height:
                sure = self.verdict_on(visit, lower(visit.tree, block)).sure & block.used
                if sure != block.used:
                    self.add_children(turn, block.used & ~sure)
            else:
                sure = self.sift(visit)
            if sure:
                merge(self.forest.combine, tally, fold(self.forest, block, sure))
            turn += 1
        return 0

    cdef inline uint32_t sift(self, Visit* visit) noexcept nogil:
        """The slots of a leaf that reach, or those of an inner block in which something may."""
        cdef Verdict verdict = self.verdict_on(visit, upper(visit.block))
        cdef uint32_t maybe = verdict.maybe & visit.block.used
        cdef uint32_t tied = 0 if visit.height else maybe & ~verdict.sure
        while tied:
            if self.spare(visit, lowest_bit(tied)) < 0:
                maybe &= ~(1U << lowest_bit(tied))
            tied &= tied - 1
        return maybe

    cdef int64_t spare(self, Visit* visit, int slot) noexcept nogil:
        """By how much the facility in a leaf's slot reaches, exactly. Below 0 if it does not.

        Its narrow coordinates leave one or two dimensions that must be looked up in the rows.
        """
        cdef const Tree* tree = visit.tree
        cdef const Block* leaf = visit.block
        cdef const Facility* facility = &self.forest.facilities[facilities(leaf)[slot]]
        cdef const Need* needs = self.needs + visit.first_need
        cdef const int16_t* point = <int16_t*>upper(leaf) + slot
        cdef int64_t distance, most = -1, best = 0
        cdef int i, narrow, slots = leaf.slots, shift = tree.shift, count = visit.need_count
        cdef uint64_t live = visit.live, close = 0
        if is_exact(tree):
            for i in range(count):
                distance = (<int64_t*>upper(leaf))[needs[i].dimension * slots + slot]
                most = max(most, distance - needs[i].exact)
            return most
        # Each is known to one step, except that one cut off at the top may be any amount larger.
        while live:
            i, live = lowest_bit(live), live & live - 1
            narrow = point[needs[i].dimension * slots]
            distance = narrow - (needs[i].exact >> shift)
            close |= <uint64_t>(distance >= best or narrow == HIGHEST_NARROW or i + 64 < count) << i
            best = max(best, distance - 1 if narrow > LOWEST_NARROW else 0)
        while close:
            i, close = lowest_bit(close), close & close - 1
            while i < count:
                narrow = point[needs[i].dimension * slots]
                if narrow - (needs[i].exact >> shift) >= best or narrow == HIGHEST_NARROW:
                    distance = distance_in(tree, facility, needs[i].dimension)
                    most = max(most, facility.reach.radius - distance - needs[i].exact)
                i += 64
        visit.measured += 1
        return most

    cdef int list_into(self, Hits hits) except -1 nogil:
        """Add a hit for each facility that reaches, yet to be measured."""
        cdef const Block* block
        cdef uint32_t slots
        cdef int64_t turn = 0, fetched = self.visit_count
        while turn < self.visit_count:
            fetched = self.prefetch_ahead(fetched, turn)
            block = self.visits[turn].block
            if block.height:
                self.add_children(turn, block.used)
            slots = 0 if block.height else self.sift(&self.visits[turn])
            while slots:
                hits.add(Hit(
                    0, 0, totals(block)[lowest_bit(slots)], facilities(block)[lowest_bit(slots)],
                    turn * FANOUT + lowest_bit(slots)
                ))
                slots &= slots - 1
            turn += 1
        return 0

    cdef void measure(self, Hit* first, Hit* end, int64_t radius) noexcept nogil:
        """Give hits from the trees their distances and radii. Each step is asked for ahead."""
        cdef const Facility* records = self.forest.facilities
        cdef const Reach* reach
        cdef int64_t i, count = end - first
        cdef Hit* hit
        for i in range(-2 * AHEAD, count):
            if i + 2 * AHEAD < count:
                prefetch_bytes(&records[first[i + 2 * AHEAD].facility].position.rank, 65)
            if 0 <= i + AHEAD < count:
                prefetch_starts(self.forest.space, &records[first[i + AHEAD].facility].position)
            if i >= 0:
                hit, reach = first + i, &records[first[i].facility].reach
                hit.radius = reach.radius + reach.approach
                hit.distance = hit.radius + radius - self.spare(
                    &self.visits[hit.lead // FANOUT], hit.lead % FANOUT
                )

    cdef inline int64_t prefetch_ahead(self, int64_t fetched, int64_t turn) noexcept nogil:
        while fetched < min(self.visit_count, turn + AHEAD):
            self.prefetch_visit(&self.visits[fetched])
            fetched += 1
        return fetched

    cdef inline void prefetch_visit(self, const Visit* visit) noexcept nogil:
        """It reads no block but a root, since that would be to wait for it."""
        cdef int slots = visit.tree.root.slots
        cdef size_t column_bytes = slots * (8 if is_exact(visit.tree) else 2)
        cdef const char* columns = <char*>visit.block + columns_offset(visit.height, slots)
        cdef const Need* needs = self.needs + visit.first_need
        cdef bint both_bounds = visit.height and self.for_sum
        cdef uint64_t live = visit.live
        cdef const char* column
        if both_bounds:
            prefetch_branches(self.forest, visit.block)
        prefetch(visit.block)
        if not visit.height:
            prefetch_bytes(<char*>visit.block + CACHE_LINE, FANOUT * sizeof(double))
        while live:
            column = columns + needs[lowest_bit(live)].dimension * column_bytes
            live &= live - 1
            prefetch(column)
            if both_bounds:
                prefetch(column + visit.tree.width * column_bytes)

    cdef int start_ranking(self, int order) except -1 nogil:
        cdef int64_t i
        self.order, self.lead_count = order, 0
        for i in range(self.visit_count):
            prefetch_firsts(self.visits[i].block, order)
        for i in range(self.visit_count):
            self.open(i)
        return 0

    cdef int next_best(self, Lead* found) except -1 nogil:
        """Returns 0 if there are no more."""
        cdef Lead rest
        while self.lead_count:
            rest = found[0] = self.heap[0]
            rest.untried &= ~(1U << rest.slot)
            if rest.untried:
                self.choose(&rest)
            else:
                self.lead_count -= 1
                rest = self.heap[self.lead_count]
            if not self.visits[found.visit].height:
                self.sink(&rest)
                return 1
            self.add_children(found.visit, 1U << found.slot)
            self.prefetch_visit(&self.visits[self.visit_count - 1])
            self.sink(&rest)
            self.open(self.visit_count - 1)
        return 0

    cdef int open(self, int64_t number) except -1 nogil:
        """Put a visit on the heap, if anything in it may reach."""
        prefetch_firsts(self.visits[number].block, self.order)
        cdef Lead lead = Lead(0, 0, 0, number, self.sift(&self.visits[number]))
        cdef int64_t hole = self.lead_count
        if not lead.untried:
            return 0
        self.choose(&lead)
        reserve(<void**>&self.heap, &self.lead_room, hole + 1, sizeof(Lead))
        while hole and self.before(&lead, &self.heap[(hole - 1) // 2]):
            self.heap[hole] = self.heap[(hole - 1) // 2]
            hole = (hole - 1) // 2
        self.heap[hole] = lead
        self.lead_count += 1
        return 0

    cdef inline void choose(self, Lead* lead) noexcept nogil:
        """Name the best of its slots."""
        cdef const Block* block = self.visits[lead.visit].block
        lead.slot = first_slot(self.forest, block, lead.untried, self.order)
        lead.weight = first_weights(block, self.order)[lead.slot]
        lead.facility = first_facilities(block, self.order)[lead.slot]
        if block.height:
            prefetch(&branches(block).children[lead.slot])

    cdef inline void sink(self, const Lead* lead) noexcept nogil:
        """Put a lead in the place of the heap's first."""
        cdef int64_t hole = 0, child = 1
        while child < self.lead_count:
            child += child + 1 < self.lead_count and self.before(
                &self.heap[child + 1], &self.heap[child]
            )
            if not self.before(&self.heap[child], lead):
                break
            self.heap[hole] = self.heap[child]
            hole, child = child, 2 * child + 1
        self.heap[hole] = lead[0]

    cdef inline bint before(self, const Lead* one, const Lead* other) noexcept nogil:
        return precedes(
            self.forest, self.order, one.weight, one.facility, other.weight, other.facility
        )
