"""A program that was written for an earlier release keeps working."""

import pytest

import phtt
from released import breaks, present_lines, released_lines

RELEASED = ["f(a, b=1, *, c=None, **more)"]

# The one change of released defaults, which corrects a result. These four undid a fit's earlier
# settings, so that a clustered fit fell back to units. They now default to what the fit has. On a
# first fit that is the old value, and an old value that is written out means what it did.
CORRECTED = [
    f"no longer: phtt.EupFit.inference defaults to {default}"
    for default in ("kernel_weights=None", "small_sample=True", "dynamic_lags=0", "clusters=None")
]


def test_nothing_that_was_released_has_gone_or_changed():
    assert "phtt.Fit.params" in released_lines()
    assert breaks(released_lines(), present_lines()) == CORRECTED


def test_the_loss_of_an_inherited_method_is_noticed(monkeypatch):
    for cls in phtt.EupFit.__mro__:
        if "to_frame" in vars(cls):
            monkeypatch.delattr(cls, "to_frame")
    found = breaks(released_lines(), present_lines())
    assert "no longer: phtt.EupFit.to_frame can be called" in found


@pytest.mark.parametrize(
    "present",
    [
        "f(a, b=1, d=2, *, c=None, **more)",
        "f(a, b=1, *, d=2, c=None, **options)",
        "f(a=0, b=1, c=None, **more)",
    ],
)
def test_additions_pass(present):
    assert breaks(RELEASED, [present, "g(x)"]) == []


@pytest.mark.parametrize(
    ("present", "complaint"),
    [
        ("g(a, b=1, *, c=None, **more)", "no longer: f can be called"),
        ("f(a, d=2, b=1, *, c=None, **more)", "no longer: f takes b at position 1"),
        ("f(a, *, b=1, c=None, **more)", "no longer: f takes b at position 1"),
        ("f(a, /, b=1, *, c=None, **more)", "no longer: f takes a by name"),
        ("f(a, b=1, **more)", "no longer: f takes c by name"),
        ("f(a, b=2, *, c=None, **more)", "no longer: f defaults to b=1"),
        ("f(a, b=1, *, c=None)", "no longer: f takes any further names"),
        ("f(a, b=1, *, d, c=None, **more)", "f now requires d"),
    ],
)
def test_changes_fail(present, complaint):
    assert complaint in breaks(RELEASED, [present])
