"""From a formula and a treatment's column to a panel and its T x n matrix of who is treated."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._errors import InputError
from phtt._formula.scope import names_read
from phtt._formula.syntax import names_in, parse
from phtt._memory import has_room, too_large
from phtt._panel.from_formula import panel_from_formula
from phtt._panel.matrices import Matrices
from phtt._panel.rows import long_table
from phtt._tables.arrays import as_floats, made_by
from phtt._tables.columns import column_of
from phtt._time.layout import checked_index

if TYPE_CHECKING:
    from phtt._core import Array

# The T x n matrices that the core holds at least, beside the panel, for a treatment's effects.
_WORKING_GRIDS, _COPIES_OF_EACH_REGRESSOR = 12, 2


def treated_panel(
    formula: str,
    data: Any,
    treatment: str,
    index: Any,
    context: Mapping[str, Any] | None,
    n_threads: int,
) -> tuple[Matrices, Array]:
    """The treatment is kept in cells that lack other variables, since event times depend on it."""
    _check_arguments(formula, data, treatment)
    index, parsed = checked_index(index), parse(formula)
    read = [*names_read(*parsed.trees), treatment]
    frame, layout = long_table(data, index, read, None, n_threads)
    terms = len(parsed.regressors.terms) - parsed.intercept
    _require_room(layout.shape, terms, terms + 1)
    column = column_of(frame, treatment, "the treatment")
    panel = panel_from_formula(formula, data, index, None, context, read=(frame, layout))
    _require_room(layout.shape, len(panel.x), 0)
    panel.table = None
    panel.require_time_order("counterfactual")

    status = layout.grid(as_floats(column, treatment))
    assert panel.span is not None
    if _suffice(panel.span.used, status):
        return panel, status[panel.span.used]
    return panel.on_periods(layout.periods), status


def _require_room(shape: tuple[int, int], regressors: int, grids_to_make: int) -> None:
    grids = grids_to_make + _WORKING_GRIDS + _COPIES_OF_EACH_REGRESSOR * regressors
    if not has_room(needed := 8.0 * grids * shape[0] * shape[1]):
        raise too_large(shape, regressors, needed)


def _check_arguments(formula: Any, data: Any, treatment: Any) -> None:
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text, such as 'y ~ 1'; got {type(formula).__name__}")
    if not isinstance(treatment, str):
        raise TypeError(f"treatment must be the name of a column; got {type(treatment).__name__}")
    if made_by(data, "dask"):
        raise InputError("counterfactual needs the data in memory; call compute() on it first")
    for term, tree in parse(formula).regressors.trees.items():
        if treatment in names_in(tree):
            raise InputError(
                f"the regressor {term!r} uses the treatment {treatment!r}; leave it out, because "
                "the formula describes the outcome without treatment"
            )


def _suffice(used: slice, status: Array) -> bool:
    """Whether the periods that lags and leads leave hold every treated cell and every onset."""
    kept = status[used]
    if len(kept) == len(status):
        return True
    first_known = kept[np.isnan(kept).argmin(axis=0), np.arange(kept.shape[1])]
    return not (np.nan_to_num(np.delete(status, used, axis=0)).any() or (first_known == 1).any())
