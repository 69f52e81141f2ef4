// Blocks hold one unit a row, so here X_p and E are n x T: the transposes of those in the docs.

#include "inference/balanced_inference.hpp"

#include <cmath>

#include "eup/balanced/newton.hpp"
#include "inference/sandwich.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "results/assemble.hpp"

namespace phtt::core {
namespace {

/// `fit` with the slopes moved to `working`, and with the factors and effects that belong to them.
Fit moved_to(const CrossProductSource& source, Fit fit, const Vec& working) {
  const Coordinates& coordinates = source.coordinates();
  BalancedObjective objective(source, fit.factor_dim, 1, fit.joint_intercept, fit.internal.form);
  const Solution solution = solve_at(objective, working, fit.factor_dim, FitOptions{}.convergence);
  const double ssr = set_solution(fit, source, solution);
  set_statistics(fit, source.model(), source.summary(), coordinates.params(working), ssr);
  set_effects(fit, source.model(), source.summary());
  return fit;
}

}  // namespace

struct BalancedInference::Scratch {
  Mat values;     ///< The working variables, then the constant if there is an intercept.
  Mat residuals;  ///< E
  Mat loadings;     ///< S
  Mat z;
  Mat regressor_loadings;  ///< X_p M_L on the factors, for each regressor, side by side.
};

BalancedInference::BalancedInference(const CrossProductSource& source, const Fit& fit,
                                       const InferenceOptions& options)
    : source_(source),
      options_(options),
      meat_(source.model(), options, count_of(fit.params)),
      slopes_(least_squares_slopes(fit, source.coordinates())),
      fit_(is_corrected(fit) ? moved_to(source, fit, slopes_) : fit),
      basis_(orthonormalize(to_eigen(fit_.factors))) {
  fit_.params = fit.internal.params;
  const Index d = basis_.cols();
  const Index periods = basis_.rows();
  on_loadings_.resize(periods, slopes_.size() * d);
  if (d == 0) return;
  const Mat products = source.times_loadings(slopes_, basis_);
  Mat squares = cross(basis_, combine(products, d, residual_weights(slopes_)));
  mirror_lower(squares);
  inverse_squares_ = floored_inverse(squares, 1e-13 * squares.trace() + 1e-100);
  for (Index p = 0; p < slopes_.size(); ++p) {
    on_loadings_.middleCols(p * d, d) =
        product(products.middleCols((p + 1) * d, d), inverse_squares_);
  }
}

std::array<Shape, 4> BalancedInference::shapes() const {
  const Index columns = count_of(fit_.params);
  const Index bands = meat_.corrects() ? meat_.kernel().size() + 1 : 0;
  return {{{columns, columns}, meat_.shape(), {slopes_.size(), 1}, {basis_.rows(), bands}}};
}

BalancedInference::Totals BalancedInference::accumulate(const Within& units) const {
  const Partition partition(units.rows(), 2 * units.variables() * units.cols(),
                            meat_.group() > 1 ? meat_.group() : 12);
  return sum_blocks<4, Scratch>(partition, shapes(), 10 + real(2 * basis_.cols()),
                                [&](Block block, Totals& totals, Scratch& scratch) {
                                  add_block(units, block, totals, scratch);
                                });
}

void BalancedInference::add_block(const Within& units, Block block, Totals& totals,
                                   Scratch& scratch) const {
  auto& [information, meat, bias, bands] = totals;
  auto& [values, residuals, loadings, z, regressor_loadings] = scratch;
  const Index periods = units.cols();
  const Index d = basis_.cols();
  const Index columns = information.cols();
  values.resize(block.count, (columns + 1) * periods);
  units.load_working(block, source_.coordinates(), values);

  residuals = combine(values, periods, residual_weights(slopes_));
  loadings = product(residuals, basis_);
  add_outer(residuals, loadings, basis_, -1);
  z = values.rightCols(columns * periods);
  regressor_loadings.setZero(block.count, slopes_.size() * d);
  for (Index p = 0; p < slopes_.size(); ++p) {
    auto z_p = z.middleCols(p * periods, periods);
    add_outer(z_p, loadings, on_loadings_.middleCols(p * d, d), -1);
    add_product(regressor_loadings.middleCols(p * d, d), z_p, basis_);
    add_outer(z_p, regressor_loadings.middleCols(p * d, d), basis_, -1);
  }
  information += gram(as_columns(z, columns));
  meat_.add(meat, block.first, z, residuals, Mat());

  if (meat_.corrects() && d > 0) add_unit_bias(bias, scratch);
  for (Index lag = 0; lag < bands.cols(); ++lag) {
    for (Index t = lag; t < periods; ++t)
      bands(t, lag) += residuals.col(t).dot(residuals.col(t - lag));
  }
  if (options_.dynamic_lags > 0) add_dynamic_bias(bias, scratch);
}

/// b_p = the sum over units i and j of one group of (e_i' e_j) a_pi' (S'S)^-1 s_j, where a_pi are
/// the loadings of X_p M_L.
void BalancedInference::add_unit_bias(Out bias, const Scratch& scratch) const {
  const Index d = basis_.cols();
  const Index group = meat_.group();
  Mat weighted = product(scratch.loadings, inverse_squares_);
  if (group == 1)
    weighted = scratch.residuals.rowwise().squaredNorm().eval().asDiagonal() * weighted;
  for (Index first = 0; group > 1 && first < weighted.rows(); first += group) {
    const Index count = std::min(group, weighted.rows() - first);
    const auto errors = scratch.residuals.middleRows(first, count);
    weighted.middleRows(first, count) =
        product(errors, cross(errors, weighted.middleRows(first, count)));
  }
  for (Index p = 0; p < slopes_.size(); ++p) {
    bias(p, 0) += inner(scratch.regressor_loadings.middleCols(p * d, d), weighted);
  }
}

/// a_p = the sum over t < s <= t + M of (P_F)_ts times the sum over units of e_it x_p,is.
void BalancedInference::add_dynamic_bias(Out bias, const Scratch& scratch) const {
  const Index periods = basis_.rows();
  const double shared = source_.model().has_effects(Side::units) ? 1 / real(periods) : 0;
  for (Index t = 0; t < periods; ++t) {
    for (Index s = t + 1; s < periods && s <= t + options_.dynamic_lags; ++s) {
      const double projection = basis_.row(t).dot(basis_.row(s)) + shared;
      for (Index p = 0; p < slopes_.size(); ++p) {
        bias(p, 0) +=
            projection * scratch.residuals.col(t).dot(scratch.values.col((p + 1) * periods + s));
      }
    }
  }
}

/// c_p = <R U, M_F X_p' S (S'S)^-1>, where R is E'E under the kernel.
Vec BalancedInference::period_bias(const Mat& bands) const {
  const Index periods = basis_.rows();
  const Index d = basis_.cols();
  Mat spread = bands.col(0).asDiagonal() * basis_;
  for (Index lag = 1; lag < bands.cols(); ++lag) {
    const Index overlap = periods - lag;
    const Vec band = meat_.kernel()[lag - 1] * bands.col(lag).tail(overlap);
    spread.bottomRows(overlap) += band.asDiagonal() * basis_.topRows(overlap);
    spread.topRows(overlap) += band.asDiagonal() * basis_.bottomRows(overlap);
  }
  spread = project_off(basis_, spread);
  Vec bias(slopes_.size());
  for (Index p = 0; p < bias.size(); ++p) bias[p] = inner(on_loadings_.middleCols(p * d, d), spread);
  return bias;
}

Fit BalancedInference::finish(const Totals& totals) const {
  const auto& [information, meat, unit_bias, bands] = totals;
  const Index slopes = slopes_.size();
  const Mat bread = bread_of(information, slopes);
  Vec bias = unit_bias;
  if (meat_.corrects()) bias += period_bias(bands);
  Fit fit = bias.isZero(0) ? fit_
                           : moved_to(source_, fit_,
                                      slopes_ + product(bread.topLeftCorner(slopes, slopes), bias));
  set_sandwich(fit, options_.error_type, source_.coordinates(), bread,
               meat_.finish(meat, fit.df_resid));
  return fit;
}

}  // namespace phtt::core
