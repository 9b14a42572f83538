"""The commands that change a graph's facilities: add, update and remove."""

import json
import re
from collections.abc import Sequence
from functools import cache
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from streams.cli.clashes import clashing, id_of, present, refuse_clashes, try_places
from streams.cli.failures import counted, printable
from streams.cli.fields import FieldFlags, VersionFlag, change_fields
from streams.cli.lengths import length_option, live_unit, radius_in
from streams.cli.options import flag_groups
from streams.cli.places import tell_snap
from streams.cli.requests import AsJson, GraphId, KafkaFlags, PointFlags, print_json
from streams.cli.rows import FileFlags, Rows, place_of, refuse_beside_file

if TYPE_CHECKING:
    from sole.files.facilities import Record
    from streams.client import Client
    from streams.client.replies import Success
    from streams.messages import Receipt, UnitAnswer

File = Annotated[
    Path | None,
    typer.Argument(metavar="FILE", help="A table or a layer of points, a facility in each row."),
]
FacilityId = Annotated[str | None, typer.Option(metavar="ID", help="The facility's id.")]
IdPrefix = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help="Goes before each id, to keep apart those of two files."),
]

_ZERO = re.compile(r"\s*[-+]?0*[.,]?0*\s*")


@flag_groups
def add(
    graph: GraphId,
    file: File = None,
    *,
    facility: FacilityId = None,
    id_prefix: IdPrefix = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Let rows replace other facilities of their ids.")
    ] = False,
    weight: Annotated[
        float | None, typer.Option(help="Its effect, of either sign; or that of rows with none.")
    ] = None,
    radius: Annotated[
        str | None,
        length_option("How far it reaches, as in 800 or 15min; or how far rows with none do."),
    ] = None,
    vertex: Annotated[
        str | None, typer.Option(metavar="ID", help="The vertex that it stands on.")
    ] = None,
    category: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its category; or that of rows with none.")
    ] = None,
    ttl: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long it stays; or how long rows with none do."),
    ] = None,
    field: FieldFlags = None,
    version: VersionFlag = None,
    point: PointFlags,
    as_json: AsJson = False,
    kafka: KafkaFlags,
    reading: FileFlags,
) -> None:
    """Add facilities. One given by flags replaces any of its id; a file's do only with --replace.

    Examples:

    sole add town --facility school --vertex a --weight 10 --radius 6

    sole add helsinki places.xlsx --column weight=seats --radius 400

    sole add helsinki clinics.csv --category clinic --id-prefix clinic-

    sole add town --facility van --vertex b --weight 1 --radius 9 --category courier --ttl 60
    """
    optional: dict[str, Any] = {"category": category, "ttl": ttl}
    if file is None:
        reading.refuse()
        facility = facility and f"{id_prefix or ''}{facility}"
        fields = _required(facility=facility, weight=weight, radius=radius) | point.location(vertex)
        fields["radius"] = radius_in(fields["radius"], live_unit(graph, kafka))
        fields |= change_fields(field, version)
        receipt = kafka.send(op="add", graph=graph, **fields, **optional)
        print_receipt(f"Added {facility!r} to {graph!r}", receipt, as_json)
        return

    from sole.files.facilities import read_facilities

    refuse_beside_file(
        facility=facility, vertex=vertex, place=point.place, lat=point.lat, lon=point.lon
    )
    refuse_beside_file(field=field, version=version)
    facts = cache(lambda: kafka.run(lambda client: _facts(client, graph)))
    optional |= {
        "graph_unit": lambda: facts().unit,
        "graph": cache(lambda: kafka.snapshot(graph)[0].graph),
        "max_snap_distance": point.max_snap_distance,
    }
    rows = reading.read(read_facilities, file, weight=weight, radius=radius, **optional)
    _prefix_ids(rows, id_prefix)
    has_zeros = not all(each.fields["weight"] for each in rows.records)
    weightless = _leave_out(rows, _weightless_rows(rows, facts().combine)) if has_zeros else []
    receipts, removals = kafka.run(
        lambda client: _add_rows(client, graph, rows, point.max_snap_distance, weightless, replace)
    )
    _finish(rows, f"The other {len(receipts):,} were added{_replacing(receipts)}.")
    _print_summary(graph, "add", rows, receipts, as_json, removals)


@flag_groups
def update(
    graph: GraphId,
    *,
    facility: Annotated[str, typer.Option(metavar="ID", help="The facility's id.")],
    weight: Annotated[float | None, typer.Option(help="Its new effect.")] = None,
    radius: Annotated[str | None, length_option("How far it reaches from now on.")] = None,
    vertex: Annotated[str | None, typer.Option(metavar="ID", help="Where it moves to.")] = None,
    category: Annotated[str | None, typer.Option(metavar="NAME", help="Its new category.")] = None,
    ttl: Annotated[float | None, typer.Option(metavar="SECONDS", help="Its new ttl.")] = None,
    field: FieldFlags = None,
    version: VersionFlag = None,
    point: PointFlags,
    as_json: AsJson = False,
    kafka: KafkaFlags,
) -> None:
    """Change only what is given of a facility, and renew its ttl. `--field NAME=` removes one.

    Example:

    sole update town --facility van --vertex c --field status=busy --field load=3
    """
    fields = {"facility": facility, "weight": weight, "category": category, "ttl": ttl}
    fields |= point.location(vertex, required=False) | change_fields(field, version)
    if radius is not None:
        fields["radius"] = radius_in(radius, live_unit(graph, kafka))
    receipt = kafka.send(op="update", graph=graph, **fields)
    print_receipt(f"Updated {facility!r} in {graph!r}", receipt, as_json)


@flag_groups
def remove(
    graph: GraphId,
    file: File = None,
    *,
    facility: FacilityId = None,
    id_prefix: IdPrefix = None,
    vertex: Annotated[
        str | None, typer.Option(metavar="ID", help="Refuse unless it stands on this vertex.")
    ] = None,
    version: VersionFlag = None,
    point: PointFlags,
    as_json: AsJson = False,
    kafka: KafkaFlags,
    reading: FileFlags,
) -> None:
    """Remove facilities.

    Examples:

    sole remove town --facility school

    sole remove helsinki closed.csv
    """
    if file is None:
        reading.refuse()
        facility = facility and f"{id_prefix or ''}{facility}"
        fields = _required(facility=facility) | point.location(vertex, required=False)
        receipt = kafka.send(op="remove", graph=graph, **fields, **change_fields(None, version))
        # With a version, a worker accepts any id, and its receipt does not say if one was there.
        done = f"Removed {facility!r} from" if version is None else f"There is no {facility!r} in"
        print_receipt(f"{done} {graph!r}", receipt, as_json)
        return

    from sole.files.facilities import read_removals

    refuse_beside_file(
        facility=facility, vertex=vertex, place=point.place, lat=point.lat, lon=point.lon
    )
    refuse_beside_file(version=version)
    rows = reading.read(read_removals, file)
    _prefix_ids(rows, id_prefix)
    receipts = kafka.run(lambda client: _remove_rows(client, graph, rows))
    _finish(rows, f"The other {len(receipts):,} were removed.")
    _print_summary(graph, "remove", rows, receipts, as_json)


async def _add_rows(
    client: "Client",
    graph: str,
    rows: Rows,
    maximum: float | None,
    weightless: "list[Record]",
    replace: bool,
) -> "tuple[list[Receipt], list[Receipt]]":
    """The receipts of the rows added, and of the facilities that weightless rows removed.

    Only a worker knows the graph, so queries try each place and id before anything changes.
    """

    def change(record: "Record") -> dict[str, Any]:
        return record.fields | place_of(record, maximum)

    sites = await try_places(client, graph, rows, maximum)
    rows.stop_if_bad("Nothing was added.")
    emptied = await present(client, graph, weightless)
    if not replace:
        refuse_clashes(graph, await clashing(client, graph, rows.records, sites) + emptied)
    added = await rows.send(client, "add", graph, change, "Adding")
    return added, await Rows(emptied, True).send(client, "remove", graph, id_of, "Removing")


async def _remove_rows(client: "Client", graph: str, rows: Rows) -> "list[Receipt]":
    """A row that `sole add` left out is not missed."""
    doubtful = list(filter(_may_be_weightless, rows.records))
    if doubtful and (await _facts(client, graph)).combine == "sum":
        there = {each.row for each in await present(client, graph, doubtful)}
        _leave_out(rows, {each.row for each in doubtful} - there)
    return await rows.send(client, "remove", graph, id_of, "Removing")


def _may_be_weightless(record: "Record") -> bool:
    """Any column may have been named for the weight, and `--weight 0` may have filled its gaps."""
    from sole.files.tables.places import tells_places

    table = record.table
    others = set(range(len(table.names))) - set(table.roles.values())
    cells = (table.cell(position, record.row) for position in others)
    return any(not cell or _ZERO.fullmatch(str(cell)) for cell in cells) and tells_places(table)


def _weightless_rows(rows: Rows, combine: str) -> set[int]:
    import numpy as np

    from sole.files.weights import stand_for_nothing

    weights = np.array([[each.fields["weight"]] for each in rows.records])
    are_weightless = stand_for_nothing(rows.records[0].table, weights, combine)
    return {each.row for each in compress(rows.records, are_weightless)}


def _leave_out(rows: Rows, weightless: set[int]) -> "list[Record]":
    from sole.files.weights import weightless_note

    left_out = [each for each in rows.records if each.row in weightless]
    if left_out:
        typer.echo(
            printable(f"Note: {weightless_note(left_out[0].table, len(left_out))}"), err=True
        )
        rows.records = [each for each in rows.records if each.row not in weightless]
    return left_out


async def _facts(client: "Client", graph: str) -> "UnitAnswer":
    return cast("UnitAnswer", await client.request({"op": "unit", "graph": graph}))


def _finish(rows: Rows, outcome: str) -> None:
    if rows.records or rows.bad:  # Otherwise all were weightless, which is no failure.
        rows.finish(outcome)


def _prefix_ids(rows: Rows, prefix: str | None) -> None:
    for record in rows.records if prefix else ():
        record.fields["facility"] = f"{prefix}{record.fields['facility']}"


def _replacing(receipts: list[Any]) -> str:
    count = sum(receipt.replaced for receipt in receipts)
    return f", replacing {count:,} of the same id{'s' * (count > 1)}" if count else ""


def _required(**flags: object) -> dict[str, Any]:
    if missing := [f"--{name}" for name, value in flags.items() if value is None]:
        raise typer.BadParameter(f"give a file, or else {' and '.join(missing)}")
    return flags


def print_receipt(done: str, receipt: "Success", as_json: bool) -> None:
    from streams.messages import Receipt

    assert isinstance(receipt, Receipt)
    if as_json:
        print_json(receipt)
        return
    if receipt.stale:
        typer.echo("Nothing has changed, since the version is not above the facility's last.")
        return
    typer.echo(f"{done} at offset {receipt.offset}{_replacing([receipt])}.")
    if receipt.snap_distance is not None:
        tell_snap(receipt.vertex, receipt.place, receipt.snap_distance)


def _print_summary(
    graph: str,
    op: str,
    rows: Rows,
    receipts: list[Any],
    as_json: bool,
    removals: Sequence[Any] = (),
) -> None:
    offset = max((receipt.offset for receipt in (*receipts, *removals)), default=None)
    snaps = [receipt.snap_distance for receipt in receipts if receipt.snap_distance is not None]
    if as_json:
        counts = {"applied": len(receipts), "skipped": len(rows.bad), "offset": offset}
        if replaced := sum(receipt.replaced for receipt in receipts):
            counts["replaced"] = replaced
        if removals:
            counts["removed"] = len(removals)
        farthest = {"farthest_snap_distance": max(snaps)} if snaps else {}
        typer.echo(json.dumps({"graph": graph, "op": op, **counts, **farthest}))
        return
    facilities = counted(len(receipts), "facility", "facilities")
    done = f"Added {facilities} to" if op == "add" else f"Removed {facilities} from"
    where = "" if offset is None else f" at offset {offset}"
    typer.echo(f"{done} {graph!r}{where}{_replacing(receipts)}.")
    if removals:
        typer.echo(f"Removed {len(removals):,} whose weight is now 0.")
    if snaps:
        what = "edge" if any(receipt.place for receipt in receipts) else "vertex"
        typer.echo(f"The farthest is {max(snaps):.0f} m from its {what}.")
