"""What a result needs to know of its panel: the names, the size and the labels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from phtt._errors import show

if TYPE_CHECKING:
    import pandas as pd

    from phtt._formula.learnt import Learnt
    from phtt._time.periods import Timeline

# A matrix has the periods down and the units across.
PERIODS, UNITS = 0, 1
AXES = ("period", "unit")


class Span(NamedTuple):
    """The periods of a formula's data."""

    timeline: Timeline  # All of them, also those that lags have used up.
    used: slice  # Those that lags have left.


class Further(NamedTuple):
    """A further effect as the core takes it."""

    name: str
    kind: str
    values: Any


class Term(NamedTuple):
    """What it takes to find a further effect's values in new data."""

    name: str
    kind: str
    labels: tuple[pd.Index, ...] = ()  # The values of each key, under its name.
    levels: Any = None  # A row for each level, with its position among each key's labels.
    slope: str | None = None  # In place of those: the variable,
    fields: tuple[str, ...] = ()  # and the names of its columns if it has several.


@dataclass(frozen=True)
class Design:
    """What it takes to make a formula's regressors again from new data."""

    formula: str
    regressors: list[str]  # Their names.
    learnt: Learnt
    context: Mapping[str, Any]  # The caller's names that the formula uses.
    index: tuple[Any, Any] | None  # As the caller gave it.
    keys: tuple[Any, Any]  # The names of the units and of the periods.
    span: Span
    weights: str | None = None  # The name of their column, if they were given so.
    additive_effects: str | None = None  # Those after the formula's bar, if it has one.
    further: tuple[Term, ...] = ()  # The other effects there.


def default_names(regressors: int) -> list[str]:
    """Of an outcome and regressors that came without names."""
    return ["y", *(f"x{p}" for p in range(1, regressors + 1))]


def coding_of(timeline: Timeline, learnt: Learnt) -> dict[str, list[Any]]:
    return {"the periods": timeline.listed} | {
        f"the categories of {term}": levels for term, levels in learnt.levels.items()
    }


class Outline:
    """A panel without its values."""

    # These six are set only for a panel that was made from a formula.
    formula_text: str | None = None
    timeline: Timeline | None = None
    span: Span | None = None
    design: Design | None = None
    # The periods and categories that the formula found. All chunks of a panel must agree on them.
    coding: dict[str, list[Any]] | None = None
    # By dummy: the levels that it is compared with. The fits of a batch should agree on them.
    compared_with: Mapping[str, Any] | None = None

    on_dask = False
    weighted = False
    has_units = False  # Whether a fit to it has each unit's loadings and effect.
    # Completes the message "... needs the data, which ".
    why_no_data = "is not at hand"

    def __init__(self, names: list[str], intercept: bool, shape: tuple[int, int]) -> None:
        self.names = names  # The outcome's, then the regressors'.
        self.intercept = intercept
        self.shape = shape
        self.given_labels: list[pd.Index | None] = [None, None]  # By axis.

    @property
    def periods(self) -> pd.Index:
        return self.labels(PERIODS)

    @property
    def units(self) -> pd.Index:
        return self.labels(UNITS)

    @property
    def formula(self) -> str:
        """The caller's formula, or one made from the variables' names."""
        terms = self.names[1:] if self.intercept else ["-1", *self.names[1:]]
        return self.formula_text or f"{self.names[0]} ~ {' + '.join(terms) or 1}"

    def describe(self) -> str:
        periods, units = self.shape
        return f"{self.formula}; {periods} periods x {units} units"

    def labels(self, axis: int) -> pd.Index:
        """A copy of the periods' or the units' labels; their positions if none were given."""
        import pandas as pd

        labels = self.given_labels[axis]
        if labels is None:
            return pd.RangeIndex(self.shape[axis], name=AXES[axis])
        return labels.copy(deep=True)

    def labels_at(self, axis: int, positions: list[int]) -> pd.Index:
        return self.labels(axis).take(positions)

    def label(self, axis: int, position: int) -> str:
        """One label as text. The core calls this to name a period or a unit in a message."""
        labels = self.given_labels[axis]
        return show(position if labels is None else labels[position])

    def require_time_order(self, what: str, used: Any = slice(None)) -> None:
        """Refuse periods that are out of order, and warn if the `used` ones are unevenly spaced."""
        if self._is_dated or not isinstance(used, slice):
            self._dated().require(what, used)

    def uneven_times(self, what: str) -> list[float] | None:
        """The periods' times, unless they are evenly spaced. Refuses periods out of order."""
        if not self._is_dated:
            return None
        timeline = self._dated()
        timeline.require(what, slice(0))  # The spacing of no period is checked.
        return timeline.uneven_times()

    @property
    def _is_dated(self) -> bool:
        return self.timeline is not None or self.given_labels[PERIODS] is not None

    def _dated(self) -> Timeline:
        from phtt._time.periods import Timeline  # Loads pandas.

        return self.timeline or Timeline(self.periods, rows_as_given=True)
