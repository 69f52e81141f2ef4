"""From a formula and its data to T x n matrices."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.materializers import PandasMaterializer

from phtt._data import terms
from phtt._data.arrays import as_floats
from phtt._data.columns import prepared
from phtt._data.frames import (
    Layout,
    checked_index,
    index_columns,
    layout_of,
    layout_within,
)
from phtt._data.labelled import aligned_weights
from phtt._data.labels import Positions
from phtt._data.matrices import Design, Matrices, named_regressors
from phtt._data.outline import Span
from phtt._data.periods import Timeline
from phtt._data.tables import as_pandas, column_of
from phtt._errors import InputError, listed

if TYPE_CHECKING:
    import ast

    from phtt._core import Array

    Trees = Mapping[str, ast.expr]


def panel_from_formula(
    text: str, data: Any, index: Any, weights: Any, span: Span | None = None
) -> Matrices:
    """With a fit's `span`, a long table is laid on those periods, so that lags skip none."""
    formula = terms.parse(text)
    terms.require_within_units(formula)
    trees = formula.outcome | formula.regressors
    index = checked_index(index)
    frame, layout = _long_table(data, index, trees, weights)
    row_weights = None if weights is None else _row_weights(frame, layout, weights)
    if _holds_matrices(data, index):
        span = None
    elif span is not None:
        layout = layout.on(span.timeline)

    # One order of the rows, so that not even rounding depends on the caller's.
    order = layout.order
    layout = layout.take(order)
    shifts = bool(formula.calls() & set(terms.SHIFTS))
    if shifts:
        layout.timeline.require("a formula with lag or diff")
    matrices, evaluated = _evaluate(formula.parsed, trees, frame, order, layout)
    outcome = _columns(matrices.lhs, evaluated)
    if len(outcome) != 1 or matrices.lhs.model_spec.factor_contrasts:
        raise InputError(
            f"the outcome must be one numeric variable; the left side of {text!r} gives "
            f"{listed(list(outcome))}"
        )
    regressors = _columns(matrices.rhs, evaluated)

    if span is None:
        span = Span(layout.timeline, _periods_left(trees, layout) if shifts else slice(None))
    used = span.used
    panel = Matrices(
        layout.grid(*outcome.values())[used],
        named_regressors({name: layout.grid(values)[used] for name, values in regressors.items()}),
        intercept=any(term.degree == 0 for term in formula.parsed.rhs),
        weights=None if row_weights is None else layout.grid(row_weights[order])[used],
    )
    panel.names[0] = next(iter(outcome))
    panel.given_labels = [layout.periods[used], layout.units]
    panel.timeline = Timeline(panel.periods, rows_as_given=layout.timeline.rows_as_given)
    panel.span = span
    panel.formula_text = text
    panel.coding = {"the periods": layout.periods.tolist()} | {
        f"the categories of {term}": list(state["categories"])
        for term, (_, state) in matrices.rhs.model_spec.encoder_state.items()
        if "categories" in state
    }
    panel.design = Design(text, matrices.rhs.model_spec, index, span)
    panel.table = None if _holds_matrices(data, index) else data
    return panel


def new_regressors(panel: Matrices, design: Design, data: Any) -> tuple[list[Array], Layout, Any]:
    """The regressors of each row of `data`, its place on the design's grid, and the rows' index."""
    trees = terms.parse(design.formula).regressors
    if _holds_matrices(data, design.index):
        frame, layout = _stack(data, trees)
        shape = (len(design.span.timeline.labels), len(panel.units))
        if (len(layout.periods), len(layout.units)) != shape:
            raise InputError(
                f"new matrices must be {shape[0]} x {shape[1]}, as the fitted ones are"
            )
        index = None
    else:
        names = (panel.units.name, panel.periods.name)
        frame = as_pandas(data, {*terms.names_read(trees), *names})
        by_levels = frame.index.nlevels == 2 and not set(names) <= {*frame, *frame.index.names}
        located = index_columns(frame, None if by_levels else names)
        layout = layout_within(design.span.timeline, panel.units, *located)
        index = frame.index
    matrix, evaluated = _evaluate(design.spec, trees, frame, np.arange(len(frame)), layout)
    return list(_columns(matrix, evaluated).values()), layout, index


def _row_weights(frame: pd.DataFrame, layout: Layout, weights: Any) -> Array:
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


def _long_table(
    data: Any, index: tuple[Any, Any] | None, trees: Trees, weights: Any
) -> tuple[pd.DataFrame, Layout]:
    extra = [weights] if isinstance(weights, str) else []
    if _holds_matrices(data, index):
        return _stack(data, trees, *extra)
    frame = as_pandas(data, {*terms.names_read(trees), *(index or ()), *extra})
    return frame, layout_of(*index_columns(frame, index))


def _stack(matrices: Mapping[str, Any], trees: Trees, *extra: str) -> tuple[pd.DataFrame, Layout]:
    """T x n matrices as a long table."""
    wanted = {
        name: matrices[name] for name in (*terms.names_read(trees), *extra) if name in matrices
    }
    if not wanted:
        raise InputError(
            f"none of {listed(list(terms.names_read(trees)))} is in the data, which has "
            f"{listed(list(matrices), 20)}"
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


def _evaluate(
    spec: Any, trees: Trees, frame: pd.DataFrame, order: Positions, layout: Layout
) -> tuple[Any, dict[str, terms.Mask]]:
    """formulaic's matrices for the rows in `order`, and the rows where each factor is unknown."""
    columns = {}
    for name, only_labels in terms.names_read(trees).items():
        if name in frame.columns or name in frame.index.names or not terms.is_builtin(name):
            column = column_of(frame, name, "the variable").take(order).reset_index(drop=True)
            columns[name] = prepared(column, only_labels, layout)
    missing = {name: column.isna().to_numpy() for name, column in columns.items()}
    unknown = {text: terms.unknown_rows(tree, missing, layout) for text, tree in trees.items()}
    _require_known_levels(spec, trees, columns)

    table = pd.DataFrame(columns, index=pd.RangeIndex(len(order)), copy=False)
    materializer = PandasMaterializer(table, context=terms.functions(layout))
    try:
        with np.errstate(all="ignore"):
            matrices = materializer.get_model_matrix(spec, na_action="ignore", output="numpy")
    except (formulaic.errors.FormulaicError, ValueError, TypeError) as error:
        raise InputError(f"cannot evaluate the formula: {error}") from error
    for text, factor in materializer.factor_cache.items():
        if factor.metadata.kind.value == "numerical":
            _require_finite(text, factor.values.__wrapped__, unknown[text], layout)
    return matrices, unknown


def _require_known_levels(spec: Any, trees: Trees, columns: Mapping[str, pd.Series]) -> None:
    """formulaic would code a new category as the base one."""
    for text, (_, state) in getattr(spec, "encoder_state", {}).items():
        names = [name for name in terms.names_read({text: trees[text]}) if name in columns]
        if "categories" in state and len(names) == 1 and terms.is_plain_category(trees[text]):
            values = columns[names[0]].dropna()
            new = values[~values.isin(state["categories"])].unique()
            if len(new):
                raise InputError(
                    f"{names[0]!r} has values that the fit has not seen: {listed(new)}"
                )


def _require_finite(text: str, values: Any, unknown: terms.Mask, layout: Layout) -> None:
    if isinstance(values, Mapping):
        values = np.column_stack(list(values.values()))
    numbers = as_floats(values, text).reshape(len(unknown), -1)
    bad = ~np.isfinite(numbers).all(axis=1) & ~unknown
    if bad.any():
        row = int(np.argmax(bad))
        what = "infinite" if np.isinf(numbers[row]).any() else "undefined (NaN)"
        raise InputError(
            f"{text!r} is {what} at {layout.describe(row)} ({bad.sum()} rows in all), as from the "
            "log of zero or of a negative number, or a division by zero; correct the values, or "
            "mark them missing with NaN"
        )


def _columns(matrix: Any, unknown: Mapping[str, terms.Mask]) -> dict[str, Array]:
    """The matrix's columns but the intercept, with NaN where a factor of theirs is unknown."""
    spec = matrix.model_spec
    values = np.asarray(matrix, float)
    columns = {}
    for term, positions in spec.term_indices.items():
        gaps = np.any([unknown[factor.expr] for factor in term.factors], axis=0)
        for j in positions if term.degree > 0 else ():
            columns[str(spec.column_names[j])] = np.where(gaps, np.nan, values[:, j])
    return columns


def _periods_left(trees: Trees, layout: Layout) -> slice:
    """The periods that lags and leads leave. Losing the others is no gap in the data."""
    lost = np.any([terms.unknown_rows(tree, {}, layout) for tree in trees.values()], axis=0)
    left = layout.period_of[~lost]
    if len(left) == 0:
        raise InputError(f"the lags leave no row: the panel has {len(layout.periods)} periods")
    return slice(int(left.min()), int(left.max()) + 1)
