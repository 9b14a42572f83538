"""A Faust agent as its manual would have it, which sends each message on to another topic."""

import asyncio
from typing import Any

import faust

from streams.settings import Settings


async def run(settings: Settings) -> None:
    app = faust.App(
        settings.group,
        broker=f"kafka://{settings.broker}",
        web_enabled=False,
        loop=asyncio.get_running_loop(),
    )
    echoes = app.topic(settings.topics.sums, key_type=bytes)

    @app.agent(app.topic(settings.topics.events, key_type=bytes))
    async def echo(stream: Any) -> None:
        async for key, message in stream.items():
            await echoes.send(key=key, value=message)

    await app.start()
    print("baseline ready")
    await app.wait_until_stopped()


if __name__ == "__main__":
    asyncio.run(run(Settings()))
