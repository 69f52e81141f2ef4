/// The model of the untreated outcome, which any estimator fits to some units' untreated cells.
#pragma once

#include "imputation/series.hpp"
#include "resampling/refitter.hpp"
#include "resampling/unit_steps.hpp"
#include "treatment/study.hpp"

namespace phtt::core {

/// The part of a model that all units share. A regression over a unit's untreated cells gives the
/// rest. The matrices have a row for each period of the study.
struct CommonModel {
  Vec slopes;
  double intercept = 0;
  Mat basis;  ///< The factors, then the known ones. NaN in a period that has too few cells.
  Mat period_effects;
  bool converged = true;
  std::vector<Mat> categories = {};  ///< NaN for a level that no fitted cell has.

  /// What needs no unit's own coefficients: the regressors' part and the effects of periods and
  /// categories.
  Mat shared_part(const UnitColumns& units) const;
  /// Adds `weight` times the categories' part alone.
  void add_categories(const UnitColumns& units, double weight, Out values) const;
  /// Over the untreated cells whose levels have effects.
  SeriesRegressions regressions(const UnitColumns& units) const;
  /// A row for each unit: its loadings, then its effects.
  Mat coefficients(const UnitColumns& units) const;
  /// The outcomes less the imputed ones. NaN where the data do not give those.
  Mat effects(const UnitColumns& units) const;

  Positions unknown_periods() const;
};

/// Units are positions in the study.
class OutcomeModel {
 public:
  /// Fits d factors to `units`, in ascending order. The study and the fitter must outlive this.
  /// Several models may share the `sample` of those units' untreated cells.
  OutcomeModel(const Study& study, const Fitter& fitter, Positions units, Index d,
               const SamplePtr& sample = nullptr);

  const CommonModel& common() const { return common_; }
  const Estimate& estimate() const { return estimate_; }
  Index dimension() const { return estimate_.dimension(); }
  /// The units that it was given, whether or not the estimate kept them.
  const Positions& units() const { return units_; }

  /// Fits some of its units again, which may repeat. The columns of `outcomes` may replace theirs.
  /// A slope that they do not identify keeps its value.
  CommonModel refit(const Positions& units, const Mat* outcomes = nullptr) const;
  double refit_work() const { return Refitter(*fitter_, estimate_).work(); }

  /// Gives the model without some units, in ascending order. It is quicker than `refit` if it is
  /// called as often as `refits` says. `tolerance` is as in UnitSteps. This must outlive it.
  std::function<CommonModel(const Positions&)> leaving_out(Index refits, double tolerance) const;

  /// Whether it compares periods with each other through the units, as in treatment/links.hpp.
  bool needs_links() const {
    return dimension() > 0 || (study_->known.units.cols() > 0 && study_->known.periods.cols() > 0);
  }
  /// `values` of some units, with NaN where their untreated cells are not linked to the period, or
  /// do not determine the further effects.
  Mat where_linked(Mat values, const Positions& units) const;

  /// The number of target cells whose imputed outcomes the data do not pin down.
  Index unpinned_targets() const;

  /// Noise in the factors pulls the treated units' loadings towards the fitted units' mean. This is
  /// the bias of the ATT if their true ones lie one standard deviation from it. The model must not
  /// have seen the treated units.
  double attenuation() const;

 private:
  Estimate fit_units(const Positions& units, Index d, const Mat* outcomes,
                     const Positions& omitted) const;
  CommonModel placed(const SharedTerms& terms, double intercept, const Positions& periods) const;
  /// The regressors `held` keep this model's slopes.
  CommonModel common_of(const Estimate& estimate, const Positions& held = {}) const;
  /// The regressions of some periods on an estimate's loadings and known loadings.
  SeriesRegressions period_regressions(const Estimate& estimate, const Positions& periods) const;
  CommonModel fit_holding_slopes(const Positions& units, const Mat* outcomes) const;

  const Study* study_;
  const Fitter* fitter_;
  Positions units_;
  Estimate estimate_;
  BySide<Positions> kept_;
  Positions place_of_;  ///< Of each unit among the kept ones, or -1.
  CommonModel common_;
};

}  // namespace phtt::core
