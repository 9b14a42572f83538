"""One partition's graphs, with no I/O: records in; replies, forwards and changelog entries out."""

from streams.processor.budget import Budget
from streams.processor.changelog import Entry, Tables, UnreadableChangelogError
from streams.processor.live_graph import LiveGraph
from streams.processor.processor import Processor
from streams.processor.records import Forward, Job, Outputs, Reply, SendNow, Step

__all__ = [
    "Budget",
    "Entry",
    "Forward",
    "Job",
    "LiveGraph",
    "Outputs",
    "Processor",
    "Reply",
    "SendNow",
    "Step",
    "Tables",
    "UnreadableChangelogError",
]
