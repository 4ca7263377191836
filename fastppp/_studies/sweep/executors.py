"""Runs points on this machine's threads."""

from collections.abc import Callable, Generator, Iterator
from threading import Event
from typing import TypeAlias

from fastppp._core.parallel import map_chunks
from fastppp._studies.sweep.methods import Job, Values, evaluate
from fastppp._studies.sweep.stopping import run_unless

Jobs: TypeAlias = Iterator[tuple[int, Job]]
Save: TypeAlias = Callable[[int, Values], None]


def on_threads(jobs: Jobs, save: Save, workers: int) -> Generator[None, None, None]:
    """Saves each point as soon as it is finished, and yields once for each."""
    stop = Event()

    def work(numbered: tuple[int, Job]) -> None:
        index, job = numbered
        save(index, evaluate(job) if workers == 1 else run_unless(stop.is_set, lambda: evaluate(job)))

    yield from map_chunks(work, jobs, workers, stop=stop)
