"""Reads a batch's panels, and fits them in tasks of several at a time."""

from __future__ import annotations

import os
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from phtt._batch.sources import Batch
from phtt._batch.workers import in_parallel
from phtt._errors import InputError, Raised, collected
from phtt._estimators import JOINT_CALLS, additive_effects_of, finish, start_for
from phtt._panel.matrices import Matrices
from phtt._panel.two_way import is_two_way, two_way_codes
from phtt._progress import batch as current_batch
from phtt._results.fit import Fit, state_of
from phtt._results.many import Item, packed

# Small panels are grouped into tasks of some milliseconds: long enough to outweigh the cost of
# handing a task to a worker, and short enough to keep all workers busy.
_CELLS_PER_TASK = 50_000
_MOST_PANELS_PER_TASK = 32
# The windows of one task share their cross products, so it gets this many even if they are large.
_WINDOWS_PER_TASK = 12

Outcome = tuple[Item, list[Raised]]


class Plan(NamedTuple):
    """What is the same for all panels of a call."""

    name: bytes  # By which the call's workers can be told to stop.
    estimator: Callable[..., Fit]
    options: dict[str, Any]
    small: bool
    collect: bool


class Job(NamedTuple):
    model: Any  # A panel's data, or the error in reading it.
    raised: list[Raised]
    options: dict[str, Any]  # Those that are this panel's own.

    @property
    def stays(self) -> bool:
        """Whether it goes to no worker. An error may not pickle, and Dask has its own threads."""
        return isinstance(self.model, Exception) or self.model.on_dask


def outcomes(
    batch: Batch, clusters: Any, plan: Plan, n_jobs: int
) -> Generator[tuple[Any, Any, Outcome], None, None]:
    """Each key with its panel, and its fit or its error, in order."""
    import joblib

    waiting: deque[list[tuple[Any, Job]]] = deque()  # By task.

    def tasks() -> Iterator[Any]:
        jobs = ((key, _job(read, clusters, plan)) for key, read in batch.entries)
        for task in _tasks(jobs, batch.total):
            waiting.append(task)
            sent = [job for _, job in task if not job.stays]
            yield joblib.delayed(_fit_all)(plan, sent, os.getpid())

    with closing(in_parallel(tasks(), n_jobs)) as results:
        for done in map(iter, results):
            for key, job in waiting.popleft():
                if not job.stays:
                    yield key, job.model, next(done)
                elif isinstance(job.model, Exception):
                    yield key, None, (job.model, job.raised)
                else:
                    yield key, job.model, _fit_all(plan, [job], os.getpid())[0]


def _job(read: Callable[[], Any], clusters: Any, plan: Plan) -> Job:
    options = {}
    with collected() as raised:
        try:
            model = read()
            if clusters is not None:
                options["clusters"] = _read_clusters(model, clusters)
        except Exception as error:
            model = _kept(error, plan)
    return Job(model, raised, options)


def _read_clusters(model: Any, clusters: Any) -> Any:
    """A table's clusters are read at once: it may be overwritten, and goes to no other process."""
    if not isinstance(model, Matrices) or model.design is None or model.table is None:
        return clusters
    if is_two_way(clusters, model):
        return two_way_codes(model, clusters, model.observed())
    from phtt._panel.clusters import cluster_codes  # Loads pandas.

    observed = np.flatnonzero(~np.isnan(model.y).all(axis=0))
    return cluster_codes(model, clusters, observed)[0]


def _tasks(jobs: Iterable[tuple[Any, Job]], total: int | None) -> Iterator[list[tuple[Any, Job]]]:
    task, cells = [], 0
    for done, (key, job) in enumerate(jobs, 1):
        task.append((key, job))
        cells += 0 if job.stays else job.model.shape[0] * job.model.shape[1]
        # Near the end, shorter tasks let the workers finish together.
        most = (
            _MOST_PANELS_PER_TASK
            if total is None
            else min(_MOST_PANELS_PER_TASK, (total - done) // 4)
        )
        least = _WINDOWS_PER_TASK if getattr(job.model, "overlaps", False) else 1
        if (cells >= _CELLS_PER_TASK and len(task) >= least) or len(task) >= most:
            yield task
            task, cells = [], 0
    if task:
        yield task


def _fit_all(plan: Plan, jobs: list[Job], caller: int) -> list[Outcome]:
    """`caller` is the id of the process that waits for the outcomes."""
    token = current_batch.set(plan.name)
    try:
        calls = zip(_fit_together(plan, jobs), jobs, strict=True)
        found = [_outcome(call, job.raised, plan) for call, job in calls]
    finally:
        current_batch.reset(token)
    return found if os.getpid() == caller else [(_portable(item), said) for item, said in found]


def _fit_together(plan: Plan, jobs: list[Job]) -> list[Callable[[], Fit]]:
    """For each job, a call that equals the estimator's on its model.

    Panels in memory go through the core at once, which spares the threads from taking turns at
    Python's lock. Their calls have only to issue the warnings and wrap the result.
    """
    estimator, options = plan.estimator, plan.options
    joint = JOINT_CALLS[estimator]
    arguments = {**(estimator.__kwdefaults__ or {}), **options}
    models = [job.model for job in jobs]
    records: list[Any] = [None] * len(models)
    start = arguments.get("start_beta")
    if (
        len(models) > 1
        and all(isinstance(model, Matrices) for model in models)
        and not arguments.get("consult_dim_crit")
        and (start is None or all(model.names == models[0].names for model in models))
    ):
        core_options = {k: v for k, v in arguments.items() if k not in joint.python_arguments}
        with suppress(Exception):  # The single calls will raise it, each for its own panel.
            if start is not None:
                core_options["start_beta"] = start_for(models[0], start)
            (core_options["additive_effects"],) = {
                additive_effects_of(model, arguments["additive_effects"]) for model in models
            }
            records = joint.fit_each(models, core_options)
    return [
        partial(estimator, model, **options, **own)
        if record is None
        else partial(finish, record, model, arguments | own if own else arguments)
        for (model, _, own), record in zip(jobs, records, strict=True)
    ]


def _outcome(call: Callable[[], Fit], earlier: list[Raised], plan: Plan) -> Outcome:
    with collected() as raised:
        try:
            fit = call()
            if earlier:
                state = state_of(fit)
                state.noted = (*earlier, *state.noted)
            return packed(fit) if plan.small else fit, earlier + raised
        except Exception as error:
            return _kept(error, plan), earlier


def _kept(error: Exception, plan: Plan) -> Exception:
    """A collected error loses its traceback, which would keep the panel's arrays in memory."""
    if not plan.collect and not isinstance(error, InputError):
        return error
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)


def _portable(item: Item) -> Item:
    """An error that cannot be pickled, or unpickled, would break the pool of processes."""
    if isinstance(item, Exception):
        try:
            pickle.loads(pickle.dumps(item))
        except Exception:
            return RuntimeError(f"{type(item).__name__}: {item}")
    return item
