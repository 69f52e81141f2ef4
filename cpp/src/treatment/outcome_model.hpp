/// The model of the untreated outcome, which any estimator fits to some units' untreated cells.
#pragma once

#include "imputation/series.hpp"
#include "resampling/refitter.hpp"
#include "treatment/study.hpp"

namespace phtt::core {

/// Units and periods are positions in the study, and matrices have a column for each unit.
class OutcomeModel {
 public:
  /// `estimate` is of a sample that comes from the study. The other arguments must outlive this.
  OutcomeModel(const Study& study, const Fitter& fitter, Estimate estimate);

  /// Fits other units, starting from this estimate. They must be among its own, and may repeat. On
  /// a full panel, the columns of `outcomes` may replace theirs.
  OutcomeModel refit(const Positions& units, const Mat* outcomes = nullptr) const;

  /// What needs no unit's own coefficients: the regressors' part and the periods' effects.
  Mat shared_part(const Positions& units) const;

  /// The regressions that give units their loadings and effects, from their untreated cells.
  SeriesRegressions regressions(const Positions& units) const {
    return {basis_, columns_at(study_->untreated, units)};
  }

  /// The untreated outcomes, NaN where the data do not give one.
  Mat imputed(const Positions& units) const;

  /// The outcomes less the imputed ones.
  Mat effects(const Positions& units) const {
    return columns_at(study_->y, units) - imputed(units);
  }

  /// The number of target cells whose imputed outcomes the data do not pin down.
  Index unpinned_targets() const;

  /// The periods that have too few untreated cells to get factors.
  const Positions& unknown_periods() const { return unknown_periods_; }

  const Estimate& estimate() const { return estimate_; }
  /// The units that it was given, whether or not the estimate kept them.
  Positions units() const { return estimate_.whole->positions().units; }
  /// The factors, then the known ones.
  const Mat& basis() const { return basis_; }
  double refit_work() const { return Refitter(*fitter_, estimate_).work(); }

 private:
  void add_exact_periods();
  /// The regressions of some periods on the kept units' loadings and known loadings.
  SeriesRegressions period_regressions(const Positions& periods) const;

  const Study* study_;
  const Fitter* fitter_;
  Estimate estimate_;
  BySide<Positions> kept_;
  Mat basis_;
  Mat period_effects_;
  Positions unknown_periods_;
};

}  // namespace phtt::core
