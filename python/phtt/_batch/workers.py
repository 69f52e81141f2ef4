"""How the cores are shared between fits, and how tasks go through joblib."""

from __future__ import annotations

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

    if getattr(joblib.parallel.get_active_backend()[0], "supports_return_generator", False):
        yield from joblib.Parallel(n_jobs, prefer="threads", batch_size=1, return_as="generator")(
            tasks
        )
        return
    with joblib.Parallel(n_jobs, batch_size=1) as parallel:
        while some := list(islice(tasks, _TASKS_PER_ROUND * joblib.effective_n_jobs(n_jobs))):
            yield from parallel(some)
