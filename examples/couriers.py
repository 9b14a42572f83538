"""Couriers move about a town, while a restaurant watches the best three that can reach it.

Start `sole up`, then run `python examples/couriers.py`.
"""

import asyncio

from streams import Client

TOWN = "example-couriers"
STREETS = [  # in metres
    ("restaurant", "square", 300),
    ("square", "station", 500),
    ("square", "park", 400),
    ("park", "harbour", 900),
    ("station", "airport", 6000),
]
RATING_AND_RANGE = {
    "bike": (4.9, 1000),
    "scooter": (4.7, 2000),
    "van": (4.2, 5000),
    "walker": (4.5, 400),
}
REPORTS = [  # who is where, and for how many seconds that holds
    ("van", "station", 60),
    ("scooter", "harbour", 60),
    ("walker", "square", 60),
    ("bike", "park", 60),  # It takes the van's place.
    ("walker", "park", 60),  # Out of range, so the van is back.
    ("van", "airport", 60),
    ("scooter", "airport", 60),
    ("bike", "square", 1),  # No report follows, so it expires.
]


async def ride(client: Client) -> None:
    for courier, place, seconds in REPORTS:
        rating, reach = RATING_AND_RANGE[courier]
        # Adding a courier again moves it, and renews its time to live.
        await client.add(TOWN, place, courier, rating, reach, ttl=seconds)
        await asyncio.sleep(0.1)


async def main() -> None:
    async with Client() as client, asyncio.TaskGroup() as tasks:
        await client.define(TOWN, STREETS)
        riding = None
        async for best in client.watch(TOWN, "restaurant", k=3):
            print(", ".join(f"{each.facility} {each.distance:.0f} m" for each in best) or "nobody")
            if not riding:
                riding = tasks.create_task(ride(client))
            elif not best:
                break
        await client.drop(TOWN)


if __name__ == "__main__":
    asyncio.run(main())
