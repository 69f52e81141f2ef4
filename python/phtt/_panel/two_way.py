"""Two ways of clustering, from the names of two columns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from phtt._errors import InputError
from phtt._panel.matrices import Matrices

if TYPE_CHECKING:
    from phtt._core import Array


class TwoWay(NamedTuple):
    """Numbers for the clusters: 1 x n if they group units, T x 1 for periods, and else T x n."""

    first: Array
    second: Array


def is_two_way(clusters: Any, panel: Any = None) -> bool:
    """In a panel of two units, two texts that name no columns are the units' own clusters."""
    if isinstance(clusters, TwoWay):
        return True
    if not isinstance(clusters, tuple | list) or [type(each) for each in clusters] != [str, str]:
        return False
    if not isinstance(panel, Matrices) or len(panel.units) != 2:
        return True
    return not {panel.units.name, panel.periods.name}.isdisjoint(clusters)


def two_way_codes(panel: Matrices, names: Any, used: Any) -> TwoWay:
    """`used` marks the cells that need a cluster. What has no such cell gets NaN."""
    if isinstance(names, TwoWay):
        return names
    return TwoWay(*(_codes(panel, name, used) for name in names))


def _codes(panel: Matrices, name: str, used: Any) -> Array:
    periods, units = panel.shape
    if name == panel.units.name:
        return np.where(used.any(axis=0), np.arange(units), np.nan)[None, :]
    if name == panel.periods.name:
        return np.where(used.any(axis=1), np.arange(periods), np.nan)[:, None]
    grid = np.where(used, _column_as_grid(panel, name), np.nan)
    if (absent := np.argwhere(used & np.isnan(grid))).size:
        period, unit = absent[0]
        raise InputError(
            f"the clusters column {name!r} has no value for unit {panel.label(1, unit)}, period "
            f"{panel.label(0, period)}"
        )
    for axis in (0, 1):
        highest: Array = np.fmax.reduce(grid, axis, keepdims=True)
        if not (grid < highest).any():
            return highest
    return grid


def _column_as_grid(panel: Matrices, name: str) -> Array:
    import pandas as pd

    from phtt._panel.rows import new_rows
    from phtt._tables.columns import column_of

    if panel.table is None or panel.design is None:
        raise InputError(
            f"clusters names the column {name!r}, but the fit has no long table at hand; it can "
            f"only cluster by ({panel.units.name!r}, {panel.periods.name!r})"
        )
    frame, layout, _ = new_rows(panel, panel.design, panel.table, [name])
    codes = pd.factorize(column_of(frame, name, "the clusters column"))[0]
    return layout.grid(np.where(codes < 0, np.nan, codes))[panel.design.span.used]


def cluster_counts(codes: Any) -> list[int]:
    return [len(np.unique(each[~np.isnan(each)])) for each in map(np.asarray, codes)]
