"""The compiled store's queries, as `sole.store` declares them, and the trees that they earn."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from sole.decomposition._distances cimport IN
from sole.decomposition._hierarchy cimport Cell
from sole.decomposition._positions cimport cell_at
from sole.memory cimport reserve
from sole.numeric._hits cimport Hit
from sole.numeric._nodes cimport NO_SITE, Node, fell, plant, site_cell
from sole.numeric._records cimport ALL, check_whole, reach_of, spot_of
from sole.numeric._sweep cimport NO_TREE
from sole.numeric._tree cimport HIGHEST, LOWEST, NEAREST, OPEN, most_bytes
from sole.numeric.accounts cimport WAIT_STEPS, Account, note_query, price
from sole.numeric.kernels cimport Split

cdef enum:
    TURN = 256  # queries of a batch between two chances to build a tree
    MERGED_FOR_A_CATEGORY = 4  # facilities, by each query
    CHANGES_FOR_A_QUERY = 16  # to the merged nodes, which take about as long as those save it

cdef dict ORDERS = {"highest": HIGHEST, "lowest": LOWEST, "nearest": NEAREST}


@cython.final
cdef class NumericStore(Records):
    def __init__(self, geometry, combine, portable, reverse=False):
        super().__init__(geometry, combine, portable, reverse)
        self.query, self.trees_lock = query_of(self), Lock()

    def tally(self, tuple spot, tuple reach, tuple terms):
        cdef Tally tally
        self.tally_one(spot_of(spot), reach_of(reach), terms, &tally)
        return tally.value, tally.count

    def exact_tally(self, tuple spot, tuple reach, tuple terms):
        cdef Query query = self.asking(self.query, terms)
        cdef Tally tally
        query.gather(spot_of(spot), reach_of(reach), &tally)
        cdef double error = query.rest_error(&tally)
        self.settle(query)
        return None if error else (tally.value, tally.rest, tally.count)

    def tally_many(self, const Spot[::1] spots, const Reach[::1] reaches, tuple terms):
        """Several threads may be here at once, while nothing else is asked of the store."""
        cdef double[::1] values = np.empty(spots.shape[0])
        cdef int64_t[::1] counts = np.empty(spots.shape[0], np.int64)
        cdef const int64_t[::1] rows = self.by_rank(spots)
        cdef Query query = self.asking(query_of(self), terms, spots.shape[0])
        cdef Tally tally = Tally(0, 0, 0, self.size)
        cdef int64_t first, i
        for first in range(0, rows.shape[0], TURN):
            with self.trees_lock.shared, nogil:
                for i in range(first, min(first + TURN, rows.shape[0])):
                    query.add_up_first(&spots[0], &reaches[0], &rows[i], rows.shape[0] - i, &tally)
                    values[rows[i]], counts[rows[i]] = tally.value, tally.count
            self.settle(query)
        return values.base, counts.base

    def top(self, tuple spot, tuple reach, tuple terms, int64_t k, order):
        cdef Query query = self.asking(self.query, terms)
        query.rank(spot_of(spot), reach_of(reach), min(k, self.size), ORDERS[order])
        self.settle(query)
        cdef const Hit* hits = query.hits.each
        return [
            (hits[i].facility, hits[i].distance, None if query.fading is None else hits[i].value)
            for i in range(query.hits.count)
        ]

    def weights(self, tuple spot, tuple reach, tuple terms):
        cdef Query query = self.asking(self.query, terms)
        query.list_weights(spot_of(spot), reach_of(reach))
        self.settle(query)
        return query.hits.values()

    def reaching(self, tuple spot, int64_t radius, tuple terms):
        """For watches: the facilities that reach, in no order."""
        cdef Query query = self.asking(self.query, terms)
        query.list_weights(spot_of(spot), Reach(radius, 0, 0))
        self.settle(query)
        return [query.hits.each[i].facility for i in range(query.hits.count)]

    def nearest_many(self, const Spot[::1] spots, const Reach[::1] reaches, tuple terms):
        """For studies: each spot's nearest facility or -1, and its distance."""
        cdef Query query = self.asking(self.query, terms, spots.shape[0])
        cdef int32_t[::1] facilities = np.full(spots.shape[0], -1, np.int32)
        cdef int64_t[::1] distances = np.zeros(spots.shape[0], np.int64)
        cdef const int64_t[::1] rows = self.by_rank(spots)
        cdef int64_t i
        with nogil:
            for i in range(rows.shape[0]):
                query.rank(spots[rows[i]], reaches[rows[i]], 1, NEAREST)
                query.sweep.bill_count = 0
                if query.hits.count:
                    facilities[rows[i]] = query.hits.each.facility
                    distances[rows[i]] = query.hits.each.distance
        return facilities.base, distances.base

    def spread(
        self, const Spot[::1] spots, const Reach[::1] reaches, tuple terms,
        const double[::1] amounts
    ):
        """For studies: by each facility's first entrance, its faded weight times the amounts at
        the spots that it reaches, added up.
        """
        cdef Query query = self.asking(self.query, terms, spots.shape[0])
        cdef const int64_t[::1] rows = self.by_rank(spots)
        cdef double[:, ::1] totals = np.zeros((self.numbered, 2))
        cdef int64_t first, i
        for first in range(0, rows.shape[0], TURN):
            with nogil:
                for i in range(first, min(first + TURN, rows.shape[0])):
                    query.list_weights(spots[rows[i]], reaches[rows[i]])
                    query.hits.spread(amounts[rows[i]], <Split*>&totals[0, 0])
            self.settle(query)
        return totals.base.sum(axis=1)

    def by_rank(self, spots):
        return self.geometry.by_rank(spots, self.forest.way == IN)

    cdef int tally_one(self, Spot spot, Reach reach, tuple terms, Tally* tally) except -1:
        self.asking(self.query, terms).add_up(spot, reach, tally)
        return self.settle(self.query)

    cdef Query asking(self, Query query, tuple terms, int64_t count=1):
        """Set the terms of so many queries. They hold until the facilities change."""
        cdef Sweep sweep = query.sweep
        cdef tuple categories
        cdef int32_t category, asked_size = 0
        check_whole(self.torn)
        categories, query.fading, query.hits.filter = terms
        reserve(<void**>&sweep.tops, &sweep.top_room, len(categories), sizeof(Node*))
        sweep.top_count = sweep.bill_count = sweep.scanner.visits = sweep.hits.has_entrances = 0
        for category in categories:
            if category < self.category_count and self.tops[category].count:
                sweep.tops[sweep.top_count] = &self.tops[category]
                sweep.top_count += 1
                asked_size += self.tops[category].count
                sweep.hits.has_entrances |= self.further_entrances[category] > 0
        sweep.earns_trees, sweep.tops_by_category = not self.is_narrow, self.tops
        if sweep.top_count > 1 and asked_size == self.size and not self.is_narrow:
            self.prefer_merged(sweep, count)
        return query

    cdef int prefer_merged(self, Sweep sweep, int64_t count) except -1:
        """Ten categories would take ten times as many trees as one. So queries of them all fill a
        copy without categories, a little each, which goes again when they get rare.
        """
        cdef int32_t end = self.merged_end
        self.unpaid_changes = max(0, self.unpaid_changes - count * CHANGES_FOR_A_QUERY)
        if end != ALL:
            with self.trees_lock:
                if self.merged_end != ALL:
                    self.merge_more(count * sweep.top_count * MERGED_FOR_A_CATEGORY)
            sweep.earns_trees = self.merged_end in (end, ALL)
        if self.merged_end == ALL:
            sweep.tops[0], sweep.top_count, sweep.tops_by_category = &self.merged, 1, NULL
        return 0

    cdef int settle(self, Query query) except -1:
        """Book what a query has cost. The GIL guards the accounts."""
        cdef int64_t i
        self.forest.visits += query.sweep.scanner.visits
        for i in range(query.sweep.bill_count if query.sweep.earns_trees else 0):
            if query.sweep.bills[i].radius != NO_TREE:
                self.settle_bill(&query.sweep.bills[i])
        query.sweep.bill_count = query.sweep.scanner.visits = 0
        return 0

    cdef inline int settle_bill(self, const Bill* bill) except -1:
        """A tree whose horizon falls short is replaced once the sweeps have paid for another."""
        cdef Node* node = bill.node
        cdef Account* account = &node.account
        cdef double cost = price(node.count, node.tree.size if node.tree != NULL else 0)
        cdef bint is_shared = self.trees_lock.shared.holders
        note_query(account, bill.steps, bill.swept)
        account.credit = max(account.credit + self.favour, 0)
        if node.tree != NULL and not (bill.swept and bill.radius > node.tree.horizon):
            account.credit = min(account.credit, cost)
            if not account.credit and not is_shared:
                with self.trees_lock:
                    fell(node)
            return 0
        account.radius = bill.radius
        if account.credit < cost * (1 + (node.tree != NULL)) + WAIT_STEPS * is_shared:
            return 0
        account.credit = 0
        return self.grant_tree(bill)

    cdef int grant_tree(self, const Bill* bill) except -1:
        """If there is room for it, or would be without the trees of lower levels."""
        cdef Node* node = bill.node
        cdef Cell cell = site_cell(node.site)
        cdef int64_t horizon = bill.radius, points = node.count
        if node.site == NO_SITE:
            cell = cell_at(self.forest.space, bill.rank, bill.level + 1)
        if node.tree != NULL:
            horizon, points = max(horizon, 2 * node.tree.horizon), points - node.tree.size * 3 // 4
        cdef int level = self.level_to_fell(most_bytes(points, cell.width))
        if level <= bill.level:
            return 0
        with self.trees_lock:
            self.fell_from(level)
            try:
                plant(
                    &self.forest, node, cell, bill.level,
                    horizon if horizon < self.forest.longest else OPEN
                )
                node.account.credit = price(node.count, node.tree.size)
            except MemoryError:
                fell(node)
        return 0


cdef Query query_of(Records records):
    cdef Query query = Query(records.geometry, records.forest.way)
    query.forest = query.sweep.forest = query.hits.forest = &records.forest
    return query
