"""From a formula and its data to T x n matrices."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phtt._errors import InputError, listed
from phtt._formula import coding
from phtt._formula.columns import conformed, prepared
from phtt._formula.context import Kept, chosen
from phtt._formula.evaluation import Evaluator
from phtt._formula.functions import is_known
from phtt._formula.learnt import Learnt
from phtt._formula.syntax import Side, parse
from phtt._formula.values import Values, any_of
from phtt._panel.matrices import Matrices, named_regressors
from phtt._panel.outline import Design, Outline, Span, coding_of
from phtt._tables.arrays import as_floats
from phtt._tables.columns import as_pandas, column_of, with_text_apart
from phtt._tables.labelled import aligned_weights
from phtt._time.layout import (
    Layout,
    checked_index,
    index_columns,
    layout_of,
    layout_within,
)
from phtt._time.periods import Timeline

if TYPE_CHECKING:
    from phtt._core import Array


def panel_from_formula(
    text: str,
    data: Any,
    index: Any,
    weights: Any,
    context: Mapping[str, Any] | None = None,
    fitted: Design | None = None,
    n_threads: int = 1,
    history: int = 0,
) -> Matrices:
    """With a `fitted` design, the data is coded as the fit's was, and laid on the fit's periods.

    The first `history` periods are there only for lags to read.
    """
    names = parse(text).names
    index = checked_index(index)
    if index is None and fitted is not None:
        index = _fitted_index(fitted, data)
    frame, layout = long_table(data, index, names, weights, n_threads)
    return panel_from_table(text, data, index, frame, layout, weights, context, fitted, history)


def panel_from_table(
    text: str,
    data: Any,
    index: tuple[Any, Any] | None,
    frame: pd.DataFrame,
    layout: Layout,
    weights: Any = None,
    context: Mapping[str, Any] | None = None,
    fitted: Design | None = None,
    history: int = 0,
) -> Matrices:
    """`frame` and `layout` are what `long_table` has read of `data`."""
    formula = parse(text)
    by_row = None if weights is None else row_weights(frame, layout, weights)
    span = None if fitted is None or _holds_matrices(data, index) else fitted.span
    if span is not None:
        layout = layout.on(span.timeline)
    layout.require_no_repeats()

    learnt = Learnt() if fitted is None else fitted.learnt
    context = chosen(context, formula.all_names) if fitted is None else fitted.context
    purpose = "fit" if fitted is None else "apply"
    columns, single = _columns(formula.names, frame, layout, context, learnt, purpose)
    evaluator = Evaluator(columns, context, layout, learnt, purpose)
    left, right = (_factors(s, evaluator, layout) for s in (formula.outcome, formula.regressors))
    factors = [*left.values(), *right.values()]
    outcome = _outcome(formula.outcome, left, text)
    rows = ~any_of([each.unknown for each in factors])
    if history:
        rows &= layout.period_of >= history
    if by_row is not None:
        rows &= (by_row != 0) & ~np.isnan(by_row)
    if fitted is None:
        coding.learn_levels(right, rows, learnt)
    regressors = coding.regressors(formula.regressors.terms, right, rows, learnt)

    if span is None:
        span = Span(layout.timeline, _periods_left(factors, layout, history))
    used = span.used
    panel = Matrices(
        layout.grid(*outcome.values())[used],
        named_regressors({name: layout.grid(values)[used] for name, values in regressors.items()}),
        intercept=formula.intercept,
        weights=None if by_row is None else layout.grid(by_row)[used],
    )
    panel.names[0] = next(iter(outcome))
    panel.given_labels = [layout.periods[used], layout.units]
    panel.timeline = Timeline(panel.periods, rows_as_given=layout.timeline.rows_as_given)
    panel.span = span
    panel.formula_text = text
    panel.single_precision = _from_float32(panel.names, single)
    panel.coding = coding_of(layout.periods, learnt)
    kept = Kept(
        (name, value)
        for name, value in context.items()
        if (name not in columns or callable(value)) and value is not np
    )
    keys = (layout.units.name, layout.periods.name)
    column = weights if isinstance(weights, str) else None
    panel.design = Design(text, learnt, kept, index, keys, span, column)
    panel.table = None if _holds_matrices(data, index) else data
    return panel


def new_regressors(panel: Outline, design: Design, data: Any) -> tuple[list[Array], Layout, Any]:
    """The regressors of each row of `data`, its place on the design's grid, and the rows' index."""
    side = parse(design.formula).regressors
    read = [name for name in side.names if name in design.learnt.columns]
    if _holds_matrices(data, design.index):
        frame, layout = _stack(data, read)
        shape = (len(design.span.timeline.labels), len(panel.units))
        if (len(layout.periods), len(layout.units)) != shape:
            raise InputError(
                f"new matrices must be {shape[0]} x {shape[1]}, as the fitted ones are"
            )
        index = None
    else:
        names = (panel.units.name, panel.periods.name)
        frame = as_pandas(data, {*read, *names})
        by_levels = frame.index.nlevels == 2 and not set(names) <= {*frame, *frame.index.names}
        located = index_columns(frame, None if by_levels else names)
        layout = layout_within(design.span.timeline, panel.units, *located)
        index = frame.index
    if len(frame) == 0:
        raise InputError("new_data has no rows")
    learnt, context = design.learnt, design.context
    columns, _ = _columns(side.names, frame, layout, context, learnt, "predict")
    factors = _factors(side, Evaluator(columns, context, layout, learnt, "predict"), layout)
    return list(coding.regressors(side.terms, factors, None, learnt).values()), layout, index


def row_values(
    text: str, frame: pd.DataFrame, layout: Layout, context: Mapping[str, Any]
) -> list[Array] | None:
    """The outcome and the regressors in each row, if all are numbers and nothing is learnt."""
    formula, learnt = parse(text), Learnt()
    columns, _ = _columns(formula.names, frame, layout, context, learnt, "fit")
    if any(column_of(frame, name, "the variable").dtype.kind not in "fiu" for name in columns):
        return None
    evaluator = Evaluator(columns, context, layout, learnt, "fit")
    left, right = (_factors(s, evaluator, layout) for s in (formula.outcome, formula.regressors))
    if any(map(coding.is_categorical, right.values())) or learnt != Learnt(learnt.columns):
        return None
    regressors = coding.regressors(formula.regressors.terms, right, None, learnt)
    return [*_outcome(formula.outcome, left, text).values(), *regressors.values()]


def _from_float32(terms: list[str], single: list[str]) -> list[bool]:
    """Whether each term names one of the float32 columns, whose rounding it then carries."""
    pattern = rf"(?<!\w)({'|'.join(map(re.escape, single))})(?!\w)"
    return [bool(single and re.search(pattern, term)) for term in terms]


def row_weights(frame: pd.DataFrame, layout: Layout, weights: Any) -> Array:
    """One weight for each row, from a column's name, a value a row, or a T x n matrix."""
    weights = aligned_weights(weights, frame, layout.periods, layout.units)
    if isinstance(weights, str):
        weights = column_of(frame, weights, "the weights column")
    elif isinstance(weights, pd.Series) and not weights.index.equals(frame.index):
        if not (weights.index.is_unique and frame.index.isin(weights.index).all()):
            raise InputError("the weights' index does not match the data's; pass a column's name")
        weights = weights.reindex(frame.index)
    elif isinstance(weights, pd.DataFrame):
        if not (
            layout.periods.isin(weights.index).all() and layout.units.isin(weights.columns).all()
        ):
            raise InputError(
                "a frame of weights needs the periods as index and the units as columns"
            )
        weights = weights.loc[layout.periods, layout.units]
    values = as_floats(weights, "weights")
    if values.shape == (len(layout.periods), len(layout.units)):
        return np.asarray(values[layout.period_of, layout.unit_of])
    if values.shape != (len(frame),):
        raise InputError(
            f"weights must be a column's name, {len(frame)} values (one a row), or a matrix of "
            f"{len(layout.periods)} periods x {len(layout.units)} units; got shape {values.shape}"
        )
    return values


def _holds_matrices(data: Any, index: tuple[Any, Any] | None) -> bool:
    return isinstance(data, Mapping) and index is None


def long_table(
    data: Any, index: tuple[Any, Any] | None, read: Collection[str], weights: Any, n_threads: int
) -> tuple[pd.DataFrame, Layout]:
    """The columns to `read`, with any column of weights, and each row's cell."""
    extra = [weights] if isinstance(weights, str) else []
    if _holds_matrices(data, index):
        return _stack(data, read, *extra)
    keys = [name for name in index or () if name not in [*read, *extra]]
    frame, apart = with_text_apart(data, {*read, *keys, *extra}, keys)
    if index is None:
        unit, period = index_columns(frame, index)
    else:
        unit, period = (
            apart[name] if name in apart else column_of(frame, name, "the index column")
            for name in index
        )
    return frame, layout_of(unit, period, n_threads)


def _stack(
    matrices: Mapping[str, Any], read: Collection[str], *extra: str
) -> tuple[pd.DataFrame, Layout]:
    """T x n matrices as a long table."""
    wanted = {name: matrices[name] for name in (*read, *extra) if name in matrices}
    if not wanted:
        raise InputError(
            f"none of {listed(list(read))} is in the data, which has {listed(list(matrices), 20)}"
        )
    (first, y), *others = wanted.items()
    panel = Matrices(y, dict(others), outcome=first)
    if panel.on_dask:
        raise InputError("Dask arrays go in a Panel; a formula needs a long Dask data frame")
    periods, units = panel.shape
    arrays = zip(wanted, panel.variables, strict=True)
    frame = pd.DataFrame({name: array.ravel(order="F") for name, array in arrays}, copy=False)
    frame.attrs["all_columns"] = list(matrices)
    unit_of, period_of = np.divmod(np.arange(periods * units), max(periods, 1))
    if len(frame) == 0:
        raise InputError("the data is empty")
    return frame, Layout(
        Timeline(panel.periods, rows_as_given=True), panel.units, period_of, unit_of
    )


def _fitted_index(design: Design, data: Any) -> tuple[Any, Any] | None:
    """The fit's index, unless the data places its rows in another way."""
    if isinstance(data, Mapping):
        return design.index if design.index and set(design.index) <= set(data) else None
    if isinstance(data, pd.DataFrame) and data.index.nlevels == 2:
        return design.keys if set(design.keys) <= {*data, *data.index.names} else None
    return design.keys


def _columns(
    names: Mapping[str, bool],
    frame: pd.DataFrame,
    layout: Layout,
    context: Mapping[str, Any],
    learnt: Learnt,
    purpose: str,
) -> tuple[dict[str, Values], list[str]]:
    """The names that are columns, and which of them are float32.

    In new data, the columns are those that were columns in the fit.
    """
    columns, single = {}, []
    for name, only_labels in names.items():
        if purpose != "fit":
            if name not in learnt.columns:
                continue
            column = column_of(frame, name, "the variable")
            columns[name] = conformed(column, learnt.columns[name], layout)
        elif name in frame.columns or name in frame.index.names or not is_known(name, context):
            column = column_of(frame, name, "the variable")
            columns[name], learnt.columns[name] = prepared(column, only_labels, layout)
        else:
            continue
        if column.dtype.kind == "f" and column.dtype.itemsize < 8:
            single.append(name)
    return columns, single


def _factors(side: Side, evaluator: Evaluator, layout: Layout) -> dict[str, Values]:
    factors = {text: evaluator.factor(text, tree) for text, tree in side.trees.items()}
    for text, values in factors.items():
        # A bare column of numbers was checked as it was read.
        if values.kind == "O" or not isinstance(side.trees[text], ast.Name):
            coding.require_defined(text, values, layout)
    return factors


def _outcome(side: Side, factors: Mapping[str, Values], text: str) -> dict[str, Array]:
    if any(map(coding.is_categorical, factors.values())):
        found = f"the categories of {listed(list(factors))}"
    else:
        outcome = coding.regressors(side.terms, factors, None, Learnt())
        if len(outcome) == 1:
            return outcome
        found = listed(list(outcome)) or "none"
    raise InputError(
        f"the outcome must be one numeric variable; the left side of {text!r} gives {found}"
    )


def _periods_left(factors: list[Values], layout: Layout, history: int) -> slice:
    """The periods that lags and leads leave. Losing the others is no gap in the data."""
    lost = any_of([each.lost for each in factors])
    if history:
        lost = lost | (layout.period_of < history)
    if not lost.any():
        return slice(None)
    left = layout.period_of[~lost]
    if len(left) == 0:
        raise InputError(f"the lags leave no row: the panel has {len(layout.periods)} periods")
    return slice(int(left.min()), int(left.max()) + 1)
