"""`sole recover`: finds the partitions whose topics have lost something, and mends them."""

from streams.recover.planning import Plan, ReadFrom
from streams.recover.running import Report, recover

__all__ = ["Plan", "ReadFrom", "Report", "recover"]
