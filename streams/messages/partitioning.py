"""Which partition a graph lives on."""

from functools import lru_cache

from aiokafka.partitioner import murmur2


@lru_cache(maxsize=2**14)
def home_partition(graph_id: str, partition_count: int) -> int:
    """The partition that Java's and aiokafka's producers choose for this key."""
    key_hash: int = murmur2(graph_id.encode())
    return (key_hash & 0x7FFFFFFF) % partition_count
