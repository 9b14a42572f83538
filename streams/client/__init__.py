"""The index's verbs over Kafka, for code with and without an event loop."""

from streams.client.asynchronous import Client
from streams.client.blocking import SyncClient

__all__ = ["Client", "SyncClient"]
