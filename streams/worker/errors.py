"""What stops a worker."""

from sole import SoleError


class WorkerError(SoleError):
    """The worker cannot go on until someone steps in. Starting it again does not help."""
