"""Each example prints what docs/tutorial.md says."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_an_example_prints_what_its_page_shows(request, name):
    stack = request.getfixturevalue(
        "settings" if name == "agent.py" else "stack"
    )  # It is a worker.
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    (shown,) = re.findall(rf"\$ python examples/{name}\n(.*?)```", page, re.DOTALL)
    env = os.environ | {"SOLE_BROKER": stack.broker, "SOLE_PREFIX": stack.prefix}
    command = [sys.executable, ROOT / "examples" / name]
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr, result.stdout) == (0, "", shown)
