#include "linalg/decompositions.hpp"

#include <algorithm>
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
/// The columns of a Cholesky factor that are taken together. They fill a tile of a product.
constexpr Index kPanelWidth = 8;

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

// Eigen's LLT does not say which column failed, and messages must name it. Here and in the solves,
// the columns are taken a panel at a time, so that nearly all the work is in matrix products.
Cholesky::Cholesky(In matrix, double floor) : lower_(transposed(matrix)) {
  const Index size = lower_.rows();
  const auto subtract_columns = [&](Index first, Index j, Index count) {
    add_outer(lower_.block(j, j, size - j, count), lower_.block(j, first, size - j, j - first),
              lower_.block(j, first, count, j - first), -1);
  };
  for (Index j = 0; j < size; ++j) {
    const Index first = j - j % kPanelWidth;
    if (j > first) subtract_columns(first, j, 1);
    if (j == first && j > 0) subtract_columns(0, j, std::min(kPanelWidth, size - j));
    if (!(lower_(j, j) > floor)) {
      dependent_ = j;
      return;
    }
    lower_.col(j).tail(size - j) /= std::sqrt(lower_(j, j));
  }
}

Mat Cholesky::half_solve(In right) const {
  Mat x = right;
  for (Index first = 0; first < x.rows(); first += kPanelWidth) {
    const Index end = std::min(first + kPanelWidth, x.rows());
    for (Index k = first; k < end; ++k) {
      const double inverse = 1 / lower_(k, k);
      for (Index j = 0; j < x.cols(); ++j) {
        const double value = x(k, j) *= inverse;
        for (Index i = k + 1; i < end; ++i) x(i, j) -= lower_(i, k) * value;
      }
    }
    const Index rest = x.rows() - end;
    if (rest == 0) break;
    add_product(x.bottomRows(rest), lower_.block(end, first, rest, kPanelWidth),
                x.middleRows(first, kPanelWidth), -1);
  }
  return x;
}

Mat Cholesky::solve(In right) const {
  Mat x = half_solve(right);
  for (Index first = round_up(x.rows(), kPanelWidth) - kPanelWidth; first >= 0;
       first -= kPanelWidth) {
    const Index end = std::min(first + kPanelWidth, x.rows());
    if (const Index rest = x.rows() - end; rest > 0) {
      add_cross(x.middleRows(first, kPanelWidth), lower_.block(end, first, rest, kPanelWidth),
                x.bottomRows(rest), -1);
    }
    for (Index k = end - 1; k >= first; --k) {
      const double inverse = 1 / lower_(k, k);
      for (Index j = 0; j < x.cols(); ++j) {
        const double value = x(k, j) *= inverse;
        for (Index i = first; i < k; ++i) x(i, j) -= lower_(k, i) * value;
      }
    }
  }
  return x;
}

// Cholesky's method, on the column that keeps the most. Without that choice, rounding errors could
// grow until a dependent column seems to count (Higham 2002, section 10.3).
Positions independent_columns(In matrix, const Vec& scales, double floor) {
  Mat lower(matrix.rows(), matrix.rows());
  Vec left = matrix.diagonal();
  Positions found;
  for (Index k = 0; k < matrix.rows(); ++k) {
    Index best = -1;
    double share = floor;
    for (Index j = 0; j < left.size(); ++j) {
      if (!(scales[j] > 0 && left[j] > share * scales[j])) continue;
      best = j;
      share = left[j] / scales[j];
    }
    if (best < 0) break;
    lower.col(k) = matrix.col(best);
    add_outer(lower.col(k), lower.leftCols(k), lower.block(best, 0, 1, k), -1);
    lower.col(k) *= 1 / std::sqrt(left[best]);
    left -= lower.col(k).cwiseAbs2();
    left[best] = 0;
    found.push_back(best);
  }
  std::sort(found.begin(), found.end());
  return found;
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
  Mat squares = gram(basis);
  const double trace = squares.trace();
  for (Index j = 0; j < squares.cols(); ++j) {
    if (squares(j, j) == 0) squares(j, j) = 1 + trace;
  }
  return product(floored_inverse(squares, kEpsilon * trace), cross(basis, columns));
}

double leading_sign(const Eigen::Ref<const Vec>& column) {
  // Entries this close to the largest count as ties, so that rounding cannot flip the sign.
  constexpr double kSignTieTolerance = 1e-6;
  const double largest = column.cwiseAbs().maxCoeff();
  for (const double entry : column) {
    if (std::abs(entry) >= (1 - kSignTieTolerance) * largest) return std::copysign(1.0, entry);
  }
  return 1;
}

Mat project_off(In basis, In columns) {
  Mat rest = columns;
  add_product(rest, basis, cross(basis, columns), -1);
  return rest;
}

void to_principal_axes(Mat& left, Mat& right) {
  if (left.cols() == 0) return;
  const Mat basis = orthonormalize(left);
  right = product(right, cross(left, basis));
  const Eigensolver solver(gram(right));
  const Mat rotation = solver.vectors(solver.values(left.cols()));
  left = product(basis, rotation);
  right = product(right, rotation);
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
