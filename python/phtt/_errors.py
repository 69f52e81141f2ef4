"""The package's exception and warnings, and helpers for their messages."""

from __future__ import annotations

import inspect
import re
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import islice
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from phtt._core import WarningRecord


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


class PhttWarning(UserWarning):
    """The base of all the package's warnings."""


class ConvergenceWarning(PhttWarning):
    """The iteration stopped short of a minimum, or a coefficient ran away."""


class DataWarning(PhttWarning):
    """Part of the data was left out, or looks like a mistake."""


class InferenceWarning(PhttWarning):
    """An estimate, a standard error or a test may mislead."""


CATEGORIES = {"convergence": ConvergenceWarning, "data": DataWarning, "inference": InferenceWarning}


Raised = tuple[type[PhttWarning], str]  # A warning's category and message.
_sink: ContextVar[list[Raised] | None] = ContextVar("sink", default=None)


@contextmanager
def collected() -> Iterator[list[Raised]]:
    """Gather this thread's warnings instead of issuing them. catch_warnings is not thread-safe."""
    raised: list[Raised] = []
    token = _sink.set(raised)
    try:
        yield raised
    finally:
        _sink.reset(token)


class _InThisThread(threading.local):
    """As the pattern of a warning filter, it matches only in a thread that has set `match`."""

    match: Any = re.compile("(?!)").match

    def __reduce__(self) -> tuple[Any, ...]:
        """Some libraries send the filters to their workers."""
        return re.compile, ("(?!)",)


@contextmanager
def muted() -> Iterator[None]:
    """Ignore other libraries' warnings in this thread alone.

    catch_warnings swaps the filters of the whole process, so two threads can leave them switched
    off for good. This adds a filter of its own, and takes only that away.
    """
    pattern, filters = _InThisThread(), warnings.filters
    own: Any = ("ignore", pattern, Warning, None, 0)
    with Noted():  # The package's own warnings are issued once the filter is gone.
        pattern.match = re.compile("").match
        cast("list[Any]", filters).insert(0, own)
        try:
            yield
        finally:
            del pattern.match
            for each in (filters, warnings.filters):  # Another thread may have made a copy.
                with suppress(ValueError):
                    cast("list[Any]", each).remove(own)


class Noted:
    """Keeps a list of the warnings raised in a `with` block, and issues them at its end."""

    def __enter__(self) -> list[Raised]:
        self._raised: list[Raised] = []
        self._token = _sink.set(self._raised)
        return self._raised

    def __exit__(self, *_: object) -> None:
        _sink.reset(self._token)
        for category, message in self._raised:
            warn(message, category)


def warn(message: str, category: type[PhttWarning]) -> None:
    """Warn at the first line of the call stack that is outside this package."""
    if (sink := _sink.get()) is not None:
        sink.append((category, message))
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("phtt."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def relay(records: Iterable[WarningRecord]) -> None:
    """Issue the warnings that the core has returned."""
    for record in records:
        warn(record["message"], CATEGORIES[record["kind"]])


def require_option(name: str, value: object, valid: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in valid:
        raise InputError(f"{name} must be one of {', '.join(map(repr, valid))}; got {value!r}")


def show(label: object) -> str:
    """A label as a message shows it: text in quotes, so that stray spaces can be seen."""
    return repr(str(label)) if isinstance(label, str) else str(label).removesuffix(" 00:00:00")


def listed(labels: Any, most: int = 5) -> str:
    """The first few of some labels."""
    shown = ", ".join(show(label) for label in islice(labels, most))
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most} more"
