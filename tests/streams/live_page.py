"""The live map's page in a browser, showing a town that lies along one line."""

import json

# The map is 1000 by 900 pixels, and the town's 300 m run across 920 of them.
LEFT, Y = 321, 450
SIZE = LEFT + 1000, 900


def at(metres, north=0):
    return LEFT + 40 + 920 * metres / 300, Y - 920 * north / 300


def texts(selector):
    return f"[...document.querySelectorAll({json.dumps(selector)})].map((each) => each.textContent)"


async def settle(tab):
    await tab.until('map.ariaBusy === "false"')


async def show(tab, server, fragment=""):
    await tab.visit("about:blank")
    await tab.visit(f"{server.url}/#{fragment}")
    await settle(tab)


async def reads(tab, id, text):
    element = f"document.getElementById({json.dumps(id)})"
    await tab.until(f"{element}.checkVisibility() && {element}.textContent === {json.dumps(text)}")


async def lists(tab, selector, *wanted):
    await tab.until(f"JSON.stringify({texts(selector)}) === JSON.stringify({json.dumps(wanted)})")


async def says(tab, *notes):
    """These, and nothing else."""
    await lists(tab, "#notes span", *notes)


async def tap(tab, metres, north=0):
    await tab.drag(at(metres, north), at(metres, north))
