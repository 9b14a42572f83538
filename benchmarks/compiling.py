"""Compiles a `.pyx` file beside this one, on first use and whenever its source has changed."""

import importlib.util
import platform
import sys
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from types import ModuleType

from Cython.Build import cythonize
from setuptools import Distribution, Extension
from setuptools.errors import CCompilerError, ExecError

from benchmarks.report import LeftOutError

ROOT = Path(__file__).parents[1]
BUILD = str(ROOT / "build" / "benchmarks")
OPTIONS = ["-O3", "-g0", *["-march=native"] * (platform.machine() == "x86_64")]
# Weights are whole numbers, so a sum is exact in any order and the compiler may vectorise it.
ANY_ORDER = ["-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]


@cache
def compiled(name: str) -> ModuleType:
    extension = Extension(
        f"benchmarks.{name}",
        [str(ROOT / "benchmarks" / f"{name}.pyx")],
        depends=[__file__],
        extra_compile_args=OPTIONS + ANY_ORDER * (name == "_buckets"),
    )
    with redirect_stdout(sys.stderr):
        extensions = cythonize(extension, build_dir=BUILD, include_path=[str(ROOT)], quiet=True)
        build = Distribution({"ext_modules": extensions}).get_command_obj("build_ext")
        build.build_lib = build.build_temp = BUILD
        build.ensure_finalized()
        try:
            build.run()
        except (CCompilerError, ExecError) as error:
            raise LeftOutError(f"{name}.pyx needs GCC or Clang, with C++: {error}") from None
    spec = importlib.util.spec_from_file_location(extension.name, build.get_outputs()[0])
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
