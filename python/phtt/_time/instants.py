"""New dates and durations, brought to the zone and the resolution of fitted ones."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from phtt._errors import InputError
from phtt._tables.arrays import OBJECT


def as_fitted_times(column: pd.Series, fitted: Mapping[str, Any]) -> pd.Series:
    """`fitted` has a "kind", and a "zone" and a "unit" unless it is from a file of 0.2.0.

    If only one of the two has a zone, the time on the clock is kept.
    """
    seen, zone, dates = column.dropna(), fitted.get("zone"), fitted["kind"] == "date"
    column = column if len(seen) else column.astype(OBJECT)
    try:
        if not dates:
            if column.dtype.kind in "iufb":
                raise TypeError("numbers have no unit of time")
            column = pd.to_timedelta(column)
        else:
            zoned = pd.to_datetime(seen[:1], format="ISO8601").dt.tz is not None
            column = pd.to_datetime(column, format="ISO8601", utc=zoned and zone is not None)
            if "zone" in fitted:
                times = column.dt
                column = times.tz_convert(zone) if zoned and zone else times.tz_localize(zone)
    except Exception as error:  # pytz's errors for a clock change have no other base.
        held = f"dates{f' in {zone}' if zone else ''}" if dates else "durations"
        raise InputError(
            f"{column.name!r} held {held} in the fitted data, so convert it: {error}"
        ) from error
    return column.dt.as_unit(fitted.get("unit", column.dt.unit))
