"""Snapping, against a scan of every vertex by the haversine formula."""

import math
import random

import numpy as np
import pytest

from sole import Graph, Index, InvalidInputError, Snap, TooFarError, UnknownFacilityError

TOWN = {"a": (60.17, 24.94), "b": (60.171, 24.94), "c": (60.172, 24.94)}
NEAR_A, NEAR_B = {"lat": 60.1701, "lon": 24.94}, {"lat": 60.171, "lon": 24.9401}


def haversine(one, other):
    lat1, lon1, lat2, lon2 = map(math.radians, (*one, *other))
    across = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6_371_008.8 * math.asin(math.sqrt(math.sin((lat2 - lat1) / 2) ** 2 + across))


def scattered(coordinates):
    return Index(Graph.from_edges([], vertices=coordinates, coordinates=coordinates))


@pytest.fixture
def town():
    return Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)], coordinates=TOWN, snap="vertex"))


@pytest.mark.parametrize(
    ("south", "north", "west", "east"),
    [
        (60.1, 60.2, 24.9, 25),
        (-17, -16.9, 179.9, 180.1),
        (89.99, 90, -180, 180),
        (-90, -89.9, -180, 180),
        (-90, 90, -180, 180),
    ],
    ids=["city", "antimeridian", "north pole", "south pole", "world"],
)
def test_the_nearest_is_that_of_a_scan(south, north, west, east):
    rng = random.Random(1)

    def point():
        return rng.uniform(south, north), (rng.uniform(west, east) + 180) % 360 - 180

    coordinates = {vertex: point() for vertex in range(700)}
    index = scattered(coordinates)
    for place in (point() for _ in range(100)):
        distance, vertex = min((haversine(place, at), v) for v, at in coordinates.items())
        if distance <= 1e6:
            assert index.snap(*place, 1e6) == (vertex, pytest.approx(distance, abs=0.001))
        else:
            with pytest.raises(TooFarError):
                index.snap(*place, 1e6)


@pytest.mark.parametrize(
    ("place", "points"),
    [
        ((60, 25), [(60, 25.001), (60, 24.999), (60, 25.001)]),
        ((0, 180), [(0, 179.999), (0, -179.999), (0.001, -180), (-0.001, 180)]),
        ((90, 7), [(89.999, lon) for lon in range(-180, 180, 3)]),
    ],
)
def test_ties_go_by_id_as_text_in_any_order(place, points):
    rng = random.Random(2)
    for _ in range(10):
        ids = rng.sample(range(9, 9 + len(points)), len(points))
        assert scattered(dict(zip(ids, points, strict=True))).snap(*place).vertex == 10


def test_the_maximum_counts_and_a_refusal_says_how_far(town):
    assert town.snap(60.1701, 24.94, 11.12) == Snap("a", 11.12)
    assert town.snap(60.17, 24.94, 0) == Snap("a", 0)
    with pytest.raises(TooFarError, match=r"within 11.119 m .* the nearest is 11.12 m away"):
        town.snap(60.1701, 24.94, 11.119)
    with pytest.raises(TooFarError, match=r"within 500 m of lat 0.0, lon 0.0$"):
        town.sum(lat=0, lon=0)
    assert town.snap(55, 24.94, 1e6).vertex == "a"


@pytest.mark.parametrize(
    ("place", "error", "reason"),
    [
        ({"lat": 24.94, "lon": 60.17}, TooFarError, "look swapped"),
        ({"lat": -122.3, "lon": 37.8}, InvalidInputError, "-90 to 90 .* look swapped"),
        ({"lat": 60, "lon": 181}, InvalidInputError, "-180 to 180"),
        ({"lat": math.nan, "lon": 25}, InvalidInputError, "lat must"),
        ({"lat": "60", "lon": 25}, InvalidInputError, "lat must"),
        ({"lat": 60}, InvalidInputError, "both lat and lon"),
        ({}, InvalidInputError, "give a vertex"),
        ({"vertex": "a", "lon": 25}, InvalidInputError, "not both"),
        ({**NEAR_A, "max_snap_distance": -1}, InvalidInputError, "max_snap_distance"),
        ({**NEAR_A, "max_snap_distance": 1e7}, InvalidInputError, "at most 1,000,000 m"),
    ],
)
def test_a_bad_place_is_refused_by_every_call(town, place, error, reason):
    for call, rest in [
        (town.add, {"facility": "f", "weight": 1, "radius": 1}),
        (town.sum, {}),
        (town.tally, {}),
        (town.top, {"k": 1}),
    ]:
        with pytest.raises(error, match=reason):
            call(**place, **rest)
    assert len(town) == 0


def test_only_vertices_with_coordinates_are_snapped_to():
    edges = [("a", "b", 5)]
    with pytest.raises(InvalidInputError, match="no coordinates"):
        Index(Graph.from_edges(edges)).sum(**NEAR_A)
    assert Index(Graph.from_edges(edges, coordinates={"b": TOWN["b"]})).snap(**NEAR_A).vertex == "b"


def test_lat_and_lon_stand_for_the_vertex(town):
    assert town.add(facility="school", weight=10, radius=6, **NEAR_A) == Snap("a", 11.12)
    assert town.sum(**NEAR_B) == 10
    assert town.tally(lat=60.172, lon=24.94) == (0, 0)
    assert town.top(k=3, **NEAR_B) == [("school", "a", 10, 6, 5)]
    with pytest.raises(UnknownFacilityError, match="stands on vertex 'a', not on 'b'"):
        town.remove("school", **NEAR_B)
    assert town.remove("school", **NEAR_A) == Snap("a", 11.12)
    assert len(town) == 0


def test_batches_by_place_apply_whole_or_not_at_all(town):
    fields = {"facilities": ["f", "g"], "weights": [1, 2], "radii": 3}
    with pytest.raises(TooFarError, match=r"places\[1\]: .* look swapped"):
        town.add_many(lat=[60.17, 24.94], lon=[24.94, 60.17], **fields)
    with pytest.raises(InvalidInputError, match="2 values of lat but 1 of lon"):
        town.add_many(lat=[60.17, 60.17], lon=[24.94], **fields)
    assert len(town) == 0
    town.add_many(lat=np.array([60.17, 60.172]), lon=np.full(2, 24.94), **fields)
    assert town.sum_many(lat=[60.17, 60.171], lon=[24.94, 24.94]).tolist() == [1, 2]


def test_what_is_not_the_place_stays_required():
    index = Index(Graph.from_edges([("a", "b", 5)]), combine=max)
    with pytest.raises(InvalidInputError, match="weight is missing"):
        index.add("a", "school", radius=1)
    with pytest.raises(InvalidInputError, match="weights is missing"):
        index.add_many(["a"], ["school"], radii=1)
    with pytest.raises(InvalidInputError, match="k is missing"):
        index.top("a")
