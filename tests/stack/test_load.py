"""`sole load` against a real broker and worker."""

from typer.testing import CliRunner

from streams import SyncClient
from streams.cli import app
from tests.stack.harness import unique


def test_the_flags_reach_the_worker(stack, tmp_path):
    graph, path = unique("town"), tmp_path / "roads.gr"
    path.write_text("a 1 2 5\na 2 3 5\n")
    flags = ["--reverse", "--combine", "max", "--broker", stack.broker, "--prefix", stack.prefix]
    result = CliRunner().invoke(app, ["load", graph, str(path), *flags], catch_exceptions=False)
    assert "3 vertices, 2 edges, directed" in result.stdout
    with SyncClient(settings=stack) as client:
        client.add(graph, 2, "school", 10, 5)
        client.add(graph, 2, "shop", 4, 5)
        assert [client.sum(graph, vertex) for vertex in (1, 2, 3)] == [10, 10, None]
