"""The result of `fit_many`, and the compact form in which it can hold a fit."""

from __future__ import annotations

import marshal
import pickle
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from phtt._data.outline import PERIODS, UNITS, Outline
from phtt._results.fit import Fit, state_of
from phtt._results.kinds import FIT_CLASSES
from phtt._results.state import FitState

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import Array

Item = Fit | Exception | bytes  # Bytes are a packed fit.

# The parts of a fit's record that keep="small" keeps.
_ARRAYS = ("params", "std_errors", "cov", "variance_shares")
_PLAIN_VALUES = (
    *("estimator", "additive_effects", "intercept", "error_type", "spar", "status", "iterations"),
    *("factor_dim", "factor_dim_estimated", "dim_criterion", "d_max", "minima", "warnings"),
    *("ssr", "sigma2", "rsquared", "df_resid", "nobs", "dropped_periods", "dropped_units"),
    *("bias_corrected", "rotated", "shrunk", "dropped_regressors"),
)
_SETTINGS = ("kernel_weights", "small_sample", "dynamic_lags", "clusters")


class _LetGo(Outline):
    """What keep="small" leaves of a panel. Of its labels, only the dropped ones remain."""

    why_no_data = "fit_many(keep='small') has let go; use keep='all'"
    dropped: list[pd.Index] | None = None  # By axis.

    def labels_at(self, axis: int, positions: list[int]) -> pd.Index:
        if self.dropped is None:
            return super().labels_at(axis, positions)
        return self.dropped[axis].copy(deep=True)


def packed(fit: Fit) -> bytes:
    """A fit's small outputs, in a tenth of the memory that they take as objects."""
    state = state_of(fit)
    record, data = cast("dict[str, Any]", state.record), state.data
    values = [record[name].tolist() for name in _ARRAYS] + [record[name] for name in _PLAIN_VALUES]
    settings = [record["inference_settings"][name] for name in _SETTINGS]
    settings = [each.tolist() if isinstance(each, np.ndarray) else each for each in settings]
    # marshal takes neither labels nor classes, which few fits need.
    axes = (PERIODS, UNITS)
    dropped = (
        [state.dropped_labels(axis) for axis in axes] if any(map(state.dropped, axes)) else None
    )
    rare = pickle.dumps((dropped, state.noted)) if dropped or state.noted else None
    return marshal.dumps((values, settings, data.names, data.formula_text, data.shape, rare))


def _unpacked(item: bytes) -> Fit:
    values, settings, names, formula_text, shape, rare = marshal.loads(item)
    record: Any = dict(zip((*_ARRAYS, *_PLAIN_VALUES), values, strict=True))
    record |= {name: np.array(record[name], float) for name in _ARRAYS}
    record["inference_settings"] = dict(zip(_SETTINGS, settings, strict=True))
    outline = _LetGo(names, record["intercept"], shape)
    outline.formula_text = formula_text
    outline.dropped, noted = pickle.loads(rare) if rare else (None, ())
    return FIT_CLASSES[record["estimator"]](FitState(record, outline, None, noted))


class Fits(Sequence[Any]):
    """The fits of `fit_many` in the panels' order, with a collected error in its panel's place."""

    def __init__(self, items: list[Item]) -> None:
        self._items = items
        self._columns: dict[str, dict[str, Array]] = {}  # By field, once they have been gathered.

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

    @property
    def params(self) -> pd.DataFrame:
        """One row for each panel, with NaN where it failed or lacks a parameter."""
        return self._table("params")

    @property
    def std_errors(self) -> pd.DataFrame:
        """Laid out as `params` is."""
        return self._table("std_errors")

    def _table(self, field: str) -> pd.DataFrame:
        import pandas as pd

        if field not in self._columns:
            self._columns[field] = self._gather(field)
        return pd.DataFrame(self._columns[field], pd.RangeIndex(len(self), name="panel"), copy=True)

    def _gather(self, field: str) -> dict[str, Array]:
        columns: dict[str, Array] = {}
        for row, fit in enumerate(self):
            if isinstance(fit, Exception):
                continue
            state = state_of(fit)
            for name, value in zip(state.parameter_names, state.array(field).tolist(), strict=True):
                if name not in columns:
                    columns[name] = np.full(len(self), np.nan)
                columns[name][row] = value
        return columns
