"""Prints the table of methods in docs/meta-distribution.md: python -m bench.meta_methods"""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastppp
from bench.harness import best_times, duration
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
    errors = [abs(method(case) - case.fraction) for case in cases]
    seconds = best_times({name: lambda: [method(case) for case in cases]})[name] / len(cases)
    return f"| {name} | {np.median(errors):.0e} | {max(errors):.0e} | {duration(seconds)} |"


if __name__ == "__main__":
    print("| method | median error | worst error | mean time |\n|---|---|---|---|")
    for name in ("exact", "beta", "chebyshev-markov"):
        print(row(f'`"{name}"`', partial(Reference.ours, method=name)))
    print(row("Gil-Pelaez by `scipy.integrate.quad`", Reference.by_quad))
