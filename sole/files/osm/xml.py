"""OpenStreetMap's XML, with what JOSM and Overpass add to it, which osmium would pass over."""

from collections.abc import Iterator
from os import PathLike
from sys import intern
from xml.parsers import expat

from sole.checks.ids import quote
from sole.errors import SoleError
from sole.files.errors import FileError
from sole.files.markup import MOST_DEPTH, parse_xml, too_deep
from sole.files.osm.elements import (
    KINDS,
    SIDES,
    Bounds,
    Element,
    Member,
    Point,
    checked_point,
    stated_bounds,
)
from sole.files.osm.overpass import check_remark, incomplete, middle_of


def xml_elements(path: str | PathLike[str]) -> Iterator[Element | Bounds]:
    parser = expat.ParserCreate()
    reader = _Reader(path, parser)
    try:
        for _ in parse_xml(path, parser):
            yield from reader.finished
            reader.finished.clear()
    except expat.ExpatError as error:
        problem = f"is not valid OpenStreetMap data: {expat.ErrorString(error.code)}"
        raise FileError(path, problem, error.lineno) from None
    except SoleError:
        raise
    except (LookupError, ValueError) as error:
        cause = f"the attribute {error} is missing" if isinstance(error, KeyError) else error
        problem = f"is not valid OpenStreetMap data: {cause}"
        raise FileError(path, problem, parser.CurrentLineNumber) from None


class _Reader:
    """Expat's handlers. They leave each element in `finished` when its end tag comes."""

    def __init__(self, path: str | PathLike[str], parser: expat.XMLParserType) -> None:
        self.finished: list[Element | Bounds] = []
        self._path = path
        self._parser = parser
        self._element: Element | None = None
        self._tags: dict[str, str] = {}
        self._nodes: list[int] = []
        self._members: list[Member] = []
        self._shape: list[Point | None] = []
        self._text: list[str] = []
        self._is_deleting = False
        self._depth = 0
        parser.StartElementHandler = self._start_root
        parser.EndElementHandler = self._end

    def _start_root(self, name: str, attributes: dict[str, str]) -> None:
        if name.lower() == "html":
            raise ValueError("it is a web page, such as a busy server sends; download it again")
        if name not in ("osm", "osmChange"):
            raise ValueError(f"it starts with the element {quote(name)}, not 'osm'")
        self._parser.StartElementHandler = self._start

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise too_deep(self._path)
        if self._element is not None:
            self._start_part(self._element, name, attributes)
        elif name in KINDS:
            get = attributes.get
            self._tags, self._nodes, self._members, self._shape = {}, [], [], []
            is_deleted = self._is_deleting or get("action") == "delete" or get("visible") == "false"
            number = get("id", 0) if name == "way" else attributes["id"]  # Nothing need name a way.
            self._element = Element(
                intern(name),
                int(number),
                self._tags,
                point=None if is_deleted else checked_point(get("lat"), get("lon")),
                version=int(get("version") or 0),
                is_deleted=is_deleted,
            )
        elif name == "bounds":
            self.finished += stated_bounds(*map(attributes.get, SIDES))
        elif name == "bound":  # As Osmosis wrote it.
            self.finished += stated_bounds(*attributes.get("box", "").split(","))
        elif name == "delete":
            self._is_deleting = True
        elif name in ("remark", "error"):
            self._text.clear()
            self._parser.CharacterDataHandler = self._text.append
        elif name == "action":
            raise ValueError("it is the difference between two dates, not a map")

    def _start_part(self, element: Element, name: str, attributes: dict[str, str]) -> None:
        if name == "tag":
            self._tags[intern(attributes["k"])] = attributes.get("v", "")
        elif name == "nd":
            if "ref" in attributes:
                self._nodes.append(int(attributes["ref"]))
            self._shape.append(_point(attributes))
        elif name == "member":
            member = Member(attributes["type"], int(attributes["ref"]), attributes.get("role", ""))
            self._members.append(member)
            if member.kind == "node" and (point := _point(attributes)):
                self.finished.append(Element("node", member.id, point=point))
        elif name == "center":
            element.point = _point(attributes)
        elif name == "bounds":
            element.point = element.point or middle_of(attributes)
        elif name in KINDS:
            raise ValueError(f"a {name} starts inside {element.kind} {element.id}")

    def _end(self, name: str) -> None:
        self._depth -= 1
        if (element := self._element) is None:
            self._end_section(name)
        elif name == element.kind:
            element.nodes, element.members = self._nodes or (), self._members or ()
            if any(self._shape):
                if 0 < len(self._nodes) < len(self._shape):
                    raise ValueError(f"some nodes of way {element.id} lack their 'ref'")
                element.shape = self._shape
            self.finished.append(element)
            self._element = None
        elif name == "member" and self._shape:  # `out geom` draws a member inside its relation.
            self.finished.append(Element("way", self._members[-1].id, shape=self._shape))
            self._nodes, self._shape = [], []

    def _end_section(self, name: str) -> None:
        if name == "delete":
            self._is_deleting = False
        elif name == "error":
            raise incomplete(self._path, "".join(self._text))
        elif name == "remark":
            self._parser.CharacterDataHandler = None
            check_remark(self._path, "".join(self._text))


def _point(attributes: dict[str, str]) -> Point | None:
    return checked_point(attributes.get("lat"), attributes.get("lon"))
