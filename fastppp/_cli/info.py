"""Show the versions in use, which vector path the kernels run on, and which extras are installed.

The environment variable FASTPPP_SIMD caps the path: avx512, avx2, or baseline for the portable one.
"""

import argparse
import platform
from importlib import metadata

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core.parallel import usable_cores
from fastppp._ext import cpu
from fastppp._report.document import Table
from fastppp._version import __version__

_EXTRAS = {
    "plot": "matplotlib",
    "progress": "tqdm",
    "dask": "distributed",
    "numba": "numba",
    "xlsx": "openpyxl",
    "hdf5": "h5py",
    "geo": "pyproj",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def run(options: argparse.Namespace) -> None:
    report = {
        "fastppp": __version__,
        "vector_path": cpu.VECTOR_PATH,
        "cores": usable_cores(),
        "platform": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "numpy": _version("numpy"),
        "scipy": _version("scipy"),
    }
    extras = {extra: _version(package) for extra, package in _EXTRAS.items()}
    if options.json:
        terminal.print_json(report | {"extras": extras})
        return
    if cpu.SUPPORTED_PATHS[-1] != cpu.VECTOR_PATH:
        report["vector_path"] = f"{cpu.VECTOR_PATH} (capped by FASTPPP_SIMD)"
    rows = [(name.replace("_", " "), value) for name, value in report.items()]
    rows += [(f"{name} extra", f"{_EXTRAS[name]} {found or 'not installed'}") for name, found in extras.items()]
    print(Table("", (), rows))
