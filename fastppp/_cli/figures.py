"""Redraw the four result figures of the paper that this library follows, each with its numbers as CSV.

The paper is G. Ghatak, G. Joseph and C. Quan, "Channel Access Strategies for Control-Communication Co-Designed
Networks" (arXiv:2411.19598). The files controllability, restless, rested and regret are its Figures 2, 3, 4 and 5.
Each states its parameters; docs/paper.md compares it with the original.

example:
  fastppp figures --out figures
"""

import argparse
from functools import partial
from pathlib import Path

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core import checks
from fastppp._report.folder import save_results
from fastppp._studies.paper_charts import CHARTS, chart_columns, chart_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="write the figures into this folder")
    parser.add_argument(
        "--format", choices=["png", "pdf", "svg"], default="png", help="of the pictures (default: %(default)s)"
    )
    parser.add_argument("--runs", type=flags.count, default=100, help="runs of each learner (default: %(default)s)")
    flags.add_seed(parser)
    flags.add_workers(parser)


def run(options: argparse.Namespace) -> None:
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
