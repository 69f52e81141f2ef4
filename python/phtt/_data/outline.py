"""What a result needs to know of its panel: the names, the size and the labels."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from phtt._errors import show

if TYPE_CHECKING:
    import pandas as pd

    from phtt._data.formula import Design
    from phtt._data.periods import Timeline

AXES = ("period", "unit")


class Outline:
    """A panel without its values."""

    # Set only for a panel that was made from a formula.
    _text: str | None = None
    _design: Design | None = None
    _timeline: Timeline | None = None
    # What it has learnt from the data, which every chunk of a panel must agree on.
    _coding: dict[str, list[Any]] | None = None
    # Whether the data is in Dask collections.
    _lazy = False
    # Whether some of it is read from a file.
    _mapped = False
    # Completes "... needs the data, which ".
    _absence = "is not at hand"

    def __init__(self, names: list[str], intercept: bool, shape: tuple[int, int]) -> None:
        self._names = names  # The outcome's, then the regressors'.
        self._intercept = intercept
        self._shape = shape
        self._labels: list[pd.Index | None] = [None, None]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of periods and of units."""
        return self._shape

    @property
    def periods(self) -> pd.Index:
        """The rows' labels; their positions if none were given."""
        return self._axis(0)

    def __repr__(self) -> str:
        periods, units = self.shape
        return f"<{type(self).__name__}: {self._formula}; {periods} periods x {units} units>"

    @property
    def _formula(self) -> str:
        terms = self._names[1:] if self._intercept else ["-1", *self._names[1:]]
        return self._text or f"{self._names[0]} ~ {' + '.join(terms) or 1}"

    def _axis(self, axis: int) -> pd.Index:
        import pandas as pd

        labels = self._labels[axis]
        return pd.RangeIndex(self.shape[axis], name=AXES[axis]) if labels is None else labels

    def _label(self, axis: int, position: int) -> str:
        """For the core's messages."""
        labels = self._labels[axis]
        return show(position if labels is None else labels[position])

    def _require_time_order(self, what: str, used: Any = slice(None)) -> None:
        """Refuse periods that are out of order, and warn if the `used` ones are unevenly spaced."""
        if self._timeline is not None:
            self._timeline.require(what, used)
        elif self._labels[0] is not None or not isinstance(used, slice):
            from phtt._data.periods import Timeline

            Timeline(self.periods, rows_as_given=True).require(what, used)
