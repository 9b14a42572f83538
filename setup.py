"""Compiles every .pyx file of the packages. All else is declared in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

HEADERS = [str(path) for path in Path("sole").rglob("*.h")]
# Without traps a comparison can be vectorised, and without fused steps all loops round alike.
OPTIONS = [] if os.name == "nt" else ["-O3", "-g0", "-fno-trapping-math", "-ffp-contract=off"]
# Cython's support code for memoryviews is most of each module, so it is compiled only once.
SHARED = "sole._cython_support"

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=["."],
        depends=HEADERS,
        extra_compile_args=OPTIONS,
    )
    for package in ("sole", "streams")
    for source in sorted(Path(package).rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        [*extensions, Extension(SHARED, [], extra_compile_args=OPTIONS)],
        build_dir="build/cython",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "boundscheck": False,
            "cdivision": True,
            "initializedcheck": False,
            "language_level": 3,
            "wraparound": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
