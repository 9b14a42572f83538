"""What makes the whole suite quick on few cores."""

import os

# NumPy would start a thread for each core, in every process that a test starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

LONGEST_FIRST = ("tests/stack/faults/", "tests/streams/test_simulated", "tests/stack/")


def pytest_collection_modifyitems(items):
    """Short files come last, so that parallel processes end together."""
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in LONGEST_FIRST])
