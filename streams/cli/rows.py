"""Sending a file's rows as messages, and telling which of them are bad."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from streams.cli import options
from streams.cli.failures import list_rows, report_skipped
from streams.cli.progress import progress

if TYPE_CHECKING:
    from sole.files.errors import FileError
    from sole.files.facilities import Record
    from sole.files.tables.layout import TableOptions
    from streams.client import Client

_BATCH_ROWS = 5_000

# These are about one row. Any other refusal, such as of an unknown graph, stops the command.
_ROW_CODES = {"unknown_vertex", "unknown_edge", "unknown_facility", "too_far", "overflow"}


@dataclass(frozen=True)
class FileFlags:
    columns: options.Columns = None
    skip_invalid: options.SkipInvalid = False
    crs: options.Crs = None
    layer: options.Layer = None
    sheet: options.Sheet = None
    header: options.Header = None
    encoding: options.Encoding = None
    delimiter: options.Delimiter = None
    decimal: options.Decimal = None
    tag: options.Tags = None
    entrances: options.Entrances = True

    def table_options(self) -> "TableOptions":
        from sole.files.tables.layout import TableOptions

        how = self.encoding, self.delimiter, self.decimal, self.sheet, self.header
        return TableOptions(
            options.parse_columns(self.columns), *how, self.tag or (), self.entrances
        )

    def read(
        self,
        reader: "Callable[..., list[Record]]",
        path: Path,
        outcome: str = "Nothing was sent.",
        **extra: Any,
    ) -> "Rows":
        from sole.files.errors import FileError

        how = self.table_options()
        bad: list[FileError] = []
        with progress(f"Reading {path.name}"):
            records = reader(
                path, crs=self.crs, layer=self.layer, options=how, skipped=bad, **extra
            )
        rows = Rows(records, self.skip_invalid, bad)
        rows.stop_if_bad(outcome)
        if not records:
            report_skipped(bad)
            raise FileError(path, "has no rows to use")
        return rows

    def refuse(self) -> None:
        """For a command that was given no file."""
        if self != FileFlags():
            raise typer.BadParameter("the flags for reading a file need a file")


@dataclass
class Rows:
    """The records that are good so far, and the errors of the others."""

    records: "list[Record]"
    skip_invalid: bool
    bad: "list[FileError]" = field(default_factory=list)

    async def send(
        self,
        client: "Client",
        op: str,
        graph: str,
        fields_of: "Callable[[Record], Mapping[str, Any]]",
        description: str,
    ) -> list[Any]:
        """The replies to the records that are not refused. The others move to `bad`."""
        from streams.client.replies import as_error
        from streams.messages import ErrorReport

        kept, replies = [], []
        with progress(description, len(self.records)) as advance:
            for start in range(0, len(self.records), _BATCH_ROWS):
                batch = self.records[start : start + _BATCH_ROWS]
                came = await client.request_many(op, graph, map(fields_of, batch))
                for record, reply in zip(batch, came, strict=True):
                    if not isinstance(reply, ErrorReport):
                        kept.append(record)
                        replies.append(reply)
                    elif reply.code in _ROW_CODES or op == "add":
                        self.bad.append(record.error(reply.message))
                    else:
                        raise as_error(reply.code, reply.message)
                advance(len(batch))
        self.records = kept
        return replies

    def stop_if_bad(self, outcome: str) -> None:
        from sole.errors import InvalidInputError

        if self.bad and not self.skip_invalid:
            raise InvalidInputError(
                f"{list_rows(self.bad)}\n{outcome} With --skip-invalid, bad rows are left out."
            )

    def finish(self, outcome: str) -> None:
        """Tell of the bad rows. Skipping every row is a failure too."""
        from sole.errors import InvalidInputError

        self.stop_if_bad(outcome)
        report_skipped(self.bad)
        if not self.records:
            raise InvalidInputError("every row was refused")


def place_of(record: "Record", max_snap_distance: float | None) -> dict[str, Any]:
    """The fields of a message that name the record's place."""
    limit = {} if max_snap_distance is None else {"max_snap_distance": max_snap_distance}
    if "entrances" in record.fields:
        return {"entrances": [each | limit for each in record.fields["entrances"]]}
    names = ("vertex", "place", "lat", "lon")
    place = {name: record.fields[name] for name in names if name in record.fields}
    return place | limit if "lat" in place else place


def refuse_beside_file(**flags: object) -> None:
    if given := [name for name, value in flags.items() if value is not None]:
        raise typer.BadParameter(f"the file's rows give the {given[0]}, so leave it out here")
