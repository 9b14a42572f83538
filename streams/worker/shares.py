"""Shares out the partitions so that none moves to a worker that would have to rebuild it.

A partition with no owner goes to its warmest standby at once. One that should move only to even out
the load stays for now: its **heir** stands by for it, and asks for a rebalance once it is warm.
"""

from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple

_WARM, _WARMING, _COLD = range(3)


class Member(NamedTuple):
    owned: Set[int]
    standing: Set[int]
    warm: Set[int] | None
    """None for a worker that keeps no standbys, and so takes any partition cold."""

    def chill(self, number: int) -> int:
        if number in (self.warm or ()):
            return _WARM
        return _WARMING if number in self.standing else _COLD


@dataclass
class Share:
    owned: set[int] = field(default_factory=set)
    standing: set[int] = field(default_factory=set)
    awaited: set[int] = field(default_factory=set)


def share_out(members: Mapping[str, Member], count: int, standbys: int) -> dict[str, Share]:
    """Of two members that claim a partition, the earlier keeps it."""
    shares = {name: Share() for name in members}
    owners = _owners(members, count)
    for number, heir in _heirs(members, owners).items():
        if members[heir].warm is None or members[heir].chill(number) == _WARM:
            owners[number] = heir
        else:
            shares[heir].awaited.add(number)
    for number, owner in owners.items():
        shares[owner].owned.add(number)
    able = {name: member for name, member in members.items() if member.warm is not None}
    for name, number in _standbys(able, owners, standbys):
        shares[name].standing.add(number)
    for share in shares.values():
        share.standing |= share.awaited
    return shares


def _owners(members: Mapping[str, Member], count: int) -> dict[int, str]:
    owners: dict[int, str] = {}
    for name, member in members.items():
        owners |= {number: name for number in member.owned - owners.keys() if number < count}
    loads = Counter(owners.values())
    for number in sorted(set(range(count)) - owners.keys()):
        *_, owners[number] = min((each.chill(number), loads[n], n) for n, each in members.items())
        loads[owners[number]] += 1
    return owners


def _heirs(members: Mapping[str, Member], owners: Mapping[int, str]) -> dict[int, str]:
    """The fewest moves that even out the load, with the warmest first."""
    loads, heirs = dict.fromkeys(members, 0) | Counter(owners.values()), {}
    while (most := max(loads.values())) - (least := min(loads.values())) > 1:
        _, number, heir = min(
            (member.chill(number), number, name)
            for name, member in members.items()
            if loads[name] == least
            for number, owner in owners.items()
            if loads[owner] == most and number not in heirs
        )
        heirs[number] = heir
        loads[owners[number]] -= 1
        loads[heir] += 1
    return heirs


def _standbys(
    members: Mapping[str, Member], owners: Mapping[int, str], wanted: int
) -> set[tuple[str, int]]:
    """Those that there are stay, up to a fair share for each member. The least loaded fill up."""
    chosen, counts, loads = set[tuple[str, int]](), Counter[int](), Counter[str]()
    fair_share = ceil(len(owners) * wanted / max(len(members), 1))

    def choose(name: str, number: int) -> None:
        chosen.add((name, number))
        counts[number] += 1
        loads[name] += 1

    pairs = [(name, number) for name in members for number in owners if owners[number] != name]
    for chill, name, number in sorted((members[n].chill(p), n, p) for n, p in pairs):
        if chill != _COLD and counts[number] < wanted and loads[name] < fair_share:
            choose(name, number)
    for number, owner in sorted(owners.items()):
        free = [name for name in members if name != owner and (name, number) not in chosen]
        free.sort(
            key=lambda name: (loads[name] >= fair_share, members[name].chill(number), loads[name])
        )
        for name in free[: wanted - counts[number]]:
            choose(name, number)
    return chosen
