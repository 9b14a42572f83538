"""Run groups of benchmarks and print a Markdown table. The status is 1 if a target is missed."""

import argparse
import importlib
from pathlib import Path

from benchmarks.report import HEADER, Row

# Each is a module or a package beside this file, whose `rows()` yields its rows.
LIBRARY = [
    *("buckets", "queries", "places", "fading", "changes", "roadworks", "everywhere"),
    *("scaling", "country", "memory", "build", "watches", "study"),
]
GROUPS = [*LIBRARY, "stream"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "groups", nargs="*", help=f"any of {', '.join(GROUPS)}; 'library' is all but the last"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the speed-ups")
    arguments = parser.parse_args()
    names = arguments.groups or GROUPS
    groups = [group for name in names for group in (LIBRARY if name == "library" else [name])]
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"there is no group {min(unknown)!r}")

    rows: list[Row] = []
    print(HEADER, flush=True)
    for group in groups:
        for row in importlib.import_module(f"benchmarks.{group}").rows():
            print(row, flush=True)
            rows.append(row)
    if arguments.plot:
        importlib.import_module("benchmarks.plot").draw(rows, arguments.plot)
    if missed := [row.name for row in rows if not row.met]:
        raise SystemExit(f"Short of the target: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
