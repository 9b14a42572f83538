"""Child processes that cannot outlive their parent.

Each child shares a process group with a guard: a shell that reads from a pipe whose other end
only the parent holds. However the parent ends, SIGKILL included, the kernel closes that end and
the guard kills the group. The group also keeps a terminal's Ctrl-C from the children, so that
the parent can stop them in order.
"""

import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from streams.local.errors import LocalStackError

POLL_SECONDS = 0.05
_GUARD = ("/bin/sh", "-c", "read -r _; kill -s KILL 0")
_QUOTED_LINES = 15
_WITHHELD = ("SOLE_READ_TOKEN", "SOLE_WRITE_TOKEN")  # Only a server has a use for them.


class ChildProcess:
    """A running command whose output goes to `log_path`, which is overwritten."""

    def __init__(
        self,
        name: str,
        command: Sequence[str | Path],
        log_path: Path,
        *,
        cwd: Path | None = None,
        env: Mapping[str, str] | None = None,
    ) -> None:
        if os.name != "posix":
            raise LocalStackError("the local stack needs Linux or macOS; use WSL or Docker")
        self.name = name
        self.log_path = log_path
        given = os.environ if env is None else env
        env = {
            name: value for name, value in given.items() if not name.upper().startswith(_WITHHELD)
        }
        self._guard = subprocess.Popen(_GUARD, stdin=subprocess.PIPE, env=env, process_group=0)
        try:
            with log_path.open("wb") as log:
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=subprocess.STDOUT,
                    cwd=cwd,
                    env=env,
                    process_group=self._guard.pid,
                )
        except BaseException:
            self._release_guard()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.terminate()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def returncode(self) -> int | None:
        """The exit status, or None while it runs."""
        return self._process.poll()

    @property
    def log(self) -> str:
        """All that it has printed so far."""
        return self.log_path.read_text(encoding="utf-8", errors="replace")

    def wait_for_log(self, text: str, timeout: float, *, count: int = 1) -> None:
        """Return once it has printed `text` `count` times. Raise if it ends first."""
        deadline = time.monotonic() + timeout
        while True:
            ended = self.returncode is not None
            if self.log.count(text) >= count:
                return
            if ended:
                self.check_running()
            if time.monotonic() > deadline:
                raise self.failure(f"did not log {text!r} within {timeout:g} s")
            time.sleep(POLL_SECONDS)

    def check_running(self) -> None:
        """Raise, quoting the log, if it has ended."""
        if (status := self.returncode) is not None:
            raise self.failure(
                f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            )

    def failure(self, what_happened: str) -> LocalStackError:
        """An error that quotes the end of the log, less Java's stack frames."""
        lines = [line for line in self.log.splitlines() if not line.startswith("\t")]
        tail = "".join(f"\n  {line}" for line in lines[-_QUOTED_LINES:])
        return LocalStackError(f"{self.name} {what_happened}; {self.log_path} ends with:{tail}")

    def send_signal(self, signal: int) -> None:
        self._process.send_signal(signal)

    def wait(self, timeout: float) -> int:
        """Wait for it to end by itself, and return its exit status."""
        try:
            return self._process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise self.failure(f"did not end within {timeout:g} s") from None

    def terminate(self, timeout: float = 30) -> int:
        """Send SIGTERM, then SIGKILL after `timeout` seconds. Return the exit status."""
        try:
            self._process.terminate()
            self._process.wait(timeout)
        except subprocess.TimeoutExpired:
            pass
        finally:
            status = self.kill()
        return status

    def kill(self) -> int:
        """End it at once, with whatever it started. Return the exit status."""
        self._process.kill()
        self._release_guard()
        return self._process.wait()

    def _release_guard(self) -> None:
        assert self._guard.stdin is not None
        # A line, since a fork of this process may still hold the pipe open.
        if not self._guard.stdin.closed:
            self._guard.communicate(b"\n")
