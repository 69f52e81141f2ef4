"""The true time order of period labels, and whether they are evenly spaced."""

from __future__ import annotations

import datetime
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from phtt._data.labels import Positions, sorting
from phtt._errors import DataWarning, InputError, listed, show, warn

_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:?\d\d)?)?)?")
_QUARTER = re.compile(r"(\d{4})[-_ :/]?Q([1-4])|Q([1-4])[-_ :/]?(\d{4})", re.IGNORECASE)


class Timeline:
    """Period labels as points in time.

    With `rows_as_given`, the labels belong to a matrix's rows, so text that says nothing of time
    is no reason to doubt their order.
    """

    def __init__(self, labels: pd.Index, *, rows_as_given: bool = False) -> None:
        self.labels = labels
        self.rows_as_given = rows_as_given
        self._times = _times(labels)
        if self._times is not None and self._times.has_duplicates:
            twins = labels[self._times == self._times[self._times.duplicated()][0]]
            raise InputError(
                f"the period labels {listed(twins)} mean the same time; use one of them"
            )

    def order(self) -> Positions:
        return sorting(self.labels if self._times is None else self._times)

    def require(self, what: str, used: Any = slice(None)) -> None:
        """Raise unless the periods are in time order. Warn if the `used` ones are uneven."""
        if self._times is None:
            if self.rows_as_given:
                return
            raise InputError(
                f"{what} needs the periods in time order, which cannot be told from labels such as "
                f"{listed(self.labels, 3)}; convert them to numbers, to dates (pandas.to_datetime) "
                "or to an ordered categorical (pandas.Categorical(..., ordered=True))"
            )
        if not self._times.is_monotonic_increasing:
            raise InputError(f"{what} needs the periods in time order; sort the panel's rows")
        at = _first_odd_step(self._times[used])
        if at is not None:
            before, after = self.labels[used][at : at + 2]
            warn(
                f"{what} treats the periods as evenly spaced, but their spacing is uneven: see the "
                f"step from {show(before)} to {show(after)}",
                DataWarning,
            )


def _times(labels: pd.Index) -> pd.Index | None:
    """Numbers or dates in the labels' order of time, if they have one."""
    if isinstance(labels, pd.CategoricalIndex):
        if not labels.ordered:
            return _times(labels.astype(labels.categories.dtype))
        # The categories give the order. They also give the spacing, if they agree with it.
        own = _times(labels.categories)
        agrees = own is not None and own.is_monotonic_increasing and own.is_unique
        return own[labels.codes] if own is not None and agrees else pd.Index(labels.codes)
    if isinstance(labels, pd.PeriodIndex | pd.TimedeltaIndex):
        return pd.Index(labels.asi8)
    if isinstance(labels, pd.DatetimeIndex):
        return labels
    if pd.api.types.is_numeric_dtype(labels.dtype):
        if pd.api.types.is_integer_dtype(labels.dtype):
            return labels
        return pd.Index(labels.to_numpy(float, na_value=np.nan))
    values = labels.tolist()
    if all(isinstance(value, datetime.date) for value in values):
        return _dates(values)
    if all(isinstance(value, str | numbers.Number) for value in values):
        return _times_of_text([str(value).strip() for value in values])
    return None


def _times_of_text(texts: list[str]) -> pd.Index | None:
    if all(_NUMBER.fullmatch(text) for text in texts):
        return pd.Index([float(text) if "." in text else int(text) for text in texts])
    if all(_ISO_DATE.fullmatch(text) for text in texts):
        return _dates(texts, format="ISO8601")
    quarters = [match for text in texts if (match := _QUARTER.fullmatch(text))]
    if len(quarters) == len(texts):
        return pd.Index([4 * int(q[1] or q[4]) + int(q[2] or q[3]) for q in quarters])
    return None


def _dates(values: list[Any], **how: str) -> pd.Index | None:
    try:
        return pd.to_datetime(values, utc=True, **how)
    except ValueError:
        return None


def _first_odd_step(times: pd.Index) -> int | None:
    """The first step unlike the usual one. Dates may be even by the clock or by a calendar."""
    if len(times) < 3:
        return None
    if isinstance(times, pd.DatetimeIndex):
        local = times.tz_localize(None)
        days = local.to_numpy().astype("datetime64[D]")
        scales = [times.asi8, local.asi8, np.busday_count(days[0], days)]
        if np.diff(days).min() >= np.timedelta64(25, "D"):
            scales.append(np.asarray(12 * local.year + local.month))
    else:
        scales = [np.asarray(times - times[0], float)]
    odd_steps = []
    for scale in scales:
        steps = np.diff(scale).astype(float)
        usual = np.sort(steps)[(len(steps) - 1) // 2]
        if usual > 0:  # A percent of slack lets rounded decimal years pass.
            odd_steps.append(np.flatnonzero(abs(steps - usual) > 0.02 * usual))
    fewest = min(odd_steps, key=len)
    return int(fewest[0]) if len(fewest) else None
