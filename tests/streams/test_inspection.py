"""What a worker makes of brokers that refuse, disagree or are out of date."""

import re
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiokafka.errors import (
    NodeNotReadyError,
    PolicyViolationError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
)

from streams import WorkerError
from streams.settings import Settings
from streams.worker import inspection
from streams.worker.inspection import Inspector
from streams.worker.meter import Meter
from streams.worker.topics import create_missing, use_brokers_clock

SETTINGS = Settings()
CLOCK = "message.timestamp.type"
EVENTS, SUMS = SETTINGS.topics.events, SETTINGS.topics.sums
AT_START = dict.fromkeys([*SETTINGS.topics, *SETTINGS.changelog_topics.values()], 2)
DELETED = UnknownTopicOrPartitionError


class Brokers:
    """Each has a view: how its topics differ from those at the start, or None if it is down."""

    def __init__(self, *views):
        self.views = views

    def get_random_node(self):
        return 0

    async def send(self, broker, request):
        if self.views[broker] is None:
            raise NodeNotReadyError
        topics = [
            (0, name, False, [()] * state)
            if isinstance(state, int)
            else (state.errno, name, False, [])
            for name, state in (AT_START | self.views[broker]).items()
        ]
        return SimpleNamespace(topics=topics, brokers=[(n,) for n in range(len(self.views))])


async def inspect(*rounds):
    """The counts that the worker is left with."""
    inspector = Inspector(SETTINGS, counts := dict(AT_START), Meter())
    for brokers in rounds:
        await inspector.inspect_counts(brokers)
    return counts


@pytest.mark.parametrize(
    ("state", "reason"), [(DELETED, "deleted while"), (1, "from 2 to 1"), (3, "from 2 to 3")]
)
async def test_a_changed_input_stops_a_worker_only_if_all_brokers_tell_it_twice(state, reason):
    view = {EVENTS: state}
    agreed, one_stale = Brokers(view, view, view), Brokers(view, view, {})
    assert await inspect(one_stale, one_stale, agreed, Brokers({}), agreed, one_stale) == AT_START
    with pytest.raises(NodeNotReadyError):
        await inspect(agreed, Brokers(view, None, view))
    with pytest.raises(WorkerError, match=reason):
        await inspect(agreed, agreed)


async def test_a_topic_that_may_not_be_described_is_not_taken_for_deleted():
    with pytest.raises(TopicAuthorizationFailedError):
        await inspect(*[Brokers({EVENTS: TopicAuthorizationFailedError})] * 2)


@pytest.mark.parametrize(("count", "used"), [(1, 1), (5, 2)])
async def test_replies_move_only_from_partitions_that_are_gone(count, used):
    assert await inspect(*[Brokers({SUMS: count})] * 2) == AT_START | {SUMS: used}


class Configured:
    """An admin client of a cluster in which the topics in `compacted` are so."""

    def __init__(self, compacted, clock="LogAppendTime"):
        self.compacted, self.clock = compacted, clock

    async def describe_configs(self, wanted):
        resources = [(0, None, None, each.name, self._config(each.name)) for each in wanted]
        return [SimpleNamespace(resources=resources)]

    def _config(self, name):
        policy = "compact" if name in self.compacted else "delete"
        config = {"cleanup.policy": policy, "max.message.bytes": str(2**21), CLOCK: self.clock}
        return [(key, value, False, 5) for key, value in config.items()]

    async def alter_configs(self, _):
        return [SimpleNamespace(resources=[(TopicAuthorizationFailedError.errno, None)])]


async def test_a_worker_that_may_not_set_the_brokers_clock_gives_the_command():
    with pytest.raises(WorkerError, match=f"Authorization.*{EVENTS} --add-config {CLOCK}=LogApp"):
        await use_brokers_clock(Configured(set(), "CreateTime"), SETTINGS)


async def test_the_gauge_counts_the_harmful_settings_until_they_are_mended(monkeypatch, caplog):
    changelogs = set(SETTINGS.changelog_topics.values())
    admin, meter = Configured(changelogs), Meter()
    monkeypatch.setattr(inspection, "connected_admin", lambda _: nullcontext(admin))
    monkeypatch.setattr(inspection, "_CONFIG_INTERVAL_S", 0)
    inspector, values = Inspector(SETTINGS, dict(AT_START), meter), []
    graphs = SETTINGS.changelog_topic("graphs")
    for admin.compacted in changelogs, changelogs ^ {EVENTS, graphs}, changelogs:
        await inspector.inspect_configs()
        values.append(meter.registry.get_sample_value("sole_topic_problems"))
    assert values == [0, 2, 0]
    assert f"{EVENTS} has cleanup.policy=compact" in caplog.text
    admin.clock = "CreateTime"
    await inspector.inspect_configs()
    assert meter.registry.get_sample_value("sole_topic_problems") == 1


class Host:
    """An admin client of a cluster with a policy for new topics."""

    def __init__(self, allows):
        self.allows, self.created = allows, {}

    async def describe_cluster(self):
        return {"brokers": [0]}

    async def create_topics(self, topics):
        allowed = {
            each.name: each.topic_configs for each in topics if self.allows(each.topic_configs)
        }
        self.created |= allowed
        codes = [0 if each.name in allowed else PolicyViolationError.errno for each in topics]
        errors = [(each.name, code, "no") for each, code in zip(topics, codes, strict=True)]
        return SimpleNamespace(topic_errors=errors)


async def test_a_topic_is_made_without_a_segment_size_that_is_refused():
    host = Host(lambda config: int(config.get("segment.bytes", 2**30)) >= 50 * 2**20)
    await create_missing(host, SETTINGS, {})
    assert host.created.keys() == {*AT_START, SETTINGS.status_topic}
    assert host.created[SETTINGS.status_topic] == {"cleanup.policy": "compact"}
    assert "segment.bytes" in host.created[SETTINGS.changelog_topic("graphs")]


async def test_any_other_breach_of_a_policy_is_told():
    with pytest.raises(PolicyViolationError):
        await create_missing(Host(lambda c: c["cleanup.policy"] == "delete"), SETTINGS, {})


def test_every_labelled_series_is_born_at_zero():
    manual = (Path(__file__).parents[2] / "docs" / "messages.md").read_text(encoding="utf-8")
    rows = manual.split("| `code` | cause |")[1].split("\n\n")[0].splitlines()[2:]
    codes = [code for row in rows for code in re.findall(r"`(\w+)`", row.split("|")[1])]
    value = Meter([EVENTS]).registry.get_sample_value
    assert {value("sole_errors_total", {"code": code}) for code in codes} == {0}
    for name in ("sole_records_total", "sole_messages_total", "sole_latency_seconds_count"):
        assert value(name, {"topic": EVENTS}) == 0
