"""An HTML map under a real mouse, fingers and keys."""

import pytest

from sole.maps.page import write_scene
from sole.maps.palette import Scale
from tests.browser import opened
from tests.sole.test_map_page import HOSTILE, scene_of_dots

pytestmark = pytest.mark.soak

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


@pytest.fixture
async def tab(tmp_path):
    path = tmp_path / "out.html"
    write_scene(scene_of_dots(COLUMNS.items(), POINTS, NAMES, title=HOSTILE), path)
    async with opened(path.as_uri(), tmp_path / "profile", 981, 600) as tab:
        await tab.value(DRAWN)
        yield tab
        assert tab.errors() == []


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


async def test_rows_show_their_values_as_text_and_in_colour(tab):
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


async def test_mouse_keys_buttons_and_fingers_move_the_map(tab):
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
