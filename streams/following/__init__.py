"""Reads a partition's checkpoint, and keeps up with its owner. Nothing here writes."""

from streams.following.changelog import Changelog
from streams.following.follower import Follower, carry_out, check_input

__all__ = ["Changelog", "Follower", "carry_out", "check_input"]
