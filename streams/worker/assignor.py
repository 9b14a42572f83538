"""Faust's assignor, made to know which standbys are warm.

Faust's own rule for standbys moves a partition to a new worker at once, and cold. So `shares`
takes its place if the group's leader keeps standbys. The messages stay Faust's, which lets workers
of any release and setting share a group. What they lack travels under names that no topic can have.
"""

import secrets
from collections.abc import Callable, Set
from typing import Any

from faust.assignor import PartitionAssignor
from faust.assignor.client_assignment import ClientAssignment, ClientMetadata
from faust.types import TP

from streams.messages.standbys import SEAT, Seat
from streams.settings import Settings
from streams.worker.shares import Member, Share, share_out

_WARM, _AWAITED, _GENERATION = "(warm)", "(awaited)", "(generation)"


class WarmAssignor(PartitionAssignor):
    def configure(self, settings: Settings, warm: Callable[[], Set[int]]) -> None:
        self._settings, self._warm = settings, warm

    def standing_and_awaited(self) -> tuple[set[int], set[int]]:
        standbys = self._assignment.standbys
        return set(standbys.get(self._settings.topics.events, ())), set(standbys.get(_AWAITED, ()))

    def seat(self) -> Seat | None:
        standbys = self._assignment.standbys
        return Seat(*standbys[SEAT]) if SEAT in standbys else None

    def assigned_standbys(self) -> set[TP]:
        """Faust is not to act on them."""
        return set()

    @property
    def _metadata(self) -> ClientMetadata:
        metadata, own = super()._metadata, self._assignment
        notes = {_GENERATION: [self.app.consumer_generation_id]}
        if self._settings.standbys:
            notes[_WARM] = sorted(self._warm())
        metadata.assignment = ClientAssignment(
            actives=own.actives, standbys={**own.standbys, **notes}
        )
        return metadata

    def _perform_assignment(self, cluster: Any, member_metadata: Any) -> Any:
        topics = self._settings.topics.events, self._settings.topics.queries
        count = min(len(cluster.partitions_for_topic(topic) or ()) for topic in topics)
        if not self._settings.standbys or not count:
            return super()._perform_assignment(cluster, member_metadata)
        clients = {name: self._get_client_metadata(each) for name, each in member_metadata.items()}
        self._update_member_urls(clients)
        # A worker that has missed a generation still claims what others have been given since.
        ages = {
            name: each.assignment.standbys.get(_GENERATION, []) for name, each in clients.items()
        }
        members = {
            name: _member(clients[name].assignment, topics[0])
            for name in sorted(clients, key=ages.__getitem__, reverse=True)
        }
        seats, ticket = sorted(members), secrets.randbits(31)
        shares = share_out(members, count, self._settings.standbys)
        subscriptions = {name: set(each.subscription) for name, each in member_metadata.items()}
        actives = _actives(shares, count, subscriptions, cluster)
        assignments = {
            name: ClientAssignment(
                actives=actives[name],
                standbys={
                    topics[0]: sorted(share.standing),
                    _AWAITED: sorted(share.awaited),
                    SEAT: [seats.index(name), ticket],
                },
            )
            for name, share in shares.items()
        }
        return self._protocol_assignments(assignments, {}, {}, dict.fromkeys(topics, 0))


def _actives(
    shares: dict[str, Share], count: int, subscriptions: dict[str, set[str]], cluster: Any
) -> dict[str, dict[str, list[int]]]:
    """The topics of users' agents follow the events too, so that a graph's results come home."""
    actives: dict[str, dict[str, list[int]]] = {name: {} for name in shares}
    for topic in set[str]().union(*subscriptions.values()):
        readers = sorted(name for name in shares if topic in subscriptions[name])
        for number in sorted(cluster.partitions_for_topic(topic) or ()):
            owners = (name for name in readers if number % count in shares[name].owned)
            actives[next(owners, readers[0])].setdefault(topic, []).append(number)
    return actives


def _member(assignment: ClientAssignment, events: str) -> Member:
    standbys = assignment.standbys
    warm = set(standbys[_WARM]) if _WARM in standbys else None
    return Member(set(assignment.actives.get(events, ())), set(standbys.get(events, ())), warm)
