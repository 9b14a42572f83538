# Making a named tuple without its own constructor, which is written in Python.

from cpython.object cimport PyObject, PyTypeObject

cdef extern from "Python.h":
    object construct_tuple "PyTuple_Type.tp_new"(PyTypeObject*, object, PyObject*)


cdef inline object new_tuple(type kind, tuple fields):
    return construct_tuple(<PyTypeObject*>kind, (fields,), NULL)
