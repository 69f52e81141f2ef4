#include "linalg/small_systems.hpp"

#include <utility>

namespace phtt::core {
namespace {

/// A pivot below this share of its scale counts as collinear. Its rounding error is about 1e-16 of
/// that scale, so at most five of its digits would be correct.
constexpr double kLeastRelativePivot = 1e-11;
/// A pivot below this counts as zero whatever its scale, so that 1 / pivot cannot overflow.
constexpr double kLeastAbsolutePivot = 1e-290;

/// The column that holds entry (a, b) of each matrix, for b <= a.
}  // namespace

Mat pair_products(In columns) {
  Mat products(columns.rows(), pair_count(columns.cols()));
  for (Index a = 0; a < columns.cols(); ++a) {
    for (Index b = 0; b <= a; ++b)
      products.col(pair_at(a, b)) = columns.col(a).cwiseProduct(columns.col(b));
  }
  return products;
}

SmallSystems::SmallSystems(Mat packed, Index size, Scale scale)
    : size_(size), factors_(std::move(packed)) {
  Mat floors(factors_.rows(), size);
  for (Index j = 0; j < size; ++j)
    floors.col(j) =
        (kLeastRelativePivot * factors_.col(pair_at(j, j))).cwiseMax(kLeastAbsolutePivot);
  if (scale == Scale::common && size > 0) {
    for (Index j = 1; j < size; ++j) floors.col(0) = floors.col(0).cwiseMax(floors.col(j));
  }
  // Gaussian elimination in all systems at once. Storing 0 for 1 / pivot drops that regressor.
  Vec multiplier(factors_.rows());
  for (Index j = 0; j < size; ++j) {
    auto pivot = factors_.col(pair_at(j, j));
    const auto floor = floors.col(scale == Scale::common ? 0 : j);
    for (Index i = 0; i < pivot.size(); ++i) pivot[i] = pivot[i] > floor[i] ? 1 / pivot[i] : 0;
    for (Index a = size - 1; a > j; --a) {
      multiplier.head(pivot.size()) = factors_.col(pair_at(a, j)).cwiseProduct(pivot);
      for (Index b = j + 1; b <= a; ++b) {
        factors_.col(pair_at(a, b)) -= multiplier.cwiseProduct(factors_.col(pair_at(b, j)));
      }
      factors_.col(pair_at(a, j)) = multiplier;
    }
  }
}

void SmallSystems::solve(Out right) const {
  const Index size = right.cols();
  // Solves L z = right, and then L' x = D^-1 z.
  for (Index a = 1; a < size; ++a) {
    for (Index b = 0; b < a; ++b)
      right.col(a) -= factors_.col(pair_at(a, b)).cwiseProduct(right.col(b));
  }
  for (Index b = size - 1; b >= 0; --b) {
    right.col(b).array() *= factors_.col(pair_at(b, b)).array();
    for (Index a = b + 1; a < size; ++a) {
      right.col(b) -= factors_.col(pair_at(a, b)).cwiseProduct(right.col(a));
    }
  }
}

// With Z = A^-1, L' Z = D^-1 L^-1 is lower triangular. That gives Z from its last column backwards
// (Takahashi, Fagan and Chen 1973).
Mat SmallSystems::inverses() const {
  Mat inverse = Mat::Zero(factors_.rows(), factors_.cols());
  for (Index j = size_ - 1; j >= 0; --j) {
    inverse.col(pair_at(j, j)) = factors_.col(pair_at(j, j));
    for (Index a = size_ - 1; a >= j; --a) {
      for (Index b = j + 1; b < size_; ++b) {
        inverse.col(pair_at(a, j)) -=
            inverse.col(pair_at(a, b)).cwiseProduct(factors_.col(pair_at(b, j)));
      }
    }
  }
  return inverse;
}

Mat unpack_pairs(const Vec& packed, Index size) {
  Mat matrix(size, size);
  for (Index a = 0; a < size; ++a) {
    for (Index b = 0; b < size; ++b) matrix(a, b) = packed[pair_at(a, b)];
  }
  return matrix;
}

Mat quadratic_terms(In columns) {
  Mat terms = 2 * pair_products(columns);
  for (Index a = 0; a < columns.cols(); ++a) terms.col(pair_at(a, a)) *= 0.5;
  return terms;
}

}  // namespace phtt::core
