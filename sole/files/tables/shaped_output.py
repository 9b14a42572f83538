"""Columns as a GeoPackage of lines or polygons."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sole.arrays import Objects
from sole.files.extras import require
from sole.files.geodesy import WGS84
from sole.files.tables.columns import Column
from sole.files.tables.output import unused_name
from sole.files.tables.typed_output import _named_apart, _of_one_type


def write_shapes(
    path: Path,
    columns: Sequence[Column],
    shapes: Objects,
    kind: str,
    layer: str,
    credit: str | None,
) -> None:
    """The shapes are Shapely's, all of one `kind`, or None."""
    pyogrio, shapely = require("pyogrio", "geo"), require("shapely", "geo")
    fields = {name: _of_one_type(cells) for name, cells in _named_apart(columns).items()}
    taken = set(map(str.casefold, fields))
    options = {"FID": unused_name("fid", taken), "GEOMETRY_NAME": unused_name("geom", taken)}
    try:
        pyogrio.raw.write(
            path.absolute(),
            shapely.to_wkb(shapes),
            [each.data for each in fields.values()],
            list(fields),
            field_mask=list(map(np.ma.getmaskarray, fields.values())),
            layer=layer,
            driver="GPKG",
            geometry_type=kind,
            crs=WGS84,
            layer_options=options | ({"DESCRIPTION": credit} if credit else {}),
        )
    except RuntimeError as error:  # pyogrio's own are RuntimeErrors.
        raise OSError(str(error)) from None
