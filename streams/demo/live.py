"""The live demo: couriers move through Kafka, and a server shows them on its map."""

import asyncio
import secrets
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from pydantic import SecretStr

from sole.errors import UnknownEdgeError, UnknownVertexError
from streams.client import Client
from streams.demo.couriers import Fleet
from streams.demo.narrator import Narrator
from streams.demo.tour import GRAPH, TIMEOUT_SECONDS, throwaway_stack
from streams.demo.town import Town, load_helsinki
from streams.errors import UnavailableError, UnknownGraphError
from streams.local.errors import require_local_extra
from streams.local.process import ChildProcess
from streams.server import Replicas, serving
from streams.settings import Settings

COURIERS = "couriers"
DEPOTS = {
    "depot-1": (60.1758, 24.9502),
    "depot-2": (60.1662, 24.9508),
    "depot-3": (60.1738, 24.9385),
}

_DEPOT_PARCELS, _DEPOT_RADIUS = 10, 450
_STEP_S = 0.2


def run_live_demo(
    until_interrupted: Callable[[Awaitable[None]], Awaitable[None]], port: int | None
) -> None:
    require_local_extra()
    town = load_helsinki()
    narrator = Narrator(town)
    narrator.open_live()

    async def run(settings: Settings, processes: list[ChildProcess]) -> None:
        await until_interrupted(_show(town, narrator, settings, processes, port))

    with throwaway_stack(narrator) as stack:
        asyncio.run(run(*stack))
    narrator.close()


async def _show(
    town: Town,
    narrator: Narrator,
    settings: Settings,
    processes: list[ChildProcess],
    port: int | None,
) -> None:
    token, fleet = secrets.token_urlsafe(12), Fleet(list(town.coordinates))
    graphs = Replicas(settings.model_copy(update={"write_token": SecretStr(token)}))
    async with Client(settings=settings, timeout=TIMEOUT_SECONDS) as client:
        with narrator.step(f"Send the streets, {len(fleet.couriers)} couriers and the amenities"):
            offset = await _stream(town, fleet, client)
        async with serving(graphs, port=port) as address:
            with narrator.step("Start a server"):
                await graphs.reach(COURIERS, offset, TIMEOUT_SECONDS)
            narrator.invite(f"{address}/#graph={COURIERS}&write={token}", token)
            while True:
                started = time.monotonic()
                for process in processes:
                    process.check_running()
                # Whoever has the token may close a street under a courier, or drop the graph.
                with suppress(
                    UnknownEdgeError, UnknownVertexError, UnknownGraphError, UnavailableError
                ):
                    await asyncio.to_thread(fleet.ride, graphs.view(COURIERS).index, _STEP_S)
                    await _report(fleet, client)
                await asyncio.sleep(started + _STEP_S - time.monotonic())


async def _stream(town: Town, fleet: Fleet, client: Client) -> int:
    """Gives the offset of the last event."""
    graph, amenities, offset = town.graph(), town.amenities.values(), 0
    await client.define(GRAPH, graph)
    await client.add_many(
        GRAPH,
        lat=[each.lat for each in amenities],
        lon=[each.lon for each in amenities],
        facilities=[f"{each.name} ({each.id})" for each in amenities],
        weights=[each.weight for each in amenities],
        radii=[each.radius for each in amenities],
        categories=[each.kind for each in amenities],
    )
    await client.define(COURIERS, graph)
    await _report(fleet, client)
    for name, (lat, lon) in DEPOTS.items():
        receipt = await client.add(
            COURIERS, None, name, _DEPOT_PARCELS, _DEPOT_RADIUS, category="depots", lat=lat, lon=lon
        )
        offset = receipt.offset
    return offset


async def _report(fleet: Fleet, client: Client) -> None:
    couriers = fleet.couriers
    await client.add_many(
        COURIERS,
        [each.location for each in couriers],
        [each.name for each in couriers],
        [each.kind.parcels for each in couriers],
        [each.kind.radius for each in couriers],
        categories=[each.kind.category for each in couriers],
    )
