"""What the summaries of treatment effects and of their placebo test say."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from phtt._errors import InputError
from phtt._native import core
from phtt._panel.outline import PERIODS
from phtt._reports.layout import Summary, number, pvalue
from phtt._results.treatment_averages import ends_of

if TYPE_CHECKING:
    from phtt._core import AverageEffect, AverageEffects, PlaceboRecord
    from phtt._results.treatment_state import TreatmentState

INFERENCES = {
    "none": "none",
    "analytic": "analytic",
    "jackknife": "jackknife",
    "parametric": "parametric bootstrap",
}
_SOURCES = {"never-treated": "the never-treated units", "untreated": "all untreated cells"}
_HEADER = ("", "Estimate", "Std. err.", "2.5%", "97.5%", "Cells", "")
_SHOWN_EVENT_TIMES = range(-2, 11)  # More would push the rest of the summary off the screen.
_MOST_PERIODS_FOR_SECOND_OPINION = 500  # Its time grows with their cube.


def model_facts(state: TreatmentState) -> dict[str, str]:
    record, options = state.record, state.options
    facts = {
        "Model": state.panel.formula,
        "Treatment": state.treatment,
        "Method": "shrunk" if state.is_shrunk else "least squares",
        "Additive effects": state.additive_effects,
    }
    if state.panel.further:
        facts["Further effects"] = ", ".join(each.name for each in state.panel.further)
    facts["Factors"] = f"{record['factor_dim']}, {_how_factors_were_found(state)}"
    if shape := record["error_shape"]:
        how = "chosen" if options["error_shape"] is None else "given"
        facts["Error shape"] = f"({shape['ar']:g}, {shape['ma']:g}), {how}"
    facts["Fitted to"] = _SOURCES[record["factors_from"]]
    if state.panel.weighted:
        facts["Averages"] = "weighted"
    facts["Standard errors"] = INFERENCES[record["inference"]]
    if "clusters" in options and record["inference"] != "none":
        facts["Standard errors"] += f", {len(set(options['clusters']))} clusters"
    return facts


def _how_factors_were_found(state: TreatmentState) -> str:
    d, most = state.record["factor_dim"], state.record["d_max"]
    if most is None:
        return "given"
    how = "chosen by AIC" if state.is_shrunk else "chosen by cross-validation"
    if d < most:
        return how
    if most == state.options.get("d_max", None if state.is_shrunk else 5):
        return f"{how}; that is d_max, so a higher d_max may find more"
    return f"{how}; that is the most that this panel allows, whatever d_max"


def summarize_effects(state: TreatmentState) -> Summary:
    record, observed = state.record, state.observed
    above = model_facts(state)
    if record["refits"]:
        above["Standard errors"] += f", {record['refits']} refits"
    above["Panel"] = (
        f"{observed.any(axis=1).sum()} periods, {observed.any(axis=0).sum()} units "
        f"({len(record['by_unit']['keys'])} treated), {observed.sum()} observations"
    )

    events = record["by_event"]
    rows = [_tested_row("ATT", record["att"])]
    for time, row in zip(events["keys"], _event_rows(events), strict=True):
        if time in _SHOWN_EVENT_TIMES:
            rows.append([*row, "in-sample residual" * (time <= 0)])
    legend = "Event time is 1 in the first treated period. Test earlier times only with placebo()."
    if len(rows) <= len(events["keys"]):
        legend += f"\nby_event has all {len(events['keys'])} event times."
    legend *= bool(events["keys"])
    if record["inference"] != "none":
        apart = "clusters'" if "clusters" in state.options else "units'"
        legend += f"\nThe intervals assume that the {apart} errors are independent of each other."

    remarks = [message for _, message in state.warnings]
    slopes = zip(state.regressors, record["slopes"], strict=True)
    below = {f"Slope of {name}": number(slope) for name, slope in slopes}
    try:
        below |= _dimensions(state)
    except InputError as error:
        remarks.append(f"no other numbers of factors are shown: {error}")
    if not (state.is_shrunk or state.panel.further):
        below["Second opinion"] = _second_opinion(state)
    return Summary(
        title="Treatment effects on the treated",
        above=above,
        header=[*_HEADER],
        rows=rows,
        legend=legend.strip(),
        below=below,
        remarks=remarks,
    )


def summarize_average(effect: AverageEffect, facts: dict[str, str], total: bool) -> Summary:
    return Summary(
        title="Effect on some treated cells",
        above=facts,
        header=[*_HEADER],
        rows=[_tested_row("Total" if total else "Mean", effect)],
    )


def summarize_placebo(record: PlaceboRecord, facts: dict[str, str], periods: int) -> Summary:
    hidden = "event time 0" if periods == 1 else f"event times {1 - periods} to 0"
    rows = [_tested_row("Placebo effect", record["effect"])]
    below = {}
    if periods > 1:
        rows += [[*row, ""] for row in _event_rows(record["by_event"])]
        p = record["joint_pvalue"]
        below["All are zero"] = "no test" if math.isnan(p) else f"p-value {pvalue(p)}"
    return Summary(
        title="Placebo test",
        above=facts | {"Hidden from the fit": hidden},
        header=[*_HEADER],
        rows=rows,
        legend="An effect far from zero means that the model predicts the treated units badly.",
        below=below,
        remarks=[warning["message"] for warning in record["warnings"]],
    )


def _second_opinion(state: TreatmentState) -> str:
    if state.panel.shape[PERIODS] > _MOST_PERIODS_FOR_SECOND_OPINION:
        return "none, as method='shrunk' is slow with so many periods"
    try:
        record = state.second_opinion
    except InputError as error:
        return f"none from method='shrunk': {error}"
    att = record["att"]
    text = f"ATT {_shown(att['estimate'])} from method='shrunk'"
    if math.isfinite(att["std_error"]):
        text += ", 95% interval {} to {}".format(*map(_shown, ends_of(att)))
    own = {each["code"] for each in state.record["warnings"]}
    warns = any(w["kind"] == "inference" and w["code"] not in own for w in record["warnings"])
    return text + ", with a warning" * warns


def _dimensions(state: TreatmentState) -> dict[str, str]:
    pairs = zip(state.search["att_by_dimension"], state.search["score_by_dimension"], strict=True)
    return {
        f"ATT with d = {d}": f"{_shown(att)} (score {_shown(score)})"
        + ", this fit" * (d == state.record["factor_dim"])
        for d, (att, score) in enumerate(pairs)
    }


def _tested_row(name: str, effect: AverageEffect) -> list[str]:
    p, df = effect["pvalue"], effect["df"]
    test = "" if math.isnan(p) else f"p-value {pvalue(p)}" + f", t({df})" * (df > 0)
    values = effect["estimate"], effect["std_error"], *ends_of(effect)
    return [name, *map(_shown, values), str(effect["cells"]), test]


def _event_rows(means: AverageEffects) -> list[list[str]]:
    columns = means["estimates"], means["std_errors"], *core.effect_intervals(means, 0.05).T
    return [
        [f"Event time {time}", *map(_shown, values), str(cells)]
        for time, cells, *values in zip(means["keys"], means["cells"], *columns, strict=True)
    ]


def _shown(value: float) -> str:
    return number(value) if math.isfinite(value) else "-"
