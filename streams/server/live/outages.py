"""What is down, when the map may not show the present."""

from typing import Literal, TypedDict

from streams.errors import UnavailableError
from streams.server.served import Served


class Outage(TypedDict):
    down: Literal["kafka", "worker", "replica"]
    message: str


def outage_of(graphs: Served, graph: str | None, waited_s: float) -> Outage | None:
    """`waited_s` is how long a change has had no receipt. It tells what the group may not."""
    if graph is not None and graphs.lag(graph) is None:
        return Outage(down="kafka", message="Kafka does not answer, so the map may be out of date.")
    if graphs.lacks_worker():
        return Outage(down="worker", message="No worker is running. Changes wait until one starts.")
    if graphs.is_stored and 1000 * waited_s > graphs.settings.max_stale_ms:
        message = "No worker has answered a change from the map. Check that one is running."
        return Outage(down="worker", message=message)
    try:
        if graph is not None:
            graphs.check_fresh(graph)
    except UnavailableError as error:
        return Outage(down="replica", message=str(error))
    return None
