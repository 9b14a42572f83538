"""An HTML map under a real mouse, fingers and keys."""

import numpy as np
import pytest
import pytest_asyncio
import shapely

from sole import Graph, Index, Place
from sole.maps import write_map
from sole.maps.page import write_scene
from sole.maps.palette import DARK, LIGHT, Scale
from sole.maps.rings import rings_of
from sole.maps.scene import Column, Markers, Omission
from tests.browser import opened
from tests.sole.test_map_page import HOSTILE, scene_of_dots

pytestmark = pytest.mark.asyncio(loop_scope="module")

# The map is 600 pixels square, and opens on the 222 m from the west row to the east one.
X, Y, REACH = 380 + 300, 300, 276
POINTS = [(-111, 0), (0, 0), (0, 0), (111, 0)]
NAMES = ["west", HOSTILE, "twin", "east"]
COLUMNS = {"sum": [0, 5, 5, 10], HOSTILE: [9, 1, 1, None]}

DRAWN = """new Promise(function look(done) {
    const map = document.getElementById("map");
    requestAnimationFrame(() => (map.ariaBusy === "false" ? done() : look(done)));
})"""
TIP = """document.getElementById("tip").hidden ? null
    : [...document.querySelectorAll("#name, #answer b, #tip td")].map((cell) => cell.textContent)"""


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def tab(tmp_path_factory):
    async with opened("about:blank", tmp_path_factory.mktemp("profile"), 981, 600) as tab:
        yield tab


@pytest.fixture
def show(tab, tmp_path):
    """Opens a scene, or else the `out.html` that is there."""

    async def show(scene=None, size=(981, 600)):
        if scene:
            write_scene(scene, tmp_path / "out.html")
        await tab.call("Emulation.setEmulatedMedia", media="")
        await tab.resize(*size)
        await tab.visit((tmp_path / "out.html").as_uri())
        assert tab.errors() == []
        await tab.value(DRAWN)

    yield show
    assert tab.errors() == []


async def text_of(tab, selector):
    """As it is rendered, so without what is hidden."""
    found = f"[...document.querySelectorAll({selector!r})].filter((each) => each.checkVisibility())"
    return " ".join(" ".join(await tab.value(f"{found}.map((each) => each.innerText)")).split())


async def share_of(tab, colour, canvas="map"):
    """Of a canvas's pixels."""
    return await tab.value(
        f"""{{
            const canvas = document.getElementById("{canvas}");
            const image = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
            const pixels = new Uint32Array(image.data.buffer);
            const bytes = Uint8Array.of(...{[*bytes.fromhex(colour[1:]), 255]});
            const [wanted] = new Uint32Array(bytes.buffer);
            pixels.filter((each) => each === wanted).length / pixels.length;
        }}"""
    )


async def row_at(tab, x):
    await tab.value(DRAWN)
    await tab.mouse("Moved", x, Y)
    return (await tab.value(TIP) or [None])[0]


async def colour_at(tab, x):
    await tab.value(DRAWN)
    pen = 'document.getElementById("map").getContext("2d")'
    return (
        "#"
        + bytes(await tab.value(f"[...{pen}.getImageData({x - 380}, {Y}, 1, 1).data]"))[:3].hex()
    )


async def test_rows_show_their_values_as_text_and_in_colour(tab, show):
    await show(scene_of_dots(COLUMNS.items(), POINTS, NAMES, title=HOSTILE))
    assert await row_at(tab, X + 100) is None
    assert await row_at(tab, X) == HOSTILE
    for _ in range(2):  # The first click pins the box.
        await tab.drag((X, Y), (X, Y))
    assert await tab.value(TIP) == ["twin", "5", "1"]
    assert await tab.value(
        '[document.querySelector("h1").textContent, document.images.length]'
    ) == [HOSTILE, 0]

    colours = Scale(0, 10).colours()
    assert [await colour_at(tab, x) for x in (X - REACH, X + REACH)] == [colours[0], colours[-1]]
    await tab.value('choice.selectedIndex = 1; choice.dispatchEvent(new Event("change"))')
    assert await colour_at(tab, X - REACH) == colours[-1]
    assert await tab.value("keys.textContent") == "no value"


async def test_mouse_keys_buttons_and_fingers_move_the_map(tab, show):
    await show(scene_of_dots(COLUMNS.items(), POINTS, NAMES, title=HOSTILE))
    await tab.drag((X, 100), (X - 100, 100))
    assert await row_at(tab, X + REACH - 100) == "east"
    await tab.press("0", "-", "ArrowRight")
    assert await row_at(tab, X + REACH / 2 - 80) == "east"
    await tab.press("ArrowRight", "Enter")
    assert await tab.value(TIP) == ["east", "10"]

    await tab.value("fit.click(); out.click()")
    await tab.mouse("Wheel", X + REACH / 2, Y, deltaX=0, deltaY=300)
    assert await row_at(tab, X) == "west"

    await tab.value("fit.click()")
    await tab.touch("Start", (X - 200, 100), (X + 200, 500))
    await tab.touch("Move", (X - 100, 200), (X + 100, 400))
    await tab.touch("End")
    await tab.touch("Start", (X - REACH / 2, Y))
    await tab.touch("End")
    assert await tab.value(TIP) == ["west", "0", "9"]


def districts(**changes):
    """A square of 222 m with a hole, a smaller one on top of it, and a dot in the hole."""
    side = 0.001
    holed = shapely.box(-side, -side, side, side) - shapely.Point(0, 0).buffer(side / 4)
    rings = rings_of([shapely.box(side / 2, -side, side, side), holed, None], np.zeros((1, 2)))
    jobs = Column("Jobs", [10, 0, 5], "Jobs within 15 min on foot.", facts=[("Mean", "5")])
    scene = scene_of_dots([jobs], [(83, 60), (-60, 60), (0, 0)], ["Brás", "Sé", "Luz"], **changes)
    return scene._replace(in_sight=rings.corners, areas=scene.areas._replace(rings=rings))


async def test_polygons_are_filled_and_named_and_keep_their_holes(tab, show):
    colours = Scale(0, 10).colours()
    await show(districts())
    spots = (X - 200, X - 40, X, X + 200)
    assert [await row_at(tab, x) for x in spots] == ["Sé", None, "Luz", "Brás"]
    assert "Brás 10 Jobs Jobs within 15 min on foot. 1 of 2" in await text_of(tab, "#tip")
    await tab.press("Escape")
    found = [await colour_at(tab, x) for x in spots]
    assert found == [colours[0], DARK.background, colours[24], colours[-1]]
    assert await text_of(tab, "#question") == "Jobs within 15 min on foot."

    await tab.value(
        "window.written = [];"
        "CanvasRenderingContext2D.prototype.fillText = (text) => written.push(text)"
    )
    await tab.click("#theme")
    assert await colour_at(tab, X + 200) == LIGHT.above[-1]
    assert set(await tab.value("written")) == {"Brás", "Sé", "Luz"}


async def test_paper_is_light_with_its_ramp_and_the_maps_own_shape(tab, show):
    await show(districts(), (1400, 400))
    await tab.call("Page.printToPDF")
    assert await colour_at(tab, 380 + 2) == DARK.background
    # The smaller square is a quarter of the larger, which is as high as the paper's map.
    shown = (520 / 1.04) ** 2 / 4 / (680 * 520)
    assert await share_of(tab, LIGHT.above[-1], "paper") == pytest.approx(shown, rel=0.05)

    await tab.value('dispatchEvent(new Event("beforeprint"))')
    await tab.call("Emulation.setEmulatedMedia", media="print")
    assert await tab.value("[paper.offsetWidth, paper.offsetHeight]") == [680, 520]
    assert await tab.value("getComputedStyle(ramp).printColorAdjust") == "exact"
    assert (
        await tab.value("getComputedStyle(document.body).backgroundColor") == "rgb(255, 255, 255)"
    )
    assert await text_of(tab, "#label, #question") == "Jobs Jobs within 15 min on foot."


async def test_the_summary_the_ranks_the_search_and_what_was_left_out(tab, show):
    left_out = [Omission("Not scored: 1 row.", [("Santos", "too far")])]
    await show(districts(left_out=left_out), (981, 900))
    assert await text_of(tab, "#omissions details") == "Not scored: 1 row. Santos: too far"
    assert await text_of(tab, "#facts") == "Mean 5"
    assert await text_of(tab, ".ranking") == "Highest Brás 10 Luz 5 Lowest Sé 0 Luz 5"
    await tab.click("#lowest button")
    assert await tab.value(TIP) == ["Sé", "0"]
    for sought, found in (
        ("san", "Santos: too far"),
        ("x", "Nothing has that name."),
        ("BRAS", "Brás 10"),
    ):
        await tab.type("#sought", sought)
        assert await text_of(tab, "#search") == found
    await tab.press("Enter")
    assert await tab.value(TIP) == ["Brás", "10"]


async def test_on_a_phone_the_result_comes_first_and_the_rest_scrolls(tab, show):
    columns = [Column("Jobs", [1234.5], "Jobs.", "jobs"), *((f"c{n}", [n]) for n in range(60))]
    await show(scene_of_dots(columns, names=["Sé"]), (360, 640))
    await tab.touch("Start", await tab.middle_of("#map"))
    await tab.touch("End")
    assert (await tab.value(TIP))[:3] == ["Sé", "1,235 jobs", "0"]
    is_in_sight = """((cell) => {
        const {x, y, width, height} = cell.getBoundingClientRect();
        return document.elementFromPoint(x + width / 2, y + height / 2) === cell;
    })"""
    assert await tab.value(f"{is_in_sight}(answer.firstChild)")
    last = f"{is_in_sight}(values.lastChild.lastChild)"
    assert not await tab.value(last)
    await tab.mouse("Wheel", *await tab.middle_of("#tip"), deltaX=0, deltaY=5000)
    await tab.until(last)
    await tab.click("#close")
    assert await tab.value(TIP) is None


async def test_a_crowd_of_facilities_is_thinned_and_can_be_hidden(tab, show):
    points = np.random.default_rng(0).uniform(-111, 111, (50_000, 2))
    weights = np.append(np.ones(49_999), 9)
    points[-1] = (50, 0)
    markers = Markers(points, weights, "facility", {"Facility": list(range(50_000))})
    await show(districts(markers=markers))
    assert 0 < await share_of(tab, DARK.ink) < 0.03
    assert "of 50,000 in sight are shown" in await text_of(tab, "#keys")
    assert await row_at(tab, X + 124) == "49999"
    await tab.click("#keys input")
    assert await row_at(tab, X + 124) == "Sé"


async def test_the_nearest_thing_answers_the_pointer_and_enter(tab, show, tmp_path):
    degrees = {"a": (0, -0.001), "b": (0, 0.001), "c": (0.00002, -0.001), "d": (0.00002, 0.001)}
    index = Index(Graph.from_edges([("a", "b", 222), ("c", "d", 222)], coordinates=degrees))
    index.add(Place("a", "b", 0.6), "shop", 7, 500)  # It is 55 pixels from the middle.
    write_map(index, tmp_path / "out.html")
    await show()
    for y, said in ((Y - 3, ["Nothing reaches"]), (Y + 3, ["", "7", "1"])):
        await tab.mouse("Moved", X - 100, y)
        assert await tab.value(TIP) == said
    assert await row_at(tab, X + 55) == "shop"
    await tab.value("map.focus()")
    await tab.drag((X, 100), (X, 110))
    await tab.drag((X, 100), (X, 88))
    await tab.press("Enter")
    assert await tab.value(TIP) == ["", "7", "1"]


async def test_a_message_takes_the_legends_place(tab, show):
    await show(districts(message="Nothing is in reach."))
    assert await text_of(tab, "#message, #colours, #overview") == "Nothing is in reach."
