"""The status topic's records, in which workers say what each partition holds.

Nothing is recovered from them, and each is written afresh twice a minute. So a reader skips what
it cannot read, and ignores fields that it does not know.

    key                   value, whose `v` is 1
    [partition, page]     A `Page`. Only those below page 0's `pages` count.
    ["standbys", seat]    `seat` as [seat, ticket], and `standbys`, each with `partition`, `state`
                          and `position`. It counts only with the ticket of the latest rebalance.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Literal

from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

_PAGE_BYTES = 200_000
_GRAPH_BYTES_BESIDE_NAMES = 140
_CATEGORY_BYTES = 20_000  # A longer list is left out, so that a page fits a record.


class GraphSummary(BaseModel, frozen=True):
    graph: str
    vertices: int
    edges: int
    facilities: int
    memory_bytes: int
    categories: list[str] | None = None
    """Those that its facilities have. None if the worker does not tell."""
    timetable: str | None = None


class Page(BaseModel, frozen=True):
    """Some of one partition's graphs: all of them, unless there are thousands."""

    v: Literal[1]
    partition: int
    page: int
    pages: int
    time_ms: int
    graphs: list[GraphSummary]


def encode_pages(
    partition: int, graphs: Sequence[GraphSummary], time_ms: int
) -> Iterator[tuple[bytes, bytes]]:
    """Keys and values. Page 0 comes last, since it says how many of the others count."""
    lots: list[list[GraphSummary]] = [[]]
    size_bytes = 0
    for graph in graphs:
        if size_bytes >= _PAGE_BYTES:
            lots.append([])
            size_bytes = 0
        fits = len(to_json(graph.categories)) <= _CATEGORY_BYTES
        told = graph if fits else graph.model_copy(update={"categories": None})
        lots[-1].append(told)
        names = [told.graph, told.categories, told.timetable]
        size_bytes += len(to_json(names)) + _GRAPH_BYTES_BESIDE_NAMES
    for number, lot in reversed(list(enumerate(lots))):
        page = Page(
            v=1, partition=partition, page=number, pages=len(lots), time_ms=time_ms, graphs=lot
        )
        yield to_json([partition, number]), to_json(page, exclude_none=True)


def current_pages(values: Iterable[bytes]) -> list[Page]:
    """The pages that still count, given the topic's values in order."""
    latest: dict[tuple[int, int], Page] = {}
    for value in values:
        with suppress(ValidationError):
            page = Page.model_validate_json(value)
            latest[page.partition, page.page] = page
    counts = {page.partition: page.pages for page in latest.values() if page.page == 0}
    return [page for page in latest.values() if page.page < counts.get(page.partition, 0)]
