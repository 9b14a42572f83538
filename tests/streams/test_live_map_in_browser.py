"""The live map under a real mouse, fingers and keys. One browser serves all the tests."""

import json

import pytest
import pytest_asyncio

from sole import Graph, Index, Snap
from sole.maps.palette import UNREACHED, Scale
from tests.browser import opened
from tests.streams.serving import WRITE_TOKEN, served, town

pytestmark = pytest.mark.asyncio(loop_scope="module")

HOSTILE = "</b><img src=x onerror=alert(1)>&amp; '\"#?/"
# The map is 1000 by 900 pixels, and the town's 300 m run across 920 of them.
LEFT, Y = 321, 450
LISTED = '[...document.querySelectorAll("#top span")].map((each) => each.textContent)'


def at(metres):
    return LEFT + 40 + 920 * metres / 300, Y


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser(tmp_path_factory):
    async with opened("about:blank", tmp_path_factory.mktemp("profile"), LEFT + 1000, 900) as tab:
        yield tab


@pytest_asyncio.fixture(loop_scope="module")
async def tab(browser):
    await browser.resize(LEFT + 1000, 900)
    yield browser
    await browser.call("Runtime.evaluate", expression="sessionStorage.clear()")
    # A refused request is logged too, but no script may throw and nothing may break the policy.
    assert [e for e in browser.errors() if e.get("entry", {}).get("source") != "network"] == []
    await browser.visit("about:blank")


async def settle(tab):
    await tab.until('map.ariaBusy === "false"')


async def show(tab, server, fragment=""):
    await tab.visit(f"{server.url}/#{fragment}")
    await settle(tab)


async def reads(tab, id, text):
    element = f"document.getElementById({json.dumps(id)})"
    await tab.until(f"{element}.checkVisibility() && {element}.textContent === {json.dumps(text)}")


async def has_colour(tab, metres, colour):
    """Just off the street's middle, where the dotted lines to a spot's facilities run."""
    pixel = f'map.getContext("2d").getImageData({at(metres)[0] - LEFT}, {Y + 1}, 1, 1).data'
    wanted = list(bytes.fromhex(colour[1:]))
    await tab.until(f"{wanted}.every((each, i) => Math.abs(each - {pixel}[i]) < 3)")


async def tap(tab, metres):
    await tab.drag(at(metres), at(metres))


def index_of(server):
    return server.graphs.view("town").index


async def test_a_click_shows_what_reaches_and_a_change_arrives_with_its_id_as_text(tab):
    index = town()
    index.remove("shop")
    with served({"town": index, HOSTILE: town()}) as server:
        await show(tab, server, "graph=town")
        await has_colour(tab, 50, Scale(0, 10).colours()[-1])
        await has_colour(tab, 270, UNREACHED)
        await tap(tab, 120)
        await reads(tab, "value", "10")
        assert await tab.value(LISTED) == ["school", "120 m", "10"]

        server.write(
            {"op": "add", "vertex": 7, "facility": HOSTILE, "weight": 30, "radius": 190}
            | {"category": HOSTILE}
        )
        await reads(tab, "value", "40")
        await reads(tab, "position", "offset 1 · lag 0")
        await has_colour(tab, 130, Scale(0, 40).colours()[-1])
        assert await tab.value(LISTED) == [HOSTILE, "180 m", "30", "school", "120 m", "10"]

        await tab.click("#top button")
        await reads(tab, "heading", HOSTILE)
        await has_colour(tab, 100, UNREACHED)
        assert await tab.value("measure.textContent") == f"Distance (m) from {HOSTILE}"
        texts = (
            "[graph.options[0].value, categories.firstChild.textContent, document.images.length]"
        )
        assert await tab.value(texts) == [HOSTILE, HOSTILE, 0]
        assert not await tab.value('document.getElementById("remove").checkVisibility()')


async def test_the_question_follows_the_controls_and_keys_pick_a_spot(tab):
    with served() as server:
        await show(tab, server)
        await tab.value("map.focus()")
        await tab.press("ArrowLeft", "Enter")  # 124 m along
        await reads(tab, "value", "13")
        await tab.click("#categories label")
        await reads(tab, "value", "3")
        await tab.value("decay.focus()")
        await tab.press("ArrowDown")
        await tab.until("Math.abs(value.textContent - 3 * (1 - 76.1 / 100)) < 0.01")
        await tab.type("#radius", "0.1")
        await tab.press("Tab", "ArrowDown")  # km
        await tab.until("Math.abs(value.textContent - 3 * (1 - 76.1 / 200)) < 0.01")
        await tab.press("Escape")
        assert await tab.value("card.hidden")


async def test_the_write_token_adds_drags_removes_and_closes(tab):
    index, large = town(), 2**60 + 1
    index.add(7, large, 2.5, 20, category="kiosks")
    with served({"town": index}) as server:
        await show(tab, server, "write=wrong")
        assert await tab.value("location.hash") == "#graph=town"
        await tab.drag(at(300), at(250))
        await tab.type("#token", WRITE_TOKEN)
        await tab.press("Enter")
        await reads(tab, "said", f"Moved {large}.")
        moved = index_of(server).facility(large)
        assert (moved.facility, *moved[2:]) == (large, 2.5, 20, "kiosks")
        assert index_of(server).distance("a", moved.place) == pytest.approx(250, abs=0.5)

        await tap(tab, 130)
        await tab.click("#add")
        await tab.type("#new-id", "school")
        await tab.type("#new-radius", "5")
        await tab.press("Enter")
        await reads(tab, "said", "There is a facility school already; choose another id.")
        await tab.type("#new-id", "stall")
        await tab.press("Enter")
        await reads(tab, "value", "14")

        await tab.click("#close")
        await reads(tab, "said", "The street is closed.")
        assert index_of(server).distance("a", "c") is None
        await tab.click("#closed button")
        await reads(tab, "said", "The street is open again.")
        assert index_of(server).distance("a", "c") == 200

        await tap(tab, 250)
        await tab.click("#remove")
        await reads(tab, "said", f"Removed {large}.")
        assert large not in index_of(server)
        await tab.click("#undo")
        await reads(tab, "said", f"{large} is back.")
        back = index_of(server).facility(large)
        assert (back, back.place) == (moved, moved.place)

        await tap(tab, 0)
        await tab.click("#move")
        await tab.press("Enter")
        await reads(tab, "said", "Moved school.")
        place = index_of(server).facility("school").place
        assert index_of(server).distance("a", place) == pytest.approx(150, abs=0.5)


async def test_no_edit_drops_a_facility_s_entrances(tab):
    index = town()
    index.add(entrances=[7, Snap("b", 4.0)], facility="park", weight=1, radius=20)
    park = index.facility("park")
    with served({"town": index}) as server:
        await show(tab, server, f"write={WRITE_TOKEN}")
        await tab.drag(at(300), at(250))
        await reads(tab, "said", "The map cannot move park, which has 2 entrances; add it anew.")
        await tap(tab, 300)
        await reads(tab, "heading", "park")
        assert await tab.value("details.lastChild.textContent") == "Entrances2"
        await tab.click("#remove")
        await reads(tab, "said", "Removed park.")
        await tab.click("#undo")
        await reads(tab, "said", "park is back.")
        assert index_of(server).facility("park").entrances == park.entrances


async def test_on_a_phone_it_asks_for_the_read_token_and_outlasts_a_lost_connection(tab):
    async def go_offline(offline):
        speeds = {"latency": 0, "downloadThroughput": -1, "uploadThroughput": -1}
        await tab.call("Network.enable")
        await tab.call("Network.emulateNetworkConditions", offline=offline, **speeds)

    bare = Index(Graph.from_edges([(1, 2, 3)]))
    with served({"town": town(), "unplaced": bare}, read_token="let-me-read") as server:
        await tab.resize(390, 780)
        await tab.visit(server.url)
        await tab.type("#token", "let-me-read")
        await tab.press("Enter")
        await settle(tab)
        middle = await tab.value("map.getBoundingClientRect().top + map.clientHeight / 2")
        await tab.touch("Start", (170, middle))
        await tab.touch("End")
        await reads(tab, "value", "13")
        assert await tab.value("document.documentElement.scrollWidth") == 390

        await go_offline(True)
        await reads(tab, "notice", "The connection to the server is lost. Trying again…")
        server.write({"op": "remove", "facility": "shop"})
        await go_offline(False)
        await reads(tab, "value", "10")
        await reads(tab, "link", "Live")

        await tab.value("graph.focus()")
        await tab.press("ArrowDown")
        await tab.until('!notice.hidden && notice.textContent.includes("has no coordinates")')
