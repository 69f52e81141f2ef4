import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phtt
from panels import cigar_panel, draw


def models():
    y, x = draw(20, 30, factors=3, noise=0.5)
    rng = np.random.default_rng(1)
    full = phtt.Panel(y, x)
    return {
        "full": full,
        "cigar": cigar_panel(),
        "moments": phtt.Moments.from_panel(full),
        "gaps": phtt.Panel(np.where(rng.random(y.shape) < 0.1, np.nan, y), x),
        "weights": phtt.Panel(y, x, weights=rng.uniform(0.5, 2, y.shape)),
    }


@pytest.mark.parametrize(
    ("kind", "errors"),
    [
        ("full", {}),
        ("full", {"error_type": 7}),
        ("full", {"clusters": np.arange(30) // 2}),
        ("full", {"error_type": "hac", "kernel_weights": [0.5], "small_sample": False}),
        ("cigar", {"error_type": "robust"}),
        ("moments", {}),
        ("gaps", {"error_type": "cluster"}),
        ("weights", {}),
    ],
)
def test_each_row_is_a_single_fit(kind, errors):
    model = models()[kind]
    fits = [
        phtt.eup(model, additive_effects="twoways", factor_dim=d).inference(**errors)
        for d in range(4)
    ]
    result = fits[2].by_dimension(3)
    assert_allclose(result.params, [fit.params for fit in fits], rtol=1e-5, atol=1e-7)
    assert_allclose(result.std_errors, [fit.std_errors for fit in fits], rtol=1e-5)
    assert_allclose(result.ssr, [fit.ssr for fit in fits], rtol=1e-8)
    assert result.params.columns.equals(fits[0].params.index)
    assert result.ssr.index.tolist() == [0, 1, 2, 3]


def test_by_default_it_reaches_d_max_and_the_fits_own_dimension():
    panel = models()["full"]
    assert len(phtt.eup(panel, d_max=5).by_dimension().ssr) == 6
    assert 6 in phtt.eup(panel, factor_dim=6).by_dimension().ssr.index


def test_the_report_and_the_plot():
    fit = phtt.eup(cigar_panel(), additive_effects="twoways", factor_dim=2)
    result = fit.by_dimension(3)
    (marked,) = (line for line in repr(result).splitlines() if "this fit" in line)
    assert marked.startswith("2 ")
    for form in (marked, result._repr_html_(), result.summary().as_latex()):
        assert f"-0.4788 ({fit.std_errors.x1:#.4g})" in form
    figure = result.plot()
    assert [axes.get_title() for axes in figure.axes] == ["x1", "x2"]
    every, own = figure.axes[0].containers
    assert_allclose(every[0].get_ydata().astype(float), result.params.x1)
    assert_allclose(own[2][0].get_segments()[0].T, [[2, 2], fit.conf_int().loc["x1"]], rtol=1e-6)
    plt.close(figure)


def test_bad_input():
    y, x = draw()
    panel = phtt.Panel(y, x)
    for d_max in (-1, 24):
        with pytest.raises(phtt.InputError, match="d_max"):
            phtt.eup(panel).by_dimension(d_max)
    with pytest.raises(phtt.InputError, match="by_dimension needs the data"):
        phtt.fit_many(phtt.eup, [panel], keep="small")[0].by_dimension()
    bare = phtt.eup(phtt.Panel(y, intercept=False)).by_dimension(2)
    assert_allclose(bare.ssr, (np.linalg.svd(y)[1][::-1] ** 2).cumsum()[::-1][:3])
    assert "SSR" in repr(bare)
    with pytest.raises(phtt.InputError, match="no slopes"):
        bare.plot()
