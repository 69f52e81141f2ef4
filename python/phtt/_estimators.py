"""The two estimators: their arguments, and the way to the core."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from phtt._criteria import opt_dim
from phtt._errors import InputError, Noted, Raised, collected, listed, relay
from phtt._memory import has_room, too_large, working_bytes
from phtt._models import Data, Moments, data_of
from phtt._native import core
from phtt._panel.context import Context, names_of
from phtt._panel.matrices import Matrices
from phtt._panel.panel import Panel
from phtt._results.dimensions import OptDim
from phtt._results.fit import Fit
from phtt._results.kinds import FIT_CLASSES, EupFit, KssFit
from phtt._results.state import FitState
from phtt._rules import ERROR_TYPES, IID, error_type_name

if TYPE_CHECKING:
    from phtt._core import FitRecord

AdditiveEffects = Literal["none", "individual", "time", "twoways"]
RestrictMode = Literal["factors", "loadings"]

# consult_dim_crit=True gives up after this many bad answers, so that piped input cannot hang it.
_MOST_PROMPTS = 10


class _Default(int):
    """A default that can be told from the same number given by the caller."""


class DefaultEffects(str):
    """Additive effects that give way to those after a formula's bar."""


_IID_UNLESS_CLUSTERED = _Default(IID)
_NO_EFFECTS = cast("AdditiveEffects", DefaultEffects("none"))


def eup(
    model: str | Panel | Moments,
    data: Any = None,
    *,
    index: Sequence[Any] | None = None,
    context: Context = None,
    additive_effects: AdditiveEffects = _NO_EFFECTS,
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
    drop_absorbed: bool = False,
    weights: Any = None,
    error_type: int | str = _IID_UNLESS_CLUSTERED,
    clusters: Any = None,
    seed: int = 0,
    n_threads: int | None = None,
) -> EupFit:
    """Fit interactive fixed effects (Bai 2009) by least squares. The panel may have gaps.

    Args:
        model: A formula such as ``"y ~ x1 + log(x2)"``, a `Panel`, or `Moments`. Effects may
            follow a bar, as in ``"y ~ x | unit[t] + region^year + age"``: trends and other slopes
            of each unit, effects of groups in each period, and any categories.
        data: For a formula, a long pandas, polars or Dask frame, or a mapping of T x n matrices.
        index: The frame's (unit, period) columns. Not needed with a MultiIndex of those two.
        context: Functions and constants for the formula, by name; 0 gives it the caller's own.
        additive_effects: "none", "individual", "time" or "twoways". Leave it out with a bar.
        factor_dim: The number of factors. By default it is chosen with the slopes.
        dim_criterion: What chooses it: PC1 to PC3, BIC3, IC1 to IC3, or IPC1 to IPC3.
        d_max: The most factors that it may choose; by default floor(sqrt(min(n, T))).
        sig2_hat: The error variance in the criterion; estimated by default.
        double_iteration: Converge at each dimension before choosing the next. If false, choose at
            every step. It does not apply to a panel with gaps.
        start_beta: Slopes for one more start, in the regressors' order or by name, as in an earlier
            fit's `params`. Other names are ignored, and a slope that is not named starts at 0.
        starts: The least number of starts. Three are fixed, and the others random. The search adds
            more where the problem is hard.
        max_iteration: The most steps from one start at one dimension.
        convergence: Stop when a step would move the fit by less than this share of the residuals.
        restrict_mode: "factors" gives F'F / T = I, and "loadings" gives L'L / n = I.
        joint_intercept: True estimates the intercept as a regressor, and False subtracts grand
            means. None subtracts them too, and warns where that seems to bias the slopes.
        drop_absorbed: Drop, with a warning, the regressors that the additive effects absorb or
            that are collinear with earlier ones. By default they are an error.
        weights: Precision weights: a column's name, one value a row, or a T x n matrix. A zero
            weight is a missing cell.
        error_type: What the standard errors allow for; see `EupFit.inference`.
        clusters: Each unit's cluster, such as the name of a column, or the names of two columns
            for two-way clusters; see `EupFit.inference`. It implies ``error_type="cluster"``.
        seed: The seed of the random starts.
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
        "drop_absorbed": drop_absorbed,
        "joint_intercept": joint_intercept,
        "seed": seed,
        "n_threads": n_threads,
    }
    error_type = _error_type(error_type, clusters)
    with Noted() as noted:
        fitted = data_of(model, data, index, weights, n_threads, names_of(context))
    options["additive_effects"] = additive_effects_of(fitted, additive_effects)
    if start_beta is not None:
        options["start_beta"] = start_for(fitted, start_beta)
    if isinstance(fitted, Matrices):
        _require_room(fitted)
        record = core.eup(fitted.for_eup(), options)
    else:
        record = core.eup_of_moments(fitted.record, options)
    fit = cast("EupFit", _result(record, fitted, n_threads, noted))
    return fit if error_type == IID else fit.inference(error_type, clusters=clusters)


def kss(
    model: str | Panel | Moments,
    data: Any = None,
    *,
    index: Sequence[Any] | None = None,
    context: Context = None,
    additive_effects: AdditiveEffects = _NO_EFFECTS,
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
    drop_absorbed: bool = False,
    weights: Any = None,
    error_type: int | str = _IID_UNLESS_CLUSTERED,
    clusters: Any = None,
    n_threads: int | None = None,
) -> KssFit:
    """Fit smooth time-varying individual effects (Kneip, Sickles and Song 2012).

    The panel may have gaps, and its periods' labels may be unevenly spaced times. The arguments
    that are not listed here are those of `eup`.

    Args:
        dim_criterion: What chooses the number of factors: any criterion of `opt_dim`.
        consult_dim_crit: True shows every criterion's choice and asks for yours. A function gets
            the result of `opt_dim` and returns the number of factors.
        level: The significance level of the KSS criteria.
        spar: The smoothing parameter. By default, 0.75 times the one that minimises GCV.
        cv: Choose `spar`, up to GCV's, by leaving out one unit at a time. It takes no gaps or
            weights.
        convergence: The relative tolerance of the search for `spar`.
        error_type: "iid", "robust" or "cluster"; see `KssFit.inference`.
    """
    options: dict[str, Any] = {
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
        "drop_absorbed": drop_absorbed,
        "n_threads": n_threads,
    }
    error_type = _error_type(error_type, clusters)
    with Noted() as noted:
        fitted = data_of(model, data, index, weights, n_threads, names_of(context))
        options["times"] = fitted.uneven_times("kss")
    options["additive_effects"] = additive_effects_of(fitted, additive_effects)
    if consult_dim_crit:
        options["factor_dim"] = _consult(fitted, options, consult_dim_crit)
    fit = cast("KssFit", _result(_kss_record(fitted, options), fitted, n_threads, noted))
    return fit if error_type == IID else fit.inference(error_type, clusters=clusters)


@dataclass(frozen=True)
class JointCall:
    """How `fit_many` takes many panels through the core in one call, for one estimator."""

    fit_each: Callable[[Sequence[Matrices], Mapping[str, Any]], list[FitRecord | None]]
    # The estimator's keyword arguments that Python handles. All others are the core's options.
    python_arguments: tuple[str, ...]


def finish(record: FitRecord, data: Data, arguments: Mapping[str, Any]) -> Fit:
    """What the estimator would return, from a record of `JointCall.fit_each` and its arguments."""
    error_type = _error_type(arguments["error_type"], arguments["clusters"])
    fit = cast("EupFit | KssFit", _result(record, data, arguments["n_threads"], []))
    return fit if error_type == IID else fit.inference(error_type, clusters=arguments["clusters"])


def _kss_each(panels: Sequence[Matrices], options: Mapping[str, Any]) -> list[FitRecord | None]:
    """A panel whose periods are uneven, or raise a warning, is left to a call of its own."""
    plain = [_has_plain_periods(panel) for panel in panels]
    records = iter(core.kss_each(list(compress(panels, plain)), options))
    return [next(records) if is_plain else None for is_plain in plain]


def _has_plain_periods(panel: Matrices) -> bool:
    with collected() as raised, suppress(InputError):
        return panel.uneven_times("kss") is None and not raised
    return False


_IN_PYTHON = ("index", "context", "weights", "error_type", "clusters")
JOINT_CALLS: dict[Callable[..., Fit], JointCall] = {
    eup: JointCall(core.eup_each, _IN_PYTHON),
    kss: JointCall(_kss_each, (*_IN_PYTHON, "consult_dim_crit")),
}


def additive_effects_of(data: Data, given: str) -> str:
    if data.design is None or data.design.additive_effects is None:
        return given
    if not isinstance(given, DefaultEffects):
        raise InputError(
            f"give the effects either after the formula's bar or as additive_effects={given!r}, "
            "and not both; 'y ~ x | unit + period' has two-way effects"
        )
    return data.design.additive_effects


def start_for(data: Data, start: Any) -> Any:
    """`start_beta` as the core takes it. A Series with other labels counts by position."""
    if not hasattr(start, "keys") or getattr(start, "ndim", 1) != 1:
        return start
    given, slopes = dict(start.items()), data.names[1:]
    if not slopes or any(name in given for name in slopes):
        return [given.get(name, 0.0) for name in slopes]
    if isinstance(start, Mapping) or "Intercept" in given:
        raise InputError(
            f"start_beta names {listed(given)}, but none of the regressors {listed(slopes)}"
        )
    return start


def _error_type(given: int | str, clusters: Any) -> str:
    if isinstance(given, _Default):
        return IID if clusters is None else "cluster"
    name = error_type_name(given)
    if clusters is not None and not ERROR_TYPES[name]["takes_clusters"]:
        raise InputError(
            f"clusters apply only to the error type 'cluster'; leave out error_type={given!r}"
        )
    return name


def _require_room(panel: Matrices) -> None:
    size = panel.shape, len(panel.names) - 1
    if not has_room(working_bytes(*size, gapped=True)):  # Only then are gaps worth a search.
        gapped = panel.weighted or any(np.isnan(each.sum()) for each in panel.variables)
        if not has_room(needed := working_bytes(*size, gapped)):
            raise too_large(*size, needed)


def _result(record: FitRecord, data: Data, n_threads: int | None, noted: list[Raised]) -> Fit:
    """Issues the record's warnings, and wraps it in the class for its estimator and its data."""
    relay(record["warnings"])
    classes = FIT_CLASSES
    if data.on_dask:
        from phtt import _dask  # Loads Dask, which is optional.

        classes = _dask.FIT_CLASSES
    return classes[record["estimator"]](FitState(record, data, n_threads, noted))


def _kss_record(data: Data, options: Mapping[str, Any]) -> FitRecord:
    if isinstance(data, Matrices):
        _require_room(data)
        return core.kss(data, options)
    return core.kss_of_moments(data.record, options)


def _consult(data: Data, options: dict[str, Any], choose: Any) -> Any:
    """The number of factors that the caller chooses, on seeing every criterion's choice."""
    if options["factor_dim"] is not None:
        raise InputError("consult_dim_crit chooses factor_dim, so give only one of the two")
    if choose is not True and not callable(choose):
        raise TypeError(f"consult_dim_crit must be True, False or a function; got {choose!r}")
    # The criteria need only the slopes, which are the same for any positive number of factors.
    record = _kss_record(data, options | {"factor_dim": 1, "cv": False})
    pilot = KssFit(FitState(record, data, options["n_threads"]))
    shared = {name: options[name] for name in ("d_max", "sig2_hat", "level", "n_threads")}
    criteria = opt_dim(pilot, **shared)
    chosen = _ask(criteria) if choose is True else choose(criteria)
    if chosen is None:
        raise TypeError("the consult_dim_crit function must return the number of factors; got None")
    return chosen


def _ask(criteria: OptDim) -> int:
    print(criteria)
    for _ in range(_MOST_PROMPTS):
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
