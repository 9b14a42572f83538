"""The values all over a network, as a picture or as a table."""

from sole.maps.writing import check_target, write_map

__all__ = ["check_target", "write_map"]
