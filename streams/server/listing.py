"""What `/graphs`, `/facilities` and `/health` say."""

from typing import Literal

from pydantic import BaseModel, Field

from streams.errors import UnavailableError
from streams.messages.outgoing import RankedFacility
from streams.replica.views import GraphView
from streams.server.served import Served


class GraphInfo(BaseModel):
    """A graph that is served. Its counts may already include part of the record after `offset`."""

    graph: str
    offset: int
    vertices: int
    edges: int
    facilities: int
    lag: int | None = Field(description="Records yet to be applied; null if Kafka is silent.")
    stale_ms: int = Field(description="For how long its answers may have been out of date.")
    directed: bool
    combine: str
    unit: str | None
    timetable: str | None = Field(
        description="With public transport, lengths are expected times for this window."
    )
    credit: str | None
    stored: bool = Field(description="Whether its events outlast the server.")


class FacilityPage(BaseModel):
    """Facilities in the order of their ids as text. Each page is exact at its own `offset`."""

    graph: str
    offset: int
    facilities: list[RankedFacility]
    next: str | None = Field(description="The next page's `after`; null on the last page.")


class Health(BaseModel):
    """Unless it is `ok`, some graph is loading, is stale, or is too large for the budget."""

    status: Literal["ok", "loading", "stale", "incomplete"]


def health_of(graphs: Served) -> Health:
    if graphs.problems():
        return Health(status="loading")
    try:
        graphs.check_fresh()
    except UnavailableError:
        return Health(status="stale")
    return Health(status="incomplete" if graphs.too_large() else "ok")


def list_graphs(graphs: Served, *, allow_stale: bool) -> list[GraphInfo]:
    if problems := graphs.problems():  # A part of the list would be taken for the whole.
        raise UnavailableError(problems[0])
    if not allow_stale:
        graphs.check_fresh()
    return [_describe(name, view, graphs) for name, view in sorted(graphs.views().items())]


def _describe(name: str, view: GraphView, graphs: Served) -> GraphInfo:
    """It pins nothing and takes no lock, so that one busy graph does not hold up the list."""
    offset, index = view.offset, view.index
    graph = index.graph
    return GraphInfo(
        graph=name,
        offset=offset,
        vertices=graph.vertex_count,
        edges=graph.edge_count,
        facilities=len(index),
        lag=graphs.lag(name),
        stale_ms=graphs.stale_ms(name),
        directed=graph.directed,
        combine=str(index.combine),
        unit=graph.unit,
        timetable=graph.timetable,
        credit=graph.credit,
        stored=graphs.is_stored,
    )
