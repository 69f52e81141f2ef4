/// What a method of imputing the untreated outcomes is asked, and what it gives.
#pragma once

#include "estimate/fitter.hpp"
#include "treatment/averages.hpp"

namespace phtt::core {

/// With fewer never-treated units, the factors come by default from all untreated cells.
constexpr Index kEnoughControls = 10;

/// The untreated outcomes of a study's kept units, and how they were found.
struct Imputed {
  /// A method may drop further units. It sets all that the result says of the model, the inference
  /// and the warnings, but no averages, and no matrix of cells.
  StudyPtr study;
  Counterfactual result;
  Mat outcomes;  ///< T x n, and NaN where the data do not give one.
  std::shared_ptr<const Uncertainty> uncertainty;
  double attenuation = 0;  ///< As least squares' model gives it.

  /// From a column for each kept unit.
  void set_outcomes(const Mat& of_kept);
  /// The columns of `factors` may have any scale. The loadings have a row for each kept unit.
  void set_factors(Mat factors, Mat loadings);
};

/// Both throw Unidentified if the units of `source` do not identify a slope.
Imputed impute_by_least_squares(StudyPtr study, const Fitter& fitter, FactorsFrom source,
                                const CounterfactualOptions& options);
/// `fitter` only checks the data.
Imputed impute_by_shrinking(StudyPtr study, const Fitter& fitter, FactorsFrom source,
                            const CounterfactualOptions& options);

/// Fits the additive effects and the slopes alone, which checks the values and the regressors.
void check_slopes(const Study& study, const Fitter& fitter, const Positions& units);

}  // namespace phtt::core
