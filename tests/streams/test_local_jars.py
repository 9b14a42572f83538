"""The jar cache, against a small Maven repository on loopback."""

import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from streams.local import KAFKA_VERSION, LocalStackError, jars

ALL_JARS = ["broker-1.jar", "library-1.jar"]


def publish(repository, name, depends_on=None):
    def coordinates(name):
        return f"<groupId>test</groupId><artifactId>{name}</artifactId><version>1</version>"

    folder = repository / "test" / name / "1"
    folder.mkdir(parents=True, exist_ok=True)
    needs = f"<dependency>{coordinates(depends_on)}</dependency>" if depends_on else ""
    pom = f"<project>{coordinates(name)}<dependencies>{needs}</dependencies></project>"
    (folder / f"{name}-1.pom").write_text(pom)
    with zipfile.ZipFile(folder / f"{name}-1.jar", "w") as jar:
        jar.writestr("name", name)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def repository(tmp_path):
    publish(tmp_path / "maven", "broker", depends_on="library")
    publish(tmp_path / "maven", "library")
    return tmp_path / "maven"


@pytest.fixture(autouse=True)
def requested(repository, tmp_path, monkeypatch):
    """Serves the repository, and lists the paths asked for."""
    paths = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            paths.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=repository)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("SOLE_MAVEN_REPOSITORY", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SOLE_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setattr(jars, "_ROOT_ARTIFACTS", [("test", "broker", "1")])
        yield paths
        server.shutdown()


def test_concurrent_and_later_callers_share_one_download(requested, capsys):
    with ThreadPoolExecutor(4) as pool:
        listings = list(pool.map(lambda _: names(jars.kafka_jars()), range(8)))
    assert listings == [ALL_JARS] * 8
    assert requested.count("/test/library/1/library-1.jar") == 1
    assert capsys.readouterr().err.count("Downloading Apache Kafka") == 1


def test_what_a_killed_download_left_is_not_used(tmp_path):
    left = tmp_path / "cache" / f"kafka-{KAFKA_VERSION}.partial" / "repository/test/library/1"
    left.mkdir(parents=True)
    (left / "library-1.jar").write_bytes(b"PK")
    assert zipfile.is_zipfile(jars.kafka_jars() / "library-1.jar")
    assert not left.exists()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda jar: jar.write_bytes(jar.read_bytes()[:40]), r"library-1\.jar arrived damaged"),
        (lambda jar: jar.unlink(), r"(?s)library.*not found.*SOLE_MAVEN_REPOSITORY"),
    ],
    ids=["damaged", "missing"],
)
def test_a_failed_download_is_not_cached(repository, spoil, message):
    spoil(repository / "test/library/1/library-1.jar")
    with pytest.raises(LocalStackError, match=message):
        jars.kafka_jars()
    publish(repository, "library")
    assert names(jars.kafka_jars()) == ALL_JARS
