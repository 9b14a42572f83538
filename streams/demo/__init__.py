"""Central Helsinki's streets and amenities, through a throwaway Kafka and worker."""

from streams.demo.tour import run_demo

__all__ = ["run_demo"]
