from sole.numeric._tree cimport Tree


cdef object copy_tree(Tree* tree)
