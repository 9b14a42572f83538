"""Workers with standbys on three brokers, under load, and the faults that befall them."""

import re
import signal
import time
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from random import Random

from tests.soak.probe import Probe
from tests.soak.server import server_process
from tests.soak.traffic import PATIENCE_S, Traffic
from tests.stack.cluster import NODES
from tests.stack.watching import partitions_of

ROUND_S = 1.0
PROBES_IN_A_ROUND = 4
PAUSE_S = 1.0
"""Shorter than any session, so that the one who pauses should lose nothing."""
_POLL_S = 0.1


@contextmanager
def running(cluster, settings, start_worker, *, workers, towns, seed, round_s=ROUND_S):
    """A `Service` that has answered for every town."""
    started = [start_worker(settings) for _ in range(workers)]
    for worker in started:
        worker.wait_ready(PATIENCE_S)
    with ExitStack() as cleanup:
        log_path = started[0].log_path.with_name("server.log")
        _, server = cleanup.enter_context(server_process(settings, log_path))
        traffic = cleanup.enter_context(Traffic(settings, towns, Random(seed), round_s, server))
        probe = cleanup.enter_context(Probe(settings, round_s / PROBES_IN_A_ROUND))
        service = Service(cluster, settings, start_worker, started, traffic, probe, Random(seed))
        service.heal()
        yield service


class Service:
    """A fault that lasts returns only once every partition has answered in spite of it.

    The oldest worker is never ended, or a leak would have no time to show.
    """

    def __init__(self, cluster, settings, start_worker, workers, traffic, probe, random):
        self.workers, self.traffic = workers, traffic
        self._cluster, self._settings, self._start_worker = cluster, settings, start_worker
        self._probe, self._random = probe, random

    def heal(self):
        """Waits until all is whole and answered. Returns the longest silence since last time."""
        self._cluster.wait_until_whole()
        self._wait(self._is_balanced, "every worker to have its share and its standbys")
        self._wait_for_replies(time.monotonic())
        return self._probe.take_longest_silence_s()

    def wait_for_service(self):
        struck = time.monotonic()
        self._wait(lambda: self._probe.heard_since(struck), "an answer from every partition")

    def audit(self):
        self._wait_for_replies(self.traffic.audit())
        self._wait_for_replies(self.traffic.audit_replicas())

    def kill_worker(self):
        with self._replacing_worker() as worker:
            worker.kill()

    def stop_worker(self):
        with self._replacing_worker() as worker:
            worker.send_signal(signal.SIGTERM)
            self._wait(lambda: worker.returncode is not None, "the worker to drain")
            assert worker.returncode == 0, worker.log[-5000:]

    def freeze_worker(self):
        with self._frozen_worker():
            self.wait_for_service()

    def pause_worker(self):
        with self._frozen_worker():
            time.sleep(PAUSE_S)

    def kill_broker(self):
        self._cluster.kill(node := self._busy_node())
        self.wait_for_service()
        self._cluster.start(node)

    def restart_broker(self):
        self._cluster.restart(self._busy_node())

    def freeze_broker(self):
        with self._frozen_broker():
            self.wait_for_service()

    def pause_broker(self):
        with self._frozen_broker():
            time.sleep(PAUSE_S)

    def abort_transaction(self):
        with self.traffic.aborted_transaction():
            time.sleep(PAUSE_S / 2)

    @contextmanager
    def _replacing_worker(self):
        """Another starts as soon as it has ended, as under a supervisor."""
        yield self.workers.pop(self._random.randrange(1, len(self.workers)))
        self.workers.append(self._start_worker(self._settings))

    @contextmanager
    def _frozen_worker(self):
        worker = self._random.choice(self.workers)
        worker.send_signal(signal.SIGSTOP)
        yield
        worker.send_signal(signal.SIGCONT)

    @contextmanager
    def _frozen_broker(self):
        self._cluster.freeze(node := self._busy_node())
        yield
        self._cluster.wake(node)

    def _busy_node(self):
        """One that has just come back leads nothing, and would not be missed."""
        leaders = {each.leader for each in self._cluster.partitions()}
        return self._random.choice([node for node in NODES if node in leaders])

    def _wait_for_replies(self, sent_before):
        self._wait(lambda: self._probe.settled_until > sent_before, "each answer to the probe")
        self._wait(lambda: self.traffic.settled_until > sent_before, "a reply to every message")

    def _wait(self, condition, what):
        deadline = time.monotonic() + PATIENCE_S + 10  # The traffic can say more of what is lost.
        while True:
            self.traffic.check()
            self._probe.check()
            for worker in self.workers:
                worker.check_running()
            if condition():
                return
            assert time.monotonic() < deadline, f"waited over {PATIENCE_S} s for {what}"
            time.sleep(_POLL_S)

    def _is_balanced(self):
        shares = [partitions_of(worker) for worker in self.workers]
        held = sorted(number for share in shares for number in share)
        is_even = max(map(len, shares)) - min(map(len, shares)) <= 1
        is_whole = held == list(range(self._settings.partitions))
        return is_even and is_whole and all(map(_is_ready, self.workers))


def _is_ready(worker):
    """Only then are its standbys warm."""
    host, port = re.search(r"monitoring at http://(\S+):(\d+)", worker.log).groups()
    with closing(HTTPConnection(host, int(port), timeout=PATIENCE_S)) as connection:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
