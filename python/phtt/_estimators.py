"""The two estimators: their arguments, and the way to the core."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from phtt._criteria import OptDim, opt_dim
from phtt._data.models import model_of
from phtt._data.moments import Moments
from phtt._data.panel import Panel
from phtt._errors import InputError, relay
from phtt._native import core
from phtt._results.error_types import error_type_name
from phtt._results.kinds import EupFit, KssFit

if TYPE_CHECKING:
    from phtt._core import FitRecord
    from phtt._results.fit import Fit

Result = TypeVar("Result", EupFit, KssFit)
AdditiveEffects = Literal["none", "individual", "time", "twoways"]
RestrictMode = Literal["factors", "loadings"]

# The tests set this to force one path through the solver.
_FORM = "automatic"


def eup(
    model: str | Panel | Moments,
    data: Any = None,
    *,
    index: Sequence[Any] | None = None,
    additive_effects: AdditiveEffects = "none",
    factor_dim: int | None = None,
    dim_criterion: str = "PC1",
    d_max: int | None = None,
    sig2_hat: float | None = None,
    double_iteration: bool = True,
    start_beta: Any = None,
    starts: int = 3,
    max_iteration: int = 500,
    convergence: float = 1e-9,
    restrict_mode: RestrictMode = "factors",
    joint_intercept: bool | None = None,
    weights: Any = None,
    error_type: int | str = 1,
    seed: int = 0,
    n_threads: int | None = None,
) -> EupFit:
    """Fit interactive fixed effects (Bai 2009) by least squares. The panel may have gaps.

    Args:
        model: A formula such as ``"y ~ x1 + log(x2)"``, a `Panel`, or `Moments`.
        data: For a formula, a long pandas, polars or Dask frame, or a mapping of T x n matrices.
        index: The frame's (unit, period) columns. Not needed with a MultiIndex of those two.
        additive_effects: "none", "individual", "time" or "twoways".
        factor_dim: The number of factors. By default it is chosen with the slopes.
        dim_criterion: What chooses it: PC1 to PC3, BIC3, IC1 to IC3, or IPC1 to IPC3.
        d_max: The most factors that it may choose; by default floor(sqrt(min(n, T))).
        sig2_hat: The error variance in the criterion; estimated by default.
        double_iteration: Converge at each dimension before choosing the next. If false, choose at
            every step.
        start_beta: Slopes for one more start.
        starts: Random starts are added to the three fixed ones, up to this many in all.
        max_iteration: The most steps from one start at one dimension.
        convergence: Stop when a step would move the fit by less than this share of the residuals.
        restrict_mode: "factors" gives F'F / T = I, and "loadings" gives L'L / n = I.
        joint_intercept: True estimates the intercept as a regressor, and False subtracts grand
            means. None subtracts them too, and warns where that seems to bias the slopes.
        weights: Precision weights: a column's name, one value a row, or a T x n matrix. A zero
            weight is a missing cell.
        error_type: What the standard errors allow for; see `EupFit.inference`.
        seed: Of the random starts.
        n_threads: By default, all cores. The result does not depend on it.
    """
    options = {
        "additive_effects": additive_effects,
        "factor_dim": factor_dim,
        "dim_criterion": dim_criterion,
        "d_max": d_max,
        "sig2_hat": sig2_hat,
        "double_iteration": double_iteration,
        "start_beta": start_beta,
        "starts": starts,
        "max_iteration": max_iteration,
        "convergence": convergence,
        "restrict_mode": restrict_mode,
        "joint_intercept": joint_intercept,
        "seed": seed,
        "n_threads": n_threads,
        "form": _FORM,
    }
    errors = error_type_name(error_type)
    panel = model_of(model, data, index, weights, n_threads)
    if panel._mapped and max(panel.shape) > 4 * len(panel._names) * min(panel.shape):
        options["form"] = "moments"  # The other form, though it may be quicker, copies the panel.
    fit = _result(EupFit, core.eup(panel, options), panel, options)
    return fit if errors == "1" else fit.inference(errors)


def kss(
    model: str | Panel | Moments,
    data: Any = None,
    *,
    index: Sequence[Any] | None = None,
    additive_effects: AdditiveEffects = "none",
    factor_dim: int | None = None,
    dim_criterion: str = "KSS.C",
    consult_dim_crit: bool | Callable[[OptDim], int] = False,
    d_max: int | None = None,
    sig2_hat: float | None = None,
    level: float = 0.01,
    spar: float | None = None,
    cv: bool = False,
    convergence: float = 1e-9,
    restrict_mode: RestrictMode = "factors",
    n_threads: int | None = None,
) -> KssFit:
    """Fit smooth time-varying individual effects (Kneip, Sickles and Song 2012) to a full panel.

    The arguments that are not listed here are those of `eup`.

    Args:
        dim_criterion: What chooses the number of factors: any criterion of `opt_dim`.
        consult_dim_crit: True shows every criterion's choice and asks for yours. A function gets
            the result of `opt_dim` and returns the number of factors.
        level: The significance level of the KSS criteria.
        spar: The smoothing parameter. By default, 0.75 times the one that minimises GCV.
        cv: Choose `spar`, up to GCV's, by leaving out one unit at a time.
        convergence: The relative tolerance of the search for `spar`.
    """
    options = {
        "additive_effects": additive_effects,
        "factor_dim": factor_dim,
        "dim_criterion": dim_criterion,
        "d_max": d_max,
        "sig2_hat": sig2_hat,
        "level": level,
        "spar": spar,
        "cv": cv,
        "convergence": convergence,
        "restrict_mode": restrict_mode,
        "n_threads": n_threads,
    }
    panel = model_of(model, data, index, n_threads=n_threads)
    panel._require_time_order("kss")
    if consult_dim_crit:
        options["factor_dim"] = _consult(panel, options, consult_dim_crit)
    return _result(KssFit, core.kss(panel, options), panel, options)


def fit_together(
    estimator: Callable[..., Fit], models: list[Any], options: dict[str, Any]
) -> list[Callable[[], Fit]]:
    """For each model, a call that equals `estimator(model, **options)`.

    Panels go through the core at once, so that their calls have only to warn and to wrap.
    """
    settings = {**(estimator.__kwdefaults__ or {}), **options}
    records: list[FitRecord | None] = [None] * len(models)
    if (
        len(models) > 1
        and all(type(model) is Panel and not model._mapped for model in models)
        and not settings.get("consult_dim_crit")
    ):
        with suppress(InputError, TypeError, MemoryError):  # The single calls will raise it.
            records = (core.eup_each if estimator is eup else core.kss_each)(models, settings)

    def finish(panel: Panel, record: FitRecord | None) -> Fit:
        if record is None:
            return estimator(panel, **options)
        if estimator is eup:
            return _result(EupFit, record, panel, settings).inference(settings["error_type"])
        panel._require_time_order("kss")
        return _result(KssFit, record, panel, settings)

    return [partial(finish, *pair) for pair in zip(models, records, strict=True)]


def _result(
    kind: type[Result], record: FitRecord, panel: Panel | Moments, options: dict[str, Any]
) -> Result:
    relay(record["warnings"])
    if panel._lazy:
        from phtt import _dask

        kind = getattr(_dask, f"Dask{kind.__name__}")
    return kind(record, panel, options)


def _consult(panel: Panel | Moments, options: dict[str, Any], choose: Any) -> Any:
    if options["factor_dim"] is not None:
        raise InputError("consult_dim_crit chooses factor_dim, so give only one of the two")
    if choose is not True and not callable(choose):
        raise TypeError(f"consult_dim_crit must be True, False or a function; got {choose!r}")
    # The slopes are the same for any positive number of factors.
    pilot = KssFit(core.kss(panel, options | {"factor_dim": 1, "cv": False}), panel, options)
    shared = {name: options[name] for name in ("d_max", "sig2_hat", "level", "n_threads")}
    criteria = opt_dim(pilot, **shared)
    chosen = _ask(criteria) if choose is True else choose(criteria)
    if chosen is None:
        raise TypeError("the consult_dim_crit function must return the number of factors; got None")
    return chosen


def _ask(criteria: OptDim) -> int:
    print(criteria)
    for _ in range(10):
        try:
            answer = input("Number of factors to use: ").strip()
        except (EOFError, OSError):
            break
        if answer.isdecimal():
            return int(answer)
        print("Please give a whole number, such as one of those above.")
    raise InputError(
        "consult_dim_crit=True got no number of factors from the terminal; in a program, pass a "
        "function that takes the criteria and returns one"
    )
