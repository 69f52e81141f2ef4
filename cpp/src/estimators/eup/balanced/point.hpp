/// The Eup objective and its derivatives at one point, from cross products.
///
/// With W = Y - X b, SSR(b) is the sum of the eigenvalues of W'W beyond the d largest. If the cross
/// products are restricted to a subspace of the panel's shorter side, the result is an upper bound.
#pragma once

#include "estimators/eup/balanced/stored_variables.hpp"
#include "linalg/eigensolver.hpp"
#include "panel/source.hpp"

namespace phtt::core {

/// The cross products of the working variables Z_a, in a basis B of size() vectors. Block (a, b) of
/// `stacked` is B' Z_a' Z_b B. Entry (a, b) of `variable_gram` is <Z_a, Z_b>, whatever the basis.
struct Products {
  Mat stacked;
  Mat variable_gram;

  /// If set, it takes the place of `stacked`, and B is the identity.
  std::shared_ptr<const StoredVariables> stored = nullptr;

  Index size() const { return stored ? stored->cols() : stacked.rows() / variable_gram.rows(); }
  /// Entry (a, b) is <Z_a vectors, Z_b vectors>, for the variables from `first` to before `end`.
  Mat projected_gram(const Mat& vectors, Index first, Index end) const;
};

/// Adds the constant as a last variable. `ones` is the vector of ones expressed in the basis, and
/// the panel is rows x cols.
Products with_constant(const Products& products, const Mat& sums, const Vec& ones, Index rows,
                       Index cols);

struct Derivatives {
  Vec gradient;  ///< <X_p, E>: -1/2 times the gradient of SSR.
  Mat hessian;   ///< 1/2 times the Hessian of SSR, or empty where that is not defined.
  Mat gauss_newton;
};

class Point {
 public:
  Point() = default;
  /// Variables beyond the last slope are left out.
  Point(const Products& products, Vec slopes, Index d);

  const Vec& slopes() const { return slopes_; }
  Index dimension() const { return values_.size(); }
  /// The trace and the leading eigenpairs of W'W. The vectors are in the products' basis.
  double trace() const { return trace_; }
  const Vec& values() const { return values_; }
  const Mat& vectors() const { return vectors_; }
  Mat more_vectors(Index count) const { return solver_.vectors(solver_.values(count)); }

  double ssr() const { return trace_ - values_.sum(); }
  /// The rounding error of ssr().
  double noise() const { return kRoundingErrors * kEpsilon * trace_; }

  /// `products` must be those that the point was made from.
  Derivatives derivatives(const Products& products) const;

  /// The regressors' inner products after projecting out the factors: <M_F X_p, X_q>.
  Mat off_factors(const Products& products) const;

  /// The regressors' inner products after projecting out both factors and loadings: <M_F X_p M_L,
  /// M_F X_q M_L>. Column l P + p of `regressor_products` is M_F X_p' W u_l.
  Mat information(Mat off_factors, const Mat& regressor_products) const;

 private:
  /// The trace and the eigenvalues are long sums, so allow for this many rounding errors.
  static constexpr double kRoundingErrors = 50;

  RegressorProducts regressor_products(const Products& products) const;

  Vec slopes_;
  Mat weighted_;  ///< Z_a' W for each variable, one above the other, if the products are stacked.
  double trace_ = 0;
  Eigensolver solver_;
  Vec values_;
  Mat vectors_;
};

}  // namespace phtt::core
