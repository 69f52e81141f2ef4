"""From what `fit_many` is given to a stream of keys, each with a way to read its panel."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from phtt._errors import InputError
from phtt._models import Data, data_of
from phtt._panel.matrices import Matrices
from phtt._panel.models import is_on_dask, require_no_table
from phtt._panel.panel import Panel, matrices_of, panel_of
from phtt._panel.two_way import is_two_way
from phtt._panel.windows import Windows
from phtt._tables.arrays import made_by

if TYPE_CHECKING:
    from phtt._panel.parts import Table

# An iterator such as map(read, files) goes on after an error. One that fails this many times in a
# row is taken to be broken for good.
_MOST_FAILURES_IN_A_ROW = 1000

Entry = tuple[Any, Callable[[], Any]]  # A key, and a call that reads what it stands for.


class Reading(NamedTuple):
    """The arguments of `fit_many` that say how to make panels of the data."""

    formula: str | None
    index_columns: Any
    weights: Any
    clusters: Any
    context: Mapping[str, Any] | None
    windows: Windows | None


class Batch(NamedTuple):
    entries: Iterable[Entry]
    total: int | None
    names: list[Any]  # Of the keys' parts; empty if the caller's keys have no names.
    rolling: bool
    keyed: bool = True  # If not, the keys are positions.


def batch_of(panels: Any, by: Any, reading: Reading) -> Batch:
    formula, rolling = reading.formula, reading.windows is not None
    if formula is not None and not isinstance(formula, str):
        raise TypeError(f"formula must be text, such as 'y ~ x'; got {type(formula).__name__}")
    if isinstance(panels, Panel) and rolling and by is None:
        entries = _windows_of(panels, reading)
        return Batch(entries, len(entries), [panels.periods.name], rolling)
    if by is not None or _is_one_table(panels, reading):
        return _of_table(panels, by, reading)
    if isinstance(panels, str) or not isinstance(panels, Iterable):
        raise TypeError(
            "panels must be an iterable or a mapping of Panel objects, or a long table; got "
            f"{type(panels).__name__}"
        )
    keyed = isinstance(panels, Mapping)
    # Any other source may overwrite its arrays for the next panel.
    copy = not isinstance(panels, Sequence | dict)
    if rolling:
        return Batch(_rolled(_items(panels), reading, copy), None, [], rolling)
    reads = ((key, partial(_read, get, reading, copy)) for key, get in _items(panels))
    return Batch(reads, len(panels) if isinstance(panels, Sized) else None, [], rolling, keyed)


def _is_one_table(panels: Any, reading: Reading) -> bool:
    if isinstance(panels, Mapping):
        if reading.formula is None:
            return False
        from phtt._formula.scope import names_read  # These load formulaic.
        from phtt._formula.syntax import parse

        outcome = parse(reading.formula).outcome
        return any(name in panels for name in names_read(*outcome.trees.values()))
    if isinstance(panels, Sequence | Iterator) and not hasattr(panels, "schema"):
        return False
    from phtt._tables.columns import is_table
    from phtt._tables.groups import is_groupby  # Loads pandas.

    return is_groupby(panels) or is_table(panels) or made_by(panels, "dask")


# One long table


def _of_table(data: Any, by: Any, reading: Reading) -> Batch:
    from phtt._tables.groups import checked_by, groups_by, groups_of, is_groupby  # Loads pandas.

    if reading.formula is None:
        raise TypeError("to split a long table, give the model as formula='y ~ x'")
    if is_groupby(data):
        if by is not None:
            raise InputError("a groupby has its groups already; leave out by=")
        table, groups = _table(reading.formula, data.obj, [], reading), groups_of(data)
    elif by is not None:
        columns = checked_by(by)
        table = _table(reading.formula, data, columns, reading)
        groups = groups_by(table.frame, columns)
    elif reading.windows is not None:
        table = _table(reading.formula, data, [], reading)
        entries = table.windows(table.all_rows, reading.windows)
        return Batch(entries, len(entries), [table.period_name], True)
    else:
        raise TypeError("say how to split the table: by= for groups, window= for rolling windows")

    if (windows := reading.windows) is None:
        entries = [(key, partial(table.part, rows.view)) for key, rows in groups.rows]
        return Batch(entries, len(entries), groups.names, False)
    entries = [
        entry
        for key, rows in groups.rows
        for entry in _within(key, partial(table.windows, rows, windows))
    ]
    return Batch(entries, len(entries), [*groups.names, table.period_name], True)


def _table(formula: str, data: Any, by: list[Any], reading: Reading) -> Table:
    from phtt._panel.parts import Table  # Loads pandas.

    if is_on_dask(formula, data):
        raise InputError("groups and windows need the table in memory; call compute() on it")
    others = [*by, reading.clusters] if isinstance(reading.clusters, str) else by
    if is_two_way(reading.clusters):
        others = [*by, *reading.clusters]
    index, rolling = reading.index_columns, reading.windows is not None
    return Table(formula, data, index, reading.weights, reading.context, others, rolling)


# Separate panels


def _items(panels: Iterable[Any]) -> Iterator[Entry]:
    """A failure of the source is put off until its panel is read."""
    if isinstance(panels, Mapping):
        return ((key, partial(panels.__getitem__, key)) for key in list(panels))
    if isinstance(panels, Sequence):
        return ((k, partial(panels.__getitem__, k)) for k in range(len(panels)))
    return enumerate(_drawn(iter(panels)))


def _drawn(iterator: Iterator[Any]) -> Iterator[Callable[[], Any]]:
    failures: list[Callable[[], Any]] = []
    while len(failures) < _MOST_FAILURES_IN_A_ROW:
        try:
            item = next(iterator)
        except StopIteration:
            yield from failures
            return
        except Exception as error:
            failures.append(partial(_fail, error))
            continue
        yield from failures
        failures.clear()
        yield partial(_identity, item)
    yield failures[0]


def _identity(item: Any) -> Any:
    return item


def _fail(error: Exception) -> Any:
    raise error


def _model_and_data(item: Any, reading: Reading) -> tuple[Any, Any]:
    is_pair = isinstance(item, tuple) and len(item) == 2
    if reading.formula is None:
        return item if is_pair else (item, None)
    if is_pair or isinstance(item, Panel):
        raise TypeError("formula= is for tables; a Panel or a pair has its own model")
    return reading.formula, item


def _read(get: Callable[[], Any], reading: Reading, copy: bool) -> Data:
    model, data = _model_and_data(get(), reading)
    found = data_of(model, data, reading.index_columns, reading.weights, 1, reading.context)
    if copy and isinstance(model, Panel) and isinstance(found, Matrices):
        return found.copied()
    return found


# Rolling windows


def _rolled(items: Iterable[Entry], reading: Reading, copy: bool) -> Iterator[Entry]:
    for key, get in items:
        yield from _within(key, lambda get=get: _windows_of(get(), reading, copy))  # type: ignore[misc]


def _within(group: Any, windows: Callable[[], list[Entry]]) -> list[Entry]:
    """One group's windows. If it has none, its error stands under the period None."""
    parts = group if isinstance(group, tuple) else (group,)
    try:
        return [((*parts, last), read) for last, read in windows()]
    except Exception as error:
        return [((*parts, None), partial(_fail, error))]


def _windows_of(item: Any, reading: Reading, copy: bool = False) -> list[Entry]:
    model, data = _model_and_data(item, reading)
    windows = reading.windows
    if windows is not None and isinstance(model, str):
        table = _table(model, data, [], reading)
        return table.windows(table.all_rows, windows)
    if windows is None or not isinstance(model, Panel):
        raise TypeError(f"window= needs a Panel or a long table; got {type(model).__name__}")
    require_no_table(model, data, reading.index_columns)
    whole = matrices_of(model)
    if reading.weights is not None:
        whole = whole.with_weights(reading.weights)
    if copy and not whole.on_dask:
        whole = whole.copied()
    return [
        (last, partial(data_of, panel_of(part), None, None)) for last, part in windows.cut(whole)
    ]
