#include "inference/prewhiten.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/eup/balanced/balanced_fit.hpp"
#include "estimators/eup/eup_fit.hpp"
#include "estimators/eup/search.hpp"
#include "imputation/leverage.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "outputs/predict.hpp"
#include "outputs/validate.hpp"
#include "panel/balanced/balanced_source.hpp"
#include "panel/identification.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

/// Nearer to 1, the transformation would remove nearly all of a persistent regressor.
constexpr double kLargestRho = 0.95;
/// A smaller move in rho hardly moves the slopes.
constexpr double kRhoTolerance = 0.005;
constexpr int kMostRhoRounds = 10;

/// Whether x_t is y_(t - lag) in every cell that has both, up to single precision.
bool is_lag_of(const MatrixView& x, const MatrixView& y, Index lag) {
  constexpr double kSameValue = 1e-6;
  Index compared = 0;
  for (Index i = 0; i < y.cols; ++i) {
    for (Index t = lag; t < y.rows; ++t) {
      const double gap = std::abs(x(t, i) - y(t - lag, i));
      if (gap > kSameValue * std::abs(x(t, i))) return false;
      if (!std::isnan(gap) && x(t, i) != 0) ++compared;
    }
  }
  return compared >= y.cols;
}

void refuse_lagged_outcome(const Panel& panel, const Model& model) {
  for (Index p = 0; p < model.regressors(); ++p) {
    for (Index lag = 1; lag < model.periods; ++lag) {
      if (!is_lag_of(panel.x[p], panel.y, lag)) continue;
      fail("ar1 needs strictly exogenous regressors, but '", model.names[p + 1],
           "' is a lag of the outcome; use the jackknife without ar1, or dynamic_lags");
    }
  }
}

}  // namespace

// Removing the columns G from a unit's series, by the hat matrix H, gives uncorrelated errors the
// correlation -sum_t H_(t, t-1) / (cells - columns). That is added back.
SerialCorrelation residual_correlation(const Panel& panel, const Fit& fit) {
  const Index periods = panel.y.rows;
  const std::vector<Index> kept = kept_positions(periods, fit.dropped_periods);
  const Mat factors = fit.internal.gaps ? Mat(to_eigen(fit.internal.gaps->least_squares.factors))
                                        : Mat(to_eigen(fit.factors)(kept, all_of(fit.factor_dim)));
  const Mat basis = orthonormalize(with_level(factors, !fit.individual_effects.empty()));
  const Index k = basis.cols();
  Mat g = Mat::Zero(periods, k);
  g(kept, all_of(k)) = basis;
  const Mat now = g.bottomRows(periods - 1);
  const Mat before = g.topRows(periods - 1);
  const Mat pairs = pair_products(g);
  const Mat lagged_pairs = (quadratic_terms(now + before) - quadratic_terms(now - before)) / 4;

  const Matrix residuals = residuals_of(panel, fit);
  enum Sum { kLagged, kSquares, kInduced, kFreedom, kPairs, kSums };
  const auto [sums] = sum_blocks<1>(
      Partition(panel.y.cols, 3 * periods), {{{kSums, 1}}}, 4 + real(pairs.cols()),
      [&](Block block, Sums<1>& partial, Mat& e) {
        e = to_eigen(residuals).middleCols(block.first, block.count);
        Mat roots = Mat::Zero(periods, block.count);  // Of the weights, and zero in the gaps.
        for (Index i = 0; i < block.count; ++i) {
          Index cells = 0;
          for (Index t = 0; t < periods; ++t) {
            if (std::isnan(e(t, i))) {
              e(t, i) = 0;
              continue;
            }
            roots(t, i) =
                weighted(panel)
                    ? std::sqrt(panel.weights(t, block.first + i) / fit.internal.mean_weight)
                    : 1;
            e(t, i) *= roots(t, i);
            ++cells;
            if (t > 0 && roots(t - 1, i) > 0) partial[0](kPairs) += 1;
          }
          partial[0](kFreedom) += real(std::max<Index>(0, cells - k));
        }
        const Mat adjacent = roots.bottomRows(periods - 1).cwiseProduct(roots.topRows(periods - 1));
        partial[0](kLagged) += inner(e.bottomRows(periods - 1), e.topRows(periods - 1));
        partial[0](kSquares) += e.squaredNorm();
        partial[0](kInduced) += inner(leverage_inverses(cross(roots.cwiseAbs2(), pairs), k),
                                      cross(adjacent, lagged_pairs));
      });
  if (!(sums(kSquares) > 0 && sums(kFreedom) > 0)) return {};
  const double rho = sums(kLagged) / sums(kSquares) + sums(kInduced) / sums(kFreedom);
  return {rho, rho * std::sqrt(sums(kPairs))};
}

Prewhitened::Prewhitened(const Panel& panel, const Fit& fit) : panel_(panel) {
  const Model whole = fitted_model(panel, fit);
  summarize_fitted(panel, whole, fit);
  refuse_lagged_outcome(panel, whole);
  panel_.period_label = [&panel](Index t) { return label(panel, Side::periods, t + 1); };
  if (weighted(panel)) {
    panel_.weights.data += panel_.weights.row_stride;
    --panel_.weights.rows;
  }
  transform(panel);

  EupOptions options = options_of(fit);
  options.start_beta =
      to_vector(to_eigen(fit.internal.uncorrected.params).tail(whole.regressors()));
  const Model model = make_model(panel_, fit.additive_effects);
  PanelSummary summary = summarize(panel_, model);
  if (summary.has_nan || weighted(panel_)) {
    fit_ = fit_eup(panel_, options);
  } else {  // The first residuals are those of the fit's own slopes.
    checked_d_max(model, options);
    const BalancedSource source(panel_, model, std::move(summary));
    fit_ = refit_at_slopes(
        source, fit,
        source.coordinates().working_of(fit.internal.uncorrected.params, fit.joint_intercept));
    fit_.dropped_periods.clear();
  }
  double step = 1;
  for (int round = 0; round < kMostRhoRounds && std::abs(step) >= kRhoTolerance; ++round) {
    report("rounds for rho", round, kMostRhoRounds);
    step = residual_correlation(panel_, fit_).rho;
    rho_ = std::clamp(rho_ + step, -kLargestRho, kLargestRho);
    transform(panel);
    fit_ = fit_eup(panel_, options);
    options.start_beta = fit_.slopes();
  }
  fit_.inference_settings = fit.inference_settings;
  for (const Warning& warning : fit_.warnings) {
    if (warning.kind == Warning::Kind::convergence) warnings_.push_back(warning);
  }
  if (std::abs(rho_) == kLargestRho) {
    warnings_.push_back(
        {Warning::Kind::inference,
         text("rho is at its bound of ", rho_,
              ", so the errors may have a unit root, and "
              "these intervals may be too short; consider a model in differences")});
  }
}

/// A cell is missing if either of its periods is, or has no weight.
void Prewhitened::transform(const Panel& original) {
  const Index periods = original.y.rows - 1;
  const Index units = original.y.cols;
  values_.resize(original.x.size() + 1);
  for (std::size_t a = 0; a < values_.size(); ++a) {
    const MatrixView& view = a == 0 ? original.y : original.x[a - 1];
    Mat& values = values_[a];
    values.resize(units, periods);
    for (Index t = 0; t < periods; ++t) {
      for (Index i = 0; i < units; ++i) {
        const bool unused = weighted(original) && !(original.weights(t, i) > 0);
        values(i, t) = unused ? kNaN : view(t + 1, i) - rho_ * view(t, i);
      }
    }
    (a == 0 ? panel_.y : panel_.x[a - 1]) = view_of(values).transposed();
  }
}

}  // namespace phtt::core
