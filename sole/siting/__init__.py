"""Where the next facilities should go.

`search` adds the best site in turn, and then swaps sites while that helps. `choosing` starts a
small problem afresh several times, and searches a very large one on samples. For the median, people
with no path to any facility count as about twice the longest trip, so an island gets a site only if
it has the people for one.
"""
