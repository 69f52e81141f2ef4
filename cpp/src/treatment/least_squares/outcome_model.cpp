#include "treatment/least_squares/outcome_model.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "linalg/decompositions.hpp"
#include "panel/identification.hpp"
#include "treatment/least_squares/estimable.hpp"
#include "treatment/links.hpp"

namespace phtt::core {
namespace {

/// Estimators ask for degrees of freedom, which a plain difference in differences may lack. Copies
/// of all units supply those, and change no estimate. This is how many it takes without factors.
Index copies_needed(const Study& study, const Positions& units) {
  double spare = 0;
  for (const Index i : units)
    spare += std::max(0.0, study.untreated_counts[i] - real(study.known.units.cols()));
  Index unknowns = study.periods() * study.known.periods.cols() + count_of(study.x) + 2;
  for (const Category& each : study.given->model.effects.categories)
    unknowns += each.rows(study.periods()) * each.levels;
  if (spare < 1) {
    fail("no unit has ",
         study.known.units.cols() > 1 ? "more untreated periods than effects"
                                      : "two untreated periods",
         ", so nothing shows how outcomes change");
  }
  return std::max<Index>(units.size() > 1 ? 1 : 2,
                         static_cast<Index>(std::ceil(real(unknowns) / spare)));
}

}  // namespace

Mat CommonModel::shared_part(const UnitColumns& units) const {
  Mat shared = Mat::Constant(units.y.rows(), units.y.cols(), intercept);
  add_outer(shared, period_effects, units.known_loadings);
  for (Index p = 0; p < slopes.size(); ++p) add_scaled(shared, units.x[p], slopes[p]);
  add_categories(units, 1, shared);
  return shared;
}

void CommonModel::add_categories(const UnitColumns& units, double weight, Out values) const {
  for (std::size_t k = 0; k < categories.size(); ++k) {
    for (Index i = 0; i < values.cols(); ++i) {
      for (Index t = 0; t < values.rows(); ++t) {
        const auto at = static_cast<Index>(units.levels[k](t, i));
        values(t, i) += at < 0 ? kNaN : weight * categories[k](at);
      }
    }
  }
}

SeriesRegressions CommonModel::regressions(const UnitColumns& units) const {
  Mat cells = units.untreated;
  add_categories(units, 0, cells);  // 0 * NaN is NaN, which is not above zero.
  return {basis, categories.empty() ? std::move(cells) : positive_marks(cells)};
}

Mat CommonModel::coefficients(const UnitColumns& units) const {
  return regressions(units).coefficients(units.y - shared_part(units));
}

Mat CommonModel::effects(const UnitColumns& units) const {
  Mat rest = shared_part(units);
  rest = units.y - rest;
  add_outer(rest, basis, regressions(units).coefficients(rest), -1);
  return rest;
}

Positions CommonModel::unknown_periods() const {
  Positions unknown;
  for (Index t = 0; t < basis.rows(); ++t) {
    if (basis.row(t).hasNaN() || period_effects.row(t).hasNaN()) unknown.push_back(t);
  }
  return unknown;
}

OutcomeModel::OutcomeModel(const Study& study, const Fitter& fitter, Positions units, Index d,
                           const SamplePtr& sample)
    : study_(&study),
      fitter_(&fitter),
      units_(std::move(units)),
      estimate_(sample && d > 0 ? fitter.fit(sample, {d, {}}) : fit_units(units_, d, nullptr, {})),
      kept_(estimate_.kept->positions()),
      place_of_(study.y.cols(), -1),
      common_(common_of(estimate_)) {
  estimate_.working_copy.reset();
  for (Index k = 0; k < count_of(kept_.units); ++k) place_of_[kept_.units[k]] = k;
}

Estimate OutcomeModel::fit_units(const Positions& units, Index d, const Mat* outcomes,
                                 const Positions& omitted) const {
  if (units.empty()) fail("no unit is left");
  const Index copies = d == 0 ? copies_needed(*study_, units) : 1;
  Positions columns;
  Positions repeated;
  for (Index k = 0; k < copies * count_of(units); ++k) {
    columns.push_back(k / copies);
    repeated.push_back(units[k / copies]);
  }
  const Mat values = outcomes != nullptr ? columns_at(*outcomes, columns) : Mat();
  return fitter_->fit(
      study_->untreated_sample(repeated, outcomes != nullptr ? &values : nullptr, omitted),
      {d, {}});
}

CommonModel OutcomeModel::placed(const SharedTerms& terms, double intercept,
                                 const Positions& periods) const {
  return {terms.slopes, intercept,
          side_by_side(rows_placed(terms.factors, periods, study_->periods()), study_->known.units),
          rows_placed(terms.period_effects, periods, study_->periods())};
}

SeriesRegressions OutcomeModel::period_regressions(const Estimate& estimate,
                                                   const Positions& periods) const {
  const Positions units = estimate.kept->positions().units;
  return {side_by_side(estimate.parts.loadings, rows_at(study_->known.periods, units)),
          transposed(rows_at(columns_at(study_->untreated, units), periods))};
}

CommonModel OutcomeModel::common_of(const Estimate& estimate, const Positions& held) const {
  const BySide<Positions> kept = estimate.kept->positions();
  Vec slopes = rows_placed(estimate.slopes(), kept_positions(count_of(study_->x), held),
                           count_of(study_->x));
  for (const Index p : held) slopes[p] = common_.slopes[p];
  CommonModel model = placed({slopes, estimate.parts.factors, estimate.parts.effects.periods},
                             estimate.intercept(), kept.periods);
  model.converged = estimate.converged();
  for (const Mat& each : estimate.parts.categories)
    model.categories.push_back(each.rows() > 1 ? rows_placed(each, kept.periods, study_->periods())
                                               : each);
  const Positions dropped = kept_positions(study_->periods(), kept.periods);
  if (dropped.empty()) return model;

  // An estimator drops a period that it would fit exactly. Such a period has factors all the same.
  for (const Index t : dropped) model.period_effects.row(t).setZero();
  const UnitColumns units = study_->columns(kept.units);
  Mat rest = units.y - model.shared_part(units);
  add_outer(rest, study_->known.units, estimate.parts.effects.units, -1);
  const Mat found =
      period_regressions(estimate, dropped).coefficients(transposed(rows_at(rest, dropped)));
  const Index d = estimate.dimension();
  for (Index k = 0; k < found.rows(); ++k) {
    const Index t = dropped[k];
    model.basis.row(t).head(d) = found.row(k).head(d);
    model.period_effects.row(t) = found.row(k).tail(model.period_effects.cols());
    if (found.row(k).hasNaN()) model.basis.row(t).setConstant(kNaN);
  }
  return model;
}

CommonModel OutcomeModel::refit(const Positions& units, const Mat* outcomes) const {
  Positions columns;
  Positions places;  // A unit that had too few cells among all has too few among these.
  for (Index k = 0; k < count_of(units); ++k) {
    if (place_of_[units[k]] < 0) continue;
    columns.push_back(k);
    places.push_back(place_of_[units[k]]);
  }
  const Mat by_unit = outcomes != nullptr
                          ? transposed(rows_at(columns_at(*outcomes, columns), kept_.periods))
                          : Mat();
  try {
    return common_of(Refitter(*fitter_, estimate_)
                         .on_units(std::move(places), Needs::everything,
                                   outcomes != nullptr ? &by_unit : nullptr));
  } catch (const Unidentified&) {
    return fit_holding_slopes(units, outcomes);
  } catch (const InvalidInput&) {
    if (dimension() > 0) throw;
    return fit_holding_slopes(units, outcomes);  // It may only lack degrees of freedom.
  }
}

CommonModel OutcomeModel::fit_holding_slopes(const Positions& units, const Mat* outcomes) const {
  Mat rest = outcomes != nullptr ? *outcomes : columns_at(study_->y, units);
  Positions held;
  while (true) {
    try {
      return common_of(fit_units(units, dimension(), &rest, held), held);
    } catch (const Unidentified& error) {
      const Positions free = kept_positions(count_of(study_->x), held);
      for (const Index k : error.regressors()) {
        held.push_back(free[k]);
        add_scaled(rest, columns_at(study_->x[free[k]], units), -common_.slopes[free[k]]);
      }
    }
  }
}

std::function<CommonModel(const Positions&)> OutcomeModel::leaving_out(Index refits,
                                                                       double tolerance) const {
  // The steps know neither copies of units nor periods that were fitted exactly. Beside loadings
  // that run away, they might end in another minimum than a refit does.
  const bool takes_steps =
      fitter_->is_least_squares() && study_->levels.empty() &&
      estimate_.model.effects.periods.vanished == 0 &&
      estimate_.model.effects.units.vanished == 0 &&
      estimate_.whole->model.units == count_of(units_) &&
      count_of(kept_.periods) + count_of(common_.unknown_periods()) == study_->periods() &&
      unpinned_targets() == 0;
  const auto steps = takes_steps ? std::make_shared<UnitSteps>(estimate_, refits) : nullptr;
  return [this, steps, tolerance](const Positions& left_out) {
    Positions places;
    for (const Index unit : left_out) {
      if (place_of_[unit] >= 0) places.push_back(place_of_[unit]);
    }
    if (places.empty()) return common_;
    if (const auto moved = steps ? steps->without(places, tolerance) : std::nullopt)
      return placed(*moved, common_.intercept, kept_.periods);
    Positions rest;
    std::set_difference(units_.begin(), units_.end(), left_out.begin(), left_out.end(),
                        std::back_inserter(rest));
    return refit(rest);
  };
}

Mat OutcomeModel::where_linked(Mat values, const Positions& units) const {
  if (study_->given->model.has_further())
    values += inestimable(*study_, *fitter_, kept_.units, units);
  if (!needs_links() || estimate_.selection.groups == 1) return values;
  const Mat unlinked = Links(columns_at(study_->untreated, kept_.units))
                           .unlinked(columns_at(study_->untreated, units));
  return (unlinked.array() > 0).select(kNaN, values);
}

// A period's factors have errors with the covariance sigma2 M^-1, where M sums u u' over its units'
// loadings and known loadings. They enter a unit's regression once for each untreated cell.
double OutcomeModel::attenuation() const {
  const Index d = dimension();
  const UnitColumns& treated = study_->of_treated;
  const Mat basis = common_.basis.array().isNaN().select(0, common_.basis);
  Mat reach = cross(study_->target_shares(common_.effects(treated)), basis);
  SmallSystems(cross(treated.untreated, pair_products(basis)), basis.cols(),
               SmallSystems::Scale::own)
      .solve(reach);
  const Vec total = cross(reach.leftCols(d), rows_at(study_->untreated_counts, study_->treated));
  const Mat loadings =
      project_off(estimate_.model.known_basis(Side::periods), estimate_.parts.loadings);
  const Cholesky spread(gram(loadings));
  if (spread.dependent()) return 0;
  const Model& model = estimate_.model;
  return estimate_.sigma2() * real(model.periods) / real(model.cells) *
         std::sqrt(real(model.units)) * spread.half_solve(total).norm();
}

Index OutcomeModel::unpinned_targets() const {
  const UnitColumns& treated = study_->of_treated;
  const Mat loadings =
      side_by_side(common_.coefficients(treated).leftCols(dimension()), treated.known_loadings);
  const Mat leverage =
      transposed(common_.regressions(treated).leverages_at(common_.basis)) +
      period_regressions(estimate_, all_positions(study_->periods())).leverages_at(loadings);
  return (leverage.array() > kExtremeLeverage &&
          columns_at(study_->targets, study_->treated).array() > 0)
      .count();
}

}  // namespace phtt::core
