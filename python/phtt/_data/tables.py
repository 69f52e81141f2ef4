"""The columns of a long table, whichever library holds it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from phtt._data.arrays import made_by
from phtt._errors import InputError, listed


def as_pandas(data: Any, wanted: Collection[Any]) -> pd.DataFrame:
    """A long table as a pandas frame. Of a polars one, only the `wanted` columns are converted."""
    if isinstance(data, pd.DataFrame):
        return data
    if made_by(data, "polars") and hasattr(data, "collect_schema"):
        names = data.collect_schema().names()
        chosen = data.lazy().select([name for name in names if name in wanted]).collect()
        frame = pd.DataFrame({column.name: _from_polars(column) for column in chosen})
        frame.attrs["all_columns"] = names
        return frame
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(dict(data))
        except ValueError as error:
            raise InputError(f"data does not form a table: {error}") from error
    raise TypeError(
        "a formula needs data: a long pandas or polars frame, or a mapping from names to T x n "
        f"matrices; got {type(data).__name__}"
    )


def _from_polars(column: Any) -> Any:
    """Without pyarrow, which polars' own conversion needs."""
    import polars as pl

    if column.dtype == pl.Enum:
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if column.dtype == pl.Categorical:
        return pd.Categorical(column.to_list())
    zone = getattr(column.dtype, "time_zone", None)
    if zone is not None:
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone)
    return column.to_numpy()


def column_of(frame: pd.DataFrame, name: Any, role: str) -> pd.Series:
    """A column or a level of the index, by position from 0."""
    if name in frame.columns:
        values = frame[name]
        if isinstance(values, pd.DataFrame):
            raise InputError(f"the data has {values.shape[1]} columns called {name!r}; rename one")
    elif name is not None and name in frame.index.names:
        values = frame.index.get_level_values(name)
    else:
        columns = frame.attrs.get("all_columns", list(frame.columns))
        raise InputError(
            f"{role} {name!r} is not in the data, whose columns are {listed(columns, 20)}"
        )
    return pd.Series(values.array, name=name, copy=False)
