"""Kafka's jars, fetched from Maven once for each user.

A download is put together in a scratch folder, under a lock, and renamed into place when whole.
So a folder of jars that exists is complete, whoever else was downloading or was interrupted.
"""

import os
import shutil
import zipfile
import zlib
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from streams.local.errors import LocalStackError

KAFKA_VERSION = "4.2.0"

_ROOT_ARTIFACTS = (
    ("org.apache.kafka", "kafka_2.13", KAFKA_VERSION),
    ("org.slf4j", "slf4j-simple", "1.7.36"),  # Kafka names no logging back end of its own.
)
_HTTP_TIMEOUT_SECONDS = 60


def kafka_jars() -> Path:
    """The folder that holds Kafka and all it depends on, downloaded if need be."""
    from filelock import FileLock, Timeout
    from platformdirs import user_cache_path

    cache = Path(os.environ.get("SOLE_CACHE_DIR") or user_cache_path("sole")).absolute()
    jars = cache / f"kafka-{KAFKA_VERSION}"
    if jars.is_dir():
        return jars

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    cache.mkdir(parents=True, exist_ok=True)
    lock = FileLock(cache / f"{jars.name}.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        console.print("Waiting for another process to finish downloading Kafka")
        lock.acquire()
    try:
        if not jars.is_dir():
            console.print(f"Downloading Apache Kafka {KAFKA_VERSION} (45 MB, once) to {cache}")
            _install(jars, console)
    finally:
        lock.release()
    return jars


def _install(jars: Path, console: Console) -> None:
    scratch = jars.with_name(f"{jars.name}.partial")
    shutil.rmtree(scratch, ignore_errors=True)
    gathered = scratch / "jars"
    gathered.mkdir(parents=True)
    try:
        for jar in _download(scratch / "repository", console):
            _check_intact(jar)
            jar.rename(gathered / jar.name)
        gathered.rename(jars)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _download(repository: Path, console: Console) -> list[Path]:
    from jgo.maven import Dependency, MavenContext

    mirror = os.environ.get("SOLE_MAVEN_REPOSITORY")
    maven = MavenContext(
        repo_cache=repository,
        remote_repos={"mirror": mirror.rstrip("/")} if mirror else None,
        timeout=_HTTP_TIMEOUT_SECONDS,
    )
    roots = [
        Dependency(maven.project(group, name).at_version(version).artifact())
        for group, name, version in _ROOT_ARTIFACTS
    ]
    try:
        with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
            task = progress.add_task("Listing jars", total=None)
            direct, transitive = maven.resolver.resolve(roots)
            progress.update(task, description="Fetching jars")
            wanted = progress.track([*direct, *transitive], task_id=task)
            return [dependency.artifact.resolve() for dependency in wanted]
    except Exception as error:  # jgo has no error type of its own.
        raise LocalStackError(
            f"could not download Kafka: {error}\n"
            "Check the network, or name a Maven mirror in SOLE_MAVEN_REPOSITORY."
        ) from error


def _check_intact(jar: Path) -> None:
    """jgo only warns of a wrong checksum, and a damaged jar must not stay in the cache."""
    try:
        with zipfile.ZipFile(jar) as archive:
            intact = archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error):
        intact = False
    if not intact:
        raise LocalStackError(f"could not download Kafka: {jar.name} arrived damaged; try again")
