"""Small files of kinds that trip routing tools. Each `case.json` has a command and its outcome.

`values` is what a column of out.csv holds, by id, vertex or point; a vertex of value 0 may be
absent. `says` is a pattern for the output, and `fails` means that the command must end in an error.
"""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.stack.commands import call_sole

CASES = sorted((Path(__file__).parents[1] / "reported").iterdir())


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_the_file_is_read_as_its_author_meant(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "case"))
    case = json.loads(Path("case.json").read_text())
    code, output = run(case["run"])
    assert code == case.get("fails", 0), output
    assert Path("out.csv").exists() == ("out.csv" in case["run"] and not code)
    if "says" in case:
        assert re.search(case["says"], output), output
    if "values" in case:
        found = values_in(Path("out.csv"), case.get("column", "value"))
        assert {where: found.get(where, 0) for where in case["values"]} == {
            where: as_shown(case.get("column"), value) for where, value in case["values"].items()
        }


def run(line):
    """The exit code and the output of a command, or of `sh -c "one && another"`."""
    words, output = shlex.split(line), ""
    for command in words[2].split("&&") if words[0] == "sh" else [line]:
        program, *arguments = shlex.split(command)
        if program == "cat":
            output += Path(*arguments).read_text(encoding="utf-8")
            continue
        result = call_sole(*arguments)
        output += result.stdout + result.stderr
        if result.returncode:
            break
    return result.returncode, output


def as_shown(column, value):
    """Distances are rounded in the cases. All else is exact."""
    return pytest.approx(value, rel=2e-3) if column == "nearest_distance" else value


def values_in(path, column):
    found = {}
    for row in csv.DictReader(path.read_text().splitlines()):
        found[row.get("id", row.get("vertex"))] = float(row[column])
        if "lat" in row:
            found[f"{float(row['lat']):g},{float(row['lon']):g}"] = float(row[column])
    return found
