"""The edges command."""

import csv
from typing import Annotated, Any

import typer

from streams.cli.change import print_receipt
from streams.cli.options import flag_groups
from streams.cli.requests import AsJson, GraphId, KafkaFlags


def _repeated(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=f"{help} Can be repeated.")


@flag_groups
def edges(
    graph: GraphId,
    *,
    to_set: Annotated[
        list[str] | None, _repeated("--set", "FROM,TO,LENGTH", "Add an edge, or change its length.")
    ] = None,
    to_remove: Annotated[
        list[str] | None, _repeated("--remove", "FROM,TO", "Close an edge.")
    ] = None,
    vertices: Annotated[
        list[str] | None,
        _repeated("--remove-vertex", "ID", "Remove a vertex, with its edges and facilities."),
    ] = None,
    as_json: AsJson = False,
    kafka: KafkaFlags,
) -> None:
    """Close, open and change streets. All the changes apply, or none.

    Examples:

    sole edges town --remove a,b

    sole edges town --set a,b,4 --set c,d,2.5
    """
    if not (to_set or to_remove or vertices):
        raise typer.BadParameter("give --set, --remove or --remove-vertex")
    receipt = kafka.send(
        op="edges",
        graph=graph,
        set=[_edge_with_length(text) for text in to_set or ()],
        remove=[_cells(text, "--remove", "FROM,TO") for text in to_remove or ()],
        remove_vertices=vertices or [],
    )
    print_receipt(f"Changed the edges of {graph!r}", receipt, as_json)


def _edge_with_length(text: str) -> tuple[Any, Any, float]:
    source, target, length = _cells(text, "--set", "FROM,TO,LENGTH")
    try:
        return source, target, float(length)
    except ValueError:
        raise typer.BadParameter(f"{length!r} is not a length", param_hint="--set") from None


def _cells(text: str, flag: str, form: str) -> list[str]:
    """The text as a row of CSV, so that an id with a comma can be quoted."""
    try:
        (cells,) = csv.reader([text], skipinitialspace=True, strict=True)
    except csv.Error:
        cells = []
    if len(cells) != len(form.split(",")) or not all(cells):
        raise typer.BadParameter(f"expected {form}, not {text!r}", param_hint=flag)
    return cells
