"""Handing freed memory back to the system."""

import ctypes
import sys


def trim_heap() -> None:
    """glibc keeps what is freed below memory still in use, such as a large build's scratch."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
