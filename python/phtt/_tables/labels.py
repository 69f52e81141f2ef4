"""Labels of units and periods: checked, sorted and turned into positions."""

from __future__ import annotations

import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from phtt._errors import DataWarning, InputError, listed, show, warn
from phtt._native import core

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
