"""Readers of networks and tables. A heavy library is imported only when a file needs it."""
