"""A table's coordinate columns, as degrees."""

from collections.abc import Callable

from sole.errors import option
from sole.files.geodesy import example_crs, to_degrees
from sole.files.tables.table import Row, Table

POINT_NAMES = {
    "lat": ("lat", "latitude", "stop_lat"),
    "lon": ("lon", "longitude", "lng", "long", "stop_lon"),
    "x": ("x", "x_coord", "easting", "point_x"),
    "y": ("y", "y_coord", "northing", "point_y"),
}

Point = tuple[float, float]
PointReader = Callable[[Row], Point]


def point_roles(table: Table) -> tuple[str, str] | None:
    """The roles of the northward and the eastward coordinate, if the table has both."""
    for north, east in (("lat", "lon"), ("y", "x")):
        if north in table and east in table:
            return north, east
    return None


def point_reader(table: Table, north: str, east: str, crs: str | None) -> PointReader:
    """A function from a row to its (lat, lon). `crs` is the system of x and y."""
    projected = _in_degrees(table, crs) if crs and east == "x" else {}

    def read(row: Row) -> Point:
        y, x = table.number(row, north), table.number(row, east)
        lat, lon = projected.get((x, y), (y, x))
        if abs(lat) <= 90 and abs(lon) <= 180:
            return lat, lon
        if east == "x" and crs:
            hint = f"check {option('crs')}"
        elif east == "x":
            hint = f"name their system, as in {example_crs()}"
        elif abs(lon) <= 90 and abs(lat) <= 180:
            hint = "they look swapped"
        else:
            hint = f"{option('crs')} is for the columns x and y" if crs else "check both"
        problem = f"{north} {y:.15g} and {east} {x:.15g} are no place in degrees; {hint}"
        raise table.cell_error(row, east if abs(lat) <= 90 else north, problem)

    return read


def plane_points(table: Table) -> list[Point]:
    """The (x, y) of those rows that have one."""
    return list(table.read(lambda row: (table.number(row, "x"), table.number(row, "y")), []))


def _in_degrees(table: Table, crs: str) -> dict[Point, Point]:
    points = plane_points(table)
    lats, lons = to_degrees(table.path, crs, [x for x, _ in points], [y for _, y in points])
    return dict(zip(points, zip(lats.tolist(), lons.tolist(), strict=True), strict=True))
