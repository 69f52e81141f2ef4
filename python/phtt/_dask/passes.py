"""The two passes over the chunks: one for the moments, and one for robust inference."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any

import dask
import numpy as np
import pandas as pd

from phtt._dask.sources import Arrays, Frame, Source
from phtt._data.moments import Moments
from phtt._data.panel import Panel
from phtt._errors import InputError, Raised, warn
from phtt._native import core
from phtt._results.error_types import cluster_codes

if TYPE_CHECKING:
    from phtt._core import FitRecord

Outcome = tuple[Any, list[Raised]]


class DaskMoments(Moments):
    """Moments that know where their data is."""

    _lazy = True
    _absence = "stays on Dask's workers; for this, fit some of the units in memory"
    _source: Source
    _chunks: list[tuple[int, int] | None]  # Each one's units and fingerprint; None if it is empty.
    _no_units: pd.Index  # Of the labels' type.


def moments_on_dask(model: Any, data: Any, index: Any, n_threads: int | None) -> DaskMoments:
    source = Frame(model, data, index) if isinstance(model, str) else Arrays(model)
    tasks = source.map(_summarise, 1 if n_threads is None else n_threads)
    (found, raised), chunks = dask.compute(
        _tree(tasks, _add_summaries), [dask.delayed(_stamp)(task) for task in tasks]
    )
    if found is None:
        raise InputError("the data has no rows")
    for category, message in raised:
        warn(message, category)
    moments = DaskMoments._like(found[0], found[0]._record)
    moments._source, moments._chunks, moments._no_units = source, chunks, found[1]
    return moments


def _summarise(panel: Panel, n_threads: int) -> tuple[Moments, pd.Index]:
    return Moments.from_panel(panel, n_threads=n_threads), panel.units.take([])


def _add_summaries(first: Any, second: Any) -> tuple[Moments, pd.Index]:
    return first[0] + second[0], first[1]


def _stamp(outcome: Outcome) -> tuple[int, int] | None:
    if outcome[0] is None:
        return None
    record = outcome[0][0]._record
    return record["units"], record["fingerprint"]


def _tree(tasks: list[Any], combine: Callable[[Any, Any], Any]) -> Any:
    """Combines in a fixed order, so that the result does not depend on the scheduling."""
    while True:
        tasks = [
            dask.delayed(_merge)(combine, *tasks[k : k + 8]) for k in range(0, len(tasks) or 1, 8)
        ]
        if len(tasks) == 1:
            return tasks[0]


def _merge(combine: Callable[[Any, Any], Any], *outcomes: Outcome) -> Outcome:
    values = [value for value, _ in outcomes if value is not None]
    raised = [warning for _, each in outcomes for warning in each]
    return reduce(combine, values) if values else None, list(dict.fromkeys(raised))[:5]


def inference_on_dask(
    moments: DaskMoments, record: FitRecord, options: dict[str, Any], clusters: Any
) -> FitRecord:
    """Sets options["clusters"] to one number for each cluster."""
    if options["error_type"] in ("3", "8"):
        raise InputError(
            f"error type {options['error_type']} needs blocks of neighbouring units, which chunks "
            "would split; use clusters, or 'driscoll-kraay'"
        )
    source = moments._source
    if not (clusters is None or isinstance(clusters, str | Mapping | pd.Series)):
        if not isinstance(source, Arrays) or np.shape(clusters) != (len(source.units),):
            raise InputError(
                "clusters must be a column's name, a Series by unit or, for a Panel, "
                "one value for each unit"
            )
        clusters = pd.Series(np.asarray(clusters), source.units)
    plain = Moments._like(moments, moments._record)
    in_task = options | {"n_threads": options["n_threads"] or 1}
    tasks = source.map(
        _sums,
        plain,
        record,
        in_task,
        clusters,
        column=clusters if isinstance(clusters, str) else None,
    )
    sums, _ = _tree(tasks, _add_sums).compute()
    sums["fingerprint"] %= 2**64
    if clusters is not None:
        options["clusters"] = list(range(len(sums["meat"])))
    return core.finish_inference(plain, record, options, sums)


def _sums(
    panel: Panel, moments: Moments, record: FitRecord, options: dict[str, Any], clusters: Any
) -> dict[str, Any]:
    if clusters is None:
        return core.inference_sums(moments, record, options, panel)
    codes, labels = cluster_codes(panel, clusters, slice(None))
    sums = core.inference_sums(moments, record, options | {"clusters": codes}, panel)
    return sums | {
        "meat": pd.DataFrame(sums["meat"], pd.Index(labels.tolist(), tupleize_cols=False))
    }


def _add_sums(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    return {
        name: part.add(second[name], fill_value=0)
        if isinstance(part, pd.DataFrame)
        else part + second[name]
        for name, part in first.items()
    }
