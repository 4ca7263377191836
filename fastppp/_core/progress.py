"""Lets a caller hear of each chunk of work that is finished, however deep in a computation."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Progress

_LISTENER: ContextVar[Progress | None] = ContextVar("listener", default=None)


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
