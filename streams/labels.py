"""Graphs' ids as the labels of metrics, of which there must be few."""

MAX_LABELLED_GRAPHS = 100
OTHER_GRAPHS = ""


class GraphLabels:
    """The first graphs that it is asked about keep their ids, and all others share one label."""

    def __init__(self) -> None:
        self._labelled: set[str] = set()

    def of(self, graph: str | None) -> str:
        if graph is not None and len(self._labelled) < MAX_LABELLED_GRAPHS:
            self._labelled.add(graph)
        return graph if graph is not None and graph in self._labelled else OTHER_GRAPHS
