"""Formats that SOLE does not read: which one a file is, and what to convert it to."""

import codecs
import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from sole.files.errors import FileError
from sole.files.opening import format_suffix, read_start

START_BYTES = 4096


class _Format(NamedTuple):
    name: str
    advice: str
    endings: str = ""
    start: bytes | None = None
    """A pattern for the first bytes, which no file that SOLE reads may match."""


def _xml(root: str) -> bytes:
    prolog = r"(?:\s|<\?[^>]*>|<!--(?:(?!-->).)*-->|<!DOCTYPE[^>]*>)*+"
    return rf"{prolog}<(?:\w+:)?(?:{root})".encode()


def _json(member: str) -> bytes:
    return rf'\s*\{{(?!.*"Feature(?:Collection)?").*{member}'.encode()


OGR_ADVICE = "convert it to a GeoPackage, as in: ogr2ogr out.gpkg FILE"
_CSV = "export it as CSV"
_UNPACK = "unpack it, and name the file inside"
_BESIDE = "name the .shp file beside it"
_AGAIN = "download the data itself again"
_RASTER = (
    "list its cells, as in: gdal2xyz -csv -skipnodata FILE out.csv; "
    "then add the header x,y,weight and name the raster's coordinate system"
)
_PROJECT = "it only points to the data, so export the layer as a GeoPackage"

# The first that fits is named, so the general ones come last.
_FORMATS = (
    _Format("KML", OGR_ADVICE, ".kml", _xml(r"kml\b")),
    _Format("KMZ (zipped KML)", OGR_ADVICE, ".kmz"),
    _Format("GPX", OGR_ADVICE, ".gpx", _xml(r"gpx\b")),
    _Format("GML", OGR_ADVICE, "", _xml(r"FeatureCollection\b")),
    _Format("GML", f"{OGR_ADVICE}; or save a graph as GraphML", ".gml"),
    _Format("a DXF drawing", OGR_ADVICE, ".dxf", rb"\s*0\r?\nSECTION\r?\n|AutoCAD Binary DXF"),
    _Format("a DWG drawing", "save it as DXF, then run: ogr2ogr out.gpkg saved.dxf", ".dwg"),
    _Format("a MicroStation drawing", OGR_ADVICE, ".dgn"),
    _Format(
        "a MapInfo table", OGR_ADVICE, ".mif .mid", rb"(?i:!table\s+!version|version \d+\s+charset)"
    ),
    _Format("an Access database", OGR_ADVICE, ".mdb .accdb", rb"\0\x01\0\0Standard (?:Jet|ACE) DB"),
    _Format("an SQLite or SpatiaLite database", OGR_ADVICE, ".sqlite .sqlite3 .spatialite"),
    _Format("an ArcInfo export", OGR_ADVICE, ".e00"),
    _Format("a GeoJSON sequence", OGR_ADVICE, ".geojsonl .geojsons .geojsonseq", rb"\x1e\{"),
    _Format("TopoJSON", OGR_ADVICE, ".topojson", _json(r'"type"\s*:\s*"Topology"')),
    _Format("Esri JSON", OGR_ADVICE, ".esrijson", _json(r'"geometryType"\s*:\s*"esriGeometry')),
    _Format(
        "a set of map tiles", "use the data that they were made from", ".mbtiles .pmtiles .mvt"
    ),
    _Format("a GDAL virtual file", _PROJECT, ".vrt"),
    _Format("a QGIS project", _PROJECT, ".qgs .qgz .qlr"),
    _Format("an ArcGIS project or layer file", _PROJECT, ".mxd .aprx .lyr .lyrx .lpk .lpkx"),
    _Format("a dBASE table, as of a shapefile", f"{_BESIDE}, or {_CSV}", ".dbf"),
    _Format("a part of a shapefile", _BESIDE, ".shx .prj .cpg .sbn .sbx .qix"),
    _Format("a part of a file geodatabase", "name its .gdb folder", ".gdbtable .gdbtablx"),
    _Format(
        "OpenStreetMap's o5m",
        "convert it to PBF, as in: osmium cat FILE -o out.osm.pbf",
        ".o5m",
        rb"\xff\xe0\x04o5m2",
    ),
    _Format(
        "an OpenStreetMap change file",
        "apply it to an extract, as in: osmium apply-changes old.osm.pbf FILE -o new.osm.pbf",
        ".osc .o5c",
        _xml(r"osmChange\b"),
    ),
    _Format(
        "a SUMO network",
        "convert it to GeoJSON with SUMO's tool: net2geojson.py -n FILE -o out.geojson",
        start=_xml(r"net[\s>]"),
    ),
    _Format(
        "a MATSim network",
        "export its links and nodes as two CSV tables",
        start=_xml(r"network[\s>]"),
    ),
    _Format("an OpenDRIVE network", "export its roads as GeoJSON", ".xodr", _xml("OpenDRIVE")),
    _Format("a GEXF graph", "save it as GraphML", ".gexf", _xml(r"gexf\b")),
    _Format("R data", f"{_CSV} with write.csv, or with sf::st_write", ".rds .rda .rdata"),
    _Format("Stata data", f"{_CSV} with: export delimited", ".dta", rb"<stata_dta>"),
    _Format("SPSS data", _CSV, ".sav .zsav .por", rb"\$FL[23]@\(#\)"),
    _Format("SAS data", _CSV, ".sas7bdat .xpt"),
    _Format("a Python pickle", "save it as Parquet, CSV or GraphML", ".pkl .pickle .gpickle"),
    _Format("Arrow or Feather", "save it as Parquet", ".feather .arrow", rb"ARROW1\0\0"),
    _Format("a Numbers spreadsheet", f"{_CSV} or as .xlsx", ".numbers"),
    _Format("an XML spreadsheet", "save it as .xlsx", ".fods", _xml(r"Workbook\b")),
    _Format("a 7-Zip archive", _UNPACK, ".7z", rb"7z\xbc\xaf\x27\x1c"),
    _Format("a RAR archive", _UNPACK, ".rar", rb"Rar!\x1a\x07"),
    _Format("a tar archive", _UNPACK, ".tar .tgz", rb".{257}ustar(?:\0|  \0)"),
    _Format("compressed with Zstandard", "unpack it: unzstd FILE", ".zst", rb"\x28\xb5\x2f\xfd"),
    _Format("a TIFF raster", _RASTER, ".tif .tiff", rb"II[*+]\0|MM\0[*+]"),
    _Format("an ASCII raster", _RASTER, start=rb"(?i:ncols\s+\d+\s+nrows\s)"),
    _Format("a NetCDF or HDF raster", _RASTER, ".nc .h5 .hdf", rb"CDF[\x01\x02]|\x89HDF"),
    _Format("a raster", _RASTER, ".img .jp2 .ecw .bil .hgt"),
    _Format("a picture", "use the data behind it", ".png .jpg .jpeg", rb"\x89PNG|\xff\xd8\xff"),
    _Format("a PDF or Word document", "save its table as CSV", ".pdf .doc .docx", rb"%PDF-\d"),
    _Format(
        "a web page (HTML), perhaps an error or a login page",
        f"{_AGAIN}, or save the page's table as CSV",
        ".html .htm",
        rb"\s*(?i:<!doctype html)|" + _xml(r"(?i:html|head|body|table)[\s>]"),
    ),
    _Format(
        "a server's error message",
        _AGAIN,
        start=_xml(r"(?:Service)?ExceptionReport\b|Error>") + rb'|\s*\{\s*"error"\s*:\s*\{',
    ),
    _Format(
        "a Git LFS pointer",
        "fetch the data with: git lfs pull",
        start=rb"version https://git-lfs\.",
    ),
)


def refuse_foreign(path: str | PathLike[str], data: bytes | None = None) -> None:
    """Raise if the file's first bytes or its ending tell a format that SOLE does not read.

    `data` is its content, if the caller has that already.
    """
    start = read_start(path, START_BYTES) if data is None else data[:START_BYTES]
    start, suffix = start.removeprefix(codecs.BOM_UTF8), format_suffix(path)
    by_start = (each for each in _FORMATS if each.start and re.match(each.start, start, re.DOTALL))
    by_ending = (each for each in _FORMATS if suffix in each.endings.split())
    if found := next(by_start, None) or next(by_ending, None):
        raise refusal(path, found.name, found.advice)


def refusal(path: str | PathLike[str], format_name: str, advice: str) -> FileError:
    """FILE in the advice becomes the file's name, if that needs no quotes in a shell."""
    if re.fullmatch(r"\w[\w.-]*", name := Path(path).name):
        advice = advice.replace("FILE", name)
    return FileError(path, f"is {format_name}, which SOLE does not read; {advice}")
