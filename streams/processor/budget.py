"""The memory that all of a worker's partitions share."""

from sole import LimitExceededError


class Budget:
    """How many bytes each partition holds, against one limit."""

    def __init__(self, limit_bytes: int) -> None:
        self.limit_bytes = limit_bytes
        self._held_bytes: dict[int, int] = {}
        self._total_bytes = 0

    @property
    def free_bytes(self) -> int:
        return self.limit_bytes - self._total_bytes

    def charge(self, partition: int, size_bytes: int) -> None:
        """Records memory taken or, if negative, given back."""
        self._held_bytes[partition] = self._held_bytes.get(partition, 0) + size_bytes
        self._total_bytes += size_bytes

    def release(self, partition: int) -> None:
        self._total_bytes -= self._held_bytes.pop(partition, 0)

    def check(self, what: str, size_bytes: int) -> None:
        free_bytes = self.free_bytes
        if size_bytes > free_bytes:
            raise LimitExceededError(
                f"no room for {what}: {max(free_bytes, 0):,} bytes are free "
                f"of the worker's memory budget of {self.limit_bytes:,}"
            )
