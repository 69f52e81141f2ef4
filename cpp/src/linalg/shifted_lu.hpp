/// Linear systems in shift I - T, for a symmetric tridiagonal T.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "linalg/dense.hpp"

namespace phtt::core {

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

}  // namespace phtt::core
