"""The `sole` command run as a user would, with an eye on the processes that it starts."""

import io
import os
import re
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from unittest.mock import patch

import psutil
import pytest

from streams.cli import main
from tests.stack.harness import wait_until

SOLE = (sys.executable, "-m", "streams")


def call_sole(*arguments, **env):
    """As `run_sole`, but in this process, which spares a second of imports."""
    command = ["sole", *map(str, arguments)]
    with (
        patch.object(sys, "argv", command),
        patch.dict(os.environ, env),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(command, ended.value.code, out.getvalue(), err.getvalue())


def run_sole(*arguments, **env):
    """For what only a process shows: its log, its warnings, and that it ends."""
    return subprocess.run(
        [*SOLE, *map(str, arguments)],
        env={**os.environ, **env},
        capture_output=True,
        text=True,
        timeout=120,
    )


class RunningCommand:
    """A command in a session of its own, which nothing but the command itself cleans up."""

    def __init__(self, log_path, *arguments, **env):
        self._log_path = log_path
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [*SOLE, *map(str, arguments)],
                env={**os.environ, **{name: str(value) for name, value in env.items()}},
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *exc_info):
        self.process.kill()
        self.process.wait()
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()

    @property
    def output(self):
        return self._log_path.read_text(encoding="utf-8")

    def wait_for(self, pattern):
        """The first match of `pattern` in the output, once there is one."""

        def match():
            ended = self.process.poll() is not None
            found = re.search(pattern, self.output)
            assert found or not ended, self.output
            return found

        return wait_until(match, repr(pattern), timeout=180)

    def address(self):
        return self.wait_for(r"ready at (\S+)\n")[1]

    def processes(self, word=""):
        """The live processes of its session whose command line holds `word`."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if (
                    os.getsid(process.pid) == self.process.pid
                    and process.status() != psutil.STATUS_ZOMBIE
                    and word in " ".join(process.cmdline())
                ):
                    found.append(process)
        return found

    def send_signal(self, number):
        """Signal its process group, as a terminal does, and return its exit code."""
        os.killpg(self.process.pid, number)
        return self.wait()

    def wait(self):
        return self.process.wait(timeout=180)
