"""Runs a function in a child process that has little memory and little time."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

SPARE_BYTES = 400 * 2**20
CPU_SECONDS = 30
"""Processor time, so that a busy machine does not count against the child."""

_context = multiprocessing.get_context("forkserver")
# Each child imports the main script again, and so pytest.
_context.set_forkserver_preload(["pytest", "tests.streams.bad_records"])


def run_capped(function, *arguments):
    """Returns or raises as the function does. `BrokenProcessPool` says that the child died."""
    with ProcessPoolExecutor(1, _context, initializer=_set_caps) as child:
        return child.submit(function, *arguments).result()


def _set_caps():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    if (sizes := Path("/proc/self/statm")).exists():  # Only Linux enforces this one.
        cap_bytes = int(sizes.read_text().split()[0]) * resource.getpagesize() + SPARE_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (cap_bytes, cap_bytes))
