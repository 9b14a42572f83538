"""A facility as an observer sees it."""

from typing import NamedTuple

from sole.arrays import Spot
from sole.checks.fields import Fields
from sole.results import Weight


class Standing(NamedTuple):
    """All of a facility at one entrance that can show in an answer, given its id's text."""

    spot: Spot
    weight: Weight
    radius: float
    snap_distance: float
    category: str | None
    id_is_int: bool
    fields: Fields | None
