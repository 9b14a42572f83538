"""Tables for people, in which users' text stays text."""

from collections.abc import Iterable

from streams.cli.failures import printable


def id_cell(id: str | int) -> str:
    return printable(str(id)).replace("\n", r"\n")


def print_table(ids: list[str], numbers: list[str], rows: Iterable[Iterable[str]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    table = Table(
        *(Column(name, overflow="fold") for name in ids),
        *(Column(name, overflow="fold", justify="right") for name in numbers),
        box=None,
        pad_edge=False,
    )
    for row in rows:
        table.add_row(*map(Text, row))  # A plain string would be read as markup.
    Console().print(table)
