#include "linalg/decompositions.hpp"

#include <cmath>

#include "linalg/eigensolver.hpp"
#include "linalg/products.hpp"
#include "support/random.hpp"

namespace phtt::core {
namespace {

/// A projection that keeps this share of a column's length, about 1 / sqrt(2), leaves it orthogonal
/// to rounding error. Otherwise it is repeated (Daniel, Gragg, Kaufman and Stewart 1976).
constexpr double kSafeShareOfLength = 0.7;
/// Two projections are enough, unless the first leaves nothing but rounding error.
constexpr int kMaxProjections = 3;
/// A residual shorter than this share of its column has at most four correct digits.
constexpr double kCollinearShare = 1e-12;
/// A random column is almost never collinear. The limit ends the loop if the input holds NaN.
constexpr int kMaxRandomColumns = 8;

/// Replaces `column` by its residual on the orthonormal `basis`, scaled to length 1. Returns false
/// if the residual is no longer than `tolerance` times the column.
bool normalize_against(In basis, Out column, double tolerance) {
  const double original = std::sqrt(inner(column, column));
  double length = original;
  for (int pass = 0; pass < kMaxProjections && basis.cols() > 0; ++pass) {
    const double before = length;
    add_product(column, basis, cross(basis, column), -1);
    length = std::sqrt(inner(column, column));
    if (length > kSafeShareOfLength * before) break;
  }
  if (!(length > tolerance * original)) return false;
  column *= 1 / length;
  return true;
}

}  // namespace

// Eigen's LLT does not say which column failed, and messages must name it.
Cholesky::Cholesky(In matrix, double floor) : upper_(matrix) {
  for (Index j = 0; j < upper_.cols(); ++j) {
    double* const column = &upper_(0, j);
    for (Index i = 0; i < j; ++i) solve_entry(column, i);
    const double pivot = column[j] - kernel().dot(column, column, j);
    if (!(pivot > floor)) {
      dependent_ = j;
      return;
    }
    column[j] = std::sqrt(pivot);
  }
}

void Cholesky::solve_entry(double* x, Index i) const {
  x[i] = (x[i] - kernel().dot(&upper_(0, i), x, i)) / upper_(i, i);
}

Mat Cholesky::half_solve(In right) const {
  Mat x = right;
  for (Index i = 0; i < x.rows(); ++i) {  // Row by row, so that no step waits for the one before.
    for (Index j = 0; j < x.cols(); ++j) solve_entry(&x(0, j), i);
  }
  return x;
}

Mat Cholesky::solve(In right) const {
  Mat x = half_solve(right);
  for (Index i = x.rows() - 1; i >= 0; --i) {
    for (Index j = 0; j < x.cols(); ++j) {
      x(i, j) /= upper_(i, i);
      kernel().add_multiple(&x(0, j), -x(i, j), &upper_(0, i), i);
    }
  }
  return x;
}

Mat floored_inverse(In matrix, double floor) {
  const Index size = matrix.rows();
  const Cholesky cholesky(matrix, floor);
  if (!cholesky.dependent()) return gram(cholesky.half_solve(Mat::Identity(size, size)));
  // With A = U diag(r) U', the inverse is R R' for R = U diag(r)^(-1/2).
  const Eigensolver solver(matrix);
  const Vec values = solver.values(size);
  const Mat root =
      solver.vectors(values) * values.cwiseMax(floor).cwiseSqrt().cwiseInverse().asDiagonal();
  return outer(root, root);
}

Mat coefficients_on(In basis, In columns) {
  const Mat squares = gram(basis);
  return product(floored_inverse(squares, kEpsilon * squares.trace()), cross(basis, columns));
}

Mat project_off(In basis, In columns) {
  Mat rest = columns;
  add_product(rest, basis, cross(basis, columns), -1);
  return rest;
}

Mat new_directions(In basis, In columns, double tolerance) {
  Mat all(basis.rows(), basis.cols() + columns.cols());
  all.leftCols(basis.cols()) = basis;
  Index size = basis.cols();
  for (Index j = 0; j < columns.cols() && size < all.rows(); ++j) {
    all.col(size) = columns.col(j);
    if (normalize_against(all.leftCols(size), all.col(size), tolerance)) ++size;
  }
  return all.middleCols(basis.cols(), size - basis.cols());
}

Mat orthonormalize(In columns) {
  eigen_assert(columns.cols() <= columns.rows());
  Mat basis = columns;
  Random random(0);
  for (Index j = 0; j < basis.cols(); ++j) {
    for (int attempt = 0; attempt < kMaxRandomColumns; ++attempt) {
      if (normalize_against(basis.leftCols(j), basis.col(j), kCollinearShare)) break;
      for (Index i = 0; i < basis.rows(); ++i) basis(i, j) = random.symmetric();
    }
  }
  return basis;
}

}  // namespace phtt::core
