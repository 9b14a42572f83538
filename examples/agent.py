"""An agent of your own in a worker. It reads the answers to a watch, and SOLE's tables.

Start `sole broker`, then run `python examples/agent.py`.
"""

import asyncio
import logging
from collections.abc import AsyncIterable
from typing import Any

from streams import Client, Settings, Worker

TOWN = "example-agent"

settings = Settings()
worker = Worker(settings)
app = worker.app
lines = asyncio.Queue[str]()


@app.agent(app.topic(settings.topics.tops, value_serializer="json"))
async def dispatch(answers: AsyncIterable[Any]) -> None:
    """An answer comes to the worker that has its graph, so the tables have its facilities."""
    async for answer in answers:
        if isinstance(answer, dict) and answer["graph"] == TOWN:  # An array gets arrays back.
            for best in answer.get("facilities", []):
                courier = app.tables["facilities"].get((TOWN, best["facility"]))
                if courier:  # It may have left since this answer.
                    await lines.put(f"Send {courier.facility}, by {courier.category}")


async def main() -> None:
    async with worker, Client(settings=settings) as client:
        await client.define(TOWN, [("restaurant", "square", 300), ("square", "park", 400)])
        query = {"op": "top", "vertex": "restaurant", "k": 1, "order": "nearest"}
        await client.request({"op": "watch", "graph": TOWN, "id": "nearest", "query": query})
        for courier, place, vehicle in ("c1", "park", "van"), ("c2", "square", "bike"):
            await client.add(TOWN, place, courier, 1, 1000, category=vehicle)
            print(await lines.get())
        await client.drop(TOWN)


if __name__ == "__main__":
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # It frets about brand-new topics.
    asyncio.run(main())
