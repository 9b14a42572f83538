"""What the clients do without a broker: checking calls, and matching replies to them."""

import asyncio
import json
import subprocess
import sys

import pytest

from sole import InvalidInputError, LimitExceededError, SoleError
from streams import Client, Settings, SyncClient, UnavailableError
from streams.client.replies import Feed, Mailbox, as_error
from tests.stack.harness import free_port
from tests.streams.simulation import simulate

TOPICS = Settings(prefix="sole").topics


def receipt(id, offset=0):
    return {"id": id, "graph": "g", "op": "add", "offset": offset}


def deliver(mailbox, reply, topic=TOPICS.receipts):
    mailbox.deliver(topic, json.dumps(reply).encode())


@pytest.fixture
def nowhere():
    return f"127.0.0.1:{free_port()}"


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, streams.cli; print({'aiokafka', 'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


async def test_repeats_and_replies_to_others_are_ignored():
    mailbox = Mailbox(TOPICS, "me")
    with mailbox.expecting(["me-0", "me-1"]) as call:
        deliver(
            mailbox, [receipt("me-0", 1), receipt("me-0", 2), receipt("you-1"), receipt("me-2")]
        )
        mailbox.deliver(TOPICS.receipts, b"me-1, but not JSON")
        mailbox.deliver(TOPICS.receipts, None)
        with pytest.raises(TimeoutError):
            await call.wait(0.01)
        deliver(mailbox, receipt("me-1", 3))
        await call.wait(0.01)
    assert {id: reply.offset for id, reply in call.replies.items()} == {"me-0": 1, "me-1": 3}


async def test_a_facility_left_behind_does_not_refuse_the_new_graph(caplog):
    mailbox = Mailbox(TOPICS, "me")
    source = {"topic": TOPICS.events, "partition": 0, "offset": 4}
    report = {"id": "me-0", "graph": "g", "code": "unknown_vertex", "message": "", "source": source}
    with mailbox.expecting(["me-0"]) as call:
        deliver(mailbox, {**report, "facility": "school"}, TOPICS.errors)
        deliver(mailbox, receipt("me-0", 4))
    assert call.replies["me-0"].offset == 4
    assert "'school'" in caplog.text


def test_a_reply_renews_the_time_out():
    mailbox = Mailbox(TOPICS, "me")
    ids = [f"me-{i}" for i in range(30)]

    async def trickle():
        for id in ids:
            await asyncio.sleep(0.002)
            deliver(mailbox, receipt(id))

    async def run():
        with mailbox.expecting(ids) as call:
            await asyncio.gather(call.wait(0.02), trickle())
        return list(call.replies)

    assert simulate(run()) == ids  # On a clock that no busy machine moves.


async def test_a_watch_drops_what_a_new_worker_repeats():
    mailbox, watch = Mailbox(TOPICS, "me"), {"id": "me-0", "graph": "g"}
    with mailbox.following("me-0", feed := Feed()):
        deliver(mailbox, receipt("me-0", 9))
        for offset in (3, 5, 8, 5, 8, 9):
            answer = {"vertex": "a", "value": 1, "count": 1, "offset": offset}
            deliver(mailbox, watch | answer, TOPICS.sums)
        deliver(mailbox, watch | {"offset": 9, "closed": "drop"}, TOPICS.sums)
        *answers, closing = [await feed.next() for _ in range(5)]
    assert [answer.offset for answer in answers] == [3, 5, 8, 9]
    assert (closing.closed, feed.standing) == ("drop", False)


def test_a_code_from_a_newer_worker_is_kept():
    error = as_error("novel", "why")
    assert (type(error), error.code, str(error)) == (SoleError, "novel", "why")


@pytest.mark.parametrize(
    ("verb", "arguments", "reason"),
    [
        ("add", ("g", "a", "f", float("nan"), 1), "weight should be a finite number"),
        ("add", ("g", True, "f", 1, 1), "vertex should be a string or an integer"),
        ("sum", ("g", object()), "cannot be written as JSON"),
        ("sum", ("g", "\ud800"), "cannot be written as JSON"),
        ("sum", (None, "a"), "missing field 'graph'"),
        ("update_edges", ("g", [("a", "b", -1)]), r"set\[0\]\[2\]"),
        ("update_edges", ("g", (), (), "ab"), "expected a sequence for remove_vertices"),
        ("define", ("g", [("a", "b")]), r"edges\[0\]\[2\] is missing"),
        ("add_many", ("g", "ab", "fg", [1, 1], [1, 1]), "expected a sequence for vertex"),
        ("add_many", ("g", [1, 2], [1], [1], [1]), "differ in length: 2 for vertex, 1 for"),
        ("add_many", ("g", [1, 2], [1, 2], [1, 1], [1, -1]), "item 1: radius"),
    ],
)
def test_a_malformed_call_is_refused_before_connecting(nowhere, verb, arguments, reason):
    with pytest.raises(InvalidInputError, match=reason):
        getattr(SyncClient(nowhere), verb)(*arguments)


def test_a_malformed_watch_is_refused_before_connecting(nowhere):
    with pytest.raises(InvalidInputError, match="categories"):
        next(SyncClient(nowhere).watch("g", "a", categories=[7]))


async def test_a_message_too_large_for_a_record_is_refused(nowhere):
    with pytest.raises(LimitExceededError, match="does not fit a record"):
        await Client(nowhere).sum("g", "x" * 1_000_000)


@pytest.mark.parametrize("option", [{"prefix": "no spaces"}, {"timeout": 0}])
def test_a_bad_option_is_named(option):
    with pytest.raises(InvalidInputError, match=next(iter(option))):
        Client(**option)


def test_without_a_broker_the_error_says_what_to_start(nowhere):
    with pytest.raises(UnavailableError, match=f"{nowhere}.*sole up"), SyncClient(nowhere):
        pass


def test_a_closed_client_says_so(nowhere):
    client = SyncClient(nowhere)
    client.close()
    client.close()
    with pytest.raises(UnavailableError, match="closed"):
        client.sum("g", "a")
