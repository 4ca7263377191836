"""Stops a point that runs where Ctrl-C does not reach: on another thread, or on a Dask worker."""

import ctypes
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from threading import Lock, Thread
from typing import TypeVar

_Result = TypeVar("_Result")
_POLL_SECONDS = 0.05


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
