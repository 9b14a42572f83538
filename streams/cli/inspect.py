"""The inspect command."""

import json
import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.network_flags import NetworkFile, NetworkFlags
from streams.cli.options import flag_groups
from streams.cli.progress import progress
from streams.cli.tables import id_cell

if TYPE_CHECKING:
    from sole import Graph


@flag_groups
def inspect(
    file: NetworkFile,
    network: NetworkFlags,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Say how a network file is read, and what its index would take. Needs no Kafka.

    Example: sole inspect Helsinki.osm.pbf --profile drive
    """
    graph, notes = network.read_with_notes(file)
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
    }
    if graph.snap == "edge":
        facts |= {"snap": graph.snap, "second_choice": len(graph.second_choice)}
    if graph.approach:
        facts["approach"] = True
    if as_json:
        typer.echo(json.dumps(facts | {"read_as": notes}))
        return
    rows = notes | dict(_for_people(*fact) for fact in facts.items() if fact[1] is not None)
    margin = max(map(len, rows))
    for name, text in rows.items():
        typer.echo(f"{name:{margin}}  {id_cell(text)}")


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
