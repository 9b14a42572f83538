"""Obstacles, turns, private streets and rides, through a real worker and a replica."""

import asyncio
import json
from itertools import product

from sole import Graph, Index
from streams import Replica, SyncClient
from streams.client.snapshot import read_snapshot
from streams.messages.definition import GRAPH_OPTIONS
from tests.stack.commands import call_sole
from tests.stack.harness import wait_until
from tests.stack.watching import SHORT_SESSION
from tests.travel_town import BY_THE_RIVER, BY_THE_SHORE, POINTS, travel_town


def test_a_graph_with_every_part_survives_a_restart(settings, start_worker):
    worker = start_worker(settings, **SHORT_SESSION)
    worker.wait_ready()
    twin = Index(travel_town())
    sources, targets = zip(*product(POINTS, POINTS), strict=True)
    shop = {"facility": "shop", "weight": 1, "radius": 300, "lat": 60.0004, "lon": 25.001}
    batch = {"set": [("f", "g", 30), ("g", "f", 30)], "coordinates": {"g": (60.002, 25.005)}}
    with SyncClient(settings=settings, timeout=120) as client:
        client.define("town", twin.graph)
        client.add("town", **shop)
        client.update_edges("town", **batch)
        twin.add(**shop)
        twin.update_edges(**batch)
        asyncio.run(read_snapshot(settings, "town", 60))  # Waits for a checkpoint.
        worker.kill()
        start_worker(settings)

        distances = list(client.distance_many("town", sources, targets))
        assert distances == list(twin.distance_many(sources, targets))
        assert [client.distance("town", *ends) for ends in ("yd", "bz", "zc")] == [550, 350, 35]
        assert list(client.sum_many("town", POINTS)) == list(twin.sum_many(list(POINTS)))
        for point in BY_THE_RIVER, BY_THE_SHORE:
            assert client.snap("town", *point) == twin.snap(*point)
            assert set(twin.snap(*point).place[:2]) == {"b", "d"}
    with Replica("town", settings=settings) as replica:
        assert replica.snap(*BY_THE_RIVER) == twin.snap(*BY_THE_RIVER)
        for name in GRAPH_OPTIONS:
            assert getattr(replica.graph, name) == getattr(twin.graph, name)


def test_the_commands_that_ask_say_that_times_are_expected(stack, client):
    def sole(*arguments):
        return call_sole(*arguments, SOLE_BROKER=stack.broker, SOLE_PREFIX=stack.prefix)

    note = "Times are expected times on foot and by public transport, for Mondays.\n"
    client.define("buses", Graph.from_edges([("a", "b", 9)], True, timetable="Mondays"))
    client.define("no buses", Graph.from_edges([("a", "b", 9)], True))
    for command, *ends in ("sum", "a"), ("top", "a"), ("distance", "a", "b"):
        told = sole(command, "buses", *ends, "--json")
        assert (json.loads(told.stdout)["graph"], told.stderr) == ("buses", note)
        assert sole(command, "no buses", *ends).stderr == ""
    wait_until(lambda: f"buses: {note}" in sole("status").stdout, "the worker's report")
