"""What every route is given."""

from dataclasses import dataclass

from streams.server.guards import Guards
from streams.server.served import Served
from streams.server.work import Quota, Work
from streams.settings import Settings

GRAPH_PATH = r"/graphs/{graph:[\s\S]+(?<!/facilities)}"
"""Add one segment to it. The graph's id, which may be any text, is `match_info["graph"]`.

Its slashes need no escape, but for one before a final "facilities": a facility may be called "sum".
"""


@dataclass(frozen=True, slots=True)
class Context:
    settings: Settings
    graphs: Served
    guards: Guards
    work: Work
    streams: Quota
    """A response that stays open holds one of these."""
