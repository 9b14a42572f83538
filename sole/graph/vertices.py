"""The numbering of a graph's vertices."""

from itertools import compress
from typing import Any

from sole.checks.ids import Id, id_text, new_id, other_spelling, plain_id, quote
from sole.errors import UnknownVertexError
from sole.limits import Limits, check_count


class Vertices:
    """Numbers ids from 0 in the order of their first use, and remembers that spelling."""

    def __init__(self) -> None:
        self.ids: list[Id] = []
        self._numbers: dict[Id, int] = {}
        self._types: set[type] = set()
        self._retired: dict[str, int] = {}  # by the id's text

    def find(self, vertex: object) -> int | None:
        # The type is checked first, since a dict would take True and 1.0 for 1.
        if type(vertex) is not int and type(vertex) is not str:
            vertex = plain_id(vertex, "vertex")
        number = self._numbers.get(vertex)
        if number is None and (int if type(vertex) is str else str) in self._types:
            return self._numbers.get(other_spelling(plain_id(vertex, "vertex")))
        return number

    def number(self, vertex: object) -> int:
        # Every call of the index comes through here, so the usual case does without `find`.
        number = self._numbers.get(vertex) if type(vertex) is int or type(vertex) is str else None
        if number is None and (number := self.find(vertex)) is None:
            raise UnknownVertexError(f"the graph has no vertex {quote(plain_id(vertex, 'vertex'))}")
        return number

    def plain_numbers(self, vertices: list[Any]) -> list[int] | None:
        """The numbers, if each vertex is spelt as it was defined."""
        if not set(map(type, vertices)) <= self._types:
            return None
        try:
            return list(map(self._numbers.__getitem__, vertices))
        except KeyError:
            return None

    def define(self, vertex: object, limits: Limits) -> int:
        """Return the vertex's number, giving it the next one if it is new."""
        number = self.find(vertex)
        if number is None:
            number = len(self.ids)
            check_count("vertices", number + 1, limits.vertices)
            plain = new_id(vertex, "vertex", limits.id_bytes)
            self.ids.append(plain)
            self._numbers[plain] = number
            self._types.add(type(plain))
        return number

    def copy(self) -> "Vertices":
        twin = Vertices()
        twin.ids, twin._numbers = self.ids.copy(), self._numbers.copy()
        twin._types, twin._retired = self._types.copy(), self._retired.copy()
        return twin

    def without(self, numbers: list[int]) -> "Vertices":
        """The other vertices, numbered anew without gaps."""
        kept = bytearray([True]) * len(self.ids)
        for number in numbers:
            kept[number] = False
        rest = Vertices()
        rest.ids, rest._types = list(compress(self.ids, kept)), self._types.copy()
        rest._numbers = dict(zip(rest.ids, range(len(rest.ids)), strict=True))
        return rest

    def reseated(self, removed: list[Id], added: list[Id]) -> "Vertices | None":
        """A copy in which no number changes: a removed vertex's is kept for its return.

        There is none if an added vertex has never had a number.
        """
        twin = self.copy()
        for vertex in removed:
            twin._retired[id_text(vertex)] = twin._numbers.pop(vertex)
        for vertex in added:
            if (number := twin._retired.pop(id_text(vertex), None)) is None:
                return None
            twin.ids[number], twin._numbers[vertex] = vertex, number
            twin._types.add(type(vertex))
        return twin
