"""Types of both extension modules. The records are the structs in cpp/include/phtt, as dicts."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
# A missing key, or None, keeps the default. An unknown key is a TypeError.
Options: TypeAlias = Mapping[str, Any]

class Further(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def values(self) -> Array: ...

class Panel(Protocol):
    """What the core reads of a panel."""

    y: Array
    x: list[Array]
    weights: Array | None
    intercept: bool
    names: list[str]
    mapped: bool
    single_precision: Sequence[bool]
    @property
    def further(self) -> Sequence[Further]: ...
    def label(self, axis: int, position: int) -> str: ...

class EstimatorRow(TypedDict):
    name: str
    title: str

class ErrorTypeRow(TypedDict):
    name: str
    alias: str
    description: str
    uses_kernel: bool
    uses_blocks: bool
    corrects_bias: bool
    takes_clusters: bool
    needs_full_panel: bool
    takes_weights: bool

class CriterionRow(TypedDict):
    name: str
    source: str
    family: str
    by_default: bool
    needs_time_order: bool
    smooths: bool

class Tables(TypedDict):
    estimators: list[EstimatorRow]
    error_types: list[ErrorTypeRow]
    criteria: list[CriterionRow]

class Cells(TypedDict):
    periods: NDArray[np.intp]
    units: NDArray[np.intp]
    x: Array
    shrink: bool
    further_effects: list[Array]

class WarningRecord(TypedDict):
    kind: str
    message: str
    code: int

class FittedEffect(TypedDict):
    kind: str
    name: str
    values: Array
    levels: Array
    effects: Array

class FitRecord(TypedDict):
    estimator: str
    additive_effects: str
    restrict_mode: str
    intercept: bool
    joint_intercept: bool
    params: Array
    std_errors: Array
    cov: Array
    error_type: str
    inference_kernel_weights: Array | None
    inference_small_sample: bool
    inference_dynamic_lags: int
    inference_clusters: list[int]
    further_effects: list[FittedEffect]
    inference_two_way_clusters: list[Array]
    bias_corrected: bool
    rotated: bool
    shrunk: bool
    factor_dim: int
    factor_dim_estimated: bool
    dim_criterion: str
    d_max: int
    factors: Array
    loadings: Array
    variance_shares: Array
    individual_effects: Array
    time_effects: Array
    dropped_periods: list[int]
    dropped_units: list[int]
    dropped_regressors: list[int]
    ssr: float
    sigma2: float
    rsquared: float
    df_resid: int
    nobs: int
    spar: float | None
    status: str
    iterations: int
    minima: int
    warnings: list[WarningRecord]
    settings_times: Array | None
    gapped: bool
    fingerprint: int

class Predictions(TypedDict):
    values: Array
    warnings: list[WarningRecord]

class UnitsRecord(TypedDict):
    further_effects: list[Array]
    loadings: Array
    individual_effects: Array
    factor_structure: Array
    fitted_values: Array
    residuals: Array
    warnings: list[WarningRecord]

class ChoiceRecord(TypedDict):
    criterion: str
    dimension: int | None
    reason: str
    curve: Array

class DimensionsRecord(TypedDict):
    choices: list[ChoiceRecord]
    eigenvalues: Array
    d_max: int

class WaldRecord(TypedDict):
    statistic: float
    df: int
    pvalue: float

class TTestRecord(TypedDict):
    estimates: Array
    std_errors: Array
    pvalues: Array

class TestRecord(TypedDict):
    statistic: float
    pvalue: float
    critical_value: float
    reject: bool
    j_kss: float | None
    j_kss_pvalue: float | None
    warnings: list[WarningRecord]

class BootstrapRecord(TypedDict):
    draws: Array
    std_errors: Array
    skipped: int
    warnings: list[WarningRecord]

class JackknifeRecord(TypedDict):
    params: Array
    std_errors: Array
    pvalues: Array
    rho: float | None
    unit_errors: Array
    period_errors: Array
    unit_groups: int
    period_groups: int
    warnings: list[WarningRecord]

class DebiasedRecord(TypedDict):
    params: Array
    std_errors: Array
    bias_bound: Array
    weak: int
    warnings: list[WarningRecord]

class ByDimensionRecord(TypedDict):
    params: Array
    std_errors: Array
    ssr: Array
    sigma2: Array
    nobs: list[int]
    warnings: list[WarningRecord]

class AverageEffect(TypedDict):
    estimate: float
    std_error: float
    pvalue: float
    cells: int
    df: int

class AverageEffects(TypedDict):
    keys: list[int]
    estimates: Array
    std_errors: Array
    cells: list[int]
    df: list[int]

class ErrorShape(TypedDict):
    ar: float
    ma: float

class CounterfactualRecord(TypedDict):
    att: AverageEffect
    by_event: AverageEffects
    by_unit: AverageEffects
    by_period: AverageEffects
    imputed: Array
    effects: Array
    event_times: Array
    slopes: Array
    factors_from: str
    inference: str
    refits: int
    factor_dim: int
    score_by_dimension: Array
    att_by_dimension: Array
    dropped_periods: list[int]
    dropped_units: list[int]
    warnings: list[WarningRecord]
    cumulative: AverageEffects
    factors: Array
    loadings: Array
    error_shape: ErrorShape | None
    d_max: int | None
    dropped_regressors: list[int]
    internal: object  # A capsule, which does not pickle.

class PlaceboRecord(TypedDict):
    effect: AverageEffect
    by_event: AverageEffects
    joint_pvalue: float
    warnings: list[WarningRecord]

class SerialCorrelation(TypedDict):
    rho: float
    statistic: float

class MomentsRecord(TypedDict):
    periods: int
    units: int
    intercept: bool
    variables: list[str]
    fingerprint: int
    mean: Array
    products: Array

class Description(TypedDict):
    names: list[str]
    period_labels: list[str]
    unit_labels: list[str]
    notes: dict[str, str]

class Stored(TypedDict):
    fit: FitRecord | None
    moments: MomentsRecord | None
    description: Description

def build_info() -> dict[str, str]: ...
def default_threads() -> int: ...
def tables() -> Tables: ...
def eup(panel: Panel, options: Options, /) -> FitRecord: ...
def eup_of_moments(moments: MomentsRecord, options: Options, /) -> FitRecord: ...
def kss(panel: Panel, options: Options, /) -> FitRecord: ...
def params_at(panel: Panel, fit: FitRecord, spar: float, options: Options, /) -> Array: ...
def params_at_of_moments(
    moments: MomentsRecord, fit: FitRecord, spar: float, options: Options, /
) -> Array: ...
def kss_of_moments(moments: MomentsRecord, options: Options, /) -> FitRecord: ...
def opt_dim(panel: Panel, options: Options, /) -> DimensionsRecord: ...
def opt_dim_of_fit(panel: Panel, fit: FitRecord, options: Options, /) -> DimensionsRecord: ...
def opt_dim_of_moments(
    moments: MomentsRecord, fit: FitRecord, options: Options, /
) -> DimensionsRecord: ...
def factor_structure(fit: FitRecord, /) -> Array: ...
def predict(panel: Panel, fit: FitRecord, options: Options, /) -> Array: ...
def predict_least_squares(panel: Panel, fit: FitRecord, options: Options, /) -> Predictions: ...
def predict_cells(panel: Panel, fit: FitRecord, cells: Cells, /) -> Predictions: ...
def residuals(panel: Panel, fit: FitRecord, options: Options, /) -> Array: ...
def check_unchanged(panel: Panel, fit: FitRecord, options: Options, /) -> None: ...
def suggested_dimension(panel: Panel, fit: FitRecord, options: Options, /) -> int: ...
def suggested_dimension_of_moments(
    moments: MomentsRecord, fit: FitRecord, options: Options, /
) -> int: ...
def cv_score(panel: Panel, fit: FitRecord, options: Options, /) -> float: ...
def inference(panel: Panel, fit: FitRecord, options: Options, /) -> FitRecord: ...
def wald_test(fit: FitRecord, restriction: Array, value: Array, /) -> WaldRecord: ...
def t_test(fit: FitRecord, restriction: Array, value: Array, /) -> TTestRecord: ...
def hausman_test(first: FitRecord, second: FitRecord, options: Options, /) -> TestRecord: ...
def factor_test(panel: Panel, fit: FitRecord, options: Options, /) -> TestRecord: ...
def bootstrap(panel: Panel, fit: FitRecord, options: Options, /) -> BootstrapRecord: ...
def percentile_intervals(result: BootstrapRecord, alpha: float, /) -> Array: ...
def jackknife(panel: Panel, fit: FitRecord, options: Options, /) -> JackknifeRecord: ...
def jackknife_intervals(result: JackknifeRecord, alpha: float, /) -> Array: ...
def debias(panel: Panel, fit: FitRecord, options: Options, /) -> DebiasedRecord: ...
def debiased_intervals(result: DebiasedRecord, alpha: float, /) -> Array: ...
def by_dimension(panel: Panel, fit: FitRecord, options: Options, /) -> ByDimensionRecord: ...
def by_dimension_of_moments(
    moments: MomentsRecord, fit: FitRecord, options: Options, /
) -> ByDimensionRecord: ...
def counterfactual(panel: Panel, treatment: Array, options: Options, /) -> CounterfactualRecord: ...
def average_effect(result: Options, options: Options, /) -> AverageEffect: ...
def effects_by_group(result: Options, groups: Array, execution: Options, /) -> AverageEffects: ...
def effect_intervals(averages: Options, alpha: float, /) -> Array: ...
def placebo_test(
    panel: Panel, treatment: Array, options: Options, periods: int, /
) -> PlaceboRecord: ...
def serial_correlation(panel: Panel, fit: FitRecord, options: Options, /) -> SerialCorrelation: ...
def moments_of(chunk: Panel, options: Options, /) -> MomentsRecord: ...
def add_moments(first: MomentsRecord, second: MomentsRecord, /) -> MomentsRecord: ...
def apply_fit(chunk: Panel, fit: FitRecord, options: Options, /) -> UnitsRecord: ...
def inference_sums(
    moments: MomentsRecord, fit: FitRecord, options: Options, chunk: Panel, /
) -> dict[str, Any]: ...
def finish_inference(
    moments: MomentsRecord, fit: FitRecord, options: Options, sums: Mapping[str, Any], /
) -> FitRecord: ...
def fingerprint(panel: Panel, /) -> int: ...
def align_signs(fit: FitRecord, reference: Array, /) -> FitRecord: ...
def varimax(fit: FitRecord, /) -> FitRecord: ...
def efficiency(fit: FitRecord, frontier: str, /) -> Array: ...
def frontier_of(fit: FitRecord, frontier: str, /) -> Array: ...
def efficiency_against(fit: FitRecord, frontier: str, best: Array, /) -> Array: ...
def save_fit(fit: FitRecord, path: bytes, description: Description, /) -> None: ...
def save_moments(moments: MomentsRecord, path: bytes, description: Description, /) -> None: ...
def load(path: bytes, /) -> Stored: ...
def eup_each(panels: Sequence[Panel], options: Options, /) -> list[FitRecord | None]: ...
def kss_each(panels: Sequence[Panel], options: Options, /) -> list[FitRecord | None]: ...

# Long tables. A coding is each row's position among the sorted labels, and each label's first row.
Positions: TypeAlias = NDArray[np.intp]

def code_integers(column: NDArray[Any], n_threads: int, /) -> tuple[Positions, Positions]: ...
def code_text(column: Any, n_threads: int, /) -> tuple[Positions, Positions] | None: ...
def may_look_alike(column: Any, /) -> bool: ...

class Placement:
    def __init__(
        self, period_of: Positions, unit_of: Positions, periods: int, units: int, /
    ) -> None: ...
    def repeats(self) -> bool: ...
    def grid(self, values: Array, n_threads: int, /) -> Array: ...
    def one_each(self, by_unit: bool, values: Any, used: Any, blank: int, /) -> tuple[Any, int]: ...
    def packed(
        self, variables: list[Array], most: int, /
    ) -> tuple[Positions, list[Array]] | None: ...
