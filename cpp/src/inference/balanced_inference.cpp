// Blocks hold one unit a row, so here X_p and E are n x T: the transposes of those in the docs.

#include "inference/balanced_inference.hpp"

#include "estimators/eup/eup_fit.hpp"
#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

/// S'S is floored at this share of its trace, or a factor without loadings would amplify rounding.
constexpr double kLoadingFloorShare = 1e-13;
/// Prevents a division by zero when all loadings are zero.
constexpr double kSmallestLoadingFloor = 1e-100;

}  // namespace

struct BalancedInference::Scratch {
  Mat values;     ///< The working variables, then the constant if there is an intercept.
  Mat residuals;  ///< E
  Mat loadings;   ///< S
  Mat z;
  Mat regressor_loadings;  ///< The loadings of each X_p M_L, side by side.
};

BalancedInference::BalancedInference(const CrossProductSource& source, const Estimate& estimate,
                                     const InferenceOptions& options)
    : source_(source),
      options_(options),
      meat_(estimate, options, source.coordinates()),
      sandwich_(estimate, source.coordinates(),
                [&source](Estimate start, const Vec& slopes) {
                  return refit_at_slopes(source, std::move(start), slopes);
                }),
      basis_(orthonormalize(sandwich_.estimate().parts.factors)) {
  if (options.dynamic_lags > 0)
    projected_ = side_by_side(basis_, estimate.model.known_basis(Side::units));
  const Index d = basis_.cols();
  const Index periods = basis_.rows();
  on_loadings_.resize(periods, sandwich_.slopes().size() * d);
  if (d == 0) return;
  const Mat products = source.times_loadings(sandwich_.slopes(), basis_);
  const Vec weights = residual_weights(sandwich_.slopes());
  const Mat squares = mirrored(cross(basis_, combine(products, d, weights)));
  inverse_squares_ =
      floored_inverse(squares, kLoadingFloorShare * squares.trace() + kSmallestLoadingFloor);
  for (Index p = 0; p < sandwich_.slopes().size(); ++p) {
    on_loadings_.middleCols(p * d, d) =
        product(products.middleCols((p + 1) * d, d), inverse_squares_);
  }
}

std::array<Shape, 4> BalancedInference::shapes() const {
  const Index columns = sandwich_.estimate().params.size();
  const Index bands = meat_.corrects() ? meat_.kernel().size() + 1 : 0;
  return {
      {{columns, columns}, meat_.shape(), {sandwich_.slopes().size(), 1}, {basis_.rows(), bands}}};
}

BalancedInference::Totals BalancedInference::accumulate(const Within& units) const {
  const Partition partition(units.rows(), 2 * units.variables() * units.cols(),
                            meat_.group() > 1 ? meat_.group() : kBlockRowMultiple);
  const auto add_more = [&](Block block, Totals& totals, Scratch& scratch) {
    add_block(units, block, totals, scratch);
  };
  return sum_blocks<4, Scratch>(partition, shapes(),
                                kInferenceWorkPerValue + real(2 * basis_.cols()), add_more);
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

  residuals = combine(values, periods, residual_weights(sandwich_.slopes()));
  loadings = product(residuals, basis_);
  add_outer(residuals, loadings, basis_, -1);
  z = values.rightCols(columns * periods);
  regressor_loadings.setZero(block.count, sandwich_.slopes().size() * d);
  for (Index p = 0; p < sandwich_.slopes().size(); ++p) {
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
      bands(t, lag) += inner(residuals.col(t), residuals.col(t - lag));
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
  for (Index p = 0; p < sandwich_.slopes().size(); ++p) {
    bias(p, 0) += inner(scratch.regressor_loadings.middleCols(p * d, d), weighted);
  }
}

/// a_p = the sum over t < s <= t + M of (P_F)_ts times the sum over units of e_it x_p,is.
void BalancedInference::add_dynamic_bias(Out bias, const Scratch& scratch) const {
  const Index periods = basis_.rows();

  for (Index t = 0; t < periods; ++t) {
    for (Index s = t + 1; s < periods && s <= t + options_.dynamic_lags; ++s) {
      const double projection = projected_.row(t).dot(projected_.row(s));
      for (Index p = 0; p < sandwich_.slopes().size(); ++p) {
        bias(p, 0) +=
            projection * inner(scratch.residuals.col(t), scratch.values.col((p + 1) * periods + s));
      }
    }
  }
}

/// c_p = <R U, M_F X_p' S (S'S)^-1>, where R is E'E under the kernel.
Vec BalancedInference::period_bias(const Mat& bands) const {
  const Index periods = basis_.rows();
  const Index d = basis_.cols();
  Mat weighted_factors = bands.col(0).asDiagonal() * basis_;
  for (Index lag = 1; lag < bands.cols(); ++lag) {
    const Index overlap = periods - lag;
    const Vec band = meat_.kernel()[lag - 1] * bands.col(lag).tail(overlap);
    weighted_factors.bottomRows(overlap) += band.asDiagonal() * basis_.topRows(overlap);
    weighted_factors.topRows(overlap) += band.asDiagonal() * basis_.bottomRows(overlap);
  }
  weighted_factors = project_off(basis_, weighted_factors);
  Vec bias(sandwich_.slopes().size());
  for (Index p = 0; p < bias.size(); ++p)
    bias[p] = inner(on_loadings_.middleCols(p * d, d), weighted_factors);
  return bias;
}

Inference BalancedInference::finish(const Totals& totals) const {
  const auto& [information, meat, unit_bias, bands] = totals;
  Vec bias = unit_bias;
  if (meat_.corrects()) bias += period_bias(bands);
  Warnings warnings;
  const Mat middle = meat_.finish(meat, sandwich_.estimate().df_resid(), information, warnings);
  return sandwich_.finish({information, middle, bias}, options_.error_type, std::move(warnings));
}

}  // namespace phtt::core
