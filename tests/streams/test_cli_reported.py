"""Small files of kinds that trip routing tools. Each `case.json` has a command and its values."""

import csv
import json
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from streams.cli import app

CASES = sorted((Path(__file__).parents[1] / "reported").iterdir())


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_the_command_gives_the_right_values(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "case"))
    case = json.loads(Path("case.json").read_text())
    result = CliRunner().invoke(app, shlex.split(case["run"])[1:], catch_exceptions=False)
    assert result.exit_code == 0, result.output

    found = {}
    for row in csv.DictReader(Path("out.csv").read_text().splitlines()):
        found[row["vertex"]] = float(row["value"])
        if "lat" in row:
            found[f"{float(row['lat']):g},{float(row['lon']):g}"] = float(row["value"])
    assert {where: found[where] for where in case["values"]} == case["values"]
