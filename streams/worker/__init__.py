"""The worker: a Faust app that runs a processor for each partition that it is given."""

from streams.worker.errors import WorkerError
from streams.worker.run import run_worker

__all__ = ["WorkerError", "run_worker"]
