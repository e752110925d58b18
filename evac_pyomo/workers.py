"""Who does which scenario: MPI ranks, and threads within each."""

import os
import platform
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from evac_pyomo.clock import Stopped
from evac_pyomo.errors import InputError

Value = TypeVar("Value")


def cores_per_rank(comm: Any = None) -> int:
    """This process's share of its machine's cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if comm is None:
        return cores
    neighbours = comm.allgather(platform.node()).count(platform.node())
    return max(1, min(cores, (os.cpu_count() or 1) // neighbours))


def is_thread_safe(part: object) -> bool:
    """A subclass does not inherit the promise: it may have added state."""
    return bool(getattr(part, "__dict__", {}).get("thread_safe", vars(type(part)).get("thread_safe")))


class Threads:
    def __init__(self, count: int | None = None) -> None:
        self.count = count or cores_per_rank()

    def map(self, job: Callable[[Any], Value], items: Iterable[Any], user: object = None) -> list[Value]:
        """Side by side, unless the job calls on a `user`'s part that has not promised to allow it."""
        if self.count == 1 or not (user is None or is_thread_safe(user)):
            return [*map(job, items)]
        pool = ThreadPoolExecutor(self.count)
        try:
            return [*pool.map(job, items)]
        finally:
            pool.shutdown(cancel_futures=True)


class Workers:
    """Every rank takes the same decisions from the same gathered numbers, so their number changes nothing."""

    def __init__(self, order: Sequence[int], comm: Any = None, threads: int = 1) -> None:
        self.comm = comm
        self.rank: int = comm.rank if comm else 0
        size = comm.size if comm else 1
        self.scenarios = len(order)
        each = len(order) / size  # as mpi-sppy deals them
        self.mine = list(order[int(self.rank * each) : int((self.rank + 1) * each)])
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None

    def submit(self, job: Callable[..., Value], *arguments: Any) -> "Future[Value]":
        if self._pool:
            return self._pool.submit(job, *arguments)
        done: Future[Value] = Future()
        done.set_result(job(*arguments))
        return done

    def gather(self, mine: dict[int, Value]) -> list[Value]:
        """One value for each scenario, from each rank's own."""
        parts = self.comm.allgather(mine) if self.comm else [mine]
        merged = {scenario: value for part in parts for scenario, value in part.items()}
        return [merged[scenario] for scenario in range(self.scenarios)]

    def each(self, job: Callable[[int], Value]) -> list[Value]:
        """`job(scenario)` for all scenarios."""
        started = {scenario: self.submit(job, scenario) for scenario in self.mine}
        return self.gather({scenario: future.result() for scenario, future in started.items()})

    def any(self, mine: bool) -> bool:
        return any(self.comm.allgather(mine)) if self.comm else mine

    def on_leader(self, job: Callable[[], Value]) -> Value:
        """Do something once, and share the answer or the complaint."""
        if not self.comm:
            return job()
        return _raised(self.comm.bcast(_caught(job) if self.rank == 0 else None))

    def on_each_rank(self, job: Callable[[], Value]) -> list[Value]:
        """Every rank's answer, or the first complaint."""
        return [*map(_raised, self.comm.allgather(_caught(job)))] if self.comm else [job()]

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def _caught(job: Callable[[], Any]) -> Any:
    try:
        return job()
    except (InputError, Stopped) as error:
        return error


def _raised(answer: Any) -> Any:
    if isinstance(answer, InputError | Stopped):
        raise answer
    return answer
