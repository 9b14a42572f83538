# Making a named tuple without its own constructor, which is written in Python.

from cpython.object cimport PyObject, PyTypeObject

cdef extern from "Python.h":
    object construct_tuple "PyTuple_Type.tp_new"(PyTypeObject*, object, PyObject*)
    object PyObject_GenericGetDict(object, void*)
    int PyObject_GenericSetDict(object, object, void*) except -1


cdef inline object new_tuple(type kind, tuple fields):
    return construct_tuple(<PyTypeObject*>kind, (fields,), NULL)
