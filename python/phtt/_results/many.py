"""The result of `fit_many`, and the compact form in which it can hold a fit."""

from __future__ import annotations

import marshal
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from phtt._data.outline import Outline
from phtt._results.fit import Fit
from phtt._results.kinds import EupFit, KssFit

if TYPE_CHECKING:
    import pandas as pd

Item = Fit | Exception | bytes

_ARRAYS = ("params", "std_errors", "cov", "variance_shares")
_SCALARS = (
    *("estimator", "additive_effects", "intercept", "error_type", "spar", "status", "iterations"),
    *("factor_dim", "factor_dim_estimated", "dim_criterion", "d_max", "minima", "warnings"),
    *("ssr", "sigma2", "rsquared", "df_resid", "nobs", "dropped_periods", "dropped_units"),
)


def packed(fit: Fit) -> bytes:
    """A fit's small outputs, in a tenth of the memory that they take as objects."""
    record, panel = cast("dict[str, Any]", fit._record), fit._panel
    values = [record[name].tolist() for name in _ARRAYS] + [record[name] for name in _SCALARS]
    return marshal.dumps((values, panel._names, panel._text, panel.shape))


def _unpacked(item: bytes) -> Fit:
    values, names, text, shape = marshal.loads(item)
    record: Any = dict(zip((*_ARRAYS, *_SCALARS), values, strict=True))
    record |= {name: np.array(record[name], float) for name in _ARRAYS}
    outline = Outline(names, record["intercept"], shape)
    outline._text = text
    outline._absence = "fit_many(keep='small') has let go; use keep='all'"
    return (EupFit if record["estimator"] == "eup" else KssFit)(record, outline, {})


class Fits(Sequence[Any]):
    """The fits of `fit_many` in the panels' order, with a collected error in its panel's place."""

    def __init__(self, items: list[Item]) -> None:
        self._items = items

    def __len__(self) -> int:
        return len(self._items)

    @overload
    def __getitem__(self, position: int) -> Any: ...
    @overload
    def __getitem__(self, position: slice) -> Fits: ...
    def __getitem__(self, position: int | slice) -> Any:
        item = self._items[position]
        if isinstance(item, list):
            return Fits(item)
        return _unpacked(item) if isinstance(item, bytes) else item

    def __repr__(self) -> str:
        return f"<Fits: {len(self)} panels, {len(self.errors)} failed>"

    @property
    def errors(self) -> dict[int, Exception]:
        """The collected errors, by their panels' positions."""
        return {k: item for k, item in enumerate(self._items) if isinstance(item, Exception)}

    @cached_property
    def params(self) -> pd.DataFrame:
        """One row for each panel, with NaN where it failed or lacks a parameter."""
        return self._table("params")

    @cached_property
    def std_errors(self) -> pd.DataFrame:
        """Laid out as `params` is."""
        return self._table("std_errors")

    def _table(self, field: str) -> pd.DataFrame:
        import pandas as pd

        columns: dict[str, Any] = {}
        for row, fit in enumerate(self):
            if isinstance(fit, Exception):
                continue
            for name, value in zip(fit._names, fit._record[field].tolist(), strict=True):
                if name not in columns:
                    columns[name] = np.full(len(self), np.nan)
                columns[name][row] = value
        return pd.DataFrame(columns, pd.RangeIndex(len(self), name="panel"))
