"""The rules of further effects and joint tests, tried on drawn panels for simulations.py."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import phtt
from effect_simulations import BOTH, FACTORS, INDEX, Design, draw, means
from interval_simulations import Rows

NEAR = 1e-6


def fit_of(
    table: pd.DataFrame, terms: str = f"x | {BOTH}", factor_dim: int = FACTORS, **options: Any
) -> phtt.EupFit:
    return phtt.eup(f"y ~ {terms}", table, index=INDEX, factor_dim=factor_dim, **options)


def same_slope(first: phtt.Fit, second: phtt.Fit) -> bool:
    return bool(abs(first.params["x"] - second.params["x"]) < NEAR)


def refused(call: Callable[[], Any], words: str) -> bool:
    try:
        call()
    except phtt.InputError as error:
        return words in str(error)
    return False


def spelling(table: pd.DataFrame) -> bool:
    other = "x | period^region + period + unit + unit[[I(1990 + 3 * t)]]"
    return same_slope(fit_of(table), fit_of(table, other))


def normalisation(table: pd.DataFrame) -> bool:
    """H'F = 0, Z'L = 0 and Z'A = 0, but for a constant in the individual effects."""
    fit = fit_of(table)
    trend = table.groupby("period").t.first()[fit.factors.index]
    levels = fit.individual_effects - fit.individual_effects.mean()
    own = pd.concat([fit.loadings, levels, fit.further_effects["unit[t]"]], axis=1)
    sums = [fit.factors.sum(), trend @ fit.factors]
    sums.append(own.groupby(table.groupby("unit").region.first()).sum())
    return all(np.nanmax(np.abs(each)) < NEAR for each in sums)


def short_unit(table: pd.DataFrame) -> bool:
    """A unit with p + d cells is dropped, and one with a cell more is kept."""
    seen = table[table.unit == 0].y.dropna().index
    short, longer = (fit_of(table.drop(seen[2 + FACTORS + more :])) for more in (0, 1))
    return 0 not in short.loadings.dropna().index and 0 in longer.loadings.dropna().index


def lone_unit(table: pd.DataFrame) -> bool:
    fit = fit_of(table.assign(region=table.region.where(table.unit > 0, -1)))
    return same_slope(fit, fit_of(table[table.unit > 0])) and "one unit" in str(fit.warnings)


def empty_level(table: pd.DataFrame) -> bool:
    empty = (table.region == 0) & (table.period == 10)
    predictions = fit_of(table.assign(y=table.y.mask(empty))).predict(table)
    return bool((predictions.isna() == empty)[table.period == 10].all())


def absorbed(table: pd.DataFrame) -> bool:
    table = table.assign(z=table.t * table["size"] + table.region * np.sin(table.period))
    return refused(lambda: fit_of(table, f"x + z | {BOTH}"), "'z'")


def restrictions(table: pd.DataFrame) -> bool:
    """Dependent ones are refused, and so are as many as there are clusters."""
    fit = fit_of(table.assign(half=table.unit % 2), f"x + I(x**2) | {BOTH}", 0, clusters="half")
    return refused(lambda: fit.wald_test("x = 1, 2 * x = 2"), "dependent") and refused(
        lambda: fit.wald_test(np.eye(3)[1:]), "2 clusters"
    )


RULES = (spelling, normalisation, short_unit, lone_unit, empty_level, absorbed, restrictions)


def rules_table(draws: int) -> Rows:
    """The share of panels in which each rule holds."""
    for name, design in {"full": Design(), "spells": Design(spells=True)}.items():

        def measure(seed: int, design: Design = design) -> dict[str, bool]:
            table = draw(design, seed)
            return {rule.__name__: rule(table) for rule in RULES}

        yield name, means(measure, draws)
