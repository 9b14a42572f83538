"""The stored format: three tables whose keys are JSON arrays and whose values are JSON objects.

Every later release has to read what this one wrote. Read `sole.changelog.<table>` with
`read_committed`. A value is a tombstone, or has the format as `v` and the fields below.

The table `graphs`:

    [graph, part]             `parts`, `text`. The texts join to the fields of a `graph` message.
    [graph, "edges", part]    `changes`, `text`. The texts join to one line for each later `edges`
                              message. Past 256, or the graph's own size, it is written anew.

The table `facilities`:

    [graph, page]             Columns of up to 1,000 rows: `facility`, `vertex`, `weight`, `radius`
                              and, if any row has one, `category`, `place`, `snap_distance`,
                              `entrances`, `fields`, `deadline_ms`, `ttl`, `version`
    [graph, page, "gone"]     `rows`, a hexadecimal number whose bit `i` cancels row `i`
    [graph, "version", facility], [graph, "close" or "traffic", source, target]
                              `value`, as `notes` describes it, and `deadline_ms` or null

The table `progress`:

    ["position"]              See below.
    ["upload", graph, checksum, id]
                              `parts`, `source`, `time_ms`, `applied`, `refused`
    ["upload", graph, checksum, id, part]
                              `data`. Before the line that `upgrade` describes, `v` is below 4.
    ["watch", graph, id]      `query`, `snap_distance`, and `deadline_ms` if it has a `ttl`
    ["verdict", offset, item] `code` (null if accepted), `message`, and `granted`, a `volume`
    ["limits"]                `steps`, each an offset and the limits from there on
    ["defaults"]              `offset`, the line
    ["owner"]                 None. It tests whether the owner is fenced.
    ["inherited"]             None. After `sole recover`, a replay would not give this state.

The position:

    events, queries           `position`, the next offset; `forwarded`, a [partition, offset,
                              timestamp] for each origin; `last`, the last record's [offset,
                              timestamp, CRC-32]; `replay_end`, before which nothing is forwarded
                              again
    time_ms, skew_ms          Added up, the clock that ends uploads
    tables                    Each one's [entries, sum of their CRC-32s], without `position`,
                              `verdict`, `limits`, `defaults`, `owner` and `ahead`
    volume, granted           The bytes of all events' values so far, and up to where adds are
                              granted
    loss, gaps                Which events were deleted unread, until `sole recover` accepts that;
                              and a count that rises at each such step
    ahead                     From formats 3 and 4: the graphs that are stored as at a later
                              offset, and that offset
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from sole import LimitExceededError, SoleError

FORMAT_VERSION = 7

Entry = tuple[str, bytes, bytes | None]
"""A table's name, a key, and its new value or None to delete it."""

Fields = dict[str, Any]


class UnreadableChangelogError(Exception):
    """The changelog holds what this release cannot have written. A retry does not help."""


class LostStateError(UnreadableChangelogError):
    """A topic no longer holds what a checkpoint counts on, so any answer might be wrong."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}. Restore the topic, or stop all workers and run `sole recover`")


class Tables(NamedTuple):
    """One partition of each table, as last stored."""

    graphs: dict[bytes, bytes]
    facilities: dict[bytes, bytes]
    progress: dict[bytes, bytes]

    def update(self, entries: Iterable[Entry]) -> None:
        tables = self._asdict()
        for table, key, value in entries:
            if value is None:
                tables[table].pop(key, None)
            else:
                tables[table][key] = value


def encode_key(*steps: str | int | None) -> bytes:
    return to_json(steps)


def encode_value(**fields: object) -> bytes:
    return to_json({"v": FORMAT_VERSION, **fields})


POSITION_KEY = encode_key("position")
OWNER_KEY = encode_key("owner")
OWNER_ENTRY: Entry = ("progress", OWNER_KEY, encode_value())
"""Holds nothing. A worker writes it to learn whether it has been fenced."""


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Entries that are each well formed may still not fit together."""
    try:
        yield
    except LimitExceededError:
        raise  # The machine's memory ran out, so a retry may help.
    except (SoleError, KeyError, TypeError, ValueError) as error:
        raise UnreadableChangelogError(f"{what} is damaged in the changelog: {error!r}") from error


def decode(table: Mapping[bytes, bytes]) -> Iterator[tuple[list[Any], Fields]]:
    """Each key with its value, or `UnreadableChangelogError`."""
    for key, value in table.items():
        try:
            steps, fields = from_json(key), from_json(value)
            is_newer = fields["v"] > FORMAT_VERSION
        except (ValueError, TypeError, KeyError) as error:
            raise UnreadableChangelogError(f"changelog entry {key[:200]!r} is damaged") from error
        if is_newer:
            raise UnreadableChangelogError(
                f"changelog entry {key[:200]!r} has format version {fields['v']}, and this release "
                f"reads up to version {FORMAT_VERSION}: upgrade the worker"
            )
        yield steps, fields


def stored_position(progress: Mapping[bytes, bytes]) -> Fields | None:
    """The last checkpoint's own entry, if there has been one."""
    if POSITION_KEY not in progress:
        return None
    ((_, fields),) = decode({POSITION_KEY: progress[POSITION_KEY]})
    return fields
