"""How much memory a worker takes once its budget is full, of each kind of thing that fills it.

The worker is sent that thing until it refuses. The figure is its peak resident memory above that
when idle.
"""

import re
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from benchmarks.cities import City
from benchmarks.report import LeftOutError, Row, within
from benchmarks.stream.stack import Kafka, Lane

BUDGET_BYTES = 256 * 2**20

_TOWNS = [f"town-{number}" for number in range(4)]
_STREETS = [[vertex, vertex + 1, 10] for vertex in range(999)]
_STEPS = {"kind": "steps", "steps": [[10 * step, 1 / step] for step in range(1, 65)]}

Message = dict[str, Any]


def _add(number: int, facility: object, **fields: object) -> Message:
    where = {"graph": _TOWNS[number % 4], "vertex": number % 997}
    return {"op": "add", **where, "facility": facility, "weight": 1, "radius": 50, **fields}


def _watch(number: int) -> Message:
    query = {"op": "sum", "vertex": number % 997, "radius": 50, "decay": _STEPS}
    return {"op": "watch", "graph": _TOWNS[number % 4], "id": number, "query": query}


# How many are sent between two looks, and each by its number.
_FILLINGS: dict[str, tuple[int, Callable[[int], list[Message]]]] = {
    "facilities": (50_000, lambda n: [_add(n, n)]),
    "couriers with long ids": (20_000, lambda n: [_add(n, f"{n:0250}", ttl=10**6)]),
    "watches with many steps": (4_000, lambda n: [_watch(n)]),
    "small graphs": (
        1_000,
        lambda n: [
            {"op": "graph", "graph": f"hamlet-{n}", "edges": _STREETS[:9]},
            _add(0, "well") | {"graph": f"hamlet-{n}"},
        ],
    ),
}


async def budget(kafka: Kafka, city: City) -> list[Row]:
    if not Path("/proc/self/status").exists():
        raise LeftOutError("the peak of a worker's memory is read as Linux tells it")
    rows = []
    for name, (size, messages) in _FILLINGS.items():
        async with kafka.lane(max_memory_bytes=BUDGET_BYTES) as lane:
            worker = await lane.start_worker()
            idle_bytes = _peak_bytes(worker.pid)
            await _send(lane, [{"op": "graph", "graph": g, "edges": _STREETS} for g in _TOWNS])
            for first in count(0, size):
                lot = [each for number in range(first, first + size) for each in messages(number)]
                if not await _send(lane, lot):
                    break
            grown_bytes = _peak_bytes(worker.pid) - idle_bytes
        row = within(f"memory when full of {name}", grown_bytes, "budget", BUDGET_BYTES, 1.2, "B")
        rows.append(row.on("small trees"))
    return rows


async def _send(lane: Lane, messages: list[Message]) -> bool:
    """Whether all were accepted."""
    records: dict[str, list[bytes]] = {}
    for message in messages:
        records.setdefault(message["graph"], []).append(to_json(message))
    for graph, values in records.items():
        values.append(to_json({"op": "tick", "graph": graph, "id": "last"}))
        for batch in lane.pack(graph, values):
            await lane.send(*batch)
    waiting, are_accepted = set(records), True
    while waiting:
        for reply in await lane.read():
            are_accepted &= "code" not in reply
            waiting -= {reply["graph"]} if reply["id"] == "last" else set()
    return are_accepted


def _peak_bytes(pid: int) -> int:
    (kib,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return 1024 * int(kib)
