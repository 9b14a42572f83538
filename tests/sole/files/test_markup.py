"""Small files of XML and JSON that would take gigabytes."""

import gzip

import pytest

from sole import InvalidInputError, LimitExceededError
from sole.files import markup, opening
from sole.files.networks import read_network

LONG = "x" * 3000


@pytest.fixture(autouse=True)
def small_bounds(monkeypatch):
    monkeypatch.setattr(markup, "_CHUNK_BYTES", 100)
    monkeypatch.setattr(markup, "_LONGEST_VALUE_BYTES", 1000)
    monkeypatch.setattr(opening, "_ALWAYS_UNPACKED_BYTES", 10_000)


@pytest.mark.parametrize("root", ["osm", "graphml"])
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("<a>" * 200, "over 100 deep"),
        (f'<a b="{LONG}"/>', "a value of over 1,000 bytes"),
        (f"<remark>{LONG}</remark>", "a value of over 1,000 bytes"),
        (f"<!--{'<' * 3000}-->", "a value of over 1,000 bytes"),
        ("<a/>" * 100_000, "over 200 times its size"),
    ],
    ids=["nesting", "attribute", "text", "comment", "repeats"],
)
def test_xml_past_a_bound_is_refused(tmp_path, root, body, cause):
    path = tmp_path / f"a.{root}.gz"
    path.write_bytes(gzip.compress(f"<{root}>{body}</{root}>".encode()))
    with pytest.raises(LimitExceededError, match=cause):
        read_network(path)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (f'"{LONG}"', "a value of over"),
        ('{"a":' * 100_000, "nested too deeply"),  # Python 3.13 parses 10,000 levels.
        ('{"a":1},' * 100_000, "times its size"),
    ],
    ids=["text", "nesting", "repeats"],
)
def test_json_past_a_bound_is_refused(tmp_path, body, cause):
    data = f'{{"elements": [{body}]}}'.encode()
    (path := tmp_path / "a.json").write_bytes(gzip.compress(data) if "size" in cause else data)
    with pytest.raises((InvalidInputError, LimitExceededError), match=cause):
        read_network(path)


def test_defaults_that_every_element_would_repeat_are_refused(file):
    with pytest.raises(InvalidInputError, match="not expanded"):
        read_network(file('<!DOCTYPE osm [<!ATTLIST node a CDATA "b">]><osm/>', "a.osm"))
    keys = "".join(f'<key id="k{n}"><default>1</default></key>' for n in range(101))
    with pytest.raises(InvalidInputError, match="over 100 attributes have a default"):
        read_network(file(f"<graphml>{keys}</graphml>", "a.graphml"))
