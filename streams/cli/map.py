"""The map command."""

import json
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streams.cli.categories import tell_absent
from streams.cli.decay import DecayFlag, decay_in
from streams.cli.failures import counted, printable
from streams.cli.lengths import length_option
from streams.cli.load import Combine
from streams.cli.map_flags import HideFacilities, Theme, ThemeFlag
from streams.cli.network_flags import NetworkFlags
from streams.cli.options import flag_groups
from streams.cli.progress import progress
from streams.cli.requests import AsJson, CategoryNames, KafkaFlags
from streams.cli.rows import FileFlags, Rows, place_of
from streams.cli.spelling import preferring

if TYPE_CHECKING:
    from sole import Index
    from sole.files.errors import FileError
    from sole.files.tables.table import Table

OFFLINE_PANEL = "Without Kafka"
_UNWRITTEN = "Nothing was written."


def offline_option(help: str, metavar: str | None = None) -> object:
    return typer.Option(help=help, metavar=metavar, rich_help_panel=OFFLINE_PANEL)


FacilitiesFile = Annotated[Path | None, offline_option("A table or a layer of points.", "FILE")]
RowWeight = Annotated[float | None, offline_option("The weight of rows with none.")]
RowRadius = Annotated[
    str | None, length_option("The radius of rows with none.", rich_help_panel=OFFLINE_PANEL)
]
RowCombine = Annotated[Combine | None, offline_option("How weights are combined (sum).")]
RowSnapDistance = Annotated[
    float | None, offline_option("How far a row may lie from the network (500).", "METRES")
]


@flag_groups
def map_(
    graph: Annotated[
        str,
        typer.Argument(metavar="GRAPH", help="A graph's id or, with --facilities, a network file."),
    ],
    *,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .png, .svg, .html, .geojson or .csv."
        ),
    ],
    title: Annotated[str | None, typer.Option(help="The heading.", show_default="GRAPH")] = None,
    theme: ThemeFlag = Theme.DARK,
    hide_facilities: HideFacilities = False,
    query_radius: Annotated[str, length_option("Added to every facility's radius.")] = "0",
    streets: Annotated[
        bool, typer.Option("--streets", help="In a .geojson, lines cut where the value changes.")
    ] = False,
    categories: CategoryNames = None,
    decay: DecayFlag = None,
    facilities: FacilitiesFile = None,
    weight: RowWeight = None,
    radius: RowRadius = None,
    combine: RowCombine = None,
    max_snap_distance: RowSnapDistance = None,
    as_json: AsJson = False,
    kafka: KafkaFlags,
    reading: FileFlags,
    network: NetworkFlags,
) -> None:
    """Draw the value along every street, or export it.

    Examples:

    sole map helsinki -o helsinki.png

    sole map Helsinki.osm.pbf --facilities places.csv -o values.geojson
    """
    from sole.graph.units import parse_amount
    from sole.maps import check_target, write_map
    from sole.maps.wording import case_of

    if parse_amount(query_radius, "a radius")[0] < 0:
        raise typer.BadParameter("it cannot be negative", param_hint="--query-radius")
    check_target(output, streets)
    offset, notes = None, dict[str, str]()
    skipped: list[FileError] = []
    if facilities is None:
        given = (weight, radius, combine, max_snap_distance) != (None,) * 4
        if given or reading != FileFlags() or network != NetworkFlags(credit=network.credit):
            hint = "; a query's own radius is --query-radius" if radius is not None else ""
            raise typer.BadParameter(f"the flags for files need --facilities{hint}")
        index, offset = _read_live(graph, kafka)
    else:
        keep_inputs(output, Path(graph), facilities, *network.files())
        index = read_index(
            Path(graph),
            facilities,
            network,
            reading,
            _UNWRITTEN,
            weight=weight,
            radius=radius,
            combine=combine,
            max_snap_distance=max_snap_distance,
            decay=decay,
            query_radius=query_radius,
            notes=notes,
            skipped=skipped,
        )
        graph = Path(graph).name.partition(".")[0]

    fading = decay_in(decay, lambda: index.graph.unit)
    if categories:
        _keep_only(categories, index, str(facilities or f"graph {graph!r}"))
    with progress(f"Writing {output.name}"), preferring("query_"):
        write_map(
            index,
            output,
            query_radius,
            title=title or graph,
            credit=network.credit,
            streets=streets,
            decay=fading,
            theme=theme.value,
            hide_facilities=hide_facilities,
            profile=notes.get("profile"),
            left_out=list(map(case_of, skipped)),
        )
    _report(output, index, offset, as_json)


def read_index(
    file: Path,
    facilities: Path | None,
    network: NetworkFlags,
    reading: FileFlags,
    outcome: str,
    *,
    weight: float | None,
    radius: str | None,
    combine: Combine | None,
    max_snap_distance: float | None,
    decay: str | None = None,
    query_radius: str = "0",
    ttl_note: str | None = None,
    notes: dict[str, str] | None = None,
    skipped: "list[FileError] | None" = None,
) -> "Index":
    """A network with its facilities, none of which expires.

    `outcome` ends the message about bad rows, and `ttl_note` is printed if a row has a `ttl`.
    `notes` gets how the network was read, and `skipped` the bad rows.
    """
    from sole import Index
    from sole.files.facilities import read_facilities
    from sole.files.radii import radius_units

    # A bad table should fail before a large network is read, unless its radii need the unit.
    tables: list[Table] = []
    units = partial(radius_units, tables, decay, radius=radius, query_radius=query_radius)
    load = cache(lambda: network.load(file, units()))
    rows = None
    if facilities is not None:
        rows = reading.read(
            read_facilities,
            facilities,
            outcome,
            weight=weight,
            radius=radius,
            combine=(combine or Combine.SUM).value,
            graph_unit=lambda: load().graph.unit,
            graph=lambda: load().graph,
            max_snap_distance=max_snap_distance,
            on_open=tables.append,
        )
        if ttl_note and any(each.fields.get("ttl") is not None for each in rows.records):
            typer.echo(ttl_note, err=True)
    found = load().graph
    network.tell_direction()
    if notes is not None:
        notes |= load().notes
    with progress("Building the index"):
        index = Index(found, (combine or Combine.SUM).value)
        if rows is not None:
            _add_rows(index, rows, max_snap_distance)
            rows.finish(outcome)
            if skipped is not None:
                skipped += rows.bad
    return index


def _read_live(graph: str, kafka: KafkaFlags) -> "tuple[Index, int]":
    from sole import SoleError

    try:
        return kafka.snapshot(graph)
    except SoleError as error:
        if Path(graph).suffix and Path(graph).is_file():
            raise type(error)(f"{error}\nTo map the file {graph}, give --facilities.") from None
        raise


def _keep_only(categories: list[str], index: "Index", source: str) -> None:
    """The index is this command's own copy."""
    from sole.checks.categories import folded

    found = list(index.facilities())
    known = {each.category for each in found if each.category is not None}
    spelt = {folded(name): name for name in known}  # In a file, case does not matter.
    categories = [name if name in known else spelt.get(folded(name), name) for name in categories]
    tell_absent(categories, known, f"{source} has")
    index.remove_many([each.facility for each in found if each.category not in categories])


def keep_inputs(output: Path, *inputs: Path | None) -> None:
    if output.exists() and any(each and each.exists() and each.samefile(output) for each in inputs):
        raise typer.BadParameter("it would overwrite a file that is read", param_hint="--output")


def _add_rows(index: "Index", rows: Rows, maximum: float | None) -> None:
    from sole import TooFarError, UnknownEdgeError, UnknownVertexError

    kept = []
    for record in rows.records:
        record.fields.pop("ttl", None)  # The map is of the moment at which they are added.
        try:
            fields = record.fields | place_of(record, maximum)
            if "entrances" in fields:
                fields["entrances"] = [index.snap(**each) for each in fields["entrances"]]
            index.add(fields.pop("place", None) or fields.pop("vertex", None), **fields)
            kept.append(record)
        except (TooFarError, UnknownEdgeError, UnknownVertexError) as error:
            rows.bad.append(record.error(str(error)))
    rows.records = kept


def _report(output: Path, index: "Index", offset: int | None, as_json: bool) -> None:
    from sole.maps.wording import expected_times, timetable_facts

    vertices, credit = index.graph.vertex_count, index.graph.credit
    if as_json:
        counts = {"vertices": vertices, "facilities": len(index), "offset": offset}
        typer.echo(
            json.dumps(
                {"output": str(output), **counts, "credit": credit} | timetable_facts(index.graph)
            )
        )
        return
    facilities = counted(len(index), "facility", "facilities")
    when = "" if offset is None else f", at offset {offset}"
    size = f"{facilities} on {counted(vertices, 'vertex', 'vertices')}{when}"
    typer.echo(printable("\n".join([f"Wrote {output}: {size}.", *expected_times(index.graph)])))
    if credit and output.suffix.lower() == ".csv":  # The format has no place for it.
        typer.echo(printable(f"Credit: {credit}"))
