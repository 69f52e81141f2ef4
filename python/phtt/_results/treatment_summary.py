"""What the summaries of treatment effects and of their placebo test say."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from phtt._errors import InputError
from phtt._reports.layout import Summary, number, pvalue
from phtt._results.coefficients import half_width

if TYPE_CHECKING:
    from phtt._core import AverageEffect, PlaceboRecord
    from phtt._results.treatment_state import TreatmentState

INFERENCES = {"none": "none", "jackknife": "jackknife", "parametric": "parametric bootstrap"}
_SOURCES = {"never-treated": "the never-treated units", "untreated": "all untreated cells"}
_HEADER = ("", "Estimate", "Std. err.", "2.5%", "97.5%", "Cells", "")
_SHOWN_EVENT_TIMES = range(-2, 11)  # More would push the rest of the summary off the screen.


def model_facts(state: TreatmentState) -> dict[str, str]:
    record = state.record
    how = "chosen by cross-validation" if state.options["factor_dim"] is None else "given"
    return {
        "Model": state.panel.formula,
        "Treatment": state.treatment,
        "Additive effects": state.additive_effects,
        "Factors": f"{record['factor_dim']}, {how}",
        "Fitted to": _SOURCES[record["factors_from"]],
        "Standard errors": INFERENCES[record["inference"]],
    }


def summarize_effects(state: TreatmentState) -> Summary:
    record, observed = state.record, state.observed
    above = model_facts(state)
    if record["refits"]:
        above["Standard errors"] += f", {record['refits']} refits"
    above["Panel"] = (
        f"{observed.any(axis=1).sum()} periods, {observed.any(axis=0).sum()} units "
        f"({len(record['by_unit']['keys'])} treated), {observed.sum()} observations"
    )

    rows, events = [_tested_row("ATT", record["att"])], record["by_event"]
    for k, time in enumerate(events["keys"]):
        if time in _SHOWN_EVENT_TIMES:
            row = _row(events["estimates"][k], events["std_errors"][k], events["cells"][k])
            rows.append([f"Event time {time}", *row, "in-sample residual" * (time <= 0)])
    legend = "Event time is 1 in the first treated period. Test earlier times only with placebo()."
    if len(rows) <= len(events["keys"]):
        legend += f"\nby_event has all {len(events['keys'])} event times."

    remarks = [message for _, message in state.warnings]
    slopes = zip(state.panel.names[1:], record["slopes"], strict=True)
    below = {f"Slope of {name}": number(slope) for name, slope in slopes}
    try:
        below |= _dimensions(state)
    except InputError as error:
        remarks.append(f"no other numbers of factors are shown: {error}")
    return Summary(
        title="Treatment effects on the treated",
        above=above,
        header=[*_HEADER],
        rows=rows,
        legend=legend * bool(events["keys"]),
        below=below,
        remarks=remarks,
    )


def summarize_placebo(record: PlaceboRecord, facts: dict[str, str], periods: int) -> Summary:
    hidden = "event time 0" if periods == 1 else f"event times {1 - periods} to 0"
    return Summary(
        title="Placebo test",
        above=facts | {"Hidden from the fit": hidden},
        header=[*_HEADER],
        rows=[_tested_row("Placebo effect", record["effect"])],
        legend="An effect far from zero means that the model predicts the treated units badly.",
        remarks=[warning["message"] for warning in record["warnings"]],
    )


def _dimensions(state: TreatmentState) -> dict[str, str]:
    pairs = zip(state.search["att_by_dimension"], state.search["score_by_dimension"], strict=True)
    return {
        f"ATT with d = {d}": f"{_shown(att)} (score {_shown(score)})"
        + ", this fit" * (d == state.record["factor_dim"])
        for d, (att, score) in enumerate(pairs)
    }


def _tested_row(name: str, effect: AverageEffect) -> list[str]:
    p = effect["pvalue"]
    test = "" if math.isnan(p) else f"p-value {pvalue(p)}"
    return [name, *_row(effect["estimate"], effect["std_error"], effect["cells"]), test]


def _row(estimate: float, error: float, cells: int) -> list[str]:
    half = half_width(error, 0.05)
    return [*map(_shown, (estimate, error, estimate - half, estimate + half)), str(cells)]


def _shown(value: float) -> str:
    return number(value) if math.isfinite(value) else "-"
