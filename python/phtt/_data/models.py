"""From an estimator's first arguments to what the core fits."""

from __future__ import annotations

from typing import Any

from phtt._data.arrays import made_by
from phtt._data.moments import Moments
from phtt._data.panel import Panel
from phtt._errors import InputError


def model_of(
    model: Any, data: Any, index: Any, weights: Any = None, n_threads: int | None = None
) -> Panel | Moments:
    """A panel in memory. Of one on Dask, the moments, which takes one pass over it."""
    if type(model) is Panel and data is index is weights is None and not model._lazy:
        return model
    if not isinstance(model, str | Panel | Moments):
        raise TypeError(f"model must be a formula, a Panel or Moments; got {type(model).__name__}")
    if not isinstance(model, str) and (data is not None or index is not None):
        raise InputError(f"data and index go with a formula, not with {model!r}")
    on_dask = (
        made_by(data, "dask")
        if isinstance(model, str)
        else model._lazy and isinstance(model, Panel)
    )
    weighted = weights is not None or getattr(model, "_weights", None) is not None
    if weighted and (on_dask or isinstance(model, Moments)):
        raise InputError("a fit from chunks does not take weights; fit a Panel in memory")

    if on_dask:
        from phtt._dask import moments_on_dask

        return moments_on_dask(model, data, index, n_threads)
    if isinstance(model, str):
        from phtt._data.formula import panel_from_formula

        return panel_from_formula(model, data, index, weights)
    return (
        model._with_weights(weights) if weights is not None and isinstance(model, Panel) else model
    )
