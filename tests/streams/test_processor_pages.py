"""Facilities are stored in pages: exactly, in bounded room, and with little written."""

import random

import pytest

from streams.processor import UnreadableChangelogError, pages
from tests.streams.processing import (
    Host,
    add,
    changes_in,
    define,
    drop,
    rebuild,
    remove,
    without_digests,
)


def stored(host):
    return {name: list(index.facilities()) for name, index in rebuild(host.tables)}


def held(host):
    return {name: list(index.facilities()) for name, index in host.processor.indexes().items()}


def size_bytes(values):
    return sum(len(value or b"") for value in values)


def filled(count):
    host = Host()
    host.send([define(), *map(add, range(count))])
    host.checkpoint()
    return host


def test_a_small_change_to_many_facilities_writes_little():
    host = filled(5000)
    assert len(host.tables.facilities) == 5
    host.send([add(1999, vertex="b"), remove(3000)])
    assert size_bytes(changes_in(host.checkpoint())) < 450
    assert stored(host) == held(host)


def test_single_changes_leave_no_crumbs():
    host = filled(0)
    for number in range(10 * pages.SHORT_ROWS):
        host.send(add(number))
        assert size_bytes(value for _, _, value in host.checkpoint()) < 1000
        if number % 50 == 0:
            host.restart()
    assert len(host.tables.facilities) == 10


def test_churn_takes_neither_more_room_nor_ever_more_keys():
    host, rng, keys = filled(3000), random.Random(0), set()
    first_bytes = size_bytes(host.tables.facilities.values())
    for _ in range(60):
        host.send([add(number) for number in rng.sample(range(3000), 300)])
        keys.update(key for _, key, _ in host.checkpoint())
        assert size_bytes(host.tables.facilities.values()) < 2.1 * first_bytes
    assert len(keys) < 50


@pytest.mark.parametrize("seed", range(4))
def test_the_tables_hold_what_the_index_does(monkeypatch, seed):
    monkeypatch.setattr(pages, "PAGE_ROWS", 8)
    monkeypatch.setattr(pages, "SHORT_ROWS", 3)
    host, rng = filled(30), random.Random(seed)

    def change():
        facility = rng.choice([int, str])(rng.randrange(40))
        added = add(facility, vertex=rng.choice("abc"), weight=rng.random())
        changes = [added, remove(facility), define(), define(edges=[["a", "b", 1]]), drop()]
        return rng.choices(changes, [60, 25, 4, 1, 1])[0]

    for _ in range(80):
        host.send([change() for _ in range(rng.choice([1, 3, 20]))])
        host.checkpoint()
        assert stored(host) == held(host)
        if rng.random() < 0.2:
            host.restart()
    host.send(drop())
    host.checkpoint()
    assert host.tables.facilities == {}


def test_pages_of_long_ids_fit_in_records():
    host = filled(0)
    host.send([add(f"{number:\1>256}") for number in range(1000)])
    host.checkpoint()
    assert max(map(len, host.tables.facilities.values())) < 900_000
    assert stored(host) == held(host)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        (b'["town",9,"gone"]', b'{"v":1,"rows":"1"}'),
        (b'["town",0,"gone"]', b'{"v":1,"rows":"?"}'),
        (b'["town",1]', b'{"v":1,"facility":["f"],"vertex":[],"weight":[1],"radius":[1]}'),
        (b'["town",1]', b'{"v":1,"facility":[0],"vertex":["a"],"weight":[1],"radius":[1]}'),
    ],
    ids=["marks with no page", "bad marks", "a short column", "a facility twice"],
)
def test_damaged_pages_are_refused(key, value):
    host = filled(2)
    without_digests(host.tables)
    host.tables.facilities[key] = value
    with pytest.raises(UnreadableChangelogError, match="facilities of graph 'town' are damaged"):
        host.restart()
