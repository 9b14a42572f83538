"""`sole ingest` between a topic of the user's own and a real worker."""

import json
import signal
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import confluent_kafka
import pytest
from aiokafka.errors import KafkaError
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewTopic

from streams.errors import UnavailableError
from streams.ingest.consumer import Ingester
from streams.ingest.paths import Path
from streams.ingest.pings import Pings
from streams.ingest.translator import Translator
from streams.kafka.clients import Consumer
from tests.stack.commands import RunningCommand, call_sole
from tests.stack.harness import unique, wait_until
from tests.stack.plain_clients import ReplyReader, plain_consumer
from tests.stack.watching import SHORT_SESSION, create, delete, delete_before
from tests.streams.schema_registry import SchemaRegistry

CORNERS = {at: (60 + at / 1000, 25) for at in range(10)}
STREETS = [(at, at + 1, 100) for at in range(9)]


def ping(corner, ts, status="idle"):
    lat, lon = CORNERS[corner]
    return {"pos": {"lat": lat, "lon": lon}, "ts": ts, "status": status}


class Fleet:
    """A graph, a topic of pings, and the commands that follow it."""

    def __init__(self, settings, client, folder, resources):
        self.settings, self.client = settings, client
        self._folder, self._resources = folder, resources
        self.graph, self.topic = unique("city"), unique("test-pings")
        client.define(self.graph, STREETS, coordinates=CORNERS, unit="m", snap="vertex")
        create(settings, [NewTopic(self.topic, 2)])
        resources.callback(delete, settings, [self.topic])
        self.producer = confluent_kafka.Producer({"bootstrap.servers": settings.broker})
        group = {"group.id": f"{settings.prefix}.ingest.{self.graph}.{self.topic}"}
        self.group = resources.enter_context(closing(plain_consumer(settings, group)))
        self._replies = resources.enter_context(closing(ReplyReader(settings)))

    def arguments(self, *flags, graph=None, topic=None):
        where = ["--broker", self.settings.broker, "--prefix", self.settings.prefix]
        paths = ["--lat", "pos.lat", "--lon", "pos.lon", "--field", "status", "--radius", "2km"]
        return [
            "ingest",
            graph or self.graph,
            "--topic",
            topic or self.topic,
            *where,
            *paths,
            *flags,
        ]

    def start(self, *flags, **env):
        log = self._folder / unique("ingest")
        command = RunningCommand(log, *self.arguments(*flags), **SHORT_SESSION, **env)
        return self._resources.enter_context(command)

    def send(self, *records, **options):
        for key, value in records:
            value = json.dumps(value) if isinstance(value, dict) else value
            self.producer.produce(self.topic, value, key, **options)
        assert self.producer.flush(30) == 0

    def committed(self):
        logs = [TopicPartition(self.topic, number) for number in range(2)]
        return sum(max(each.offset, 0) for each in self.group.committed(logs, timeout=30))

    def corners(self, after):
        """Where each courier is, once so many records have been committed."""
        wait_until(lambda: self.committed() >= after, f"{after} records")
        return {each.facility: each.vertex for each in self.client.top(self.graph, 0, 10_000)}

    def errors(self, count):
        def found():
            values = [each.value for each in self._replies.records]
            replies = [x for each in values for x in (each if isinstance(each, list) else [each])]
            return [each for each in replies if "code" in each and each["graph"] == self.graph]

        self._replies.read_until(lambda: len(found()) >= count, "the errors")
        return found()


@pytest.fixture
def fleet(stack, client, tmp_path):
    with ExitStack() as resources:
        yield Fleet(stack, client, tmp_path, resources)


def test_late_repeated_old_and_unreadable_records(fleet):
    now = int(time.time() * 1000)
    fleet.send(("old", ping(1, now)), timestamp=now - 3_600_000, partition=1)
    aborted = confluent_kafka.Producer(
        {"bootstrap.servers": fleet.settings.broker, "transactional.id": unique("test")}
    )
    aborted.init_transactions(30)
    aborted.begin_transaction()
    aborted.produce(fleet.topic, json.dumps(ping(1, now)), "aborted", partition=1)
    aborted.flush(30)
    aborted.abort_transaction(30)
    log = TopicPartition(fleet.topic, 1)
    # The broker writes its marker later, and a marker at the very end is never committed.
    wait_until(lambda: fleet.group.get_watermark_offsets(log, 30)[1] == 3, "the abort's marker")
    fleet.send(("last", ping(9, now)), partition=1)
    fleet.send(
        *[("late", ping(2, now)), ("late", ping(1, now - 1)), ("late", ping(3, now))],
        *[("broken", ping(4, now)), ("broken", b"{")],
        *[("off", ping(1, now - 9000)), ("off", None), ("off", ping(2, now - 5000))],
        *[("back", ping(1, now)), ("back", None), ("back", ping(5, now + 60_000, "busy"))],
        ("lost", ping(1, now) | {"pos": {"lat": 0, "lon": 0}}),
        partition=0,
    )
    command = fleet.start("--version", "ts:ms", "--ttl", 600)
    assert fleet.corners(after=16) == {"last": 9, "late": 2, "broken": 4, "back": 5}
    (back,) = fleet.client.request(
        {"op": "get", "graph": fleet.graph, "facility": "back"}
    ).facilities
    assert (back.radius, back.fields) == (2000, {"status": "busy"})
    errors = {each["about"]: each for each in fleet.errors(2)}
    assert {name: each["code"] for name, each in errors.items()} == {
        "broken": "invalid_message",
        "lost": "too_far",
    }
    assert errors["broken"]["source"] == {"topic": fleet.topic, "partition": 0, "offset": 4}
    assert command.send_signal(signal.SIGTERM) == 0
    assert f"14 read, 1 reported on {fleet.settings.topics.errors}, 1 older" in command.output
    assert "Traceback" not in command.output


def test_nothing_is_lost_to_a_rebalance_or_a_kill(fleet):
    couriers = [f"c{number}" for number in range(300)]
    sent = 0

    def drive(lap):
        """Each lap has couriers of its own, so no later ping makes up for a lost one."""
        nonlocal sent
        for step in range(10):
            fleet.send(*[(f"{lap}-{each}", ping(step, step)) for each in couriers])
        fleet.send(*[(f"{lap}-{each}", None) for each in couriers[:100]])
        fleet.send(*[(f"{lap}-{each}", ping(9, 10)) for each in couriers[:50]])
        sent += 3150

    first, second = (fleet.start("--version", "ts") for _ in range(2))
    drive(0)
    for each in (first, second):
        each.wait_for(r"partitions \[\d\]")
    drive(1)
    first.process.kill()
    drive(2)
    present = couriers[:50] + couriers[100:]
    assert fleet.corners(after=sent) == {f"{n}-{each}": 9 for n in range(3) for each in present}
    assert second.send_signal(signal.SIGINT) == 0


@pytest.fixture
def translator(fleet):
    """For a topic on which a courier has logged off and come back."""
    fleet.send(("c7", ping(1, 1)), ("c7", None), ("c7", ping(2, 2)), partition=0)
    paths = [Path.parse(each) for each in ("@key", "pos.lat", "pos.lon", "ts")]
    pings = Pings(*paths[:3], 1.0, 2000.0, None, {}, None, paths[3], None)
    return Translator(fleet.graph, pings, None, fleet.settings.limits)


async def test_a_member_that_wakes_too_late_repeats_no_tombstone(fleet, translator, monkeypatch):
    translate, has_woken = translator.translate, False

    async def freeze(records):
        nonlocal has_woken
        if has_woken:
            raise EOFError
        if has_woken := bool(records):
            fleet.start("--version", "ts")
            assert fleet.corners(after=3) == {"c7": 2}  # It blocks the heartbeats too.
        return await translate(records)

    monkeypatch.setattr(translator, "translate", freeze)
    session = {"session_timeout_ms": SHORT_SESSION["SOLE_SESSION_TIMEOUT_MS"]}
    with pytest.raises(EOFError):
        await Ingester(fleet.settings.model_copy(update=session), fleet.topic, translator).run()
    assert fleet.corners(after=3) == {"c7": 2}


async def test_a_crash_before_a_commit_repeats_no_tombstone(fleet, translator, monkeypatch):
    commit = Consumer.commit

    async def commit_all_but_the_last(consumer, offsets):
        if 3 in offsets.values():
            raise KafkaError("the crash")
        await commit(consumer, offsets)

    monkeypatch.setattr(Consumer, "commit", commit_all_but_the_last)
    with pytest.raises(UnavailableError, match="the crash"):
        await Ingester(fleet.settings, fleet.topic, translator).run()
    fleet.start("--version", "ts")
    assert fleet.corners(after=3) == {"c7": 2}


@pytest.mark.parametrize("format", ["avro", "protobuf"])
def test_a_registry_is_waited_for(fleet, format):
    with SchemaRegistry() as registry:
        write = getattr(registry, f"{format}_ping")()
        key = registry.avro_key() if format == "avro" else str.encode
        early, late = (datetime(2026, 1, 1, hour, tzinfo=UTC) for hour in (1, 2))
        fleet.send(
            *[(key("c1"), write(ping(3, late))), (key("c1"), write(ping(2, early)))],
            *[(key("c2"), write(ping(3, early))), (key("c2"), None)],
            *[(key("c2"), write(ping(4, late))), (key("c3"), b"\0\0\0\0\x63")],
        )
        registry.login, registry.status = "ops:swordfish", 503
        flags = "--version", "ts", "--format", format, "--registry", registry.url
        login = {"SOLE_REGISTRY_USERNAME": "ops", "SOLE_REGISTRY_PASSWORD": "swordfish"}
        command = fleet.start(*flags, **login, SOLE_LOG_LEVEL="debug")
        command.wait_for("waiting for the schema registry")
        assert fleet.committed() == 0
        registry.status = None
        assert fleet.corners(after=6) == {"c1": 3}
        assert [each["about"] for each in fleet.errors(1)] == ["c3"]
        assert "swordfish" not in command.output


def test_records_deleted_between_two_runs_are_reported(fleet):
    fleet.send(*[(f"c{n}", ping(n, 1)) for n in range(4)], partition=0)
    fleet.group.commit(offsets=[TopicPartition(fleet.topic, 0, 1)], asynchronous=False)
    delete_before(fleet.settings, [TopicPartition(fleet.topic, 0, 3)])
    fleet.start()
    assert fleet.corners(after=4) == {"c3": 3}
    (lost,) = fleet.errors(1)
    assert (lost["code"], "offsets 1 to 2" in lost["message"]) == ("records_lost", True)


def test_a_missing_topic_or_graph_is_explained(fleet):
    ended = call_sole(*fleet.arguments(topic=fleet.topic + "s"))
    assert (ended.returncode, f"the nearest is {fleet.topic}" in ended.stderr) == (1, True)
    ended = call_sole(*fleet.arguments(graph="nowhere"))
    assert (ended.returncode, "'nowhere'" in ended.stderr) == (1, True)
