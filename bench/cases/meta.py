"""The exact meta distribution, beside a simulation and beside Gil-Pelaez inversion by `scipy.integrate.quad`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import fastppp
from bench.cases.analysis import LOOP, NETWORK, agrees_with_simulation
from bench.harness import Bound, Case
from bench.meta_methods import references
from bench.peers.meta import log_moment_function, meta_distribution_quad, success_ccdf_quad
from bench.peers.simulation import paper_million_blocks
from fastppp._core.types import Floats

RELIABILITIES = (np.arange(100) + 0.5) / 100


def errors_from(expected: Floats) -> Callable[[object, object], str]:
    def compare(ours: object, theirs: object) -> str:
        our_error, their_error = (np.abs(np.asarray(values) - expected).max() for values in (ours, theirs))
        assert our_error < 1e-6
        return f"worst error {our_error:.0e}, quad's {their_error:.0e}"

    return compare


def agrees_at_every_tenth(ours: Floats, theirs: Floats) -> str:
    np.testing.assert_allclose(ours[::10], theirs, rtol=0, atol=1e-5)
    return f"they differ by {np.abs(ours[::10] - theirs).max():.0e}"


def beside_the_atom() -> Case:
    """Below twice the smallest jump only one interferer fits, which gives a closed form."""
    count, q = 1.0, 0.5
    network = fastppp.PoissonNetwork(count / (np.pi * 20**2), 10, fastppp.Radio(4, 0), radius=20)
    t = np.linspace(8, 16, 10)
    x = 1 - q / (1 + t)
    return Case(
        "success_ccdf, 10 levels beside the atom of a sparse network",
        partial(fastppp.success_ccdf, network, q, x, protocol="classical"),
        {"quad": partial(success_ccdf_quad, network, q, x, "classical")},
        compare=errors_from(np.exp(-count) * (1 + count * (1 - np.sqrt(t / 16)))),
    )


def transform_alone() -> Bound:
    """As many values as the inversion takes for this network."""
    phases, decays = np.linspace(0, 10, 31_000), np.linspace(-40, 0, 22_000)
    return Bound("the transform's 31,000 tangents and 22,000 exponentials", lambda: (np.tan(phases), np.exp(decays)))


def cases() -> Iterator[Case]:
    name = "exact meta distribution, 100 reliabilities, classical, q=0.8"
    curve = partial(fastppp.meta_distribution, NETWORK, LOOP, 0.8, RELIABILITIES, protocol="classical")
    simulation = {"Numba, a million blocks at one q": paper_million_blocks}
    yield Case(
        name, curve, simulation, goal=100, compare=agrees_with_simulation, bound=transform_alone(), on_baseline=True
    )
    by_quad = partial(meta_distribution_quad, NETWORK, LOOP, 0.8, RELIABILITIES[::10], "classical")
    yield Case(name, curve, {"quad": by_quad}, compare=agrees_at_every_tenth, peer_scale=10)
    known = references()[:20]
    yield Case(
        "meta distribution, 20 reference networks, one reliability each",
        lambda: [case.ours() for case in known],
        {"quad": lambda: [case.by_quad() for case in known]},
        compare=errors_from(np.array([case.fraction for case in known])),
    )
    yield beside_the_atom()
    yield Case(
        "one scalar success_moment",
        partial(fastppp.success_moment, NETWORK, 0.8, 2, protocol="classical"),
        {"NumPy, Gauss rule": lambda: np.exp(log_moment_function(NETWORK, 0.8, "classical")(2))},
        goal=1,
        compare=partial(np.testing.assert_allclose, rtol=1e-7),
    )
