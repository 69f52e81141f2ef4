/// The Eup objective and its derivatives at one point, from cross products.
///
/// SSR(slopes) is the sum of the eigenvalues of W'W beyond the d largest. The cross products may
/// be those within a subspace of the short side, which gives an upper bound.
#pragma once

#include "linalg/eigensolver.hpp"
#include "data/source.hpp"

namespace phtt::core {

/// The working variables' cross products in a basis of `size` vectors, and their exact variable_gram.
struct Products {
  Mat stacked;
  Mat variable_gram;

  Index size() const { return stacked.rows() / variable_gram.rows(); }
};

/// Adds the constant as a last variable. `ones` is 1 in the basis, and the panel is rows x cols.
Products with_constant(const Products& products, const Mat& sums, const Vec& ones, Index rows,
                       Index cols);

struct Derivatives {
  Vec gradient;  ///< <X_p, E>: half the slope of SSR, downhill.
  Mat hessian;   ///< Half of SSR's. Empty where it is not defined.
  Mat gauss_newton;
};

class Point {
 public:
  /// Variables beyond the last slope are left out.
  Point(const Products& products, Vec slopes, Index d);

  const Vec& slopes() const { return slopes_; }
  Index dimension() const { return values_.size(); }
  /// W'W's trace, leading eigenvalues and eigenvectors, the last in the products' basis.
  double trace() const { return trace_; }
  const Vec& values() const { return values_; }
  const Mat& vectors() const { return vectors_; }
  Mat more_vectors(Index count) const { return solver_.vectors(solver_.values(count)); }

  double ssr() const { return trace_ - values_.sum(); }
  /// The rounding error of ssr().
  double noise() const { return 50 * kEpsilon * trace_; }

  /// `products` must be those that the point was made from.
  Derivatives derivatives(const Products& products) const;

  /// <M_F X_p, X_q> among the regressors.
  Mat off_factors(const Products& products) const;

  /// <M_F X_p M_L, M_F X_q M_L>. `turned` holds M_F X_p' W u_l in column l P + p.
  Mat information(Mat off_factors, const Mat& turned) const;

 private:
  Vec slopes_;
  Mat weighted_;  ///< Z_a' W for each variable, one above the other.
  double trace_;
  Eigensolver solver_;
  Vec values_;
  Mat vectors_;
};

/// Entry (a, b) is <Z_a' Z_b, matrix>, for the variables from `first` to before `end`.
Mat block_inner_products(const Products& products, const Mat& matrix, Index first, Index end);

}  // namespace phtt::core
