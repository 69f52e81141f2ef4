/// The normal equations of many small regressions, such as one for each unit's loadings.
///
/// Each row holds one system, so that the processor solves several with each instruction.
#pragma once

#include <utility>

#include "linalg/dense.hpp"

namespace phtt::core {

/// The number of entries in one triangle of a size x size matrix, with its diagonal.
inline Index pair_count(Index size) { return size * (size + 1) / 2; }

/// The column of pair_products that holds the entry (a, b).
inline Index pair_at(Index a, Index b) { return a < b ? pair_count(b) + a : pair_count(a) + b; }

/// Column a (a + 1) / 2 + b is the elementwise product of the columns a and b, for b <= a.
/// For a row w of weights, w times the result is the lower triangle of X' diag(w) X, X = `columns`.
inline void set_pair_products(Mat& products, In columns) {
  const kernels::Table& loops = kernel();
  products.resize(columns.rows(), pair_count(columns.cols()));
  for (Index a = 0; a < columns.cols(); ++a) {
    for (Index b = 0; b <= a; ++b) {
      loops.multiply(products.col(pair_at(a, b)).data(), columns.col(a).data(),
                     columns.col(b).data(), columns.rows());
    }
  }
}

inline Mat pair_products(In columns) {
  Mat products;
  set_pair_products(products, columns);
  return products;
}

/// One row in the order of pair_products, as a full matrix.
inline Mat unpack_pairs(const Vec& packed, Index size) {
  Mat matrix(size, size);
  for (Index a = 0; a < size; ++a) {
    for (Index b = 0; b < size; ++b) matrix(a, b) = packed[pair_at(a, b)];
  }
  return matrix;
}

/// Each row of the result times a packed symmetric A is x' A x, for that row x of `columns`.
inline Mat quadratic_terms(In columns) {
  Mat terms = 2 * pair_products(columns);
  for (Index a = 0; a < columns.cols(); ++a) terms.col(pair_at(a, a)) *= 0.5;
  return terms;
}

/// For each packed system: `share` times the trace of its `count` last regressors, or zero if that
/// is one regressor. Those must be on one scale. Such a ridge keeps Scale::own from taking one that
/// is only rounding errors for real.
inline Vec ridge_of_last(const Mat& packed, Index size, Index count, double share) {
  Vec ridges = Vec::Zero(packed.rows());
  for (Index a = size - count; count > 1 && a < size; ++a)
    ridges += share * packed.col(pair_at(a, a));
  return ridges;
}

class SmallSystems {
 public:
  /// What a pivot is compared with to detect collinearity. `common` is the system's largest
  /// diagonal entry, for regressors on one scale. `own` is the pivot's own diagonal entry.
  enum class Scale { common, own };

  /// A pivot below this share of its scale counts as collinear. Its rounding error is about 1e-16
  /// of that scale, so at most five of its digits would be correct.
  static constexpr double kLeastPivot = 1e-11;

  SmallSystems() = default;
  /// Each row of `packed` is a size x size positive semidefinite matrix, in the order of
  /// pair_products. A regressor that is collinear with those before it gets the coefficient zero.
  SmallSystems(Mat packed, Index size, Scale scale, double least_pivot = kLeastPivot)
      : size_(size), factors_(std::move(packed)) {
    kernel().factor_systems(target_of(factors_), size, least_pivot, scale == Scale::common);
  }

  /// Each row of `right` is one system's right-hand side, and is overwritten with its solution.
  void solve(Out right) const { kernel().solve_systems(source_of(factors_), target_of(right)); }

  /// Gives up its memory, for other matrices.
  Mat release() { return std::move(factors_); }

  /// Whether system i has lost a regressor.
  bool is_singular(Index i) const {
    for (Index a = 0; a < size_; ++a) {
      if (factors_(i, pair_at(a, a)) == 0) return true;
    }
    return false;
  }

  /// The inverses, packed as the matrices were.
  Mat inverses() const {
    Mat inverses(factors_.rows(), factors_.cols());
    kernel().invert_systems(source_of(factors_), size_, target_of(inverses));
    return inverses;
  }

  /// Column a of a root R of each inverse, which is R R'. Its entries after the a-th are 0, and
  /// are left out.
  Mat inverse_root(Index a) const {
    Mat column = Mat::Zero(factors_.rows(), a + 1);
    column.col(a) = factors_.col(pair_at(a, a)).cwiseSqrt();
    for (Index b = a - 1; b >= 0; --b) {
      for (Index c = b + 1; c <= a; ++c)
        column.col(b) -= factors_.col(pair_at(c, b)).cwiseProduct(column.col(c));
    }
    return column;
  }

 private:
  Index size_ = 0;
  Mat factors_;  ///< For A = L D L': L below the diagonal and 1 / D on it, packed as A was.
};

}  // namespace phtt::core
