/// The model of the untreated outcome: Eup, fitted to the untreated cells of some units.
#pragma once

#include "phtt/estimators.hpp"
#include "treatment/study.hpp"

namespace phtt::core {

/// The least squares fit of some values on a basis, over the rows where `use` is 1 and the basis is
/// known.
class MaskedRegression {
 public:
  MaskedRegression(const Mat& basis, In use);

  /// NaN if those rows do not determine them.
  Mat coefficients(In values) const;
  /// The fit, in every row.
  Mat fitted(In values) const;
  /// g' (sum g g')^-1 g for each row g of the basis.
  Vec leverage() const;

 private:
  const Mat& basis_;
  Mat used_;  ///< The basis, with zeros in the other rows.
  Vec use_;
  Mat inverse_;  ///< Of used' used.
};

class OutcomeModel {
 public:
  /// Searches for the lowest minimum.
  OutcomeModel(const Study& study, const Units& units, AdditiveEffects effects, Index d);

  /// Fits other units, starting from this fit. They must be among its own, and may repeat. If
  /// `outcomes` is given, its columns replace theirs.
  OutcomeModel refit(const Units& units, const Mat* outcomes = nullptr) const;

  /// A unit's outcome less what all units share: the regressors' part and the time effects.
  Vec own_part(Index unit, In outcome) const;
  /// The regression that gives a unit its loadings, from its untreated cells.
  MaskedRegression regression_of(Index unit) const;
  /// A unit's untreated outcomes, NaN where the data do not give one.
  Vec imputed(Index unit) const;
  /// T x m: the outcomes of some units less their imputed ones.
  Mat effects(const Units& units) const;

  /// The number of target cells whose imputed outcomes the data do not pin down.
  Index unpinned_targets() const;
  /// The periods that have too few untreated cells to get factors.
  std::vector<Index> unknown_periods() const;

  const Fit& fit() const { return fit_; }
  const Units& units() const { return units_; }
  /// The factors, and a constant if units have additive effects.
  const Mat& basis() const { return basis_; }
  /// A rough count of one refit's operations, which decides whether to use threads.
  double work() const;

 private:
  OutcomeModel(const Study& study, Units units) : study_(&study), units_(std::move(units)) {}
  void estimate(const EupOptions& options, const Mat* outcomes, const Fit* start);
  void add_exact_periods(const Mat& outcomes);
  /// The loadings, and a constant if periods have additive effects.
  Mat unit_basis() const;

  const Study* study_;
  Units units_;
  Fit fit_;  ///< With least squares' factors and effects, never the shrunk ones.
  Mat basis_;
  Vec level_;  ///< The intercept plus the time effects.
};

}  // namespace phtt::core
