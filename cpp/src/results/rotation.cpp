#include "results/rotation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/products.hpp"
#include "results/assemble.hpp"

namespace phtt::core {
namespace {

/// Without the rows of dropped units or periods.
Mat kept_rows(const Matrix& matrix) {
  std::vector<Index> kept;
  for (Index i = 0; i < matrix.rows; ++i) {
    if (!std::isnan(matrix(i, 0))) kept.push_back(i);
  }
  return to_eigen(matrix)(kept, all_of(matrix.cols));
}

void turn_pair(Mat& matrix, Index a, Index b, double angle) {
  const Vec first = matrix.col(a);
  matrix.col(a) = std::cos(angle) * first + std::sin(angle) * matrix.col(b);
  matrix.col(b) = std::cos(angle) * matrix.col(b) - std::sin(angle) * first;
}

/// Turns each pair of columns by its best angle, until none moves.
Mat varimax_rotation(Mat loadings) {
  const Index d = loadings.cols();
  Mat rotation = Mat::Identity(d, d);
  loadings /= std::max(loadings.cwiseAbs().maxCoeff(), 1e-300);
  bool moved = true;
  for (int sweep = 0; sweep < 1000 && moved; ++sweep) {
    moved = false;
    for (Index a = 0; a < d; ++a) {
      for (Index b = a + 1; b < d; ++b) {
        Eigen::ArrayXd u = loadings.col(a).array().square() - loadings.col(b).array().square();
        Eigen::ArrayXd v = 2 * loadings.col(a).array() * loadings.col(b).array();
        u -= u.mean();
        v -= v.mean();
        const double angle = std::atan2(2 * (u * v).sum(), (u.square() - v.square()).sum()) / 4;
        turn_pair(loadings, a, b, angle);
        turn_pair(rotation, a, b, angle);
        moved |= std::abs(angle) > 1e-10;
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
  std::vector<Index> order(d);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return variances[a] > variances[b]; });
  const Mat ordered = rotation(all_of(d), order);

  
  for (Matrix* matrix : {&fit.factors, &fit.loadings, &fit.internal.loading_weights}) {
    *matrix = to_matrix(product(to_eigen(*matrix), ordered));
  }
  if (variances.sum() > 0)
    fit.variance_shares = to_vector(variances(order) * (100 / variances.sum()));
  return fit;
}

}  // namespace phtt::core
