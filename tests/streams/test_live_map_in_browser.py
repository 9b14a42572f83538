"""The live map under a real mouse, fingers and keys. One browser serves all the tests."""

import asyncio
import threading
from urllib.parse import parse_qs, quote

import pytest
import pytest_asyncio

from sole import Graph, Index, Place, Snap
from sole.files.scenarios import read_scenario
from sole.maps.palette import DARK, Scale
from streams.server import InMemory
from streams.settings import Settings
from tests.browser import opened
from tests.streams.live_page import LEFT, SIZE, Y, at, lists, reads, says, settle, show, tap, texts
from tests.streams.serving import WRITE_TOKEN, running, served, town

pytestmark = pytest.mark.asyncio(loop_scope="module")

HOSTILE = "</b><img src=x onerror=alert(1)>&amp; '\"#?/"
LARGE = 2**60 + 1
LISTED = texts("#top span")
PLACED = {"coordinates": {"n": [60.0004, 25.0036], "c": [60, 25.0036], "7": [60, 25.0054]}}
UNLOCKED = f"write={WRITE_TOKEN}"
VAN = {"op": "add", "vertex": 7, "facility": LARGE, "weight": 2.5, "radius": 20, "ttl": 600} | {
    "category": "vans",
    "fields": {"order": LARGE, HOSTILE: HOSTILE, "idle": True},
}


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser(tmp_path_factory):
    async with opened("about:blank", tmp_path_factory.mktemp("profile"), *SIZE) as tab:
        yield tab


@pytest_asyncio.fixture(loop_scope="module")
async def tab(browser):
    await browser.resize(*SIZE)
    yield browser
    await browser.call("Runtime.evaluate", expression="sessionStorage.clear()")
    # A refused request is logged too, but no script may throw and nothing may break the policy.
    assert [e for e in browser.errors() if e.get("entry", {}).get("source") != "network"] == []
    await browser.visit("about:blank")


async def has_colour(tab, metres, colour):
    """Just off the street's middle, where the dotted lines to a spot's facilities run."""
    pixel = f'map.getContext("2d").getImageData({at(metres)[0] - LEFT}, {Y + 1}, 1, 1).data'
    wanted = list(bytes.fromhex(colour[1:]))
    await tab.until(f"{wanted}.every((each, i) => Math.abs(each - {pixel}[i]) < 3)")


def index_of(server):
    return server.graphs.view("town").index


def metres_along(server, facility):
    found = index_of(server).facility(facility)
    return index_of(server).distance("a", found.place or found.vertex)


def stored(server, facility):
    (found,) = server.get(f"/graphs/town/facilities/{facility}").body["facilities"]
    return found


def crossroads(**options):
    """The town, whose street has a junction at c, and a tunnel that runs 6 m north of b - c."""
    places = {"a": (0, 0), LARGE: (100, 0), "c": (200, 0), 7: (300, 0), "n": (200, 40)}
    places |= {"s": (200, -40), "t": (100, 6), "u": (190, 6)}
    edges = [("a", LARGE, 100), (LARGE, "c", 100), ("c", 7, 100), ("n", "c", 40), ("c", "s", 40)]
    streets = {HOSTILE: ["a", LARGE, "c", 7], "Mill Lane": ["n", "c", "s"], "Tunnel": ["t", "u"]}
    return Graph.from_edges(
        [*edges, ("t", "u", 90)],
        coordinates={name: (60 + y * 9e-6, 25 + x * 18e-6) for name, (x, y) in places.items()},
        streets=[(way, name, path) for way, (name, path) in enumerate(streets.items(), 1)],
        **{"unit": "m", "second_choice": [("t", "u")]} | options,
    )


class WithWorker(InMemory):
    """Changes wait while `is_running` is clear, as they do in Kafka."""

    is_stored = True

    def __init__(self, indexes, may_describe=True, **settings):
        super().__init__(Settings(write_token=WRITE_TOKEN, **settings), indexes)
        self.is_running, self.may_describe = threading.Event(), may_describe

    def lacks_worker(self):
        return self.may_describe and not self.is_running.is_set()

    async def exchange_patiently(self, request):
        await asyncio.to_thread(self.is_running.wait, 60)
        return await self.exchange(request)


async def go_offline(tab, offline):
    speeds = {"latency": 0, "downloadThroughput": -1, "uploadThroughput": -1}
    await tab.call("Network.enable")
    await tab.call("Network.emulateNetworkConditions", offline=offline, **speeds)


async def pick(tab, metres, name):
    await tap(tab, metres)
    await reads(tab, "heading", str(name))


async def test_a_click_shows_what_reaches_and_a_change_arrives_with_its_id_as_text(tab):
    index = town()
    index.remove("shop")
    with served({"town": index, HOSTILE: town()}) as server:
        await show(tab, server, "graph=town")
        await has_colour(tab, 50, Scale(0, 10).colours()[-1])
        await has_colour(tab, 270, DARK.unreached)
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
        await has_colour(tab, 100, DARK.unreached)
        assert await tab.value("measure.textContent") == f"Distance (m) from {HOSTILE}"
        shown = (
            "[graph.options[0].value, categories.firstChild.textContent, document.images.length]"
        )
        assert await tab.value(shown) == [HOSTILE, HOSTILE, 0]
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


async def test_moving_removing_and_undoing_keep_all_that_a_facility_has(tab):
    with served() as server:
        server.write(VAN)
        before = stored(server, LARGE)
        await show(tab, server, UNLOCKED)
        await pick(tab, 300, LARGE)
        await lists(tab, "#fields tr > *", HOSTILE, HOSTILE, "idle", "true", "order", str(LARGE))
        await lists(tab, "#details td", "2.5", "20 m", "vans", "600 s", "60.000000, 25.005400")

        await tab.drag(at(300), at(250))
        await says(tab, f"Moved {LARGE}.")
        assert metres_along(server, LARGE) == pytest.approx(250, abs=0.5)
        kept = ("facility", "weight", "radius", "category", "fields", "ttl")
        assert [stored(server, LARGE)[name] for name in kept] == [VAN[name] for name in kept]
        await tab.click("#notes button")
        await says(tab, f"{LARGE} is back.")
        assert stored(server, LARGE) == before

        await tab.click("#move")
        await tab.press("Enter")
        await says(tab, f"Moved {LARGE}.")
        assert metres_along(server, LARGE) == pytest.approx(150, abs=0.5)
        moved = stored(server, LARGE)
        server.write({"op": "close", "edges": [["b", "c"]]})
        await tab.click("#remove")
        await says(tab, f"Removed {LARGE}.")
        assert LARGE not in index_of(server)
        await tab.click("#notes button")
        await says(tab, f"{LARGE} is back.")
        assert (stored(server, LARGE), moved["ttl"]) == (moved, 600)


async def test_undo_outlasts_an_edge_but_overwrites_nothing_newer(tab):
    async def remove_and_undo(event):
        await show(tab, server, f"{UNLOCKED}&facility=stall")
        await tab.click("#remove")
        await says(tab, "Removed stall.")
        server.write(event)
        await tab.click("#notes button")

    index = town()
    index.add(Place("c", 7, 0.5), "stall", 1, 20)
    with served({"town": index}) as server:
        await remove_and_undo({"op": "edges", "remove": [["c", 7]]})
        await says(tab, "stall is back.")
        assert metres_along(server, "stall") == 200

        await remove_and_undo(VAN | {"facility": "stall"})
        await says(tab, "Could not bring stall back: it has been added again since.")
        assert index_of(server).facility("stall").weight == 2.5

        await remove_and_undo({"op": "graph", "edges": [["a", "c", 2], ["c", 7, 1]], "unit": "min"})
        await says(tab, "Could not bring stall back: the graph has another unit now.")


async def test_no_edit_drops_a_facility_s_entrances(tab):
    index = town()
    index.add(entrances=[7, Snap("b", 4.0)], facility="park", weight=1, radius=20)
    park = index.facility("park")
    with served({"town": index}) as server:
        await show(tab, server, UNLOCKED)
        await pick(tab, 300, "park")
        assert "Entrances2" in await tab.value(texts("#details tr"))
        await tab.drag(at(300), at(250))
        await says(tab, "Could not move park: it has 2 entrances, so add it anew.")
        await tab.click("#remove")
        await says(tab, "Removed park.")
        await tab.click("#notes button")
        await says(tab, "park is back.")
        assert index_of(server).facility("park").entrances == park.entrances


async def test_a_pan_moves_no_facility_and_a_double_click_makes_one_change(tab):
    with served() as server:
        await show(tab, server, UNLOCKED)
        await tap(tab, 130)
        await tab.double_click("#add")
        await tab.type("#new-radius", "5")
        for id, note in [
            ("   ", "A facility needs an id that is more than spaces."),
            (" school ", "Could not add school: that id is taken."),
        ]:
            await tab.type("#new-id", id)
            await tab.press("Enter")
            await says(tab, note)
        await tab.type("#new-id", "stall")
        await tab.double_click("#confirm")
        await reads(tab, "value", "14")
        await says(tab, "Added stall.")

        await pick(tab, 0, "school")
        await tab.double_click("#remove", between="card.hidden")
        await says(tab, "Removed school.")
        await settle(tab)
        assert await tab.value("card.hidden")
        await tab.double_click("#notes button")
        await says(tab, "school is back.")

        await tab.drag(at(200), at(250))
        await tab.until('location.hash.includes("&at=")')
        assert (metres_along(server, "shop"), server.graphs.offset("town")) == (200, 3)


@pytest.mark.parametrize("kind", ["second_choice", "strays"])
async def test_the_street_on_the_card_closes_to_its_junction_for_every_page(tab, kind):
    index = Index(crossroads(**{"second_choice": (), kind: [("t", "u")]}))
    index.add(7, "shop", 3, 500)
    with served({"town": index}) as server:
        await show(tab, server, UNLOCKED)
        await tap(tab, 150, north=6)
        await reads(tab, "street", HOSTILE)
        await reads(tab, "value", "3")
        spot = map(float, (await tab.value("coordinates.textContent")).split(", "))
        assert list(spot) == pytest.approx([60.000054, 25.0027], abs=5e-6)
        await tab.click("#close")
        await says(tab, f"Closed {HOSTILE}.")
        assert set(map(frozenset, index_of(server).closures())) == {
            frozenset(["a", LARGE]),
            frozenset([LARGE, "c"]),
        }

        await tab.value("sessionStorage.clear()")
        server.write({"op": "close", "edges": [["n", "c"]]})
        await show(tab, server)
        rows = HOSTILE, "at Mill Lane", "Mill Lane", f"at {HOSTILE}"
        await lists(tab, "#closed .plain > *", *rows)
        assert not await tab.value('document.querySelector("#closed .edits").checkVisibility()')

        await show(tab, server, UNLOCKED)
        await tap(tab, 150)
        await reads(tab, "close", "Reopen the street")
        await tab.click("#close")
        await lists(tab, "#closed span", "Mill Lane")
        server.write({"op": "graph", "edges": [["n", "c", 2], ["c", 7, 1]], "unit": "min"} | PLACED)
        await lists(tab, "#closed span", "unnamed street n\N{EN DASH}c")
        await tab.click("#closed .edits")
        await tab.until("closures.hidden")
        assert index_of(server).distance("n", "c") == 2


async def test_with_no_worker_it_dims_and_changes_wait_for_their_outcomes(tab):
    graphs = WithWorker({"town": Index(crossroads())})
    with running(graphs) as server:
        server.write(VAN)
        await show(tab, server, UNLOCKED)
        await reads(tab, "link", "No worker")
        await reads(tab, "problem", "No worker is running. Changes wait until one starts.")
        await tab.until("getComputedStyle(map).opacity < 0.5")
        for _ in range(2):
            await tap(tab, 200, north=20)
            await tab.click("#close")
        await pick(tab, 300, LARGE)
        await tab.click("#remove")
        await says(tab, "Waiting to close Mill Lane…", f"Waiting to remove {LARGE}…")

        # The outcomes come a minute late, and while the page is cut off.
        await tab.value("now = performance.now.bind(performance)")
        await tab.value("performance.now = () => now() + 60000")
        await go_offline(tab, True)
        await reads(tab, "link", "Offline")
        server.write({"op": "remove", "facility": LARGE})
        graphs.is_running.set()
        await go_offline(tab, False)
        await reads(tab, "link", "Live")
        await lists(tab, "#closed span", "Mill Lane")
        await lists(tab, "#notes li:not(.bad) > *", "Closed Mill Lane.", "Undo", "OK")
        await tab.until(f'{texts("#notes .bad")}[0]?.startsWith("Could not remove {LARGE}: ")')
        assert graphs.offset("town") == 4


async def test_a_change_with_no_receipt_tells_of_a_worker_that_cannot_be_seen(tab):
    graphs = WithWorker({"town": town()}, may_describe=False, max_stale_ms=1000)
    with running(graphs) as server:
        await show(tab, server, f"{UNLOCKED}&facility=shop")
        await reads(tab, "link", "Live")
        await tab.click("#remove")
        await reads(tab, "link", "No worker")
        graphs.is_running.set()
        await says(tab, "Removed shop.")
        await reads(tab, "link", "Live")


async def test_a_token_is_tried_before_it_unlocks_anything(tab):
    stray = "A token has only ASCII letters, digits and punctuation."
    with served(write_token="a+b") as server:
        for token, why in [("wrong", "The server refused that token."), ("a+b\u200b", stray)]:
            await show(tab, server, f"write={quote(token)}")
            await reads(tab, "why", why)
            await reads(tab, "link", "Live")
            await tab.click("#cancel")
            await tab.click("#unlock")
            await tab.type("#token", token)
            await tab.press("Enter")
            await reads(tab, "why", why)
            assert await tab.value("[asking.open, document.body.className]") == [True, ""]
        await tab.type("#token", " a+b ")
        await tab.press("Enter")
        await tab.until('!asking.open && document.body.className === "unlocked"')

        await tab.value("sessionStorage.clear()")
        await show(tab, server, "write=a+b")
        assert await tab.value("document.body.className") == "unlocked"
        await tab.until('location.hash === "#graph=town"')
        assert server.graphs.offset("town") == 0


async def test_a_facility_is_found_and_followed_until_the_user_pans(tab):
    async def shows_east_of(lon):
        await tab.until(f'new URLSearchParams(location.hash).get("at")?.split(",")[1] > {lon}')

    with served() as server:
        server.write(VAN | {"facility": "Old Van", "vertex": "a"}, VAN | {"facility": "van-12"})
        await show(tab, server, "at=60,25&span=60")
        await tab.type("#sought", "lorry")
        await reads(tab, "unmatched", "No facility matches.")
        await tab.type("#sought", "VAN")
        await lists(tab, "#matches button", "van-12", "Old Van")
        await tab.click("#matches li:last-child button")
        await reads(tab, "heading", "Old Van")
        await tab.click("#follow")
        server.write({"op": "update", "facility": "Old Van", "vertex": "b"})
        await shows_east_of(25.001)
        await tab.drag(at(150, north=-50), at(160, north=-50))
        await tab.until('follow.ariaPressed === "false"')

        await tab.type("#sought", "12")
        await tab.press("Enter")
        await reads(tab, "heading", "van-12")
        await shows_east_of(25.005)


async def test_the_address_holds_the_whole_view_and_no_token(tab):
    controls = '["radius", "unit", "decay", "parameters", "order", "k"]'
    view = f"""[{controls}.map((id) => document.getElementById(id).value), {LISTED},
        [...categories.querySelectorAll("input")].map((each) => each.checked),
        value.textContent, coordinates.textContent, Math.round(parseFloat(bar.style.width))]"""
    with served({"another": town(), "town": town()}, read_token="let-me-read") as server:
        server.write(VAN | {"category": HOSTILE})
        await show(tab, server, f"graph=town&read=let-me-read&{UNLOCKED}")
        await tap(tab, 170)
        await tab.type("#radius", "0.1")
        await tab.press("Tab", "ArrowDown", "Tab", *["ArrowDown"] * 4)
        await tab.type("#parameters", "90 m")
        await tab.click("#categories label")
        await tab.value('document.getElementById("order").focus()')
        await tab.press("ArrowDown", "Tab", "ArrowDown")
        await tab.click("#in")
        await tab.until('location.hash.includes("span=")')
        await settle(tab)
        before, fragment = await tab.value(view), await tab.value("location.hash.slice(1)")
        assert before[0] == ["0.1", "km", "gaussian", "90 m", "lowest", "10"]
        assert (before[2], parse_qs(fragment)["without"]) == ([False, True, True], [HOSTILE])
        assert "let-me" not in fragment

        await show(tab, server, fragment)
        await reads(tab, "value", before[3])
        assert await tab.value(view) == before
        assert await tab.value("location.hash.slice(1)") == fragment

        await show(tab, server, "graph=town&at=x,9&span=-1&radius=-5&decay=odd&k=7&spot=99,0")
        await tab.until('location.hash === "#graph=town"')
        await show(tab, server, "graph=town&facility=shop&follow=1")
        await reads(tab, "heading", "shop")
        assert await tab.value("follow.ariaPressed") == "true"


async def test_an_empty_page_shows_the_commands_to_run(tab):
    graphs, loading = WithWorker({}), "sole load {0} streets.osm.pbf\nsole add {0} places.csv"
    with running(graphs) as server:
        await tab.visit(server.url)
        worker = "sole worker    # and leave it running\n"
        await reads(tab, "commands", worker + loading.format("city"))
        graphs.is_running.set()
        for name, word in [("$(reboot)", "GRAPH"), ("town", "town")]:
            await tab.value(f'location.hash = "graph={name}"')
            await reads(tab, "commands", loading.format(word))
        server.write({"op": "graph", "edges": [["n", "c", 2], ["c", 7, 1]]} | PLACED)
        await reads(tab, "link", "Live")
        assert await tab.value("notice.hidden")


@pytest.mark.parametrize("size", [(375, 600), (640, 320), (844, 390)])
async def test_on_a_phone_nothing_on_the_card_is_covered_or_past_its_edge(tab, size):
    async def hidden_among(*ids):
        return await tab.value(f"""{list(ids)}.filter((id) => {{
            const {{ x, width, top, bottom }} = document.getElementById(id).getBoundingClientRect();
            return [top + 3, bottom - 3].some((y) =>
                !document.elementFromPoint(x + width / 2, y)?.closest("#" + id));
        }})""")

    index = town()
    index.add_many(["b"] * 9, range(9), 1, 500)
    with served({"town": index}) as server:
        await tab.resize(*size)
        await show(tab, server, f"{UNLOCKED}&spot=60,25.002&k=10")
        await reads(tab, "value", "22")
        assert await hidden_among("value", "coordinates", "add", "close", "dismiss") == []
        await tab.click("#add")
        assert await hidden_among("new-id", "new-radius", "abandon", "confirm") == []
        await tab.click("#seek")
        await tab.type("#sought", "shop")
        await tab.click("#matches button")
        await reads(tab, "heading", "shop")
        assert await hidden_among("heading", "follow", "move", "remove") == []


async def test_on_a_phone_it_asks_for_the_read_token_and_outlasts_a_lost_connection(tab):
    bare = Index(Graph.from_edges([(1, 2, 3)]))
    with served({"town": town(), "unplaced": bare}, read_token="let-me-read") as server:
        await tab.resize(390, 780)
        await tab.visit(f"{server.url}/#read=let-me-read%E2%80%9D")
        await tab.type("#token", "let-me-read")
        await tab.press("Enter")
        await settle(tab)
        middle = await tab.value("map.getBoundingClientRect().top + map.clientHeight / 2")
        await tab.touch("Start", (170, middle))
        await tab.touch("End")
        await reads(tab, "value", "13")
        assert await tab.value("document.documentElement.scrollWidth") == 390

        await go_offline(tab, True)
        await reads(tab, "notice", "The connection to the server is lost. Trying again…")
        server.write({"op": "remove", "facility": "shop"})
        await go_offline(tab, False)
        await reads(tab, "value", "10")
        await reads(tab, "link", "Live")

        await tab.value("graph.focus()")
        await tab.press("ArrowDown")
        await tab.until('!notice.hidden && notice.textContent.includes("has no coordinates")')


async def test_it_compares_with_a_baseline_on_a_scale_that_holds_still(tab):
    with served() as server:
        await show(tab, server)
        await tab.click("#compare")
        await reads(tab, "measure", "Change in the sum of the weights")
        await has_colour(tab, 50, DARK.unreached)
        ticks = await tab.value(texts("#ticks span"))
        server.write(
            {"op": "close", "edges": [["a", "b"]]},
            {"op": "add", "vertex": 7, "facility": "new", "weight": 500, "radius": 60},
        )
        await has_colour(tab, 270, DARK.above[-1])
        await has_colour(tab, 220, DARK.unreached)
        assert await tab.value(texts("#ticks span")) == ticks
        await tap(tab, 130)
        await reads(tab, "before", "13 before, down 10")
        server.write({"op": "edges", "set": [["c", 7, 90]]})
        await reads(tab, "compare", "Compare with now")
        await reads(tab, "measure", "Sum of the weights that reach")
        await lists(tab, "#before", "")


async def test_it_suggests_a_site_which_can_be_added_and_downloaded(tab, tmp_path):
    with served() as server:
        server.write({"op": "remove", "facility": "shop"})
        await show(tab, server, UNLOCKED)
        await reads(tab, "kept", "Edits are not kept: they go when the server stops.")
        await reads(tab, "unkept", "Edits not kept")
        await tab.type("#site-radius", "200")
        await tab.click("#suggest")
        await says(
            tab,
            "Best junction in view: a radius of 200 m reaches about 150 m of the 150 m of street "
            "that nothing reaches.",
        )
        await reads(tab, "coordinates", "60.000000, 25.005400")
        await tab.click("#add")
        await tab.click("#confirm")
        await reads(tab, "count", "from 1 facility")
        await tab.click("#suggest")
        await says(tab, "Every street in view is reached already.")
        where = {"behavior": "allow", "downloadPath": str(tmp_path)}
        await tab.call("Page.setDownloadBehavior", **where)
        await tab.click("#download")
        file = tmp_path / "town-scenario.json"
        async with asyncio.timeout(30):
            while not file.exists():
                await tab.value("new Promise(requestAnimationFrame)")
        scenario = read_scenario(file)
        assert (scenario.without, scenario.with_[0]["radius"]) == (("shop",), 200)


async def test_it_says_where_edits_are_kept_and_what_is_left_out(tab, tmp_path):
    graphs = InMemory(Settings(write_token=WRITE_TOKEN), {"town": town()})
    graphs.edits["town"].keep_in(tmp_path / "edits.json")
    with running(graphs) as server:
        await show(tab, server)
        await reads(tab, "kept", "Edits are kept in edits.json.")
        server.write({"op": "traffic", "factors": [["a", "b", 2]]})
        await reads(tab, "kept", "Edits are kept in edits.json. A scenario leaves out traffic.")
