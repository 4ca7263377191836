"""The two places where points run. Each saves a point as soon as it is finished, and yields once for each."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from threading import Event
from typing import Any, TypeAlias

from fastppp._core.extras import require
from fastppp._core.parallel import map_chunks
from fastppp._studies.sweep.methods import Job, Values, evaluate, failure

Jobs: TypeAlias = Iterator[tuple[int, Job]]
Save: TypeAlias = Callable[[int, Values], None]

_JOBS_IN_FLIGHT = 1024  # enough to keep a large cluster busy, while the rest of the grid takes no memory


class _Abandoned(BaseException):
    """Ends a long point early. It is no `Exception`, so it is not recorded as the point's failure."""


def on_threads(jobs: Jobs, save: Save, workers: int) -> Generator[None, None, None]:
    stop = Event()

    def watch(_: int) -> None:
        if stop.is_set():
            raise _Abandoned

    def work(numbered: tuple[int, Job]) -> None:
        save(numbered[0], evaluate(numbered[1], watch))

    yield from map_chunks(work, jobs, workers, stop=stop)


def on_dask(jobs: Jobs, save: Save, client: Any) -> Generator[None, None, None]:
    """Dask itself reruns the points of a worker that is lost."""
    distributed = require("distributed", extra="dask", purpose="a sweep on Dask")
    arrivals = distributed.as_completed(loop=client.loop)
    running: dict[Any, int] = {}

    def submit() -> None:
        for index, job in islice(jobs, _JOBS_IN_FLIGHT - len(running)):
            future = client.submit(evaluate, job, pure=False)
            running[future] = index
            arrivals.add(future)

    def collect(future: Any) -> None:
        try:
            values = future.result()
        except CancelledError:
            raise ConnectionError("lost the Dask scheduler, or it cancelled the sweep; run again to resume") from None
        except Exception as error:
            values = failure(error)
        save(running[future], values)
        del running[future]

    try:
        submit()
        for future in arrivals:
            collect(future)
            submit()
            yield None
    except KeyboardInterrupt:
        for future in [future for future in running if future.status == "finished"]:
            collect(future)
        raise
    finally:
        for future in running:
            future.release()
