import signal
import sys

import psutil
import pytest

from streams.local import LocalStackError
from streams.local.config import properties_text
from streams.local.process import ChildProcess

STUBBORN = "import signal; signal.signal(15, signal.SIG_IGN); print('ready'); signal.pause()"


def python(code, tmp_path):
    return ChildProcess("the child", [sys.executable, "-uc", code], tmp_path / "log")


def test_a_child_that_ignores_sigterm_is_killed_and_its_guard_goes_too(tmp_path):
    before = set(psutil.Process().children())
    with python(STUBBORN, tmp_path) as child:
        child.wait_for_log("ready", timeout=30)
        assert child.terminate(timeout=0.1) == -signal.SIGKILL
        assert set(psutil.Process().children()) <= before


def test_a_command_that_cannot_start_leaves_no_guard(tmp_path):
    before = set(psutil.Process().children())
    with pytest.raises(FileNotFoundError):
        ChildProcess("the child", [tmp_path / "absent"], tmp_path / "log")
    assert set(psutil.Process().children()) <= before


def test_an_early_end_quotes_the_log(tmp_path):
    with (
        python("raise SystemExit('out of tea')", tmp_path) as child,
        pytest.raises(LocalStackError, match=r"the child ended with status 1.*\n  out of tea"),
    ):
        child.wait_for_log("ready", timeout=30)


def test_a_time_out_says_what_was_awaited(tmp_path):
    with (
        python("import signal; signal.pause()", tmp_path) as child,
        pytest.raises(LocalStackError, match="did not log 'ready'"),
    ):
        child.wait_for_log("ready", timeout=0)


def test_text_stays_text_in_a_properties_file():
    assert properties_text({"a b": "ä\\\nc=😀"}) == r"a\ b=\u00e4\\\u000ac\=\ud83d\ude00" + "\n"
