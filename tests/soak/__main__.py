"""Simulates faults, then brings them on three real brokers and on workers with standbys.

A fault's silence is the longest gap between two answers of one partition. In a long run, the oldest
worker's median resident memory in the last quarter may be at most a tenth above that in the second.
"""

import argparse
import math
import shutil
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from random import Random
from statistics import median

import psutil

from streams.local import LocalWorker
from tests.soak.faults import ROUND_S, Service, running
from tests.soak.towns import towns_on
from tests.stack.class_archive import with_class_archive
from tests.stack.cluster import Cluster
from tests.stack.harness import fresh_settings
from tests.streams import storms

WORKERS = 3
SETTINGS = {"partitions": 6, "standbys": 1, "session_timeout_ms": 3000, "http_port": 0}
FAULTS = {
    "worker killed": (Service.kill_worker, 3),
    "worker stopped": (Service.stop_worker, 2),
    "worker frozen": (Service.freeze_worker, 3),
    "worker paused": (Service.pause_worker, 3),
    "broker killed": (Service.kill_broker, 2),
    "broker restarted": (Service.restart_broker, 1),
    "broker frozen": (Service.freeze_broker, 2),
    "broker paused": (Service.pause_broker, 3),
    "transaction aborted": (Service.abort_transaction, 1),
}
"""Each with how often it comes in a round."""
HEAVY_SHARE = 0.4
"""Of the faults, those that come while a large town is being defined or filled."""
MAX_GROWTH = 1.10
"""Of the oldest worker's memory, from the second quarter of the run to the last."""
FAULTS_TO_JUDGE_MEMORY = 80


def schedule(random):
    """One fault of each kind, and then shuffled rounds without end."""
    yield from random.sample(list(FAULTS), len(FAULTS))
    names = [name for name, (_, times) in FAULTS.items() for _ in range(times)]
    while True:
        yield from random.sample(names, len(names))


def strike(service, options, silences_s, memory_mib):
    """Adds each fault's longest silence, and the oldest worker's memory after it."""
    random, oldest = Random(options.seed), psutil.Process(service.workers[0].pid)
    started = time.monotonic()
    print("fault  minute     events  memory  silence")
    for number, name in zip(range(1, options.faults + 1), schedule(random), strict=False):
        if random.random() < HEAVY_SHARE:
            service.traffic.send_something_heavy()
        began = time.strftime("%X")
        FAULTS[name][0](service)
        silences_s[name].append(service.heal())
        memory_mib.append(oldest.memory_info().rss / 2**20)
        minutes, events = (time.monotonic() - started) / 60, service.traffic.counts()["events"]
        print(
            f"{number:5} {minutes:7.2f} {events:10,} {memory_mib[-1]:3.0f} MiB "
            f"{silences_s[name][-1]:6.1f} s  {name} at {began}",
            flush=True,
        )
        if minutes >= options.minutes:
            return


def report(silences_s, counts):
    print(f"\n{'silence after':20} {'faults':>6} {'median':>8} {'longest':>8}")
    for name in FAULTS:
        if seconds := silences_s[name]:
            print(f"{name:20} {len(seconds):6} {median(seconds):6.1f} s {max(seconds):6.1f} s")
    print("\n" + ", ".join(f"{number:,} {name}" for name, number in counts.items()))


def check_level(memory_mib):
    if len(memory_mib) < FAULTS_TO_JUDGE_MEMORY:
        print(f"memory is not judged in a run of under {FAULTS_TO_JUDGE_MEMORY} faults")
        return
    quarter = len(memory_mib) // 4
    early, late = median(memory_mib[quarter : 2 * quarter]), median(memory_mib[-quarter:])
    print(f"memory: {early:.0f} MiB early, {late:.0f} MiB late, {max(memory_mib):.0f} MiB at most")
    assert late <= MAX_GROWTH * early, "the oldest worker's memory keeps growing"


def soak(options, folder):
    with ExitStack() as cleanup:
        cleanup.enter_context(with_class_archive())
        cluster, numbers = cleanup.enter_context(Cluster(folder)), count()

        def start_worker(settings):
            worker = LocalWorker(settings, folder / f"worker-{next(numbers)}.log")
            cleanup.callback(worker.kill)
            return worker

        settings = fresh_settings(cluster.address, **SETTINGS)
        towns = towns_on(settings.partitions, Random(options.seed))
        silences_s, memory_mib = defaultdict(list), []
        load = {"towns": towns, "seed": options.seed, "round_s": options.round}
        with running(cluster, settings, start_worker, workers=WORKERS, **load) as service:
            try:
                strike(service, options, silences_s, memory_mib)
                service.audit()
            finally:
                report(silences_s, service.traffic.counts())
        print(f"after {len(memory_mib)} faults, every answer was exact and none was lost")
        check_level(memory_mib)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--faults", type=int, default=300, help="default %(default)s")
    parser.add_argument("--minutes", type=float, default=math.inf, help="strike for no longer")
    parser.add_argument("--seed", type=int, default=1, help="of the faults and the messages")
    parser.add_argument(
        "--round", type=float, default=ROUND_S, help="seconds of a graph's events in one record"
    )
    parser.add_argument("--storms", type=int, default=storms.STORMS, help="histories to simulate")
    options = parser.parse_args()
    storms.soak(options.storms)  # These take fresh seeds, whatever --seed is.
    folder = Path(tempfile.mkdtemp(prefix="sole-soak-"))
    print(f"logs are in {folder}, which is kept if the soak fails", flush=True)
    soak(options, folder)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
