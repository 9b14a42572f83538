"""Random histories under random faults, in the simulator. A seed gives the same storm again."""

import argparse
import asyncio
import secrets
from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

from streams.processor import Budget, applying, definitions, pages, routing
from streams.worker import standby, turns
from tests.streams.allocation import AllocationError, failing_allocations
from tests.streams.cluster import GRAPHS, NEIGHBOURS, Cluster
from tests.streams.simulation import simulate

COMMAND = "python -m tests.streams.storms"
STORMS = 200
ASTRAY = "a standby had to start again"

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
    *("look up", "fetch"),
}
LEAST_PER_STORM = {
    "crash": 67,
    "allocation failed": 5,
    "zombie replied": 1,
    "zombie ticked": 0.1,
    "standby promoted": 5,
    "replica answered": 10,
    "adds granted": 10,
    **{f"crash at {name}": 0.1 for name in STEPS},
    **dict.fromkeys(("crash in recovery", "forward repeated"), 5 / 3),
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


@contextmanager
def eager_standbys_and_short_grants(faults):
    def short_grant(*_):
        faults["adds granted"] += 1
        return 1500

    def astray(_, number, retry_s, error, exc_info):
        if not isinstance(error, AllocationError):
            faults[f"{ASTRAY}: {error!r}"] += 1

    with (
        patch.multiple(standby, POLL_S=0.002, FIRST_RETRY_S=0.002, LONGEST_RETRY_S=0.002),
        patch.object(standby.logger, "warning", astray),
        patch.object(turns, "_SLICE_S", 0),
        patch.object(applying, "MESSAGES_BETWEEN_PAUSES", 2),
        patch.object(Budget, "grantable_bytes", short_grant),
    ):
        yield


def storm(seed, depose_rate=0.16, busy=None, sends=120):
    """The logs that it leaves, or `BrokenRuleError`.

    A `busy` one has two graphs on each partition, slow threads, standbys and replicas.
    By default half are.
    """

    async def history():
        is_busy = seed // 2 % 2 if busy is None else busy
        cluster = Cluster(seed, graphs=GRAPHS + NEIGHBOURS * is_busy, standbys=is_busy)
        logs = cluster.logs
        logs.crash_rate = (0.02, 0.05, 0.15)[seed % 3]
        logs.allocation_failure_rate = (0, 0.01)[seed % 2]
        quiet = patch.object(routing.logger, "disabled", True)  # It warns of each repeat.
        if is_busy:
            asyncio.get_running_loop().slowness = lambda: logs.random.choice([0, 0, 5, 60])
        with (
            small_entries(),
            eager_standbys_and_short_grants(logs.faults),
            failing_allocations(logs.fails_allocation),
            quiet,
        ):
            await cluster.play(sends, depose_rate)
            await cluster.finish()
        assert not (strays := [name for name in logs.faults if name.startswith(ASTRAY)]), strays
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
