#include "linalg/tridiagonal.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"
#include "support/random.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

/// The time that bisection takes for one eigenvalue and one row, as multiply-adds of a product.
constexpr double kBisectionWork = 1e3;

/// An eigenvector x is accepted if |T x - r x| is below this times the square root of T's order.
/// That is a small multiple of the rounding error in computing the residual.
constexpr double kResidualTolerance = 20 * kEpsilon;
/// Inverse iteration usually needs one or two steps. LAPACK's dstein also gives up after five.
constexpr int kMaxInverseIterations = 5;
/// Above this order, eigenvectors take long enough to check for an interrupt.
constexpr Index kOrderForCheckpoint = 200;

/// The factorisation shift I - T = P L U, by Gaussian elimination with row swaps. A pivot below
/// rounding error is raised to it. So if the shift is an eigenvalue, a solve does not divide by
/// zero, and gives a very large multiple of the eigenvector.
class ShiftedLu {
 public:
  ShiftedLu(const Vec& diagonal, const Vec& subdiagonal, double shift) : rows_(diagonal.size()) {
    const Index size = diagonal.size();
    double pivot = shift - diagonal[0];
    double next = -subdiagonal[0];
    for (Index i = 0; i < size; ++i) {
      const double below = -subdiagonal[i];
      const double centre = i + 1 < size ? shift - diagonal[i + 1] : 0;
      const double beyond = i + 1 < size ? -subdiagonal[i + 1] : 0;
      if (std::abs(pivot) < kEpsilon) pivot = std::copysign(kEpsilon, pivot);
      Row& row = rows_[i];
      if (std::abs(below) > std::abs(pivot)) {
        const double inverse = 1 / below;
        row = {inverse, centre * inverse, beyond * inverse, pivot * inverse, true};
        pivot = next - row.multiplier * centre;
        next = -row.multiplier * beyond;
      } else {
        const double inverse = 1 / pivot;
        row = {inverse, next * inverse, 0, below * inverse, false};
        pivot = centre - row.multiplier * next;
        next = beyond;
      }
    }
  }

  /// Overwrites x with (shift I - T)^-1 x.
  void solve(double* x) const {
    const Index size = count_of(rows_);
    double carried = x[0];
    for (Index i = 0; i + 1 < size; ++i) {
      const Row& row = rows_[i];
      const double top = row.swapped ? x[i + 1] : carried;
      carried = (row.swapped ? carried : x[i + 1]) - row.multiplier * top;
      x[i] = top;
    }
    x[size - 1] = carried;
    double first = 0;
    double second = 0;
    for (Index i = size - 1; i >= 0; --i) {
      const Row& row = rows_[i];
      x[i] = (x[i] * row.inverse - row.second * second) - row.first * first;
      second = std::exchange(first, x[i]);
    }
  }

 private:
  /// Row i of U, and the step that eliminated the entry below its pivot.
  struct Row {
    double inverse;        ///< 1 / U(i, i)
    double first, second;  ///< U(i, i + 1) and U(i, i + 2), divided by U(i, i).
    double multiplier;     ///< The multiple of this row that was subtracted from the next.
    bool swapped;          ///< Whether rows i and i + 1 changed places first.
  };
  std::vector<Row> rows_;
};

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

}  // namespace

Tridiagonal::Tridiagonal(Vec diagonal, Vec subdiagonal)
    : diagonal_(std::move(diagonal)), subdiagonal_(std::move(subdiagonal)) {
  // No eigenvalue is larger in absolute value, by Gershgorin's theorem.
  const double bound = diagonal_.cwiseAbs().maxCoeff() + 2 * subdiagonal_.cwiseAbs().maxCoeff();
  if (bound > 0) scale_ = bound;
  diagonal_ /= scale_;
  subdiagonal_ /= scale_;
}

Vec Tridiagonal::leading_values(Index count) const {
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
Mat Tridiagonal::vectors(const Vec& values) const {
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
        return tridiagonal_vectors(diagonal_, subdiagonal_).leftCols(values.size());
      lu.solve(x.data());
      // Project off the earlier eigenvectors. If that removes half of x's sum of squares, rounding
      // error may matter in what is left, so project once more.
      for (int pass = 0; pass < 2; ++pass) {
        const double before = x.squaredNorm();
        for (Index k = 0; k < l; ++k) {
          const double* const earlier = vectors.col(k).data();
          kernel().add_multiple(x.data(), -kernel().dot(earlier, x.data(), size), earlier, size);
        }
        if (x.squaredNorm() > before / 2) break;
      }
      x *= 1 / x.norm();
      if (residual_norm(diagonal_, subdiagonal_, value, x.data()) <= tolerance) break;
    }
  }
  return vectors;
}

void Tridiagonal::solve_shifted(double shift, Out right) const {
  const ShiftedLu lu(diagonal_, subdiagonal_, shift / scale_);
  for (Index j = 0; j < right.cols(); ++j) lu.solve(right.col(j).data());
  right *= 1 / scale_;
}

}  // namespace phtt::core
