"""How `sole score` reads the table that it scores."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.rows import FileFlags

if TYPE_CHECKING:
    from sole.study.inputs import Source


def _of_at(name: str, metavar: str | None = None, names: str | None = None) -> Any:
    return typer.Option(
        names or f"--at-{name}",
        help=f"As --{name}, for --at.",
        metavar=metavar,
        rich_help_panel="Reading the rows to score",
    )


@dataclass(frozen=True)
class AtFlags:
    at_columns: Annotated[list[str] | None, _of_at("column", "ROLE=COLUMN")] = None
    at_crs: Annotated[str | None, _of_at("crs", "CRS")] = None
    at_layer: Annotated[str | None, _of_at("layer", "NAME")] = None
    at_sheet: Annotated[str | None, _of_at("sheet", "NAME")] = None
    at_header: Annotated[bool | None, _of_at("header", names="--at-header/--no-at-header")] = None
    at_encoding: Annotated[str | None, _of_at("encoding", "NAME")] = None
    at_delimiter: Annotated[str | None, _of_at("delimiter", "CHAR")] = None
    at_decimal: Annotated[str | None, _of_at("decimal", "MARK")] = None
    at_tag: Annotated[list[str] | None, _of_at("tag", "KEY[=VALUE]")] = None

    def as_file_flags(self) -> FileFlags:
        return FileFlags(**{name.removeprefix("at_"): each for name, each in vars(self).items()})


def source_of(path: Path, flags: FileFlags) -> "Source":
    from sole.study.inputs import Source

    return Source(path, flags.table_options(), flags.crs, flags.layer)
