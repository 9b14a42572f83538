"""A neighbourhood's score as its bridge closes, and a ferry takes over.

Start `sole up`, then run `python examples/bridge.py`.

    home ─ quay ═ bridge ═ market ─ school
            │                │
           weir ─────────── mill
"""

from streams import SyncClient

TOWN = "example-bridge"
BRIDGE = ("quay", "market")
STREETS = [  # in metres
    ("home", "quay", 200),
    (*BRIDGE, 150),
    ("market", "school", 250),
    ("quay", "weir", 500),
    ("weir", "mill", 100),
    ("mill", "market", 500),
]
FACILITIES = [  # vertex, id, weight, radius, category
    ("school", "primary school", 10, 1000, "school"),
    ("market", "grocer", 6, 700, "shop"),
    ("quay", "bakery", 3, 400, "shop"),
    ("market", "nightclub", -4, 400, "noise"),
]


def show(client: SyncClient, when: str) -> None:
    score = client.sum(TOWN, "home")
    shops = client.sum(TOWN, "home", categories="shop")
    reaching = ", ".join(str(each.facility) for each in client.top(TOWN, "home", 10))
    print(f"{when}: {score:g}, of which shops {shops:g} ({reaching})")


def main() -> None:
    with SyncClient() as client:
        client.define(TOWN, STREETS)
        for vertex, facility, weight, radius, category in FACILITIES:
            client.add(TOWN, vertex, facility, weight, radius, category=category)
        show(client, "With the bridge")

        client.update_edges(TOWN, remove=[BRIDGE])
        show(client, "The bridge closes")

        client.update_edges(TOWN, set=[(*BRIDGE, 450)])  # Slower, so it counts as longer.
        show(client, "A ferry starts")
        client.drop(TOWN)


if __name__ == "__main__":
    main()
