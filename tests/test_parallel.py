import threading

import pytest

from fastppp._core.parallel import map_chunks, run_chunks


@pytest.mark.parametrize("workers", [1, 2, 7])
@pytest.mark.parametrize("count", [0, 1, 500])
def test_every_chunk_runs_once_and_no_thread_is_left(count, workers):
    done, threads = [], threading.active_count()
    run_chunks(done.append, range(count), workers)
    assert sorted(done) == list(map_chunks(abs, range(count), workers)) == list(range(count))
    assert threading.active_count() <= threads


def test_a_failure_on_another_thread_reaches_the_caller():
    caller, both_working = threading.current_thread(), threading.Barrier(2, timeout=30)

    def work(_):
        both_working.wait()
        if threading.current_thread() is not caller:
            raise IndexError("in the work")

    with pytest.raises(IndexError, match="in the work"):
        run_chunks(work, range(2), 2)


def test_an_interrupt_stops_the_other_threads_and_the_remaining_chunks():
    caller, both_working, stop = threading.current_thread(), threading.Barrier(2, timeout=30), threading.Event()
    stopped = []

    def work(_):
        both_working.wait()
        if threading.current_thread() is caller:
            raise KeyboardInterrupt
        stopped.append(stop.wait(30))

    with pytest.raises(KeyboardInterrupt):
        run_chunks(work, range(100), 2, stop=stop)
    assert stopped == [True]


@pytest.mark.parametrize("workers", [1, 2])
def test_chunks_are_made_only_as_they_are_needed(workers):
    made = []

    def chunks():
        for number in range(10**6):
            made.append(number)
            yield number

    with pytest.raises(ZeroDivisionError):
        run_chunks(lambda _: 1 / 0, chunks(), workers)
    assert len(made) <= workers
