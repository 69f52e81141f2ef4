"""The two passes over the chunks: one for the moments, and one for robust inference."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import dask
import numpy as np
import pandas as pd

from phtt._dask.sources import Arrays, Source
from phtt._errors import InputError, Raised, warn
from phtt._native import core
from phtt._panel.clusters import by_unit_labels, cluster_codes
from phtt._panel.cross_products import CrossProducts, cross_products
from phtt._panel.matrices import Matrices
from phtt._panel.outline import UNITS
from phtt._panel.two_way import is_two_way
from phtt._rules import ERROR_TYPES

if TYPE_CHECKING:
    from phtt._core import FitRecord, MomentsRecord

Outcome = tuple[Any, list[Raised]]  # A task's result (None for no units), and its warnings.

# A task adds up this many results, which keeps both the graph and a worker's memory small.
_RESULTS_PER_MERGE = 8
# Every chunk may warn about its own units. A few such warnings are enough.
_MOST_WARNINGS = 5


class Stamp(NamedTuple):
    """A chunk as the fit saw it."""

    units: int
    fingerprint: int


class DaskCrossProducts(CrossProducts):
    """Cross products that know where their data is."""

    on_dask = True
    why_no_data = "stays on Dask's workers; for this, fit some of the units in memory"

    def __init__(
        self, total: CrossProducts, source: Source, stamps: list[Stamp | None], no_units: pd.Index
    ) -> None:
        super().__init__(total, total.record)
        self.source = source
        self.stamps = stamps  # One for each chunk; None for an empty one.
        self.no_units = no_units  # An empty index with the type and name of the units' labels.


def cross_products_on_dask(source: Source, n_threads: int | None) -> DaskCrossProducts:
    tasks = source.map(_summarise, 1 if n_threads is None else n_threads)
    (found, raised), stamps = dask.compute(
        combined(tasks, _add_summaries), [dask.delayed(_stamp)(task) for task in tasks]
    )
    if found is None:
        raise InputError("the data has no rows")
    for category, message in raised:
        warn(message, category)
    total, no_units = found
    return DaskCrossProducts(total, source, stamps, no_units)


def _summarise(panel: Matrices, n_threads: int) -> tuple[CrossProducts, pd.Index]:
    return cross_products(panel, n_threads), panel.units.take([])


def _add_summaries(first: Any, second: Any) -> tuple[CrossProducts, pd.Index]:
    return first[0] + second[0], first[1]


def _stamp(outcome: Outcome) -> Stamp | None:
    summary, _ = outcome
    if summary is None:
        return None
    record = summary[0].record
    return Stamp(record["units"], record["fingerprint"])


def combined(tasks: list[Any], combine: Callable[[Any, Any], Any]) -> Any:
    """One task that combines all outcomes, in a fixed order so that scheduling cannot matter."""
    while True:
        tasks = [
            dask.delayed(_merge)(combine, *tasks[k : k + _RESULTS_PER_MERGE])
            for k in range(0, len(tasks) or 1, _RESULTS_PER_MERGE)
        ]
        if len(tasks) == 1:
            return tasks[0]


def _merge(combine: Callable[[Any, Any], Any], *outcomes: Outcome) -> Outcome:
    values = [value for value, _ in outcomes if value is not None]
    raised = [warning for _, each in outcomes for warning in each]
    return reduce(combine, values) if values else None, list(dict.fromkeys(raised))[:_MOST_WARNINGS]


def inference_on_dask(
    moments: DaskCrossProducts, record: FitRecord, options: dict[str, Any], clusters: Any
) -> FitRecord:
    """The fit with other standard errors, from sums over the chunks."""
    if ERROR_TYPES[options["error_type"]]["uses_blocks"]:
        raise InputError(
            f"error type {options['error_type']} needs blocks of neighbouring units, which chunks "
            "would split; use clusters, or 'driscoll-kraay'"
        )
    if is_two_way(clusters) and moments.shape[UNITS] != 2:
        raise InputError(
            "two-way clusters need the data in memory; call compute() on it, or use "
            "'driscoll-kraay'"
        )
    source = moments.source
    if not (clusters is None or isinstance(clusters, str | Mapping | pd.Series)):
        if not isinstance(source, Arrays) or np.shape(clusters) != (len(source.units),):
            raise InputError(
                "clusters must be a column's name, a Series by unit or, for a Panel, "
                "one value for each unit"
            )
        clusters = dict(zip(source.units, np.asarray(clusters), strict=True))
    elif isinstance(clusters, pd.Series):
        # A chunk has too few of the units to tell whether the index labels units or rows.
        clusters = by_unit_labels(clusters, moments.no_units.name, moments.shape[UNITS]).to_dict()
    in_task = options | {"n_threads": options["n_threads"] or 1}
    tasks = source.map(
        _sums,
        moments.record,
        record,
        in_task,
        clusters,
        column=clusters if isinstance(clusters, str) else None,
    )
    sums, _ = combined(tasks, _add_sums).compute()
    sums["fingerprint"] %= 2**64  # The core adds fingerprints as 64-bit numbers, which wrap.
    if clusters is not None:
        # The sums have a row for each cluster. The core needs only their number now.
        options = options | {"clusters": list(range(len(sums["meat"])))}
    return core.finish_inference(moments.record, record, options, sums)


def _sums(
    panel: Matrices,
    moments: MomentsRecord,
    record: FitRecord,
    options: dict[str, Any],
    clusters: Any,
) -> dict[str, Any]:
    if clusters is None:
        return core.inference_sums(moments, record, options, panel)
    codes, labels = cluster_codes(panel, clusters, slice(None))
    sums = core.inference_sums(moments, record, options | {"clusters": codes}, panel)
    # A cluster may span chunks, so its row is labelled, and is added up by that label.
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
