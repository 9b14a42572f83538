"""`python -m streams.worker` runs a worker with the settings in the environment."""

import sys

from streams.errors import WorkerError
from streams.settings import Settings
from streams.worker import run_worker

if __name__ == "__main__":
    try:
        run_worker(Settings())
    except WorkerError as error:
        sys.exit(f"error: {error}")
