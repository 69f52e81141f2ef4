"""A panel's means and cross products, which add up over its units: the state of `Moments`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from phtt._errors import InputError, listed
from phtt._memory import has_room, refusal
from phtt._native import core
from phtt._panel.outline import PERIODS, Outline

if TYPE_CHECKING:
    from phtt._core import MomentsRecord
    from phtt._panel.matrices import Matrices


class CrossProducts(Outline):
    """The core's record of some units' moments, with the names and periods of `outline`."""

    why_no_data = (
        "moments do not hold; use fit.apply(chunk) for per-unit results, a Panel of Dask arrays "
        "for other error types, and a Panel in memory for the rest"
    )

    def __init__(self, outline: Outline, record: MomentsRecord) -> None:
        super().__init__(outline.names, outline.intercept, (record["periods"], record["units"]))
        self.record = record
        self.given_labels[PERIODS] = outline.given_labels[PERIODS]
        self.formula_text = outline.formula_text
        self.timeline = outline.timeline
        self.span = outline.span
        self.design = outline.design
        self.coding = outline.coding
        self.compared_with = outline.compared_with

    def __add__(self, other: CrossProducts) -> CrossProducts:
        require_alike(self, other)
        labelled = other if self.given_labels[PERIODS] is None else self
        return CrossProducts(labelled, core.add_moments(self.record, other.record))


def cross_products(panel: Matrices, n_threads: int | None) -> CrossProducts:
    periods, variables = panel.shape[PERIODS], len(panel.names)
    if not has_room(needed := 8.0 * (variables * (periods + 1)) ** 2):
        what = f"summing the moments of {variables:,} variables in {periods:,} periods"
        raise refusal(what, needed, "Fit the panel in memory or from a memory map instead")
    return CrossProducts(panel, core.moments_of(panel, {"n_threads": n_threads}))


def require_alike(first: Outline, second: Outline) -> None:
    """Refuse chunks that differ in what the core cannot see: periods' labels and categories."""
    ours, theirs = first.given_labels[PERIODS], second.given_labels[PERIODS]
    if ours is not None and theirs is not None:
        _require_same("the periods", ours.tolist(), theirs.tolist())
    codings = first.coding or {}, second.coding or {}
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
