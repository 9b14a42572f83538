"""The commands that ask about a place, or about each in a file, and about one facility."""

import io
import json
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.categories import explain_empty
from streams.cli.decay import DecayFlag, decay_in
from streams.cli.failures import printable
from streams.cli.fields import FilterFlags
from streams.cli.lengths import QueryRadius, live_unit, radius_in
from streams.cli.options import flag_groups
from streams.cli.places import place_columns, place_text, tell_snap
from streams.cli.requests import (
    AsJson,
    CategoryNames,
    GraphId,
    KafkaFlags,
    PointFlags,
    reply_fields,
)
from streams.cli.rows import FileFlags, place_of, refuse_beside_file
from streams.cli.tables import id_cell, print_table

if TYPE_CHECKING:
    from sole.files.facilities import Record

Fields = dict[str, Any]

_ID_COLUMNS = ("id", "place", "facility", "vertex", "at", "source", "target")
STATISTICS = ["sum", "mean", "min", "max", "median", "std"]

StatsFlag = Annotated[
    bool, typer.Option("--stats", help="Add the weights' sum, mean, min, max, median and std.")
]


class Order(StrEnum):
    HIGHEST = "highest"
    LOWEST = "lowest"
    NEAREST = "nearest"


@dataclass
class QueryFlags:
    vertex: Annotated[
        str | None, typer.Argument(metavar="VERTEX", help="The vertex to ask about.")
    ] = None
    file: Annotated[
        Path | None,
        typer.Option(
            "--file", "-f", metavar="FILE", help="Ask about each row of a table or layer."
        ),
    ] = None
    radius: QueryRadius = "0"
    categories: CategoryNames = None
    decay: DecayFlag = None

    def __post_init__(self) -> None:
        """`sole add` takes its file with no flag, so people try the same here."""
        if self.vertex and self.file is None and _is_file_of_places(self.vertex):
            self.file, self.vertex = Path(self.vertex), None


@dataclass(frozen=True)
class OutputFlags:
    as_json: AsJson = False
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")] = False

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise typer.BadParameter("give --json or --csv, not both")

    def show(self, answers: list[Fields], names: list[str], rows: list[Fields]) -> None:
        """A row's `along` is the place of its `vertex`, and `query_along` that of its query."""
        if self.as_json:
            typer.echo("\n".join(map(json.dumps, answers)))
        elif self.as_csv:
            from sole.files.tables.output import write_csv

            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8")  # The locale's may lack an id's letters.
            names, rows = _with_place_columns(names, rows)
            write_csv(sys.stdout, names, (map(row.get, names) for row in rows))
        else:
            names, rows = _with_place_cells(names, rows)
            ids = [name for name in names if name in _ID_COLUMNS]
            numbers = [name for name in names if name not in ids]
            print_table(ids, numbers, ([cell(row, name) for name in ids + numbers] for row in rows))


@flag_groups
def sum_(
    graph: GraphId,
    query: QueryFlags,
    *,
    filters: FilterFlags,
    stats: StatsFlag = False,
    point: PointFlags,
    output: OutputFlags,
    kafka: KafkaFlags,
    reading: FileFlags,
) -> None:
    """Combine the weights of the facilities that reach a place.

    Examples:

    sole sum town b --radius 2 --category school --category stop

    sole sum helsinki --lat 60.1699 --lon 24.9384 --decay gaussian:400m --stats

    sole sum helsinki --file homes.xlsx --csv > values.csv
    """
    answers = _ask(
        "sum", graph, {"stats": True} if stats else {}, query, filters, point, kafka, reading
    )
    explain_empty(graph, query.categories, answers, kafka)
    rows = [_row(each) | each.get("stats", {}) | {"facilities": each["count"]} for each in answers]
    values = ["value", "facilities", *(STATISTICS if stats else ())]
    names = [*_if_any("id", rows), "vertex", *values, *_if_any("snap_distance", rows)]
    output.show(answers, names, rows)


@flag_groups
def top(
    graph: GraphId,
    query: QueryFlags,
    *,
    filters: FilterFlags,
    k: Annotated[int, typer.Option("-k", metavar="K", help="How many to list at most.")] = 10,
    order: Annotated[Order, typer.Option(help="Which come first.")] = Order.HIGHEST,
    point: PointFlags,
    output: OutputFlags,
    kafka: KafkaFlags,
    reading: FileFlags,
) -> None:
    """List the facilities that reach a place, by weight or by distance.

    Examples:

    sole top town b -k 3 --order lowest

    sole top helsinki --lat 60.1699 --lon 24.9384 --json

    sole top helsinki --lat 60.17 --lon 24.94 --order nearest --within 8min --where status=idle

    sole top helsinki --file homes.csv -k 1 --order nearest --radius 5km --csv > nearest.csv
    """
    answers = _ask(
        "top", graph, {"k": k, "order": order.value}, query, filters, point, kafka, reading
    )
    explain_empty(graph, query.categories, answers, kafka)
    names = [
        "facility",
        "vertex",
        "weight",
        *(["value"] if query.decay else []),
        "radius",
        "distance",
    ]
    if query.file is not None:
        rows = [row for answer in answers for row in _ranked(answer)]
        names = ["id", "place", *_if_any("snap_distance", rows), "rank", *names]
        output.show(answers, names, rows)
        return
    (answer,) = answers
    if not (output.as_json or output.as_csv):
        if (metres := answer.get("snap_distance")) is not None:
            tell_snap(answer["vertex"], answer.get("place"), metres)
        if k and not answer["facilities"]:
            where = place_text(answer["place"]) if answer.get("place") else repr(answer["vertex"])
            typer.echo(f"No facility reaches {where}.")
            return
    output.show(answers, names, list(map(_row, answer["facilities"])))


@flag_groups
def get(
    graph: GraphId,
    facility: Annotated[str, typer.Argument(metavar="FACILITY", help="The facility's id.")],
    *,
    as_json: AsJson = False,
    kafka: KafkaFlags,
) -> None:
    """Show all that is known of one facility.

    Example:

    sole get town van
    """
    answer = reply_fields(kafka.send(op="get", graph=graph, facility=facility))
    if as_json:
        typer.echo(json.dumps(answer))
        return
    for name, value in answer["facilities"][0].items():
        if name != "distance":
            typer.echo(printable(f"{name}: {json.dumps(value, ensure_ascii=False)}"))


def _ask(
    op: str,
    graph: str,
    shared: Fields,
    query: QueryFlags,
    filters: FilterFlags,
    point: PointFlags,
    kafka: KafkaFlags,
    reading: FileFlags,
) -> list[Fields]:
    """The answers' fields. Those to a file's rows have the rows' ids."""
    if query.categories:
        shared = shared | {"categories": query.categories}
    unit = live_unit(graph, kafka)
    shared = shared | filters.fields(unit)
    if query.decay is not None:
        shared = shared | {"decay": decay_in(query.decay, unit)}
    if query.file is None:
        reading.refuse()
        place, radius = point.location(query.vertex), radius_in(query.radius, unit)
        return [kafka.answer(op, graph, radius=radius, **place, **shared)]

    from sole.files.facilities import read_queries

    def fields_of(record: "Record") -> Fields:
        place = place_of(record, point.max_snap_distance)
        return {"radius": record.fields["radius"], **place, **shared}

    refuse_beside_file(vertex=query.vertex, place=point.place, lat=point.lat, lon=point.lon)
    rows = reading.read(
        read_queries,
        query.file,
        radius=query.radius,
        graph_unit=unit,
        graph=lambda: kafka.snapshot(graph)[0].graph,
    )
    answers = kafka.ask(graph, lambda client: rows.send(client, op, graph, fields_of, "Asking"))
    rows.finish("No answer is shown.")
    return [
        {"id": record.fields["id"], **reply_fields(answer)}
        for record, answer in zip(rows.records, answers, strict=True)
    ]


def _is_file_of_places(name: str) -> bool:
    from sole.files.layers import is_layer_format
    from sole.files.opening import format_suffix
    from sole.files.tables.table import is_table

    if os.path.isdir(name):  # noqa: PTH112 (Path.is_dir raises for a long id)
        return format_suffix(name) == ".gdb"  # A vertex may well have another folder's name.
    is_known = is_table(name) or format_suffix(name) in (".osm", ".pbf") or is_layer_format(name)
    return is_known and Path(name).is_file()


def _ranked(answer: Fields) -> Iterator[Fields]:
    """A row for each facility. A place that none reaches keeps one row."""
    query = {"id": answer["id"], "place": answer["vertex"], "query_along": answer.get("place")}
    query["snap_distance"] = answer.get("snap_distance")
    for rank, facility in enumerate(answer["facilities"], 1):
        yield query | {"rank": rank} | _row(facility)
    if not answer["facilities"]:
        yield query


def _row(fields: Fields) -> Fields:
    """In a table, "place" is the heading of a query's vertex."""
    return {"along" if name == "place" else name: value for name, value in fields.items()}


def _with_place_columns(names: list[str], rows: list[Fields]) -> tuple[list[str], list[Fields]]:
    """Where places are involved, their columns follow the others."""
    for key, prefix in (("along", "place"), ("query_along", "query")):
        if _if_any(key, rows):
            names = [*names, *place_columns(prefix, None)]
            rows = [row | place_columns(prefix, row.get(key)) for row in rows]
    return names, rows


def _with_place_cells(names: list[str], rows: list[Fields]) -> tuple[list[str], list[Fields]]:
    """For people, a place stands instead of its nearer end."""

    def shown(row: Fields, key: str, vertex: str) -> object:
        return place_text(row[key]) if row.get(key) else row.get(vertex)

    if _if_any("along", rows):
        names = ["at" if name == "vertex" else name for name in names]
    return names, [
        row | {"at": shown(row, "along", "vertex"), "place": shown(row, "query_along", "place")}
        for row in rows
    ]


def _if_any(name: str, rows: list[Fields]) -> list[str]:
    return [name] if any(row.get(name) is not None for row in rows) else []


def cell(row: Fields, name: str) -> str:
    value = row.get(name)
    if value is None:
        return "none" if name in row and name in ("value", "distance") else ""
    if name in _ID_COLUMNS:
        return id_cell(value)
    if name == "distance":  # Six digits, or all the whole ones.
        return f"{value:.{max(6, len(f'{value:.0f}'))}g}"
    # Fifteen digits hide a float's noise, as in 0.1 + 0.2. `--json` gives every digit.
    return f"{value:.0f} m" if name.endswith("snap_distance") else f"{value:.15g}"
