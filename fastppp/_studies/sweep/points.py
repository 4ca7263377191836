"""The points of a sweep: which there are, what is computed at each, and how they run on threads or on Dask."""

import ctypes
import hashlib
import io
import math
import pickle
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from threading import Event, Lock, Thread
from typing import Any, Literal, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from fastppp._analysis.optimal_access import max_density
from fastppp._core import checks, limits
from fastppp._core.errors import InputError, require
from fastppp._core.parallel import map_chunks
from fastppp._core.types import PROTOCOLS
from fastppp._evaluation import Evaluation, Evaluator
from fastppp._evaluation.laws import no_exact_result
from fastppp._learning import learn
from fastppp._studies.findings import simulate_blocks, simulated_divergence
from fastppp._studies.learning import check_has_q, regret_entries
from fastppp._studies.scenario import Scenario

Value: TypeAlias = bool | int | float | str

MethodName: TypeAlias = Literal["exact", "simulate", "learn"]
Values: TypeAlias = dict[str, Any]

_Result = TypeVar("_Result")
_POLL_SECONDS = 0.05

_LARGE = 128  # items in an array or a sequence
_JOBS_FOR_EACH_THREAD = 4  # enough to keep the cluster busy, while the rest of the grid takes no memory
_FEWEST_IN_FLIGHT = 32
_RECOUNT_SECONDS = 1.0
_LOST = "lost the Dask scheduler, or it cancelled the sweep; run again to resume"


@dataclass(frozen=True)
class Grid:
    """Every combination of the values of some keys. The last key changes fastest."""

    axes: dict[str, list[Value]]

    @classmethod
    def checked(cls, grid: Mapping[str, Any], run_keys: Iterable[str], scenario_keys: Mapping[str, str]) -> Self:
        """`run_keys` are those that belong to the method, not to the scenario."""
        if not isinstance(grid, Mapping) or not grid:
            raise InputError(
                f"grid must map keys to values, like {{'density': [1e-3, 2e-3]}}, not {checks.shown(grid)}"
            )
        meanings = dict(scenario_keys) | {key: key for key in run_keys}
        spellings: dict[str, str] = {}
        for key in grid:
            if key not in meanings:
                raise InputError(
                    f"cannot sweep {checks.shown(key)}{checks.suggestion(key, meanings)}: "
                    f"give a scenario key, or one that this method takes ({', '.join(run_keys)})"
                )
            if spellings.setdefault(meanings[key], key) != key:
                raise InputError(f"{spellings[meanings[key]]!r} and {key!r} are the same key: give it once")
        axes = {key: _values(key, values) for key, values in grid.items()}
        if "q" in axes:
            axes.setdefault("protocol", list(PROTOCOLS))
        checked = cls(axes)
        limits.SWEEP_POINTS.check("grid", checked.size)
        return checked

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def point(self, index: int) -> dict[str, Value]:
        places = np.unravel_index(index, [len(values) for values in self.axes.values()])
        return {key: values[place] for (key, values), place in zip(self.axes.items(), places, strict=True)}


def _values(key: str, given: Any) -> list[Value]:
    if isinstance(given, np.ndarray | range):
        limits.SWEEP_POINTS.check(key, len(given) if isinstance(given, range) else given.size)
        given = list(given) if isinstance(given, range) else given.tolist()
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = [value.item() if isinstance(value, np.generic) else value for value in listed]
    if not values:
        raise InputError(f"{key} has no values to sweep")
    for value in values:
        if not isinstance(value, Value) or (isinstance(value, float) and math.isnan(value)):
            raise InputError(f"each value of {key} must be one number or text, not {checks.shown(value)}")
    return values


# What is computed at one point. This is all that runs on a worker.


@dataclass(frozen=True)
class Job:
    method: MethodName
    scenario: Scenario
    options: Values
    seed: np.random.SeedSequence
    earlier: Values | None = None  # saved results that lack only the growth and the cost


def evaluate(job: Job) -> Values:
    """The point's results or, under "error", why it has none: one bad point must not end the sweep."""
    method = METHODS[job.method]
    try:
        values = method.compute(job, method.defaults | job.options)
    except Exception as error:
        return failure(error)
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}


def failure(error: BaseException) -> Values:
    if isinstance(error, InputError | OSError):
        return {"error": str(error)}
    return {"error": f"{type(error).__name__}: {error}"}


def _at_a_setting(figures: Callable[[Job, Values, Evaluator, Evaluation], Values], job: Job, options: Values) -> Values:
    """The setting that is given or else the best, its `figures`, and a plant's growth and cost there."""
    scenario = job.scenario
    evaluator = scenario._evaluator()
    given = job.earlier or options
    q = given.get("q") if scenario.access is None else scenario.access
    found = evaluator.chosen(scenario._goal, given.get("protocol"), q, scenario.reliability)
    if job.earlier:
        values = dict(job.earlier)
    else:
        values = {key: value for key, value in found.setting_keys().items() if value is not None}
        if scenario.access is not None:
            values.pop("q", None)
        values |= figures(job, options, evaluator, found)
    if scenario.plant is not None:
        values |= _growth_and_cost(scenario, found)
    if not found.is_exact:
        values["no_exact_result"] = no_exact_result(scenario.network, found.protocol)
    return values


def _growth_and_cost(scenario: Scenario, found: Evaluation) -> Values:
    if found.obstacle and not scenario._seeks_stability:  # the point's other results stand
        return {"growth": None, "cost": None, "plant_problem": found.obstacle}
    setting = found.setting(scenario.objective)
    values: Values = {"growth": setting.growth, "cost": setting.cost}
    if scenario.network._link_axis:
        values["stable_links"] = setting.stable_links
    if found.stability.doubt:
        values["plant_problem"] = found.stability.doubt
    limited = [number for number, kind in enumerate(scenario._kinds) if kind.scenario.input_limit is not None]
    if limited:
        values["input_rms"] = max(found.kind_input_rms[number].max() for number in limited)
        values["divergence"] = max(simulated_divergence(scenario, found, number)["chance"] for number in limited)
    return values


def _exact(job: Job, options: Values, evaluator: Evaluator, found: Evaluation) -> Values:
    scenario = job.scenario
    if not scenario._has_controllability:
        return {}
    values: Values = {"controllability": found.controllability.mean(), "outage": found.outage.mean()}
    if found.is_simulated:
        values["stderr"] = found.mean_stderr
    if scenario.reliability is not None:
        values["reliable_fraction"] = evaluator.reliable_fraction(
            found.protocol, found.q_or_access, scenario.reliability
        )
    if scenario.network._link_axis:
        values["worst_controllability"] = found.controllability.min()
    if scenario.network._has_density and scenario.target is not None and found.is_exact:
        limit = max_density(
            scenario.network,
            evaluator.planned_loop,
            scenario.target,
            protocol=options["protocol"],
            reliability=scenario.reliability,
        )
        values |= {"max_density": limit.density, "max_density_protocol": limit.protocol, "max_density_q": limit.q}
    return values


def _simulated(job: Job, options: Values, evaluator: Evaluator, found: Evaluation) -> Values:
    _ = evaluator.planned_loops  # refuses loops that have no controllability
    result = simulate_blocks(job.scenario, found, blocks=options["blocks"], fading=options["fading"], rng=job.seed)
    exact = found.controllability.mean() if found.is_exact else None
    return {"controllability": result.mean, "stderr": result.mean_stderr, "exact": exact}


def _learnt(job: Job, options: Values) -> Values:
    scenario = job.scenario
    check_has_q(scenario)
    evaluator = scenario._evaluator()
    protocol = options["protocol"] or evaluator.chosen("controllability", reliability=scenario.reliability).protocol
    settings: Values = options | {"protocol": protocol}
    regret = regret_entries(learn(scenario.network, evaluator.planned_loop, **settings, rng=job.seed))
    values = {"protocol": protocol, "regret": regret["regret"], "stderr": regret["regret_stderr"]}
    values["throughput_regret"] = regret["throughput_regret"]
    if case := no_exact_result(scenario.network, protocol):
        values["no_exact_result"] = case
    return values


class Method(NamedTuple):
    compute: Callable[[Job, Values], Values]
    defaults: Values  # of the keys that it takes besides the scenario's; None asks for the best
    has_growth: bool = True


METHODS: dict[MethodName, Method] = {
    "exact": Method(partial(_at_a_setting, _exact), {"protocol": None, "q": None}),
    "simulate": Method(
        partial(_at_a_setting, _simulated), {"protocol": None, "q": None, "blocks": 100_000, "fading": "averaged"}
    ),
    "learn": Method(
        _learnt, {"protocol": None, "blocks": 5_000, "runs": 20, "policy": "model", "redraw": True}, has_growth=False
    ),
}


# Running them on this machine's threads

Jobs: TypeAlias = Iterator[tuple[int, Job]]
Save: TypeAlias = Callable[[int, Values], None]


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
    # These two see to it that the exception is raised only where `suppress` will catch it.
    turn = Lock()
    working = False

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


# Running them on Dask. What is large in a job, such as a layout, is sent once, however many jobs share it.


def on_dask(jobs: Jobs, save: Save, client: Any) -> Generator[None, None, None]:
    """Saves each point as soon as it is finished, and yields once for each. Dask reruns those of a lost worker."""
    distributed = require("distributed", extra="dask", purpose="a sweep on Dask")
    arrivals = distributed.as_completed(loop=client.loop)
    sender = _Sender(client)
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
        self._threads = 0
        self._counted_at = -np.inf

    def capacity(self) -> int:
        """How many jobs to have in flight. Workers may come and go."""
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            self._threads = thread_count(self._client)
            self._counted_at = time.monotonic()
        return _FEWEST_IN_FLIGHT + _JOBS_FOR_EACH_THREAD * self._threads

    def submit(self, job: Job) -> Any:
        packed = io.BytesIO()
        packer = _Packer(packed)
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
        size = 0
        if isinstance(value, np.ndarray):
            size = value.size
        elif isinstance(value, list | tuple):
            size = len(value)
        if size < _LARGE:
            return None
        data = pickle.dumps(value)
        digest = hashlib.sha256(data).digest()
        self.parts[digest] = data
        return list(self.parts).index(digest)


def _evaluate_packed(packed: bytes, *parts: bytes) -> Values:
    """What runs on a worker. Dask only marks a running job as cancelled, and leaves stopping it to the job."""
    from distributed import get_worker

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return pickle.loads(parts[place])

    job = Unpacker(io.BytesIO(packed)).load()
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return run_unless(lambda: task.state == "cancelled", lambda: evaluate(job))
