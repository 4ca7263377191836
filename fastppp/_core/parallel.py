"""Work in chunks: their threads, and the progress that a caller hears of, however deep in a computation.

Threads live for one call, so that nothing is left to hang after a fork.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from threading import Event, Lock
from typing import TypeVar

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import argument
from fastppp._core.types import Progress

_LISTENER: ContextVar[Progress | None] = ContextVar("listener", default=None)

_Chunk = TypeVar("_Chunk")
_Result = TypeVar("_Result")


class Monitor:
    """Shows how a long job is going. This one shows nothing, and the command has its own."""

    def activity(self, description: str) -> AbstractContextManager[None]:
        """Entered around work whose length is not known."""
        return nullcontext()

    def counting(self, total: int, unit: str) -> AbstractContextManager[Progress | None]:
        """Entered around work that reports its progress."""
        return nullcontext()


def checked_progress(progress: Progress | None) -> Progress:
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function or None, not {checks.shown(progress)}")
    return (lambda amount: None) if progress is None else progress


@contextmanager
def reporting_chunks(progress: Progress | None) -> Iterator[None]:
    """Call `progress(1)`, in this thread, after each chunk. It can raise an exception to stop the work."""
    token = _LISTENER.set(_LISTENER.get() if progress is None else checked_progress(progress))
    try:
        yield
    finally:
        _LISTENER.reset(token)


def report_chunk() -> None:
    if (progress := _LISTENER.get()) is not None:
        token = _LISTENER.set(None)  # in case `progress` itself calls fastppp
        try:
            progress(1)
        finally:
            _LISTENER.reset(token)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # not on macOS or Windows
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def worker_count(workers: int) -> int:
    """Threads to use. As in SciPy, -1 means all usable cores, -2 all but one, and so on."""
    if type(workers) is int and workers == 1:  # the usual case needs no system call
        return 1
    cores = usable_cores()
    count = checks.integer("workers", workers, at_least=-cores, at_most=1024)
    if count == 0:
        raise InputError(argument("workers") + " must be at least 1, or -1 for all cores, not 0")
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
            # A few chunks wait for each thread, so that none is idle while the oldest result is awaited.
            if len(pending) > 4 * threads:
                yield _reported(pending.popleft().result())
        while pending:
            yield _reported(pending.popleft().result())
    finally:
        # Also after an error or Ctrl-C, and when the caller stops reading.
        stop.set()
        pool.shutdown(cancel_futures=True)


def run_chunks(
    work: Callable[[_Chunk], object], chunks: Iterable[_Chunk], workers: int, *, stop: Event | None = None
) -> None:
    """`map_chunks` for work that writes its own results.

    With no results to collect, the caller is one of the workers, which matters for calls of a few milliseconds.
    """
    other_threads = worker_count(workers) - 1
    if not other_threads:
        for chunk in chunks:
            _reported(work(chunk))
        return
    from concurrent.futures import ThreadPoolExecutor

    remaining = iter(chunks)
    lock = Lock()  # a generator must not be advanced by two threads at once
    halt = stop or Event()

    def drain() -> None:
        """Work on the next chunk until none is left. An error on one thread halts them all."""
        try:
            while not halt.is_set():
                with lock:
                    try:
                        chunk = next(remaining)
                    except StopIteration:
                        return
                _reported(work(chunk))
        except BaseException:
            halt.set()
            raise

    with ThreadPoolExecutor(other_threads) as pool:
        try:
            others = [pool.submit(drain) for _ in range(other_threads)]
            drain()
            for other in others:
                _reported(other.result())
        finally:
            halt.set()
