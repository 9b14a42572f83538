"""The worker's state as Faust tables, for any agent to read. Only events change it.

Faust's own stores write each key by itself, and may commit an offset before the write. Here a
partition writes all three changelogs in one fenced transaction, and recovers by itself.
"""

import logging
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn, cast

import faust
from faust import tables
from faust.stores import base
from faust.types import TP

from streams.messages import home_partition
from streams.processor import Processor
from streams.worker.group import is_input

logging.getLogger(__name__).setLevel(logging.WARNING)  # Faust logs each start and stop here.

CONTENTS = {
    "graphs": "By graph, its Index",
    "facilities": "By graph and id, the Facility",
    "progress": "By partition, the next offset of each input topic",
}


def _refuse_change(*_: object, **__: object) -> NoReturn:
    raise TypeError("SOLE's tables are only to be read: send an event to change them")


class Store(base.Store[Any, Any]):
    """The store `sole://changelogs`."""

    apply_changelog_batch = reset_state = backup_partition = restore_backup = _refuse_change

    def __init__(self, url: Any, app: Any, table: Any, **options: Any) -> None:
        super().__init__(url, app, table, **options)
        self.data = cast(Any, _View(app, table.name))


class _View(Mapping[Any, Any]):
    """One table of the partitions that this worker owns, as they stand."""

    def __init__(self, app: Any, name: str) -> None:
        self._app, self._name = app, name

    def __getitem__(self, key: Any) -> Any:
        if self._name == "progress":
            return self._processors()[key].positions()
        graph = key if self._name == "graphs" else key[0]
        assignment = self._app.assignment
        processor = self._processors().get(assignment and home_partition(graph, assignment.count))
        if processor is None or (live := processor.graph(graph)) is None:
            raise KeyError(key)
        processor.check_whole()
        index = live.index
        if self._name == "graphs":
            return index
        if key[1] not in index:
            raise KeyError(key)
        return index.facility(key[1])

    def __iter__(self) -> Iterator[Any]:
        processors = self._processors()
        if self._name == "progress":
            return iter(processors)
        indexes = {name: it for each in processors.values() for name, it in each.indexes().items()}
        if self._name == "graphs":
            return iter(indexes)
        return ((name, each.facility) for name in indexes for each in indexes[name].facilities())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _processors(self) -> dict[int, Processor]:
        assignment = self._app.assignment
        recovered = assignment.recovered if assignment else {}
        return {number: each.processor for number, each in recovered.items()}


class Table(faust.Table[Any, Any]):
    on_key_set = on_key_del = on_clear = (
        _refuse_change  # Or Faust would write to the changelog first.
    )


class TableManager(tables.TableManager):
    """Without Faust's recovery, which pauses every partition and hangs at a transaction marker."""

    def add(self, table: Any) -> Any:
        if table.name not in CONTENTS:
            raise TypeError("a worker recovers only SOLE's tables: keep yours in another Faust app")
        return super().add(table)

    async def on_start(self) -> None:
        for table in self.values():
            await table.maybe_start()

    async def wait_until_tables_registered(self) -> None:
        pass

    async def wait_until_recovery_completed(self) -> bool:
        return False

    def on_partitions_revoked(self, revoked: set[TP]) -> None:
        pass

    async def on_rebalance(
        self, assigned: set[TP], revoked: set[TP], newly_assigned: set[TP], generation_id: int = 0
    ) -> None:
        app = cast(Any, self.app)
        app.consumer.resume_partitions({tp for tp in assigned if not is_input(app.settings, tp[0])})
        app.flow_control.resume()
        app.consumer.resume_flow()
        await app._fetcher.maybe_start()
