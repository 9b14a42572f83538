"""Each vertex's value, for a spreadsheet or a GIS."""

import json
from pathlib import Path

from sole.files.tables import output
from sole.maps.survey import Survey


def write_csv(survey: Survey, path: Path) -> None:
    coordinates = survey.graph.coordinates
    names = ["vertex", *(("lat", "lon") if coordinates else ()), "value", "count"]
    rows = (
        (vertex, *(coordinates.get(vertex, (None, None)) if coordinates else ()), *tally)
        for vertex, tally in survey.tallies.items()
    )
    with path.open("w", encoding="utf-8", newline="") as file:
        output.write_csv(file, names, rows)


def write_geojson(survey: Survey, path: Path) -> None:
    coordinates = survey.graph.coordinates or {}
    credit = f'"attribution": {json.dumps(survey.credit)}, ' if survey.credit else ""
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{{"type": "FeatureCollection", {credit}"features": [')
        for number, (vertex, (value, count)) in enumerate(survey.tallies.items()):
            point = coordinates.get(vertex)
            feature = {
                "type": "Feature",
                "geometry": point and {"type": "Point", "coordinates": point[::-1]},
                "properties": {"vertex": vertex, "value": value, "count": count},
            }
            file.write(("," if number else "") + "\n" + json.dumps(feature))
        file.write("\n]}\n")
