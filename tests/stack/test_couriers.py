"""Places along edges, through the clients and a real worker."""

import asyncio
from random import Random

import pytest

from sole import Graph, Index, Place, UnknownEdgeError
from streams import SyncClient
from streams.client.snapshot import read_snapshot
from tests.stack.harness import unique
from tests.stack.watching import SHORT_SESSION

CORNERS = {row * 4 + column: (row / 1000, column / 1000) for row in range(4) for column in range(4)}
STREETS = [(at, at + 1, 111) for at in CORNERS if at % 4 < 3]
STREETS += [(at, at + 4, 111) for at in range(12)]
OPTIONS = {
    "coordinates": CORNERS,
    "unit": "m",
    "snap": "edge",
    "approach": True,
    "second_choice": [(5, 6)],
}
DOOR = {"lat": 0.0011, "lon": 0.0014}
COURIERS = [f"courier-{number}" for number in range(30)]


def test_a_courier_fleet_survives_a_restart(settings, start_worker):
    worker = start_worker(settings, **SHORT_SESSION)
    worker.wait_ready()
    random, twin = Random(1), Index(Graph.from_edges(STREETS, **OPTIONS))
    with SyncClient(settings=settings, timeout=120) as client:

        def move(couriers):
            lat, lon, weights = ([random.uniform(0, 0.003) for _ in couriers] for _ in range(3))
            fleet = {
                "facilities": couriers,
                "weights": weights,
                "radii": 400,
                "lat": lat,
                "lon": lon,
            }
            client.add_many("town", **fleet, categories="courier", ttl=3600)
            twin.add_many(**fleet, categories="courier")

        def change(**batch):
            client.update_edges("town", **batch)
            twin.update_edges(**batch)

        def nearby():
            return twin.top(k=40, **DOOR)

        client.define("town", twin.graph)
        move(COURIERS)
        client.add("town", Place(1, 5, 0.5), "parked", 1, 400)
        twin.add(Place(1, 5, 0.5), "parked", 1, 400)
        change(remove=[(1, 5)], set=[(3, "depot", 80)], coordinates={"depot": (0, 0.004)})
        answers = client.watch("town", k=40, **DOOR)
        assert next(answers) == nearby()
        assert "parked" not in [each.facility for each in nearby()]
        assert sum(each.place is not None for each in nearby()) > 10

        copy = asyncio.run(read_snapshot(settings, "town", 60)).index  # Waits for a checkpoint.
        assert list(copy.facilities()) == list(twin.facilities())
        assert copy.top(k=40, **DOOR) == nearby()

        worker.kill()
        start_worker(settings)
        move(COURIERS[:10])
        assert next(answers) == nearby()
        change(set=[(1, 5, 111)])
        assert next(answers) == nearby()
        assert nearby()[0].place == Place(1, 5, 0.5)
        assert client.snap("town", 0, 0.0035).place == Place(3, "depot", 0.5)


def test_a_place_or_a_snap_goes_wherever_a_vertex_does(client):
    town, twin = unique("town"), Index(Graph.from_edges(STREETS, **OPTIONS))
    client.define(town, STREETS, **OPTIONS)
    door, corner = client.snap(town, **DOOR), client.snap(town, -0.0001, -0.0001)
    assert [door, corner] == [twin.snap(**DOOR), twin.snap(-0.0001, -0.0001)]
    locations = [0, Place(0, 1, 0.75), door, corner]
    client.add_many(town, locations, range(4), [1, 2, 4, 8], 200)
    twin.add_many(locations, range(4), [1, 2, 4, 8], 200)
    assert client.sum_many(town, locations).tolist() == twin.sum_many(locations).tolist()
    for at in locations:
        assert client.sum(town, at, 50) == twin.sum(at, 50)
        assert client.top(town, at, 4, 500) == twin.top(at, 4, 500)
        assert next(client.watch(town, at)) == client.tally(town, at) == twin.tally(at)
    assert client.remove(town, 2, door).place == door.place
    with pytest.raises(UnknownEdgeError):
        next(client.watch(town, Place(0, 15, 0.5)))
