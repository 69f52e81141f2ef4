"""What the estimators take as a model, and the choice between memory and Dask."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from phtt._errors import InputError
from phtt._native import core
from phtt._panel.context import Context, names_of
from phtt._panel.cross_products import CrossProducts, cross_products
from phtt._panel.matrices import Matrices
from phtt._panel.models import is_on_dask, matrices_in_memory, require_no_table, require_unitwise
from phtt._panel.panel import Panel, matrices_of

if TYPE_CHECKING:
    import pandas as pd

Data = Matrices | CrossProducts  # What the core fits.


class Moments:
    """All that `eup` and `kss` need of some units. Make them with `from_panel`, and add with `+`.

    They take 8 ((P + 1) (T + 1))^2 bytes, however many units they hold. A fit to them has slopes,
    default standard errors, factors and time effects; `Fit.apply` gives the units' own results.
    """

    _state: CrossProducts

    def __init__(self) -> None:
        raise TypeError("make moments with Moments.from_panel(chunk)")

    @classmethod
    def from_panel(
        cls,
        chunk: Panel | str,
        data: Any = None,
        *,
        index: Sequence[Any] | None = None,
        context: Context = None,
        n_threads: int | None = None,
    ) -> Moments:
        """The moments of a chunk: some units, each with all periods, and no gaps or weights.

        Args:
            chunk: A `Panel`, or a formula whose terms each depend on one unit alone.
            data: For a formula, as in `eup`.
            index: Likewise.
            context: Likewise.
            n_threads: By default, all cores.
        """
        found = data_of(chunk, data, index, n_threads=n_threads, context=names_of(context))
        require_unitwise(found)
        if isinstance(found, Matrices):
            return moments_of(cross_products(found, n_threads))
        return moments_of(CrossProducts(found, found.record))  # Without the tie to Dask's workers.

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of periods and of units."""
        return self._state.shape

    @property
    def periods(self) -> pd.Index:
        """The periods' labels; their positions if none were given."""
        return self._state.periods

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the moments to a file for `phtt.load` or C++, as `Fit.save` does a fit."""
        from phtt._storage.files import describe  # Loads pandas.

        core.save_moments(self._state.record, os.fsencode(path), describe(self._state, {}))

    def __add__(self, other: Moments) -> Moments:
        if not isinstance(other, Moments):
            return NotImplemented
        return moments_of(self._state + cross_products_of(other))

    def __radd__(self, other: int) -> Moments:
        """Lets `sum` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._state.describe()}>"


def cross_products_of(moments: Moments) -> CrossProducts:
    return moments._state  # noqa: SLF001


def moments_of(state: CrossProducts) -> Moments:
    moments = Moments.__new__(Moments)
    vars(moments)["_state"] = state
    return moments


def data_of(
    model: Any,
    data: Any,
    index: Any,
    weights: Any = None,
    n_threads: int | None = None,
    context: Mapping[str, Any] | None = None,
) -> Data:
    """What the core fits, from an estimator's first arguments.

    Data on Dask stays there, and is reduced to its cross products in one pass.
    """
    if data is index is weights is None:  # The short way matters to a small fit.
        if type(model) is Panel and not (panel := matrices_of(model)).on_dask:
            return panel
        if isinstance(model, Data):  # fit_many has been here already.
            return model
    if not isinstance(model, str | Panel | Moments):
        raise TypeError(f"model must be a formula, a Panel or Moments; got {type(model).__name__}")
    if not isinstance(model, str):
        require_no_table(model, data, index)
    if not isinstance(model, Moments) and not is_on_dask(model, data):
        return matrices_in_memory(model, data, index, weights, context, n_threads=n_threads)

    if weights is not None or (isinstance(model, Panel) and matrices_of(model).weights is not None):
        raise InputError("a fit from chunks does not take weights; fit a Panel in memory")
    if isinstance(model, Moments):
        return cross_products_of(model)
    from phtt import _dask  # Loads Dask, which is optional.

    if isinstance(model, str):
        return _dask.cross_products_on_dask(_dask.Frame(model, data, index, context), n_threads)
    return _dask.cross_products_on_dask(_dask.Arrays(matrices_of(model)), n_threads)
