"""The facilities of an index, by id and by the number that its store knows them under."""

from collections.abc import Iterator

from sole.errors import UnknownFacilityError
from sole.ids import id_text, plain_id, quote
from sole.results import Facility

_VACANT = Facility("", "", 0, 0)


class Registry:
    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.facilities: list[Facility] = []
        self._vacant: list[int] = []

    def number(self, facility: object) -> int:
        number = self.numbers.get(id_text(plain_id(facility, "facility")))
        if number is None:
            raise UnknownFacilityError(f"there is no facility {quote(facility)}")
        return number

    def put(self, text: str, facility: Facility) -> int:
        """Enter a facility under its number, or give it one if it is new."""
        number = self.numbers.get(text)
        if number is None:
            if not self._vacant:
                self._vacant.append(len(self.facilities))
                self.facilities.append(_VACANT)
            number = self.numbers[text] = self._vacant.pop()
        self.facilities[number] = facility
        return number

    def discard(self, number: int) -> None:
        del self.numbers[id_text(self.facilities[number].facility)]
        self.facilities[number] = _VACANT
        self._vacant.append(number)

    def in_id_order(self) -> Iterator[Facility]:
        return iter([self.facilities[self.numbers[text]] for text in sorted(self.numbers)])
