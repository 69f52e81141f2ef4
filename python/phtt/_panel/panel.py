"""The public `Panel`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._panel.matrices import Matrices, named_regressors

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Panel:
    """An outcome and its regressors, each with T periods down and n units across.

    Float64 arrays are read in place and never changed. NaN in any variable marks a missing cell.
    Memory-mapped arrays are read from their files, and Dask arrays stay on their workers.

    Args:
        y: The outcome. A frame or a DataArray brings its labels, which the others must share.
        x: The regressors: a sequence, a mapping from names, or a P x T x n array. May be empty.
        intercept: Whether the model has one.
        weights: T x n precision weights. A zero weight is a missing cell.
        periods: Labels of the rows, which must be in time order.
        units: Labels of the columns.
        copy: Keep copies, so that the caller may reuse the arrays while a fit is still in use.
    """

    def __init__(
        self,
        y: Any,
        x: Iterable[Any] | Mapping[str, Any] = (),
        *,
        intercept: bool = True,
        weights: Any = None,
        periods: Any = None,
        units: Any = None,
        copy: bool = False,
    ) -> None:
        if not isinstance(intercept, bool | np.bool_):
            raise TypeError(f"intercept must be True or False; got {intercept!r}")
        self._state = Matrices(
            y,
            named_regressors(x, y),
            intercept=bool(intercept),
            weights=weights,
            periods=periods,
            units=units,
            copy=copy,
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of periods and of units."""
        return self._state.shape

    @property
    def periods(self) -> pd.Index:
        """The rows' labels; their positions if none were given."""
        return self._state.periods

    @property
    def units(self) -> pd.Index:
        """The columns' labels; their positions if none were given."""
        return self._state.units

    def plot(self) -> Figure:
        """The outcome and each regressor over time, with a line for each unit."""
        return self._state.plot()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._state.describe()}>"


def matrices_of(panel: Panel) -> Matrices:
    return panel._state  # noqa: SLF001


def panel_of(matrices: Matrices) -> Panel:
    panel = Panel.__new__(Panel)
    vars(panel)["_state"] = matrices
    return panel
