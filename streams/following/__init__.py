"""Reading one partition's logs from Kafka, and keeping up with its owner by them."""

from streams.following.follower import Follower, Source, read_checkpoint, read_until_whole
from streams.following.source import KafkaSource

__all__ = ["Follower", "KafkaSource", "Source", "read_checkpoint", "read_until_whole"]
