"""Helpers for tests that run against real Kafka."""

import socket
import time
import uuid

import psutil

from streams.settings import Settings

PARTITIONS = 3


def unique(stem):
    """A name that no other test uses, in this run or an earlier one on the same broker."""
    return f"{stem}-{uuid.uuid4().hex[:10]}"


def fresh_settings(broker, **overrides):
    """Settings whose topics do not exist yet."""
    return Settings(
        **{"broker": broker, "prefix": unique("test"), "partitions": PARTITIONS, **overrides}
    )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listening_hosts(pid):
    sockets = psutil.Process(pid).net_connections()
    return [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN]


def wait_until(condition, what, timeout=60):
    """Poll `condition` and return its first true result."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(0.05)
    return result
