"""The live map in a browser, while its worker stops and another starts."""

from pydantic import SecretStr

from streams import SyncClient
from streams.server import Replicas
from tests.browser import opened
from tests.streams.live_page import SIZE, lists, reads, says, show, tap
from tests.streams.serving import WRITE_TOKEN, running, town


async def test_a_closure_waits_for_a_worker(settings, start_worker, tmp_path, monkeypatch):
    monkeypatch.setattr(Replicas.exchange, "__defaults__", (0.1,))  # The page must outwait this.
    (worker := start_worker(settings)).wait_ready()
    with SyncClient(settings=settings) as client:
        client.define("town", town().graph)
    writable = settings.model_copy(update={"write_token": SecretStr(WRITE_TOKEN)})
    with running(Replicas(writable)) as server:
        async with opened("about:blank", tmp_path / "profile", *SIZE) as tab:
            await show(tab, server, f"write={WRITE_TOKEN}")
            await reads(tab, "link", "Live")
            worker.terminate()
            await reads(tab, "link", "No worker")
            await tap(tab, 150)
            await tab.click("#close")
            street = "unnamed street a\N{EN DASH}7"
            await says(tab, f"Waiting to close {street}…")

            start_worker(settings)
            await says(tab, f"Closed {street}.")
            await lists(tab, "#closed span", street)
            await reads(tab, "link", "Live")
