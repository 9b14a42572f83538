"""Compiles every .pyx file, and each .py file with a .pxd. The rest is in pyproject.toml."""

import os
from functools import partial
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

HEADERS = [str(path) for path in Path("sole").rglob("*.h")]
# Without traps a comparison can be vectorised, and without fused steps all loops round alike.
OPTIONS = [] if os.name == "nt" else ["-O3", "-g0", "-fno-trapping-math", "-ffp-contract=off"]
# Cython's support code for memoryviews is most of each module, so it is compiled only once.
SHARED = "sole._cython_support"


def extensions(pattern: str, suffix: str) -> list[Extension]:
    found = (each for package in ("sole", "streams") for each in Path(package).rglob(pattern))
    return [
        Extension(
            ".".join(source.with_suffix("").parts),
            [str(source)],
            include_dirs=["."],
            depends=HEADERS,
            extra_compile_args=OPTIONS,
        )
        for source in sorted(each.with_suffix(suffix) for each in found)
        if source.exists()
    ]


compiled = partial(cythonize, build_dir="build/cython", language_level=3)
as_in_c = compiled(
    [*extensions("*.pyx", ".pyx"), Extension(SHARED, [], extra_compile_args=OPTIONS)],
    shared_utility_qualified_name=SHARED,
    compiler_directives={
        "boundscheck": False,
        "cdivision": True,
        "initializedcheck": False,
        "wraparound": False,
    },
)
# These mean just what they mean to Python. Their .pxd files only fix the types of attributes.
as_in_python = compiled(
    extensions("*.pxd", ".py"), compiler_directives={"annotation_typing": False}
)

setup(ext_modules=as_in_c + as_in_python, options={"build_ext": {"parallel": os.cpu_count()}})
