"""Times whole commands, beside another release if one is given: python -m bench.jobs FOLDER [--release PYTHON]

FOLDER holds the scenarios in `JOBS`. Each runs once, in a process of its own and with --json, so that every result is
computed. What each found is printed too, since a quicker command must not have a worse answer.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

JOBS = {"intel_reactors": "tune", "survey_reactors": "tune", "jet_engine": "design", "airliner": "design"}


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    found: str
    finished: bool


def run(python: str, job: str, folder: Path, patience: float, environment: dict[str, str]) -> Run:
    command = [python, "-m", "fastppp", JOBS[job], str(folder / f"{job}.toml"), "--json"]
    cpu_before = children_cpu_seconds()
    start = time.perf_counter()
    # In an empty folder, so that each Python imports its own fastppp and not the checkout.
    with tempfile.TemporaryDirectory() as empty:
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=patience, cwd=empty, env=environment)
        except subprocess.TimeoutExpired:
            return Run(patience, children_cpu_seconds() - cpu_before, "not finished", False)
    seconds = time.perf_counter() - start
    cpu_seconds = children_cpu_seconds() - cpu_before
    if done.returncode:
        return Run(seconds, cpu_seconds, "failed: " + done.stderr.strip().rpartition("\n")[2], False)
    describe = tuned if JOBS[job] == "tune" else designed
    return Run(seconds, cpu_seconds, describe(json.loads(done.stdout)), True)


def children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def tuned(report: dict[str, Any]) -> str:
    after = report["after"]
    stable = f"{after['stable_links']} of {report['links']} stable"
    figures = f"worst stable growth {shown(after['worst_stable_growth'])}, worst cost {shown(after['cost']['worst'])}"
    return f"{stable}, {figures}, fewest channels {report['target']['fewest_channels']}"


def designed(report: dict[str, Any]) -> str:
    best = report["recommended"]
    if best is None:
        return report["stability"]["problem"] or "no stable setting"
    return f"{best['protocol']} at q = {shown(best['q'])}, growth {shown(best['growth'])}, cost {shown(best['cost'])}"


def shown(value: float | None) -> str:
    return "infinite" if value is None else f"{value:.6g}"


def row(job: str, version: str, timed: Run, ratio: str) -> str:
    times = f"{timed.seconds:.1f} s | {timed.cpu_seconds:.1f} s"
    return f"| `{JOBS[job]}` {job} | {version} | {times} | {ratio} | {timed.found} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--release", metavar="PYTHON", help="a Python in which the release is installed")
    parser.add_argument("--only", nargs="+", choices=JOBS, default=list(JOBS), metavar="JOB")
    parser.add_argument("--patience", type=float, default=600, metavar="SECONDS", help="for each command")
    options = parser.parse_args()
    folder = options.folder.resolve()
    for job in options.only:
        if not (folder / f"{job}.toml").is_file():
            parser.error(f"{options.folder} has no {job}.toml")

    ours = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parents[1])}
    theirs = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    print("| job | version | time | CPU time | times faster | found |\n|---|---|---|---|---|---|")
    for job in options.only:
        now = run(sys.executable, job, folder, options.patience, ours)
        ratio = ""
        if options.release:
            # Not resolved, since a virtual environment's Python is a link to one outside it.
            before = run(str(Path(options.release).absolute()), job, folder, options.patience, theirs)
            print(row(job, "release", before, ""), flush=True)
            if now.finished:
                ratio = f"{'' if before.finished else 'over '}{before.seconds / now.seconds:.1f}"
        print(row(job, "this", now, ratio), flush=True)


if __name__ == "__main__":
    main()
