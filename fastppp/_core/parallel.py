"""Runs chunks of work on threads that live for one call, so that nothing is left to hang after a fork."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from threading import Event, Lock
from typing import TypeVar

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.progress import report_chunk

_Chunk = TypeVar("_Chunk")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count(workers: int) -> int:
    """Threads to use. As in SciPy, -1 means all usable cores, -2 all but one, and so on."""
    if type(workers) is int and workers == 1:
        return 1
    cores = usable_cores()
    count = checks.integer("workers", workers, at_least=-cores, at_most=1024)
    if count == 0:
        raise InputError("workers must be at least 1, or -1 for all cores, not 0")
    return count if count > 0 else cores + 1 + count


def slices(total: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def map_chunks(
    work: Callable[[_Chunk], _Result], chunks: Iterable[_Chunk], workers: int, *, stop: Event | None = None
) -> Iterator[_Result]:
    """`map(work, chunks)`, in order, on `workers` threads.

    Only a few chunks are in flight at once, so memory stays flat and Ctrl-C waits for one short chunk at most.
    Work that can be long watches `stop`, which is set when the results are no longer wanted.
    """
    threads = worker_count(workers)
    if threads == 1:
        return (_reported(work(chunk)) for chunk in chunks)
    return _map_on_threads(work, chunks, threads, stop or Event())


def _reported(result: _Result) -> _Result:
    report_chunk()
    return result


def _map_on_threads(
    work: Callable[[_Chunk], _Result], chunks: Iterable[_Chunk], threads: int, stop: Event
) -> Iterator[_Result]:
    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[_Result]] = deque()
    try:
        for chunk in chunks:
            pending.append(pool.submit(work, chunk))
            if len(pending) > 4 * threads:
                yield _reported(pending.popleft().result())
        while pending:
            yield _reported(pending.popleft().result())
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def run_chunks(
    work: Callable[[_Chunk], object], chunks: Iterable[_Chunk], workers: int, *, stop: Event | None = None
) -> None:
    """`map_chunks` for work that writes its own results.

    With no results to collect, the caller is one of the workers, which matters for calls of a few milliseconds.
    """
    helpers = worker_count(workers) - 1
    if not helpers:
        for chunk in chunks:
            _reported(work(chunk))
        return
    from concurrent.futures import ThreadPoolExecutor

    remaining, turn, halt = iter(chunks), Lock(), stop or Event()

    def take() -> list[_Chunk]:
        with turn:
            return list(islice(remaining, 1))

    def drain() -> None:
        try:
            while not halt.is_set() and (taken := take()):
                _reported(work(taken[0]))
        except BaseException:
            halt.set()
            raise

    with ThreadPoolExecutor(helpers) as pool:
        try:
            others = [pool.submit(drain) for _ in range(helpers)]
            drain()
            for other in others:
                _reported(other.result())
        finally:
            halt.set()
