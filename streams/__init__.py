"""SOLE over Kafka: clients, messages, workers and commands."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streams.client import Client, SyncClient
    from streams.errors import (
        NoAnswerError,
        SecurityError,
        UnavailableError,
        UnknownGraphError,
        WorkerError,
    )
    from streams.replica import Replica
    from streams.settings import Settings
    from streams.worker import Worker

__all__ = [
    "Client",
    "NoAnswerError",
    "Replica",
    "SecurityError",
    "Settings",
    "SyncClient",
    "UnavailableError",
    "UnknownGraphError",
    "Worker",
    "WorkerError",
]

# Each is imported at first use, so that `sole --help` need not load Kafka's client or NumPy.
_MODULES = {
    "Client": "streams.client",
    "NoAnswerError": "streams.errors",
    "Replica": "streams.replica",
    "SecurityError": "streams.errors",
    "Settings": "streams.settings",
    "SyncClient": "streams.client",
    "UnavailableError": "streams.errors",
    "UnknownGraphError": "streams.errors",
    "Worker": "streams.worker",
    "WorkerError": "streams.errors",
}

if not TYPE_CHECKING:  # A type checker would take any name for an export.

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
