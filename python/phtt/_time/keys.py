"""Which column names a row's unit and which its period, and how new labels match a fit's."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import DataWarning, listed, warn
from phtt._tables.labels import Positions, positions_among
from phtt._time.spellings import are_dates

_TIME_NAME = re.compile(
    r"t|[fc]y|yr|qtr|ym|yq|age|wave|round|(f|fiscal|year|data)?(year|quarter|month|week|day|date)s?"
    r"|periods?|time|datetime|timestamp|yyyy(q|mm|mmdd)?"
)
_UNIT_NAME = re.compile(
    r"i|id|unit|entity|individual|person|household|firm|company|bank|country|state|region|county"
    r"|city|ticker|permno|gvkey"
)
# So many labels are enough to see what kind they are.
_SAMPLE = 12
# Whole numbers between these look like years.
_YEARS = (1900, 2100)


def warn_if_swapped(units: pd.Index, periods: pd.Index) -> None:
    """Warn if the first key looks more like time than the second, by its name or its labels."""
    # Levels without names are given these two, so they prove nothing.
    unnamed = (units.name, periods.name) == ("unit", "period")
    first, second = (0, 0) if unnamed else (_name_says(units.name), _name_says(periods.name))
    if second > 0 or are_dates(periods[:_SAMPLE]):
        return
    if first > 0 or are_dates(units[:_SAMPLE]):
        swapped = second < 0 or not _are_years(periods)
    else:
        swapped = first == 0 and not _are_years(periods) and (second < 0 or _are_years(units))
    if swapped:
        warn(
            f"{units.name!r} ({listed(units, 3)}) is taken as the unit and {periods.name!r} as the "
            "period, but they look swapped. The unit comes first: use index=(unit, period), or "
            "swaplevel() on a MultiIndex. If the order is right, name the second one 'time'",
            DataWarning,
        )


def _name_says(name: Any) -> int:
    """1 for a name of periods, -1 for one of units, and 0 for any other."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())
    time = any(map(_TIME_NAME.fullmatch, words))
    unit = any(_UNIT_NAME.fullmatch(word) for word in words if not (time and word == "id"))
    return time - unit


def _are_years(labels: pd.Index) -> bool:
    if labels.dtype.kind not in "iuf":
        return False
    values = labels.to_numpy()
    return bool(_YEARS[0] <= values.min() and values.max() <= _YEARS[1])


def places_among(known: pd.Index, labels: pd.Index, what: str) -> Positions:
    """The place of each label among those that a fit knows, whatever type holds either."""
    if known.dtype == labels.dtype and known.equals(labels):
        return np.arange(len(known))
    ours, theirs = _plain(known), _plain(labels)
    if ours.dtype != theirs.dtype:
        ours, theirs = _read_like(ours, theirs), _read_like(theirs, ours)
    return positions_among(ours if ours.is_unique else known, theirs, what)


def _plain(labels: pd.Index) -> pd.Index:
    """Labels without their container's type, and dates as timestamps."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind != "O":
        return labels
    items = labels.tolist()
    if all(isinstance(item, datetime.date) for item in items):
        items = list(map(pd.Timestamp, items))
    return pd.Index(items, tupleize_cols=False)


def _read_like(labels: pd.Index, other: pd.Index) -> pd.Index:
    """Text as numbers, dates or pandas periods, and dates as periods, if `other` holds those."""
    text = labels.inferred_type == "string"
    with suppress(ValueError):
        if text and other.dtype.kind in "iuf":
            return pd.to_numeric(labels)
        if text and isinstance(other, pd.DatetimeIndex):
            return pd.to_datetime(labels, format="ISO8601")
        if text and isinstance(other, pd.PeriodIndex):
            spelled = dict(zip(other.astype(str), other, strict=True))
            return pd.Index([spelled.get(label, label) for label in labels])
        if getattr(labels, "tz", None) and isinstance(other, pd.DatetimeIndex) and not other.tz:
            return labels.tz_localize(None)  # The time on the clock.
        if isinstance(labels, pd.DatetimeIndex) and isinstance(other, pd.PeriodIndex):
            return labels.tz_localize(None).to_period(other.freq)
    return labels
