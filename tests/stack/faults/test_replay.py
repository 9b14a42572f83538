"""A replay long after the fact, as a client's watch sees it."""

from contextlib import closing

from streams import SyncClient
from tests.stack.plain_clients import ReplyReader
from tests.stack.watching import SHORT_SESSION

NO_CHECKPOINTS = {"SOLE_CHECKPOINT_INTERVAL_MS": 3_600_000}


def test_expiry_on_an_idle_stream_is_replayed_as_it_happened(settings, start_worker):
    worker = start_worker(settings, **SHORT_SESSION, **NO_CHECKPOINTS)
    worker.wait_ready()
    with (
        SyncClient(settings=settings, timeout=120) as client,
        closing(ReplyReader(settings)) as reader,
    ):
        client.define("town", [("a", "b", 5)])
        client.add("town", "a", "school", 10, 6)
        answers = client.request_watch("town", {"op": "sum", "vertex": "b"})
        seen = [next(answers)]
        added = client.add("town", "b", "van", 1, 0, ttl=0.2)
        seen += [next(answers), next(answers)]  # Only the worker writes, a tick.
        assert [each.offset - added.offset for each in seen] == [-1, 0, 1]

        worker.kill()
        start_worker(settings)  # By its clock, the van has gone before it is added.
        client.update_edges("town", remove=[("a", "b")])
        seen.append(next(answers))
        assert [each.value for each in seen] == [10, 11, 10, 0]

        def published():
            return [each.value for each in reader.records if each.topic == settings.topics.sums]

        *before, after = (each.model_dump() for each in seen)
        reader.read_until(lambda: after in published(), "the last answer")
        assert published() == [*before, *before, after]
