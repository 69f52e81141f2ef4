"""How the cores are shared between fits, and how tasks reach the workers."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator
from itertools import islice
from numbers import Integral
from typing import Any

from phtt._errors import InputError
from phtt._native import core

# A backend that cannot stream gets its tasks in rounds. With this many for each worker, little time
# is lost at a round's end, and few panels wait in memory.
_TASKS_PER_ROUND = 16


def shared_out(n_jobs: Any, n_threads: Any, total: int | None) -> tuple[int, Any]:
    """The number of workers, and the threads of each fit, which get only the cores left over."""
    import joblib

    backend, configured = joblib.parallel.get_active_backend()
    cores = core.default_threads()
    on_cluster = type(backend).__name__ == "DaskDistributedBackend"
    asked = isinstance(n_threads, Integral) and int(n_threads) > 0
    if n_jobs is None:
        n_jobs = configured or (-1 if on_cluster else max(1, cores // (n_threads if asked else 1)))
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a whole number other than 0; got {n_jobs!r}")
    workers = int(n_jobs)
    if on_cluster:  # Its workers' cores are not this machine's.
        return workers, 1 if n_threads is None else n_threads
    if workers < 0:
        workers = max(1, cores + 1 + workers)
    if workers == 1 or total == 1:
        return 1, n_threads
    if asked:
        return workers, max(1, min(n_threads, cores // workers))
    return workers, 1 if n_threads is None else n_threads


def in_parallel(tasks: Iterator[Any], n_jobs: int) -> Generator[Any, None, None]:
    """The results of joblib's delayed `tasks`, in order, as they become ready."""
    import joblib

    backend, _ = joblib.parallel.get_active_backend(prefer="threads")
    if n_jobs > 1 and type(backend) is joblib.parallel.ThreadingBackend:
        yield from _on_threads(tasks, n_jobs)
        return
    if getattr(backend, "supports_return_generator", False):
        yield from joblib.Parallel(n_jobs, prefer="threads", batch_size=1, return_as="generator")(
            tasks
        )
        return
    with joblib.Parallel(n_jobs, batch_size=1) as parallel:
        while some := list(islice(tasks, _TASKS_PER_ROUND * joblib.effective_n_jobs(n_jobs))):
            yield from parallel(some)


def _on_threads(tasks: Iterator[Any], workers: int) -> Generator[Any, None, None]:
    """joblib looks for results only every 10 ms, which is long beside a batch of small fits."""
    from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

    pool = ThreadPoolExecutor(workers)
    in_order: deque[Future[Any]] = deque()
    unfinished: set[Future[Any]] = set()
    try:
        for function, args, kwargs in tasks:
            in_order.append(pool.submit(function, *args, **kwargs))
            unfinished.add(in_order[-1])
            if len(unfinished) >= 2 * workers:  # So few panels wait in memory.
                unfinished = wait(unfinished, return_when=FIRST_COMPLETED).not_done
            while in_order and in_order[0].done():
                yield in_order.popleft().result()
        while in_order:
            yield in_order.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
