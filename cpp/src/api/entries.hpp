/// The public functions that each build of the core has a version of.
///
/// The core is compiled once for each instruction set, with `core` renamed to core_baseline or
/// core_avx2. dispatch.cpp defines the public functions from this list.
#pragma once

#include "phtt/detail.hpp"
#include "phtt/phtt.hpp"

// NOLINTBEGIN(bugprone-macro-parentheses)
// clang-format off
/// Calls X(public scope, name, result, parameters, arguments) for each function.
#define PHTT_ENTRIES(X) \
  X(phtt, build_info, BuildInfo, (), ()) \
  X(phtt, name, const char*, (Criterion criterion), (criterion)) \
  X(phtt, eup, Fit, (const Panel& panel, const EupOptions& options), (panel, options)) \
  X(phtt, eup, Fit, (const Moments& moments, const EupOptions& options), (moments, options)) \
  X(phtt, kss, Fit, (const Panel& panel, const KssOptions& options), (panel, options)) \
  X(phtt, kss, Fit, (const Moments& moments, const KssOptions& options), (moments, options)) \
  X(phtt, opt_dim, Dimensions, (const Panel& panel, const DimOptions& options), (panel, options)) \
  PHTT_ON_PANEL(X, opt_dim, Dimensions, DimOptions, options) \
  PHTT_ON_PANEL(X, suggested_dimension, Index, Execution, execution) \
  PHTT_ON_PANEL(X, cv_score, double, Execution, execution) \
  PHTT_ON_PANEL(X, inference, Fit, InferenceOptions, options) \
  PHTT_ON_PANEL(X, factor_test, TestResult, TestOptions, options) \
  PHTT_ON_PANEL(X, bootstrap, Bootstrap, BootstrapOptions, options) \
  PHTT_ON_PANEL(X, jackknife, Jackknife, JackknifeOptions, options) \
  PHTT_ON_PANEL(X, debias, Debiased, DebiasOptions, options) \
  PHTT_ON_PANEL(X, by_dimension, ByDimension, ByDimensionOptions, options) \
  PHTT_ON_PANEL(X, serial_correlation, SerialCorrelation, Execution, execution) \
  PHTT_ON_PANEL(X, predict, Matrix, Execution, execution) \
  PHTT_ON_PANEL(X, predict_least_squares, Prediction, Execution, execution) \
  PHTT_ON_PANEL(X, residuals, Matrix, Execution, execution) \
  PHTT_ON_PANEL(X, check_unchanged, void, Execution, execution) \
  PHTT_ON_MOMENTS(X, opt_dim, Dimensions, DimOptions, options) \
  PHTT_ON_MOMENTS(X, suggested_dimension, Index, Execution, execution) \
  PHTT_ON_MOMENTS(X, by_dimension, ByDimension, ByDimensionOptions, options) \
  X(phtt, apply_fit, UnitResults, (const Panel& chunk, const Fit& fit, const Execution& execution), \
    (chunk, fit, execution)) \
  X(phtt, hausman_test, TestResult, \
    (const Fit& first, const Fit& second, const TestOptions& options), (first, second, options)) \
  X(phtt, percentile_intervals, Matrix, (const Bootstrap& result, double alpha), (result, alpha)) \
  X(phtt, confidence_intervals, Matrix, (const Jackknife& result, double alpha), (result, alpha)) \
  X(phtt, confidence_intervals, Matrix, (const Debiased& result, double alpha), (result, alpha)) \
  X(phtt, factor_structure, Matrix, (const Fit& fit), (fit)) \
  X(phtt, varimax, Fit, (const Fit& fit), (fit)) \
  X(phtt, efficiency, Matrix, (const Fit& fit, Frontier frontier), (fit, frontier)) \
  X(phtt, counterfactual, Counterfactual, \
    (const Panel& panel, const MatrixView& treatment, const CounterfactualOptions& options), \
    (panel, treatment, options)) \
  X(phtt, placebo_test, Placebo, \
    (const Panel& panel, const MatrixView& treatment, const CounterfactualOptions& options, \
     Index periods), (panel, treatment, options, periods)) \
  X(phtt::Moments, from_panel, Moments, (const Panel& chunk, const Execution& execution), \
    (chunk, execution)) \
  X(phtt::detail, tables, detail::Tables, (), ()) \
  X(phtt::detail, default_threads, Index, (), ()) \
  X(phtt::detail, fingerprint, std::uint64_t, (const Panel& panel), (panel)) \
  X(phtt::detail, align_signs, Fit, (const Fit& fit, const Matrix& reference), (fit, reference)) \
  X(phtt::detail, predict_cells, Prediction, \
    (const Panel& panel, const Fit& fit, const detail::CellList& cells), (panel, fit, cells)) \
  X(phtt::detail, frontier_of, std::vector<double>, (const Fit& fit, Frontier frontier), \
    (fit, frontier)) \
  X(phtt::detail, efficiency_against, Matrix, \
    (const Fit& fit, Frontier frontier, const std::vector<double>& best), (fit, frontier, best)) \
  X(phtt::detail, inference_sums, detail::InferenceSums, \
    (const Moments& moments, const Fit& fit, const InferenceOptions& options, const Panel& chunk), \
    (moments, fit, options, chunk)) \
  X(phtt::detail, finish_inference, Fit, \
    (const Moments& moments, const Fit& fit, const InferenceOptions& options, \
     const detail::InferenceSums& sums), (moments, fit, options, sums))

#define PHTT_ON_PANEL(X, name, Result, Last, last) \
  X(phtt, name, Result, (const Panel& panel, const Fit& fit, const Last& last), (panel, fit, last))
#define PHTT_ON_MOMENTS(X, name, Result, Last, last) \
  X(phtt, name, Result, (const Moments& moments, const Fit& fit, const Last& last), \
    (moments, fit, last))
// clang-format on

#define PHTT_DECLARE_ENTRY(scope, name, Result, parameters, arguments) Result name parameters;
// NOLINTEND(bugprone-macro-parentheses)

/// Fits that reach these functions have been validated.
namespace phtt::core::entry {
PHTT_ENTRIES(PHTT_DECLARE_ENTRY)
}  // namespace phtt::core::entry
