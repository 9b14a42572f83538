"""The worker: a Faust app whose agents run a processor for each partition that it is given."""

from streams.worker.worker import Worker, run_worker

__all__ = ["Worker", "run_worker"]
