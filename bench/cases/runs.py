"""The run-length and burst kernels."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import bdtrc

from bench.harness import Bound, Case, if_available, same_values
from bench.peers import runs as peers
from bench.peers.compilers import in_c, in_jax
from fastppp import kernels


def moving_the_data(source: np.ndarray, result_bytes: int) -> Bound:
    """NumPy's vectorised maximum reads at the speed of memory."""
    as_bytes = source.ravel("K").view(np.uint8)
    return Bound("read the input, write the result", lambda: (as_bytes.max(), np.ones(result_bytes, np.uint8)))


def longest_run(name: str, acks: np.ndarray, *, with_numpy: bool = False, **options) -> Case:
    others = {"Numba": partial(peers.longest_run_numba, acks)}
    if with_numpy:
        others["NumPy"] = partial(peers.longest_run_numpy, acks)
    if with_numpy and acks.flags.c_contiguous:
        others["JAX"] = if_available(in_jax, peers.longest_run_jax, acks)
    bound = moving_the_data(acks, 8 * len(acks)) if acks.size > 1e6 and acks.flags.forc else None
    return Case(f"longest_run, {name}", partial(kernels.longest_run, acks), others, bound=bound, **options)


def run_length_cases(rng: np.random.Generator) -> Iterator[Case]:
    blocks = rng.random((1_000_000, 20), np.float32) < 0.7
    traces = blocks.reshape(2_000, 10_000)
    yield longest_run("1e6 × 20 bool", blocks, with_numpy=True, peer_goals={"Numba": 4}, on_baseline=True)
    yield longest_run("2,000 × 10,000 bool", traces, with_numpy=True, peer_goals={"Numba": 6}, on_baseline=True)
    yield longest_run("200,000 × 100 bool", blocks.reshape(-1, 100))
    yield longest_run("1e6 × 20 bool, column-major", np.asfortranarray(blocks), with_numpy=True)
    yield longest_run("2,000 × 10,000 bool, column-major", np.asfortranarray(traces), with_numpy=True)
    yield longest_run("2,000 × 5,000 bool, every other slot", traces[:, ::2])
    yield longest_run("1e6 × 20 int64", blocks.astype(np.int64))
    yield longest_run("1e6 × 20 float64", blocks.astype(np.float64))
    yield longest_run("1 × 20 bool", blocks[:1])
    for kernel, peer, name, acks, length, result_size in [
        (kernels.has_run, peers.has_run_numba, "1e6 × 20", blocks, 4, 1),
        (kernels.first_run, peers.first_run_numba, "1e6 × 20", blocks, 4, 8),
        (kernels.first_run, peers.first_run_numba, "2,000 × 10,000", traces, 30, 8),
    ]:
        others = {"Numba": partial(peer, acks, length)}
        if kernel is kernels.has_run:
            others["JAX"] = if_available(in_jax, peers.longest_run_jax, acks, length=length)
        yield Case(
            f"{kernel.__name__}, {name} bool, length {length}",
            partial(kernel, acks, length),
            others,
            bound=moving_the_data(acks, result_size * len(acks)),
        )
    trace = blocks.ravel()[:2_000_000]
    yield Case(
        "run_lengths, 2e6 bool", partial(kernels.run_lengths, trace), {"NumPy": partial(peers.run_lengths_numpy, trace)}
    )


def same_but_for_the_tail(ours: object, theirs: object) -> str:
    np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-14)
    return "the peer subtracts from 1, so it loses the small tail"


def same_as_binomial_tail(ours: object, theirs: object) -> str:
    same_values(kernels.run_probability(0.7, 20, 1), theirs)
    return "the peer is a different function of similar cost"


def recurrences(p: np.ndarray, trials: int, length: int) -> dict:
    """JAX unrolls the recurrence, which takes too long to compile for many trials."""
    found = {
        "Numba": partial(peers.run_probability_numba, p, trials, length),
        **in_c("run_probability", np.empty_like(p), len(p), p, trials, length),
    }
    if trials <= 20:
        found["JAX"] = if_available(in_jax, peers.run_probability_jax, p, trials=trials, length=length)
    return found


def burst_cases(rng: np.random.Generator) -> Iterator[Case]:
    p = rng.random(1_000_000)
    yield Case(
        "run_probability, 1e6 values, 20 trials, length 4",
        partial(kernels.run_probability, p, 20, 4, out=np.empty_like(p)),
        recurrences(p, 20, 4) | {"NumPy": partial(peers.run_probability_numpy, p, 20, 4)},
        peer_goals={"Numba": 8, "C": 1.5},
        bound=moving_the_data(p, p.nbytes),
        on_baseline=True,
    )
    yield Case(
        "no_run_probability, 1e6 values, 20 trials, length 4",
        partial(kernels.no_run_probability, p, 20, 4),
        {"Numba": lambda: 1 - peers.run_probability_numba(p, 20, 4)},
        compare=same_but_for_the_tail,
        bound=moving_the_data(p, p.nbytes),
    )
    some, out = p[:100_000], np.empty(100_000)
    # Each method has a case, and so does the first number of trials that takes the slowest.
    for trials, length in [(20, 4), (50, 2), (50, 5), (100, 5), (129, 2), (160, 5), (300, 10), (1_000, 10)]:
        yield Case(
            f"run_probability, 1e5 values, {trials:,} trials, length {length}",
            partial(kernels.run_probability, some, trials, length, out=out),
            recurrences(some, trials, length),
            peer_goals={"C": 1.5},
            on_baseline=trials == 160,
        )
    yield Case(
        "no_run_probability, 1e5 values, 160 trials, length 5",
        partial(kernels.no_run_probability, some, 160, 5, out=out),
        {"Numba": lambda: 1 - peers.run_probability_numba(some, 160, 5)},
        compare=same_but_for_the_tail,
    )
    yield Case(
        "run_probability, one scalar",
        lambda: kernels.run_probability(0.7, 20, 4),
        {"scipy.special.bdtrc": lambda: bdtrc(0, 20, 0.7)},
        goal=1,
        compare=same_as_binomial_tail,
    )
    yield Case(
        "run_probability, 10 values",
        partial(kernels.run_probability, p[:10], 20, 4),
        {"Numba": partial(peers.run_probability_numba, p[:10], 20, 4)},
    )


def cases() -> Iterator[Case]:
    rng = np.random.default_rng(0)
    yield from run_length_cases(rng)
    yield from burst_cases(rng)
