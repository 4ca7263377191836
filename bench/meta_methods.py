"""Prints the table of methods in docs/meta-distribution.md: python -m bench.meta_methods"""

import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastppp
from bench.harness import duration
from bench.peers.meta import meta_distribution_quad


class Reference(NamedTuple):
    network: fastppp.PoissonNetwork
    loop: fastppp.Loop
    q: float
    reliability: float
    protocol: str
    fraction: float

    def ours(self, method: str = "exact") -> float:
        return fastppp.meta_distribution(*self[:4], protocol=self.protocol, method=method)

    def by_quad(self) -> float:
        return meta_distribution_quad(*self[:3], [self.reliability], self.protocol)[0]


def references() -> list[Reference]:
    cases = json.loads((Path(__file__).parents[1] / "tests" / "data" / "meta_distribution.json").read_text())
    return [
        Reference(
            fastppp.PoissonNetwork(radio=fastppp.Radio(**case["radio"]), **case["network"]),
            fastppp.Loop(**case["loop"]),
            *(case[key] for key in ("q", "reliability", "protocol", "fraction")),
        )
        for case in cases
    ]


def row(name: str, method: Callable[[Reference], float]) -> str:
    cases = references()
    method(cases[0])  # loads whatever is imported on first use
    start = time.process_time()
    errors = [abs(method(case) - case.fraction) for case in cases]
    seconds = (time.process_time() - start) / len(cases)
    return f"| {name} | {np.median(errors):.0e} | {max(errors):.0e} | {duration(seconds)} |"


if __name__ == "__main__":
    print("| method | median error | worst error | mean time |\n|---|---|---|---|")
    for name in ("exact", "beta", "chebyshev-markov"):
        print(row(f'`"{name}"`', partial(Reference.ours, method=name)))
    print(row("Gil-Pelaez by `scipy.integrate.quad`", Reference.by_quad))
