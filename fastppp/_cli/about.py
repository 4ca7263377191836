"""The commands that need no input: they show the examples, the installation and the paper's figures."""

import argparse
import platform
from functools import partial
from importlib import metadata
from importlib.resources import files
from pathlib import Path

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core import checks
from fastppp._core.parallel import usable_cores
from fastppp._ext import cpu
from fastppp._report.document import Table
from fastppp._version import __version__

_FIRST_EXAMPLE = "servo"  # which needs no knowledge of radios

_EXTRAS = {
    "plot": "matplotlib",
    "progress": "tqdm",
    "dask": "distributed",
    "numba": "numba",
    "xlsx": "openpyxl",
    "hdf5": "h5py",
    "geo": "pyproj",
}


def _examples() -> dict[str, str]:
    scenarios = (file for file in files("fastppp._examples").iterdir() if file.name.endswith(".toml"))
    texts = {file.name.removesuffix(".toml"): file.read_text(encoding="utf-8") for file in scenarios}
    return {name: texts[name] for name in sorted(texts, key=lambda name: (name != _FIRST_EXAMPLE, name))}


def add_example_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help=f"one of {', '.join(_examples())}")


def run_example(options: argparse.Namespace) -> None:
    """Print a commented scenario to start from. Without a name, list them.

    example:
      fastppp example servo > servo.toml
    """
    examples = _examples()
    if options.name is None:
        print(Table("", (), [(name, text.partition("\n")[0].lstrip("# ")) for name, text in examples.items()]))
    else:
        print(examples[checks.choice("NAME", options.name, list(examples))], end="")


def add_info_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def run_info(options: argparse.Namespace) -> None:
    """Show the versions in use, which vector path the kernels run on, and which extras are installed.

    The environment variable FASTPPP_SIMD caps the path: avx512, avx2, or baseline for the portable one.
    """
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


def add_figures_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="write the figures into this folder")
    parser.add_argument(
        "--format", choices=["png", "pdf", "svg"], default="png", help="of the pictures (default: %(default)s)"
    )
    parser.add_argument("--runs", type=flags.count, default=100, help="runs of each learner (default: %(default)s)")
    flags.add_seed(parser)
    flags.add_workers(parser)


def run_figures(options: argparse.Namespace) -> None:
    """Redraw the four result figures of the paper that this library follows, each with its numbers as CSV.

    The paper is G. Ghatak, G. Joseph and C. Quan, "Channel Access Strategies for Control-Communication Co-Designed
    Networks" (arXiv:2411.19598). The files controllability, restless, rested and regret are its Figures 2, 3, 4 and 5.
    Each states its parameters; docs/paper.md compares it with the original.

    example:
      fastppp figures --out figures
    """
    from fastppp._report.folder import save_results
    from fastppp._studies.paper_charts import CHARTS, chart_columns, chart_figure

    runs = checks.integer("runs", options.runs, at_least=2)
    rng = checks.generator(options.seed)
    flags.prepare_folder(options.out)
    charts = {}
    with terminal.Terminal().counting(len(CHARTS), "figures") as progress:
        for name, compute in CHARTS.items():
            charts[name] = compute(runs, rng, options.workers)
            if progress:
                progress(1)
    tables = {f"{name}.csv": chart_columns(chart) for name, chart in charts.items()}
    pictures = {f"{name}.{options.format}": partial(chart_figure, chart) for name, chart in charts.items()}
    terminal.print_written(save_results(options.out, tables, pictures))
