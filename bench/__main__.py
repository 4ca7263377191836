"""Runs the benchmarks, prints one table and writes it as JSON."""

import argparse
import json
import os
import pkgutil
import platform
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from bench import cases
from bench.harness import duration, measure
from fastppp import __version__
from fastppp._core.parallel import usable_cores
from fastppp._ext.cpu import SUPPORTED_PATHS, VECTOR_PATH

GROUPS = [module.name for module in pkgutil.iter_modules(cases.__path__)]


def machine() -> dict[str, object]:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return {
        "cpu": model[1] if model else platform.processor(),
        "cores": usable_cores(),
        "vector path": VECTOR_PATH,
        "fastppp": __version__,
        "python": platform.python_version(),
        **{package: version(package) for package in ("numpy", "scipy", "numba", "jax") if find_spec(package)},
    }


def goals(row: dict) -> str:
    targets = [("", row["goal"], row["ratio"])] if row["goal"] else []
    for name, goal in row["peer_goals"].items():
        # Where a peer is built in several ways, as in "C at 512 bits", the fastest counts.
        times = [seconds for peer, seconds in row["peers"].items() if peer.partition(" at ")[0] == name]
        if times:
            targets.append((f" {name}", goal, min(times) / row["ours"]))
    return ", ".join(f"{goal:.3g}×{name}{'' if ratio >= goal else ' missed'}" for name, goal, ratio in targets)


def table_row(row: dict) -> str:
    limit = f"{duration(row['limit'])}: {row['limit_method']}" if row["limit"] else ""
    peers = ", ".join(f"{name} {duration(seconds)}" for name, seconds in row["peers"].items())
    if row["peer_scale"] != 1:
        peers += f" (timed on 1/{row['peer_scale']:,g} of the work)"
    peers += "".join(f"; {name} skipped: {reason}" for name, reason in row["skipped"].items())
    ratio = f"{row['ratio']:,.0f}×" if row["ratio"] >= 100 else f"{row['ratio']:.3g}×"
    work = f"{row['work']} ({row['note']})" if row["note"] else row["work"]
    return f"| {work} | {row['path']} | {duration(row['ours'])} | {peers} | {ratio} | {goals(row)} | {limit} |"


def run_group(group: str, match: str, baseline_rows_only: bool) -> list[dict]:
    rows = []
    for case in import_module(f"bench.cases.{group}").cases():
        if match in case.name and (case.on_baseline or not baseline_rows_only):
            timed = replace(case, goal=None, peer_goals={}) if baseline_rows_only else case
            rows.append(measure(timed) | {"path": VECTOR_PATH})
            print(table_row(rows[-1]), flush=True)
    return rows


def run_on_path(path: str, groups: list[str], match: str) -> list[dict]:
    """The path is chosen at import, so forcing it takes a new process."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "rows.json")
        command = [sys.executable, "-m", "bench", *groups, "--match", match, "--json", str(output), "--baseline-rows"]
        subprocess.run(command, env=os.environ | {"FASTPPP_SIMD": path}, check=True)
        return json.loads(output.read_text())["rows"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("groups", nargs="*", default=GROUPS, help=f"any of {', '.join(GROUPS)} (default: all)")
    parser.add_argument("--match", default="", help="only rows whose name holds this text")
    parser.add_argument("--json", type=Path, default=Path("build", "bench.json"), help="default: %(default)s")
    parser.add_argument("--no-baseline", action="store_true", help="skip the rows on the narrower vector paths")
    parser.add_argument("--baseline-rows", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()

    if not options.baseline_rows:
        print(", ".join(f"{key}: {value}" for key, value in machine().items()), end="\n\n")
        print("| work | path | ours | peers | ratio to the fastest | goal | limit |\n" + "|---" * 7 + "|", flush=True)
    rows = [row for group in options.groups for row in run_group(group, options.match, options.baseline_rows)]
    if not (options.no_baseline or options.baseline_rows):
        for path in reversed(SUPPORTED_PATHS[: SUPPORTED_PATHS.index(VECTOR_PATH)]):
            rows += run_on_path(path, options.groups, options.match)
    options.json.parent.mkdir(parents=True, exist_ok=True)
    options.json.write_text(json.dumps({"machine": machine(), "rows": rows}, indent=1))


if __name__ == "__main__":
    main()
