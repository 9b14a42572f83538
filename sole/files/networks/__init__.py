"""Readers of networks, a module for each format. Start at `formats`."""

from sole.files.networks.attributed import from_networkx
from sole.files.networks.formats import read_network

__all__ = ["from_networkx", "read_network"]
