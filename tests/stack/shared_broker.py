"""One Kafka for all the processes of a test run."""

import fcntl
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import mkdtemp

from streams.local import LocalBroker

PROPERTIES = {
    "log.cleaner.backoff.ms": "500",  # By default the cleaner looks for work every 15 s.
    "log.cleaner.dedupe.buffer.size": str(2 * 2**20),  # It wipes all of this for each cleaning.
    "group.min.session.timeout.ms": "1000",
}


@contextmanager
def shared_broker(folder):
    """Its address. The first process to ask starts it, and stays until the last has left."""
    address = folder / "broker.address"
    with ExitStack() as leaving:
        users = leaving.enter_context((folder / "broker.users").open("w"))
        with (folder / "broker.door").open("w") as door:
            fcntl.flock(door, fcntl.LOCK_EX)
            fcntl.flock(users, fcntl.LOCK_SH)
            if not address.exists():
                data = Path(mkdtemp(prefix="kafka-", dir=folder))
                broker = leaving.enter_context(LocalBroker(0, data, properties=PROPERTIES))
                address.write_text(broker.address)
                leaving.callback(broker.process.kill)  # An orderly stop would flush every log.
                leaving.callback(address.unlink)
                leaving.callback(fcntl.flock, users, fcntl.LOCK_EX)
        yield address.read_text()
