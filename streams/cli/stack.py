"""The commands that run until they are interrupted: broker, worker and up."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streams.cli.options import Broker, MapPort, Prefix, load_settings
from streams.cli.serve import run_server
from streams.cli.signals import Interrupted, interruptible

if TYPE_CHECKING:
    from streams.local import LocalBroker
    from streams.local.process import ChildProcess
    from streams.settings import Settings

DEFAULT_PORT = 9092
_WATCH_SECONDS = 0.25

Port = Annotated[
    int,
    typer.Option(min=0, max=65535, help="The loopback port for clients; 0 picks a free one."),
]
Data = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        envvar="SOLE_DATA",
        show_default="sole, in your user data folder",
        help="Where Kafka keeps its records.",
    ),
]


def broker(port: Port = DEFAULT_PORT, data: Data = None) -> None:
    """Run a one-node Apache Kafka, with neither Docker nor a system Java.

    Example: sole broker --port 9092 --data kafka-data
    """
    with suppress(Interrupted), interruptible(), _local_broker(port, data) as kafka:
        _announce(kafka)
        typer.echo("Press Ctrl-C to stop.")
        _watch(kafka.process)


def worker(broker: Broker = None, prefix: Prefix = None) -> None:
    """Run a worker. Start several to share the graphs between them.

    Example: sole worker --broker localhost:9092
    """
    with suppress(Interrupted), interruptible():
        settings = load_settings(broker=broker, prefix=prefix)

        from streams.errors import UnavailableError, WorkerError
        from streams.worker import run_worker

        try:
            run_worker(settings)
        except WorkerError as error:
            raise UnavailableError(str(error)) from error


def up(
    port: Port = DEFAULT_PORT, data: Data = None, prefix: Prefix = None, map_port: MapPort = None
) -> None:
    """Run Kafka, a worker and an HTTP server until interrupted. Data survives restarts.

    Example: sole up --data kafka-data
    """
    with suppress(Interrupted), interruptible():
        from streams.local import LocalWorker
        from streams.server import Replicas
        from streams.server.app import LOOPBACK

        settings = load_settings(prefix=prefix)
        with _local_broker(port, data) as kafka:
            _announce(kafka)
            settings = _for_local_broker(settings, kafka.address)
            with LocalWorker(settings, kafka.data_dir / "sole-worker.log") as local_worker:
                _watch(kafka.process, local_worker, until=lambda: local_worker.ready)
                typer.echo(f"A worker is ready on the topics {settings.prefix}.*")
                check = partial(_check, kafka.process, local_worker)
                run_server(Replicas(settings), LOOPBACK, map_port, check)


def _local_broker(port: int, data: Path | None) -> "LocalBroker":
    from streams.local import LocalBroker
    from streams.local.errors import require_local_extra

    require_local_extra()

    from platformdirs import user_data_path

    return LocalBroker(port, data or user_data_path("sole"))


def _for_local_broker(settings: "Settings", address: str) -> "Settings":
    """Without the login and replication, which are meant for some other cluster."""
    of_a_cluster = ("security_", "sasl_", "ssl_", "replication_")
    fields = type(settings).model_fields
    defaults = {
        name: each.default for name, each in fields.items() if name.startswith(of_a_cluster)
    }
    return settings.model_copy(update=defaults | {"broker": address})


def _announce(kafka: "LocalBroker") -> None:
    from streams.local import KAFKA_VERSION

    typer.echo(f"Apache Kafka {KAFKA_VERSION} is ready at {kafka.address}")
    typer.echo(f"Data and logs are in {kafka.data_dir}")


def _watch(*processes: "ChildProcess", until: Callable[[], bool] = lambda: False) -> None:
    """Wait, by default for ever. Raise if a process ends meanwhile."""
    while not until():
        _check(*processes)
        time.sleep(_WATCH_SECONDS)


def _check(*processes: "ChildProcess") -> None:
    for process in processes:
        process.check_running()
