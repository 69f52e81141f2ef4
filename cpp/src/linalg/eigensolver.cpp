#include "linalg/eigensolver.hpp"

#include <cmath>
#include <utility>

#include "linalg/products.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

/// A column this short, relative to the largest diagonal entry, is far below rounding error. It is
/// treated as zero, because its squares could underflow.
constexpr double kNegligibleColumn = 1e-20;
/// With more rows left than this, the reduction takes long enough to check for an interrupt.
constexpr Index kRowsForCheckpoint = 400;
/// The columns that one task reflects. They share each reflector while it is in the cache.
constexpr Index kColumnsPerTask = 8;

}  // namespace

Eigensolver::Eigensolver(In matrix) : size_(matrix.rows()) {
  const Index padded = round_up(size_, kernel().width);
  Mat a(padded, padded);
  kernel().gather(source_of(matrix), target_of(a.topLeftCorner(size_, size_)));
  a.bottomRows(padded - size_).setZero();
  a.rightCols(padded - size_).setZero();
  reflectors_.setZero(padded, size_);
  const double negligible = kNegligibleColumn * matrix.diagonal().cwiseAbs().maxCoeff();
  Mat work = Mat::Zero(padded, 5);
  for (Index k = 0; k < size_; ++k) {
    if (size_ - k > kRowsForCheckpoint) checkpoint();
    kernel().tridiagonalise({a.data(), padded, size_, padded}, k, negligible, reflectors_.data(),
                            work.data());
  }
  tridiagonal_ = Tridiagonal(work.col(0).head(size_), work.col(1).head(size_));
}

void Eigensolver::reflect(Mat& padded, bool transposed) const {
  const Index groups = (padded.cols() + kColumnsPerTask - 1) / kColumnsPerTask;
  // An entry takes about one multiply-add for each row, a few times as slow as one in a product.
  parallel_for(groups, 3 * real(padded.rows()) * real(padded.size()), [&](Index group) {
    const Index first = group * kColumnsPerTask;
    kernel().reflect(
        target_of(padded.middleCols(first, std::min(kColumnsPerTask, padded.cols() - first))),
        reflectors_.data(), size_ - 1, transposed);
  });
}

Mat Eigensolver::vectors(const Vec& values) const {
  Mat padded = Mat::Zero(reflectors_.rows(), values.size());
  padded.topRows(size_) = tridiagonal_.vectors(values);
  reflect(padded, false);
  return padded.topRows(size_);
}

// As b is orthogonal to the leading eigenvectors, the sum over k is b' (r_l I - A)^-1 b. That is a
// tridiagonal system in Q' b, so the other eigenvectors are never computed.
Mat Eigensolver::resolvent_sum(const Vec& values, In right) const {
  const Index count = right.cols() / values.size();
  Mat padded = Mat::Zero(reflectors_.rows(), right.cols());
  padded.topRows(size_) = right;
  reflect(padded, true);
  Mat sum = Mat::Zero(count, count);
  Mat solved;
  for (Index l = 0; l < values.size(); ++l) {
    solved = padded.middleCols(l * count, count);
    tridiagonal_.solve_shifted(values[l], solved.topRows(size_));
    add_cross(sum, padded.middleCols(l * count, count), solved);
  }
  mirror_lower(sum);
  return sum;
}

}  // namespace phtt::core
