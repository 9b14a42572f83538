"""Random histories under random faults, in the simulator. A seed gives the same storm again."""

import argparse
import secrets
from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

from streams.processor import definitions, pages, routing
from tests.streams.allocation import failing_allocations
from tests.streams.cluster import Cluster
from tests.streams.simulation import simulate

COMMAND = "python -m tests.streams.storms"
STORMS = 200

WRITES = [
    f"{table} {done}"
    for table in ("graphs", "facilities", "progress")
    for done in ("written", "deleted")
]
STEPS = {
    *WRITES,
    *("checkpoint begun", "checkpoint committed"),
    *("verdict or claim begun", "verdict or claim committed"),
    *("fence", "load", "publish", "forward", "tick", "flush", "events end", "group commit"),
}
LEAST_PER_STORM = {
    "crash": 67,
    "allocation failed": 5,
    "zombie replied": 1,
    "zombie ticked": 0.1,
    **{f"crash at {name}": 0.1 for name in STEPS},
    **dict.fromkeys(("crash in recovery", "batch repeated", "forward repeated"), 5 / 3),
    **dict.fromkeys(("upload abandoned", "zombie woke", "write fenced"), 5 / 3),
}
"""On average. Storms with fewer faults than this would prove little."""


@contextmanager
def small_entries():
    """Makes even a small graph take several writes."""
    with (
        patch.multiple(definitions, _PART_CHARS=100, MAX_CHANGES=3),
        patch.multiple(pages, PAGE_ROWS=4, SHORT_ROWS=2),
    ):
        yield


def storm(seed, depose_rate=0.05):
    """The logs that it leaves, or `BrokenRuleError`."""

    async def history():
        cluster = Cluster(seed)
        logs = cluster.logs
        logs.crash_rate = (0.01, 0.04, 0.15)[seed % 3]
        logs.allocation_failure_rate = (0, 0.005)[seed % 2]
        quiet = patch.object(routing.logger, "disabled", True)  # It warns of each repeat.
        with small_entries(), failing_allocations(logs.fails_allocation), quiet:
            await cluster.play(sends=100, depose_rate=depose_rate)
            await cluster.finish()
        return logs

    return simulate(history())


def weather(seeds):
    """Counts the faults of these storms. A failure names the command that replays it."""
    faults = Counter()
    for seed in seeds:
        try:
            faults += storm(seed).faults
        except Exception as error:
            error.add_note(f"to replay this storm: {COMMAND} --seed {seed} --storms 1")
            raise
    return faults


def too_rare(faults, storms):
    return [name for name, least in LEAST_PER_STORM.items() if faults[name] < least * storms]


def soak(storms=STORMS, first_seed=None):
    """With no seed, a fresh one is drawn."""
    if first_seed is None:
        first_seed = secrets.randbelow(10**9)
    print(f"simulating: {COMMAND} --seed {first_seed} --storms {storms}", flush=True)
    faults = weather(range(first_seed, first_seed + storms))
    crashes, allocations = faults["crash"], faults["allocation failed"]
    print(f"all exact through {crashes:,} crashes and {allocations:,} failed allocations")
    if storms >= STORMS:  # A few may be calm by chance.
        assert not too_rare(faults, storms), f"too few of {too_rare(faults, storms)}"


def main(arguments=None):
    parser = argparse.ArgumentParser(prog=COMMAND, description=__doc__)
    parser.add_argument("--seed", type=int, help="of the first storm; fresh by default")
    parser.add_argument("--storms", type=int, default=STORMS, help=f"default {STORMS}")
    options = parser.parse_args(arguments)
    soak(options.storms, options.seed)


if __name__ == "__main__":
    main()
