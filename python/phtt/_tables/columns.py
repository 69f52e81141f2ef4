"""The columns of a long table, whichever library holds it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from phtt._errors import InputError, listed
from phtt._tables.arrays import made_by

# The column of units or of periods. Text stays with polars or Arrow, where the core reads it.
Key: TypeAlias = "pd.Series | nw.Series[Any]"


class SomeRows(NamedTuple):
    """Rows of a table, taken after their columns are read: not all of Arrow's types can be."""

    read: Callable[[Any], pd.DataFrame]  # Gives the wanted columns of all rows.
    rows: Any
    of_pandas: bool  # Whether the rows have labels of the caller's.


def is_table(value: Any) -> bool:
    """Whether `value` is a frame of some library. Dask's is left out: it stays on the workers."""
    return isinstance(value, pd.DataFrame) or _wrapped(value) is not None


def is_lazy(table: Any) -> bool:
    """Whether `table` is a query, whose rows may come in another order each time it runs."""
    return isinstance(_wrapped(table), nw.LazyFrame)


def _wrapped(value: Any) -> Any:
    if isinstance(value, pd.DataFrame | Mapping) or made_by(value, "dask"):
        return None
    try:
        frame = nw.from_native(value, pass_through=True)
    except nw.exceptions.DuplicateError as error:
        raise InputError(f"the data's columns need distinct names. {error}") from error
    return frame if isinstance(frame, nw.DataFrame | nw.LazyFrame) else None


def as_pandas(data: Any, wanted: Collection[Any] | None) -> pd.DataFrame:
    """A long table as a pandas frame.

    Of another library's table, only the `wanted` columns are read (all if None), in one pass.
    """
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, SomeRows):
        return data.read(wanted and frozenset(wanted)).take(data.rows)
    if (table := _wrapped(data)) is not None:
        return _read(table, wanted)[0]
    if isinstance(data, Mapping):
        try:
            if made_by(data, "xarray"):
                names = [name for name in data if wanted is None or name in wanted]
                dataset: Any = data
                return dataset[names or list(data)].to_dataframe()
            return pd.DataFrame(dict(data))
        except ValueError as error:
            raise InputError(f"data does not form a table: {error}") from error
    raise TypeError(
        "a formula needs data: a long pandas or polars frame, an Arrow or DuckDB table, or a "
        f"mapping from names to T x n matrices; got {type(data).__name__}"
    )


def own_columns(data: Any, wanted: Collection[Any], copy: bool = False) -> pd.DataFrame:
    """As `as_pandas`, with only the `wanted` columns, and in types whose rows can be taken."""
    whole = as_pandas(data, wanted)
    frame = whole.loc[:, [name in wanted for name in whole.columns]].copy(deep=copy)
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype | pd.SparseDtype):
            frame.isetitem(position, values_of(frame.iloc[:, position]))
    frame.attrs = {**whole.attrs, "all_columns": _Names(column_names(whole))}
    return frame


def with_text_apart(
    data: Any, wanted: Collection[Any], keys: Collection[Any]
) -> tuple[pd.DataFrame, dict[Any, Key]]:
    """As `as_pandas`, but those `keys` that are polars' or Arrow's text stay out of the frame."""
    table = _wrapped(data)
    return (as_pandas(data, wanted), {}) if table is None else _read(table, wanted, keys)


def _read(
    table: Any, wanted: Collection[Any] | None, keys: Collection[Any] = ()
) -> tuple[pd.DataFrame, dict[Any, Key]]:
    schema = table.collect_schema()
    names = [name for name in schema if wanted is None or name in wanted]
    lazy = isinstance(table, nw.LazyFrame)
    columns, apart, rows = {}, {}, 0
    if names:
        chosen = table.select(names).collect() if lazy else table
        rows, native = len(chosen), chosen.to_native()
        for name in names:
            if name in keys and _stays_text(column := chosen.get_column(name)):
                apart[name] = column
                continue
            values = values_of(native[name])
            if schema[name] == nw.Enum:  # DuckDB's lose their order on the way through Arrow.
                values = pd.Categorical(values).set_categories(
                    schema[name].categories, ordered=True
                )
            columns[name] = values
    frame = pd.DataFrame(dict(enumerate(columns.values())), pd.RangeIndex(rows), copy=False)
    frame.columns = _index_of(tuple(columns))
    frame.attrs["all_columns"] = _Names(schema)
    if lazy:
        frame.attrs["lazy"] = str(table.implementation)
    return frame, apart


@lru_cache(maxsize=32)
def _index_of(names: tuple[Any, ...]) -> pd.Index:
    """An index of text is slow to make, and to search for the first time."""
    return pd.Index(names, object, tupleize_cols=False)


def _stays_text(column: nw.Series[Any]) -> bool:
    if column.implementation.is_pyarrow():  # It cannot take rows of a string_view.
        return str(column.to_native().type) in ("string", "large_string")
    return bool(column.implementation.is_polars() and column.dtype == nw.String)


class _Names(tuple[Any, ...]):
    """Column names in a frame's `attrs`, which pandas would copy one by one at each step."""

    __slots__ = ()

    def __deepcopy__(self, memo: Any) -> _Names:
        return self


def values_of(column: Any) -> Any:
    """Any library's column as a NumPy or pandas array that means the same."""
    if made_by(column, "polars"):
        return _from_polars(column)
    if made_by(column, "pyarrow"):
        return _from_arrow(column)
    if not isinstance(column, pd.Series | pd.Index):
        column = nw.from_native(column, series_only=True).to_pandas()
    if isinstance(column.dtype, pd.SparseDtype):
        return pd.Series(np.asarray(column)).array
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow as pa

        return _from_arrow(pa.array(column.array))
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.dtype.categories
        if isinstance(levels.dtype, pd.ArrowDtype):
            return column.array.rename_categories(pd.Index(values_of(levels)))
    return column.array


def _from_polars(column: Any) -> Any:
    """Without pyarrow, which polars' own conversion needs."""
    import polars as pl

    dtype = column.dtype
    if dtype == pl.Enum:
        codes = column.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        return pd.Categorical.from_codes(codes, dtype.categories.to_list(), ordered=True)
    if dtype == pl.Categorical:
        return pd.Categorical(column.cast(pl.String).to_numpy())
    if dtype.is_decimal() and dtype.scale:
        return _from_polars(column.cast(pl.Float64))
    if dtype.is_decimal() or str(dtype).endswith("Int128"):  # Older versions lack the second.
        narrow = column.cast(pl.Int64, strict=False)
        fits = narrow.null_count() == column.null_count()
        return _from_polars(narrow) if fits else _long_integers(column.to_list())
    if dtype == pl.Null:
        return np.full(len(column), np.nan)
    if column.null_count() and (dtype.is_integer() or dtype == pl.Boolean):
        return _nullable(column.fill_null(strategy="zero").to_numpy(), column.is_null().to_numpy())
    if (zone := getattr(dtype, "time_zone", None)) is not None:
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone).array
    return column.to_numpy().astype(object) if dtype.is_nested() else column.to_numpy()


def _from_arrow(column: Any) -> Any:
    import pyarrow as pa

    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return _from_dictionary(column)
    if types.is_run_end_encoded(kind):
        import pyarrow.compute as pc

        return _from_arrow(pc.run_end_decode(column))
    if types.is_decimal(kind):
        if kind.scale > 0:  # Through text, as Arrow's direct cast may miss the nearest float.
            return _from_arrow(column.cast(pa.string()).cast(pa.float64()))
        try:
            return _from_arrow(column.cast(pa.int64()))
        except pa.ArrowInvalid:
            return _long_integers(column.to_pylist())
    if types.is_null(kind):
        return np.full(len(column), np.nan)
    if str(kind) in ("string_view", "binary_view"):
        plain = pa.large_string() if str(kind) == "string_view" else pa.large_binary()
        try:
            column = column.cast(plain)
        except pa.ArrowNotImplementedError:  # Before pyarrow 18.
            column = pa.array(column.to_pylist(), plain)
    if column.null_count and (types.is_integer(kind) or types.is_boolean(kind)):
        filled = column.fill_null(False if types.is_boolean(kind) else 0)
        return _nullable(np.asarray(filled), np.asarray(column.is_null()))
    if types.is_floating(kind):
        return np.asarray(column)
    return column.to_pandas(date_as_object=False).array


def _from_dictionary(column: Any) -> pd.Categorical:
    """An unordered dictionary lists its values as they were met, so they are sorted here."""
    parts = []
    for chunk in getattr(column, "chunks", [column]):
        places, levels = pd.factorize(pd.Series(_from_arrow(chunk.dictionary)))
        codes = np.asarray(chunk.indices.cast("int64").fill_null(-1))
        parts.append(pd.Categorical.from_codes(np.append(places, -1)[codes], levels))
    if not parts:
        return pd.Categorical(np.full(len(column), np.nan))
    levels = max((part.categories for part in parts), key=len)
    for part in parts:
        if len(new := part.categories.difference(levels, sort=False)):
            levels = levels.append(new)
    ordered = column.type.ordered
    levels = levels if ordered else levels.sort_values()
    codes = np.concatenate([part.set_categories(levels).codes for part in parts])
    return pd.Categorical.from_codes(codes, levels, ordered=ordered)


def _long_integers(values: list[Any]) -> Any:
    """Whole numbers beyond 64 bits are labels, which floats would merge."""
    return np.array([value if value is None else int(value) for value in values], object)


def _nullable(values: Any, missing: Any) -> Any:
    array = pd.arrays.BooleanArray if values.dtype == bool else pd.arrays.IntegerArray
    return array(values, missing)


def column_names(frame: pd.DataFrame) -> list[Any]:
    """The columns of the table that `as_pandas` made `frame` from, read or not."""
    return list(frame.attrs.get("all_columns", frame.columns))


def column_of(frame: pd.DataFrame, name: Any, role: str) -> pd.Series:
    """A column or a level of the index, by position from 0."""
    return by_position(as_it_is(frame, name, role))


def as_it_is(frame: pd.DataFrame, name: Any, role: str) -> pd.Series:
    """The same with any index and type, which is quicker."""
    if name in frame.columns:
        values = frame[name]
        if isinstance(values, pd.DataFrame):
            raise InputError(f"the data has {values.shape[1]} columns called {name!r}; rename one")
        return values
    if name is not None and name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name).array, name=name, copy=False)
    raise InputError(
        f"{role} {name!r} is not in the data, whose columns are {listed(column_names(frame), 20)}"
    )


def by_position(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        if _counts_from_zero(column.index):
            return column
        return pd.Series(column.to_numpy(), name=column.name, copy=False)
    return pd.Series(values_of(column), name=column.name, copy=False)


def _counts_from_zero(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
