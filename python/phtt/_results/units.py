"""A fit, applied to some units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from phtt._data.models import model_of
from phtt._data.moments import require_alike
from phtt._data.panel import Panel
from phtt._errors import InputError, listed
from phtt._native import core

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import FitRecord
    from phtt._results.fit import Fit


@dataclass(frozen=True, repr=False, eq=False)
class UnitResults:
    """What `Fit.apply` gives for a chunk's units. The attributes are as a fit's own."""

    loadings: pd.DataFrame
    individual_effects: pd.Series | None
    factor_structure: pd.DataFrame
    fitted_values: pd.DataFrame
    resids: pd.DataFrame

    def __repr__(self) -> str:
        return f"<UnitResults: {len(self.loadings)} units>"


def apply_fit(fit: Fit, chunk: Any, index: Any) -> UnitResults:
    fit._array("factors")
    fitted = fit._panel
    if isinstance(chunk, Panel):
        panel = model_of(chunk, None, index)
    elif fitted._text is None:
        raise TypeError(
            f"the fit has no formula, so chunk must be a Panel; got {type(chunk).__name__}"
        )
    else:
        from phtt._data.terms import parse, require_unitwise

        require_unitwise(parse(fitted._text))
        panel = model_of(fitted._text, chunk, index)
    if not isinstance(panel, Panel):
        raise InputError("apply takes a chunk of data in memory, not moments or Dask collections")
    require_alike(fitted, panel)
    ours, theirs = fitted._names[1:], panel._names[1:]
    unnamed = [f"x{p}" for p in range(1, len(ours) + 1)]
    if ours != theirs and (unnamed not in (ours, theirs) or set(ours) == set(theirs)):
        raise InputError(
            f"the chunk has the regressors {listed(theirs)}, but the fit {listed(ours)}"
        )
    return unit_results(panel, fit._record, fit._options.get("n_threads"))


def unit_results(panel: Panel, record: FitRecord, n_threads: int | None) -> UnitResults:
    import pandas as pd

    found = core.apply_fit(panel, record, {"n_threads": n_threads})
    effects = found["individual_effects"]
    factors = [f"factor{k + 1}" for k in range(record["factor_dim"])]
    return UnitResults(
        pd.DataFrame(found["loadings"], panel.units, factors),
        pd.Series(effects, panel.units, name="individual_effect") if len(effects) else None,
        *(
            pd.DataFrame(found[name], panel.periods, panel.units, copy=False)
            for name in ("factor_structure", "fitted_values", "residuals")
        ),
    )
