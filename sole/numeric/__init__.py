"""The compiled store for numeric weights: a tree of bounding boxes in each cell.

`_tree.pxd` has the rules and the layout; start there.
"""
