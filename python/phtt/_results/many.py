"""The result of `fit_many`, and the compact form in which it can hold a fit."""

from __future__ import annotations

import marshal
import pickle
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from phtt._errors import InputError, muted
from phtt._panel.outline import PERIODS, UNITS, Outline
from phtt._results.coefficients import half_width, two_sided, z_statistics
from phtt._results.fit import Fit, state_of
from phtt._results.keys import Keys
from phtt._results.kinds import FIT_CLASSES
from phtt._results.state import FitState

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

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
_SETTINGS = [
    f"inference_{name}" for name in ("kernel_weights", "small_sample", "dynamic_lags", "clusters")
]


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
    settings = [record[name] for name in _SETTINGS]
    settings = [each.tolist() if isinstance(each, np.ndarray) else each for each in settings]
    # marshal takes no labels, classes or arrays, which few fits need.
    axes = (PERIODS, UNITS)
    dropped = (
        [state.dropped_labels(axis) for axis in axes] if any(map(state.dropped, axes)) else None
    )
    others = (dropped, state.noted, record["inference_two_way_clusters"])
    rare = pickle.dumps(others) if any(others) else None
    return marshal.dumps((values, settings, data.names, data.formula_text, data.shape, rare))


def _unpacked(item: bytes) -> Fit:
    values, settings, names, formula_text, shape, rare = marshal.loads(item)
    record: Any = dict(zip((*_ARRAYS, *_PLAIN_VALUES), values, strict=True))
    record |= {name: np.array(record[name], float) for name in _ARRAYS}
    record |= dict(zip(_SETTINGS, settings, strict=True))
    outline = _LetGo(names, record["intercept"], shape)
    outline.formula_text = formula_text
    outline.dropped, noted, two_way = pickle.loads(rare) if rare else (None, (), [])
    record["inference_two_way_clusters"] = two_way
    return FIT_CLASSES[record["estimator"]](FitState(record, outline, None, noted))


class Fits(Sequence[Any]):
    """The fits of `fit_many` in the panels' order, with a collected error in its panel's place.

    ``fits[0]`` goes by position, and ``fits["north"]`` by key. A whole number always means a
    position, so use `at` for keys such as years. ``key in fits`` goes by key.
    """

    _keys: Keys | None = None  # None if they are the positions.

    def __init__(self, items: list[Item], keys: Keys | None = None) -> None:
        self._items = items
        self._keys = keys
        self._columns: dict[str, dict[str, Array]] = {}  # By field, once they have been gathered.

    def __len__(self) -> int:
        return len(self._items)

    @overload
    def __getitem__(self, position: int) -> Any: ...
    @overload
    def __getitem__(self, position: slice) -> Fits: ...
    @overload
    def __getitem__(self, position: Any) -> Any: ...
    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return self._some(range(len(self))[position])
        if self._keys is not None and not hasattr(position, "__index__"):
            return self.at(position)
        try:
            item = self._items[position]
        except IndexError:
            hint = "; to look up a key, use fits.at(key)" * (self._keys is not None)
            raise IndexError(f"no position {position} among {len(self)} fits{hint}") from None
        return _unpacked(item) if isinstance(item, bytes) else item

    def __contains__(self, key: object) -> bool:
        """Whether `at` knows the key. A fit or an error is looked for among the items."""
        if isinstance(key, Fit | Exception):
            return any(key is item for item in self._items)
        try:
            self.at(key)
        except (KeyError, TypeError):
            return False
        return True

    def __repr__(self) -> str:
        noun = "panels" if self._keys is None else self._keys.noun
        return f"<Fits: {len(self)} {noun}, {len(self.errors)} failed>"

    def at(self, key: Any) -> Any:
        """The fit with this key. The first part of a key gives the `Fits` that share it."""
        import pandas as pd

        if (position := self._positions.get(key)) is not None:
            return self[position]
        try:
            with muted():  # pandas would warn that the keys are not sorted.
                found = np.arange(len(self))[self._index.get_loc(key)]
        except (KeyError, pd.errors.InvalidIndexError):
            raise KeyError(f"no fit has the key {key!r}; see fits.keys") from None
        return self._some(found) if found.ndim else self[found]

    @property
    def keys(self) -> pd.Index:
        """Each fit's key: its group, its window's last period, both, or else its position."""
        return self._index.copy(deep=True)

    @property
    def errors(self) -> dict[Any, Exception]:
        """The collected errors, by key."""
        pairs = zip(self._key_values, self._items, strict=True)
        return {key: item for key, item in pairs if isinstance(item, Exception)}

    @property
    def params(self) -> pd.DataFrame:
        """One row for each panel, with NaN where it failed or lacks a parameter."""
        return self._table("params")

    @property
    def std_errors(self) -> pd.DataFrame:
        """Laid out as `params` is."""
        return self._table("std_errors")

    def tidy(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """The fits' `tidy()` tables, indexed by key and term. A failed fit has no rows."""
        import pandas as pd

        params = self.params
        rows, columns = np.nonzero(params.notna().to_numpy(bool))
        estimates = params.to_numpy(float)[rows, columns]
        errors = self.std_errors.to_numpy(float)[rows, columns]
        keys = self._index[rows]
        levels = [keys.get_level_values(level) for level in range(keys.nlevels)]
        tstats, half = z_statistics(estimates, errors), half_width(errors, alpha)
        return pd.DataFrame(
            {
                "estimate": estimates,
                "std_error": errors,
                "tstat": tstats,
                "pvalue": two_sided(tstats),
                "lower": estimates - half,
                "upper": estimates + half,
            },
            pd.MultiIndex.from_arrays([*levels, params.columns[columns].rename("term")]),
        )

    def plot(self, *, alpha: float = 0.05) -> Figure:
        """Each slope with its interval of level 1 - alpha, across the groups or the windows."""
        from phtt._reports.batches import plot_slopes  # Loads matplotlib.

        slopes = self.params.drop(columns="Intercept", errors="ignore")
        if slopes.empty:
            raise InputError("no fit has a slope to plot; if they failed, see fits.errors")
        half = half_width(self.std_errors[slopes.columns], alpha)
        failed = np.array([isinstance(item, Exception) for item in self._items])
        rolling = self._keys is not None and self._keys.rolling
        return plot_slopes(slopes, half, failed, rolling, 1 - alpha)

    @property
    def _key_values(self) -> Sequence[Any]:
        return range(len(self)) if self._keys is None else self._keys.values

    @cached_property
    def _positions(self) -> dict[Any, int]:
        return {key: position for position, key in enumerate(self._key_values)}

    @cached_property
    def _index(self) -> pd.Index:
        import pandas as pd

        return pd.RangeIndex(len(self), name="panel") if self._keys is None else self._keys.index()

    def _some(self, positions: Iterable[int]) -> Fits:
        items, keys = [self._items[k] for k in positions], self._keys
        return Fits(items, keys and replace(keys, values=[keys.values[k] for k in positions]))

    def _table(self, field: str) -> pd.DataFrame:
        import pandas as pd

        if field not in self._columns:
            self._columns[field] = self._gather(field)
        return pd.DataFrame(self._columns[field], self.keys, copy=True)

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
