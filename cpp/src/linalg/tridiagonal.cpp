#include "linalg/tridiagonal.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/simd.hpp"
#include "support/random.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

using namespace simd;

/// shift I - T = P L U, with partial pivoting. Vanishing pivots are raised to the rounding level,
/// so a solve with an eigenvalue as the shift gives a long multiple of its eigenvector.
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
  /// A row of U over its pivot, and the elimination that made it.
  struct Row {
    double inverse, first, second, multiplier;
    bool swapped;
  };
  std::vector<Row> rows_;
};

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
  const double bound = diagonal_.cwiseAbs().maxCoeff() + 2 * subdiagonal_.cwiseAbs().maxCoeff();
  if (bound > 0) scale_ = bound;
  diagonal_ /= scale_;
  subdiagonal_ /= scale_;
}

/// Sturm counts at a packet of points for each of Group eigenvalues: the changes of sign among the
/// leading minors of point I - T. Their ratios would need a division in every row.
template <int Group>
void Tridiagonal::locate_values(Index first, Vec& values) const {
  double offsets[kWidth];
  for (Index lane = 0; lane < kWidth; ++lane) offsets[lane] = real(lane + 1);
  double low[Group];
  std::fill_n(low, Group, -1.0);
  const Packet zero = broadcast(0);
  const Packet one = broadcast(1);
  double width = 2;
  while (width > kEpsilon) {
    width /= real(kWidth + 1);
    Packet point[Group];
    Packet minor[Group];
    Packet before[Group];
    Packet above[Group];
    for (int g = 0; g < Group; ++g) {
      point[g] = pmadd(load(offsets), broadcast(width), broadcast(low[g]));
      minor[g] = one;
      before[g] = above[g] = zero;
    }
    double coupling = 0;
    for (Index i = 0; i < diagonal_.size(); ++i) {
      for (int g = 0; g < Group; ++g) {
        const Packet next = pmadd(psub(point[g], broadcast(diagonal_[i])), minor[g],
                                  pmul(broadcast(coupling), before[g]));
        above[g] = padd(above[g], pand(pxor(pcmp_lt(next, zero), pcmp_lt(minor[g], zero)), one));
        before[g] = std::exchange(minor[g], next);
      }
      // With this floor, the minors stay in range for eight rows.
      coupling = -std::max(subdiagonal_[i] * subdiagonal_[i], 1e-36);
      for (int g = 0; g < Group && i % 8 == 7; ++g) {
        const Packet scale = pdiv(one, padd(pabs(minor[g]), pabs(before[g])));
        minor[g] = pmul(minor[g], scale);
        before[g] = pmul(before[g], scale);
      }
    }
    for (int g = 0; g < Group; ++g) {
      low[g] += width * predux(pand(pcmp_lt(broadcast(real(first + g)), above[g]), one));
    }
  }
  for (int g = 0; g < Group; ++g) values[first + g] = (low[g] + width / 2) * scale_;
}

Vec Tridiagonal::leading_values(Index count) const {
  Vec values(count);
  const Index groups = (count + 4) / 5;
  parallel_for(groups, 1e3 * real(count) * real(diagonal_.size()), [&](Index group) {
    const Index first = count * group / groups;
    switch (count * (group + 1) / groups - first) {
      case 1: locate_values<1>(first, values); break;
      case 2: locate_values<2>(first, values); break;
      case 3: locate_values<3>(first, values); break;
      case 4: locate_values<4>(first, values); break;
      default: locate_values<5>(first, values);
    }
  });
  return values;
}

Mat Tridiagonal::vectors(const Vec& values) const {
  const Index size = diagonal_.size();
  const double tolerance = 20 * kEpsilon * std::sqrt(real(size));
  Mat vectors(size, values.size());
  Random random(0);
  for (Index l = 0; l < values.size(); ++l) {
    if (size > 200) checkpoint();
    const double value = values[l] / scale_;
    const ShiftedLu lu(diagonal_, subdiagonal_, value);
    auto x = vectors.col(l);
    for (Index i = 0; i < size; ++i) x[i] = random.symmetric();
    for (int step = 0;; ++step) {
      // Inverse iteration can fail inside a tight cluster. The QR algorithm cannot.
      if (step == 5) return tridiagonal_vectors(diagonal_, subdiagonal_).leftCols(values.size());
      lu.solve(x.data());
      for (int pass = 0; pass < 2; ++pass) {
        const double before = x.squaredNorm();
        for (Index k = 0; k < l; ++k) x -= vectors.col(k).dot(x) * vectors.col(k);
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
