"""The worker: a Faust app whose agents run a processor for each partition that it is given.

Faust runs the group, the agents and the tables. SOLE fetches the batches, produces the replies and
writes the changelogs, since Faust's ways of doing so give wrong answers after a crash.
"""

from streams.worker.worker import Worker, run_worker

__all__ = ["Worker", "run_worker"]
