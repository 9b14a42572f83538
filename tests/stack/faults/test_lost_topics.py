"""Topics deleted and made anew on real Kafka: workers refuse, and `sole recover` mends."""

import asyncio
import json
from contextlib import closing
from functools import partial

import pytest
from confluent_kafka import KafkaException, Producer, TopicPartition
from confluent_kafka.admin import NewTopic

from streams import SyncClient
from streams.client.snapshot import read_snapshot
from streams.client.status import read_status
from streams.errors import UnavailableError, UnknownGraphError
from tests.stack.commands import call_sole
from tests.stack.faults.test_bad_batches import send_batch, with_trailing_bytes
from tests.stack.harness import PARTITIONS, wait_until
from tests.stack.plain_clients import ConfluentProducer
from tests.stack.watching import (
    SHORT_SESSION,
    configure,
    create,
    delete,
    delete_all,
    delete_before,
    stored_keys,
    wait_for_checkpoint,
)
from tests.streams.processing import add, as_bytes, define, graph_on, remove, total

TOWN, CITY = graph_on(0, PARTITIONS), graph_on(1, PARTITIONS, "city")
soak = pytest.mark.soak


class Site:
    """Two graphs of three facilities. Some of their events were forwarded."""

    def __init__(self, settings, start_worker):
        self.settings, self.events = settings, settings.topics.events
        self.changelogs = settings.changelog_topics
        self.workers = []
        self._start_worker = start_worker

    def load(self):
        self.workers[-1].wait_ready()
        for home, graph in enumerate([TOWN, CITY]):
            self.send(1 - home, define(graph), *(add(name, graph) for name in "abx"))
        wait_until(lambda: len(stored_keys(self.settings, self.events, 0)) == 8, "forwarding")
        wait_until(lambda: len(stored_keys(self.settings, self.events, 1)) == 8, "forwarding")
        for home, graph in enumerate([TOWN, CITY]):
            self.send(home, remove("x", graph), add("c", graph))
        wait_for_checkpoint(self.settings)

    def start(self, **env):
        quick = {"SOLE_CHECKPOINT_INTERVAL_MS": 100, **SHORT_SESSION}
        self.workers.append(self._start_worker(self.settings, **quick, **env))
        return self.workers[-1]

    def stop(self):
        while self.workers:
            assert self.workers.pop().terminate() == 0

    def send(self, partition, *messages, topic=None):
        with closing(ConfluentProducer(self.settings.broker)) as producer:
            send = partial(producer.send, topic or self.events, partition=partition)
            return [send(each["graph"], each).offset for each in messages]

    def remake(self, *topics):
        delete(self.settings, topics)
        for topic in topics:
            policy = {"cleanup.policy": "compact" if "changelog" in topic else "delete"}
            create(self.settings, [NewTopic(topic, PARTITIONS, 1, config=policy)])

    def assert_refusal(self, cause, *, may_answer=False):
        """The workers exit, and one says why. Those that hold the right state `may_answer`."""
        self.send(0, total(TOWN), topic=self.settings.topics.queries)
        workers, self.workers = self.workers, []
        assert all(worker.wait(90) for worker in workers)
        if not any("`sole recover`" in worker.log for worker in workers):
            assert self.start().wait(90)
            workers.append(self.workers.pop())
        assert any(cause in each.log and "`sole recover`" in each.log for each in workers)
        assert may_answer or stored_keys(self.settings, self.settings.topics.sums, 0) == []

    def recover(self, *flags, code=0):
        wait_until(lambda: not asyncio.run(read_status(self.settings, 30)).workers, "no workers")
        done = self.call_recover("--json", *flags)
        assert done.returncode == code, done.stderr
        return json.loads(done.stdout)

    def call_recover(self, *flags):
        where = "--broker", self.settings.broker, "--prefix", self.settings.prefix
        return call_sole("recover", *where, *flags)

    def count(self, graph):
        with SyncClient(settings=self.settings, timeout=60) as client:
            return client.tally(graph, "b").count


@pytest.fixture
def site(settings, start_worker):
    site = Site(settings, start_worker)
    site.start()
    return site


def actions(report):
    return [each["action"] for each in report["partitions"]]


def test_a_deleted_changelog_is_refused_and_rebuilt_from_the_events(site):
    site.load()
    refused = site.call_recover()
    assert (refused.returncode, "stop them all first" in refused.stderr) == (1, True)
    site.stop()
    delete(site.settings, [site.changelogs["facilities"]])
    site.assert_refusal("the facilities changelog has 0 entries")
    with pytest.raises(UnavailableError, match="facilities changelog has 0 entries"):
        asyncio.run(read_snapshot(site.settings, TOWN, 30))

    assert f"graphs rebuilt: {TOWN}" in site.call_recover("--dry-run").stdout
    assert actions(site.recover()) == ["replay", "replay", "none"]
    assert not site.recover()["changed"]
    site.start()
    assert [site.count(TOWN), site.count(CITY)] == [3, 3]
    assert len(stored_keys(site.settings, site.events, 0)) == 10, "nothing is forwarded again"


@pytest.mark.parametrize("is_running", [False, pytest.param(True, marks=soak)])
def test_events_made_anew_and_refilled_are_refused_and_then_all_applied(site, is_running):
    site.load()
    if not is_running:
        site.stop()
    site.remake(site.events)
    offsets = site.send(0, *(add(number, TOWN) for number in range(12)), add("sent on", CITY))
    assert offsets == list(range(13)), "the new topic has them all"
    site.assert_refusal("made anew")
    assert actions(site.recover()) == ["resume", "resume", "none"]
    site.start()
    assert site.count(TOWN) == 15
    wait_until(lambda: site.count(CITY) == 4, "the forwarded change")


@soak
@pytest.mark.parametrize("tables", [["facilities"], ["graphs", "facilities", "progress"]])
def test_changelogs_made_anew_under_a_running_worker(site, tables):
    site.load()
    site.remake(*map(site.changelogs.get, tables))
    site.send(0, add("during", TOWN))
    if len(tables) == 1:
        site.assert_refusal("the facilities changelog has", may_answer=True)
    else:  # A worker replays the events by itself, since it finds nothing stored.
        worker = site.workers.pop()
        wait_until(lambda: " anew" in worker.log, "the worker to notice")
        worker.terminate()
    site.recover()
    site.start()
    assert [site.count(TOWN), site.count(CITY)] == [4, 3]


@soak
@pytest.mark.parametrize("lost", ["facilities", "events"])
def test_a_standby_takes_over_no_state_that_its_topics_have_lost(site, lost):
    site.workers[0].wait_ready()
    site.stop()
    first, second = site.start(SOLE_STANDBYS=1), site.start(SOLE_STANDBYS=1)
    site.load()
    wait_until(lambda: "is warm" in first.log and "is warm" in second.log, "warm standbys")
    site.remake(site.changelogs.get(lost, site.events))
    site.send(0, *(add(number, TOWN) for number in range(12)))
    site.assert_refusal("made anew", may_answer=lost == "facilities")
    site.recover()
    site.start()
    assert [site.count(TOWN), site.count(CITY)] == [15, 3]


@soak
@pytest.mark.parametrize("are_all_lost", [False, True])
def test_without_the_events_graphs_are_given_up_only_if_asked(site, are_all_lost):
    site.load()
    site.stop()
    delete_before(site.settings, [TopicPartition(site.events, 0, 5)])
    if are_all_lost:
        site.remake(*site.changelogs.values())
    else:
        configure(site.settings, [topic := site.changelogs["graphs"]], {"cleanup.policy": "delete"})
        delete_all(site.settings, topic, 0)
        configure(site.settings, [topic], {"cleanup.policy": "compact"})
    for _ in range(2):  # The first worker must leave the evidence as it was.
        site.assert_refusal("had reached 10" if are_all_lost else "graphs changelog has 0")
    assert not site.recover(code=1)["changed"]
    assert site.recover("--accept-loss")["partitions"][0]["gone"] == [TOWN]
    site.start()
    assert site.count(CITY) == 3
    with pytest.raises(UnknownGraphError):
        site.count(TOWN)


@soak
def test_a_recovery_that_was_killed_in_its_transaction_is_run_again(site):
    site.load()
    site.stop()
    site.remake(site.changelogs["facilities"])
    id = f"{site.settings.prefix}.checkpoint.0"
    killed = Producer({"bootstrap.servers": site.settings.broker, "transactional.id": id})
    killed.init_transactions(30)
    killed.begin_transaction()
    killed.produce(site.changelogs["progress"], None, b'["position"]', partition=0)
    assert killed.flush(30) == 0
    assert actions(site.recover("--dry-run")) == actions(site.recover())
    with pytest.raises(KafkaException, match="fenced"):
        killed.commit_transaction(30)
    site.start()
    assert [site.count(TOWN), site.count(CITY)] == [3, 3]


@soak
def test_what_kafka_does_to_a_sound_topic_raises_no_alarm(site):
    settings, events = site.settings, site.events
    site.workers[0].wait_ready()
    site.load()
    aborting = Producer({"bootstrap.servers": settings.broker, "transactional.id": settings.prefix})
    aborting.init_transactions(30)
    aborting.begin_transaction()
    aborting.produce(events, as_bytes(add("aborted", CITY)), CITY, partition=1)
    assert aborting.flush(30) == 0
    aborting.abort_transaction(30)
    unreadable = [as_bytes(add("unreadable", TOWN)) + b" " * 1000]
    asyncio.run(send_batch(settings, "gzip", TOWN, unreadable, with_trailing_bytes))
    ends = wait_for_checkpoint(settings)
    for beginnings in [], [TopicPartition(events, 0, 10), ends[1]], ends[:2]:
        site.stop()
        if beginnings:
            delete_before(settings, beginnings)
        assert actions(site.recover()) == ["none"] * PARTITIONS
        site.start()
        assert [site.count(TOWN), site.count(CITY)] == [3, 3]
        assert len(asyncio.run(read_snapshot(settings, TOWN, 30)).index) == 3
        assert "made anew" not in site.workers[0].log
