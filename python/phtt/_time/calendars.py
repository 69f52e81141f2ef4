"""The calendar that a sequence of times follows, and each time's place on it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Numbers, or dates with or without a time zone.
Times: TypeAlias = NDArray[Any] | pd.DatetimeIndex

# Months written as decimal years, to two places, are up to 12% of a step off.
_ROUNDING_OF_MONTHS = 0.13
# Other steps count as equal within this share, which allows for rounded labels.
_SLACK = 0.02
# Markets close for up to seven working days at the lunar new year. A longer break is a hole.
_LONGEST_HOLIDAY = 7
# Even around Christmas, at most one step in four passes over a holiday.
_MOST_HOLIDAYS = 0.25
# It takes three weeks to tell a weekly day of rest from a day that is absent by chance.
_DAYS_TO_SEE_A_WEEK = 21
_DAY = np.timedelta64(1, "D")


class Calendar(NamedTuple):
    """Increasing times as counts of steps. The counts skip any period that is absent."""

    ticks: NDArray[np.int64]
    odd: NDArray[np.intp]  # The steps that are unlike the usual one.
    regular: bool  # If not, nothing can be called absent, and the ticks are consecutive.


def calendar_of(times: Times) -> Calendar:
    """The calendar that fits increasing times best."""
    if len(times) < 3:
        return _even(len(times))
    uneven = []
    for steps in _date_steps(times) if isinstance(times, pd.DatetimeIndex) else [_steps(times)]:
        shortest = steps.min()
        if shortest > 0:
            if shortest == steps.max():
                return _even(len(times))
            uneven.append(steps)
    found = list(map(_counted, uneven))
    if not found:
        return Calendar(np.arange(len(times)), np.zeros(1, np.intp), False)
    return min(found, key=lambda calendar: (not calendar.regular, len(calendar.odd)))


def _even(count: int) -> Calendar:
    return Calendar(np.arange(count), np.empty(0, np.intp), True)


def _steps(numbers: NDArray[Any]) -> NDArray[Any]:
    steps = numbers[1:] - numbers[:-1]
    if steps.dtype.kind == "f":
        months = np.rint(12 * steps)
        if months.min() == 1 and abs(12 * steps - months).max() < _ROUNDING_OF_MONTHS:
            return np.asarray(months)
    return np.asarray(steps)


def _counted(steps: NDArray[Any]) -> Calendar:
    """Steps are regular if all are multiples of the shortest, and at least half equal it."""
    lengths = steps.astype(float) / float(np.sort(steps)[(len(steps) - 1) // 2])
    odd = np.flatnonzero(abs(lengths - 1) > _SLACK)
    counts = np.rint(lengths)
    # Beyond 2**53, floats no longer count one by one.
    if counts.min() >= 1 and counts.sum() < 2**53 and (abs(lengths - counts) <= _SLACK).all():
        return Calendar(np.append(0, counts.cumsum()).astype(np.int64), odd, True)
    return Calendar(np.arange(len(steps) + 1), odd, False)


def _date_steps(times: pd.DatetimeIndex) -> Iterator[NDArray[Any]]:
    """The steps between dates, on each scale that may suit them."""
    yield np.diff(times.asi8)
    local = times.values if times.tz is None else times.tz_localize(None).values
    days = local.astype("datetime64[D]")
    apart = np.diff(days.view(np.int64))
    shortest = apart.min()
    if shortest < 1:
        yield np.diff(local.view(np.int64))
        return
    yield apart
    if shortest >= 10:
        months = days.astype("datetime64[M]")
        if shortest >= 25:
            yield np.diff(months.view(np.int64))
            # Holidays and time zones move some dates across the turn of a month.
            yield np.diff((days + 7 * _DAY).astype("datetime64[M]").view(np.int64))
        else:
            for middle in (14, 15):  # Twice a month: the 1st and 15th, or the 15th and last.
                yield np.diff(2 * months.view(np.int64) + (days - months >= middle * _DAY))
    elif 2 * np.count_nonzero(apart == 7) >= len(apart):
        yield np.diff((days.view(np.int64) + 3) // 7)  # A holiday moves a date within its week.
    elif shortest < 7:
        yield from _working_day_steps(days)


def _working_day_steps(days: NDArray[np.datetime64]) -> Iterator[NDArray[Any]]:
    seen = np.bincount((days.view(np.int64) + 3) % 7, minlength=7) > 0  # From Monday on.
    weeks = [] if seen[5:].any() else [np.arange(7) < 5]
    if not seen.all() and days[-1] - days[0] >= _DAYS_TO_SEE_A_WEEK * _DAY:
        weeks.append(seen)
    for week in weeks:
        steps = np.busday_count(days[:-1], days[1:], weekmask=week.astype(int))
        holidays = (steps > 1) & (steps <= 1 + _LONGEST_HOLIDAY)
        trading = week.sum() >= 5 and holidays.mean() <= _MOST_HOLIDAYS
        yield np.where(holidays, 1, steps) if trading else steps
