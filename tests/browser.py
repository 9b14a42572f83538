"""Drives a headless Chromium from PATH through its DevTools protocol."""

import asyncio
import itertools
import os
import shutil
from contextlib import asynccontextmanager

import aiohttp
import pytest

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
            await self.call("Input.dispatchKeyEvent", type="keyDown", key=key)


@asynccontextmanager
async def opened(url, profile, width, height):
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("there is no Chromium on PATH")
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
            size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
            await tab.call("Emulation.setDeviceMetricsOverride", **size)
            for domain in ("Page", "Runtime", "Log"):
                await tab.call(f"{domain}.enable")
            await tab.call("Page.navigate", url=url)
            await tab.wait_for("Page.loadEventFired")
            yield tab
    finally:
        if browser.returncode is None:
            browser.terminate()
        await browser.communicate()
