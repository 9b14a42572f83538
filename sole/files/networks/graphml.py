"""GraphML, parsed as a stream so that each edge knows its line and no entity is expanded."""

from collections import ChainMap
from collections.abc import Mapping, MutableMapping
from dataclasses import replace
from os import PathLike
from xml.parsers import expat

from sole.checks.ids import Id, other_spelling, quote
from sole.errors import SoleError, option
from sole.files.errors import FileError, reject
from sole.files.markup import MOST_DEPTH, parse_xml, too_deep
from sole.files.networks.attributed import AttributedEdge, Lengths, credit_for, locate, network_of
from sole.files.networks.directions import CellError
from sole.files.networks.parsed import Network

_MOST_DEFAULTS = 100


def read_graphml(
    path: str | PathLike[str],
    *,
    directed: bool | None = None,
    profile: str | None = None,
    skipped: list[FileError] | None = None,
    length_column: str | None = None,
    direction_column: str | None = None,
    crs: str | None = None,
    speed_column: str | None = None,
) -> Network:
    document = _Document(path)
    document.parse()
    if speed_column is not None and speed_column not in document.key_names.values():
        raise FileError(path, f"has no attribute {quote(speed_column)}")
    lengths = Lengths([edge.attributes for edge in document.edges], length_column)

    def refuse(position: int, error: CellError) -> None:
        is_missing = error.column not in document.edges[position].attributes
        hint = f" ({option('length_column')} names another)" if is_missing else ""
        reject(FileError(path, f"{error}{hint}", document.lines[position], error.column), skipped)

    network = network_of(
        path,
        document.edges,
        lengths,
        refuse,
        directed=directed,
        profile=profile,
        direction_column=direction_column,
        speed_column=speed_column,
    )
    coordinates, system = locate(path, document.vertices, crs or document.graph.get("crs"))
    notes = {"lengths": f"attribute {quote(lengths.name)}", "coordinate system": system}
    return replace(
        network,
        vertices=list(document.vertices),
        coordinates=coordinates,
        credit=credit_for(document.key_names.values()),
        notes={**notes, **network.notes},
    )


class _Document:
    def __init__(self, path: str | PathLike[str]) -> None:
        self.graph: dict[str, str] = {}
        self.vertices: dict[Id, Mapping[str, str]] = {}
        self.edges: list[AttributedEdge] = []
        self.lines: list[int] = []
        self.key_names: dict[str, str] = {}
        self._path = path
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._directed: bool | None = None
        self._key = ("", "")
        self._owner: MutableMapping[str, str] = self.graph
        self._depth = 0
        self._text: list[str] = []
        self._parser = expat.ParserCreate(namespace_separator=" ")

    def parse(self) -> None:
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        try:
            list(parse_xml(self._path, self._parser))
        except expat.ExpatError as error:
            problem = f"is not XML: {expat.ErrorString(error.code)}"
            raise FileError(self._path, problem, error.lineno, error.offset + 1) from None
        except SoleError:
            raise
        except (LookupError, ValueError) as error:
            raise self._error(f"its encoding cannot be read: {error}") from None
        if self._directed is None:
            raise FileError(self._path, "is XML, but not GraphML: it has no graph element")

    def _start(self, name: str, given: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise too_deep(self._path)
        self._text.clear()
        match _graphml_tag(name):
            case "key":
                key = self._required(given, "id")
                self.key_names[key] = given.get("attr.name", key)
                self._key = (given.get("for", "all"), self.key_names[key])
            case "data":
                key = self._required(given, "key")
                self._key = ("", self.key_names.get(key, key))
            case "graph" if self._directed is None:
                self._directed = given.get("edgedefault") == "directed"
            case "graph" | "hyperedge":
                raise self._error("only one graph is read, with no nested graph or hyperedge")
            case "node":
                self._owner = self._with_defaults("node")
                self.vertices[self._vertex(given, "id")] = self._owner
            case "edge":
                self._owner = self._with_defaults("edge")
                ends = self._vertex(given, "source"), self._vertex(given, "target")
                own = given.get("directed")
                directed = bool(self._directed) if own is None else own in ("true", "1")
                self.lines.append(self._parser.CurrentLineNumber)
                self.edges.append(AttributedEdge(*ends, directed, self._owner))

    def _end(self, name: str) -> None:
        self._depth -= 1
        domain, attribute = self._key
        match _graphml_tag(name):
            case "data":
                self._owner[attribute] = "".join(self._text).strip()
            case "default":
                for kind, defaults in self._defaults.items():
                    if domain in (kind, "all"):
                        defaults[attribute] = "".join(self._text).strip()
                    if len(defaults) > _MOST_DEFAULTS:
                        raise self._error(f"over {_MOST_DEFAULTS} attributes have a default")
            case "node" | "edge":
                self._owner = self.graph

    def _vertex(self, given: dict[str, str], name: str) -> Id:
        return other_spelling(self._required(given, name))  # "7" becomes 7.

    def _required(self, given: dict[str, str], name: str) -> str:
        if not given.get(name):
            raise self._error(f"the element has no {name!r}")
        return given[name]

    def _with_defaults(self, kind: str) -> MutableMapping[str, str]:
        """They are shared, since a copy for each element could take far more than the file."""
        return ChainMap({}, self._defaults[kind]) if self._defaults[kind] else {}

    def _error(self, problem: str) -> FileError:
        return FileError(self._path, problem, self._parser.CurrentLineNumber)


def _graphml_tag(name: str) -> str | None:
    """The tag, unless it belongs to an extension such as yEd's."""
    namespace, _, tag = name.rpartition(" ")
    return tag if not namespace or "graphml.graphdrawing.org" in namespace else None
