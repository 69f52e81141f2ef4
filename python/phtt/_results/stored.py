"""A fit's state, to a file and back."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import pandas as pd

from phtt._errors import CATEGORIES, InputError
from phtt._native import core
from phtt._panel.outline import Design, Outline, default_names
from phtt._results.findings import findings_of
from phtt._results.state import Findings, FitState
from phtt._storage.files import describe, restore
from phtt._storage.labels import read_labels, write_labels
from phtt._storage.values import Json, list_of, one_of, read_value, typed, write_value

if TYPE_CHECKING:
    from phtt._core import Description, FitRecord


class _Detached(Outline):
    """The panel of a fit that was loaded without its data."""

    def __init__(self, record: FitRecord) -> None:
        periods, units = len(record["factors"]), len(record["loadings"])
        regressors = len(record["params"]) - record["intercept"] + len(record["dropped_regressors"])
        shape = (periods, units or record["nobs"] // periods)
        super().__init__(default_names(regressors), record["intercept"], shape)
        self.has_units = units > 0
        self.why_no_data = "a file does not hold; attach it with phtt.load(path, data)"
        if not self.has_units:
            self.why_no_data += ". For per-unit results of a fit to moments, use fit.apply(chunk)"


def save_fit(fit: FitState, path: str | os.PathLike[str]) -> None:
    target = os.fsencode(path)
    if "factors" not in fit.record:
        raise InputError(f"save needs the factors and effects, which {fit.data.why_no_data}")
    kinds = {category: kind for kind, category in CATEGORIES.items()}
    findings = findings_of(fit)
    stored = {
        "weighted": fit.data.weighted,
        "warnings": [[kinds[category], message] for category, message in fit.noted],
        "criterion_pick": findings.pick,
        "residual_quartiles": write_value(findings.quartiles),
        "remarks": findings.remarks,
        "clusters": _write_clusters(fit.clusters),
    }
    core.save_fit(fit.record, target, describe(fit.data, {"fit": stored}))


def restored_fit(
    record: FitRecord, description: Description, note: dict[str, Any] | None
) -> FitState:
    fit = FitState(record, _Detached(record), None)
    restore(fit.data, description, note)
    if note is None:
        return fit
    _require_same_terms(record, fit.data.design)
    stored = note["fit"]
    fit.data.weighted = typed(stored["weighted"], bool)
    fit.noted = tuple(
        (CATEGORIES[one_of(kind, CATEGORIES)], typed(message, str))
        for kind, message in typed(stored["warnings"], list)
    )
    pick, quartiles = stored["criterion_pick"], read_value(stored["residual_quartiles"])
    if quartiles is not None and len(list_of(quartiles, float)) != 5:
        raise ValueError("there must be five quartiles")
    remarks = list_of(stored["remarks"], str)
    fit.findings = Findings(None if pick is None else typed(pick, int), quartiles, remarks)
    fit.clusters = _read_clusters(stored["clusters"])
    return fit


def _require_same_terms(record: FitRecord, design: Design | None) -> None:
    if design is None:
        return
    ours = [
        (
            term.name,
            term.kind,
            [] if term.slope else list(range(len(term.levels))),
            len(term.fields) or 1,
        )
        for term in design.further
    ]
    theirs = [
        (each["name"], each["kind"], each["levels"].tolist(), each["values"].shape[1] or 1)
        for each in record["further_effects"]
    ]
    if ours != theirs:
        raise InputError("its formula and its estimates have different further effects")


def _write_clusters(clusters: Any) -> Json:
    """Those of a fit on Dask. Any other fit has its clusters in its record."""
    try:
        if isinstance(clusters, pd.Series):
            return {
                "units": write_labels(clusters.index),
                "labels": write_labels(pd.Index(clusters)),
            }
        return None if clusters is None else {"given": write_value(clusters)}
    except InputError as error:
        raise InputError(
            f"the clusters cannot be saved: {error}. Name them by numbers or text"
        ) from None


def _read_clusters(stored: Json) -> Any:
    if stored is None:
        return None
    if "given" in stored:
        return read_value(stored["given"])
    return pd.Series(read_labels(stored["labels"]), read_labels(stored["units"]))
