"""Shapefiles, GeoPackages, FlatGeobuf and file geodatabases, plain or in a zip archive.

GDAL picks its driver by a file's content, and some drivers open whatever other files and addresses
the content names. So it gets only files that start like one of these formats, and of a geodatabase
only the tables. What comes out of an archive gets a name made here.
"""

import glob
import math
import os
import re
import shutil
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sole.checks.ids import quote
from sole.errors import option
from sole.files.archives import Archive, is_archive, open_archive
from sole.files.decoding import NotUnicodeError, not_unicode
from sole.files.errors import FileError
from sole.files.extras import require
from sole.files.foreign import refuse_foreign
from sole.files.opening import format_suffix, unpacked_path

# Each has a zero byte, at which the drivers for text stop looking for their own marks.
_SIGNATURES = {
    ".shp": rb"\0\0\x27\x0a",
    ".gpkg": rb"SQLite format 3\0",
    ".fgb": rb"fgb\x03fgb....\0",
}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_GEODATABASE_PART = re.compile(r"a[0-9a-f]{8}\.gdbtabl[ex]")
_CATALOGUE = "a00000001.gdbtable"
_CODE_PAGE_AT = 29  # in a .dbf
_LAYERS_OF_OSM = {"points", "lines", "multilinestrings", "multipolygons", "other_relations"}

_Name = TypeVar("_Name", bound=PurePath)

Features = tuple[str, str, Any, dict[str, list[Any]], tuple[str, list[Any]] | None]
"""The fields of a `Layer`."""


class _Dataset(NamedTuple):
    file: Path
    """What GDAL opens."""
    name: PurePath
    """What the user knows it as."""


class _Found(NamedTuple):
    dataset: _Dataset
    layer: str
    type: str


def is_for_gdal(path: str | PathLike[str]) -> bool:
    if os.path.isdir(path):  # noqa: PTH112 (it is False where Path.is_dir raises)
        return format_suffix(path) == ".gdb" or Path(path, _CATALOGUE).exists()
    return format_suffix(path) in (*_SIGNATURES, ".gdb") or is_archive(path)


def read_with_gdal(
    path: str, layer: str | None, kind: str, encoding: str | None
) -> tuple[Features, dict[str, str]]:
    """The chosen layer, and the geometry type of every layer."""
    pyogrio, shapely = require("pyogrio", "geo"), require("shapely", "geo")
    with _datasets(path) as datasets, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")  # M values are dropped.
        try:
            layers = _list_layers(pyogrio, datasets)
            types = {name: each.type for name, each in layers.items()}
            name = _choose_layer(path, types, layer, kind)
            file, inner = layers[name].dataset.file, layers[name].layer
            read = partial(pyogrio.raw.read, file, layer=inner, return_fids=True)
            if file.suffix.lower() == ".shp":
                about, fids, shapes, values = _read_shapefile(path, read, file, encoding)
                key = ""
            else:
                about, fids, shapes, values = read()
                key = pyogrio.read_info(file, layer=inner)["fid_column"]
        except UnicodeError:
            raise not_unicode(path, encoding) from None
        except RuntimeError as error:  # pyogrio's own are RuntimeErrors.
            raise FileError(path, f"cannot be read: {error}") from None
    columns = dict(zip(about["fields"], map(_cells, values, about["dtypes"]), strict=True))
    with np.errstate(invalid="ignore"):
        geometries = shapely.from_wkb(shapes, on_invalid="ignore")
    ids = (key, fids.tolist()) if key else None
    return (name, about["crs"] or "", geometries, columns, ids), types


def _read_shapefile(path: str, read: Callable[..., Any], file: Path, encoding: str | None) -> Any:
    """Many programs write UTF-8 with no .cpg, whatever code page the .dbf is marked with."""
    beside = {
        each.suffix.lower(): each for each in file.parent.glob(f"{glob.escape(file.stem)}.???")
    }
    if encoding or ".dbf" not in beside:
        return read(encoding=encoding)
    try:
        return read(encoding=None if ".cpg" in beside else "UTF-8")
    except UnicodeError:
        if ".cpg" in beside:
            stated = quote(beside[".cpg"].read_text("latin-1").strip())
            problem = (
                f"has text that is not in {stated}, as its .cpg says; name the right code page"
            )
            advice = f"there, or as in {option('encoding', 'cp1252')}"
            raise NotUnicodeError(path, f"{problem} {advice}") from None
        with beside[".dbf"].open("rb") as table:
            if not table.read(_CODE_PAGE_AT + 1)[_CODE_PAGE_AT]:
                raise
        return read()


@contextmanager
def _datasets(path: str) -> Iterator[list[_Dataset]]:
    name = Path(path)
    if name.is_dir():
        with tempfile.TemporaryDirectory(prefix="sole-") as folder:
            tables = _geodatabase(path, list(name.iterdir()), _link, Path(folder))
            yield [_Dataset(tables, name)]
    elif is_archive(path):
        with open_archive(path) as archive, tempfile.TemporaryDirectory(prefix="sole-") as folder:
            yield _unpack(path, archive, Path(folder))
    else:
        refuse_foreign(path)
        with unpacked_path(path) as plain:
            _check(path, plain, format_suffix(path), beside=name)
            yield [_Dataset(plain, name)]


def _unpack(path: str, archive: Archive, root: Path) -> list[_Dataset]:
    datasets: list[_Dataset] = []
    for name in archive.names:
        suffix, folder = name.suffix.lower(), root / str(len(datasets))
        if name.name.lower() == _CATALOGUE:
            folder.mkdir()
            parts = [each for each in archive.names if each.parent == name.parent]
            datasets.append(_Dataset(_geodatabase(path, parts, archive.copy, folder), name.parent))
        elif suffix in _SIGNATURES:
            folder.mkdir()
            for part in _shapefile_parts(archive, name) if suffix == ".shp" else [name]:
                archive.copy(part, folder / f"layer{part.suffix.lower()}")
            file = folder / f"layer{suffix}"
            _check(f"{path}, {quote(str(name))}", file, suffix, beside=file)
            datasets.append(_Dataset(file, name))
    if not datasets:
        held = quote([each.name for each in archive.names]) if archive.names else "nothing"
        problem = f"is an archive with no shapefile, GeoPackage or geodatabase; it holds {held}"
        raise FileError(path, f"{problem}. First unzip it, and name the file to read")
    return datasets


def _shapefile_parts(archive: Archive, name: PurePosixPath) -> list[PurePosixPath]:
    wanted = {str(name.with_suffix(suffix)).lower() for suffix in _SHAPEFILE_PARTS}
    parts = [each for each in archive.names if str(each).lower() in wanted]
    return sorted(parts, key=lambda each: each.stem == name.stem)  # The exact name is copied last.


def _geodatabase(
    path: str, files: Sequence[_Name], bring: Callable[[_Name, Path], None], folder: Path
) -> Path:
    tables = folder / "tables.gdb"
    tables.mkdir()
    for name, file in {each.name.lower(): each for each in files}.items():
        if _GEODATABASE_PART.fullmatch(name):
            bring(file, tables / name)
    if not (tables / _CATALOGUE).exists():
        raise FileError(path, f"is no whole file geodatabase: it lacks {_CATALOGUE}")
    return tables


def _link(file: Path, target: Path) -> None:
    try:
        target.symlink_to(file.absolute())
    except OSError:  # Windows lets few users make links.
        shutil.copyfile(file, target)


def _check(path: str, file: Path, suffix: str, beside: Path) -> None:
    if suffix == ".gdb":
        raise FileError(path, "is a file, but a file geodatabase is a folder")
    with file.open("rb") as opened:
        if not re.match(_SIGNATURES[suffix], opened.read(16), re.DOTALL):
            raise FileError(path, f"does not start like a {suffix} file")
    if suffix == ".shp" and not any(beside.with_suffix(s).exists() for s in (".shx", ".SHX")):
        raise FileError(path, "needs its .shx, .dbf and .prj files beside it, all unpacked")


def _list_layers(pyogrio: Any, datasets: list[_Dataset]) -> dict[str, _Found]:
    """Those that have geometry. Where two have one name, each goes by its path in the archive."""
    found = [
        _Found(dataset, layer, type_)
        for dataset in datasets
        for layer, type_ in pyogrio.list_layers(dataset.file)
        if type_
    ]
    names = [
        each.dataset.name.stem
        if each.dataset.file.name in ("layer.shp", "layer.fgb")
        else each.layer
        for each in found
    ]
    counts, layers = Counter(names), {}
    for name, each in zip(names, found, strict=True):
        home = each.dataset.name
        full = home.with_suffix("") if name == home.stem else home / name
        layers[name if counts[name] == 1 else str(full)] = each
    return layers


def _choose_layer(path: str, types: dict[str, str], wanted: str | None, kind: str) -> str:
    if wanted is not None:
        fitting = [name for name in types if name == wanted]
        fitting = fitting or [name for name in types if f"{name}.shp" == wanted]
    elif kind == "Line" and "lines" in types and types.keys() <= _LAYERS_OF_OSM:
        fitting = ["lines"]  # GDAL's other lines of an OpenStreetMap file are bus routes and such.
    else:
        fitting = [name for name, type_ in types.items() if kind in type_] or list(types)
    if len(fitting) != 1:
        listed = ", ".join(f"{quote(name)} ({type_})" for name, type_ in types.items())
        raise FileError(path, f"choose a layer with {option('layer')}; it has {listed or 'none'}")
    return fitting[0]


def _cells(values: Any, declared: str) -> list[Any]:
    """pyogrio gives NaN for a null, and so floats for whole numbers or flags that have one."""
    cells: list[Any] = values.tolist()
    if values.dtype.kind != "f":
        return cells
    is_exact = not (np.abs(values) >= 2**53).any()
    kind = bool if declared == "bool" else int if "int" in declared and is_exact else float
    return [None if math.isnan(cell) else kind(cell) for cell in cells]
