"""From a formula and a treatment's column to a panel and its T x n matrix of who is treated."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from phtt._errors import DataWarning, InputError, warn
from phtt._formula.scope import names_read
from phtt._formula.syntax import Formula, callee, names_in, parse
from phtt._memory import has_room, too_large
from phtt._panel.from_formula import columns_read, panel_from_formula
from phtt._panel.matrices import Matrices
from phtt._panel.rows import long_table, row_weights
from phtt._tables.arrays import as_floats, made_by
from phtt._tables.columns import column_of
from phtt._time.layout import checked_index

if TYPE_CHECKING:
    from phtt._core import Array

# The T x n matrices that the core holds at least, beside the panel, for a treatment's effects.
_WORKING_GRIDS, _COPIES_OF_EACH_REGRESSOR = 12, 2
_SQUARES_OF_PERIODS = 8


class TreatedPanel(NamedTuple):
    panel: Matrices  # Its weights are those of the averages.
    status: Array  # T x n: 1 if treated, 0 if not, and NaN if unknown.
    terms_of_outcome: list[str]  # The regressors that are made from the outcome's columns.


def treated_panel(
    formula: str,
    data: Any,
    treatment: str,
    index: Any,
    weights: Any,
    context: Mapping[str, Any] | None,
    n_threads: int,
) -> TreatedPanel:
    """The treatment is kept in cells that lack other variables, since event times depend on it."""
    _check_arguments(formula, data, treatment)
    index, parsed = checked_index(index), parse(formula)
    read = [*columns_read(parsed, index), treatment]
    frame, layout = long_table(data, index, read, weights, n_threads)
    terms = len(parsed.regressors.terms) - parsed.intercept
    _require_room(layout.shape, terms, terms + 1)
    column = column_of(frame, treatment, "the treatment")
    layout.require_room(terms)
    layout.require_no_repeats()
    status = layout.grid(as_floats(column, treatment))
    panel = panel_from_formula(
        formula,
        data,
        index,
        None,
        context,
        read=(frame, layout),
        may_trim=partial(_suffice, status),
    )
    _require_room(layout.shape, len(panel.x), 0)
    panel.require_time_order("counterfactual")

    assert panel.span is not None
    if weights is not None:
        panel.weights = layout.grid(row_weights(frame, layout, weights))[panel.span.used]
    status = status[panel.span.used]
    if panel.lacking_effects is not None and (lost := (status[panel.lacking_effects] == 1).sum()):
        warn(
            f"left out {lost} treated cells for a missing variable of the further effects, so the "
            "effect is that of the others",
            DataWarning,
        )
    columns = set(frame.columns) - {layout.units.name, layout.periods.name}
    return TreatedPanel(panel, status, _terms_of_outcome(parsed, columns))


def _terms_of_outcome(formula: Formula, columns: set[Any]) -> list[str]:
    """Those that read all of the outcome's columns, or any of them in other rows."""
    outcome = columns.intersection(names_read(*formula.outcome.trees.values()))
    found = []
    for term, tree in formula.regressors.trees.items():
        shared = outcome.intersection(names_read(tree))
        reads_other_rows = not {"lag", "diff", "groupby"}.isdisjoint(map(callee, ast.walk(tree)))
        if shared and (shared == outcome or reads_other_rows):
            found.append(term)
    return found


def require_room_for_shrinking(shape: tuple[int, int], regressors: int) -> None:
    """The shrunk method holds matrices of T x T."""
    if not has_room(needed := 8.0 * _SQUARES_OF_PERIODS * shape[0] ** 2):
        raise too_large(shape, regressors, needed)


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
    parsed = parse(formula)
    if treatment in (*parsed.key_columns, *names_read(*parsed.of_effects.trees.values())):
        raise InputError(f"the effects after the bar use the treatment {treatment!r}; leave it out")
    for term, tree in parsed.regressors.trees.items():
        if treatment in names_in(tree):
            raise InputError(
                f"the regressor {term!r} uses the treatment {treatment!r}; leave it out, because "
                "the formula describes the outcome without treatment"
            )


def _suffice(status: Array, used: slice) -> bool:
    """Whether the periods that lags and leads leave hold every treated cell and every onset."""
    kept = status[used]
    if len(kept) == len(status):
        return True
    first_known = kept[np.isnan(kept).argmin(axis=0), np.arange(kept.shape[1])]
    return not (np.nan_to_num(np.delete(status, used, axis=0)).any() or (first_known == 1).any())
