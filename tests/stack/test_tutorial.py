"""The commands for Kafka in the tutorial and the README, as they are printed."""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from typer.testing import CliRunner

from sole import Graph
from streams.cli import app
from streams.local import LocalWorker
from tests.helsinki import REAL_DATA, helsinki_extract
from tests.stack.addresses import AddressOracle, tally
from tests.stack.harness import PARTITIONS, fresh_settings, wait_until

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text("utf-8")
TUTORIAL = (ROOT / "docs/tutorial.md").read_text("utf-8")
PNG = b"\x89PNG"


@pytest.fixture(scope="module")
def own_stack(broker, tmp_path_factory):
    """The pages name their graphs, so they get topics of their own."""
    settings = fresh_settings(broker)
    worker = LocalWorker(settings, tmp_path_factory.mktemp("tutorial") / "worker.log")
    try:
        worker.wait_ready()
        yield settings
    finally:
        worker.kill()


@pytest.fixture(scope="module")
def extract(tmp_path_factory):
    return helsinki_extract(tmp_path_factory.mktemp("extract"))


@pytest.fixture
def run(own_stack, extract, tmp_path, monkeypatch):
    """Runs a command line in a folder that holds the two files."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "docs/places.csv", tmp_path)
    shutil.copy(extract, tmp_path)

    def run(line):
        env = {"SOLE_BROKER": own_stack.broker, "SOLE_PREFIX": own_stack.prefix}
        result = CliRunner().invoke(app, shlex.split(line)[1:], env=env, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


@pytest.fixture(scope="module")
def by_dijkstra(extract):
    """What reaches the museum, the nearer end of its edge, and what reaches that vertex."""
    oracle = AddressOracle(Graph.read(extract))
    rows = csv.DictReader((ROOT / "docs/places.csv").read_text("utf-8").splitlines())
    numbers = ("lat", "lon", "weight", "radius")
    places = [(row["name"], *(float(row[name]) for name in numbers)) for row in rows]
    museum = oracle.snap(60.1703, 24.9441)
    return oracle.reaching(places, museum), museum.vertex, oracle.reaching(places, museum.vertex)


def without_offsets(text):
    return re.sub(r"offset \d+", "offset", text)


def test_the_tutorial(run, by_dijkstra):
    steps = re.findall(r"^\$ (sole (?!score|site).*)\n([^$`]*)", TUTORIAL, re.MULTILINE)
    outputs = [run(line) for line, _ in steps]
    if REAL_DATA:
        shown = [without_offsets(text) for _, text in steps]
        assert list(map(without_offsets, outputs)) == shown
    _, _, _, before, top, _, after, _ = outputs

    reaching, corner, at_corner = by_dijkstra
    assert reaching
    assert str(corner) in before.split()[4].split(",")
    assert tuple(map(float, before.split()[5:7])) == tally(reaching)
    assert [line.split("  ")[0] for line in top.splitlines()[2:]] == [f for f, *_ in reaching[:3]]
    exported = {row[0]: row[3:] for row in csv.reader(Path("values.csv").read_text().splitlines())}
    assert tuple(map(float, exported[str(corner)])) == tally(at_corner)
    without_school = [each for each in reaching if each[0] != "Kaisaniemen ala-aste"]
    assert tuple(map(float, after.split()[5:7])) == tally(without_school)
    assert Path("helsinki.png").read_bytes().startswith(PNG)


def test_the_readmes_own_files(run, by_dijkstra):
    lines = re.findall(r"^sole (?!score|demo).*", README, re.MULTILINE)
    _, added, total, _, status = map(run, lines)
    assert added.startswith("Added 26 facilities")
    assert tuple(map(float, total.split()[5:7])) == tally(by_dijkstra[0])
    assert Path("helsinki.png").read_bytes().startswith(PNG)
    assert "Worker at" in status


def test_the_readmes_kcat_session(own_stack):
    """Through librdkafka, of which kcat is a thin shell."""
    session = r"-P -t sole(\S+) -k (\S+) <<'END'\n(.*?)\nEND\n.*?-C -t sole(\S+).*?```json\n(.*?)\n"
    events, key, lines, answers, shown = re.search(session, README, re.DOTALL).groups()
    options = {"bootstrap.servers": own_stack.broker}
    producer = Producer(options)
    for line in lines.splitlines():
        producer.produce(own_stack.prefix + events, line, key)
    assert producer.flush(30) == 0

    consumer = Consumer(options | {"group.id": own_stack.prefix})
    try:
        consumer.assign(
            [TopicPartition(own_stack.prefix + answers, p, 0) for p in range(PARTITIONS)]
        )

        def answer():
            record = consumer.poll(0.1)
            return record is not None and record.key() == key.encode() and record.value()

        found = json.loads(wait_until(answer, "the answer"))
    finally:
        consumer.close()
    # The tutorial's graph may share the partition, and so move the offset.
    assert found == json.loads(shown) | {"offset": found["offset"]}
