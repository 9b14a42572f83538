"""`python -m streams.local.health` succeeds if Kafka counts a worker at this host's address.

It suits a container, which holds one worker. Kafka drops a worker whose heartbeats stop, so the
check fails for one that is frozen or cut off, as well as for one that has not joined yet.
"""

import asyncio
import socket
import sys

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from streams.settings import Settings
from streams.worker.topics import connection, group_id

_TIMEOUT_SECONDS = 10


async def has_worker_here(settings: Settings) -> bool:
    admin = AIOKafkaAdminClient(**connection(settings))
    try:
        await admin.start()
        broker = (await admin.describe_cluster())["brokers"][0]
        (response,) = await admin.describe_consumer_groups([group_id(settings)])
    finally:
        await admin.close()
    (group,) = response.to_object()["groups"]
    hosts = {member["client_host"].lstrip("/") for member in group["members"]}
    return _own_address(broker["host"], broker["port"]) in hosts


def _own_address(host: str, port: int) -> str:
    """The address from which this machine reaches that one."""
    with socket.create_connection((host, port), _TIMEOUT_SECONDS) as link:
        return str(link.getsockname()[0])


def main() -> None:
    settings = Settings()
    try:
        healthy = asyncio.run(asyncio.wait_for(has_worker_here(settings), _TIMEOUT_SECONDS))
    except (KafkaError, OSError) as error:
        sys.exit(f"cannot ask Kafka at {settings.broker}: {error!r}")
    if not healthy:
        sys.exit(f"the group {group_id(settings)} has no worker at this address")


if __name__ == "__main__":
    main()
