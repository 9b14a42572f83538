"""What the two commands share: their flags, the printing of the table, and the exit status."""

import importlib
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from benchmarks.cities import BadNetworkError, Cities, City, chosen
from benchmarks.report import HEADER, LeftOutError, Row, note
from sole import LimitExceededError

BAD_INPUT = 2
SHORT_OF_TARGET = 3


class Job(NamedTuple):
    group: str
    city: City
    rows: Iterable[Row]


def parse(parser: ArgumentParser, arguments: Sequence[str] | None) -> Namespace:
    parser.add_argument(
        "--network", type=Path, metavar="FILE", help="run on this file, as Graph.read reads it"
    )
    parser.add_argument(
        "--strict",
        action="store_true",
        help=f"exit with {SHORT_OF_TARGET} if a target is missed or rows are left out",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the speed-ups")
    options = parser.parse_intermixed_args(arguments)
    if options.plot and not find_spec("matplotlib"):
        parser.error("--plot needs matplotlib, which the extra 'bench' installs")
    if options.plot and not options.plot.parent.is_dir():
        parser.error(f"there is no folder {options.plot.parent} for the picture")
    return options


def cities(parser: ArgumentParser, options: Namespace) -> Cities:
    try:
        return chosen(options.network)
    except BadNetworkError as error:
        parser.exit(BAD_INPUT, f"{parser.prog}: {error}\n")


def run(jobs: Iterable[Job], options: Namespace) -> int:
    rows: list[Row] = []
    shortfalls = []
    print(HEADER, flush=True)
    for job in jobs:
        try:
            for row in job.rows:
                rows.append(row.on(job.city.name))
                print(rows[-1], flush=True)
        except LeftOutError as error:
            shortfalls.append(f"Left out the rest of {job.group} on {job.city.name}: {error}")
        except LimitExceededError as error:
            note(f"The index refuses {job.group} on {job.city.name}: {error}")
            return BAD_INPUT
    if options.plot:
        importlib.import_module("benchmarks.plot").draw(rows, options.plot)
    shortfalls += [
        f"Short of the target: {row.name}, against {row.against}, on {row.network}"
        for row in rows
        if not row.met
    ]
    for shortfall in shortfalls:
        note(shortfall)
    return SHORT_OF_TARGET if shortfalls and options.strict else 0
