"""A town with every part that decides how people travel.

z - e --- d --- f     No trip turns from a by b to d, and none passes through p.
    p ~~~ | ~~~ |     A ride leads from z to c.
y - a --- b --- c     A river runs north of a and b, and a shore south of e and d.
"""

from sole import Graph

POINTS = {
    **{name: (60.0, 24.998 + at / 500) for at, name in enumerate("yabc")},
    **{name: (60.002, 24.998 + at / 500) for at, name in enumerate("zedf")},
    "p": (60.001, 24.999),
}
STREETS = {"ya": 50, "ab": 100, "bc": 100, "ze": 50, "ed": 100, "df": 100}
STREETS |= {"ap": 60, "pe": 60, "bd": 200, "cf": 200}
BY_THE_RIVER, BY_THE_SHORE = (60.0004, 25.0011), (60.0016, 25.0011)


def travel_town():
    return Graph.from_edges(
        [(*ends[::way], length) for ends, length in STREETS.items() for way in (1, -1)],
        directed=True,
        coordinates=POINTS,
        unit="m",
        obstacles=[[(60.0002, 24.99), (60.0002, 25.01)]],
        shores=[[(60.0018, 25.01), (60.0018, 24.99)]],
        no_turns=[["a", "b", "d"]],
        no_through=[("a", "p"), ("p", "e")],
        stops={"quay": POINTS["z"], "pier": POINTS["c"]},
        rides=[("z", "quay", 10), ("quay", "pier", 20), ("pier", "c", 5)],
        timetable="2026-03-02 08:00-09:00",
    )
