"""Settings for workers and clients. Each can be given in the environment, as `SOLE_<NAME>`."""

from typing import NamedTuple

from pydantic import Field, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

from sole.limits import DEFAULT_LIMITS, Limits


class Topics(NamedTuple):
    """The names of the public topics under one prefix."""

    events: str
    queries: str
    sums: str
    tops: str
    receipts: str
    errors: str


class Settings(BaseSettings):
    """Where Kafka is, what the topics are called, and the limits that a worker enforces."""

    model_config = SettingsConfigDict(env_prefix="SOLE_", frozen=True)

    broker: str = Field(default="localhost:9092", min_length=1)
    """`host:port`, or several with commas between."""
    prefix: str = Field(default="sole", pattern=r"^[A-Za-z0-9._-]+$", max_length=200)
    """What every topic's name starts with."""
    partitions: PositiveInt = 8
    """How many partitions a missing topic is created with."""

    max_id_bytes: PositiveInt = DEFAULT_LIMITS.id_bytes
    max_k: PositiveInt = DEFAULT_LIMITS.k
    max_vertices: PositiveInt = DEFAULT_LIMITS.vertices
    max_facilities: PositiveInt = DEFAULT_LIMITS.facilities
    max_memory_bytes: PositiveInt = DEFAULT_LIMITS.memory_bytes
    """The budget that all of a worker's indexes share."""
    max_record_bytes: int = Field(default=950_000, ge=10_000)
    """The largest value written. The default leaves room for key and headers in Kafka's 1 MB."""

    checkpoint_interval_ms: PositiveInt = 1000
    """How often a worker saves what changed. A crash repeats the replies sent since."""
    session_timeout_ms: int = Field(default=10_000, ge=1000)
    """How long a worker may be silent before others take its partitions."""

    @property
    def limits(self) -> Limits:
        return Limits(
            id_bytes=self.max_id_bytes,
            k=self.max_k,
            vertices=self.max_vertices,
            facilities=self.max_facilities,
            memory_bytes=self.max_memory_bytes,
        )

    @property
    def topics(self) -> Topics:
        return Topics(
            events=f"{self.prefix}.events",
            queries=f"{self.prefix}.queries",
            sums=f"{self.prefix}.results.sum",
            tops=f"{self.prefix}.results.top",
            receipts=f"{self.prefix}.results.receipts",
            errors=f"{self.prefix}.errors",
        )
