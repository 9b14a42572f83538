"""Run groups of benchmarks and print a Markdown table.

The status is 0 if all answers agree, 1 if any differ, and 2 for a bad argument or network.
"""

import argparse
import importlib
from collections.abc import Iterator, Sequence

from benchmarks import running
from benchmarks.cities import Cities
from benchmarks.running import Job

LARGE, SMALL, BOTH = ["large"], ["small"], ["large", "small"]
# Each is a module or a package beside this file, whose `rows(city)` is run on these networks.
LIBRARY = {
    "buckets": BOTH,
    "queries": BOTH,
    "threads": BOTH,
    "places": LARGE,
    "fading": LARGE,
    "matrix": SMALL,
    "siting": LARGE,
    "changes": LARGE,
    "roadworks": LARGE,
    "everywhere": SMALL,
    "scaling": BOTH,
    "tree": LARGE,
    "country": LARGE,
    "memory": LARGE,
    "build": LARGE,
    "categories": BOTH,
    "watches": BOTH,
    "tables": LARGE,
    "study": LARGE,
    "scenarios": LARGE,
    "turns": SMALL,
    "transit": SMALL,
}
GROUPS = LIBRARY | {"stream": LARGE}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "groups", nargs="*", help=f"any of {', '.join(GROUPS)}; 'library' is all but the last"
    )
    options = running.parse(parser, arguments)
    names = options.groups or GROUPS
    groups = [group for name in names for group in (LIBRARY if name == "library" else [name])]
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"there is no group {min(unknown)!r}")
    return running.run(_jobs(groups, running.cities(parser, options)), options)


def _jobs(groups: Sequence[str], cities: Cities) -> Iterator[Job]:
    for group in groups:
        rows = importlib.import_module(f"benchmarks.{group}").rows
        for city in dict.fromkeys(getattr(cities, size) for size in GROUPS[group]):
            yield Job(group, city, rows(city))


if __name__ == "__main__":
    raise SystemExit(main())
