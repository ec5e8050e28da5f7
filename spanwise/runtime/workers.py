"""Running independent pieces of work on local threads or a Dask cluster, with the same results.

The pieces are cut by the caller and never by the number of workers, and results are returned in
order, so sums come out the same to the last bit wherever they run.
"""

import os
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from typing import Any, Self, TypeVar

from spanwise.data.problems import InputError, Problem
from spanwise.network.graph import THREADS
from spanwise.runtime.cache import Cache, code_digest, digest

Progress = Callable[[str, int, int], None]
"""Called with a step's name, the pieces done and the pieces in all."""

_Result = TypeVar("_Result")
_Tasks = dict[str, tuple[Any, ...]]
_Finished = Generator[tuple[str, Any], None, None]
_CONNECT_TIMEOUT_S = 10


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _unpack(content: bytes, expected_code: str) -> Any:
    if code_digest() != expected_code:
        fix = "Install the same version of Spanwise on every worker"
        raise InputError(Problem("--scheduler", "a worker runs another version of Spanwise", fix))
    return pickle.loads(content)


class Workers:
    """Use as a context manager. Every finished piece is cached at once, so a run can resume."""

    def __init__(
        self,
        threads: int | None = None,
        scheduler: str | None = None,
        cache: Cache | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.cache = cache or Cache(None)
        self.progress: Progress = progress or (lambda step, done, total: None)
        self.threads = threads or cores()
        self._client = None if scheduler is None else _connect(scheduler)
        self._sent: dict[str, Any] = {}

    def __enter__(self) -> Self:
        return self

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Let the searches on the road graph use this many local threads."""
        token = THREADS.set(self.threads)
        try:
            yield
        finally:
            THREADS.reset(token)

    def __exit__(self, *_: object) -> None:
        if self._client is not None:
            self._client.close()
        self.cache.prune()

    def map(
        self,
        step: str,
        function: Callable[..., _Result],
        shared: Any,
        tasks: Sequence[tuple[Any, ...]],
    ) -> list[_Result]:
        """Return ``function(shared, *task)`` for each task."""
        shared_key, keys = "", list(map(str, range(len(tasks))))
        if self.cache.keeps or self._client is not None:
            shared_key = digest(shared)
            keys = [digest([function.__name__, shared_key, task]) for task in tasks]
        results = {key: self.cache.get(key) for key in set(keys)}
        todo = {key: task for key, task in zip(keys, tasks, strict=True) if results[key] is None}
        if todo:
            self.progress(step, len(results) - len(todo), len(results))
            finished = (
                self._on_threads(function, shared, todo)
                if self._client is None
                else self._on_cluster(function, shared, shared_key, todo)
            )
            with closing(finished):
                for done, (key, result) in enumerate(finished, len(results) - len(todo) + 1):
                    results[key] = result
                    self.cache.put(key, result)
                    self.progress(step, done, len(results))
        return [results[key] for key in keys]

    def side_by_side(
        self, step: str, function: Callable[[Any], _Result], items: Sequence[Any]
    ) -> list[_Result]:
        """Return ``function(item)`` for each item, from local threads and with no cache."""
        self.progress(step, 0, len(items))
        tasks, results = {str(i): (item,) for i, item in enumerate(items)}, {}
        with closing(self._on_threads(lambda _, item: function(item), None, tasks)) as finished:
            for key, result in finished:
                results[key] = result
                self.progress(step, len(results), len(items))
        return [results[key] for key in tasks]

    def _on_threads(self, function: Callable[..., Any], shared: Any, tasks: _Tasks) -> _Finished:
        pool = ThreadPoolExecutor(self.threads)
        try:
            futures = {pool.submit(function, shared, *task): key for key, task in tasks.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _on_cluster(
        self, function: Callable[..., Any], shared: Any, shared_key: str, tasks: _Tasks
    ) -> _Finished:
        import distributed

        client: Any = self._client
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Submitted and not scattered: the scheduler can rebuild it when a worker dies.
            if shared_key not in self._sent:
                self._sent[shared_key] = client.submit(
                    _unpack, pickle.dumps(shared), code_digest(), pure=False
                )
            sent = self._sent[shared_key]
            futures = {
                client.submit(function, sent, *task, pure=False): key for key, task in tasks.items()
            }
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            fix = "Check the cluster and its memory, then run again: finished work is kept"
            raise InputError(
                Problem("--scheduler", f"the cluster failed ({error})", fix)
            ) from error


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        fix = 'Install the extra from the project\'s folder: pip install ".[cluster]"'
        raise InputError(Problem("--scheduler", "Dask is not installed", fix)) from error
    try:
        return distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        fix = "Start one with `dask scheduler`, and give the address that it prints"
        raise InputError(
            Problem("--scheduler", f"no Dask scheduler answers at {address}", fix)
        ) from error
