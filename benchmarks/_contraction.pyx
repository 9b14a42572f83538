# cython: language_level=3, cdivision=True
# distutils: language = c++
"""A contraction hierarchy of an undirected graph.

Vertices leave the graph one by one, the least important first. Two neighbours of one that leaves
get a shortcut, unless a search finds a witness: another way between them that is no longer. The
links that a vertex has as it leaves all lead up, to vertices that leave later.
"""

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t
from libcpp.algorithm cimport pop_heap, push_heap
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

cdef enum:
    # A witness search gives up after so many vertices, at the price of a needless shortcut.
    MOST_SETTLED = 500
    # A vertex with more links is rated by their number, since searches would take too long.
    MOST_RATED = 64


cdef struct Link:
    int64_t length
    int32_t head, hops


cdef struct Shortcut:
    int32_t tail
    Link link


# A vertex under the negative of its key, since C++ pops the greatest.
ctypedef pair[int64_t, int32_t] Queued


def contract(vector[int32_t] firsts, vector[int32_t] heads, vector[int64_t] lengths):
    """From compressed rows to the upward `(tails, heads, lengths)`, and the order of leaving."""
    cdef Contraction graph = Contraction()
    cdef int32_t vertex, arc, count = firsts.size() - 1
    graph.links.resize(count)
    graph.levels.resize(count)
    graph.distances.resize(count, INT64_MAX)
    graph.wanted.resize(count, -1)
    for vertex in range(count):
        for arc in range(firsts[vertex], firsts[vertex + 1]):
            graph.links[vertex].push_back(Link(lengths[arc], heads[arc], 1))
    cdef vector[int32_t] tails, order = graph.run()
    heads.clear()
    lengths.clear()
    for vertex in range(count):
        for link in graph.links[vertex]:
            tails.push_back(vertex)
            heads.push_back(link.head)
            lengths.push_back(link.length)
    return tails, heads, lengths, order


@cython.final
cdef class Contraction:
    cdef vector[vector[Link]] links
    cdef vector[int32_t] levels, reached
    cdef vector[Shortcut] shortcuts
    # For each vertex of a witness search: its distance, and the length that a witness must match.
    cdef vector[int64_t] distances, wanted
    cdef vector[Queued] heap

    cdef vector[int32_t] run(self):
        cdef priority_queue[Queued] queue
        cdef vector[int64_t] keys
        cdef vector[int32_t] order
        cdef int32_t vertex
        for vertex in range(<int32_t>self.links.size()):
            keys.push_back(-self.importance(vertex))
            queue.push(Queued(keys[vertex], vertex))
        while not queue.empty():
            key, vertex = queue.top().first, queue.top().second
            queue.pop()
            if key != keys[vertex]:
                continue
            keys[vertex] = INT64_MAX
            order.push_back(vertex)
            self.take_out(vertex)
            for link in self.links[vertex]:
                self.levels[link.head] = max(self.levels[link.head], self.levels[vertex] + 1)
                keys[link.head] = -self.importance(link.head)
                queue.push(Queued(keys[link.head], link.head))
        return order

    cdef int64_t importance(self, int32_t vertex):
        """Its level, plus links gained over links lost, plus the same for the edges in them."""
        cdef int64_t lost = self.links[vertex].size(), hops_lost = 0, hops_gained = 0
        if lost < 2 or lost > MOST_RATED:
            return 1000 * (self.levels[vertex] + lost * (lost > 1))
        self.find_shortcuts(vertex)
        for link in self.links[vertex]:
            hops_lost += link.hops
        for shortcut in self.shortcuts:
            hops_gained += shortcut.link.hops
        return (
            1000 * self.levels[vertex]
            + 1000 * <int64_t>self.shortcuts.size() // lost
            + 1000 * hops_gained // hops_lost
        )

    cdef void take_out(self, int32_t vertex):
        self.find_shortcuts(vertex)
        for link in self.links[vertex]:
            self.unlink(link.head, vertex)
        for shortcut in self.shortcuts:
            link = shortcut.link
            self.join(shortcut.tail, link)
            self.join(link.head, Link(link.length, shortcut.tail, link.hops))

    cdef void unlink(self, int32_t tail, int32_t head) noexcept:
        cdef Link* link = self.links[tail].data()
        while link.head != head:
            link += 1
        link[0] = self.links[tail].back()
        self.links[tail].pop_back()

    cdef void join(self, int32_t tail, Link link):
        cdef size_t i
        for i in range(self.links[tail].size()):
            if self.links[tail][i].head == link.head:
                if link.length < self.links[tail][i].length:
                    self.links[tail][i] = link
                return
        self.links[tail].push_back(link)

    cdef void find_shortcuts(self, int32_t vertex):
        cdef const Link* links = self.links[vertex].data()
        cdef int32_t i, j, head
        cdef int64_t limit
        self.shortcuts.clear()
        for i in range(1, <int32_t>self.links[vertex].size()):
            limit = 0
            for j in range(i):
                self.wanted[links[j].head] = links[i].length + links[j].length
                limit = max(limit, links[i].length + links[j].length)
            self.find_witnesses(links[i].head, vertex, limit, i)
            for j in range(i):
                head = links[j].head
                if self.wanted[head] >= 0:
                    link = Link(self.wanted[head], head, links[i].hops + links[j].hops)
                    self.shortcuts.push_back(Shortcut(links[i].head, link))
                    self.wanted[head] = -1

    cdef void find_witnesses(self, int32_t source, int32_t avoided, int64_t limit, int32_t left):
        """Clears `wanted` where there is one."""
        cdef int32_t vertex, settled = 0
        cdef int64_t distance, onward
        self.heap.assign(1, Queued(0, source))
        self.reached.assign(1, source)
        self.distances[source] = 0
        while left and settled < MOST_SETTLED and not self.heap.empty():
            distance, vertex = -self.heap[0].first, self.heap[0].second
            pop_heap(self.heap.begin(), self.heap.end())
            self.heap.pop_back()
            if distance > self.distances[vertex]:
                continue
            settled += 1
            if self.wanted[vertex] >= 0:
                left -= 1
            for link in self.links[vertex]:
                onward = distance + link.length
                if onward > limit or onward >= self.distances[link.head] or link.head == avoided:
                    continue
                if onward <= self.wanted[link.head]:
                    self.wanted[link.head] = -1
                    left -= 1
                self.distances[link.head] = onward
                self.reached.push_back(link.head)
                self.heap.push_back(Queued(-onward, link.head))
                push_heap(self.heap.begin(), self.heap.end())
        for vertex in self.reached:
            self.distances[vertex] = INT64_MAX
