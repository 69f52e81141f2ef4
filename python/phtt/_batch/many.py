"""The public `fit_many`."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable
from typing import Any, Literal

from phtt._batch.jobs import Outcome, Plan, outcomes
from phtt._batch.levels import BaseLevels
from phtt._batch.signs import Signs
from phtt._batch.sources import Batch, Reading, batch_of
from phtt._batch.workers import shared_out
from phtt._errors import InputError, PhttWarning, muted, require_option, warn
from phtt._estimators import JOINT_CALLS
from phtt._panel.context import names_of
from phtt._panel.matrices import Matrices
from phtt._panel.windows import checked_windows
from phtt._progress import abandoned, batch_bar
from phtt._results.fit import Fit, state_of
from phtt._results.keys import Keys
from phtt._results.many import Fits, Item


def fit_many(
    estimator: Callable[..., Fit],
    panels: Any,
    *,
    formula: str | None = None,
    by: Any = None,
    window: int | None = None,
    step: int = 1,
    expanding: bool = False,
    errors: Literal["raise", "collect"] = "raise",
    keep: Literal["all", "small"] = "all",
    progress: bool | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> Fits:
    """Fit many panels, groups or rolling windows in parallel, and give the fits in their order.

    It runs on threads, or on the backend of an enclosing `joblib.parallel_config`. Warnings are
    gathered into one of each kind.

    Args:
        estimator: `phtt.eup` or `phtt.kss`.
        panels: An iterable or a mapping of `Panel` or `Moments` objects, or of (formula, data)
            pairs. An iterator is read as the work proceeds, and may reuse its arrays. With
            `formula`: one long table, a pandas groupby, or an iterable or a mapping of tables.
            With `window`, also one `Panel`.
        formula: The model for every table or group.
        by: The column, or a list of columns, whose values split one long table into groups.
        window: Fit every run of this many periods, within each group or panel. Its key is its last
            period. `lag` and `diff` read the periods before a window, and never those after it.
            Factors keep their signs from one window to the next.
        step: How many periods each window ends after the one before.
        expanding: Start every window at the first period. `window` is then the first one's length.
        errors: "collect" puts a bad panel's error in its place, and keeps the other fits.
        keep: "small" keeps the parameters, their covariance and the statistics, but no data,
            factors, loadings or effects.
        progress: Whether to show a bar. By default, on long work in a terminal or a notebook.
        n_jobs: How many panels to fit at a time, as in joblib. By default, one on each core that
            the process may use. Each fit has one thread, or `n_threads` if there are cores for it.
        **options: The estimator's keyword arguments.
    """
    if not any(estimator is known for known in JOINT_CALLS):
        names = " or ".join(f"phtt.{known.__name__}" for known in JOINT_CALLS)
        raise TypeError(f"estimator must be {names}; got {estimator!r}")
    require_option("errors", errors, ("raise", "collect"))
    require_option("keep", keep, ("all", "small"))
    inspect.signature(estimator).bind(None, **options)
    if options.get("consult_dim_crit") is True:
        raise InputError("fit_many cannot ask; give consult_dim_crit a function")

    reading = Reading(
        formula,
        options.pop("index", None),
        options.pop("weights", None),
        options.pop("clusters", None),
        names_of(options.pop("context", None)),
        checked_windows(window, step, expanding),
    )
    batch = batch_of(panels, by, reading)
    n_jobs, options["n_threads"] = shared_out(n_jobs, options.get("n_threads"), batch.total)
    plan = Plan(os.urandom(8), estimator, options, keep == "small", errors == "collect")
    results = outcomes(batch, reading.clusters, plan, n_jobs)
    try:
        return _gather(results, batch, plan.collect, batch_bar(progress, batch.total))
    except BaseException:
        abandoned.add(plan.name)
        with muted():  # joblib would warn of the tasks that are left.
            results.close()
        raise


def _gather(
    results: Iterable[tuple[Any, Any, Outcome]], batch: Batch, collect: bool, bar: Any
) -> Fits:
    items: list[Item] = []
    keys = Keys([], batch.names, batch.rolling)
    signs, levels = Signs(), BaseLevels()
    warned: dict[type[PhttWarning], tuple[list[Any], str]] = {}
    with bar:
        for key, panel, (item, raised) in results:
            if isinstance(item, Exception) and (batch.keyed or not collect):
                _name_in_message(item, keys.describe(key))
                if not collect:
                    raise item
            if batch.rolling and isinstance(item, Fit):
                signs.align(item, keys.group_of(key))
                if isinstance(panel, Matrices):  # Not the copy that another process has sent back.
                    state_of(item).data = panel
                    panel.let_go()
            if not isinstance(item, Exception):
                levels.note(key, panel)
            # Reversed, so that the first message of each category is the one kept.
            for category, message in dict(raised[::-1]).items():
                warned.setdefault(category, ([], message))[0].append(key)
            items.append(item)
            keys.values.append(key)
            bar.update()
    for category, (concerned, message) in warned.items():
        warn(
            f"{len(concerned)} of {len(items)} {keys.noun} gave this kind of warning, such as "
            f"{keys.describe(concerned[0])}: {message}",
            category,
        )
    levels.warn_if_they_differ(keys)
    return Fits(items, keys if batch.keyed else None)


def _name_in_message(error: Exception, name: str) -> None:
    """An error whose arguments are more than a message, such as OSError, gets a note instead."""
    if error.args == (str(error),):
        error.args = (f"{name}: {error}",)
    else:
        vars(error).setdefault("__notes__", []).append(f"in {name}")
