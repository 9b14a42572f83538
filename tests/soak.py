"""The long run of faults, in the simulator and then on real Kafka: `python -m tests.soak -h`."""

import argparse
import random
import shutil
import signal
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path
from statistics import median

import psutil

from streams.local import LocalWorker
from tests.stack.faults.fleet import SHORTEST_SESSION_MS, Fleet, own_broker
from tests.stack.harness import fresh_settings
from tests.streams import storms

PARTITIONS = 6
MAX_GROWTH = 1.10
"""Of the oldest worker's memory, from the second quarter of the run to the last."""


def faults_of(fleet, broker):
    """Each fault by name, with the number of workers that it starts from.

    The oldest worker is never ended, or a leak would have no time to show.
    """
    oldest = fleet.workers[0]

    def youngest():
        return next(each for each in reversed(fleet.workers) if each is not oldest)

    def shrink_to_one():
        while len(fleet.workers) > 1:
            fleet.terminate(youngest())

    def start_without_broker():
        if len(fleet.workers) == 3:
            fleet.terminate(youngest())
        fleet.restart_broker(broker, start_worker=True)

    def grow_and_shrink():
        shrink_to_one()
        fleet.grow_to(3)
        shrink_to_one()

    return {
        "SIGKILL": (2, lambda: fleet.kill(youngest())),
        "SIGTERM": (2, lambda: fleet.terminate(youngest())),
        "SIGSTOP, SIGCONT": (2, lambda: fleet.freeze(oldest)),
        "one worker to three and back": (1, grow_and_shrink),
        "broker killed": (1, lambda: fleet.restart_broker(broker, kill=True)),
        "broker stopped, worker started meanwhile": (1, start_without_broker),
        "aborted transaction": (1, fleet.abort_transaction),
    }


def schedule(names, length, seed):
    """Shuffled rounds of all the faults. A broker's are slow, so come only every other round."""
    shuffler, planned = random.Random(seed), []
    for number in count():
        if len(planned) >= length:
            return planned[:length]
        kinds = [name for name in names if number % 2 == 0 or not name.startswith("broker")]
        planned += shuffler.sample(kinds, len(kinds))


def run_faults(fleet, broker, options):
    """Returns the oldest worker's resident memory after each fault, in MiB."""
    traffic, faults = fleet.traffic, faults_of(fleet, broker)
    oldest = psutil.Process(fleet.workers[0].pid)
    planned = schedule(faults, options.faults, options.seed)
    memory_mib, started = [], time.monotonic()
    for number, name in enumerate(planned, 1):
        workers, strike = faults[name]
        fleet.grow_to(workers)
        # The fault comes while the workers are still busy with these.
        traffic.burst(max(options.events * number // len(planned) - traffic.counts["events"], 1))
        strike()
        traffic.settle()
        memory_mib.append(oldest.memory_info().rss / 2**20)
        print(
            f"{number:3} {time.monotonic() - started:4.0f} s {traffic.counts['events']:9,} events "
            f"{memory_mib[-1]:4.0f} MiB  {name}",
            flush=True,
        )
    print("faults:", dict(Counter(planned)))
    return memory_mib


def check_flat(memory_mib):
    quarter = len(memory_mib) // 4
    early, late = median(memory_mib[quarter : 2 * quarter]), median(memory_mib[-quarter:])
    print(f"memory: {early:.0f} MiB early, {late:.0f} MiB late, {max(memory_mib):.0f} MiB at most")
    assert late <= MAX_GROWTH * early, "the oldest worker's memory keeps growing"


def soak(options, folder):
    with ExitStack() as cleanup:
        broker = cleanup.enter_context(own_broker(folder / "kafka"))
        numbers = count()

        def start_worker(settings):
            worker = LocalWorker(settings, folder / f"worker-{next(numbers)}.log")
            cleanup.callback(worker.kill)
            return worker

        settings = fresh_settings(
            broker.address, partitions=PARTITIONS, session_timeout_ms=SHORTEST_SESSION_MS
        )
        fleet = Fleet(settings, start_worker, graphs=options.graphs, seed=options.seed)
        cleanup.enter_context(closing(fleet))
        memory_mib = run_faults(fleet, broker, options)
        fleet.traffic.check()
        print("all exact:", dict(fleet.traffic.counts))
        check_flat(memory_mib)


def give_up(*_):
    raise TimeoutError("the soak has run out of time")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    defaults = {"events": 1_000_000, "graphs": 20, "faults": 31, "seed": 1, "timeout-s": 1200}
    defaults["storms"] = storms.STORMS  # These take fresh seeds, whatever --seed is.
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=int, default=default, help=f"default {default:,}")
    options = parser.parse_args()
    if options.faults < 4 or options.graphs < 1:
        parser.error("it takes a graph, and four faults to compare memory")
    storms.soak(options.storms)
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(options.timeout_s)
    folder = Path(tempfile.mkdtemp(prefix="sole-soak-"))
    print(f"logs are in {folder}, which is kept if the soak fails", flush=True)
    soak(options, folder)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
