#include "treatment/outcome_model.hpp"

#include <cmath>

#include "estimators/eup/gapped/gapped_fit.hpp"
#include "estimators/eup/search.hpp"
#include "imputation/leverage.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "panel/identification.hpp"

namespace phtt::core {
namespace {

/// A column that keeps less than this share of its sum of squares is collinear with the others.
constexpr double kCollinearShare = 1e-13;

Mat with_constant(In columns, bool wanted) {
  Mat basis = Mat::Ones(columns.rows(), columns.cols() + (wanted ? 1 : 0));
  basis.leftCols(columns.cols()) = columns;
  return basis;
}

Mat rows_of(In values, const std::vector<Index>& rows) {
  Mat chosen(count_of(rows), values.cols());
  for (Index k = 0; k < chosen.rows(); ++k) chosen.row(k) = values.row(rows[k]);
  return chosen;
}

/// Puts least squares' factors and effects in the place of the shrunk fit's.
Fit unshrunk(Fit fit) {
  if (!fit.internal.gaps) return fit;
  const auto restore = [](std::vector<double>& wide, const std::vector<double>& narrow, Index rows,
                          const std::vector<Index>& dropped) {
    const std::vector<Index> kept = kept_positions(rows, dropped);
    for (Index k = 0; k < count_of(narrow); ++k) {
      wide[k / count_of(kept) * rows + kept[k % count_of(kept)]] = narrow[k];
    }
  };
  const Fit::Internal::Heterogeneity& own = fit.internal.gaps->least_squares;
  restore(fit.factors.values, own.factors.values, fit.factors.rows, fit.dropped_periods);
  restore(fit.time_effects, own.time_effects, fit.factors.rows, fit.dropped_periods);
  restore(fit.loadings.values, own.loadings.values, fit.loadings.rows, fit.dropped_units);
  restore(fit.individual_effects, own.individual_effects, fit.loadings.rows, fit.dropped_units);
  fit.internal.gaps.reset();
  fit.shrunk = false;
  return fit;
}

}  // namespace

MaskedRegression::MaskedRegression(const Mat& basis, In use)
    : basis_(basis), used_(basis), use_(use.col(0)) {
  for (Index row = 0; row < basis.rows(); ++row) {
    if (basis.row(row).hasNaN()) use_[row] = 0;
    if (use_[row] == 0) used_.row(row).setZero();
  }
  const Index size = basis.cols();
  if (size == 0) return;
  const Mat sums = gram(used_);
  const Mat scale = sums.diagonal().cwiseSqrt().cwiseInverse().asDiagonal();
  const Cholesky cholesky(sandwich(scale, sums), kCollinearShare);
  const bool determined = use_.sum() >= real(size) && scale.allFinite() && !cholesky.dependent();
  inverse_ =
      determined ? product(scale, cholesky.solve(scale)) : Mat(Mat::Constant(size, size, kNaN));
}

Mat MaskedRegression::coefficients(In values) const {
  if (basis_.cols() == 0) return Mat::Zero(0, 1);
  Mat known = values;
  for (Index row = 0; row < known.rows(); ++row) {
    if (use_[row] == 0 || std::isnan(known(row))) known(row) = 0;
  }
  return product(inverse_, cross(used_, known));
}

Mat MaskedRegression::fitted(In values) const {
  if (basis_.cols() == 0) return Mat::Zero(basis_.rows(), 1);
  return product(basis_, coefficients(values));
}

Vec MaskedRegression::leverage() const {
  if (basis_.cols() == 0) return Vec::Zero(basis_.rows());
  return product(basis_, inverse_).cwiseProduct(basis_).rowwise().sum();
}

OutcomeModel::OutcomeModel(const Study& study, const Units& units, AdditiveEffects effects, Index d)
    : OutcomeModel(study, units) {
  EupOptions options;
  options.additive_effects = effects;
  options.factor_dim = d;
  estimate(options, nullptr, nullptr);
}

OutcomeModel OutcomeModel::refit(const Units& units, const Mat* outcomes) const {
  std::vector<Index> place_of(study_->y.cols());
  for (Index k = 0; k < count_of(units_); ++k) place_of[units_[k]] = k;
  std::vector<Index> places;
  places.reserve(units.size());
  for (const Index unit : units) places.push_back(place_of[unit]);
  Fit start = fit_;
  start.loadings = to_matrix(rows_of(to_eigen(fit_.loadings), places));
  if (!fit_.individual_effects.empty()) {
    start.individual_effects = to_matrix(rows_of(to_eigen(fit_.individual_effects), places)).values;
  }
  OutcomeModel other(*study_, units);
  other.estimate(options_of(fit_), outcomes, &start);
  return other;
}

void OutcomeModel::estimate(const EupOptions& options, const Mat* outcomes, const Fit* start) {
  const Study& study = *study_;
  const Index periods = study.y.rows();
  std::vector<Mat> copies(study.x.size() + 1, Mat(periods, count_of(units_)));
  for (Index k = 0; k < count_of(units_); ++k) {
    const Index i = units_[k];
    for (Index t = 0; t < periods; ++t) {
      const double outcome = outcomes == nullptr ? study.y(t, i) : (*outcomes)(t, k);
      copies[0](t, k) = study.untreated(t, i) > 0 ? outcome : kNaN;
    }
    for (std::size_t p = 0; p < study.x.size(); ++p) copies[p + 1].col(k) = study.x[p].col(i);
  }
  Panel panel;
  panel.y = view_of(copies[0]);
  for (std::size_t p = 1; p < copies.size(); ++p) panel.x.push_back(view_of(copies[p]));
  panel.intercept = study.panel.intercept;
  panel.names = study.panel.names;
  panel.single_precision = study.panel.single_precision;
  const Model model = make_model(panel, options.additive_effects);
  fit_ = unshrunk(fit_gapped_eup(panel, model, options, start));

  basis_ = with_constant(to_eigen(fit_.factors), model.has_effects(Side::units));
  level_.setConstant(periods, fit_.intercept ? fit_.params[0] : 0);
  if (!fit_.time_effects.empty()) level_ += to_eigen(fit_.time_effects);
  add_exact_periods(copies[0]);
}

/// Eup drops a period that it would fit exactly. Such a period has factors all the same.
void OutcomeModel::add_exact_periods(const Mat& outcomes) {
  if (fit_.dropped_periods.empty()) return;
  const Mat loadings = unit_basis();
  const std::vector<double> slopes = fit_.slopes();
  const double intercept = fit_.intercept ? fit_.params[0] : 0;
  for (const Index t : fit_.dropped_periods) {
    Vec rest(count_of(units_));
    Vec use(rest.size());
    for (Index k = 0; k < rest.size(); ++k) {
      rest[k] = outcomes(t, k) - intercept;
      if (!fit_.individual_effects.empty()) rest[k] -= fit_.individual_effects[k];
      for (std::size_t p = 0; p < slopes.size(); ++p)
        rest[k] -= slopes[p] * study_->x[p](t, units_[k]);
      use[k] = std::isnan(rest[k]) ? 0 : 1;
    }
    const Mat found = MaskedRegression(loadings, use).coefficients(rest);
    for (Index l = 0; l < fit_.factor_dim; ++l) basis_(t, l) = found(l);
    level_[t] = intercept + (fit_.time_effects.empty() ? 0 : found(fit_.factor_dim));
    if (found.hasNaN()) basis_.row(t).setConstant(kNaN);
  }
}

Mat OutcomeModel::unit_basis() const {
  Mat basis = with_constant(to_eigen(fit_.loadings), !fit_.time_effects.empty());
  for (const Index k : fit_.dropped_units) basis.row(k).setConstant(kNaN);
  return basis;
}

Vec OutcomeModel::own_part(Index unit, In outcome) const {
  Vec own = outcome.col(0) - level_;
  const Index first = fit_.intercept ? 1 : 0;
  for (Index p = 0; p < count_of(study_->x); ++p)
    own -= fit_.params[first + p] * study_->x[p].col(unit);
  return own;
}

MaskedRegression OutcomeModel::regression_of(Index unit) const {
  return {basis_, study_->untreated.col(unit)};
}

Vec OutcomeModel::imputed(Index unit) const {
  const Vec shared = -own_part(unit, Vec::Zero(level_.size()));
  return shared + regression_of(unit).fitted(study_->y.col(unit) - shared).col(0);
}

Mat OutcomeModel::effects(const Units& units) const {
  Mat all(level_.size(), count_of(units));
  for (Index k = 0; k < all.cols(); ++k) all.col(k) = study_->y.col(units[k]) - imputed(units[k]);
  return all;
}

Index OutcomeModel::unpinned_targets() const {
  const Study& study = *study_;
  const Index m = count_of(study.treated);
  const Index d = fit_.factor_dim;
  // The treated units follow the fitted ones, as rows that no period uses.
  const Mat fitted_units = unit_basis();
  Mat loadings = Mat::Ones(fitted_units.rows() + m, fitted_units.cols());
  loadings.topRows(fitted_units.rows()) = fitted_units;
  Mat leverage(level_.size(), m);
  for (Index k = 0; k < m; ++k) {
    const Index i = study.treated[k];
    const MaskedRegression regression = regression_of(i);
    leverage.col(k) = regression.leverage();
    const Mat own = regression.coefficients(own_part(i, study.y.col(i)));
    for (Index l = 0; l < d; ++l) loadings(fitted_units.rows() + k, l) = own(l);
  }
  Index count = 0;
  for (Index t = 0; t < leverage.rows(); ++t) {
    if (study.targets.row(t).sum() == 0) continue;
    Vec use = Vec::Zero(loadings.rows());
    for (Index k = 0; k < fitted_units.rows(); ++k) use[k] = study.untreated(t, units_[k]);
    const Vec of_period = MaskedRegression(loadings, use).leverage().tail(m);
    for (Index k = 0; k < m; ++k) {
      const bool extreme = leverage(t, k) + of_period[k] > kExtremeLeverage;
      count += extreme && study.targets(t, study.treated[k]) > 0 ? 1 : 0;
    }
  }
  return count;
}

std::vector<Index> OutcomeModel::unknown_periods() const {
  std::vector<Index> periods;
  for (const Index t : fit_.dropped_periods) {
    if (basis_.row(t).hasNaN() || std::isnan(level_[t])) periods.push_back(t);
  }
  return periods;
}

double OutcomeModel::work() const {
  constexpr double kPerCell = 100;
  constexpr double kOverhead = 1e6;
  return kPerCell * real(fit_.nobs) + kOverhead;
}

}  // namespace phtt::core
