"""A real worker on a real Kafka, beside the plainest programs that move the same records."""

import asyncio
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from benchmarks.cities import City
from benchmarks.report import LeftOutError, Row
from benchmarks.stream.availability import neighbours, takeover
from benchmarks.stream.budget import budget
from benchmarks.stream.fleet import fleet
from benchmarks.stream.latency import latency
from benchmarks.stream.recovery import recovery
from benchmarks.stream.serving import serving
from benchmarks.stream.stack import local_kafka
from benchmarks.stream.throughput import arrays, singles, workers
from streams.local.errors import LocalStackError

PARTS = {
    part.__name__: part
    for part in (
        fleet,
        singles,
        arrays,
        latency,
        recovery,
        workers,
        takeover,
        neighbours,
        serving,
        budget,
    )
}


def rows(city: City, names: Iterable[str] = PARTS) -> Iterator[Row]:
    with ExitStack() as cleanup:
        try:
            kafka = cleanup.enter_context(local_kafka())
        except LocalStackError as error:
            raise LeftOutError(error) from None
        for name in names:
            yield from asyncio.run(PARTS[name](kafka, city))
