"""Where a file's rows would stand in a live graph, and which of their ids name other facilities."""

from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from streams.cli.rows import Rows, place_of

if TYPE_CHECKING:
    from sole.files.facilities import Record
    from streams.client import Client
    from streams.messages import TopAnswer

_LISTED_IDS = 10


def id_of(record: "Record") -> dict[str, Any]:
    return {"facility": record.fields["facility"]}


async def present(client: "Client", graph: str, records: "list[Record]") -> "list[Record]":
    return [record for record, _ in await _look_up(client, graph, records)]


async def try_places(
    client: "Client", graph: str, rows: Rows, maximum: float | None
) -> "dict[int, list[TopAnswer]]":
    """By row, the answer to a query at its location or at each entrance. Refused rows turn bad."""

    def trials_of(record: "Record") -> "list[Record]":
        place = place_of(record, maximum)
        return [record._replace(fields=each | {"k": 0}) for each in place.get("entrances", [place])]

    tried = [trial for record in rows.records for trial in trials_of(record)]
    trials = Rows(tried, skip_invalid=True)
    answers = await trials.send(client, "top", graph, attrgetter("fields"), "Checking places")
    passed = set(map(id, trials.records))
    errors = dict(
        zip((each.row for each in tried if id(each) not in passed), trials.bad, strict=True)
    )
    rows.records = [each for each in rows.records if each.row not in errors]
    rows.bad += errors.values()
    sites = defaultdict(list)
    for trial, answer in zip(trials.records, answers, strict=True):
        sites[trial.row].append(answer)
    return sites


async def clashing(
    client: "Client", graph: str, records: "list[Record]", sites: "dict[int, list[TopAnswer]]"
) -> "list[Record]":
    found = await _look_up(client, graph, records)
    return [record for record, got in found if not _is_same(record, sites[record.row], got)]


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


def _is_same(record: "Record", sites: "list[TopAnswer]", got: "TopAnswer") -> bool:
    """A `ttl` makes no difference: adding a facility again is how it is renewed."""
    (facility,) = got.facilities
    entrances: Sequence[Any] = facility.entrances or got.facilities
    described = ("weight", "radius", "category")
    return (
        all(record.fields.get(name) == getattr(facility, name) for name in described)
        and not facility.fields  # A row has none.
        and len(sites) == len(entrances)
        and all(
            (site.place or site.vertex) == (entrance.place or entrance.vertex)
            and entrance.snap_distance in (None, site.snap_distance or 0)
            for site, entrance in zip(sites, entrances, strict=True)
        )
    )
