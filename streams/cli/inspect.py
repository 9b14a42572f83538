"""The inspect command."""

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.failures import counted
from streams.cli.network_flags import NetworkFile, NetworkFlags
from streams.cli.options import flag_groups
from streams.cli.progress import progress
from streams.cli.tables import id_cell

if TYPE_CHECKING:
    from sole import Graph

_FAULTS = {
    "near_misses": ("near misses", "dead ends that almost touch another edge"),
    "crossings": ("crossings", "lines on one level that cross without joining"),
    "strays": ("strays", "pieces that are cut off from the largest"),
    "one_way_traps": ("one-way traps", "stretches with no way in or no way out"),
}


@flag_groups
def inspect(
    file: NetworkFile,
    network: NetworkFlags,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Say how a network file is read, its faults, and what its index takes. Needs no Kafka.

    Example: sole inspect Helsinki.osm.pbf --profile drive
    """
    from sole.maps.wording import timetable_facts
    from streams.cli.checks import Inspection

    loaded = network.load(file)
    graph, notes = loaded.graph, loaded.notes
    facts = {
        "vertices": graph.vertex_count,
        "edges": graph.edge_count,
        "directed": graph.directed,
        "components": graph.component_count,
        "total_length": math.fsum(length for _, _, length in graph.edges()),
        **_index_facts(graph),
        "resolution": graph.resolution,
        "coordinates": len(graph.coordinates or ()),
        "credit": graph.credit,
        "unit": graph.unit,
        **timetable_facts(graph),
    }
    if graph.coordinates and graph.snap == "edge":
        facts |= {"snap": graph.snap, "second_choice": len(graph.second_choice)}
    if graph.coordinates and graph.approach:
        facts["approach"] = True
    with progress("Looking for faults"):
        faults = Inspection(loaded, file, network).faults()
    if as_json:
        typer.echo(json.dumps(facts | faults | {"read_as": notes}))
        return
    rows = notes | dict(_for_people(*fact) for fact in facts.items() if fact[1] is not None)
    margin = max(map(len, rows))
    for name, text in rows.items():
        typer.echo(f"{name:{margin}}  {id_cell(text)}")
    typer.echo()
    for name, fault in faults.items():
        title, meaning = _FAULTS[name]
        if fault and fault["count"]:
            typer.echo("\n  ".join([f"{title} {fault['count']:,} ({meaning})", *_details(fault)]))
        elif fault:
            typer.echo(f"{title} none")


def _index_facts(graph: "Graph") -> dict[str, Any]:
    from sole import Index, LimitExceededError

    try:
        with progress("Building the index"):
            index = Index(graph)
    except LimitExceededError as error:
        return {"width": None, "memory_bytes": None, "refused": str(error)}
    return {"width": index.width, "memory_bytes": index.memory_bytes}


def _for_people(name: str, value: Any) -> tuple[str, str]:
    match name:
        case "second_choice":
            return "second choice", f"{value:,} pairs of vertices"
        case "directed" | "approach":
            return name, "yes" if value else "no"
        case "total_length":
            return "total length", f"{value:,.10g}"
        case "memory_bytes":
            return "memory", f"{value / 2**20:,.1f} MiB, before facilities"
        case "coordinates":
            return name, f"for {value:,} vertices" if value else "none"
    return name, f"{value:,}" if isinstance(value, int) else str(value)


def _details(fault: dict[str, Any]) -> Iterator[str]:
    yield from map(_place_for_people, fault["places"])
    if more := fault["count"] - len(fault["places"]):
        yield f"and {more:,} more"
    for advice in fault["advice"]:
        yield f"{advice['flag']} {advice['effect']}." if advice["flag"] else advice["effect"]


def _place_for_people(place: dict[str, Any]) -> str:
    vertex = f"vertex {id_cell(place['vertex'])}"
    point = "" if place["lat"] is None else f" at {place['lat']:.6f}, {place['lon']:.6f}"
    match place:
        case {"gap_m": gap_m, "near": near, "cut_off": cut_off}:
            way = "no way round" if cut_off else "a long way round"
            return f"{vertex}{point}: {gap_m:.3g} m from an edge of vertex {id_cell(near)}, {way}"
        case {"vertices": size, "can_enter": can_enter, "can_leave": can_leave}:
            way = "out" if can_enter else "in" if can_leave else "in or out"
            return f"{vertex}{point}: {counted(size, 'vertex', 'vertices')} with no way {way}"
        case {"vertices": size}:
            return f"{vertex}{point}: {counted(size, 'vertex', 'vertices')}"
    return f"an edge of {vertex} is crossed{point}"
