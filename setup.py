"""Builds ext/TOPIC/TOPIC.pyx as fastppp._ext.TOPIC, with the .c files beside it compiled once for each vector path.

FASTPPP_SANITIZE=1 gives a bounds-checked build under AddressSanitizer and UBSan.
"""

import gc
import os
import shutil
import sysconfig
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SANITIZE = os.environ.get("FASTPPP_SANITIZE") == "1"
IS_X86 = sysconfig.get_platform().endswith(("x86_64", "amd64"))
KERNELS = Path("ext")
STAGE = Path("build", "cython-checked" if SANITIZE else "cython")
PUBLIC_MODULES = {"capi"}
# Cython's memoryview support, compiled once instead of into every module.
SHARED = Extension("fastppp._ext.cython_support", [str(STAGE / "cython_support.c")])

# Contraction is off so that only an explicit fp_fma fuses, whichever compiler builds the code.
FLAGS = ["-g0", "-ffp-contract=off", "-fno-math-errno"]
# Most of what Cython writes only unpacks arguments, and -O3 takes twice as long over it as these flags do.
CYTHON_FLAGS = ["-O1", "-fstrict-aliasing", "-ftree-vectorize"]
# These topics go slot by slot in Cython, and lose a fifth of their speed or more below -O2.
OPTIMISED_TOPICS = {"learning", "simulation"}
# These loops are unrolled by hand, in so many variants that -O3 would be most of the build. They get -O2.
UNROLLED_LOOPS = {"float32.c", "multipole.c", "pairwise.c", "runs.c"}
SANITIZERS = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"] if SANITIZE else []

# ext/common/cpu.h checks at import that the processor has each of these.
AVX2_FLAGS = ["-mavx2", "-mfma", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt"]
PATH_FLAGS = {
    "baseline": [],
    "avx2": ["-DFP_AVX2", *AVX2_FLAGS],
    "avx512": ["-DFP_AVX512", *AVX2_FLAGS, "-mavx512f", "-mavx512dq"],
}
# The loops that AVX-512 makes faster. The samplers stay out, since the width of their sums decides seeded results.
WIDEST_LOOPS = {"burst.c", "float32.c", "pairwise.c", "products.c"}

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "wraparound": False,
    "cdivision": True,
    "show_performance_hints": not SANITIZE,
    # Nothing inspects or pickles a compiled object, and the code for that takes long to compile.
    "binding": False,
    "auto_pickle": False,
    "optimize.unpack_method_calls": False,
    "emit_code_comments": SANITIZE,
}
# Cython's shortcuts into Python's own objects. No loop here handles such objects, and each use is compiled inline.
UNUSED_SHORTCUTS = [
    "CYTHON_FAST_THREAD_STATE",
    "CYTHON_UNPACK_METHODS",
    "CYTHON_USE_DICT_VERSIONS",
    "CYTHON_USE_PYLIST_INTERNALS",
    "CYTHON_USE_PYLONG_INTERNALS",
    "CYTHON_USE_UNICODE_INTERNALS",
]


def module_name(source):
    return f"fastppp.{source.stem}" if source.stem in PUBLIC_MODULES else f"fastppp._ext.{source.stem}"


def staged(source):
    return STAGE.joinpath(*module_name(source).split(".")).with_suffix(source.suffix)


def stage_sources():
    """Copy each Cython file to where its module name says it is, since Cython resolves cimports by folder."""
    for old in STAGE.rglob("*.p[xy][dix]"):
        old.unlink()
    for source in [*KERNELS.glob("*/*.p[xy][dix]"), *Path("fastppp").glob("*.pxd")]:
        target = staged(source)
        if target.exists():
            raise SystemExit(f"{source} needs a name that no other topic uses")
        target.parent.mkdir(parents=True, exist_ok=True)
        (target.parent / "__init__.py").touch()
        shutil.copy2(source, target)


def vector_loops(topic):
    return sorted(KERNELS.glob(f"{topic}/*.c"))


def vector_paths(loops):
    if not IS_X86:
        return ["baseline"]
    return ["baseline", "avx2", "avx512"] if loops.name in WIDEST_LOOPS else ["baseline", "avx2"]


def extension(source):
    macros = [("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")]
    if IS_X86:
        macros.append(("FP_X86_PATHS", "1"))
    return Extension(
        module_name(source),
        [str(staged(source))],
        depends=[str(path) for path in [*sorted(KERNELS.glob("*/*.h")), *vector_loops(source.stem)]],
        include_dirs=[str(KERNELS), numpy.get_include()],
        define_macros=macros,
    )


class BuildVectorPaths(build_ext):
    def run(self):
        super().run()
        if self.inplace:
            self.remove_stale_modules()

    def remove_stale_modules(self):
        """A module that was built in this checkout, and has since lost its source, would still be imported."""
        current = {Path(self.get_ext_filename(extension.name)).name for extension in self.extensions}
        for module in Path("fastppp", "_ext").glob("*" + sysconfig.get_config_var("EXT_SUFFIX")):
            if module.name not in current:
                module.unlink()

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
        topic = extension.name.rpartition(".")[2]
        flags = [*CYTHON_FLAGS, "-O2"] if topic in OPTIMISED_TOPICS else CYTHON_FLAGS
        extension.extra_compile_args = self.spell([*flags, *FLAGS, *SANITIZERS])
        extension.extra_link_args = SANITIZERS
        extension.define_macros = [*extension.define_macros, *((name, "0") for name in UNUSED_SHORTCUTS)]
        for loops in vector_loops(topic):
            level = ["-O2", "-ftree-vectorize"] if loops.name in UNROLLED_LOOPS else ["-O3"]
            for path in vector_paths(loops):
                extension.extra_objects += self.compiler.compile(
                    [str(loops)],
                    output_dir=str(Path(self.build_temp, path)),
                    extra_postargs=self.spell([*level, *FLAGS, *SANITIZERS, *PATH_FLAGS[path]]),
                )
        super().build_extension(extension)


def source_size(source):
    return sum(path.stat().st_size for path in source.parent.iterdir())


# Cython makes millions of objects and frees few, so looking for garbage as often as usual only slows it.
gc.set_threshold(200_000)
stage_sources()
# The largest topic goes first, so that no core is left to finish it alone.
modules = sorted(KERNELS.glob("*/*.pyx"), key=source_size, reverse=True)
setup(
    ext_modules=cythonize(
        [*map(extension, modules), SHARED],
        include_path=[str(STAGE)],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED.name,
        cache=os.environ.get("CYTHON_CACHE_DIR"),
    ),
    cmdclass={"build_ext": BuildVectorPaths},
)
