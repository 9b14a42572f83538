"""The flags that say how a network file is read, for every command that reads one.

@flag_groups
def command(file: NetworkFile, network: NetworkFlags) -> None:
    graph = network.read(file)
"""

import dataclasses
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.failures import report_skipped
from streams.cli.options import Decimal, Delimiter, Encoding, Header, Sheet, SkipInvalid
from streams.cli.progress import progress
from streams.cli.spelling import preferring

if TYPE_CHECKING:
    from sole import Graph
    from sole.files.errors import FileError
    from sole.files.networks.loading import Loaded, RadiusUnits

NetworkFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="An edge list, a layer of lines, or an OpenStreetMap, GraphML or .gr file.",
    ),
]

_PANEL = "Reading the network"


class Profile(StrEnum):
    WALK = "walk"
    BIKE = "bike"
    DRIVE = "drive"


class SnapTo(StrEnum):
    VERTEX = "vertex"
    EDGE = "edge"


def _known_unit(unit: str | None) -> str | None:
    from sole.errors import InvalidInputError
    from sole.graph.units import checked_unit

    try:
        return checked_unit(unit)
    except InvalidInputError as error:
        raise typer.BadParameter(str(error)) from None


def _flag(help: str, *names: str, **details: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=_PANEL, **details)


@dataclasses.dataclass(frozen=True)
class NetworkFlags:
    profile: Annotated[
        Profile | None,
        _flag(
            "Who travels: walk, bike or drive.",
            metavar="NAME",
            show_default="walk, in OpenStreetMap",
        ),
    ] = None
    gtfs: Annotated[
        list[Path] | None,
        _flag(
            "Add public transport to a walk: a zip or a folder. Can be repeated.", metavar="FEED"
        ),
    ] = None
    when: Annotated[
        str | None,
        _flag('For --gtfs: when trips start, as in "2026-03-02 08:00-09:00".', metavar="WINDOW"),
    ] = None
    directed: Annotated[
        bool | None,
        _flag("Are edges one-way?", "--directed/--undirected", show_default="as the file says"),
    ] = None
    reverse: Annotated[
        bool, _flag("Turn each arc round, to measure the trip to a facility.", "--reverse")
    ] = False
    largest_component: Annotated[
        bool, _flag("Drop all but the largest connected piece.", "--largest-component")
    ] = False
    snap: Annotated[
        SnapTo | None,
        _flag("Snap points to the nearest vertex or edge.", metavar="TO", show_default="edge"),
    ] = None
    approach: Annotated[
        bool | None,
        _flag(
            "Count the walk between a point and where it snaps.",
            "--approach/--no-approach",
            show_default="if the unit is known",
        ),
    ] = None
    unit: Annotated[
        str | None,
        _flag(
            "m, km, ft, mi, s, min or h: of bare lengths, or to convert known ones to.",
            "--unit",
            metavar="UNIT",
            callback=_known_unit,
        ),
    ] = None
    speed: Annotated[
        float | None, _flag("For travel times, with a unit of time.", metavar="KM/H")
    ] = None
    speed_column: Annotated[str | None, _flag("The edges' speeds in km/h.", metavar="NAME")] = None
    nodes: Annotated[
        Path | None, _flag("A table of vertices with coordinates, or a .co file.", metavar="FILE")
    ] = None
    source_column: Annotated[str | None, _flag("Where edges start.", metavar="NAME")] = None
    target_column: Annotated[str | None, _flag("Where edges end.", metavar="NAME")] = None
    length_column: Annotated[str | None, _flag("The edges' lengths.", metavar="NAME")] = None
    direction_column: Annotated[
        str | None, _flag("Which way each edge runs, for --directed.", metavar="NAME")
    ] = None
    tolerance: Annotated[
        float | None, _flag("For lines: close gaps up to this wide.", metavar="METRES")
    ] = None
    levels: Annotated[
        bool | None,
        _flag("For lines: do level, layer and Z keep them apart?", "--levels/--no-levels"),
    ] = None
    ferries: Annotated[bool | None, _flag("For OpenStreetMap: take ferries.", "--ferries")] = None
    layer: Annotated[
        str | None, _flag("The layer, in a file that has several.", metavar="NAME")
    ] = None
    crs: Annotated[
        str | None, _flag("The coordinate system, such as EPSG:3067.", metavar="CODE")
    ] = None
    resolution: Annotated[
        float | None, _flag("Round lengths and radii to multiples of this.", metavar="STEP")
    ] = None
    credit: Annotated[str | None, _flag("The data's source, for maps.", metavar="TEXT")] = None
    encoding: Encoding = None
    delimiter: Delimiter = None
    decimal: Decimal = None
    sheet: Sheet = None
    header: Header = None
    skip_invalid: SkipInvalid = False

    def files(self) -> list[Path]:
        """Those that are read beside the network's own, which no output may replace."""
        return [*filter(None, [self.nodes]), *(self.gtfs or ())]

    def read(self, path: Path, radii: "RadiusUnits | None" = None) -> "Graph":
        return self.load(path, radii).graph

    def tell_direction(self) -> None:
        """For the commands whose trips run the other way than a study's. By bus, that matters."""
        if self.gtfs and not self.reverse:
            note = "Note: trips start at the facilities. For trips to them, give --reverse."
            typer.echo(note, err=True)

    def load(self, path: Path, radii: "RadiusUnits | None" = None) -> "Loaded":
        """`radii` may ask for travel times."""
        from sole.files.networks.loading import load_network

        options = dict(vars(self))
        skipped: list[FileError] | None = [] if options.pop("skip_invalid") else None
        with progress("Reading the network"), preferring("network_"):
            loaded = load_network(path, radii, skipped=skipped, **options)
        if self.reverse and not loaded.graph.directed:
            typer.echo("--reverse changes nothing, as the graph is undirected.", err=True)
        if (self.approach or self.snap is SnapTo.EDGE) and not loaded.graph.coordinates:
            typer.echo("No point can snap, as the graph has no coordinates.", err=True)
        report_skipped(skipped)
        return loaded
