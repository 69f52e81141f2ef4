"""The caller's own names, for a formula to use."""

from __future__ import annotations

import copy
import pickle
import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from phtt._errors import InputError

Context = Mapping[str, Any] | int | None


def names_of(context: Context) -> Mapping[str, Any] | None:
    """To be called by a public function, from whose caller an integer counts the frames."""
    if context is None or isinstance(context, Mapping):
        return context
    if type(context) is not int or context < 0:
        raise TypeError(
            f"context must be a mapping of names, or 0 for the caller's own; got {context!r}"
        )
    try:
        frame = sys._getframe(context + 2)  # noqa: SLF001 (Python documents it)
    except ValueError:
        raise InputError(f"context={context} is beyond the outermost caller") from None
    return {**frame.f_globals, **frame.f_locals}


def chosen(context: Mapping[str, Any] | None, names: Collection[str]) -> dict[str, Any]:
    """The `names` that it has. Containers are copied, so that later changes do not reach a fit."""
    found = {name: context[name] for name in names if context and name in context}
    return {
        name: copy.copy(value) if isinstance(value, list | dict | set | np.ndarray) else value
        for name, value in found.items()
    }


class Kept(dict[str, Any]):
    """The names that a fit keeps. Pickling drops those that it cannot hold, such as lambdas."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, ({name: _picklable(name, value) for name, value in self.items()},)


class _Lost:
    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *_: Any, **__: Any) -> Any:
        raise InputError(
            f"{self.name!r} from context= could not be pickled with the fit; define it at the top "
            "level of a module, or make the term a column"
        )


def _picklable(name: str, value: Any) -> Any:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, TypeError, AttributeError):
        return _Lost(name)
    return value
