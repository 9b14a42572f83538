"""Drives a headless Chromium from PATH through its DevTools protocol."""

import asyncio
import itertools
import json
import os
import shutil
import time
from contextlib import asynccontextmanager

import aiohttp
import pytest

PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
KEY_CODES = {"Tab": 9, "Enter": 13, "Escape": 27, "ArrowDown": 40}
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-port=0"
)


class Tab:
    def __init__(self, socket):
        self.socket, self.numbers, self.session, self.events = socket, itertools.count(), {}, []

    async def call(self, method, **params):
        number = next(self.numbers)
        await self.socket.send_json(
            {"id": number, "method": method, "params": params} | self.session
        )
        while (reply := await self.socket.receive_json(timeout=60)).get("id") != number:
            self.events.append(reply)
        assert "error" not in reply, reply
        return reply["result"]

    def errors(self):
        """What scripts threw, and what the browser refused to run or fetch."""
        details = [each["params"] for each in self.events]
        return [
            each
            for each in details
            if "exceptionDetails" in each or each.get("entry", {}).get("level") == "error"
        ]

    async def wait_for(self, event):
        while not any(each.get("method") == event for each in self.events):
            self.events.append(await self.socket.receive_json(timeout=60))

    async def value(self, script):
        found = await self.call(
            "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    async def mouse(self, kind, x, y, **details):
        await self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **details)

    async def drag(self, start, end):
        for kind, at in (("Pressed", start), ("Moved", end), ("Released", end)):
            await self.mouse(kind, *at, button="left", clickCount=1)

    async def touch(self, kind, *fingers):
        points = [{"x": x, "y": y} for x, y in fingers]
        await self.call("Input.dispatchTouchEvent", type=f"touch{kind}", touchPoints=points)

    async def press(self, *keys):
        for key in keys:
            details = {"key": key, "windowsVirtualKeyCode": KEY_CODES.get(key, 0)}
            text = {"text": "\r"} if key == "Enter" else {}
            await self.call("Input.dispatchKeyEvent", type="keyDown", **details, **text)

    async def until(self, script):
        """The script's first value that is truthy."""
        return await self.value(
            f"""new Promise((done, fail) => {{
                const deadline = Date.now() + 45000;
                (function look() {{
                    const found = {script};
                    if (found) done(found);
                    else if (Date.now() < deadline) setTimeout(look, 20);
                    else fail(Error(document.body.innerText));
                }})();
            }})"""
        )

    async def middle_of(self, selector):
        """Once it is shown, and takes clicks."""
        found = f"document.querySelector({json.dumps(selector)})"
        is_shown = f"{found}?.checkVisibility({{visibilityProperty: true}})"
        is_ready = f'{is_shown} && !{found}.closest(":disabled, [inert]")'
        box = await self.until(f"{is_ready} && {found}.getBoundingClientRect().toJSON()")
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    async def click(self, selector):
        """With the mouse, so it fails on what is hidden or covered."""
        await self.drag(*[await self.middle_of(selector)] * 2)

    async def double_click(self, selector, between="true"):
        """The second click waits for the script `between`, yet is dated just after the first."""
        middle, now = await self.middle_of(selector), time.time()
        for count in (1, 2):
            for kind in ("Pressed", "Released"):
                details = {"clickCount": count, "timestamp": now + count / 100}
                await self.mouse(kind, *middle, button="left", **details)
            await self.until(between)

    async def type(self, selector, text):
        """In place of what the field holds."""
        await self.click(selector)
        await self.value("document.activeElement.select()")
        await self.call("Input.insertText", text=text)

    async def resize(self, width, height, scale=1):
        size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}
        await self.call("Emulation.setDeviceMetricsOverride", **size)

    async def visit(self, url):
        self.events.clear()
        await self.call("Page.navigate", url=url)
        await self.wait_for("Page.loadEventFired")


def find_browser():
    """Without one the test is skipped, unless SOLE_TEST_BROWSER=required."""
    if program := next(filter(None, map(shutil.which, PROGRAMS)), None):
        return program
    give_up = pytest.fail if os.environ.get("SOLE_TEST_BROWSER") == "required" else pytest.skip
    give_up("there is no Chromium on PATH; install it to test the pages")


@asynccontextmanager
async def opened(url, profile, width, height):
    program = find_browser()
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags = [*FLAGS.split(), *as_root, f"--user-data-dir={profile}"]
    browser = await asyncio.create_subprocess_exec(program, *flags, stderr=asyncio.subprocess.PIPE)
    try:
        await asyncio.wait_for(browser.stderr.readuntil(b"DevTools listening on"), 60)
        address = (await browser.stderr.readline()).decode().strip()
        async with aiohttp.ClientSession() as session, session.ws_connect(address) as socket:
            tab = Tab(socket)
            target = await tab.call("Target.createTarget", url="about:blank")
            tab.session = await tab.call("Target.attachToTarget", flatten=True, **target)
            await tab.resize(width, height)
            for domain in ("Page", "Runtime", "Log"):
                await tab.call(f"{domain}.enable")
            await tab.visit(url)
            yield tab
    finally:
        if browser.returncode is None:
            browser.terminate()
        await browser.communicate()
