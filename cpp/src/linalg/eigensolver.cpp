#include "linalg/eigensolver.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>
#include <utility>

#include "linalg/products.hpp"
#include "linalg/shifted_lu.hpp"
#include "support/random.hpp"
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

/// The time that bisection takes for one eigenvalue and one row, as multiply-adds of a product.
constexpr double kBisectionWork = 1e3;

/// An eigenvector x is accepted if |T x - r x| is below this times the square root of T's order.
/// That is a small multiple of the rounding error in computing the residual.
constexpr double kResidualTolerance = 20 * kEpsilon;
/// Inverse iteration usually needs one or two steps. LAPACK's dstein also gives up after five.
constexpr int kMaxInverseIterations = 5;
/// Above this order, eigenvectors take long enough to check for an interrupt.
constexpr Index kOrderForCheckpoint = 200;

/// |T x - value x|
double residual_norm(const Vec& diagonal, const Vec& subdiagonal, double value, const double* x) {
  double sum = 0;
  for (Index i = 0; i < diagonal.size(); ++i) {
    double entry = (diagonal[i] - value) * x[i];
    if (i > 0) entry += subdiagonal[i - 1] * x[i - 1];
    if (i + 1 < diagonal.size()) entry += subdiagonal[i] * x[i + 1];
    sum += entry * entry;
  }
  return std::sqrt(sum);
}

/// All eigenvectors of T, by descending eigenvalue, from Eigen's QR algorithm.
Mat all_vectors(const Vec& diagonal, const Vec& subdiagonal) {
  Eigen::SelfAdjointEigenSolver<Mat> solver;
  solver.computeFromTridiagonal(diagonal, subdiagonal.head(diagonal.size() - 1));
  return solver.eigenvectors().rowwise().reverse();
}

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
  diagonal_ = work.col(0).head(size_);
  subdiagonal_ = work.col(1).head(size_);
  // No eigenvalue is larger in absolute value, by Gershgorin's theorem.
  const double bound = diagonal_.cwiseAbs().maxCoeff() + 2 * subdiagonal_.cwiseAbs().maxCoeff();
  if (bound > 0) scale_ = bound;
  diagonal_ /= scale_;
  subdiagonal_ /= scale_;
}

Vec Eigensolver::values(Index count) const {
  Vec values(count);
  const Index groups = (count + kernels::kValuesPerGroup - 1) / kernels::kValuesPerGroup;
  parallel_for(groups, kBisectionWork * real(count) * real(diagonal_.size()), [&](Index group) {
    const Index first = count * group / groups;
    kernel().locate_values(diagonal_.data(), subdiagonal_.data(), diagonal_.size(), first,
                           count * (group + 1) / groups - first, values.data());
  });
  return scale_ * values;
}

// Inverse iteration: x becomes (r I - T)^-1 x, which magnifies its part along r's eigenvector.
Mat Eigensolver::tridiagonal_vectors(const Vec& values) const {
  const Index size = diagonal_.size();
  const double tolerance = kResidualTolerance * std::sqrt(real(size));
  Mat vectors(size, values.size());
  Random random(0);
  for (Index l = 0; l < values.size(); ++l) {
    if (size > kOrderForCheckpoint) checkpoint();
    const double value = values[l] / scale_;
    const ShiftedLu lu(diagonal_, subdiagonal_, value);
    auto x = vectors.col(l);
    for (Index i = 0; i < size; ++i) x[i] = random.symmetric();
    for (int step = 0;; ++step) {
      // Among nearly equal eigenvalues this may not converge. Then use the slower QR algorithm.
      if (step == kMaxInverseIterations)
        return all_vectors(diagonal_, subdiagonal_).leftCols(values.size());
      lu.solve(x.data());
      // Project off the earlier eigenvectors. If that removes half of x's sum of squares, rounding
      // error may matter in what is left, so project once more.
      for (int pass = 0; pass < 2; ++pass) {
        const double before = inner(x, x);
        for (Index k = 0; k < l; ++k) {
          const double* const earlier = vectors.col(k).data();
          kernel().add_multiple(x.data(), -kernel().dot(earlier, x.data(), size), earlier, size);
        }
        if (inner(x, x) > before / 2) break;
      }
      x *= 1 / x.norm();
      if (residual_norm(diagonal_, subdiagonal_, value, x.data()) <= tolerance) break;
    }
  }
  return vectors;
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
  padded.topRows(size_) = tridiagonal_vectors(values);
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
    const ShiftedLu lu(diagonal_, subdiagonal_, values[l] / scale_);
    for (Index j = 0; j < count; ++j) lu.solve(solved.col(j).data());
    add_cross(sum, padded.middleCols(l * count, count), solved, 1 / scale_);
  }
  return mirrored(std::move(sum));
}

}  // namespace phtt::core
