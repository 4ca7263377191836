"""Interference and link success: the direct sums beside C, JAX and Numba, and the tree beside the direct sum."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bench.harness import Bound, Case, if_available
from bench.peers import interference as peers
from bench.peers.compilers import in_c, in_jax
from fastppp.kernels import interference, link_success

SAMPLE = 500  # receivers at which the direct sum is timed where all would take too long


def points(count: int, dimension: int = 2) -> np.ndarray:
    """Transmitters and receivers, uniform at unit density."""
    return np.random.default_rng(0).uniform(0, count ** (1 / dimension), (2, count, dimension))


def clusters(count: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    centres, widths = rng.uniform(0, 1000, (50, 2)), 10 ** rng.uniform(-2, 1.5, (50, 1))
    cluster = rng.integers(50, size=(2, count))
    return centres[cluster] + widths[cluster] * rng.normal(size=(2, count, 2))


def links(count: int) -> tuple[np.ndarray, np.ndarray]:
    tx = points(count)[0]
    return tx, tx + np.random.default_rng(1).normal(scale=0.2, size=tx.shape)


def multiplications(each: int, pairs: int, dtype: str = "float64") -> Bound:
    squares = np.ones((16, 64, 64), dtype)
    how = f"{each} multiplications a pair, at the rate of an in-cache matrix product"
    return Bound(how, lambda: squares @ squares, each * pairs / (squares.size * 64))


def within(rtol: float):
    """Compares the receivers that the peer did, and reports the worst error."""

    def compare(ours: np.ndarray, theirs: np.ndarray) -> str:
        ours = ours[: len(theirs)]
        np.testing.assert_allclose(ours, theirs, rtol=rtol)
        return f"error {np.abs(ours / theirs - 1).max():.0e}"

    return compare


def agrees_in(dtype: str):
    """The peers' own float32 sums are good to only about 1e-4."""
    return within(1e-11) if dtype == "float64" else lambda ours, theirs: within(1e-3)(ours, theirs) and None


def compiled_peers(name: str, sizes: tuple[int, ...], tx: np.ndarray, rx: np.ndarray, **constants: float) -> dict:
    axes, out = (*tx.T, *rx.T), np.empty(len(rx), rx.dtype)
    return {
        **in_c(f"{name}_{rx.dtype}", out, *sizes, *axes, *constants.values()),
        "JAX": if_available(in_jax, getattr(peers, f"{name}_jax"), *axes, **constants),
    }


def direct_interference(count: int, exponent: float, dtype: str = "float64", **options) -> Case:
    tx, rx = points(count).astype(dtype)
    others = {"Numba": partial(peers.interference_numba, tx, rx, exponent)}
    if dtype == "float64":
        others["NumPy"] = partial(peers.interference_numpy, tx, rx, exponent)
    return Case(
        f"interference, {count:,} × {count:,}, exponent {exponent:g}, {dtype}",
        partial(interference, tx, rx, exponent, **{"dtype": dtype} if dtype == "float32" else {}),
        others | compiled_peers("interference", (count, count), tx, rx, alpha=exponent),
        compare=agrees_in(dtype),
        **options,
    )


def direct_links(count: int, exponent: float, dtype: str = "float64", **options) -> Case:
    tx, rx = np.array(links(count), dtype)
    return Case(
        f"link_success, {count:,} links, exponent {exponent:g}, {dtype}",
        partial(link_success, tx, rx, exponent, 1.0, q=0.5, **{"dtype": dtype} if dtype == "float32" else {}),
        {"Numba": partial(peers.link_success_numba, tx, rx, exponent, 1.0, 0.5)}
        | compiled_peers("link_success", (count,), tx, rx, alpha=exponent, threshold=1.0, q=0.5),
        compare=agrees_in(dtype),
        **options,
    )


def tree(layout: str, positions: np.ndarray, exponent: float, rtol: float = 1e-6, **options) -> Case:
    tx, rx = positions
    return Case(
        f"interference, {len(tx):,} {layout}, exponent {exponent:g}, rtol {rtol:g}",
        partial(interference, tx, rx, exponent, rtol=rtol),
        {"our direct sum": partial(interference, tx, rx[:SAMPLE], exponent)},
        compare=within(rtol),
        peer_scale=len(rx) / SAMPLE,
        **options,
    )


def direct_cases() -> Iterator[Case]:
    bound = partial(multiplications, pairs=4096**2)
    yield direct_interference(4096, 4.0, goal=1.3, peer_goals={"C": 2}, bound=bound(3), on_baseline=True)
    yield direct_interference(4096, 3.7, goal=4, peer_goals={"C": 6}, bound=bound(8), on_baseline=True)
    yield direct_interference(
        4096, 4.0, "float32", peer_goals={"C": 1.5}, bound=bound(3, dtype="float32"), on_baseline=True
    )
    yield direct_interference(
        4096, 3.7, "float32", peer_goals={"C": 2.5}, bound=bound(9, dtype="float32"), on_baseline=True
    )
    yield direct_interference(10, 4.0)
    yield direct_interference(10, 3.7)
    yield direct_links(4096, 4.0, peer_goals={"Numba": 2}, bound=bound(4), on_baseline=True)
    yield direct_links(4096, 3.7, goal=2, bound=bound(10), on_baseline=True)
    yield direct_links(4096, 4.0, "float32", peer_goals={"C": 1.2}, bound=bound(4, dtype="float32"), on_baseline=True)
    yield direct_links(4096, 3.7, "float32", bound=bound(10, dtype="float32"))
    yield direct_links(10, 4.0)

    (tx, rx), curve = links(1024), np.linspace(0.01, 1, 100)
    yield Case(
        "link_success, 1,024 links, 100 values of q, exponent 4",
        partial(link_success, tx, rx, 4.0, 1.0, q=curve[:, None]),
        {"Numba": lambda: [peers.link_success_numba(tx, rx, 4.0, 1.0, q) for q in curve]},
    )
    for count, exponent in [(4096, 4.0), (4096, 3.7), (16_384, 4.0)]:
        work = partial(interference, *points(count), exponent)
        name = f"interference, {count:,} × {count:,}, exponent {exponent:g}, 2 workers"
        yield Case(name, partial(work, workers=2), {"1 worker": work}, goal=1.7)


def tree_cases() -> Iterator[Case]:
    yield tree("in 2-D", points(100_000), 4.0, goal=10, on_baseline=True)
    yield tree("in 2-D clusters", clusters(100_000), 4.0, goal=10)
    yield tree("in 2-D", points(100_000), 4.0, rtol=1e-12)
    yield tree("in 2-D", points(100_000), 2.5)
    yield tree("in 3-D", points(100_000, 3), 4.0, goal=5, on_baseline=True)

    small, large = points(100_000), points(1_000_000)
    yield Case(
        "interference, 1,000,000 in 2-D, exponent 4, rtol 1e-06",
        partial(interference, *large, 4.0, rtol=1e-6),
        {"15 times 100,000": partial(interference, *small, 4.0, rtol=1e-6)},
        goal=1,
        compare=lambda ours, _: within(1e-6)(ours, interference(large[0], large[1, :SAMPLE], 4.0)),
        peer_scale=15,
    )
    work = partial(link_success, *links(30_000), 4.0, 1.0, q=0.5)
    name = "link_success, 30,000 links, exponent 4, rtol 1e-06"
    yield Case(name, partial(work, rtol=1e-6), {"our direct sum": work}, compare=within(1e-6))


def cases() -> Iterator[Case]:
    yield from direct_cases()
    yield from tree_cases()
