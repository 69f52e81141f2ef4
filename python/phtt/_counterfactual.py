"""Treatment effects: the arguments, and the way to the core."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from phtt._errors import Noted, relay
from phtt._estimators import AdditiveEffects
from phtt._native import core
from phtt._panel.context import Context, names_of
from phtt._panel.models import usable_threads
from phtt._results.treatment import Counterfactual
from phtt._results.treatment_state import TreatmentState


def counterfactual(
    formula: str,
    data: Any,
    *,
    treatment: str,
    index: Sequence[Any] | None = None,
    context: Context = None,
    factors_from: Literal["never-treated", "untreated"] | None = None,
    factor_dim: int | None = None,
    d_max: int = 5,
    min_untreated: int = 5,
    additive_effects: AdditiveEffects = "twoways",
    inference: Literal["jackknife", "parametric", "none"] | None = None,
    draws: int = 999,
    seed: int = 0,
    n_threads: int | None = None,
) -> Counterfactual:
    """Estimate a treatment's effects by imputing what the treated would have done untreated.

    The untreated outcomes follow `eup`'s model (Xu 2017; Liu, Wang and Xu 2024). The panel may have
    gaps, and units may enter and leave treatment at any time.

    Args:
        formula: The model of the untreated outcome, such as ``"y ~ x1 + x2"`` or ``"y ~ 1"``.
        data: A long table in memory, or a mapping of T x n matrices.
        treatment: The name of the column that is 1 or True in treated rows, and 0 or False in the
            others. A missing value is a gap.
        index: The table's (unit, period) columns. Not needed with a MultiIndex of those two.
        context: Functions and constants for the formula, as in `eup`.
        factors_from: "never-treated" fits the slopes and the factors to the units that are never
            treated, and "untreated" to all untreated cells. The default is the first if no unit
            leaves treatment and at least 10 are never treated.
        factor_dim: The number of factors. By default cross-validation chooses it.
        d_max: The most factors that it may choose.
        min_untreated: A unit with fewer observed untreated cells is dropped, with a warning.
        additive_effects: "none", "individual", "time" or "twoways".
        inference: "jackknife", "parametric" (Xu's bootstrap) or "none". The default is parametric
            for "never-treated" on a full panel with under 10 treated units, and else the jackknife.
        draws: The bootstrap's draws, or the most groups of units that the jackknife leaves out.
        seed: The seed of the random draws.
        n_threads: By default, all cores. The result does not depend on it.
    """
    from phtt._panel.treated import treated_panel  # Loads formulaic.

    options = {
        "factors_from": factors_from,
        "factor_dim": factor_dim,
        "d_max": d_max,
        "min_untreated": min_untreated,
        "additive_effects": additive_effects,
        "inference": inference,
        "draws": draws,
        "seed": seed,
        "n_threads": n_threads,
    }
    with Noted() as noted:
        panel, status = treated_panel(
            formula, data, treatment, index, names_of(context), usable_threads(n_threads)
        )
    record = core.counterfactual(panel, status, options)
    relay(record["warnings"])
    return Counterfactual(TreatmentState(record, panel, status, treatment, options, tuple(noted)))
