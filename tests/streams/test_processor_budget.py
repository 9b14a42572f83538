"""Whatever a partition holds is charged to the budget, and nothing slips past a full one."""

import gc
import tracemalloc
from itertools import count

import pytest

from streams.processor import Outputs
from streams.processor.uploads import ABANDONED_AFTER_MS
from tests.streams.processing import (
    Host,
    Record,
    add,
    as_bytes,
    define,
    drop,
    edges,
    path,
    remove,
    tick,
    total,
    watch,
)

TOWNS = [f"town-{number}" for number in range(5)]


def charged_bytes(host):
    return host.budget.limit_bytes - host.budget.free_bytes


def index_bytes(host):
    return sum(each.size_bytes() for each in host.processor._graphs.by_name.values())


def fill(host, message):
    """How many of the numbered messages are accepted before the first refusal."""
    for number in count():
        if codes := [reply["code"] for reply in host.send(message(number)) if "code" in reply]:
            assert codes == ["limit_exceeded"]
            return number
        assert number < 20_000


def use_up_grant(host):
    """It was given under the budget that the test is about to lower."""
    host.send(b"[]".ljust(host.budget.limit_bytes // 512))


def part(upload, number):
    fields = {"id": upload, "checksum": "0" * 64, "part": number, "parts": 1000, "data": "x"}
    return {"op": "graph_part", "graph": "town", **fields}


@pytest.mark.parametrize("fields", [{}, {"ttl": 60}, {"category": "stop"}], ids=str)
def test_room_that_a_graph_gave_back_is_not_its_own_any_more(fields):
    host = Host()
    for town in TOWNS:
        host.send(define(town))
    host.budget.limit_bytes = charged_bytes(host) + 500_000

    def fill_town(town):
        return fill(host, lambda number: add(number, town, **fields))

    alone = []
    for town in TOWNS:
        alone.append(fill_town(town))
        host.send([remove(number, town) for number in range(alone[-1])])
        host.checkpoint()
    assert min(alone) > 100
    assert 100 < sum(map(fill_town, TOWNS)) <= alone[0]


def test_many_graphs_pass_the_budget_by_one_facility_at_most():
    host = Host(max_memory_bytes=5_000_000)
    budget = host.budget
    towns = [f"town-{number}" for number in range(50)]
    for town in towns:
        host.send(define(town))
        host.send(add("first", town))
    use_up_grant(host)
    budget.limit_bytes = index_bytes(host) + 20_000
    for number in range(60):
        for town in towns:
            before_bytes = index_bytes(host)
            if not host.send(add(number, town)):
                assert before_bytes < budget.limit_bytes


def test_a_full_budget_takes_no_new_deadline_but_renews_one():
    host = Host(max_memory_bytes=2_000_000)
    host.send([define(), add("lasting"), add("brief", ttl=60)])
    use_up_grant(host)
    host.budget.limit_bytes = charged_bytes(host)
    (refusal,) = host.send(add("lasting", ttl=60))
    assert refusal["code"] == "limit_exceeded"
    assert host.send([add("brief", ttl=90), add("lasting", vertex="b")]) == []
    assert host.restart(budget_bytes=2**30) == [refusal]


def test_a_new_graph_may_not_take_the_room_of_the_deadlines_that_it_keeps():
    host = Host()
    host.send([define(edges=path(10)), *(add(each, vertex=0, ttl=60) for each in range(2000))])
    host.checkpoint()
    host.budget.limit_bytes = charged_bytes(host)
    for length in range(10, 1000, 90):
        host.send(define(edges=path(length)))
        assert host.budget.free_bytes >= 0


def test_the_charge_follows_the_indexes_with_no_checkpoint():
    host = Host()
    places = {str(at): [60 + at / 1000, 25] for at in range(51)}
    for message in [
        define(edges=path(50), coordinates=places),
        [add(each, vertex=each % 50, category=f"c{each % 3}") for each in range(300)],
        {"op": "sum", "graph": "town", "lat": 60, "lon": 25, "radius": 1000},
        edges(set=[[0, 1, 2]]),
        edges(set=[[0, 40, 1], [50, 51, 1]], remove_vertices=[7]),
        define(edges=path(500)),
        [remove(each) for each in range(100, 200)],
        add("brief", vertex=0, ttl=1),
    ]:
        host.send(message)
        host.send(tick(), timestamp=2000)
        assert charged_bytes(host) == index_bytes(host), message
    host.send(drop())
    assert charged_bytes(host) == 0


def test_a_change_of_edges_that_loses_its_room_meanwhile_is_decided_again():
    host = Host()
    host.send(define(edges=path(10)))
    host.checkpoint()
    host.events.append(Record(1, 0, None, as_bytes(edges(set=path(500))), ()))
    steps = host.processor.apply(host.events[1:], 2, outputs := Outputs())
    next(steps).run()
    host.budget.charge(1, host.budget.free_bytes - 1000)  # Another partition has grown.
    with pytest.raises(MemoryError):
        list(steps)
    assert outputs.verdicts == []
    assert [reply["code"] for reply in host.restart()] == ["limit_exceeded"]
    assert host.budget.free_bytes >= 0


HOLDINGS = {
    "watches": lambda number: watch(number, total()),
    "deadlines": lambda number: add(number, ttl=60),
    "versions": lambda number: add(number, version=2**40 + number),
    "remembered versions": lambda number: remove(f"gone{number}", version=2**40 + number),
    "uploads": lambda number: part(number, 0),
    "parts": lambda number: part("upload", number),
    "refused uploads": lambda number: [part(number, 0), part(number, 1) | {"parts": 2}],
    "refused parts": lambda number: part("upload", number) | {"parts": 1000 + min(number, 1)},
}


def settled_bytes(host):
    host.events = [None] * len(host.events)
    host.checkpoint()
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


@pytest.mark.parametrize("holding", HOLDINGS)
def test_what_stands_beside_an_index_is_charged_what_it_takes(holding):
    host = Host()
    tracemalloc.start()
    try:
        host.send([define(), *(add(number) for number in range(1000))])
        before_bytes, traced_bytes = charged_bytes(host), settled_bytes(host)
        for number in range(1000):
            host.send(HOLDINGS[holding](number))
        taken_bytes = settled_bytes(host) - traced_bytes
    finally:
        tracemalloc.stop()
    assert charged_bytes(host) - before_bytes >= 0.8 * taken_bytes > 0

    running_bytes = charged_bytes(host) - index_bytes(host)
    host.restart()
    assert charged_bytes(host) - index_bytes(host) == running_bytes
    host.send(drop(), timestamp=ABANDONED_AFTER_MS + 1)
    assert charged_bytes(host) == 0
