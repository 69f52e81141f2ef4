"""From a `Panel`, or a formula and its data, to matrices in memory."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from phtt._errors import InputError
from phtt._panel.matrices import Matrices
from phtt._panel.outline import Design, Outline
from phtt._panel.panel import Panel, matrices_of
from phtt._tables.arrays import made_by


def require_no_table(model: object, data: Any, index: Any) -> None:
    """For a model that is not a formula."""
    if data is not None or index is not None:
        raise InputError(f"data and index go with a formula, not with {model!r}")


def require_unitwise(chunk: Outline) -> None:
    """Refuse a formula whose terms would differ from one chunk of units to the next."""
    if chunk.design is not None:
        require_plain_effects(chunk.design.formula, chunk.design.keys)
    learnt = chunk.design and chunk.design.learnt
    for expression in (*learnt.statistics, *learnt.pooled) if learnt else ():
        raise InputError(
            f"{expression!r} may depend on other units, so it would differ between chunks or "
            "partitions; make it a column first"
        )


def require_plain_effects(formula: str, index: Sequence[Any]) -> None:
    """Chunks take no effects after the bar but those of the `index` columns."""
    from phtt._formula.syntax import parse  # Loads formulaic.

    effects = parse(formula).effects
    for name, (key, *others), slope in effects.terms if effects else ():
        if slope or others or effects is None or effects.columns.get(key) not in index:
            raise InputError(
                f"a fit from moments or on Dask takes no further effects, such as {name!r}; fit "
                "the data in memory"
            )


def is_on_dask(model: str | Panel, data: Any) -> bool:
    return made_by(data, "dask") if isinstance(model, str) else matrices_of(model).on_dask


def usable_threads(n_threads: Any) -> int:
    """The number as the core takes it. A bad one is left for the fit to refuse."""
    if n_threads is None:
        return 0
    return (
        int(n_threads)
        if isinstance(n_threads, Integral) and 0 <= int(n_threads) <= sys.maxsize
        else 1
    )


def matrices_in_memory(
    model: str | Panel,
    data: Any,
    index: Any,
    weights: Any = None,
    context: Mapping[str, Any] | None = None,
    fitted: Design | None = None,
    n_threads: int | None = 1,
) -> Matrices:
    if isinstance(model, str):
        from phtt._panel.from_formula import panel_from_formula  # Loads formulaic.

        threads = usable_threads(n_threads)
        return panel_from_formula(model, data, index, weights, context, fitted, threads)
    panel = matrices_of(model)
    return panel if weights is None else panel.with_weights(weights)
