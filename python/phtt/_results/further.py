"""A fit's further effects, with their labels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phtt._panel.outline import PERIODS, UNITS, Design, Further

if TYPE_CHECKING:
    from phtt._core import Array, FitRecord, FittedEffect
    from phtt._results.state import FitState

ByTerm = dict[str, "pd.Series | pd.DataFrame"]

_OWNERS = {"known_factors": UNITS, "seasons": UNITS, "known_loadings": PERIODS, "groups": PERIODS}


def further_effects(fit: FitState) -> ByTerm:
    fit.array("further_effects")  # Raises if the fit has not kept them.
    found: ByTerm = {}
    for fitted, columns in _with_columns(fit.record, fit.data.design):
        name, effects = fitted["name"], fitted["effects"]
        if (axis := _OWNERS.get(fitted["kind"])) is None:
            found[name] = pd.Series(effects[0], columns, name=name, copy=True)
        else:
            found[name] = _labelled(fitted, effects[fit.kept(axis)], fit.labels(axis), columns)
    return found


def of_new_units(
    record: FitRecord, design: Design | None, effects: Sequence[Array], units: pd.Index
) -> ByTerm:
    return {
        fitted["name"]: _labelled(fitted, own, units, columns)
        for (fitted, columns), own in zip(_with_columns(record, design), effects, strict=True)
        if _OWNERS.get(fitted["kind"]) == UNITS
    }


def _labelled(
    fitted: FittedEffect, effects: Array, rows: pd.Index, columns: pd.Index
) -> pd.Series | pd.DataFrame:
    if effects.shape[1] == 1 and not len(fitted["levels"]):
        return pd.Series(effects[:, 0], rows, name=fitted["name"], copy=True)
    return pd.DataFrame(effects, rows, columns, copy=True)


def _with_columns(
    record: FitRecord, design: Design | None
) -> Iterator[tuple[FittedEffect, pd.Index]]:
    """Each term with its levels, or the names of its variable's columns."""
    for k, fitted in enumerate(record["further_effects"]):
        if design is None:  # C++ made the fit.
            levels, width = fitted["levels"], fitted["effects"].shape[1]
            yield fitted, pd.Index(levels.astype(int) if len(levels) else range(width))
        elif (term := design.further[k]).slope is not None:
            yield fitted, pd.Index(term.fields)
        else:
            keys = [
                each.take(codes) for each, codes in zip(term.labels, term.levels.T, strict=True)
            ]
            yield fitted, keys[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(keys)


def in_cells(fitted: FittedEffect, given: Further, period: Any, unit: Any) -> Any:
    """A term's part in some cells of the fitted panel."""
    effects, axis = fitted["effects"], _OWNERS.get(fitted["kind"])
    if axis is None:
        return effects[0, given.values[period, unit].astype(int)]
    owner, other = (unit, period) if axis == UNITS else (period, unit)
    if len(fitted["levels"]):
        return effects[owner, given.values[other, 0].astype(int)]
    return np.einsum("ij,ij->i", effects[owner], given.values[other])
