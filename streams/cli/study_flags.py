"""What a study's commands share: their tables, and what `sole score` writes beside its result."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.rows import FileFlags

if TYPE_CHECKING:
    from sole.study.changes import WhatIf
    from sole.study.inputs import Source
    from sole.study.reports import Reports


def _of_reports(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="Summary and loads")


@dataclass(frozen=True)
class ReportFlags:
    population: Annotated[
        str | None, _of_reports("COLUMN", "The people in each row of --at. Else each counts as 1.")
    ] = None
    summary: Annotated[
        Path | None, _of_reports("FILE", "Write the share reached, the mean, quantiles and Gini.")
    ] = None
    summary_by: Annotated[
        Path | None, _of_reports("LAYER", "Summarise each of these polygons too.")
    ] = None
    summary_layer: Annotated[str | None, _of_reports("NAME", "As --layer, for those.")] = None
    summary_crs: Annotated[str | None, _of_reports("CRS", "As --crs, for those.")] = None
    loads: Annotated[
        Path | None, _of_reports("FILE", "Write the people that each facility serves.")
    ] = None

    def plan(self, others: list[Path]) -> "Reports":
        from sole.study.inputs import Source
        from sole.study.reports import plan_reports

        areas = Source(self.summary_by, crs=self.summary_crs, layer=self.summary_layer)
        return plan_reports(self.summary, self.loads, areas, others)


def _of_scenario(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel="What if")


@dataclass(frozen=True)
class ScenarioFlags:
    close: Annotated[
        list[str] | None,
        _of_scenario(
            "--close",
            "STREET",
            "way/ID, a street's name, or a file of polygons or lines. Can be repeated.",
        ),
    ] = None
    without: Annotated[
        list[str] | None, _of_scenario("--without", "ID", "Remove a facility. Can be repeated.")
    ] = None
    with_: Annotated[
        list[Path] | None, _of_scenario("--with", "FILE", "Add these facilities. Can be repeated.")
    ] = None
    scenario: Annotated[
        Path | None, _of_scenario("--scenario", "FILE", "Make the changes in this scenario file.")
    ] = None

    def what_if(self) -> "WhatIf":
        from sole.study.changes import WhatIf

        return WhatIf(self.close or (), self.without or (), self.with_ or (), self.scenario)

    def files(self) -> list[Path]:
        closing = [Path(each) for each in self.close or () if os.path.exists(each)]  # noqa: PTH110
        return [*closing, *(self.with_ or ()), *filter(None, [self.scenario])]


def source_of(path: Path | str | None, flags: FileFlags) -> "Source":
    from sole.study.inputs import Source

    return Source(path, flags.table_options(), flags.crs, flags.layer)
