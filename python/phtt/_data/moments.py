"""Moments of a panel, which add up over its units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from phtt._data.outline import Outline
from phtt._data.panel import Panel
from phtt._errors import InputError, listed
from phtt._native import core

if TYPE_CHECKING:
    from phtt._core import MomentsRecord

Kind = TypeVar("Kind", bound="Moments")


class Moments(Outline):
    """All that `eup` and `kss` need of some units. Make them with `from_panel`, and add with `+`.

    They take 8 ((P + 1) (T + 1))^2 bytes, however many units they hold. A fit to them has slopes,
    default standard errors, factors and time effects; `Fit.apply` gives the units' own results.
    """

    _absence = (
        "moments do not hold; use fit.apply(chunk) for per-unit results, a Panel of Dask arrays "
        "for other error types, and a Panel in memory for the rest"
    )
    _record: MomentsRecord

    def __init__(self) -> None:
        raise TypeError("make moments with Moments.from_panel(chunk)")

    @classmethod
    def from_panel(
        cls,
        chunk: Panel | str,
        data: Any = None,
        *,
        index: Sequence[Any] | None = None,
        n_threads: int | None = None,
    ) -> Moments:
        """The moments of a chunk: some units, each with all periods, and no gaps or weights.

        Args:
            chunk: A `Panel`, or a formula whose terms each depend on one unit alone.
            data: For a formula, as in `eup`.
            index: Likewise.
            n_threads: By default, all cores.
        """
        from phtt._data.models import model_of

        if isinstance(chunk, str):
            from phtt._data.terms import parse, require_unitwise

            require_unitwise(parse(chunk))
        panel = model_of(chunk, data, index, n_threads=n_threads)
        if isinstance(panel, Moments):
            return Moments._like(panel, panel._record)
        return Moments._like(panel, core.moments_of(panel, {"n_threads": n_threads}))

    def __add__(self, other: Moments) -> Moments:
        if not isinstance(other, Moments):
            return NotImplemented
        require_alike(self, other)
        labelled = other if self._labels[0] is None else self
        return Moments._like(labelled, core.add_moments(self, other))

    def __radd__(self, other: int) -> Moments:
        """Lets `sum` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    @classmethod
    def _like(cls: type[Kind], outline: Outline, record: MomentsRecord) -> Kind:
        moments = cls.__new__(cls)
        shape = record["periods"], record["units"]
        Outline.__init__(moments, outline._names, outline._intercept, shape)
        moments._record, moments._labels = record, [outline._labels[0], None]
        moments._text, moments._timeline, moments._coding = (
            outline._text,
            outline._timeline,
            outline._coding,
        )
        return moments


def require_alike(first: Outline, second: Outline) -> None:
    """What the core cannot see: the periods' labels, and the coding of categories."""
    ours, theirs = first._labels[0], second._labels[0]
    if ours is not None and theirs is not None:
        _require_same("the periods", ours.tolist(), theirs.tolist())
    codings = first._coding or {}, second._coding or {}
    for term in sorted(codings[0].keys() & codings[1].keys()):
        _require_same(term, codings[0][term], codings[1][term])


def _require_same(what: str, ours: list[Any], theirs: list[Any]) -> None:
    if ours == theirs:
        return
    odd = sorted(set(ours) ^ set(theirs), key=str)
    how = f"only some have {listed(odd)}" if odd else "their order differs"
    remedy = (
        "split a panel by units, with every period in each chunk and no gaps"
        if what == "the periods"
        else "name them all, as in C(x, levels=[...])"
    )
    raise InputError(f"chunks disagree on {what}: {how}; {remedy}")
