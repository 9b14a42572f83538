"""Answers as the values that `Index` gives."""

from sole import Effect, Stats, Tally
from sole.places import with_extras
from sole.results import Answer, EffectWithExtras
from streams.messages import SumAnswer, TopAnswer
from streams.messages.outgoing import RankedFacility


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
    if row.place is None and row.value is None:
        return Effect(*fields)
    return with_extras(EffectWithExtras, fields, place=row.place, value=row.value)
