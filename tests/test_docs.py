"""The manual against the code: its sessions, links, names, picture and API reference."""

import doctest
import pkgutil
import re
from pathlib import Path
from xml.etree import ElementTree

import networkx
import pytest
import typer

import sole
import streams
from scripts import make_api_reference
from sole import Graph, Index
from streams.cli import app
from streams.settings import variables

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
MANUAL = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
PAGES = [*MANUAL, ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"]


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def read(path):
    return path.read_text("utf-8")


def prose(page):
    return re.sub(r"^```.*?^```", "", read(page), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', prose(page))


@pytest.fixture(scope="module")
def source():
    """All the text that may name a page or read a setting."""
    folders = ("sole", "streams", "tests", "benchmarks", "examples", "scripts")
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    paths += [*(ROOT / "sole").rglob("*.pyx"), ROOT / "docker-compose.yml", ROOT / "Makefile"]
    return "\n".join(map(read, paths))


@each_of([page for page in PAGES if ">>>" in read(page)])
def test_the_python_sessions_run(page):
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 0) == (0, True)


@each_of(PAGES)
def test_relative_links_and_anchors_resolve(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


def test_the_readme_links_to_every_page():
    readme, *others = PAGES
    assert set(others) - {ROOT / link for link in links(readme)} == set()


def test_the_source_names_only_pages_that_exist(source):
    named = set(re.findall(r"docs/(\w+\.md)", source))
    assert named
    assert named - {page.name for page in MANUAL} == set()


@each_of(PAGES)
def test_the_files_and_folders_named_exist(page):
    paths = re.findall(r"`([a-z_]+/(?:[\w./-]+(?:/|\.py|\.pyx|\.pxd|\.json))?)`", prose(page))
    bases = [ROOT, ROOT / "sole", ROOT / "streams"]
    assert [path for path in paths if not any((base / path).exists() for base in bases)] == []


@each_of(PAGES)
def test_the_settings_named_exist(page, source):
    known = set(variables())
    known |= set(re.findall(r"SOLE_[A-Z_]+", source))
    assert set(re.findall(r"SOLE_[A-Z_]+[A-Z]\b", read(page))) - known == set()


@each_of(MANUAL)
def test_the_commands_and_flags_named_exist(page):
    flags_of = {
        name: {flag for each in command.params for flag in each.opts + each.secondary_opts}
        for name, command in typer.main.get_command(app).commands.items()
    }
    flag = re.compile(r"(?<![\w-])--?[a-z][a-z-]*")
    for command, rest in re.findall(r"(?:^|^\$ |`)sole ([a-z]+)([^`#\n]*)", read(page), re.M):
        assert set(flag.findall(rest)) - flags_of[command] == set(), command
    alone = flag.findall(" ".join(re.findall(r"`(-[^`\n]*)`", prose(page))))
    assert set(alone).difference(*flags_of.values()) == set()


def test_the_python_names_shown_import():
    manual = "\n".join(map(read, MANUAL))
    shown = set(re.findall(r"\b(?:sole|streams)(?:\.[a-z]+)*\.[A-Z]\w+", manual))
    for module, names in re.findall(r"from ((?:sole|streams)[\w.]*) import (.*)", manual):
        shown |= {f"{module}.{name}" for name in names.split(", ")}
    assert {"streams.local.LocalBroker", "streams.SyncClient"} <= shown
    for name in shown:
        pkgutil.resolve_name(name)


def test_the_api_reference_is_current():
    hint = "run python scripts/make_api_reference.py"
    assert read(make_api_reference.PAGE) == make_api_reference.reference(), hint


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^(?:### |\| `)(\w+)", make_api_reference.reference(), re.MULTILINE)
    assert {*sole.__all__, *streams.__all__} - set(listed) == set()


def pictured(layer):
    """The id and the labels of each thing in a layer of the picture of cells."""
    (group,) = ElementTree.parse(DOCS / "cells.svg").findall(f"*[@id='{layer}']")
    return [(each.get("id"), list(each.itertext())) for each in group]


def test_the_worked_sum_is_right():
    page = read(DOCS / "architecture.md")
    table = re.search(r"^\| cell \|.*?\n\n", page, re.DOTALL | re.MULTILINE)[0]
    rows = [line.strip("| ").split(" | ") for line in table.strip().splitlines()[2:]]
    edges = [(*ends.split("-"), int(length)) for ends, (length,) in pictured("edges")]
    streets = networkx.Graph()
    streets.add_weighted_edges_from(edges)
    distance = dict(networkx.all_pairs_dijkstra_path_length(streets))
    index, labels, reaching = Index(Graph.from_edges(edges)), [], set()

    for cell, separator, needs, facility, vertex, weight, radius, left, reaches in rows:
        cell, separator = cell.split(), separator.split()
        needs, left = list(map(int, needs.split())), list(map(int, left.split()))
        without_separator = networkx.restricted_view(streets, separator, [])
        beside_query = networkx.node_connected_component(without_separator, "h")
        assert vertex in cell
        assert beside_query.isdisjoint(cell)
        assert needs == [distance[each]["h"] for each in separator]
        assert left == [int(radius) - distance[vertex][each] for each in separator]
        covered = any(has >= need for has, need in zip(left, needs, strict=True))
        assert reaches == ("yes" if covered else "no")
        if covered:
            reaching.add(facility)
        index.add(vertex, facility, int(weight), int(radius))
        labels.append([facility, f"weight {weight}, radius {radius}"])

    assert [texts for _, texts in pictured("facilities")] == labels
    assert {effect.facility for effect in index.top("h", len(rows))} == reaching
    assert index.sum("h") == int(re.search(r"The sum is .* = \*\*(\d+)\*\*", page)[1])
