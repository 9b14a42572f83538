from sole.decomposition._hierarchy cimport Cell
from sole.numeric._nodes cimport Node
from sole.numeric._tree cimport Forest


cdef object copy_node(Forest* forest, Node* node, Cell cell)
