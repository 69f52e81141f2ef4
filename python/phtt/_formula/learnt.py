"""What a formula has learnt from the fitted rows, and needs again for new ones."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError
from phtt._formula.table import POOL, UNIT, Reach
from phtt._formula.values import Values, any_of, taken


@dataclass
class Learnt:
    """Plain data: numbers, labels, and lists, arrays and dictionaries of them."""

    # By column: its "kind"; a categorical's "categories", and whether they are "ordered"; and the
    # "unit" and any "zone" of times.
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By categorical factor: its levels, and the values that stood only in rows left out.
    levels: dict[str, list[Any]] = field(default_factory=dict)
    unused: dict[str, list[Any]] = field(default_factory=dict)
    # By expression: a statistic such as x.mean(), or the state of a scaling or a spline.
    statistics: dict[str, Any] = field(default_factory=dict)
    # By expression that reads other rows in a way that cannot be kept: a digest of what it read.
    pooled: dict[str, str] = field(default_factory=dict)
    within_units: dict[str, str] = field(default_factory=dict)
    unstorable: str | None = None  # Why no file can hold the formula.

    def note_rows(self, key: str, reach: Reach, inputs: list[Values], cells: Any, use: str) -> None:
        """Code that read other rows may run again only on the same rows, in whatever order."""
        pooled = reach is POOL or key in self.pooled
        # A chunk to apply has the whole of its units.
        if not pooled and (use == "apply" or not (reach is UNIT or key in self.within_units)):
            return
        order = np.argsort(cells, kind="stable")
        digests = self.pooled if pooled else self.within_units
        digest = hashlib.sha256(cells[order].astype(np.int64).tobytes())
        if pooled:
            digest.update(any_of([each.unknown for each in inputs])[order].tobytes())
            for frame in (pd.DataFrame(taken(each.numbers(), order)) for each in inputs):
                digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
        if use == "fit":
            digests[key] = digest.hexdigest()
        elif digests.get(key) != digest.hexdigest():
            raise not_kept(key, use)


def not_kept(expression: str, use: str) -> InputError:
    return InputError(
        f"{expression!r} depends on other rows, and {use} cannot reuse what it read in the "
        "fitted data; make it a column before the fit, or use center(x) or scale(x)"
    )
