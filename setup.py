"""Builds each ext/TOPIC/NAME.pyx, with the NAME.c beside it compiled once for every vector path.

FASTPPP_SANITIZE=1 gives a bounds-checked build under AddressSanitizer and UBSan.
"""

import os
import shutil
import sysconfig
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SANITIZE = os.environ.get("FASTPPP_SANITIZE") == "1"
KERNELS = Path("ext")
STAGE = Path("build", "cython-checked" if SANITIZE else "cython")
PUBLIC_MODULES = {"capi"}
# Cython's memoryview support, compiled once instead of into every module.
SHARED = Extension("fastppp._ext.cython_support", [str(STAGE / "cython_support.c")])

# Contraction is off so that only an explicit fp_fma fuses, whichever compiler builds the code.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
SANITIZERS = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"] if SANITIZE else []
PATH_FLAGS = {"baseline": []}
if sysconfig.get_platform().endswith(("x86_64", "amd64")):
    PATH_FLAGS["avx2"] = ["-DFP_AVX2", "-mavx2", "-mfma", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt"]

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "wraparound": False,
    "cdivision": True,
    "show_performance_hints": not SANITIZE,
}


def module_name(source):
    return f"fastppp.{source.stem}" if source.stem in PUBLIC_MODULES else f"fastppp._ext.{source.stem}"


def stage(source):
    """Copy a source to where its module name says it is, since Cython resolves cimports by folder."""
    target = STAGE.joinpath(*module_name(source).split(".")).with_suffix(source.suffix)
    target.parent.mkdir(parents=True, exist_ok=True)
    (target.parent / "__init__.py").touch()
    return shutil.copy2(source, target)


def vector_loops(name):
    return [str(loops) for loops in KERNELS.glob(f"*/{name}.c")]


def extensions():
    for declarations in [*KERNELS.glob("*/*.pxd"), *Path("fastppp").glob("*.pxd")]:
        stage(declarations)
    headers = sorted(map(str, KERNELS.glob("*/*.h")))
    return [
        Extension(
            module_name(source),
            [str(stage(source))],
            depends=headers + vector_loops(source.stem),
            include_dirs=[str(KERNELS), numpy.get_include()],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")]
            + [("FP_HAS_AVX2", "1")] * ("avx2" in PATH_FLAGS),
        )
        for source in sorted(KERNELS.glob("*/*.pyx"))
    ]


class BuildVectorPaths(build_ext):
    def build_extensions(self):
        self.parallel = self.parallel or os.cpu_count()
        if self.compiler.compiler_type == "msvc":
            # The loops use GNU vector extensions, which clang-cl has and cl.exe lacks.
            self.compiler.initialize()
            self.compiler.cc = "clang-cl"
        super().build_extensions()

    def spell(self, flags):
        return [f"/clang:{flag}" for flag in flags] if self.compiler.compiler_type == "msvc" else flags

    def build_extension(self, extension):
        extension.extra_compile_args = self.spell(FLAGS + SANITIZERS)
        extension.extra_link_args = SANITIZERS
        if loops := vector_loops(extension.name.rpartition(".")[2]):
            for path, flags in PATH_FLAGS.items():
                extension.extra_objects += self.compiler.compile(
                    loops,
                    output_dir=str(Path(self.build_temp, path)),
                    macros=extension.define_macros,
                    extra_postargs=self.spell(FLAGS + SANITIZERS + flags),
                )
        super().build_extension(extension)


setup(
    ext_modules=cythonize(
        [*extensions(), SHARED],
        include_path=[str(STAGE)],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED.name,
        cache=os.environ.get("CYTHON_CACHE_DIR"),
    ),
    cmdclass={"build_ext": BuildVectorPaths},
)
