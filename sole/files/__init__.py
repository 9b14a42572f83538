"""Reading files: `networks` for a graph, `facilities` for what stands on it, `tables` for both.

A heavy library is imported only when a file needs it. Messages name an argument through
`sole.errors.option`, so that each caller reads it in its own spelling.
"""
