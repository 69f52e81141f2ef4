"""Period labels read as times. A spelling counts only if it fits every label."""

from __future__ import annotations

import datetime
import numbers
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from phtt._time.calendars import Times

Whole = NDArray[np.int64]
Fields = dict[str, list[str]]

# A number is taken to hold a year only within these limits.
_FIRST_YEAR, _LAST_YEAR = 1600, 2299
# Two digits tell the order of years that span less than half a century.
_HALF_CENTURY = 50
# How far a decimal such as 2019.01 may lie from its digits: float32's error, in hundredths.
_DIGIT_SLACK = 0.02

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:letters]: month for month, name in enumerate(_NAMES.split(), 1) for letters in (3, 4, 9)
}
_PARTS_OF_A_YEAR = {"h": 2, "s": 2, "q": 4, "m": 12}

_GAP = r"[-_ :/.,']*"
_SEP = r"[-_ :/.,']+"
_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_FISCAL = rf"(?:(?:fy|cy|ay){_GAP})?"
_KIND = r"(?P<kind>[hsqmw])(?:tr|uarter|onth|eek|k|alf)?"
_PART = r"(?P<part>\d\d?)"
_MONTH = r"(?P<month>\d\d?)"
_NAME = rf"(?P<month>{'|'.join(_MONTHS)})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_CLOCK = (
    r"(?:[ t:,]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)?)?"
)
_NUMBER = r"(?P<number>[-+]?\d+(?:\.\d+)?)"
_ISO_TIME = (
    r"(?P<local>(?P<date>\d{4}-\d\d-\d\d)(?:[ t]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?)"
    r" ?(?P<zone>z|utc|[-+]\d\d(?::?\d\d)?)?"
)
_PARTS = (
    rf"{_FISCAL}{_ANY_YEAR}{_GAP}{_KIND}{_GAP}{_PART}",
    rf"{_KIND} ?{_PART}{_GAP}{_FISCAL}{_YEAR}",
    rf"{_KIND} ?{_PART}(?:{_SEP}|(?=fy)){_FISCAL}{_ANY_YEAR}",
    rf"{_PART}(?:st|nd|rd|th)? ?{_KIND}{_GAP}{_FISCAL}{_ANY_YEAR}",
)
# The first group that fits gives the readings. Its members cannot be told apart by their looks.
_DATES = (
    [rf"{_YEAR}{_SEP}{_MONTH}{_SEP}{_DAY}"],
    [rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}"],
    [rf"{_NAME}{_GAP}{_DAY}{_SEP}{_ANY_YEAR}"],
    [rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}"],
    [
        rf"{_DAY}{_SEP}{_MONTH}{_SEP}{_ANY_YEAR}",
        rf"{_MONTH}{_SEP}{_DAY}{_SEP}{_ANY_YEAR}",
        rf"(?P<year>\d\d){_SEP}(?P<month>\d\d){_SEP}(?P<day>\d\d)",
    ],
)
# Text beside a number that may count backwards.
_COUNTDOWN = re.compile(r"(?<![a-z])(ago|before|prior|pre|lag|minus|bce?)(?![a-z])|^t ?- ?$|^-$")


def readings(labels: pd.Index) -> list[Times]:
    """The labels as times: one reading, several if they are ambiguous, or none."""
    if isinstance(labels, pd.DatetimeIndex):
        return [] if labels.hasnans else [labels]
    if isinstance(labels, pd.CategoricalIndex):
        return readings(pd.Index(labels.tolist(), tupleize_cols=False))
    if isinstance(labels, pd.IntervalIndex):
        return readings(labels.left) if labels.left.is_unique else []
    if isinstance(labels, pd.PeriodIndex) and labels.freqstr == "D":
        return [pd.DatetimeIndex(labels.asi8.astype("datetime64[D]"))]
    if isinstance(labels, pd.PeriodIndex | pd.TimedeltaIndex):
        return [labels.asi8]
    if labels.dtype.kind in "iu" and not labels.hasnans:
        return [_decoded(labels.to_numpy(np.uint64 if labels.dtype.kind == "u" else np.int64))]
    if labels.dtype.kind in "iufb":
        values = labels.to_numpy(float, na_value=np.nan)
        return [_decoded(values)] if np.isfinite(values).all() else []
    items = labels.tolist()
    if not all(isinstance(item, str | numbers.Number | datetime.date) for item in items):
        return []
    texts = _cleaned(items)
    return (_dated(texts) or _counted(texts)) if texts else []


def are_dates(labels: pd.Index) -> bool:
    """Whether labels are plainly dates or parts of years, as no code of a unit would be."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    if labels.dtype.kind in "iufb":
        return False
    texts = _cleaned(labels.tolist())
    years = [
        re.search(r"(?<![\d.])(19|20)\d\d(?![\d.])|[a-z]{3}|\d\.\d+\.", text) for text in texts
    ]
    return all(years) and bool(_dated(texts))


def month_numbers(labels: pd.Index) -> Whole | None:
    """The numbers of labels that name a month and no year."""
    months = [_MONTHS.get(text.rstrip(".")) for text in _cleaned(labels.tolist())]
    return None if None in months else np.array(months)


def _cleaned(items: list[Any]) -> list[str]:
    texts = (" ".join(unicodedata.normalize("NFKC", str(item)).lower().split()) for item in items)
    return [re.sub("[\u2010-\u2015\u2212]", "-", text).replace("\u2019", "'") for text in texts]


def _fields(pattern: str, texts: list[str]) -> Fields:
    """The named groups of all texts, or nothing if one does not match."""
    compiled = re.compile(pattern, re.ASCII)
    matches = []
    for text in texts:
        if not (match := compiled.fullmatch(text)):
            return {}
        matches.append(match)
    return {name: [match[name] or "" for match in matches] for name in compiled.groupindex}


def _whole(texts: list[str]) -> Whole:
    return np.array([_MONTHS.get(text) or int(text or 0) for text in texts])


def _years(texts: list[str]) -> Whole | None:
    """Years in full. Two digits go in the centuries that keep them closest together."""
    years = _whole(texts)
    lengths = set(map(len, texts))
    if lengths != {2}:
        return years if lengths == {4} else None
    known = np.unique(years)
    first = known[np.argmax(np.diff(known, prepend=known[-1] - 100))]
    later = (years - first) % 100
    start = first + (1900 if first >= _HALF_CENTURY else 2000)
    return np.asarray(start + later) if later.max() < _HALF_CENTURY else None


def _dated(texts: list[str]) -> list[Times]:
    if fields := _fields(_ISO_TIME, texts):
        # With one label a day, the local date is what is evenly spaced.
        daily = len(set(fields["date"])) == len(texts)
        zones = [""] * len(texts) if daily else [z.replace("utc", "z") for z in fields["zone"]]
        stamps = [
            (local + zone).upper() for local, zone in zip(fields["local"], zones, strict=True)
        ]
        return _parsed(stamps, "ISO8601")
    for group in _DATES:
        fitting = [fields for form in group if (fields := _fields(form + _CLOCK, texts))]
        if found := [times for fields in fitting for times in _dates(fields)]:
            return found
    return next(([times] for times in _parts_of_years(texts) if times is not None), [])


def _parsed(texts: list[str], form: str) -> list[Times]:
    try:
        return [pd.to_datetime(texts, format=form, utc=True).tz_localize(None)]
    except ValueError:
        return []


def _dates(fields: Fields) -> list[Times]:
    years = _years(fields["year"])
    if years is None:
        return []
    days = zip(years, _whole(fields["month"]), fields["day"], strict=True)
    half = np.array(fields["half"])
    hours = _whole(fields["hour"])
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
    seconds = [float(second or 0) for second in fields["second"]]
    clock = pd.to_timedelta(3600 * hours + 60 * _whole(fields["minute"]) + seconds, unit="s")
    dates = _parsed([f"{year}-{month}-{day}" for year, month, day in days], "%Y-%m-%d")
    return [date + clock for date in dates] if any(fields["hour"]) else dates


def _parts_of_years(texts: list[str]) -> Iterator[Whole | None]:
    """An attempt for each spelling of years, halves, quarters, months or weeks that fits."""
    for form in _PARTS:
        fields = _fields(form, texts)
        if fields and len(set(fields["kind"])) == 1:
            years, parts, kind = _years(fields["year"]), _whole(fields["part"]), fields["kind"][0]
            if kind == "w":
                yield _weeks(years, parts, iso=all(re.search(r"-w\d\d$", t) for t in texts))
            else:
                yield _in_years(years, parts, _PARTS_OF_A_YEAR[kind])
    for form in (rf"{_NAME}{_GAP}{_ANY_YEAR}", rf"{_ANY_YEAR}{_GAP}{_NAME}"):
        if fields := _fields(form, texts):
            months = _in_years(_years(fields["year"]), _whole(fields["month"]), 12)
            if months is not None and not _may_be_days(_whole(fields["year"]), months):
                yield months
    spans = _fields(rf"{_FISCAL}{_ANY_YEAR} ?(?:[-/_]|to) ?(?P<end>\d{{4}}|\d\d)", texts)
    starts = _years(spans["year"]) if spans else None
    if starts is not None and len(set(starts)) < len(starts):
        starts = None
    if starts is not None and ((_whole(spans["end"]) - starts) % 100 == 1).all():
        yield starts  # 2011-12 is then a fiscal year, and not December.
    for form in (rf"{_YEAR}{_SEP}{_PART}", rf"{_PART}{_SEP}{_YEAR}"):
        if fields := _fields(form, texts):
            years, parts = _whole(fields["year"]), _whole(fields["part"])
            if _are_years(years):
                short = all(len(part) == 1 for part in fields["part"])
                yield _in_years(
                    years, parts, parts.max() if short and parts.max() in (2, 4) else 12
                )
    if starts is not None and len(spans["year"][0]) == 4:
        yield starts
    if fields := _fields(rf"fy{_GAP}{_ANY_YEAR}", texts):
        yield _years(fields["year"])


def _may_be_days(digits: Whole, months: Whole) -> bool:
    """Jan-19 is taken for a month only if that gives a mostly even run of months."""
    if digits.min() == 0 or digits.max() > 31 or len(set(months % 12)) == 1:
        return False
    steps = np.diff(np.unique(months))
    return bool(steps.min() > 6 or steps.mean() > 1.5 * steps.min())


def _are_years(years: NDArray[Any]) -> bool:
    return bool(years.min() >= _FIRST_YEAR and years.max() <= _LAST_YEAR)


def _in_years(years: Whole | None, parts: Whole, count: int) -> Whole | None:
    if years is None or parts.min() < 1 or parts.max() > count:
        return None
    return count * years + parts


def _weeks(years: Whole | None, weeks: Whole, *, iso: bool) -> Whole | None:
    """Stata's years have 52 weeks. Others have a 53rd if a label or the ISO calendar says so."""
    if years is None or weeks.min() < 1 or weeks.max() > 53 or not _are_years(years):
        return None
    long = set(years[weeks == 53])
    if iso:
        span = range(years.min(), years.max())
        long |= {year for year in span if datetime.date(year, 12, 28).isocalendar().week == 53}
    return np.asarray(52 * years + weeks + np.searchsorted(sorted(long), years))


def _counted(texts: list[str]) -> list[Times]:
    """Numbers, alone or within one fixed text."""
    if _fields(_NUMBER, texts):
        digits = texts
    else:
        fields = _fields(r"(?P<before>\D*)(?P<number>\d+)(?P<after>\D*)", texts)
        if not fields:
            return []
        digits = fields["number"]
        before = set(fields["before"])
        after = {re.sub(r"^(st|nd|rd|th)\b", "", text) for text in fields["after"]}
        if len(before) > 1 or len(after) > 1 or len(set(map(int, digits))) < len(digits):
            return []
        if any(map(_COUNTDOWN.search, before | after)):
            return []
    if _fields(r"\d\d(?P<end>)", digits) and "00" in digits and "99" in digits:
        years = _years(digits)  # 98, 99, 00, 01
        if years is not None:
            return [years]
    values = np.array([float(text) if "." in text else int(text) for text in digits])
    return [values if values.dtype == object else _decoded(values)]


def _decoded(values: NDArray[Any]) -> Times:
    """Numbers as they are, unless their digits spell dates, as in 201901 or 2019.01."""
    if len(values) < 3:
        return values
    low, high = values.min(), values.max()
    found: Times | None = None
    if values.dtype.kind == "f" and (values % 1).any():
        found = _decimal_dates(values) if low >= 1 and high < _LAST_YEAR + 1 else None
    elif low >= 10 * _FIRST_YEAR and high < 10_000 * (_LAST_YEAR + 1):
        found = _whole_dates(values.astype(np.int64))
    return values if found is None else found


def _whole_dates(values: Whole) -> Times | None:
    if _are_years(values // 10_000):
        return next(iter(_parsed(list(map(str, values)), "%Y%m%d")), None)
    years, parts = np.divmod(values, 100)
    if _are_years(years):
        if parts.max() >= 52:
            return _weeks(years, parts, iso=False)
        return _in_years(years, parts, 12)
    years, parts = np.divmod(values, 10)
    return _in_years(years, parts, 2 if parts.max() == 2 else 4) if _are_years(years) else None


def _decimal_dates(values: NDArray[np.float64]) -> Times | None:
    if values.max() < 13:  # 01.2019, read as a number.
        digits = np.rint(10_000 * values).astype(np.int64)
        months, years = np.divmod(digits, 10_000)
        exact = abs(10_000 * values - digits).max() < _DIGIT_SLACK
        return _in_years(years, months, 12) if exact and _are_years(years) else None
    digits = np.rint(100 * values).astype(np.int64)
    if abs(100 * values - digits).max() > _DIGIT_SLACK or not _are_years(digits // 100):
        return None
    if (digits % 10).any():
        return _in_years(digits // 100, digits % 100, 12)
    return _whole_dates(digits // 10)
