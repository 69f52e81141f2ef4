"""Treatment effects: the arguments, and the way to the core."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, cast

import numpy as np

from phtt._errors import InferenceWarning, InputError, Noted, relay, warn
from phtt._estimators import AdditiveEffects, DefaultEffects, additive_effects_of
from phtt._native import core
from phtt._panel.context import Context, names_of
from phtt._panel.matrices import Matrices
from phtt._panel.models import usable_threads
from phtt._panel.two_way import is_two_way
from phtt._results.treatment import Counterfactual
from phtt._results.treatment_state import TreatmentState


class _Default(int):
    """A default that gives way where the same number from the caller would not."""


_FIVE = _Default(5)
_TWO_WAYS = cast("AdditiveEffects", DefaultEffects("twoways"))


def counterfactual(
    formula: str,
    data: Any,
    *,
    treatment: str,
    index: Sequence[Any] | None = None,
    method: Literal["least-squares", "shrunk"] = "least-squares",
    weights: Any = None,
    clusters: Any = None,
    context: Context = None,
    factors_from: Literal["never-treated", "untreated"] | None = None,
    factor_dim: int | None = None,
    d_max: int = _FIVE,
    min_untreated: int = _FIVE,
    additive_effects: AdditiveEffects = _TWO_WAYS,
    error_shape: tuple[float, float] | None = None,
    drop_absorbed: bool = False,
    inference: Literal["analytic", "jackknife", "parametric", "none"] | None = None,
    draws: int = 999,
    seed: int = 0,
    n_threads: int | None = None,
) -> Counterfactual:
    """Estimate a treatment's effects by imputing what the treated would have done untreated.

    The panel may have gaps, and units may enter and leave treatment at any time.

    Args:
        formula: The model of the untreated outcome, such as ``"y ~ x1 + x2"`` or ``"y ~ 1"``.
            Effects after a bar, as in `eup`, replace `additive_effects`. Only least squares takes
            more than the two-way ones.
        data: A long table in memory, or a mapping of T x n matrices.
        treatment: The name of the column that is 1 or True in treated rows, and 0 or False in the
            others. A missing value is a gap.
        index: The table's (unit, period) columns. Not needed with a MultiIndex of those two.
        method: "shrunk" has random loadings and serially correlated errors, and is the more
            accurate on real panels. "least-squares" fits `eup`'s model, as gsynth and fect do.
        weights: The cells' weights in the averages, given as in `eup`. They do not affect the fit.
        clusters: Groups of units whose errors may be correlated: a column's name, or a mapping or
            a Series from units to clusters. The jackknife then leaves out whole clusters.
        context: Functions and constants for the formula, as in `eup`.
        factors_from: "never-treated" fits the slopes and the factors to the units that are never
            treated, and "untreated" to all untreated cells. The default is the first if at least
            10 are never treated and they suffice, and for least squares if no treatment ends.
        factor_dim: The number of factors. By default it is chosen from the data.
        d_max: The most factors that may be chosen. "shrunk" has no such limit unless you give one.
        min_untreated: A unit with fewer observed untreated cells is dropped, with a warning. Unless
            you give it, "shrunk" asks for one cell, and least squares for what its model needs
            if no treated unit has five.
        additive_effects: "none", "individual", "time" or "twoways". "shrunk" takes only the last.
        error_shape: For "shrunk", the (ar, ma) of the errors' first differences, which are chosen
            by default. (0, -1) makes the errors white noise, and (0, 0) a random walk.
        drop_absorbed: Drop regressors whose slopes the untreated cells do not identify.
        inference: "analytic" is the default for "shrunk". Least squares takes "parametric" (Xu's
            bootstrap) with few treated units, and "jackknife" with more. With clusters, both take
            the jackknife. "none" gives only the estimates.
        draws: The bootstrap's draws, or the most groups of units that the jackknife leaves out.
        seed: The seed of the random draws.
        n_threads: By default, all cores. The result does not depend on it.
    """
    from phtt._panel.treated import require_room_for_shrinking, treated_panel  # Loads formulaic.

    options: dict[str, Any] = {
        "method": method,
        "factors_from": factors_from,
        "factor_dim": factor_dim,
        "additive_effects": additive_effects,
        "error_shape": _as_shape(error_shape),
        "drop_absorbed": drop_absorbed,
        "inference": inference,
        "draws": draws,
        "seed": seed,
        "n_threads": n_threads,
    }
    for name, value in (("d_max", d_max), ("min_untreated", min_untreated)):
        if value is not None and value is not _FIVE:
            options |= {name: value, f"{name}_given": True}
    with Noted() as noted:
        panel, status, terms_of_outcome = treated_panel(
            formula, data, treatment, index, weights, names_of(context), usable_threads(n_threads)
        )
        options["additive_effects"] = str(additive_effects_of(panel, additive_effects))
        if method == "shrunk":
            require_room_for_shrinking(panel.shape, len(panel.x))
        if clusters is not None:
            options["clusters"] = _cluster_codes(panel, clusters)
        record = core.counterfactual(panel, status, options)
        for term in terms_of_outcome:
            # The core finds those that are plain lags of it, with or without a formula.
            said = f"the regressor '{term}' is made from the outcome"
            if not any(each["message"].startswith(said) for each in record["warnings"]):
                warn(
                    f"{said}'s columns, so it may carry the treatment's effect, and the estimate "
                    "is then not the whole effect; leave it out, unless it reads only periods "
                    "before any treatment",
                    InferenceWarning,
                )
    relay(record["warnings"])
    state = TreatmentState(record, panel, status, treatment, options, tuple(noted), data)
    return Counterfactual(state)


def _as_shape(error_shape: Any) -> dict[str, Any] | None:
    if error_shape is None:
        return None
    if np.shape(error_shape) != (2,) or any(each is None for each in error_shape):
        raise InputError(
            f"error_shape must be a pair (ar, ma), such as (0, -1); got {error_shape!r}"
        )
    return dict(zip(("ar", "ma"), error_shape, strict=True))


def _cluster_codes(panel: Matrices, clusters: Any) -> list[int]:
    """A unit without any outcome needs no cluster."""
    from phtt._panel.clusters import cluster_codes  # Loads pandas.

    if is_two_way(clusters, panel):
        raise InputError("counterfactual takes no two-way clusters; give clusters of units")
    return cluster_codes(panel, clusters, ~np.isnan(panel.y).all(axis=0))[0]
