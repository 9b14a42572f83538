"""The health check that docker-compose.yml gives the worker."""

import os
import subprocess
import sys

import pytest

from streams.local import LocalBroker
from tests.stack.harness import fresh_settings


def check_health(settings):
    return subprocess.run(
        [sys.executable, "-m", "streams.local.health"],
        env={**os.environ, "SOLE_BROKER": settings.broker, "SOLE_PREFIX": settings.prefix},
        capture_output=True,
        text=True,
    )


@pytest.fixture
def local(tmp_path):
    """Never SOLE_TEST_BROKER: behind a published port, Kafka sees another address than ours."""
    with LocalBroker(0, tmp_path) as local:
        yield local


def test_healthy_only_while_kafka_has_the_worker(local, start_worker):
    settings = fresh_settings(local.address, partitions=1)
    worker = start_worker(settings)
    worker.wait_ready()
    result = check_health(settings)
    assert result.returncode == 0, result.stderr

    worker.terminate()
    result = check_health(settings)
    assert result.returncode == 1
    assert "has no worker at this address" in result.stderr

    local.stop()
    result = check_health(settings)
    assert result.returncode == 1
    assert "cannot ask Kafka" in result.stderr
