"""The true time order of period labels, and whether they are evenly spaced."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import DataWarning, InputError, listed, show, warn
from phtt._tables.labels import Positions, sorting
from phtt._time.calendars import Calendar, Times, calendar_of
from phtt._time.spellings import month_numbers, readings

_REMEDY = (
    "convert them to numbers, to dates (pandas.to_datetime with a format) or to an ordered "
    "categorical that lists them in time order (pandas.Categorical(labels, categories=[first, "
    "second, ...], ordered=True))"
)


class Timeline:
    """Period labels as points in time.

    With `rows_as_given`, the labels belong to a matrix's rows. Like an ordered categorical, these
    come with an order, and text that says nothing of time is no reason to doubt it.
    """

    def __init__(self, labels: pd.Index, *, rows_as_given: bool = False) -> None:
        self.labels = labels
        self.rows_as_given = rows_as_given
        # The places of ordered categories.
        self._ranks: Positions | None = None
        if isinstance(labels, pd.CategoricalIndex) and labels.ordered:
            self._ranks = np.asarray(labels.codes, np.intp)
        # Distinct integers or dates are distinct times in the same order, however they are read.
        integers = isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iu"
        self.sorts_plainly = integers or isinstance(labels, pd.DatetimeIndex)
        times = labels.to_numpy() if integers else self._times
        if times is not None and not _rises(times):
            self._require_distinct(pd.Index(times))

    @cached_property
    def _readings(self) -> list[Times]:
        found = readings(self.labels)
        if len(found) > 1 and (self.rows_as_given or self._ranks is not None):
            given = np.arange(len(self.labels)) if self._ranks is None else self.order()
            return ([times for times in found if _rises(times[given])] or found)[:1]
        return found[:1] if len(found) > 1 and _equivalent(found) else found

    @property
    def _times(self) -> Times | None:
        return self._readings[0] if len(self._readings) == 1 else None

    def _require_distinct(self, times: pd.Index) -> None:
        if times.has_duplicates:
            twins = self.labels[times == times[times.duplicated()][0]]
            raise InputError(
                f"the period labels {listed(twins)} mean the same time; use one of them"
            )

    def order(self) -> Positions:
        if self._ranks is not None:
            return self._ranks.argsort()
        if self.sorts_plainly or self._times is None:
            return sorting(self.labels)
        return np.asarray(self._times.argsort())

    @cached_property
    def listed(self) -> list[Any]:
        """The labels as Python's values. The list is shared, and must not be changed."""
        return list(self.labels.tolist())

    @cached_property
    def _scale(self) -> Times:
        """Increasing times. The labels give them if they agree with the order."""
        for times in (self._times, self._ranks):
            if times is not None and _rises(times):
                return times
        return np.arange(len(self.labels))

    @cached_property
    def _calendar(self) -> Calendar:
        return calendar_of(self._scale)

    def uneven_times(self) -> list[float] | None:
        """The periods' times from the first, in any unit; None if they count as evenly spaced."""
        calendar = self._calendar
        if not len(calendar.odd):
            return None
        times = calendar.ticks if calendar.regular else self._scale
        values = (times.asi8 if isinstance(times, pd.DatetimeIndex) else times).tolist()
        return [float(value - values[0]) for value in values]

    def before(self, steps: int) -> Positions:
        """For each period, the one `steps` calendar steps earlier, or -1 if that is absent."""
        ticks = self._calendar.ticks
        found = np.searchsorted(ticks, ticks - steps).clip(max=len(ticks) - 1)
        return np.where(ticks[found] == ticks - steps, found, -1)

    def require(self, what: str, used: Any = slice(None)) -> None:
        """Raise unless the periods are in time order. Warn if the `used` ones are uneven."""
        self._require_order(f"{what} needs the periods in time order")
        whole = self._calendar
        if isinstance(used, slice) and used == slice(None):
            calendar = whole
        else:
            calendar = calendar_of((whole.ticks if whole.regular else self._scale)[used])
        if len(calendar.odd):
            at = calendar.odd[0]
            before, after = self.labels[used][at : at + 2]
            treatment = (
                "Lags never bridge an absent period, but kernels, ar1 and opt_dim do"
                if whole.regular
                else "Each step counts as one period"
            )
            warn(
                f"{what} expects evenly spaced periods, but their spacing is uneven: see the step "
                f"from {show(before)} to {show(after)}. {treatment}",
                DataWarning,
            )

    def _require_order(self, need: str) -> None:
        labels, times = self.labels, self._times
        if self._ranks is not None and not _rises(self._ranks):
            raise InputError(f"{need}; sort the panel's rows")
        if times is not None:
            if _rises(times):
                return
            backwards = np.flatnonzero(times[1:] < times[:-1])
        elif self.rows_as_given or self._ranks is not None:
            backwards = _months_out_of_turn(labels)
        elif self._readings:
            raise InputError(
                f"{need}, but labels such as {listed(labels, 3)} are ambiguous: which number is "
                "the day, and which the month? Convert them with pandas.to_datetime and a format, "
                "such as format='%d/%m/%Y'"
            )
        else:
            raise InputError(
                f"{need}, which cannot be told from labels such as {listed(labels, 3)}; {_REMEDY}"
            )
        if len(backwards) == 0:
            return
        first, second = labels[backwards[0] : backwards[0] + 2]
        fault = f"{need}, but {show(first)} comes before {show(second)}"
        texts = list(map(str, labels))
        if texts == sorted(texts):
            raise InputError(
                f"{fault}: the labels are in alphabetical order, as pivot and pandas.Categorical "
                f"leave them. Before that step, {_REMEDY}"
            )
        if self._ranks is None and times is not None:
            raise InputError(f"{fault}; sort the panel's rows")
        warn(f"{fault}. The given order is used; correct it if that is not meant", DataWarning)


def _rises(times: Times) -> bool:
    values = times.asi8 if isinstance(times, pd.DatetimeIndex) else times
    return bool((values[1:] > values[:-1]).all())


def _equivalent(candidates: list[Times]) -> bool:
    """Whether all readings give one order and the same lags."""
    order = candidates[0].argsort()
    if not all(np.array_equal(times.argsort(), order) for times in candidates):
        return False
    first, *others = (calendar_of(times[order]).ticks for times in candidates)
    return all(np.array_equal(first, ticks) for ticks in others)


def _months_out_of_turn(labels: pd.Index) -> Positions:
    """The steps back among bare month names, if there are more than a new year explains."""
    months = month_numbers(labels)
    if months is None or (np.diff(months) % 12).sum() < 12:
        return np.empty(0, np.intp)
    return np.flatnonzero(np.diff(months) < 0)
