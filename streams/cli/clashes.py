"""Which of a file's ids a live graph has already, and which of those name another facility."""

from typing import TYPE_CHECKING, Any

from streams.cli.rows import Rows

if TYPE_CHECKING:
    from sole.files.facilities import Record
    from streams.client import Client
    from streams.messages import TopAnswer

_LISTED_IDS = 10


def id_of(record: "Record") -> dict[str, Any]:
    return {"facility": record.fields["facility"]}


async def present(client: "Client", graph: str, records: "list[Record]") -> "list[Record]":
    return [record for record, _ in await _look_up(client, graph, records)]


async def clashing(
    client: "Client", graph: str, records: "list[Record]", sites: "list[TopAnswer]"
) -> "list[Record]":
    """`sites` has the answer to a query at each record's location."""
    site_of = {record.row: site for record, site in zip(records, sites, strict=True)}
    found = await _look_up(client, graph, records)
    return [record for record, got in found if not _is_same(record, site_of[record.row], got)]


def refuse_clashes(graph: str, records: "list[Record]") -> None:
    from sole.checks.ids import quote
    from sole.errors import InvalidInputError

    if not records:
        return
    ids = ", ".join(quote(each.fields["facility"]) for each in records[:_LISTED_IDS])
    if len(records) > _LISTED_IDS:
        ids += f" and {len(records) - _LISTED_IDS:,} more"
    raise InvalidInputError(
        f"graph {quote(graph)} has other facilities under these ids of {records[0].table.path}: "
        f"{ids}. Nothing was added. Give --id-prefix to keep both, or --replace to replace them."
    )


async def _look_up(
    client: "Client", graph: str, records: "list[Record]"
) -> "list[tuple[Record, TopAnswer]]":
    rows = Rows(records, skip_invalid=True)
    answers = await rows.send(client, "get", graph, id_of, "Checking ids")
    return list(zip(rows.records, answers, strict=True))


def _is_same(record: "Record", site: "TopAnswer", got: "TopAnswer") -> bool:
    """A `ttl` makes no difference: adding a facility again is how it is renewed."""
    (facility,) = got.facilities
    described = ("weight", "radius", "category")
    return (
        all(record.fields.get(name) == getattr(facility, name) for name in described)
        and (site.place or site.vertex) == (facility.place or facility.vertex)
        and facility.snap_distance in (None, site.snap_distance or 0)
    )
