"""A worker in a process of its own."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

from pydantic import SecretStr

from streams.local.process import ChildProcess
from streams.settings import Settings, variables

READY_LINE = "worker ready"


class LocalWorker(ChildProcess):
    """Starts a worker with these settings. Variables in `env` take precedence over them."""

    def __init__(
        self, settings: Settings, log_path: Path, env: Mapping[str, str] | None = None
    ) -> None:
        # -P keeps a folder named `streams` or `sole` in the working directory from being imported.
        command = [sys.executable, "-P", "-u", "-m", "streams.worker"]
        # A setting that is None here must not come back through the environment.
        names = set(variables())
        inherited = {name: value for name, value in os.environ.items() if name.upper() not in names}
        told = {"SOLE_LOG_LEVEL": "info"}  # Its log tells when it is ready.
        environment = {**inherited, **as_environment(settings), **told, **(env or {})}
        super().__init__("the worker", command, log_path, env=environment)

    @property
    def ready(self) -> bool:
        """Whether it has been given its first partitions and has recovered them."""
        return READY_LINE in self.log

    def wait_ready(self, timeout: float = 90) -> None:
        self.wait_for_log(READY_LINE, timeout)


def as_environment(settings: Settings) -> dict[str, str]:
    return {
        f"SOLE_{name.upper()}": (
            value.get_secret_value() if isinstance(value, SecretStr) else str(value)
        )
        for name, value in settings
        if value is not None
    }
