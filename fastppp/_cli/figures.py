"""Redraw the four result figures of the paper that this library follows, each with its numbers as CSV.

The paper is G. Ghatak, G. Joseph and C. Quan, "Channel Access Strategies for Control-Communication Co-Designed
Networks" (arXiv:2411.19598). The files controllability, restless, rested and regret are its Figures 2, 3, 4 and 5.
Each states its parameters; docs/paper.md compares it with the original.

example:
  fastppp figures --out figures
"""

import argparse
from pathlib import Path

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core import checks
from fastppp._files.figure import save_figure
from fastppp._files.output import write_csv
from fastppp._plots.chart import chart_columns, chart_figure
from fastppp._studies.paper_charts import CHARTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="write the figures into this folder")
    parser.add_argument(
        "--format", choices=["png", "pdf", "svg"], default="png", help="of the pictures (default: %(default)s)"
    )
    parser.add_argument("--runs", type=flags.count, default=100, help="runs of each learner (default: %(default)s)")
    flags.add_seed(parser)
    flags.add_workers(parser)


def run(options: argparse.Namespace) -> None:
    runs, rng = checks.integer("--runs", options.runs, at_least=2), checks.generator(options.seed)
    flags.prepare_folder(options.out)
    written = []
    with terminal.progress_bar(len(CHARTS), "figures") as progress:
        for name, compute in CHARTS.items():
            chart = compute(runs, rng, options.workers)
            table, picture = options.out / f"{name}.csv", options.out / f"{name}.{options.format}"
            write_csv(table, chart_columns(chart))
            save_figure(chart_figure(chart), picture)
            written += [picture, table]
            if progress:
                progress(1)
    terminal.print_written(written)
