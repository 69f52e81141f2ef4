"""From a formula and its data to T x n matrices."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from phtt._errors import DataWarning, InputError, listed, warn
from phtt._formula import coding
from phtt._formula.evaluation import Evaluator
from phtt._formula.learnt import Learnt
from phtt._formula.scope import names_read
from phtt._formula.syntax import Formula, parse
from phtt._formula.table import NAMES
from phtt._formula.values import Values, any_of
from phtt._panel.context import Kept, chosen
from phtt._panel.effect_variables import Variables
from phtt._panel.further import Classified, in_rows, on_grid
from phtt._panel.matrices import Matrices, named_regressors
from phtt._panel.outline import PERIODS, Design, Outline, Span, coding_of
from phtt._panel.packed import Packed
from phtt._panel.rows import fitted_index, holds_matrices, long_table, new_rows, row_weights
from phtt._time.layout import Layout, checked_index
from phtt._time.periods import Timeline


def panel_from_formula(
    text: str,
    data: Any,
    index: Any,
    weights: Any,
    context: Mapping[str, Any] | None = None,
    fitted: Design | None = None,
    n_threads: int = 1,
    history: int = 0,
    read: tuple[Any, Layout] | None = None,
    may_trim: Callable[[slice], bool] | None = None,
) -> Matrices:
    """With a `fitted` design, the data is coded as the fit's was, and laid on the fit's periods.

    The first `history` periods are there only for lags. `read` is `long_table`'s result, if known.
    The periods that lags and leads use up are cut off, unless `may_trim` refuses those left.
    """
    formula, index = parse(text), checked_index(index) or (fitted and fitted_index(fitted, data))
    frame, layout = read or long_table(
        data, index, columns_read(formula, index), weights, n_threads
    )
    by_row = None if weights is None else row_weights(frame, layout, weights)
    span = None if fitted is None or holds_matrices(data, index) else fitted.span
    if span is not None:
        layout = layout.on(span.timeline)
    layout.require_room(sum(1 for term, _ in formula.regressors.terms if term))
    layout.require_no_repeats()

    learnt = Learnt() if fitted is None else fitted.learnt
    context = chosen(context, formula.all_names) if fitted is None else fitted.context
    evaluator = Evaluator(formula, frame, layout, context, learnt, "apply" if fitted else "fit")
    left, right = map(evaluator.factors, (formula.outcome, formula.regressors))
    factors, outcome = [*left.values(), *right.values()], coding.outcome(formula.outcome, left)
    keys = (layout.units.name, layout.periods.name)
    variables = lacking = None
    if formula.effects is not None:
        computed = evaluator.factors(formula.of_effects)
        variables = Variables(
            formula.effects, computed, frame, layout, fitted.keys if fitted else keys
        )
        factors += computed.values()
        lacking = variables.unknown()
    rows = ~any_of([each.unknown for each in factors])
    if lacking is not None:
        rows &= ~lacking
        lacking &= ~np.isnan(outcome.data)
        outcome = outcome._replace(data=np.where(lacking, np.nan, outcome.data))
    if history:
        rows &= layout.period_of >= history
    if by_row is not None:
        rows &= (by_row != 0) & ~np.isnan(by_row)
    if fitted is None:
        coding.learn_levels(right, rows, learnt)
    regressors = _regressors(evaluator, right, rows, fitted)

    if span is None:
        left_over = _periods_left(factors, layout, history)
        span = Span(
            layout.timeline, slice(None) if may_trim and not may_trim(left_over) else left_over
        )
    used = span.used
    named = named_regressors({each.name: each.data for each in regressors})
    may_pack = by_row is None and used == slice(None)
    panel: Matrices
    if packed := may_pack and layout.packed([outcome.data, *named.values()]):
        panel = Packed(*packed, [outcome.name, *named], formula.intercept, len(layout.periods))
    else:
        panel = Matrices(
            layout.grid(outcome.data)[used],
            {name: layout.grid(values)[used] for name, values in named.items()},
            outcome=outcome.name,
            intercept=formula.intercept,
            weights=None if by_row is None else layout.grid(by_row)[used],
        )
    panel.given_labels = [layout.periods, layout.units]
    panel.timeline = layout.timeline
    if used != slice(None):
        panel.given_labels[PERIODS] = layout.periods[used]
        panel.timeline = Timeline(panel.periods, rows_as_given=layout.timeline.rows_as_given)
    panel.span, panel.formula_text = span, str(text)
    panel.single_precision = [each.from_float32 for each in (outcome, *regressors)]
    panel.coding = coding_of(layout.timeline, learnt)
    panel.compared_with = {each.name: each.against for each in regressors if each.against}
    kept = Kept(
        (name, value)
        for name, value in context.items()
        if (name not in learnt.columns or name in formula.called)
        and not (name in NAMES and value is NAMES[name])
    )
    column = weights if isinstance(weights, str) else None
    panel.design = Design(text, panel.names[1:], learnt, kept, index, keys, span, column)
    if variables is not None:
        _add_effects(panel, variables, None if rows.all() else rows, fitted)
        panel.lacking_effects = None if lacking is None else layout.grid(1.0 * lacking)[used] > 0
    panel.table = None if holds_matrices(data, index) else data
    return panel


def columns_read(formula: Formula, index: tuple[Any, Any] | None) -> list[str]:
    """The names that may be columns. The index is read anyway, and more quickly."""
    keys = [name for name in formula.key_columns if name not in (index or ())]
    return [*names_read(*formula.trees), *keys]


def _add_effects(panel: Matrices, variables: Variables, rows: Any, fitted: Design | None) -> None:
    assert panel.design is not None
    used = panel.design.span.used
    if fitted is not None:
        panel.further = [on_grid(variables, term, used, rows) for term in fitted.further]
        return
    if rows is not None and not rows.any():
        raise InputError("no row has a value for every variable")
    found = Classified(variables, rows, used)
    panel.further = found.further
    panel.design = replace(
        panel.design, additive_effects=found.additive_effects, further=tuple(found.terms)
    )


class NewRows(NamedTuple):
    regressors: list[Any]
    further: list[Any]  # A matrix for each further effect.
    layout: Layout  # Each row's place on the design's grid.
    labels: Any  # The index of a long table.


def read_new_rows(panel: Outline, design: Design, data: Any) -> NewRows:
    formula = parse(design.formula)
    read = [n for n in names_read(*formula.predictors) if n in design.learnt.columns]
    frame, layout, index = new_rows(panel, design, data, [*read, *formula.key_columns])
    evaluator = Evaluator(formula, frame, layout, design.context, design.learnt, "predict")
    factors, further = evaluator.factors(formula.regressors), []
    if formula.effects is not None:
        computed = evaluator.factors(formula.of_effects)
        variables = Variables(formula.effects, computed, frame, layout, design.keys)
        further = [in_rows(variables, term) for term in design.further]
    # The periods that lags used up in the fit are NaN as a matter of course, if others are not.
    used = np.arange(len(layout.periods))[design.span.used]
    fitted, absent = np.isin(layout.period_of, used), evaluator.without_history
    absent = absent & fitted if fitted.any() else ~fitted
    if absent.any():
        warn(
            f"new_data lacks the rows that lag or diff reads for {absent.sum():,} of its "
            f"{len(absent):,} rows, such as {layout.describe(int(absent.argmax()))}. Their "
            "predictions are NaN, unless the formula fills the gap; include those other periods",
            DataWarning,
        )
    regressors = [each.data for each in _regressors(evaluator, factors, None, design)]
    return NewRows(regressors, further, layout, index)


def row_values(text: str, frame: Any, layout: Layout, context: Any) -> list[Any] | None:
    """The outcome and the regressors in each row, if elementwise terms make them from numbers."""
    formula = parse(text)
    evaluator = Evaluator(formula, frame, layout, context, Learnt())
    if formula.effects is not None or not evaluator.is_by_element():
        return None
    left, right = map(evaluator.factors, (formula.outcome, formula.regressors))
    return [c.data for c in (coding.outcome(formula.outcome, left), *_regressors(evaluator, right))]


def _regressors(
    evaluator: Evaluator, factors: Any, used: Any = None, fitted: Design | None = None
) -> list[coding.Column]:
    def admit(count: int) -> None:
        evaluator.limits.spend(evaluator.formula.trees[-1], count)
        made = count * bool(evaluator.learnt.levels)
        evaluator.layout.require_room(count, made, on_grid=evaluator.purpose != "predict")

    found = coding.regressors(evaluator.formula.regressors, factors, used, evaluator.learnt, admit)
    if fitted is None:
        evaluator.learnt.unstorable = evaluator.limits.fault
    elif [each.name for each in found] != fitted.regressors:
        raise InputError(
            "the formula, with its levels and statistics, does not give the fit's regressors, "
            f"{listed(fitted.regressors)}; if the fit was loaded, its file contradicts itself"
        )
    return found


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
