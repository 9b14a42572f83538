"""Answers as the values that `Index` gives."""

from sole import Effect, Facility, Members, Stats, Tally
from sole.places import make_snap, with_extras
from sole.results import Answer, EffectWithExtras, FacilityWithExtras
from streams.messages import Id, MembersAnswer, SumAnswer, TopAnswer
from streams.messages.outgoing import RankedFacility

_EXTRAS = "place", "fields", "lat", "lon", "value", "category"


def as_answer(answer: SumAnswer | TopAnswer) -> Answer:
    if isinstance(answer, TopAnswer):
        return as_effects(answer)
    return as_tally(answer) if answer.stats is None else as_stats(answer)


def as_tally(answer: SumAnswer) -> Tally:
    return Tally(answer.value, answer.count)


def as_stats(answer: SumAnswer) -> Stats:
    assert answer.stats is not None
    return Stats(**dict(answer.stats))


def as_effects(answer: TopAnswer) -> list[Effect]:
    return list(map(_effect, answer.facilities))


def _effect(row: RankedFacility) -> Effect:
    fields = row.facility, row.vertex, row.weight, row.radius, row.distance
    extras = {name: getattr(row, name) for name in _EXTRAS if getattr(row, name) is not None}
    return with_extras(EffectWithExtras, fields, **extras) if extras else Effect(*fields)


def as_facility(answer: TopAnswer) -> Facility:
    (row,) = answer.facilities
    fields = row.facility, row.vertex, row.weight, row.radius, row.category
    snaps = [make_snap(it.place or it.vertex, it.snap_distance or 0) for it in row.entrances or ()]
    extras = {name: getattr(row, name) for name in ("place", "fields", "lat", "lon")}
    extras |= {"snap_distance": row.snap_distance or None, "entrances": tuple(snaps) or None}
    return with_extras(FacilityWithExtras, fields, **extras)


def as_members(answer: MembersAnswer, members: dict[str, Id]) -> Members:
    """Brings the members up to date. A watch that starts again lists them all anew."""
    entered, left = answer.entered, answer.left
    if answer.first:
        left = [members[text] for text in sorted(members.keys() - set(map(str, entered)))]
        entered = [each for each in entered if str(each) not in members]
    members |= {str(each): each for each in entered}
    for each in left:
        del members[str(each)]
    return Members(entered, left)
