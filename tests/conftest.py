"""What makes the whole suite quick on few cores."""

import gc
import os
import sys
from unittest.mock import patch

import pytest

# NumPy would start a thread for each core, in every process that a test starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or else each of those processes would compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

gc.set_threshold(50_000)

LONGEST_FIRST = ("tests/stack/faults/", "tests/streams/test_simulated", "tests/stack/")


@pytest.fixture(autouse=True)
def logging_as_pytest_has_it():
    """A command that runs in this process would set up logging for all later tests."""
    with patch("streams.logs.configure_logging", lambda *_: None):
        yield


def pytest_collection_modifyitems(items):
    """Short files come last, so that parallel processes end together."""
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in LONGEST_FIRST])


def pytest_collection_finish():
    """Spares each later search for cycles a walk through all the imported modules."""
    gc.freeze()
