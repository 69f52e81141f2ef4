"""A panel as T x n matrices: the state of a `Panel`, and what a formula's data becomes."""

from __future__ import annotations

import copy as copying
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._errors import InputError, show
from phtt._panel.outline import AXES, UNITS, Further, Outline
from phtt._tables.arrays import as_floats, checked_dask_array, made_by

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from phtt._core import Array


class Matrices(Outline):
    """An outcome, its regressors and any weights. The core reads these arrays in place."""

    has_units = True
    mapped = False  # Whether some variable is memory-mapped from a file.
    overlaps = False  # Whether it is a window that shares its memory with its neighbours.
    spells: Any = None  # Set in the packed form that `for_eup` may give.
    single_precision: Sequence[bool] = ()  # For each name, whether it comes from float32 values.
    further: Sequence[Further] = ()  # The effects after a formula's bar, but the additive ones.
    lacking_effects: Any = None  # T x n: the cells whose outcome was blanked for want of those.
    dims: tuple[Any, ...] = (None, None)  # The names that the variables give to the two sides.
    table: Any = None  # The caller's long table, in which to look up clusters.

    def __init__(
        self,
        y: Any,
        x: Mapping[str, Any],
        *,
        outcome: str = "y",
        intercept: bool = True,
        weights: Any = None,
        periods: Any = None,
        units: Any = None,
        copy: bool = False,
    ) -> None:
        self.names = [outcome, *x]
        self.intercept = intercept
        self.given_labels = [None, None]
        self.y: Array = self.adopt(outcome, y, copy, None)
        self.shape = shape = self.y.shape
        self.x: list[Array] = [self.adopt(name, value, copy, shape) for name, value in x.items()]
        self.weights: Array | None = (
            None if weights is None else self.adopt("weights", weights, copy, shape)
        )
        if any(labels is not None for labels in (periods, units, *self.given_labels)):
            self._set_labels(periods, units)

    @property
    def variables(self) -> list[Array]:
        """The outcome, then the regressors, as in `names`."""
        return [self.y, *self.x]

    @property
    def weighted(self) -> bool:  # type: ignore[override]
        return self.weights is not None

    def observed(self) -> Any:
        """T x n: whether each cell has every variable and a positive weight."""
        seen = np.ones(self.shape, bool) if self.weights is None else self.weights > 0
        for values in self.variables:
            seen &= ~np.isnan(values)
        return seen

    def copied(self) -> Matrices:
        """A panel that no later change to the caller's arrays can reach."""
        panel = copying.copy(self)
        panel.y, *panel.x = (values.copy(order="K") for values in self.variables)
        panel.weights = None if self.weights is None else self.weights.copy(order="K")
        return panel

    def for_eup(self) -> Matrices:
        """The panel in a form that no other function of the core may be given."""
        return self

    def let_go(self) -> None:
        """Called when a batch has fitted the panel. A part of a table may drop its matrices."""

    def with_weights(self, weights: Any) -> Matrices:
        if self.weights is not None:
            raise InputError("the Panel has weights already; give them in one place only")
        panel = copying.copy(self)
        panel.given_labels = list(self.given_labels)
        panel.weights = panel.adopt("weights", weights, False, self.shape)
        return panel

    def on_periods(self, periods: pd.Index) -> Matrices:
        """The panel with a row for each of a fit's `periods`, and gaps in those that it lacks."""
        from phtt._tables.labels import positions_among  # Loads pandas.

        if self.periods.equals(periods):
            return self
        rows = positions_among(periods, self.periods, "period")
        panel = copying.copy(self)
        panel.shape = (len(periods), self.shape[UNITS])
        panel.given_labels = [periods, self.given_labels[UNITS]]

        def spread(values: Array) -> Array:
            grid = np.full(panel.shape, np.nan)
            grid[rows] = values
            return grid

        panel.y, *panel.x = map(spread, self.variables)
        panel.weights = None if self.weights is None else spread(self.weights)
        return panel

    def plot(self) -> Figure:
        from phtt._reports.plots import plot_variables  # Loads matplotlib.

        if self.on_dask:
            raise InputError("plot needs the data in memory; plot a Panel of some of the units")
        return plot_variables(self.periods, self.names, self.variables)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "table"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not self.on_dask:  # Arrays that have come over a network may be misaligned.
            self.y, *self.x = (as_floats(values, "") for values in self.variables)
            self.weights = None if self.weights is None else as_floats(self.weights, "")
            self.further = [
                each._replace(values=as_floats(each.values, "")) for each in self.further
            ]

    def adopt(self, name: str, value: Any, copy: bool, shape: tuple[int, int] | None) -> Any:
        """One variable as a checked matrix. Notes where it is stored, and takes its labels."""
        plain = type(value) is np.ndarray
        on_dask = not plain and made_by(value, "dask")
        labels: Sequence[pd.Index | None] = ()
        if not (on_dask or isinstance(value, np.ndarray | list | tuple)):
            from phtt._tables.labelled import labelled  # Loads pandas.

            value, labels, dims = labelled(value, name, self.dims)
            self.dims = tuple(
                new if old is None else old for old, new in zip(self.dims, dims, strict=True)
            )
        array = checked_dask_array(value, name) if on_dask else as_floats(value, name)
        if array.ndim != 2:
            raise InputError(
                f"'{name}' must be a matrix of periods x units; its shape is {array.shape}. "
                "For a long table, use a formula with index=(unit, period)"
            )
        if shape is not None and array.shape != shape:
            raise InputError(
                f"'{name}' is {array.shape[0]} x {array.shape[1]} but '{self.names[0]}' is "
                f"{shape[0]} x {shape[1]}; every variable must have the shape periods x units"
            )
        if not plain:
            self.on_dask |= on_dask
            self.mapped |= isinstance(value, np.memmap)
        if labels:
            self._adopt_labels(name, labels)
        return array.copy(order="K") if copy and not on_dask else array

    def _adopt_labels(self, name: str, sides: Sequence[pd.Index | None]) -> None:
        from phtt._tables.labelled import same_labels  # Loads pandas.

        for axis, labels in enumerate(sides):
            known = self.given_labels[axis]
            if known is None:
                self.given_labels[axis] = labels
            elif labels is not None and not same_labels(known, labels):
                at = int(np.argmax(np.asarray(known, object) != np.asarray(labels, object)))
                raise InputError(
                    f"the {AXES[axis]} labels of '{name}' differ from the other variables': "
                    f"{show(labels[at])} stands where they have {show(known[at])}; align them"
                )

    def _set_labels(self, periods: Any, units: Any) -> None:
        from phtt._tables.labels import checked_labels  # Loads pandas.

        for axis, given in enumerate((periods, units)):
            labels = self.given_labels[axis] if given is None else given
            if labels is not None:
                self.given_labels[axis] = checked_labels(labels, AXES[axis], self.shape[axis])


def named_regressors(x: Any, y: Any = None) -> dict[str, Any]:
    """The regressors by name. Those that come without names are x1, x2, ..."""
    if hasattr(x, "shape") or isinstance(x, list | tuple):
        if len(getattr(x, "shape", ())) == 2:
            return {"x1": x}
        if made_by(x, "xarray"):
            from phtt._tables.labelled import regressors_first  # Loads pandas.

            x = regressors_first(x, y)
    elif isinstance(x, Mapping):
        named = {str(name): value for name, value in x.items()}
        if "Intercept" in named or len(named) < len(x):
            raise InputError("regressors need distinct names, and none may be called 'Intercept'")
        return named
    elif isinstance(x, str) or not isinstance(x, Iterable):
        raise TypeError(
            "x must be a sequence of T x n matrices, a mapping from names to them, or a P x T x n "
            f"array; got {type(x).__name__}"
        )
    return {f"x{p}": value for p, value in enumerate(x, 1)}
