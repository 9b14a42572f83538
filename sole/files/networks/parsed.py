"""What each network reader returns, and the checks that they share."""

import logging
import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from os import PathLike

from sole.checks.ids import Id, quote
from sole.checks.numbers import extent
from sole.errors import InvalidInputError
from sole.graph import Graph
from sole.limits import DEFAULT_LIMITS, Limits

log = logging.getLogger(__name__)

Edge = tuple[Id, Id, float]

OSM_CREDIT = "© OpenStreetMap contributors"

_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Network:
    """A graph's parts as read. `notes` says how, by topic, in words for people."""

    edges: Sequence[Edge]
    directed: bool
    vertices: Sequence[Id] = ()
    coordinates: Mapping[Id, tuple[float, float]] | None = None
    credit: str | None = None
    notes: Mapping[str, str] = field(default_factory=dict)

    def to_graph(
        self,
        reverse: bool = False,
        resolution: float | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> Graph:
        return Graph.from_edges(
            self.edges,
            self.directed,
            reverse=reverse,
            vertices=self.vertices,
            coordinates=self.coordinates,
            credit=self.credit,
            resolution=resolution,
            limits=limits,
        )


def tell_unlisted(nodes_path: str | PathLike[str], unlisted: Set[Id]) -> None:
    if unlisted:
        example = quote(min(unlisted, key=str))
        log.warning("%s lacks %d of the vertices, such as %s.", nodes_path, len(unlisted), example)


def parse_number(value: object, what: str) -> object:
    """The float that a text spells. Any other value stays as it is."""
    if not isinstance(value, str):
        return value
    if not _DECIMAL.fullmatch(value.strip()):  # float() would take "1_0" and "nan" too.
        raise InvalidInputError(f"{what} must be a number, not {quote(value)}")
    return float(value)


def parse_length(value: object) -> float:
    if value is None or (isinstance(value, str) and not value.strip()):
        raise InvalidInputError("the length is missing")
    return extent(parse_number(value, "a length"), "a length")
