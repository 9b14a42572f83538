"""Run some of the stream's benchmarks alone."""

import argparse

from benchmarks import running
from benchmarks.stream import PARTS, rows

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stream", description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    options = running.parse(parser, None)
    city = running.cities(parser, options).large
    raise SystemExit(running.run([running.Job("stream", city, rows(city, options.parts))], options))
