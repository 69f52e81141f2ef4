"""A panel as T x n matrices."""

from __future__ import annotations

import copy as copying
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._data.arrays import as_floats, checked_lazy, made_by
from phtt._data.outline import AXES, Outline
from phtt._errors import InputError, show

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from phtt._core import Array


class Panel(Outline):
    """An outcome and its regressors, each with T periods down and n units across.

    Float64 arrays are read in place and never changed. NaN in any variable marks a missing cell.
    Memory-mapped arrays are read from their files, and Dask arrays stay on their workers.

    Args:
        y: The outcome. A pandas frame brings its labels along.
        x: The regressors: a sequence, a mapping from names, or a P x T x n array. May be empty.
        intercept: Whether the model has one.
        weights: T x n precision weights, for `eup`. A zero weight is a missing cell.
        periods: Labels of the rows, which must be in time order.
        units: Labels of the columns.
        copy: Keep copies, so that the caller may reuse the arrays while a fit is still in use.
    """

    _y: Array
    _x: list[Array]
    _table: Any = None  # The caller's long table, in which to look up clusters.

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
        self._intercept = bool(intercept)
        self._set_variables("y", y, _named(x), copy)
        self._weights = (
            None if weights is None else self._matrix("weights", weights, copy, self.shape)
        )
        if periods is not None or units is not None or self._labels[0] is not None:
            self._set_labels(periods, units)

    @classmethod
    def _of_named(cls, matrices: Mapping[str, Any]) -> Panel:
        """The first of `matrices` is the outcome."""
        panel = cls.__new__(cls)
        (name, y), *others = matrices.items()
        panel._set_variables(name, y, dict(others), False)
        panel._set_labels(None, None)
        return panel

    @property
    def units(self) -> pd.Index:
        """The columns' labels; their positions if none were given."""
        return self._axis(1)

    def plot(self) -> Figure:
        """The outcome and each regressor over time, with a line for each unit."""
        from phtt._reports.plots import plot_variables

        return plot_variables(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_table"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not self._lazy:  # Arrays that have come over a network may be misaligned.
            self._y, *self._x = (as_floats(values, "") for values in (self._y, *self._x))
            self._weights = None if self._weights is None else as_floats(self._weights, "")

    def _set_variables(self, outcome: str, y: Any, x: Mapping[str, Any], copy: bool) -> None:
        self._names = [outcome, *x]
        self._labels = [None, None]
        self._y = self._matrix(outcome, y, copy, None)
        self._shape = self._y.shape
        self._x = [self._matrix(name, value, copy, self._shape) for name, value in x.items()]

    def _matrix(self, name: str, value: Any, copy: bool, shape: tuple[int, int] | None) -> Any:
        plain = type(value) is np.ndarray
        lazy = not plain and made_by(value, "dask")
        array = checked_lazy(value, name) if lazy else as_floats(value, name)
        if array.ndim != 2:
            raise InputError(
                f"'{name}' must be a matrix of periods x units; its shape is {array.shape}. "
                "For a long table, use a formula with index=(unit, period)"
            )
        if shape is not None and array.shape != shape:
            raise InputError(
                f"'{name}' is {array.shape[0]} x {array.shape[1]} but '{self._names[0]}' is "
                f"{shape[0]} x {shape[1]}; every variable must have the shape periods x units"
            )
        if not plain:
            self._lazy |= lazy
            self._mapped |= isinstance(value, np.memmap)
            if made_by(value, "pandas"):
                self._adopt_labels(name, value)
        return array.copy(order="K") if copy and not lazy else array

    def _adopt_labels(self, name: str, frame: pd.DataFrame) -> None:
        for axis, labels in enumerate(frame.axes):
            known = self._labels[axis]
            if known is None:
                self._labels[axis] = labels
            elif not known.equals(labels):
                at = int(np.argmax(np.asarray(known, object) != np.asarray(labels, object)))
                raise InputError(
                    f"the {AXES[axis]} labels of '{name}' differ from the other variables': "
                    f"{show(labels[at])} stands where they have {show(known[at])}; align them"
                )

    def _set_labels(self, periods: Any, units: Any) -> None:
        from phtt._data.labels import checked_labels

        for axis, given in enumerate((periods, units)):
            labels = self._labels[axis] if given is None else given
            if labels is not None:
                self._labels[axis] = checked_labels(labels, AXES[axis], self.shape[axis])

    def _copy(self) -> Panel:
        """A panel that no later change to the caller's arrays can reach."""
        panel = copying.copy(self)
        panel._y, *panel._x = (values.copy(order="K") for values in (self._y, *self._x))
        panel._weights = None if self._weights is None else self._weights.copy(order="K")
        return panel

    def _with_weights(self, weights: Any) -> Panel:
        if self._weights is not None:
            raise InputError("the Panel has weights already; give them in one place only")
        panel = copying.copy(self)
        panel._labels = list(self._labels)
        panel._weights = panel._matrix("weights", weights, False, self.shape)
        return panel


def _named(x: Any) -> dict[str, Array]:
    if hasattr(x, "shape") or isinstance(x, list | tuple):
        if len(getattr(x, "shape", ())) == 2:
            return {"x1": x}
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
