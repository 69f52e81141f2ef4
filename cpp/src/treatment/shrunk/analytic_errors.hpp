/// The shrunk method's errors, from the donors' own prediction errors (docs/reference/methods.md).
///
/// Each donor is predicted in the cells that a treated unit hides. An average's variance has three
/// parts: the treated units' own noise, the error of the fit, and that of the mean loadings and of
/// the donors' hidden cells.
#pragma once

#include "treatment/averages.hpp"
#include "treatment/shrunk/unit_paths.hpp"

namespace phtt::core {

class AnalyticErrors final : public Uncertainty {
 public:
  AnalyticErrors(const DonorFit& donors, UnitPaths treated);

  /// Averages of residuals get none.
  Variances of(const Averages& averages, Index joint) const override;

 private:
  struct Placebos;
  class Sums;

  UnitPaths treated_;
  Mat treated_terms_;  ///< A column for each treated unit: 1, then its loadings.
  /// These have a row for each donor: O r, r' O r, F' O r and its weight.
  Mat scores_;
  Vec squares_;
  Mat factor_scores_;
  Vec weights_;
  /// O A O, for A the mean covariance of the donors' hidden cells, and for A that of the third
  /// part.
  Mat doubt_;
  Mat common_error_;
};

}  // namespace phtt::core
