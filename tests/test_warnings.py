"""A fit remembers what it warned of, and what it dropped."""

import pickle

import numpy as np
import pandas as pd
import pytest

import phtt
from panels import draw, long_frame

KEYS = ("unit", "period")


def described(warnings):
    return [(type(each), str(each)) for each in warnings]


@pytest.fixture
def untidy():
    """Two units' labels look alike, one unit has a single cell, and one period has none."""
    y, x = draw()
    y[1:, 5] = y[7] = np.nan
    frame = long_frame(y, x)
    return frame.assign(
        unit=("u" + frame.unit.astype(str)).replace("u4", "U3"),
        period=pd.Timestamp("2001-01-01") + pd.to_timedelta(frame.period, "D"),
    )


def test_a_tidy_fit_has_nothing_to_report():
    panel = phtt.Panel(*draw())
    for fit in (
        phtt.eup(panel),
        phtt.eup(phtt.Moments.from_panel(panel)),
        phtt.fit_many(phtt.eup, [panel], keep="small")[0],
    ):
        assert fit.warnings == ()
        for labels in (fit.dropped_units, fit.dropped_periods):
            assert isinstance(labels, pd.Index)
            assert labels.empty


def test_every_form_of_a_fit_keeps_its_warnings_and_dropped_labels(untidy):
    options = {"index": KEYS, "factor_dim": 2, "additive_effects": "time"}
    with pytest.warns(phtt.DataWarning) as caught:
        fit = phtt.eup("y ~ x1 + x2", untidy, **options)
    raised = described(each.message for each in caught)
    assert len(raised) == 3
    assert {each.filename for each in caught} == {__file__}
    forms = [fit, fit.rotate(), fit.inference("cluster"), pickle.loads(pickle.dumps(fit))]
    for keep in ("all", "small"):
        with pytest.warns(phtt.DataWarning, match="12 of 12 panels"):
            fits = phtt.fit_many(phtt.eup, [("y ~ x1 + x2", untidy)] * 12, keep=keep, **options)
        forms += [fits[0], pickle.loads(pickle.dumps(fits[-1]))]
    for form in forms:
        assert described(form.warnings) == raised
        assert form.dropped_units.tolist() == ["u5"]
        assert form.dropped_periods.tolist() == [pd.Timestamp("2001-01-08")]
        assert (form.dropped_units.name, form.dropped_periods.name) == KEYS


@pytest.mark.filterwarnings("ignore::phtt.PhttWarning")
def test_warnings_that_a_filter_hides_are_kept():
    panel = phtt.Panel(*draw(smooth=True), periods=[*range(23), 30])
    small = phtt.fit_many(phtt.eup, [panel] * 12, error_type="hac", keep="small")[0]
    for fit in (small, phtt.eup(panel, error_type="hac")):
        assert "uneven" in str(fit.warnings[0])
    stopped = phtt.eup(panel, factor_dim=3, max_iteration=1)
    assert phtt.ConvergenceWarning in map(type, stopped.warnings)
