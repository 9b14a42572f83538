"""Run some of the stream's benchmarks alone."""

import argparse

from benchmarks.report import HEADER
from benchmarks.stream import PARTS, rows

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stream", description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parts = parser.parse_args().parts
    print(HEADER, flush=True)
    for row in rows(parts):
        print(row, flush=True)
