"""Muting the warnings of a formula's code leaves those of the process on."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import phtt
from terms import D, eup

pytestmark = pytest.mark.one_build


def test_fits_in_threads_leave_the_warnings_on():
    """The first fit to start is the first to end, and others' warnings are heard meanwhile."""
    entered, released = ([threading.Event(), threading.Event()] for _ in range(2))

    def fit(k):
        def waiting(values):
            warnings.warn("from a probe", stacklevel=1)
            entered[k].set()
            assert released[k].wait(60)
            return values

        return eup("y ~ waiting(x)", context={"waiting": waiting})

    with warnings.catch_warnings(record=True) as heard, ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("always")
        filters, fits = list(warnings.filters), []
        for k in (0, 1):
            fits.append(pool.submit(fit, k))
            assert entered[k].wait(60)
        warnings.warn("meanwhile", stacklevel=1)
        for k in (0, 1):
            released[k].set()
            assert fits[k].result().converged
        warnings.warn("afterwards", stacklevel=1)
        assert warnings.filters == filters
    assert [str(each.message) for each in heard] == ["meanwhile", "afterwards"]


def test_pandas_is_not_made_to_mute_warnings_either(monkeypatch):
    """Some of its methods use catch_warnings, which would do the same harm in threads."""

    data = D.assign(c=(D.unit % 6).astype(str))
    new = data.astype({"g": "category"})

    def work():
        terms = "g + C(k) + I((z > 0) + (w > 1)) + k.astype('float32') + lag(h) + z.rank()"
        fit = eup(f"y ~ {terms}", data, drop_absorbed=True)
        str(fit.inference(clusters="c").summary())
        fit.predict(new)

    ignored = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.PhttWarning)
        work()  # For the imports.
        monkeypatch.setattr(warnings, "_add_filter", lambda *item, append: ignored.append(item))
        work()
    culprits = [(action, text, kind) for action, text, kind, *_ in ignored if action == "ignore"]
    assert not [each for each in culprits if each[1] is None and issubclass(UserWarning, each[2])]
