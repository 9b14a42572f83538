"""The memory that all of a worker's partitions share."""

from sole import LimitExceededError

_GROWTH = 64  # At most, from the bytes of an `add` to those of its facility.
_GRANTS_SHARE = 8  # All the grants may pass the budget by an eighth.


class Budget:
    """How many bytes each partition holds, against one limit.

    Standbys only borrow what the owners leave free, so no change is ever refused for their sake.
    """

    def __init__(self, limit_bytes: int) -> None:
        self.limit_bytes = limit_bytes
        self._held_bytes: dict[int, int] = {}
        self._borrowed_bytes: dict[int, int] = {}
        self._total_bytes = 0

    @property
    def free_bytes(self) -> int:
        return self.limit_bytes - self._total_bytes

    @property
    def borrowed_bytes(self) -> int:
        return sum(self._borrowed_bytes.values())

    def charge(self, partition: int, size_bytes: int) -> None:
        """Records memory taken or, if negative, given back."""
        if partition in self._borrowed_bytes:
            self._borrowed_bytes[partition] += size_bytes
        else:
            self._held_bytes[partition] = self._held_bytes.get(partition, 0) + size_bytes
            self._total_bytes += size_bytes

    def release(self, partition: int) -> None:
        self._total_bytes -= self._held_bytes.pop(partition, 0)
        self._borrowed_bytes.pop(partition, None)

    def lend_to(self, partition: int) -> None:
        """From now on the partition only borrows."""
        self._borrowed_bytes[partition] = 0

    def grantable_bytes(self, partitions: int) -> int:
        """A volume of events whose adds can be granted unseen.

        Grants are not charged until they are used, so all of them together must be small.
        """
        return min(self.free_bytes, self.limit_bytes // (_GRANTS_SHARE * partitions)) // _GROWTH

    def has_room_for(self, volume: int) -> bool:
        return volume * _GROWTH <= self.free_bytes

    def check(self, what: str, size_bytes: int) -> None:
        free_bytes = self.free_bytes
        if size_bytes > free_bytes:
            raise LimitExceededError(
                f"no room for {what}: {max(free_bytes, 0):,} bytes are free "
                f"of the worker's memory budget of {self.limit_bytes:,}"
            )
