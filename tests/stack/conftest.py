"""Real Kafka and real workers. SOLE_TEST_BROKER names a broker to use in place of a local one."""

import os

import pytest

from streams import SyncClient
from streams.local import LocalWorker
from tests.stack.class_archive import with_class_archive
from tests.stack.harness import fresh_settings
from tests.stack.shared_broker import shared_broker
from tests.stack.watching import delete_topics

SHOWN_LOG_CHARACTERS = 8000
WATCHED = pytest.StashKey[list]()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Add to a failure the logs of the processes that the test could have used."""
    report = yield
    if report.failed:
        for process in item.config.stash.get(WATCHED, []):
            title = f"log of {process.name} ({process.log_path})"
            report.sections.append((title, process.log[-SHOWN_LOG_CHARACTERS:]))
    return report


@pytest.fixture(scope="session")
def watched(pytestconfig):
    """The processes whose logs a failure shows."""
    return pytestconfig.stash.setdefault(WATCHED, [])


@pytest.fixture(scope="session", autouse=True)
def class_archive():
    with with_class_archive():
        yield


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The address of a running Kafka."""
    if address := os.environ.get("SOLE_TEST_BROKER"):
        yield address
        return
    folder = tmp_path_factory.getbasetemp()
    with shared_broker(folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) as address:
        yield address


@pytest.fixture
def settings(broker):
    """Settings with a prefix of this test's own."""
    settings = fresh_settings(broker)
    yield settings
    delete_topics(settings)  # Every client that connects reads the list of all topics.


@pytest.fixture
def start_worker(tmp_path, watched):
    """`start_worker(settings, **env)` returns a `LocalWorker`, not yet ready."""
    workers = []

    def start(settings, **env):
        log_path = tmp_path / f"worker-{len(workers)}.log"
        worker = LocalWorker(settings, log_path, {name: str(value) for name, value in env.items()})
        workers.append(worker)
        watched.append(worker)
        return worker

    yield start
    for worker in workers:
        worker.kill()
        watched.remove(worker)


@pytest.fixture(scope="package")
def stack(broker, tmp_path_factory, watched):
    """The settings of one ready worker, shared by the tests that need only unique graph ids."""
    settings = fresh_settings(broker)
    worker = LocalWorker(settings, tmp_path_factory.mktemp("stack") / "worker.log")
    watched.append(worker)
    try:
        worker.wait_ready()
        yield settings
    finally:
        worker.kill()
        watched.remove(worker)


@pytest.fixture(scope="module")
def client(stack):
    with SyncClient(settings=stack) as client:
        yield client
