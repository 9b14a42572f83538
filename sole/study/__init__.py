"""A study: facilities on a network, scored at every row of a table, with no Kafka.

`inputs` reads the network and the two tables, which may come from `kinds` and `grids`. `placing`
puts their rows on it. `scoring` makes the new columns, by `asking` on all the `cores`, and adds
`cautions`. `summary` describes them. `frames`, `writing` and `reports` hand them out.
`changes`, `closures` and `scenarios` ask what if. `catchments`, `matrix` and `siting` place their
rows in the same way, for other questions.
"""

from sole.study.frames import score

__all__ = ["score"]
