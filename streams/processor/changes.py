"""Applies each kind of change, whole or not at all, under the verdict on it or giving one."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

from sole import Facility, Place, SoleError
from sole.checks.ids import id_text, quote
from sole.limits import check_memory
from sole.results import stands
from streams.log import AstrayError
from streams.messages import (
    AddFacility,
    Change,
    DefineGraph,
    DropGraph,
    FacilityChange,
    GraphPart,
    Id,
    Refusal,
    Roadworks,
    Unwatch,
    UpdateEdges,
    Watch,
    assemble_graph,
)
from streams.messages.encoding import Site
from streams.processor.budget import Budget
from streams.processor.building import build, held_to
from streams.processor.graphs import Graphs
from streams.processor.live_graph import EXPIRED_AT_ONCE, LiveGraph
from streams.processor.locations import ends
from streams.processor.records import Job, Outputs, Step
from streams.processor.replies import INTERNAL_ERROR, MAX_UNSENT_BYTES, Replies
from streams.processor.routing import Router
from streams.processor.upgrade import with_earlier_defaults
from streams.processor.uploads import Uploads, any_earlier, parsing_bytes, read_parts
from streams.processor.verdicts import Item, Verdict, Verdicts
from streams.processor.watching import Watching

T = TypeVar("T")


def in_lots(pauses: Iterable[None], replies: Replies, outputs: Outputs) -> Iterator[Step]:
    """Runs work that pauses after each reply, and has them sent whenever many have gathered."""
    for _ in pauses:
        if replies.unsent_bytes >= MAX_UNSENT_BYTES:
            yield replies.hand_over(outputs)


class Changes:
    def __init__(
        self,
        events: Router,
        budget: Budget,
        graphs: Graphs,
        uploads: Uploads,
        watching: Watching,
        verdicts: Verdicts,
        replies: Replies,
    ) -> None:
        self._events = events
        self._budget = budget
        self._graphs = graphs
        self._uploads = uploads
        self._watching = watching
        self._verdicts = verdicts
        self._replies = replies

    def apply_to_facility(self, change: FacilityChange, item: Item, outputs: Outputs) -> None:
        if self._verdicts.by_item and self._was_refused(change, item):
            return
        undecided, site = self._verdicts.is_lacking(change, item), None
        fields = change.__dict__  # Reading a model's attribute takes three times as long.
        remarks: Iterable[str] = ()
        try:
            graph = self._graphs.find(fields["graph"])
            if graph.is_stale(fields):
                remarks = ("stale",)
            else:
                if fields["id"] is not None and type(change) is AddFacility:
                    remarks = graph.remarks_on(fields)
                if undecided:
                    site = self._change_within_budget(change, item)
                else:
                    site = graph.change(fields, self._events.sent_ms)
        except Exception as error:
            self._refuse(change, error, item, outputs)
        else:
            if undecided:
                self._accept(change, item, outputs)
            self._replies.confirm(change, item[0], site, remarks)

    def apply_to_watch(self, message: Watch | Unwatch, item: Item, outputs: Outputs) -> None:
        if self._was_refused(message, item):
            return
        sent_ms, undecided, site = (
            self._events.sent_ms,
            self._verdicts.is_lacking(message, item),
            None,
        )
        try:
            if isinstance(message, Unwatch):
                self._watching.stop(message, item[0])
            elif message.renew:
                self._watching.renew(message, sent_ms)
                return  # A receipt for each would only pile up.
            else:
                budgeted = undecided and not self._verdicts.is_inherited(item)
                site = self._watching.start(message, item[0], sent_ms, budgeted)
        except Exception as error:
            self._refuse(message, error, item, outputs)
        else:
            if undecided:
                self._accept(message, item, outputs)
            self._replies.confirm(message, item[0], site)

    def expire(self, graph: LiveGraph, outputs: Outputs) -> Iterator[Step]:
        """Whatever is due by the timestamp of the record at hand."""
        sent_ms, count = self._events.sent_ms, len(graph.index)
        while graph.deadlines.any_due(sent_ms):
            self._graphs.find(graph.name).expire_facilities(sent_ms)
            if count - len(graph.index) >= EXPIRED_AT_ONCE:
                self._watching.shake(graph.name)
                yield self._replies.hand_over(outputs)  # Other partitions have a turn.
        for ending in self._graphs.find(graph.name).take_due_roadworks(sent_ms):
            yield (job := Job(partial(graph.do_roadworks, ending)))
            try:
                job.result()
            except SoleError as error:  # The distances no longer fit the resolution.
                self._replies.refuse(Refusal.of(ending, error))
            else:
                graph.note_roadworks(ending, sent_ms)
                self._watching.shake(graph.name)

    def apply_large(
        self,
        message: DefineGraph | GraphPart | DropGraph | UpdateEdges | Roadworks,
        item: Item,
        now_ms: int,
        outputs: Outputs,
    ) -> Iterator[Step]:
        """`now_ms` is the partition's time, by which uploads are given up."""
        if type(message) is GraphPart:
            for refusal, source in self._uploads.make_room(message):
                self._replies.report(refusal, source, outputs)
            if not self._uploads.admit(message, self._replies.source, now_ms):
                self._accept(message, item, outputs)
                return
        if not self._was_refused(message, item):
            try:
                if isinstance(message, GraphPart):
                    yield from self._take_part(message, item, outputs)
                elif isinstance(message, DefineGraph):
                    is_earlier = self._events.is_earlier(item[0])
                    yield from self._build(message, is_earlier, item, outputs)
                elif isinstance(message, UpdateEdges):
                    yield from self._update_edges(message, item, outputs)
                elif isinstance(message, DropGraph):
                    yield from self._drop(message, item, outputs)
                else:
                    yield from self._do_roadworks(message, item, outputs)
                return
            except AstrayError:
                raise
            except Exception as error:
                self._refuse(message, error, item, outputs)
        if isinstance(message, GraphPart):
            self._uploads.refuse(message)

    def _change_within_budget(self, change: FacilityChange, item: Item) -> Site | None:
        graph, has_entrances = self._graphs.find(change.graph), getattr(change, "entrances", None)
        if has_entrances or not self._verdicts.is_inherited(item):
            self._graphs.check_room(change)
        limits = self._graphs.limits_for_building(graph.name, budgeted=bool(has_entrances))
        with held_to(limits, graph.index):
            return self._graphs.find(graph.name).change(vars(change), self._events.sent_ms)

    def _take_part(self, part: GraphPart, item: Item, outputs: Outputs) -> Iterator[Step]:
        if undecided := item not in self._verdicts.by_item:
            self._graphs.charge_budget()
            self._budget.check("a part of a graph", len(part.data))
        if values := self._uploads.add(part, self._events.is_earlier(item[0])):
            limits = self._graphs.limits_for_building(part.graph, budgeted=undecided)
            check_memory("parsing the graph", parsing_bytes(values), limits.memory_bytes)
            assembly = Job(lambda: assemble_graph(read_parts(part, values), limits))
            yield assembly
            yield from self._build(assembly.result(), any_earlier(values), item, outputs)
            self._uploads.confirm(part)
        self._accept(part, item, outputs)

    def _build(
        self, message: DefineGraph, is_earlier: bool, item: Item, outputs: Outputs
    ) -> Iterator[Step]:
        message = with_earlier_defaults(message) if is_earlier else message
        name = message.graph
        undecided = item not in self._verdicts.by_item
        limits = self._graphs.limits_for_building(name, budgeted=undecided)
        replaced = self._graphs.by_name.get(name)
        job = Job(lambda: build(message, replaced, limits))
        yield job
        built, moved = job.result(), None
        if watched := self._watching.by_graph.get(name):
            move = Job(lambda: watched.moved_to(built.index))
            yield move
            moved = move.result()
        self._graphs.define(name, built, self._events.sent_ms, budgeted=undecided)
        self._accept(message, item, outputs)
        if moved:
            yield from in_lots(self._watching.replace(name, moved, item[0]), self._replies, outputs)
        cause, graph = f"the new graph {quote(name)} has no vertex", built.index.graph
        reports = self._report(message, built.displaced, cause, lambda end: end not in graph)
        yield from in_lots(reports, self._replies, outputs)
        self._replies.confirm(message, item[0])

    def _change_distances(
        self,
        message: UpdateEdges | Roadworks,
        change: Callable[[], T],
        note: Callable[[T], None],
        item: Item,
        outputs: Outputs,
    ) -> Generator[Step, None, T]:
        """`change` is slow, and touches only the index. `note` records what it has done."""
        index, undecided = (
            self._graphs.find(message.graph).index,
            self._verdicts.is_lacking(message, item),
        )
        limits = self._graphs.limits_for_building(message.graph, budgeted=undecided)
        free_bytes = self._budget.free_bytes

        def within_limits() -> T:
            with held_to(limits, index):
                return change()

        yield (job := Job(within_limits))
        left_bytes = self._budget.free_bytes
        note(outcome := job.result())
        self._graphs.find(message.graph)
        self._graphs.charge_budget()
        if undecided and left_bytes < free_bytes and self._budget.free_bytes < min(left_bytes, 0):
            # Only a recovery can take the change back. Its replay then decides again.
            raise MemoryError("other partitions took the room that a change of edges counted on")
        if undecided:
            self._accept(message, item, outputs)
        self._watching.shake(message.graph)
        return outcome

    def _do_roadworks(self, message: Roadworks, item: Item, outputs: Outputs) -> Iterator[Step]:
        graph = self._graphs.find(message.graph)
        yield from self._change_distances(
            message,
            partial(graph.do_roadworks, message),
            lambda _: graph.note_roadworks(message, self._events.sent_ms),
            item,
            outputs,
        )
        self._replies.confirm(message, item[0])

    def _update_edges(self, message: UpdateEdges, item: Item, outputs: Outputs) -> Iterator[Step]:
        name, batch = message.graph, (message.set, message.remove, message.remove_vertices)
        index = self._graphs.find(name).index
        displaced = yield from self._change_distances(
            message,
            lambda: index.update_edges(*batch, coordinates=message.coordinates).displaced,
            lambda gone: self._graphs.note_update(message, gone, self._events.sent_ms),
            item,
            outputs,
        )
        if message.remove_vertices:
            yield from in_lots(self._watching.close_stranded(name, item[0]), self._replies, outputs)
        cause = f"graph {quote(name)} has lost vertex"
        lost = set(map(id_text, message.remove_vertices))
        reports = self._report(message, displaced, cause, lambda end: id_text(end) in lost)
        yield from in_lots(reports, self._replies, outputs)
        self._replies.confirm(message, item[0])

    def _drop(self, message: DropGraph, item: Item, outputs: Outputs) -> Iterator[Step]:
        self._graphs.drop(message.graph)
        for refusal, source in self._uploads.drop(message.graph):
            self._replies.report(refusal, source, outputs)
        yield from in_lots(self._watching.drop(message.graph, item[0]), self._replies, outputs)
        self._replies.confirm(message, item[0])

    def _report(
        self, change: Change, displaced: list[Facility], cause: str, is_lost: Callable[[Id], bool]
    ) -> Iterator[None]:
        for each in displaced:
            at, vertex = next(
                (at, end) for at, _ in stands(each) for end in ends(at) if is_lost(end)
            )
            reason = f"facility {quote(each.facility)} is removed: {cause} {quote(vertex)}"
            report, place = (
                Refusal.to(change, "unknown_vertex", reason),
                at if isinstance(at, Place) else None,
            )
            self._replies.refuse(
                replace(report, facility=each.facility, about=each.facility, place=place)
            )
            yield

    def _accept(self, change: Change, item: Item, outputs: Outputs) -> None:
        if item not in self._verdicts.by_item:
            outputs.verdicts.append(self._verdicts.give(item, Verdict(granted=self._grant(change))))

    def _grant(self, change: Change) -> int:
        """It covers the rest of the record in hand, so there must be room for all of that."""
        events, budget = self._events, self._budget
        self._graphs.charge_budget()
        if not isinstance(change, FacilityChange) or not budget.has_room_for(events.size_bytes):
            return 0
        return events.volume + budget.grantable_bytes(events.partitions)

    def _was_refused(self, change: Change, item: Item) -> bool:
        """Repeats the refusal, if one is logged."""
        code, reason, _ = self._verdicts.by_item.get(item, Verdict())
        if code is not None:
            self._replies.refuse(Refusal.to(change, code, reason))
        return code is not None

    def _refuse(self, change: Change, error: Exception, item: Item, outputs: Outputs) -> None:
        refusal = self._replies.explain(change, error)
        is_unforeseen = refusal.code == INTERNAL_ERROR or item in self._verdicts.by_item
        if is_unforeseen or self._verdicts.is_lacking(change, item):
            granted = 0 if is_unforeseen else self._grant(change)
            verdict = Verdict(refusal.code, refusal.message, granted)
            outputs.verdicts.append(self._verdicts.give(item, verdict))
        self._replies.refuse(refusal)
