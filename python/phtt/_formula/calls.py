"""How other code gets its inputs, and which rows of its result are missing."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from phtt._formula.probes import Probe, differs
from phtt._formula.values import Mask, Values, any_of, widened

# A comparison with a missing value is missing, but these ask whether a value is.
GAP_TESTS = {"isna", "isnull", "isnan", "notna", "notnull", "isfinite"}
# These compare, though their result is no boolean.
_BINNINGS = {"digitize", "searchsorted"}


def is_per_row(result: Any, rows: int) -> bool:
    if isinstance(result, pd.Series | pd.DataFrame):
        return bool(result.index.equals(pd.RangeIndex(rows)))
    arrays = np.ndarray | pd.Index | pd.api.extensions.ExtensionArray | list
    return isinstance(result, arrays) and np.ndim(result) in (1, 2) and len(result) == rows


def attempt(probe: Probe, tree: ast.expr, name: str, inputs: Mapping[str, Values]) -> Any:
    """The probe with the dtypes that suit the code, and its result.

    Booleans show their gaps to code that can take them. Whole numbers are floats if integers
    would overflow, and integers if the code needs them.
    """
    receiver = getattr(getattr(getattr(tree, "func", None), "value", None), "id", None)
    gapped = {key: each for key, each in inputs.items() if each.kind == "b" and each.unknown.any()}
    choices = [probe]
    if name in GAP_TESTS or name == "nan_to_num":
        choices.insert(0, probe.replacing({key: each.numbers() for key, each in gapped.items()}))
    elif receiver in gapped:
        nullable = pd.arrays.BooleanArray(gapped[receiver].data, gapped[receiver].unknown)
        choices.insert(0, probe.replacing({receiver: pd.Series(nullable)}))
    floats = {key: each.numbers() for key, each in inputs.items() if each.kind == "i"}
    failure = None
    for choice in choices:
        try:
            result = choice.result()
        except Exception as error:
            failure = error
            continue
        if floats and _holds_integers(result):
            with suppress(Exception):
                wide = choice.replacing(floats)
                if not np.allclose(np.asarray(result, float), np.asarray(wide.result(), float)):
                    return wide, wide.result()
        return choice, result
    whole = {
        key: each.data.astype(np.int64)
        for key, each in inputs.items()
        if each.kind == "f" and (each.data == each.data.astype(np.int64)).all()
    }
    numbers = {key: each.numbers() for key, each in inputs.items()}
    for choice in (probe.replacing(numbers), probe.replacing(whole)):
        with suppress(Exception):
            return choice, choice.result()
    assert failure is not None
    raise failure


def _holds_integers(result: Any) -> bool:
    """Or numbers that may have been made from them."""
    return getattr(getattr(result, "dtype", None), "kind", "O") in "iuf"


def unknown_rows(
    probe: Probe, name: str, inputs: Mapping[str, Values], result: Any, order: Any
) -> Mask:
    """Where the result is NaN or a comparison for want of an input. In the order of `probe`."""
    data, missing, _ = widened(result)
    gaps = any_of([each.unknown for each in inputs.values()])[order]
    unknown: Mask = missing & gaps
    if name in GAP_TESTS or not gaps.any():
        return unknown
    for key, each in inputs.items():
        own = each.unknown[order]
        if not own.any():
            continue
        if probe.inputs[key].dtype == bool:  # A gap matters if True and False give other results.
            flipped = probe.replacing({key: each.data ^ each.unknown}).result()
            unknown = unknown | (own & differs(widened(flipped)[0], data))
        elif name in _BINNINGS:
            unknown = unknown | own
        elif each.kind != "b" and data.dtype == bool:
            tests_gaps = not own.all() and ((data == own).all() or (data != own).all())
            unknown = unknown if tests_gaps else unknown | own
    return unknown
