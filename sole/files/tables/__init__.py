"""Tables in and out. Start at `table`.

A reader for each format makes a `grid` of columns, which are Arrow's wherever the format allows.
A `Table` gives them roles and turns whole columns into arrays. Only the cells that are not plain
go through Python, once for each distinct value, by the grammar in `values`.
"""
