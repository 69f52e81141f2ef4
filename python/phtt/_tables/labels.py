"""Labels of units, periods and categories: checked, sorted and turned into positions."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from phtt._errors import DataWarning, InputError, listed, show, warn
from phtt._native import core

Positions = NDArray[np.intp]

# Numbers as spreadsheets and other locales write them: 1,5  1 234.5  (12)  $3  4%  1e-3
_WRITTEN_NUMBER = re.compile(
    r"[-+\u2212(']?[$€£]?\s*[.,]?\d[\d.,'\u2019_\s]*([eE][-+]?\d+)?[-%$€£)\s]*"
)
_MOST_LEVELS = 200
# A categorical is taken at its word, unless it is plainly a measurement.
_DECIMAL = re.compile(r"\d[.,]\d")
_MOST_DECIMAL_LEVELS = 20
# More numbers than a rating scale with labelled ends has.
_MOST_NUMBERS_BESIDE_LABELS = 10


def checked_labels(labels: Any, what: str, count: int) -> pd.Index:
    """The labels that a caller gave for one side of a matrix."""
    if isinstance(labels, str) or not np.iterable(labels):
        raise TypeError(f"{what}s must be a sequence of labels; got {labels!r}")
    index = labels if isinstance(labels, pd.Index) else pd.Index(labels, tupleize_cols=False)
    if len(index) != count:
        raise InputError(f"{what}s has {len(index)} labels, but the panel has {count} {what}s")
    if index.has_duplicates:
        raise InputError(
            f"{what} labels must be unique; {listed(index[index.duplicated()])} repeats"
        )
    warn_of_lookalikes(index, f"{what} labels")
    return (
        index
        if any(name is not None for name in index.names) or index.nlevels > 1
        else index.rename(what)
    )


def warn_of_lookalikes(labels: pd.Index, what: str) -> None:
    """`labels` are distinct. Warn if some differ only in spaces, letter case or encoding."""
    if not (labels.dtype == object or pd.api.types.is_string_dtype(labels.dtype)):
        return
    if not core.may_look_alike(text_buffers(labels.to_flat_index().array)):
        return
    seen: dict[str, object] = {}
    for label in labels.tolist():
        plain = "".join(unicodedata.normalize("NFKC", str(label)).split()).casefold()
        twin = seen.setdefault(plain, label)
        if twin is not label:
            warn(
                f"the {what} {show(twin)} and {show(label)} differ only in spaces, letter case or "
                "encoding, and are taken as different; clean them if they are the same",
                DataWarning,
            )
            return


def text_buffers(values: Any) -> Any:
    """A pandas array of text or objects in the form that the core reads, without a copy."""
    in_arrow = isinstance(values, pd.arrays.ArrowExtensionArray)
    return values.__arrow_array__() if in_arrow else np.asarray(values)


def positions_among(known: pd.Index, labels: pd.Index, what: str) -> Positions:
    """The place of each of `labels` among those that a fit knows."""
    found = pd.Index(known.tolist(), tupleize_cols=False).get_indexer(
        pd.Index(labels.tolist(), tupleize_cols=False)
    )
    if (found < 0).any():
        raise InputError(
            f"the fit does not know the {what} {listed(labels[found < 0])}; effects exist only "
            f"for the {what}s that were fitted"
        )
    return np.asarray(found)


def sorting(labels: pd.Index) -> Positions:
    """The order of labels, by their text if they cannot be compared."""
    try:
        return np.asarray(labels.argsort())
    except TypeError:
        return np.argsort([f"{label} {type(label)}" for label in labels])


def distinct_labels(values: pd.Series, name: object) -> Any:
    """The values that are not missing, each once. A list or a mapping is no label."""
    try:
        return values.dropna().unique()
    except TypeError as error:
        raise InputError(f"{name!r} must hold one number or label in each row: {error}") from error


def check_categorical(levels: pd.Index, name: object) -> None:
    texts = [level for level in levels if isinstance(level, str)]
    if sum(bool(_DECIMAL.search(text)) for text in texts) > _MOST_DECIMAL_LEVELS:
        _refuse_written_numbers(levels, name)
    labels = [text for text in texts if not _WRITTEN_NUMBER.fullmatch(text.strip())]
    numbers = len(levels) - len(labels)
    if labels and numbers > max(_MOST_NUMBERS_BESIDE_LABELS, len(labels)):
        warn(
            f"{name!r} has {numbers} numeric values beside the labels {listed(labels, 3)}, as a "
            "Stata variable with a few labelled values does, and each gets a dummy; read the file "
            f"with convert_categoricals=False, or write C({name}) if they are categories",
            DataWarning,
        )


def check_text(levels: pd.Index, name: object, only_labels: bool) -> None:
    if not only_labels:
        _refuse_written_numbers(levels, name)
        if len(levels) > _MOST_LEVELS:
            raise InputError(
                f"{name!r} is text with {len(levels)} different values, such as "
                f"{listed(levels[:3])}; write C({name}) if you want a dummy for each"
            )
    warn_of_lookalikes(levels, f"values of {name!r}")


def _refuse_written_numbers(levels: pd.Index, name: object) -> None:
    numeric = np.array([bool(_WRITTEN_NUMBER.fullmatch(str(v).strip())) for v in levels])
    if numeric.mean() >= 0.5:
        others = f", beside {listed(levels[~numeric], 3)}" if not numeric.all() else ""
        raise InputError(
            f"{name!r} holds numbers stored as text, such as {listed(levels[numeric][:3])}"
            f"{others}; convert it (pandas.to_numeric, or decimal=',' in read_csv), or write "
            f"C({name}) if they are categories"
        )
