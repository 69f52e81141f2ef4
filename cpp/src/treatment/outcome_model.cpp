#include "treatment/outcome_model.hpp"

#include <utility>

namespace phtt::core {

OutcomeModel::OutcomeModel(const Study& study, const Fitter& fitter, Estimate estimate)
    : study_(&study),
      fitter_(&fitter),
      estimate_(std::move(estimate)),
      kept_(estimate_.kept->positions()) {
  estimate_.working_copy.reset();
  const Index periods = study.y.rows();
  basis_ =
      side_by_side(rows_placed(estimate_.parts.factors, kept_.periods, periods), study.known.units);
  period_effects_ = rows_placed(estimate_.parts.effects.periods, kept_.periods, periods);
  if (count_of(kept_.periods) < periods) add_exact_periods();
}

OutcomeModel OutcomeModel::refit(const Positions& units, const Mat* outcomes) const {
  Positions place_of(study_->y.cols(), -1);
  for (Index k = 0; k < count_of(kept_.units); ++k) place_of[kept_.units[k]] = k;
  Positions places;  // A unit that had too few cells among all has too few among these.
  for (const Index unit : units) {
    if (place_of[unit] >= 0) places.push_back(place_of[unit]);
  }
  const Mat by_unit = outcomes != nullptr ? Mat(outcomes->transpose()) : Mat();
  return {*study_, *fitter_,
          Refitter(*fitter_, estimate_)
              .on_units(std::move(places), Needs::everything,
                        outcomes != nullptr ? &by_unit : nullptr)};
}

SeriesRegressions OutcomeModel::period_regressions(const Positions& periods) const {
  return {side_by_side(estimate_.parts.loadings, rows_at(study_->known.periods, kept_.units)),
          rows_at(columns_at(study_->untreated, kept_.units), periods).transpose()};
}

/// An estimator drops a period that it would fit exactly. Such a period has factors all the same.
void OutcomeModel::add_exact_periods() {
  const Positions dropped = kept_positions(basis_.rows(), kept_.periods);
  for (const Index t : dropped) period_effects_.row(t).setZero();
  Mat rest = columns_at(study_->y, kept_.units) - shared_part(kept_.units);
  add_outer(rest, study_->known.units, estimate_.parts.effects.units, -1);
  const Mat found = period_regressions(dropped).coefficients(rows_at(rest, dropped).transpose());
  const Index d = estimate_.dimension();
  for (Index k = 0; k < found.rows(); ++k) {
    const Index t = dropped[k];
    basis_.row(t).head(d) = found.row(k).head(d);
    period_effects_.row(t) = found.row(k).tail(period_effects_.cols());
    if (!found.row(k).hasNaN()) continue;
    basis_.row(t).setConstant(kNaN);
    unknown_periods_.push_back(t);
  }
}

Mat OutcomeModel::shared_part(const Positions& units) const {
  Mat shared = Mat::Constant(basis_.rows(), count_of(units), estimate_.intercept());
  add_outer(shared, period_effects_, rows_at(study_->known.periods, units));
  const Vec slopes = estimate_.slopes();
  for (Index p = 0; p < slopes.size(); ++p)
    add_scaled(shared, columns_at(study_->x[p], units), slopes[p]);
  return shared;
}

Mat OutcomeModel::imputed(const Positions& units) const {
  const Mat shared = shared_part(units);
  return shared + regressions(units).fitted(columns_at(study_->y, units) - shared);
}

Index OutcomeModel::unpinned_targets() const {
  const Study& study = *study_;
  const SeriesRegressions of_units = regressions(study.treated);
  const Mat own =
      of_units.coefficients(columns_at(study.y, study.treated) - shared_part(study.treated));
  const Mat loadings = side_by_side(own.leftCols(estimate_.dimension()),
                                    rows_at(study.known.periods, study.treated));
  const Mat leverage = of_units.leverages_at(basis_).transpose() +
                       period_regressions(all_positions(basis_.rows())).leverages_at(loadings);
  return (leverage.array() > kExtremeLeverage &&
          columns_at(study.targets, study.treated).array() > 0)
      .count();
}

}  // namespace phtt::core
