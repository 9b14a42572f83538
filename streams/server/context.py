"""What every route is given."""

from dataclasses import dataclass

from streams.server.served import Served
from streams.server.work import Quota, Work
from streams.settings import Settings

GRAPH_PATH = r"/graphs/{graph:[\s\S]+}"
"""Add one segment to it. The graph's id, which may be any text, is `match_info["graph"]`."""


@dataclass(frozen=True, slots=True)
class Context:
    settings: Settings
    graphs: Served
    work: Work
    streams: Quota
    """A response that stays open holds one of these."""
