"""Labels of units and periods: checked, sorted and turned into positions."""

from __future__ import annotations

import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from phtt._data.tables import values_of
from phtt._errors import DataWarning, InputError, listed, show, warn

Positions = NDArray[np.intp]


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


def distinct(column: pd.Series, what: str) -> tuple[Positions, pd.Index]:
    """Each row's position among the column's distinct values, and those values, unsorted."""
    try:
        codes, labels = pd.factorize(pd.Series(values_of(column), copy=False))
    except TypeError as error:
        raise TypeError(
            f"the {what} column {column.name!r} cannot serve as labels: {error}"
        ) from error
    if isinstance(labels, pd.CategoricalIndex) and not labels.ordered:
        labels = labels.astype(labels.categories.dtype)
    if labels.dtype == object:
        labels = labels.infer_objects()
    if len(codes) and codes.min() < 0:
        raise InputError(
            f"the {what} column {column.name!r} is missing in {(codes < 0).sum()} rows, the first "
            f"at position {int(np.argmin(codes))}; fill them in or drop those rows"
        )
    return codes, labels.rename(column.name)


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


def reorder(codes: Positions, labels: pd.Index, order: Positions) -> tuple[Positions, pd.Index]:
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return rank[codes], labels[order]
