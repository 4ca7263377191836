"""Runs the points of a sweep on this machine's threads, or on a Dask cluster, and stops them when the sweep ends.

What is large in a job, such as a layout, is sent to a cluster once, however many jobs share it.
"""

import ctypes
import hashlib
import io
import pickle
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from threading import Event, Lock, Thread
from typing import Any, TypeAlias, TypeVar

import numpy as np

from fastppp._core.errors import require
from fastppp._core.parallel import map_chunks
from fastppp._studies.sweep.methods import Job, Values, evaluate, failure

Jobs: TypeAlias = Iterator[tuple[int, Job]]
Save: TypeAlias = Callable[[int, Values], None]

_Result = TypeVar("_Result")
_POLL_SECONDS = 0.05

_LARGE = 128  # items in an array or a sequence
_JOBS_FOR_EACH_THREAD = 4  # enough to keep the cluster busy, while the rest of the grid takes no memory
_FEWEST_IN_FLIGHT = 32
_RECOUNT_SECONDS = 1.0
_LOST = "lost the Dask scheduler, or it cancelled the sweep; run again to resume"


def on_threads(jobs: Jobs, save: Save, workers: int) -> Generator[None, None, None]:
    """Saves each point as soon as it is finished, and yields once for each."""
    stop = Event()

    def work(numbered: tuple[int, Job]) -> None:
        index, job = numbered
        save(index, evaluate(job) if workers == 1 else run_unless(stop.is_set, lambda: evaluate(job)))

    yield from map_chunks(work, jobs, workers, stop=stop)


class _Abandoned(BaseException):
    """It is no `Exception`, so it is not recorded as the point's failure."""


def run_unless(abandoned: Callable[[], bool], work: Callable[[], _Result]) -> _Result:
    """`work()`, or a `CancelledError` soon after `abandoned()` turns true.

    The work gets a thread of its own, in which an exception is raised just as Ctrl-C raises one in the main thread.
    So whatever Ctrl-C can stop is stopped, with no checks of its own.
    """
    results: list[_Result] = []
    turn, working = Lock(), False  # so that the exception is raised only where `suppress` will catch it

    def run() -> None:
        nonlocal working
        with suppress(_Abandoned):
            try:
                working = True
                results.append(work())
            finally:
                with turn:
                    working = False

    thread = Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(_POLL_SECONDS)
        with turn:
            if working and abandoned() and not _is_importing(thread):
                ident = ctypes.c_ulong(thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(_Abandoned))
    if not results:
        raise CancelledError
    return results[0]


def _is_importing(thread: Thread) -> bool:
    """A half-imported module would break a worker's later points."""
    frame = sys._current_frames().get(thread.ident or 0)
    return frame is not None and any(
        "importlib" in outer.f_code.co_filename for outer, _ in traceback.walk_stack(frame)
    )


def on_dask(jobs: Jobs, save: Save, client: Any) -> Generator[None, None, None]:
    """Saves each point as soon as it is finished, and yields once for each. Dask reruns those of a lost worker."""
    distributed = require("distributed", extra="dask", purpose="a sweep on Dask")
    arrivals, sender = distributed.as_completed(loop=client.loop), _Sender(client)
    running: dict[Any, int] = {}

    def submit() -> None:
        for index, job in islice(jobs, max(sender.capacity() - len(running), 0)):
            future = sender.submit(job)
            running[future] = index
            arrivals.add(future)

    def collect(future: Any) -> None:
        try:
            values = future.result()
        except CancelledError:
            raise ConnectionError(_LOST) from None
        except Exception as error:
            values = failure(error)
        save(running[future], values)
        del running[future]

    try:
        submit()
        for future in arrivals:
            collect(future)
            sender.release(future)
            submit()
            yield None
    except KeyboardInterrupt:
        for future in [future for future in running if future.status == "finished"]:
            collect(future)
        raise
    finally:
        sender.release_all()


def thread_count(client: Any) -> int:
    try:
        return sum(client.nthreads().values())
    except (OSError, RuntimeError, AttributeError):
        raise ConnectionError(_LOST) from None


class _Sender:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._parts: dict[bytes, Any] = {}  # the future of each part that is on the cluster, by its digest
        self._needs: dict[Any, set[bytes]] = {}  # the parts of each job that is in flight
        self._threads, self._counted_at = 0, -np.inf

    def capacity(self) -> int:
        """How many jobs to have in flight. Workers may come and go."""
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            self._threads, self._counted_at = thread_count(self._client), time.monotonic()
        return _FEWEST_IN_FLIGHT + _JOBS_FOR_EACH_THREAD * self._threads

    def submit(self, job: Job) -> Any:
        packer = _Packer(packed := io.BytesIO())
        packer.dump(job)
        if unsent := packer.parts.keys() - self._parts.keys():
            for digest in self._parts.keys() - set(packer.parts).union(*self._needs.values()):
                self._parts.pop(digest).release()
        with warnings.catch_warnings():
            # Dask advises scattering, but it cannot bring back what was scattered to a worker that is then lost.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._parts |= {digest: self._client.submit(bytes, packer.parts[digest], pure=False) for digest in unsent}
        parts = [self._parts[digest] for digest in packer.parts]
        future = self._client.submit(_evaluate_packed, packed.getvalue(), *parts, pure=False)
        self._needs[future] = set(packer.parts)
        return future

    def release(self, future: Any) -> None:
        del self._needs[future]
        future.release()

    def release_all(self) -> None:
        """Dask cancels a job that nobody waits for."""
        for future in [*self._needs, *self._parts.values()]:
            future.release()


class _Packer(pickle.Pickler):
    """Pickles what is large apart, and tells it by its contents: points that differ in the radio share positions."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.parts: dict[bytes, bytes] = {}

    def persistent_id(self, value: Any) -> int | None:
        size = value.size if isinstance(value, np.ndarray) else len(value) if isinstance(value, list | tuple) else 0
        if size < _LARGE:
            return None
        data = pickle.dumps(value)
        self.parts[digest := hashlib.sha256(data).digest()] = data
        return list(self.parts).index(digest)


def _evaluate_packed(packed: bytes, *parts: bytes) -> Values:
    """What runs on a worker. Dask only marks a running job as cancelled, and leaves stopping it to the job."""
    from distributed import get_worker

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return pickle.loads(parts[place])

    job, worker = Unpacker(io.BytesIO(packed)).load(), get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return run_unless(lambda: task.state == "cancelled", lambda: evaluate(job))
