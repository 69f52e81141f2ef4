"""The form in which a column holds times, and other columns brought to that form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from phtt._errors import InputError, muted
from phtt._tables.arrays import OBJECT


def describe_times(column: pd.Series) -> dict[str, Any]:
    """Any "zone", and the "unit": a resolution, a pandas period, "date" or "datetime"."""
    if column.dtype.kind in "mM":
        return {"unit": column.dt.unit, "zone": getattr(column.dtype, "tz", None)}
    if isinstance(column.dtype, pd.PeriodDtype):
        return {"unit": str(column.dtype)}
    held = pd.api.types.infer_dtype(column)  # Python's own dates have no dtype.
    return {"unit": held} if held in ("date", "datetime") else {}


def as_fitted_times(column: pd.Series, fitted: Mapping[str, Any]) -> pd.Series:
    """`fitted` has a "kind", and what `describe_times` found unless it is from a file of 0.2.0."""
    try:
        with muted():
            return _converted(column if column.notna().any() else column.astype(OBJECT), fitted)
    except Exception as error:  # pytz's errors for a clock change have no other base.
        held = "dates" if fitted["kind"] == "date" else "another type of value"
        zone = f" in {fitted['zone']}" if fitted.get("zone") else ""
        why = str(error).partition(". ")[0]  # The rest is advice on pandas' own arguments.
        raise InputError(
            f"{column.name!r} held {held}{zone} in the fit, so convert it: {why}"
        ) from error


def _converted(column: pd.Series, fitted: Mapping[str, Any]) -> pd.Series:
    unit = fitted.get("unit", "")
    if fitted["kind"] == "date":
        dates = _dates(column, fitted)
        return dates.dt.as_unit(unit or dates.dt.unit)
    if unit == "datetime":
        return column.astype(OBJECT)
    if unit == "date":
        return _dates(column, {}).dt.date
    if unit.startswith("period"):
        kind = pd.PeriodDtype(unit)
        if column.dtype == object and pd.api.types.infer_dtype(column) == "period":
            column = column.infer_objects()
        if isinstance(column.dtype, pd.PeriodDtype) and column.dtype != kind:
            raise TypeError(f"it has {column.dtype}, and not {unit}")
        return (_dates(column, {"zone": None}) if column.dtype.kind == "M" else column).astype(kind)
    if not unit or column.dtype.kind in "iufbM":
        raise TypeError(f"it has {column.dtype}")
    return pd.to_timedelta(column).dt.as_unit(unit)


def _dates(column: pd.Series, fitted: Mapping[str, Any]) -> pd.Series:
    """If only one of the two columns has a zone, the time on the clock is kept."""
    zone = fitted.get("zone")
    zoned = pd.to_datetime(column.dropna()[:1], format="ISO8601").dt.tz is not None
    dates = pd.to_datetime(column, format="ISO8601", utc=zoned and zone is not None)
    if "zone" not in fitted:
        return dates
    return dates.dt.tz_convert(zone) if zoned and zone else dates.dt.tz_localize(zone)
