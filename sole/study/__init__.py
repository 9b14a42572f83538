"""A study: facilities on a network, scored at every row of a table, with no Kafka.

`inputs` reads the two tables and the `network` that suits them. `placing` puts their rows on it,
and `scoring` asks for the new columns, on all the `cores`. `frames` and `writing` hand those out.
"""

from sole.study.frames import score

__all__ = ["score"]
