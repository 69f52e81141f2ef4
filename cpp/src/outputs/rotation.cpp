#include <algorithm>
#include <cmath>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "outputs/derived.hpp"
#include "support/errors.hpp"
#include "support/sorting.hpp"

namespace phtt::core {
namespace {

/// `matrix` without the NaN rows of dropped units or periods.
Mat kept_rows(const Matrix& matrix) {
  std::vector<Index> kept;
  for (Index i = 0; i < matrix.rows; ++i) {
    if (!std::isnan(matrix(i, 0))) kept.push_back(i);
  }
  return rows_at(to_eigen(matrix), kept);
}

void turn_factors(Fit& fit, const Mat& rotation) {
  for (Matrix* matrix : {&fit.factors, &fit.loadings, &fit.internal.loading_weights}) {
    *matrix = to_matrix(product(to_eigen(*matrix), rotation));
  }
}

void rotate_column_pair(Mat& matrix, Index a, Index b, double angle) {
  const Vec first = matrix.col(a);
  matrix.col(a) = std::cos(angle) * first + std::sin(angle) * matrix.col(b);
  matrix.col(b) = std::cos(angle) * matrix.col(b) - std::sin(angle) * first;
}

/// Turns each pair of columns to maximise the varimax criterion, until every angle is negligible.
Mat varimax_rotation(Mat loadings) {
  constexpr double kLeastScale = 1e-300;      // Avoids 0 / 0 if all loadings are zero.
  constexpr int kMaxVarimaxSweeps = 1000;     // Ends the loop if the criterion is flat.
  constexpr double kNegligibleAngle = 1e-10;  // In radians, well above rounding error.
  const Index d = loadings.cols();
  Mat rotation = Mat::Identity(d, d);
  loadings /= std::max(loadings.cwiseAbs().maxCoeff(), kLeastScale);
  bool moved = true;
  for (int sweep = 0; sweep < kMaxVarimaxSweeps && moved; ++sweep) {
    moved = false;
    for (Index a = 0; a < d; ++a) {
      for (Index b = a + 1; b < d; ++b) {
        Eigen::ArrayXd u = loadings.col(a).array().square() - loadings.col(b).array().square();
        Eigen::ArrayXd v = 2 * loadings.col(a).array() * loadings.col(b).array();
        u -= u.mean();
        v -= v.mean();
        const double angle = std::atan2(2 * (u * v).sum(), (u.square() - v.square()).sum()) / 4;
        rotate_column_pair(loadings, a, b, angle);
        rotate_column_pair(rotation, a, b, angle);
        moved |= std::abs(angle) > kNegligibleAngle;
      }
    }
  }
  return rotation;
}

}  // namespace

Fit rotate_by_varimax(Fit fit) {
  fit.rotated = true;
  const Index d = fit.factor_dim;
  if (d < 2) return fit;
  Mat rotation = varimax_rotation(kept_rows(fit.loadings));
  const Mat factors = product(kept_rows(fit.factors), rotation);
  const Mat loadings = product(kept_rows(fit.loadings), rotation);
  Vec variances(d);
  for (Index l = 0; l < d; ++l) {
    rotation.col(l) *= leading_sign(factors.col(l));
    variances[l] = (loadings.col(l).array() - loadings.col(l).mean()).square().sum() *
                   factors.col(l).squaredNorm();
  }
  Positions order = all_positions(d);
  sort_positions(order.data(), order.data() + d,
                 [&](Index a, Index b) { return variances[a] > variances[b]; });
  turn_factors(fit, columns_at(rotation, order));
  if (variances.sum() > 0)
    fit.variance_shares = to_vector(rows_at(variances, order) * (100 / variances.sum()));
  return fit;
}

Fit with_aligned_signs(Fit fit, const Matrix& reference) {
  // Factors of similar strength swap places between fits. Another column is taken for the
  // counterpart if its cosine with the factor is this many times that of the factor's own column.
  constexpr double kBetterMatch = 2;
  const Index periods = fit.factors.rows;
  if (!is_whole(reference, periods, reference.cols))
    fail("the reference needs one row for each period");
  Mat signs = Mat::Identity(fit.factor_dim, fit.factor_dim);
  for (Index l = 0; l < fit.factor_dim; ++l) {
    double best = 0;
    for (Index k = 0; k < reference.cols; ++k) {
      double inner_product = 0;
      double squares = 0;
      for (Index t = 0; t < periods; ++t) {
        if (std::isnan(fit.factors(t, l) + reference(t, k))) continue;
        inner_product += fit.factors(t, l) * reference(t, k);
        squares += reference(t, k) * reference(t, k);
      }
      const double match = (k == l ? kBetterMatch : 1) * inner_product / std::sqrt(squares);
      if (std::abs(match) > std::abs(best)) best = match;
    }
    if (best < 0) signs(l, l) = -1;
  }
  turn_factors(fit, signs);
  return fit;
}

}  // namespace phtt::core
