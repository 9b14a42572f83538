"""A network and its tables, as `score`, `catchment` and `site` take them from Python."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.networks.loading import Loaded, RadiusUnits, load_network
from sole.files.tables.layout import TableOptions
from sole.graph import Graph
from sole.limits import Limits
from sole.study.inputs import Source

FILE_OPTIONS = ("layer", "sheet", "header", "encoding", "delimiter", "decimal")


def names_in(names: str | Sequence[str] | None) -> list[str] | None:
    if names is None:
        return None
    return [str(names)] if np.isscalar(names) else list(map(str, names))


def source(data: Any, prefix: str, options: dict[str, Any], **how: Any) -> Source:
    """Moves one table's options out of the network's, unless they are given."""
    for name in {*FILE_OPTIONS, "columns", "crs", "tag"} - how.keys():
        how[name] = options.pop(prefix + name, None)
    columns = {role: str(name) for role, name in (how.pop("columns") or {}).items()}
    crs, layer, tag = how.pop("crs"), how.pop("layer"), names_in(how.pop("tag")) or ()
    return Source(data, TableOptions(columns, tag=tag, **how), crs, layer)


def load(
    network: Any,
    options: dict[str, Any],
    limits: Limits,
    skipped: list[FileError] | None,
    radii: RadiusUnits,
) -> Loaded:
    if "reverse" in options:
        raise InvalidInputError(f"the trip's direction is set by {option('from_facility')}")
    if not isinstance(network, Graph):
        return load_network(network, radii, limits=limits, skipped=skipped, **options)
    if misplaced := [name for name in FILE_OPTIONS if name in options]:
        hint = " or ".join(option(prefix + misplaced[0]) for prefix in ("facility_", "at_"))
        raise InvalidInputError(f"{option(misplaced[0])} is for a network's file; give {hint}")
    if options:
        raise InvalidInputError(
            f"{option(min(options))} is no argument here. "
            "A Graph is used as it is; give the options for reading one to Graph.read"
        )
    return Loaded(network, {}, None)
