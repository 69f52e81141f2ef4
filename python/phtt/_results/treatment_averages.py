"""From a caller's choice of cells to the core's averages of their effects, and those as tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._errors import DataWarning, InputError, listed, warn
from phtt._native import core
from phtt._panel.outline import AXES, PERIODS, UNITS

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import Array, AverageEffect, AverageEffects
    from phtt._results.treatment_state import TreatmentState


def ends_of(effect: AverageEffect, alpha: float = 0.05) -> Array:
    """The lower and the upper end of its interval."""
    one = {"estimates": effect["estimate"], "std_errors": effect["std_error"], "df": effect["df"]}
    return np.asarray(core.effect_intervals(one, alpha)[0])


def table_of(means: AverageEffects, labels: pd.Index) -> pd.DataFrame:
    import pandas as pd

    lower, upper = core.effect_intervals(means, 0.05).T
    columns = {
        "estimate": means["estimates"],
        "std_error": means["std_errors"],
        "lower": lower,
        "upper": upper,
        "cells": np.array(means["cells"], np.int64),
    }
    return pd.DataFrame(columns, labels, copy=True)


def table_by_event(means: AverageEffects) -> pd.DataFrame:
    import pandas as pd

    return table_of(means, pd.Index(means["keys"], dtype="int64", name="event_time"))


def average(
    state: TreatmentState, events: Any, units: Any, periods: Any, total: bool
) -> AverageEffect:
    options = {
        "events": _event_times(events, state.panel.shape[PERIODS]),
        "units": None if units is None else positions(state, UNITS, units),
        "periods": None if periods is None else positions(state, PERIODS, periods),
        "total": total,
    }
    return core.average_effect(state.for_averages(), state.execution | options)


def _event_times(events: Any, last: int) -> Any:
    if isinstance(events, slice):  # It includes its end, as slices of labels do.
        first = 1 if events.start is None else events.start
        end = last if events.stop is None else min(events.stop, last)
        return range(first, end + 1, events.step or 1)
    return events[: 2 * last] if isinstance(events, range) and events.step > 0 else events


def positions(state: TreatmentState, axis: int, chosen: Any) -> list[int]:
    """Of one label, several, or a slice of them."""
    import pandas as pd

    labels = state.panel.labels(axis)
    if isinstance(chosen, slice):
        try:
            return list(
                range(len(labels))[labels.slice_indexer(chosen.start, chosen.stop, chosen.step)]
            )
        except (KeyError, TypeError) as error:
            raise InputError(f"cannot slice the {AXES[axis]}s by {chosen}: {error}") from None
    is_one = not pd.api.types.is_list_like(chosen) or (type(chosen) is tuple and chosen in labels)
    wanted = pd.Index([chosen] if is_one else list(chosen), tupleize_cols=False)
    found = labels.get_indexer(wanted)
    if (found < 0).any():
        raise InputError(
            f"there is no {AXES[axis]} {listed(wanted[found < 0])}; the {AXES[axis]}s are "
            f"{listed(labels)}"
        )
    return [int(each) for each in found]


def by_group(state: TreatmentState, groups: Any) -> pd.DataFrame:
    codes, labels = _group_codes(state, groups)
    if lacking := int((np.isnan(codes) & (state.status == 1) & (state.weights > 0)).sum()):
        warn(f"{lacking} treated cells have no group, and were left out", DataWarning)
    means = core.effects_by_group(state.for_averages(), codes, state.execution)
    return table_of(means, labels[means["keys"]])


def _group_codes(state: TreatmentState, groups: Any) -> tuple[Array, pd.Index]:
    """Each cell's place among the sorted groups, or NaN, and those groups."""
    import pandas as pd

    from phtt._panel.clusters import by_unit_labels
    from phtt._panel.rows import long_table
    from phtt._tables.columns import column_of

    panel = state.panel
    if isinstance(groups, str):
        if state.data is None or panel.design is None:
            raise InputError(
                f"{groups!r} names a column, but a pickled result has no table; pass a mapping or "
                "a Series from units to groups"
            )
        frame, layout = long_table(state.data, panel.design.index, [groups], None, 1)
        codes, labels = _factorized(column_of(frame, groups, "the column"))
        layout.require_no_repeats()
        grid = pd.DataFrame(layout.grid(codes), layout.periods, layout.units)
        return grid.reindex(index=panel.periods, columns=panel.units).to_numpy(), labels
    if not hasattr(groups, "items"):
        raise TypeError(
            "groups must be a column's name, or a mapping or a Series from units to groups; got "
            f"{type(groups).__name__}"
        )
    series = groups if isinstance(groups, pd.Series) else pd.Series(dict(groups))
    by_unit = by_unit_labels(series, panel.units.name, len(panel.units)).reindex(panel.units)
    codes, labels = _factorized(by_unit)
    return np.broadcast_to(codes, panel.shape), labels


def _factorized(values: pd.Series) -> tuple[Array, pd.Index]:
    import pandas as pd

    from phtt._tables.labels import distinct_labels, sorting

    labels = pd.Index(distinct_labels(values, values.name), name=values.name, tupleize_cols=False)
    labels = labels[sorting(labels)]
    codes = labels.get_indexer(pd.Index(values, tupleize_cols=False))
    return np.where(codes < 0, np.nan, codes), labels
