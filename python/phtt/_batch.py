"""Many fits at once."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from phtt._data.context import names_of
from phtt._data.matrices import Matrices
from phtt._data.outline import Outline
from phtt._data.panel import Panel
from phtt._errors import InputError, PhttWarning, Raised, collected, require_option, warn
from phtt._estimators import JOINT_CALLS
from phtt._models import data_of
from phtt._progress import abandoned, batch, batch_bar
from phtt._results.fit import Fit, state_of
from phtt._results.many import Fits, Item, packed

# Small panels are grouped into tasks of some milliseconds: long enough to outweigh the cost of
# handing a task to a worker, and short enough to keep all workers busy.
_CELLS_PER_TASK = 50_000
_MOST_PANELS_PER_TASK = 32
# The errors that are put down to one panel. Any other ends the whole call.
_PANEL_ERRORS = (ValueError, TypeError, MemoryError)


class Job(NamedTuple):
    model: Any  # A panel's data, or the error in reading it.
    raised: list[Raised]
    options: dict[str, Any]  # Those that are this panel's own.


def fit_many(
    estimator: Callable[..., Fit],
    panels: Iterable[Any],
    *,
    errors: Literal["raise", "collect"] = "raise",
    keep: Literal["all", "small"] = "all",
    progress: bool | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> Fits:
    """Fit many panels in parallel, and give the fits in the panels' order.

    It runs on threads, or on the backend of an enclosing `joblib.parallel_config`. Warnings are
    gathered into one of each kind.

    Args:
        estimator: `phtt.eup` or `phtt.kss`.
        panels: Any iterable of `Panel` or `Moments` objects, or of (formula, data) pairs. An
            iterator is read as the work proceeds, and may reuse its arrays.
        errors: "collect" puts a bad panel's error in its place, and keeps the other fits.
        keep: "small" keeps the parameters, their covariance and the statistics, but no data,
            factors, loadings or effects.
        progress: Whether to show a bar. By default, on long work in a terminal or a notebook.
        n_jobs: How many panels to fit at a time, as in joblib. By default, one on each core.
        **options: The estimator's keyword arguments.
    """
    import joblib

    if not any(estimator is known for known in JOINT_CALLS):
        names = " or ".join(f"phtt.{known.__name__}" for known in JOINT_CALLS)
        raise TypeError(f"estimator must be {names}; got {estimator!r}")
    if isinstance(panels, str | Mapping) or not isinstance(panels, Iterable):
        raise TypeError(f"panels must be an iterable of Panel objects; got {type(panels).__name__}")
    require_option("errors", errors, ("raise", "collect"))
    require_option("keep", keep, ("all", "small"))
    inspect.signature(estimator).bind(None, **options)
    if options.get("consult_dim_crit") is True:
        raise InputError("fit_many cannot ask; give consult_dim_crit a function")
    if n_jobs is None:
        n_jobs = joblib.parallel.get_active_backend()[1] or -1
    if not isinstance(n_jobs, int) or n_jobs == 0:
        raise InputError(f"n_jobs must be a whole number other than 0; got {n_jobs!r}")
    total = len(panels) if isinstance(panels, Sized) else None
    if n_jobs != 1 and total != 1:
        options.setdefault("n_threads", 1)

    key = os.urandom(8)  # Names this call, so that its workers can be told to stop.
    clusters = options.pop("clusters", None)
    context = names_of(options.pop("context", None))
    jobs = _jobs(
        panels, options.pop("index", None), options.pop("weights", None), clusters, context
    )
    tasks = (
        joblib.delayed(_fit_all)(key, estimator, task, options, keep)
        for task in _tasks(jobs, total)
    )
    results = joblib.Parallel(n_jobs, prefer="threads", batch_size=1, return_as="generator")(tasks)
    try:
        return _gather(results, errors == "raise", batch_bar(progress, total))
    except BaseException:
        abandoned.add(key)
        with warnings.catch_warnings():  # joblib would warn of the tasks that are left.
            warnings.simplefilter("ignore", UserWarning)
            results.close()
        raise


def _jobs(
    panels: Iterable[Any], index: Any, weights: Any, clusters: Any, context: Any
) -> Iterator[Job]:
    """An iterator may overwrite its arrays for the next panel, so its panels are copied at once."""
    for item in panels:
        options = {}
        with collected() as raised:
            try:
                model, data = item if isinstance(item, tuple) and len(item) == 2 else (item, None)
                model = data_of(model, data, index, weights, context=context)
                if (
                    isinstance(item, Panel)
                    and isinstance(model, Matrices)
                    and not isinstance(panels, Sequence)
                ):
                    model = model.copied()
                if clusters is not None:
                    options["clusters"] = _read_clusters(model, clusters)
            except _PANEL_ERRORS as error:
                model = _without_traceback(error)
        yield Job(model, raised, options)


def _read_clusters(model: Any, clusters: Any) -> Any:
    """A table's clusters are read at once: it may be overwritten, and goes to no other process."""
    if not isinstance(model, Matrices) or model.table is None:
        return clusters
    from phtt._data.clusters import cluster_codes  # Loads pandas.

    observed = np.flatnonzero(~np.isnan(model.y).all(axis=0))
    return cluster_codes(model, clusters, observed)[0]


def _tasks(jobs: Iterable[Job], total: int | None) -> Iterator[list[Job]]:
    task, cells = [], 0
    for done, job in enumerate(jobs, 1):
        task.append(job)
        cells += job.model.shape[0] * job.model.shape[1] if isinstance(job.model, Outline) else 0
        # Near the end, shorter tasks let the workers finish together.
        most = (
            _MOST_PANELS_PER_TASK
            if total is None
            else min(_MOST_PANELS_PER_TASK, (total - done) // 4)
        )
        if cells >= _CELLS_PER_TASK or len(task) >= most:
            yield task
            task, cells = [], 0
    if task:
        yield task


def _fit_all(
    key: bytes, estimator: Callable[..., Fit], task: list[Job], options: dict[str, Any], keep: str
) -> list[tuple[Item, list[Raised]]]:
    token = batch.set(key)
    try:
        sound = [job for job in task if not isinstance(job.model, Exception)]
        calls = iter(_fit_together(estimator, sound, options))
        return [
            (model, raised) if isinstance(model, Exception) else _outcome(next(calls), raised, keep)
            for model, raised, _ in task
        ]
    finally:
        batch.reset(token)


def _fit_together(
    estimator: Callable[..., Fit], jobs: list[Job], options: dict[str, Any]
) -> list[Callable[[], Fit]]:
    """For each job, a call that equals the estimator's on its model.

    Panels in memory go through the core at once, which spares the threads from taking turns at
    Python's lock. Their calls have only to issue the warnings and wrap the result.
    """
    joint = JOINT_CALLS[estimator]
    arguments = {**(estimator.__kwdefaults__ or {}), **options}
    models = [job.model for job in jobs]
    records: list[Any] = [None] * len(models)
    if (
        len(models) > 1
        and all(isinstance(model, Matrices) for model in models)
        and not arguments.get("consult_dim_crit")
    ):
        core_options = {k: v for k, v in arguments.items() if k not in joint.python_arguments}
        with suppress(InputError, TypeError, MemoryError):  # The single calls will raise it.
            records = joint.fit_each(models, core_options)
    return [
        partial(estimator, model, **options, **own)
        if record is None
        else partial(joint.finish, record, model, arguments | own if own else arguments)
        for (model, _, own), record in zip(jobs, records, strict=True)
    ]


def _outcome(
    call: Callable[[], Fit], earlier: list[Raised], keep: str
) -> tuple[Item, list[Raised]]:
    with collected() as raised:
        try:
            fit = call()
        except _PANEL_ERRORS as error:
            return _without_traceback(error), earlier
    if earlier:
        state = state_of(fit)
        state.noted = (*earlier, *state.noted)
    return packed(fit) if keep == "small" else fit, earlier + raised


def _without_traceback(error: Exception) -> Exception:
    """A traceback would keep the panel's arrays in memory."""
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)


def _gather(
    results: Iterable[list[tuple[Item, list[Raised]]]], raise_errors: bool, bar: Any
) -> Fits:
    items: list[Item] = []
    warned: dict[type[PhttWarning], tuple[list[int], str]] = {}
    with bar:
        for task in results:
            for item, raised in task:
                if raise_errors and isinstance(item, Exception):
                    item.args = (f"panel {len(items)}: {item}",)
                    raise item
                # Reversed, so that the first message of each category is the one kept.
                for category, message in dict(raised[::-1]).items():
                    warned.setdefault(category, ([], message))[0].append(len(items))
                items.append(item)
            bar.update(len(task))
    for category, (positions, message) in warned.items():
        warn(
            f"{len(positions)} of {len(items)} panels gave this kind of warning, such as panel "
            f"{positions[0]}: {message}",
            category,
        )
    return Fits(items)
