"""OpenStreetMap's PBF. Osmium filters it, so that Python sees only the elements that are wanted."""

from collections.abc import Iterator, Sequence
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from sole.errors import SoleError
from sole.files.errors import FileError
from sole.files.extras import require
from sole.files.opening import check_unpacked_size, unpacked_path
from sole.files.osm.elements import (
    Element,
    Extract,
    Member,
    Point,
    Selection,
    gather,
    ids_in,
    stated_bounds,
)

_KINDS = {"n": "node", "w": "way", "r": "relation"}

# Osmium's filter of ids takes up to 160 MB, which only a large file repays in time.
_ID_FILTER_FROM_BYTES = 2**24
_MAX_HEADER_FEATURES = 16

_MAX_BLOCK_HEADER_BYTES = 2**16
_BLOCK_SIZE_FIELD = 3
_UNPACKED_SIZE_FIELD = 2


def read_pbf(path: str | PathLike[str], selection: Selection) -> Extract:
    osmium = require("osmium", "osm")
    with unpacked_path(path) as plain:
        check_unpacked_size(path, sum(_unpacked_block_sizes(plain)))
        try:
            return _Passes(osmium, plain, selection).read()
        except SoleError:
            raise
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise FileError(path, f"is not valid OpenStreetMap data: {error}") from None


class _Passes:
    """Nodes and relations come before ways, whatever the file's order."""

    def __init__(self, osmium: Any, path: Path, selection: Selection) -> None:
        self._osmium = osmium
        self._file = osmium.io.File(str(path), "pbf")
        self._is_large = path.stat().st_size >= _ID_FILTER_FROM_BYTES
        self._selection = selection
        self._extract = Extract()
        self._locations = osmium.index.create_map("flex_mem")
        self._locator = osmium.NodeLocationsForWays(self._locations)
        self._locator.ignore_errors()
        with osmium.io.Reader(self._file, osmium.osm.NOTHING) as reader:
            header = reader.header()
        box = header.box()
        sides = (*_point(box.bottom_left), *_point(box.top_right)) if box.valid() else ()
        self._bounds = stated_bounds(*sides)
        features = [header.get(f"pbf_optional_feature_{n}") for n in range(_MAX_HEADER_FEATURES)]
        self._is_history = header.has_multiple_object_versions
        # The locator would wipe out the locations that ways have of their own.
        self._way_locators = [] if "LocationsOnWays" in features else [self._locator]

    def read(self) -> Extract:
        if self._is_history:  # A filter would hide the version that deletes or retags an element.
            elements = map(_element, self._scan(self._osmium.osm.OBJECT))
            return gather(chain(self._bounds, elements), self._selection)
        self._extract.bounds = next(iter(self._bounds), None)
        self._read_nodes_and_relations()
        self._read_ways()
        self._read_member_ways()
        self._place_other_nodes()
        return self._extract

    def _read_nodes_and_relations(self) -> None:
        osm, keys = self._osmium.osm, self._selection.keys
        filters = (
            self._having(keys["node"]).enable_for(osm.NODE),
            self._having(keys["relation"]).enable_for(osm.RELATION),
        )
        found: dict[str, dict[int, Element]] = {"node": {}, "relation": {}}
        for each in self._scan(osm.NODE | osm.RELATION, self._locator, *filters):
            kind = _KINDS[each.type_str()]
            if each.visible and self._selection.accepts(kind, dict(each.tags)):
                found[kind][each.id] = _element(each)
        self._extract.nodes = list(found["node"].values())
        self._extract.relations = list(found["relation"].values())

    def _read_ways(self) -> None:
        having_keys = self._having(self._selection.keys["way"])
        seen: dict[int, Element] = {}
        restricted = ids_in(self._extract.restrictions(), "way")
        for each in self._scan(self._osmium.osm.WAY, having_keys, *self._way_locators):
            if each.id in restricted and each.visible:
                self._extract.restricted_ways.add(each.id)
            if each.visible and self._selection.accepts("way", tags := dict(each.tags)):
                way = self._placed(each, tags)
                if way != seen.get(way.id):  # Extracts that were joined repeat some.
                    seen[way.id] = way
                    self._extract.ways.append(way)

    def _read_member_ways(self) -> None:
        if not (ids := self._extract.member_ids("way")):
            return
        filters = [self._osmium.filter.IdFilter(ids)] if self._is_large and min(ids) > 0 else []
        for each in self._scan(self._osmium.osm.WAY, *filters, *self._way_locators):
            if each.id in ids and each.visible:
                self._extract.member_ways[each.id] = self._placed(each, dict(each.tags))

    def _place_other_nodes(self) -> None:
        """The members of relations, and editors' new nodes: the locator keeps no negative id."""
        extract = self._extract
        ways = [*extract.ways, *extract.member_ways.values()]
        members = extract.member_ids("node")
        drafts = {node for way in ways for node in way.nodes if node < 0}
        for node in members:
            try:
                extract.places[node] = _point(self._locations.get(node))
            except (KeyError, TypeError, self._osmium.InvalidLocationError):
                if node < 0 or not self._is_large:
                    drafts.add(node)
        if drafts := drafts - extract.places.keys():
            for each in self._scan(self._osmium.osm.NODE):
                if each.id in drafts and each.location.valid():
                    extract.places[each.id] = _point(each.location)

    def _placed(self, way: Any, tags: dict[str, str]) -> Element:
        nodes, places = [], self._extract.places
        for node in way.nodes:
            nodes.append(ref := node.ref)
            if ref not in places and (location := node.location).valid():
                places[ref] = _point(location)
        self._selection.check_size(len(places))
        return Element("way", way.id, tags, nodes)

    def _having(self, keys: Sequence[str] | None) -> Any:
        filters = self._osmium.filter
        return filters.EmptyTagFilter() if keys is None else filters.KeyFilter(*keys)

    def _scan(self, kinds: Any, *filters: Any) -> Iterator[Any]:
        processor = self._osmium.FileProcessor(self._file, kinds)
        for each in filters:
            processor.with_filter(each)
        yield from processor


def _element(source: Any) -> Element:
    element = Element(_KINDS[source.type_str()], source.id, dict(source.tags))
    element.version, element.is_deleted = source.version, source.deleted
    if element.kind == "node":
        element.point = _point(source.location) if source.location.valid() else None
    elif element.kind == "way":
        element.nodes = [node.ref for node in source.nodes]
    else:
        element.members = [Member(_KINDS[m.type], m.ref, m.role) for m in source.members]
    return element


def _point(location: Any) -> Point:
    return location.lat, location.lon


def _unpacked_block_sizes(pbf: Path) -> Iterator[int]:
    """What each block says that it unpacks to. Osmium holds it to that, and reports damage."""
    with pbf.open("rb") as file:
        while 0 < (header_bytes := int.from_bytes(file.read(4))) <= _MAX_BLOCK_HEADER_BYTES:
            block_bytes = _integer_field(file.read(header_bytes), _BLOCK_SIZE_FIELD)
            if block_bytes > pbf.stat().st_size:
                return
            yield _integer_field(file.read(block_bytes), _UNPACKED_SIZE_FIELD)


def _integer_field(message: bytes, wanted: int) -> int:
    """A field of a Protocol Buffers message that holds only integers and strings, or 0."""
    position = found = 0
    while position < len(message):
        key, position = _varint(message, position)
        value, position = _varint(message, position)
        if key == wanted << 3:
            found = value
        elif key & 7:
            position += value
    return found


def _varint(message: bytes, start: int) -> tuple[int, int]:
    value = count = 0
    for byte in message[start : start + 10]:
        value |= (byte & 0x7F) << 7 * count
        count += 1
        if byte < 0x80:
            break
    return value, start + count
