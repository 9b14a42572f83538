"""`sole serve` beside the workers. It lives through every fault, and is asked what they are."""

import os
import re
import sys
from contextlib import contextmanager

from streams.local.process import ChildProcess
from streams.local.worker import as_environment
from tests.streams.serving import PATIENCE_S, Server


@contextmanager
def server_process(settings, log_path):
    """Gives the process, and a client of it."""
    command = [sys.executable, "-u", "-P", "-m", "streams", "serve", "--port", "0"]
    environment = os.environ | as_environment(settings)
    with ChildProcess("the server", command, log_path, env=environment) as process:
        process.wait_for_log("Press Ctrl-C", PATIENCE_S)
        yield process, Server(re.search(r"are at (\S+)", process.log)[1])
