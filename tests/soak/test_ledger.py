"""The soak's check, with no Kafka: it passes right replies and catches wrong ones."""

from itertools import count
from random import Random

import pytest

from streams.processor.routing import ORIGIN_HEADER
from tests.soak.ledger import Ledger
from tests.soak.streets import networks, piece
from tests.soak.towns import Town
from tests.streams.histories import BrokenRuleError
from tests.streams.processing import Host


def history(directed, records, copies=1):
    """Each step's events, their records, query and replies."""
    random, host, ids = Random(1), Host(), count()
    town = Town("town", piece(networks()[0]._replace(directed=directed), 150, random), random)
    steps = []
    for number in range(records):
        events = town.events(10) if number % 50 else [town.definition()]
        for event in events:
            event.setdefault("id", next(ids))
        query = (town.query() if number % 20 else town.audit()) | {"id": next(ids)}
        replies = []
        for _ in range(copies):
            replies += host.send(events, b"town", timestamp=300 * number)
        replies += host.ask(query, b"town")
        flat = [item for each in replies for item in (each if isinstance(each, list) else [each])]
        steps.append((events, host.events[-copies:], query, flat))
    return steps


@pytest.fixture(scope="module")
def steps():
    return history(directed=False, records=40)


def checked(steps, tamper=lambda reply: [reply]):
    ledger = Ledger("town")
    for number, (events, records, query, replies) in enumerate(steps, 1):
        ledger.note_sent(events)
        ledger.note_asked(query, number)
        for reply in replies:
            for each in tamper(reply):
                ledger.note_reply(each)
        for record in records:
            ledger.note_record(record)
        ledger.check_answers(records[-1].offset + 1)
    return ledger


@pytest.mark.parametrize("directed", [False, True])
def test_right_replies_and_their_repeats_leave_nothing_open(directed):
    ledger = checked(history(directed, records=200), lambda reply: [reply, reply])
    assert ledger.oldest_open() is None
    for kind in "answers with facilities", "replies to watches", "changes of edges":
        assert ledger.counts[kind] > 10


def test_a_record_that_its_producer_wrote_twice_is_owed_its_replies_twice():
    twice = history(directed=False, records=100, copies=2)
    ledger = checked(twice)
    assert ledger.oldest_open() is None
    assert ledger.counts["records written twice"] == 100

    def only_the_first(reply):
        return [] if reply.get("op") == "add" and reply["offset"] == 199 else [reply]

    assert checked(twice, only_the_first).oldest_open().what["offset"] == 199


def test_the_error_for_a_second_copy_may_come_before_the_receipt_for_the_first():
    twice = history(directed=False, records=40, copies=2)
    for *_, replies in twice:
        replies.sort(key=lambda reply: "code" not in reply)
    assert checked(twice).oldest_open() is None


def test_a_refusal_in_place_of_a_receipt_stays_open(steps):
    def tamper(reply):
        return [{"id": reply["id"], "code": "unknown_vertex"} if KINDS["receipt"](reply) else reply]

    assert checked(steps, tamper).oldest_open()


def test_a_forwarded_record_that_comes_again_without_its_origin_is_caught(steps):
    events, [record], _, _ = steps[0]
    ledger = Ledger("town")
    ledger.note_sent(events)
    ledger.note_record(record._replace(headers=[(ORIGIN_HEADER, b"1:0:0:00000000")]))
    with pytest.raises(BrokenRuleError, match="not the next record sent"):
        ledger.note_record(record._replace(offset=1))


def test_a_record_that_nobody_sent_is_caught(steps):
    _, [record], _, _ = steps[0]
    with pytest.raises(BrokenRuleError, match="not the next record sent"):
        Ledger("town").note_record(record)


KINDS = {
    "receipt": lambda reply: reply.get("op") == "add",
    "watch": lambda reply: isinstance(reply["id"], str) and "offset" in reply and "op" not in reply,
    "answer": lambda reply: isinstance(reply["id"], int) and "count" in reply,
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_lost_reply_stays_open(steps, kind):
    assert checked(steps, lambda reply: [] if KINDS[kind](reply) else [reply]).oldest_open()


@pytest.mark.parametrize("kind", KINDS)
def test_a_reply_at_an_earlier_offset_is_caught(steps, kind):
    def tamper(reply):
        return [reply | {"offset": reply["offset"] - 1} if KINDS[kind](reply) else reply]

    with pytest.raises(BrokenRuleError):
        checked(steps, tamper)


def test_a_wrong_answer_to_a_query_is_caught_even_as_a_repeat(steps):
    asked = {query["id"] for _, _, query, _ in steps}

    def tamper(reply):
        return [reply, reply | {"count": -1}] if reply["id"] in asked else [reply]

    with pytest.raises(BrokenRuleError, match="equals the oracle"):
        checked(steps, tamper)


def test_a_reply_that_nobody_was_owed_stays_open(steps):
    ledger = checked(steps)
    ledger.note_reply(stray := {"id": "aborted", "graph": "town", "op": "add", "offset": 3})
    assert ledger.oldest_open().what == stray
