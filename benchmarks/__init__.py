"""Ratios to other ways of answering, each measured side by side with the answers compared."""
