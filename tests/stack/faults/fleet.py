"""Workers under load, and the faults that befall them. The quick tests and the soak share these."""

import signal

from streams.local import LocalBroker
from tests.stack.faults.traffic import Traffic
from tests.stack.watching import partitions_of

SHORTEST_SESSION_MS = 3000


def own_broker(folder):
    """A broker that may be stopped, and that notices a dead worker sooner than by default."""
    return LocalBroker(0, folder, properties={"group.min.session.timeout.ms": "1000"})


class Fleet:
    """Each fault returns once the workers have shared out the partitions again."""

    def __init__(self, settings, start_worker, **traffic_options):
        self.settings = settings
        self.workers = []
        self._start_worker = start_worker
        self.start().wait_ready()
        self.traffic = Traffic(settings, **traffic_options)

    def close(self):
        self.traffic.close()

    def start(self):
        self.workers.append(self._start_worker(self.settings))
        return self.workers[-1]

    def rebalance(self):
        self.traffic.until(self._is_balanced, "every worker to have its share")

    def grow_to(self, size):
        while len(self.workers) < size:
            self.start()
        self.rebalance()

    def kill(self, worker):
        self.workers.remove(worker)
        worker.kill()
        if not self.workers:
            self.start()
        self.rebalance()

    def terminate(self, worker):
        self.workers.remove(worker)
        worker.send_signal(signal.SIGTERM)
        self.traffic.until(lambda: worker.returncode is not None, "the worker to drain")
        assert worker.returncode == 0, worker.log
        if not self.workers:
            self.start()
        self.rebalance()

    def freeze(self, worker):
        """Stops a worker until the others have taken its partitions and moved on, and wakes it."""
        self.workers.remove(worker)
        worker.send_signal(signal.SIGSTOP)
        self.rebalance()
        self.traffic.settle()
        worker.send_signal(signal.SIGCONT)
        self.workers.append(worker)
        self.rebalance()

    def restart_broker(self, broker, *, kill=False, start_worker=False):
        if kill:
            broker.process.kill()
        broker.stop()
        self.traffic.round()
        if start_worker:
            self.start().wait_for_log("waiting for Kafka", 120)
        broker.start()
        self.traffic.settle()
        self.rebalance()

    def abort_transaction(self):
        with self.traffic.aborted_transaction():
            self.traffic.burst(2000)
            self.traffic.flush()
        self.rebalance()

    def _is_balanced(self):
        for worker in self.workers:
            worker.check_running()
        shares = [partitions_of(worker) for worker in self.workers]
        held = sorted(number for share in shares for number in share)
        return all(shares) and held == list(range(self.settings.partitions))
