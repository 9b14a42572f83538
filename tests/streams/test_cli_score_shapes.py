"""A row's own geometry and id in the output of `sole score`."""

from pathlib import Path

import geopandas as gpd
import pytest
import shapely
from shapely import LineString, MultiPolygon, Point, box

from tests.sole.files.osm_files import Town
from tests.streams.test_cli_score import folder, score  # noqa: F401

YARD = box(-0.999, 0, -0.997, 0.002) - box(-0.9985, 0.0005, -0.998, 0.001)
PAIR = MultiPolygon([box(-0.996, 0, -0.995, 0.001), box(-0.994, 0, -0.993, 0.001)])
SHAPES = [YARD, PAIR, LineString([(-1, 0), (-0.999, 0.001)]), Point(-0.992, 0), None]


def read(name):
    return (gpd.read_parquet if name.endswith(".parquet") else gpd.read_file)(name)


@pytest.mark.parametrize("output", ["out.geojson", "out.gpkg", "out.parquet"])
@pytest.mark.parametrize("source", ["at.gpkg", "at.parquet", "at.csv"])
def test_shapes_stay_shapes(source, output):
    rows = gpd.GeoDataFrame({"code": list("abcde")}, geometry=SHAPES, crs=4326)
    if source == "at.csv":
        rows.to_wkt().rename(columns={"geometry": "wkt"}).to_csv(source, index=False)
    else:
        projected = rows.to_crs(3857)
        (projected.to_file if source == "at.gpkg" else projected.to_parquet)(source)
    score(f"--at {source} --radius 9km", output)
    found = read(output).to_crs(4326)
    assert found["code"].tolist() == list("abcde")
    assert found["count"].fillna(-1).tolist() == [1, 1, 1, 1, -1]
    shapes = shapely.normalize(found.geometry.to_numpy())
    assert shapely.equals_exact(shapes[:4], shapely.normalize(SHAPES[:4]), 1e-9).all()
    assert shapes[4] is None


def test_rows_from_openstreetmap_keep_their_shape_id_and_name():
    town, corners = Town(), [(0, -0.999), (0, -0.997), (0.002, -0.997), (0.002, -0.999)]
    hole = [(0.0005, -0.9985), (0.0005, -0.998), (0.001, -0.998), (0.001, -0.9985)]
    for number, corner in enumerate(corners + hole, 1):
        town.node(number, at=corner)
    town.node(9, "amenity=bench colour=red", (0, -0.992))
    town.way([1, 2, 3, 4, 1])
    town.way([5, 6, 7, 8, 5])
    town.way([1, 2, 3], "amenity=parking fee=no")
    town.relation({1: "outer", 2: "inner"}, "type=multipolygon amenity=school name=Yard")
    flags = f"--at {town.save(Path())} --at-tag amenity --radius 9km"
    score(flags, "out.gpkg")
    found = read("out.gpkg").set_index("osm_id")
    assert list(found)[:2] == ["name", "sum"]
    assert found.geometry["relation/1"].equals(YARD)
    assert found.geom_type[["node/9", "way/3"]].tolist() == ["Point", "LineString"]
    score(f"{flags} --keep fee")
    assert Path("out.csv").read_text().startswith("osm_id,fee,name,lat,lon,sum,")
